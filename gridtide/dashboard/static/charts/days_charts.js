// Under rolling plans: the load and the price as they happened, and the plan ahead.
import { BLUE, GREY, ORANGE, RED, draw } from "./plot.js";

// A limit further above the load than this would only flatten the chart.
const FARTHEST_LIMIT = 2;

export function show({ days }) {
  if (!days) return;
  const steps = (name, values, first, line, more) =>
    values.some((value) => value !== null) && {
      name,
      x0: first,
      y: [...values, values.at(-1)],
      text: days.labels.slice(first),
      mode: "lines",
      line: { shape: "hv", ...line },
      hovertemplate: "%{text}: %{y:,.4~r}",
      ...more,
    };
  const ahead = { x0: days.now, x1: days.labels.length, yref: "paper", y0: 0, y1: 1 };
  const look = { fillcolor: BLUE, opacity: 0.08, line: { width: 0 }, layer: "below" };
  const layout = (unit, every) => {
    const some = (values) => values.filter((_, index) => index % every === 0);
    const { tickvals, ticktext, range } = days.axis;
    return {
      xaxis: { tickvals: some(tickvals), ticktext: some(ticktext), range, tickangle: 0 },
      yaxis: { title: { text: unit }, rangemode: "tozero", exponentformat: "SI" },
      legend: { traceorder: "normal" },
      shapes: [{ type: "rect", ...ahead, ...look }],
    };
  };
  const lived = { color: BLUE, width: 3 };
  const planned = { color: BLUE, width: 2, dash: "dot" };

  const peakKw = Math.max(...days.uncoordinated_kw, ...days.lived_kw, ...days.planned_kw);
  const near = days.limit_kw.some((kw) => kw !== null && kw <= FARTHEST_LIMIT * peakKw);
  const shaded = { fill: "tozeroy", fillcolor: `${GREY}33`, legendrank: 1001 };
  const loads = [
    steps("Uncoordinated", days.uncoordinated_kw, 0, { color: GREY, width: 1 }, shaded),
    steps("Utility expected", days.expected_kw, 0, { color: ORANGE, width: 2 }, { legendrank: 3 }),
    steps("Happened", days.lived_kw, 0, lived, { legendrank: 1 }),
    steps("Plan ahead", days.planned_kw, days.now, planned, { legendrank: 2 }),
    steps("Limit", days.limit_kw, 0, { color: RED, width: 2, dash: "dash" }, {
      visible: near || "legendonly",
      legendrank: 1002,
    }),
  ];
  draw("load-chart", loads.filter(Boolean), layout("kW", 1));
  const prices = [
    steps("Paid", days.price.slice(0, days.now), 0, lived),
    steps("Plan ahead", days.price.slice(days.now), days.now, planned),
  ];
  draw("price-chart", prices.filter(Boolean), layout("Price per kWh", 2));
}
