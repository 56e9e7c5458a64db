// Draws charts in the report's style, and again when their size or the reader's theme changes.
import { element } from "../text.js";

const defaults = await (await fetch("static/layout.json")).json();
export const [BLUE, ORANGE, GREEN, RED, PURPLE, , , GREY] = defaults.colorway;

const figures = new Map();

export function themeColour(name) {
  return getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
}

function template(width) {
  const { fontFamily, fontSize } = getComputedStyle(document.body);
  const rem = parseFloat(fontSize);
  const axis = {
    ...defaults.xaxis,
    title: { standoff: 0.6 * rem, font: { size: 0.85 * rem } },
    ticks: "",
    ticklabelstandoff: 4,
    fixedrange: true,
    gridcolor: themeColour("rule"),
  };
  const layout = {
    ...defaults,
    font: { family: fontFamily, size: 0.82 * rem, color: themeColour("faint") },
    margin: { l: 2 * rem, r: 0.6 * rem, t: 2 * rem, b: 1.5 * rem },
    // Starting left of the plot lets the legend use the margin's width too.
    legend: { ...defaults.legend, x: (-3 * rem) / width, xanchor: "left", y: 1.01 },
    hoverlabel: { namelength: -1, bgcolor: themeColour("card"), font: { color: themeColour("ink") } },
    annotationdefaults: { font: { color: themeColour("ink") }, bgcolor: themeColour("card") },
    xaxis: axis,
    yaxis: axis,
  };
  return { layout };
}

function paint(plot) {
  if (!plot.clientWidth) return;
  const { data, layout } = JSON.parse(figures.get(plot));
  const { clientWidth: width, clientHeight: height } = plot;
  const frame = { width, height, template: template(width) };
  const behaviour = { showlegend: true, dragmode: false, uirevision: "kept" };
  Plotly.react(plot, data, { ...behaviour, ...layout, ...frame }, { displayModeBar: false });
}

const resizes = new ResizeObserver((entries) => entries.forEach(({ target }) => paint(target)));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  for (const plot of figures.keys()) paint(plot);
});

export function draw(id, data, layout) {
  const [plot, figure] = [element(id), JSON.stringify({ data, layout })];
  if (figures.get(plot) === figure) return;
  if (!figures.has(plot)) resizes.observe(plot);
  figures.set(plot, figure);
  paint(plot);
}

// A legend entry with no data.
export const key = (name, style) => ({ name, x: [null], y: [null], hoverinfo: "skip", ...style });

// Every other label, since these charts are narrower than the report's.
export function slotAxis(setup) {
  const alternate = (values) => values.filter((_, index) => index % 2 === 0);
  const { tickvals, ticktext, range } = setup.slot_axis;
  return { tickvals: alternate(tickvals), ticktext: alternate(ticktext), range, tickangle: 0 };
}
