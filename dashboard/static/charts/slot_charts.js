// Prices and the total load, slot by slot.
import { BLUE, GREY, ORANGE, RED, draw, slotAxis } from "./plot.js";

const NOW = { color: BLUE, width: 3 };
const OPTIMAL = { color: ORANGE, width: 2, dash: "dot" };
// A limit further above the load than this would only flatten the chart.
const FARTHEST_LIMIT = 2;

export function show(view, setup) {
  const steps = (name, values, line, more) =>
    values && {
      name,
      y: [...values, values.at(-1)],
      text: [...setup.slot_labels, setup.slot_labels.at(-1)],
      mode: "lines",
      line: { shape: "hv", ...line },
      hovertemplate: "%{text}: %{y:,.4~r}",
      ...more,
    };
  const layout = (unit) => ({
    xaxis: slotAxis(setup),
    yaxis: { title: { text: unit }, rangemode: "tozero", exponentformat: "SI" },
    legend: { traceorder: "normal" },
  });

  const prices = [
    steps("Now", view.charts?.price, NOW),
    steps("Optimum", setup.optimal_price, OPTIMAL),
  ];
  draw("price-chart", prices.filter(Boolean), layout("Price per kWh"));

  const limits = setup.limit_kw.filter((kw) => kw !== null);
  const near = Math.min(...limits) <= FARTHEST_LIMIT * Math.max(...setup.uncoordinated_kw);
  const shaded = { fill: "tozeroy", fillcolor: `${GREY}33`, legendrank: 1001 };
  const loads = [
    steps("Uncoordinated", setup.uncoordinated_kw, { color: GREY, width: 1 }, shaded),
    steps("Now", view.charts?.load_kw, NOW),
    steps("Limit", limits.length && setup.limit_kw, { color: RED, width: 2, dash: "dash" }, {
      visible: near || "legendonly",
      legendrank: 1002,
    }),
  ];
  draw("load-chart", loads.filter(Boolean), layout("kW"));
}
