// One home's devices and their states, as its meter last told them.
import { draw, slotAxis } from "./plot.js";
import { element, write } from "../text.js";

const LEAST_PAUSE_MS = 700;
const TITLES = {
  settled: "A settled home",
  unsettled: "An unsettled home",
  unreached: "An unreached home",
};
const [menu, typed] = [element("home"), element("home-name")];
const quantity = element("home-quantity");

let setup = null;
let moment = "";
let drawn = "";
let fetching = false;
let rolling = false;
let answer = {};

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

export function show(view, given) {
  setup = given; // Each rolling plan has its own slots.
  rolling = Boolean(view.rolling);
  moment = JSON.stringify([view.run, view.day?.moment]);
  refresh();
}

async function refresh() {
  const name = (menu.hidden ? typed : menu).value;
  if (fetching || drawn === moment + name) return;
  [fetching, drawn] = [true, moment + name];
  try {
    answer = await (await fetch(`api/internal/home?name=${encodeURIComponent(name)}`)).json();
  } catch {
    drawn = ""; // The next update tries again.
    fetching = false;
    return;
  }
  paint();
  setTimeout(() => {
    fetching = false;
    refresh();
  }, LEAST_PAUSE_MS);
}

function paint() {
  const charts = [{ title: "Power", unit: "kW", traces: answer.traces }, ...(answer.states ?? [])];
  const [titles, chosen] = [charts.map(({ title }) => title), quantity.value];
  // Replacing the options would close the menu under the reader's hand.
  if (!answer.note && String(titles) !== String([...quantity.options].map(({ value }) => value))) {
    quantity.replaceChildren(...titles.map((title) => new Option(title, title)));
    if (titles.includes(chosen)) quantity.value = chosen;
    quantity.hidden = titles.length < 2;
  }
  const { unit, traces } = charts.find(({ title }) => title === quantity.value) ?? charts[0];
  write("home-note", answer.note ?? "");
  // Rolling plans change a home's state faster than it is fetched.
  write("home-title", (!rolling && TITLES[answer.state]) || "A home's plan");
  draw("home-chart", traces ?? [], {
    barmode: "relative",
    bargap: 0.1,
    xaxis: { ...slotAxis(setup), visible: !answer.note },
    yaxis: { title: { text: unit }, visible: !answer.note },
    legend: { traceorder: "normal" },
  });
}

menu.addEventListener("change", refresh);
typed.addEventListener("change", refresh);
quantity.addEventListener("change", paint);
