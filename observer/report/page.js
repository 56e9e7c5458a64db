// Draws each figure from the JSON beside it, and again when the reader's theme changes.
"use strict";

const readJson = (script) => JSON.parse(script.textContent);

function themedTemplate() {
  const style = getComputedStyle(document.body);
  const colour = (name) => style.getPropertyValue(`--${name}`).trim();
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

const plots = document.querySelectorAll(".plot");

for (const plot of plots) {
  const { data, layout } = readJson(plot.nextElementSibling);
  plot.style.minHeight = "0";
  plot.style.height = `${layout.height ?? 340}px`;
  // On a touch screen a drag must scroll the page, not zoom the plot.
  const touch = matchMedia("(pointer: coarse)").matches ? { dragmode: false } : {};
  Plotly.newPlot(plot, data, { ...touch, ...layout, template: themedTemplate() }, {
    responsive: true,
    // The stock tool bar may offer to upload the plot.
    modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
    displaylogo: false,
  });
}

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  for (const plot of plots) Plotly.relayout(plot, { template: themedTemplate() });
});
