// The run card: method, fallback, pace, pause, restart and download.
import { ask } from "../connection.js";
import { amount, capital, element, write } from "../text.js";

// As multiples of the method's usual length of a round.
const PACES = { Slow: 3, Normal: 1, Fast: 0.25, "Flat out": 0 };
const [method, fallback, pace, pause, restart, download] = [
  "method",
  "fallback",
  "pace",
  "pause",
  "restart",
  "download",
].map(element);

let paused = false;
let shown = "";
let downloading = false;

export function setUp(setup) {
  const option = (name) => new Option(capital(name).replaceAll("_", " "), name);
  method.replaceChildren(...Object.keys(setup.paces).map(option));
  fallback.replaceChildren(...setup.fallbacks.map(option));
  shown = "";
}

export function show(view, setup) {
  const finished = view.state === "finished";
  paused = view.state === "paused";
  write("pause", paused ? "Resume" : "Pause");
  pause.ariaDisabled = finished || !view.run;
  download.ariaDisabled = !finished;
  const again = view.rolling ? "Restart plays it again." : "A change of loss or deadline starts a fresh run.";
  write("run-note", finished ? again : "Results are ready when the run ends.");
  const chosen = `${view.method} ${view.fallback} ${view.pace}`;
  if (view.pending || shown === chosen) return;
  shown = chosen;
  fallback.value = view.fallback;
  method.value = view.method;
  const usual = setup.paces[view.method];
  const options = Object.entries(PACES).map(([name, factor]) => new Option(name, usual * factor));
  if (!options.some((option) => Number(option.value) === view.pace)) {
    options.push(new Option(`${amount(view.pace, 3)} s a round`, view.pace));
  }
  pace.replaceChildren(...options);
  pace.value = view.pace;
}

async function saveResults() {
  if (downloading) return;
  downloading = true;
  write("download", "Preparing…");
  try {
    const response = await ask(download, "api/result.zip");
    if (!response) return;
    const href = URL.createObjectURL(await response.blob());
    Object.assign(document.createElement("a"), { href, download: "gridtide-result.zip" }).click();
    setTimeout(URL.revokeObjectURL, 60_000, href);
  } finally {
    downloading = false;
    write("download", "Download results");
  }
}

function onPress(button, act) {
  button.addEventListener("click", () => button.ariaDisabled === "true" || act());
}

method.addEventListener("change", () => ask(method, "api/restart", { method: method.value }));
fallback.addEventListener("change", () => ask(fallback, "api/restart", { fallback: fallback.value }));
pace.addEventListener("change", () => ask(pace, "api/pace", { pace: Number(pace.value) }));
onPress(pause, () => ask(pause, "api/pace", { paused: !paused }));
onPress(restart, () => ask(restart, "api/restart", {}));
onPress(download, saveResults);
