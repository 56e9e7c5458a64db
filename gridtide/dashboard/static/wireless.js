// The wireless tab: the controller's progress, its mesh, and what each node loses.
import { BLUE, GREY, ORANGE, draw, themeColour } from "./charts/plot.js";
import { ask } from "./connection.js";
import { amount, count, element, percent, plotText, shorten, write } from "./text.js";

const LINE_WIDTHS = 6;
const MOST_LABELS = 40;
const LOSS_COLOURS = [[0, "#fde9b8"], [0.5, "#ee8a2e"], [1, "#a01818"]];
const use = element("use-mesh");

let mesh = null;
let inForce = false;

export function take(latest) {
  if (latest?.loss && !mesh?.loss) use.closest(".card").querySelector(".refusal").hidden = true;
  mesh = latest;
}

export function show(view) {
  if (element("wireless").hidden) return;
  inForce = view.loss_description.includes("from the mesh");
  showController();
  write("mesh-loss-now", `In force: ${view.loss_description}.`);
  if (!mesh) return;
  const { offline = {}, online = {} } = mesh.history;
  showFigures(offline, online);
  drawMap();
  drawLoss();
  drawCurve("mesh-objective-chart", offline, "objective", "Iteration", { title: { text: "nats" } });
  drawCurve("mesh-violation-chart", offline, "violation", "Iteration", {
    type: "log",
    dtick: spansDecades(offline.violation ?? [], 3) ? 1 : "D2",
    tickformat: ".2~r",
  });
  drawCurve("mesh-backlog-chart", online, "backlog", "Slot", {
    title: { text: "nats" },
    rangemode: "tozero",
  });
}

function spansDecades(values, decades) {
  const positive = values.filter((value) => value > 0);
  return Math.max(...positive) > 10 ** decades * Math.min(...positive);
}

function showController() {
  const size = mesh && `${count(mesh.nodes.length, "node")}, ${count(2 * mesh.pairs.length, "link")}`;
  write("mesh-name", mesh ? `${mesh.mesh}: ${size}` : "");
  write("mesh-phase", phase());
  element("mesh-progress").hidden = !mesh?.connected || !["offline", "online"].includes(mesh.phase);
  element("mesh-progress").value = mesh?.done_share ?? 0;
  use.setAttribute("aria-disabled", !mesh?.loss || inForce);
}

function phase() {
  if (!mesh) return "Waiting for the wireless controller.";
  if (mesh.trouble) return mesh.trouble;
  if (!mesh.connected) {
    return `The controller has gone silent.${mesh.loss ? " Its last figures hold." : ""}`;
  }
  return {
    offline: "Offline phase: designing routes and prices.",
    online: "Online phase: sending traffic through the queues.",
    finished: "Both phases are done.",
  }[mesh.phase];
}

function showFigures(offline, online) {
  const last = (values) => values?.at(-1) ?? null;
  const offered = last(online.offered);
  const worst = (way) => (mesh.loss ? percent(Math.max(...mesh.loss.map((node) => node[way]))) : "–");
  write("mesh-objective", amount(last(offline.objective), 4));
  write("mesh-violation", amount(last(offline.violation), 2));
  write("mesh-delivered", offered ? `${amount((100 * last(online.delivered)) / offered, 3)}%` : "–");
  write("mesh-backlog", amount(last(online.backlog), 3));
  write("mesh-worst-up", worst(1));
  write("mesh-worst-down", worst(2));
}

function linkTraces() {
  const most = Math.max(...(mesh.traffic ?? [0])) || 1;
  const byWidth = new Map();
  mesh.pairs.forEach((pair, index) => {
    const width = Math.round((LINE_WIDTHS * (mesh.traffic?.[index] ?? 0)) / most + 0.45);
    if (!byWidth.has(width)) byWidth.set(width, []);
    byWidth.get(width).push(...pair.map((node) => mesh.position_m[node]), [null, null]);
  });
  return [...byWidth].map(([width, points]) => ({
    x: points.map(([x]) => x),
    y: points.map(([, y]) => y),
    mode: "lines",
    line: width ? { color: BLUE, width } : { color: GREY, width: 0.5 },
    hoverinfo: "skip",
  }));
}

