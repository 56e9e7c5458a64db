// Joins the panels to the server's events. A panel is a module with `setUp(setup)`, called on each
// connection, and `show(view, setup)`, called on each update.
import { follow } from "./connection.js";
import * as gapChart from "./gap_chart.js";
import * as homeChart from "./home_chart.js";
import * as lossControls from "./loss_controls.js";
import * as lossMap from "./loss_map.js";
import * as replanControls from "./replan_controls.js";
import * as runControls from "./run_controls.js";
import * as slotCharts from "./slot_charts.js";
import * as summary from "./summary.js";
import { setUpTabs } from "./tabs.js";
import { element } from "./text.js";
import * as wireless from "./wireless.js";

const PANELS = [
  summary,
  lossControls,
  runControls,
  replanControls,
  gapChart,
  lossMap,
  slotCharts,
  homeChart,
  wireless,
];

let setup = null;
let view = null;
let timer = 0;
let restUntilMs = 0;

// Only the newest update is drawn. Resting for as long as each drawing took keeps the controls
// responsive on a slow machine.
function showSoon() {
  timer ||= setTimeout(() => requestAnimationFrame(show), restUntilMs - performance.now());
}

function show() {
  const startMs = performance.now();
  timer = 0;
  if (view) for (const panel of PANELS) panel.show(view, setup);
  restUntilMs = 2 * performance.now() - startMs;
}

if (window.Plotly) element("unloaded").remove();
setUpTabs(showSoon);
follow({
  onSetup(data) {
    [setup, view] = [data, null];
    for (const panel of PANELS) panel.setUp?.(setup);
  },
  onUpdate(data) {
    view = data;
    showSoon();
  },
  onWireless(data) {
    wireless.take(data);
    showSoon();
  },
  onDrop() {
    view = null;
    summary.showOffline();
  },
});
