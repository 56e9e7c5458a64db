// One home's devices, as its meter last told them.
import { draw, slotAxis } from "./plot.js";
import { element, write } from "../text.js";

const LEAST_PAUSE_MS = 700;
const TITLES = {
  settled: "A settled home",
  unsettled: "An unsettled home",
  unreached: "An unreached home",
};
const [menu, typed] = [element("home"), element("home-name")];

let setup = null;
let moment = "";
let drawn = "";
let fetching = false;

export function setUp(given) {
  setup = given;
  const [homes, chosen] = [setup.sampled_homes, menu.value];
  for (const list of [menu, element("some-homes")]) {
    list.replaceChildren(...homes.map((name) => new Option(name, name)));
  }
  if (homes.includes(chosen)) menu.value = chosen;
  typed.value ||= homes[0];
  // A menu cannot hold thousands of homes.
  menu.hidden = homes.length < setup.homes;
  typed.hidden = !menu.hidden;
}

export function show(view) {
  moment = JSON.stringify([view.run, view.day?.moment]);
  refresh();
}

async function refresh() {
  const name = (menu.hidden ? typed : menu).value;
  if (fetching || drawn === moment + name) return;
  [fetching, drawn] = [true, moment + name];
  let answer;
  try {
    answer = await (await fetch(`api/internal/home?name=${encodeURIComponent(name)}`)).json();
  } catch {
    drawn = ""; // The next update tries again.
    fetching = false;
    return;
  }
  write("home-note", answer.note ?? "");
  write("home-title", TITLES[answer.state] ?? "A home's plan");
  draw("home-chart", answer.traces ?? [], {
    barmode: "relative",
    bargap: 0.1,
    xaxis: { ...slotAxis(setup), visible: !answer.note },
    yaxis: { title: { text: "kW" }, visible: !answer.note },
    legend: { traceorder: "normal" },
  });
  setTimeout(() => {
    fetching = false;
    refresh();
  }, LEAST_PAUSE_MS);
}

menu.addEventListener("change", refresh);
typed.addEventListener("change", refresh);
