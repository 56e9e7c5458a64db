// Draws each figure from the JSON beside it, and again when the reader's theme changes.
"use strict";

const readJson = (script) => JSON.parse(script.textContent);

const ON_PAPER = { card: "#ffffff", ink: "#000000", faint: "#1b232e", rule: "#e1e6ec" };

function themedTemplate(colours) {
  const style = getComputedStyle(document.body);
  const colour = (name) => colours?.[name] ?? style.getPropertyValue(`--${name}`).trim();
  const layout = readJson(document.querySelector("#layout-defaults script"));
  layout.font = { family: style.fontFamily, size: 12, color: colour("faint") };
  layout.modebar = { bgcolor: colour("card"), color: colour("faint"), activecolor: colour("ink") };
  layout.shapedefaults = { line: { color: colour("faint") } };
  layout.updatemenudefaults = { bgcolor: "#ffffff", font: { color: "#1b232e" } };
  Object.assign(layout.hoverlabel, { bgcolor: colour("card"), font: { color: colour("ink") } });
  for (const axis of [layout.xaxis, layout.yaxis]) {
    Object.assign(axis, { gridcolor: colour("rule"), linecolor: colour("rule") });
  }
  return { layout };
}

// Dark ink at one size, whatever the reader's theme and window.
const saveAsSvg = {
  name: "saveAsSvg",
  title: "Save as SVG",
  icon: Plotly.Icons.camera,
  click(plot) {
    const layout = { ...plot.layout, template: themedTemplate(ON_PAPER), updatemenus: [] };
    const filename = plot.getAttribute("aria-label").toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "-");
    const size = { width: 640, height: plot.clientHeight };
    Plotly.downloadImage({ data: plot.data, layout }, { format: "svg", filename, ...size });
  },
};

function draw(plot, data, layout) {
  plot.style.minHeight = "0";
  plot.style.height = `${layout.height ?? 340}px`;
  // On a touch screen a drag must scroll the page, not zoom the plot.
  const touch = matchMedia("(pointer: coarse)").matches ? { dragmode: false } : {};
  Plotly.react(plot, data, { ...touch, ...layout, template: themedTemplate() }, {
    responsive: true,
    // The stock tool bar may offer to upload the plot.
    modeBarButtons: [[saveAsSvg, "zoom2d", "pan2d", "resetScale2d"]],
    displaylogo: false,
  });
}

for (const plot of document.querySelectorAll(".plot")) {
  const { data, layout } = readJson(plot.nextElementSibling);
  draw(plot, data, layout);
}
for (const root of document.querySelectorAll(".feeder")) {
  feederView(root, draw)(readJson(root.nextElementSibling));
}

const plots = document.querySelectorAll(".plot");

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  for (const plot of plots) Plotly.relayout(plot, { template: themedTemplate() });
});