function drawMap() {
  const lossUp = new Map(mesh.loss?.map(([id, up]) => [id, up]));
  const nodes = (wanted, marker, note) => {
    const chosen = [...mesh.nodes.keys()].filter(wanted);
    return {
      x: chosen.map((node) => mesh.position_m[node][0]),
      y: chosen.map((node) => mesh.position_m[node][1]),
      text: chosen.map((node) => plotText(mesh.nodes[node]) + note(node)),
      mode: "markers",
      hoverinfo: "text",
      marker: {
        size: mesh.nodes.length > MOST_LABELS ? 8 : 14,
        line: { color: themeColour("faint"), width: 1 },
        ...marker(chosen),
      },
    };
  };
  const lost = (node) => lossUp.get(mesh.nodes[node]);
  const plain = (chosen) => ({
    color: GREY,
    symbol: chosen.map((node) => (node === mesh.collector ? "square" : "circle")),
  });
  const shaded = (chosen) => ({
    color: chosen.map(lost),
    cmin: 0,
    colorscale: LOSS_COLOURS,
    colorbar: {
      title: { text: "Reports lost", side: "right" },
      tickformat: ".0%",
      thickness: 10,
      outlinewidth: 0,
    },
  });
  const role = (node) => (node === mesh.collector ? ", the collector" : "");
  const traces = [
    ...linkTraces(),
    nodes((node) => lost(node) === undefined, plain, role),
    nodes((node) => lost(node) !== undefined, shaded, (node) => `: ${percent(lost(node))}`),
  ];
  draw("mesh-map-chart", traces, {
    showlegend: false,
    margin: { t: 8 },
    xaxis: { title: { text: "x (m)" }, zeroline: false },
    yaxis: { title: { text: "y (m)" }, zeroline: false, scaleanchor: "x" },
  });
}

const blank = (text) => ({
  showlegend: false,
  xaxis: { visible: false },
  yaxis: { visible: false },
  annotations: [{ text, xref: "paper", yref: "paper", x: 0.5, y: 0.5, showarrow: false }],
});

function drawLoss() {
  const loss = mesh.loss ?? [];
  const bars = (name, way, color) => ({
    name,
    type: "bar",
    y: loss.map((node) => node[way]),
    hovertext: loss.map(([id]) => plotText(id)),
    hovertemplate: "%{hovertext}: %{y:.1%}",
    marker: { color },
  });
  const labels = loss.length > MOST_LABELS ? [] : loss.map(([id]) => plotText(shorten(id, 12)));
  draw("mesh-loss-chart", [bars("Reports, up", 1, BLUE), bars("Prices, down", 2, ORANGE)], {
    xaxis: { tickvals: [...labels.keys()], ticktext: labels, tickangle: -60, showgrid: false },
    yaxis: { tickformat: ".0%", rangemode: "tozero" },
    ...(mesh.loss ? {} : blank("Derived when both phases are done")),
  });
}

function drawCurve(id, history, figure, step, yaxis) {
  const curve = {
    x: history.done ?? [],
    y: history[figure] ?? [],
    mode: "lines",
    line: { color: BLUE, width: 2.5 },
    hovertemplate: `${step} %{x:,}: %{y:,.4~r}<extra></extra>`,
  };
  const xaxis = { title: { text: step }, rangemode: "tozero" };
  const layout = { showlegend: false, margin: { t: 8 }, xaxis, yaxis };
  draw(id, [curve], history.done ? layout : blank("This phase has not begun"));
}

use.addEventListener("click", () => inForce || ask(use, "api/loss", { loss: [{ model: "mesh" }] }));
