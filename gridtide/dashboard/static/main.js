// Joins the panels to the server's events. A panel is a module with `setUp(setup)`, called on each
// connection, and `show(view, setup)`, called on each update.
import * as daysCharts from "./charts/days_charts.js";
import * as gapChart from "./charts/gap_chart.js";
import * as homeChart from "./charts/home_chart.js";
import * as lossMap from "./charts/loss_map.js";
import * as slotCharts from "./charts/slot_charts.js";
import { follow } from "./connection.js";
import * as deadlineControl from "./controls/deadline_control.js";
import * as lossControls from "./controls/loss_controls.js";
import * as replanControls from "./controls/replan_controls.js";
import * as runControls from "./controls/run_controls.js";
import { setUpTabs } from "./controls/tabs.js";
import * as feeder from "./feeder.js";
import * as outcome from "./outcome.js";
import * as summary from "./summary.js";
import { element } from "./text.js";
import * as wireless from "./wireless.js";

const PANELS = [
  summary,
  outcome,
  lossControls,
  runControls,
  deadlineControl,
  replanControls,
  gapChart,
  lossMap,
  slotCharts,
  daysCharts,
  homeChart,
  feeder,
  wireless,
];

let setup = null;
let view = null;
let connected = false;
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
    // Each rolling plan sends its own. Setting the controls up again would close an open menu.
    const nextPlan = data.rolling && connected;
    [setup, view, connected] = [data, null, true];
    if (!nextPlan) for (const panel of PANELS) panel.setUp?.(setup);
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
    [view, connected] = [null, false];
    summary.showOffline();
  },
});
