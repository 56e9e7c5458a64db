// The Feeder tab. Its data is large, so it is fetched only while the tab is shown.
import { draw } from "./charts/plot.js";
import { element, write } from "./text.js";

const LEAST_PAUSE_MS = 1000;
const root = element("feeder-view");
const showData = feederView(root, (plot, data, layout) => draw(plot.id, data, layout));
root.querySelectorAll(".plot").forEach((plot, index) => (plot.id = `feeder-chart-${index}`));

let moment = "";
let drawn = "";
let fetching = false;

export function setUp(setup) {
  element("feeder-tab").hidden = !setup.feeder;
  drawn = "";
}

export function show(view) {
  moment = JSON.stringify([view.run, view.day?.moment, Boolean(view.baselines)]);
  write("feeder-answer", view.day ? view.day.sentences.join(" ") : "Waiting for the meters.");
  refresh();
}

async function refresh() {
  if (fetching || drawn === moment || element("feeder").hidden) return;
  [fetching, drawn] = [true, moment];
  const data = await fetch("api/internal/feeder").then((reply) => reply.json()).catch(() => {
    drawn = ""; // It is tried again.
  });
  setTimeout(() => {
    fetching = false;
    refresh();
  }, LEAST_PAUSE_MS);
  if (data === undefined) return;
  root.hidden = !data?.schedules;
  if (data?.schedules) showData(data);
}
