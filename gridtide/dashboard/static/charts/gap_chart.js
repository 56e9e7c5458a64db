// The gap by round on a log scale, with each change of loss, over the curves of earlier runs.
import { BLUE, GREEN, GREY, ORANGE, PURPLE, draw, key } from "./plot.js";
import { capital, plotText, shorten, write } from "../text.js";

const MOST_LINEAR_ROUNDS = 150;
const MOST_DECADE_TICKS = 7;
const LABELLED_MARKS = 4;
const HOVER = "Round %{x}: %{y:.3~%}";

export function show(view, setup) {
  const curve = view.charts?.curve ?? { round: [], gap: [], proved: [], marks: [], relaxed: [] };
  const known = view.optimum !== null;
  let title = known ? "Gap to the optimum" : "Gap to the proved lower bound";
  if (view.days) title = "This plan's proved gap";
  write("gap-title", setup.feeder ? `${title}, linearised` : title);

  const day = (view.days ? null : view.day?.curve) ?? { round: [], gap: [] };
  const runs = [...view.earlier, curve, day];
  const lastRound = Math.max(10, ...runs.map((run) => run.round.at(-1) ?? 0));
  const logRounds = lastRound > MOST_LINEAR_ROUNDS;
  const data = [
    ...view.earlier.map(earlierTrace).map((trace) => (view.days ? { ...trace, name: "Earlier plans" } : trace)),
    {
      name: view.days ? "This plan" : "This run",
      x: curve.round,
      y: curve.gap,
      mode: curve.round.length < 60 ? "lines+markers" : "lines",
      line: { color: BLUE, width: 3.5 },
      connectgaps: !known,
      legendrank: 1,
      hovertemplate: `${HOVER}<extra></extra>`,
    },
    {
      name: "Excess cost",
      x: day.round,
      y: day.gap,
      mode: "markers",
      marker: { color: GREEN, symbol: "diamond-open", size: 9, line: { width: 2 } },
      legendrank: 3,
      customdata: day.excess,
      hovertemplate: "Had the day started at round %{x}: %{customdata:+.3~%}<extra></extra>",
    },
  ];
  if (known) {
    const line = { color: ORANGE, width: 2 };
    const proved = { x: curve.round, y: curve.proved, mode: "lines", line, legendrank: 2 };
    data.push({ name: "Proved by the utility", ...proved, hovertemplate: HOVER });
  }
  const marks = curve.marks.filter(([round]) => round > 0);
  const shapes = marks.map(([round]) => markLine(round));
  shapes.push(...curve.relaxed.map(shade));
  if (view.deadline && view.deadline <= lastRound) {
    const line = { color: PURPLE, width: 2.5 };
    shapes.push({ ...markLine(view.deadline), line, name: "Deadline", showlegend: true });
  }
  if (view.tolerance) {
    const [line, y] = [{ color: GREY, width: 1.5, dash: "dot" }, view.tolerance];
    shapes.push({ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line });
    data.push(key("Tolerance", { mode: "lines", line }));
  }
  draw("gap-chart", data, {
    xaxis: roundAxis(lastRound, logRounds),
    yaxis: gapAxis([...runs.flatMap((run) => run.gap), ...curve.proved], view.tolerance),
    shapes,
    annotations: marks.slice(-LABELLED_MARKS).map(([round, label], index) => {
      const leftwards = logRounds ? round ** 2 > lastRound : 2 * round > lastRound;
      return markLabel(logRounds ? Math.log10(round) : round, label, index, leftwards);
    }),
  });
}

function earlierTrace(run, index, runs) {
  return {
    name: "Earlier runs",
    legendgroup: "earlier",
    showlegend: index === runs.length - 1,
    x: run.round,
    y: run.gap,
    mode: "lines",
    connectgaps: true,
    line: { color: GREY, width: 2 },
    opacity: 0.6 - 0.07 * (runs.length - 1 - index),
    hovertemplate: `${capital(run.method)}, loss: ${plotText(run.loss)}<br>${HOVER}<extra></extra>`,
  };
}

function roundAxis(lastRound, logarithmic) {
  const title = { text: "Round" };
  if (!logarithmic) return { title, type: "linear", range: [0, 5 * Math.ceil(lastRound / 5) + 0.5] };
  return { title, type: "log", dtick: 1, tickformat: ",d", range: [0, Math.log10(lastRound) + 0.1] };
}

// Whole decades, so that the axis seldom moves under the curve.
function gapAxis(gaps, tolerance) {
  const powers = [...gaps, tolerance / 2, 0.1, 1e-3].filter(Boolean).map(Math.log10);
  const [low, high] = [Math.floor(Math.min(...powers)), Math.ceil(Math.max(...powers))];
  const step = Math.ceil((high - low) / MOST_DECADE_TICKS);
  const ticks = [];
  for (let power = high; power >= low; power -= step) ticks.push(power);
  const label = (power) => (10 ** (power + 2)).toLocaleString("en", { maximumFractionDigits: 9 });
  return {
    type: "log",
    range: [low - 0.15, high + 0.15],
    tickvals: ticks.map((power) => 10 ** power),
    ticktext: ticks.map((power) => `${label(power)}%`),
  };
}

function shade([first, last], index) {
  const place = { x0: first - 0.5, x1: last + 0.5, yref: "paper", y0: 0, y1: 1, layer: "below" };
  const look = { fillcolor: GREY, opacity: 0.15, line: { width: 0 } };
  return { type: "rect", name: "On/off choices relaxed", showlegend: !index, ...place, ...look };
}

function markLine(round) {
  const line = { color: GREY, width: 1.5, dash: "dash" };
  return { type: "line", x0: round, x1: round, yref: "paper", y0: 0, y1: 1, line };
}

function markLabel(x, label, index, leftwards) {
  return {
    x,
    xanchor: leftwards ? "right" : "left",
    xshift: leftwards ? -3 : 3,
    yref: "paper",
    y: 1 - 0.09 * index,
    yanchor: "top",
    showarrow: false,
    text: plotText(shorten(`Loss: ${label}`, 40)),
  };
}
