// What became of each meter's messages in the latest rounds.
import { RED, draw, key } from "./plot.js";
import { plotText, shorten, whole, write } from "../text.js";

const STATES = [
  ["Fresh", "rgba(86,180,233,0.35)"],
  ["Stale answer", "#f2c14e"],
  ["No report", RED],
];
// A cell holds the held answer's age in rounds, plus this if no report came.
const NO_REPORT = 128;
const FEWEST_COLUMNS = 20;
const MOST_LABELS = 8;

export function show(view, setup) {
  const homes = setup.sampled_homes;
  const sample = homes.length < setup.homes ? ` (${homes.length} of ${whole(setup.homes)})` : "";
  write("map-title", `Messages, by meter${sample} and round`);

  const { recent_rounds: rounds, staleness } = view.charts ?? { recent_rounds: [], staleness: [] };
  const byMeter = (read) => homes.map((_, meter) => staleness.map((cells) => read(cells[meter])));
  const cells = {
    type: "heatmap",
    x: rounds,
    z: byMeter((cell) => (cell >= NO_REPORT ? 2 : Math.min(cell, 1))),
    customdata: byMeter((cell) => cell % NO_REPORT),
    text: homes.map((name) => rounds.map(() => plotText(name))),
    zmin: 0,
    zmax: 2,
    colorscale: STATES.flatMap(([, colour], at) => [at, at + 1].map((end) => [end / 3, colour])),
    showscale: false,
    xgap: homes.length > 30 ? 0 : 2,
    ygap: homes.length > 30 ? 0 : 2,
    hovertemplate: "%{text}, round %{x}<br>Age of the answer held: %{customdata}<extra></extra>",
  };
  const keys = STATES.map(([name, color]) =>
    key(name, { mode: "markers", marker: { color, symbol: "square", size: 13 } }),
  );
  const step = Math.ceil(homes.length / MOST_LABELS);
  const labelled = [...homes.keys()].filter((meter) => meter % step === 0);
  const first = rounds[0] ?? 1;
  const last = Math.max(rounds.at(-1) ?? 0, first + FEWEST_COLUMNS - 1);
  const plain = { showgrid: false, type: "linear" };
  draw("map-chart", rounds.length ? [cells, ...keys] : keys, {
    xaxis: { ...plain, title: { text: "Round" }, tickformat: ",d", range: [first - 0.5, last + 0.5] },
    yaxis: {
      ...plain,
      range: [homes.length - 0.5, -0.5],
      tickvals: labelled,
      ticktext: labelled.map((meter) => plotText(shorten(homes[meter], 30))),
    },
    legend: { itemclick: false, itemdoubleclick: false },
  });
}
