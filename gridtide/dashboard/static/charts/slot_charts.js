// Prices and the total load, slot by slot.
import { BLUE, GREEN, GREY, ORANGE, PURPLE, RED, draw, slotAxis } from "./plot.js";

const NOW = { color: BLUE, width: 3 };
const OPTIMAL = { color: ORANGE, width: 2, dash: "dot" };
const EXPECTED = { color: ORANGE, width: 2, dash: "dot" };
// A limit further above the load than this would only flatten the chart.
const FARTHEST_LIMIT = 2;

export function show(view, setup) {
  if (view.days) return;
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
  const peakKw = Math.max(...setup.uncoordinated_kw, ...(view.day?.load_kw ?? []));
  const near = Math.min(...limits) <= FARTHEST_LIMIT * peakKw;
  const shaded = { fill: "tozeroy", fillcolor: `${GREY}33`, legendrank: 1001 };
  const baseline = (found, color, more) =>
    found && steps(found.title, found.load_kw, { color, width: 1.5 }, more);
  const loads = [
    steps("Uncoordinated", setup.uncoordinated_kw, { color: GREY, width: 1 }, shaded),
    baseline(view.compared.flat_price, PURPLE, { visible: "legendonly" }),
    baseline(view.compared.tariff_only, GREEN),
    steps("Now", view.day?.load_kw, NOW, { legendrank: 1 }),
    steps("Utility expects", view.charts?.load_kw, EXPECTED, { legendrank: 2 }),
    steps("Limit", limits.length && setup.limit_kw, { color: RED, width: 2, dash: "dash" }, {
      visible: near || "legendonly",
      legendrank: 1002,
    }),
  ];
  draw("load-chart", loads.filter(Boolean), layout("kW"));
}
