// The event card: something changes at a slot, and the rest of the day is planned again.
import { ask } from "../connection.js";
import { element, write } from "../text.js";

const [kind, at, size, button] = ["event-kind", "event-at", "event-size", "replan"].map(element);
const CHARGER_KW = 7.2;

let setup = null;
let peakKw = 0;
let meanPrice = 0;

const shownHome = () => element(element("home").hidden ? "home-name" : "home").value;
const rough = (value) => Number(value.toPrecision(2));
const KINDS = {
  car: {
    title: "A car arrives",
    unit: "kWh",
    usual: () => 10,
    event: (energy_kwh) => ({
      home: shownHome(),
      add: { kind: "deferrable", name: `guest-${setup.plans}`, energy_kwh, max_kw: CHARGER_KW },
    }),
  },
  limit: {
    title: "The limit moves",
    unit: "kW",
    usual: () => rough(0.9 * peakKw),
    event: (limit_kw) => ({ limit_kw }),
  },
  tariff: {
    title: "The tariff changes",
    unit: "Per kWh",
    usual: () => rough(meanPrice),
    event: (tariff) => ({ tariff }),
  },
};

export function setUp(given) {
  setup = given;
  kind.replaceChildren(
    ...Object.entries(KINDS).map(([key, { title }]) => new Option(title, key)),
    ...setup.events.map(({ number, description }) => new Option(description, number)),
  );
  const slots = setup.slot_times.map((time, slot) => new Option(time, setup.first_slot + slot));
  at.replaceChildren(...slots);
  at.selectedIndex = Math.floor(slots.length / 3);
  choose();
}

export function show(view) {
  const ready = view.state === "finished" && !view.pending;
  button.ariaDisabled = !ready;
  if (view.charts) {
    peakKw = Math.max(...(view.day ?? view.charts).load_kw);
    meanPrice = view.charts.price.reduce((sum, price) => sum + price) / view.charts.price.length;
  }
  const hint = ready ? "A car goes to the home that is shown." : "Ready when the run ends.";
  write("replan-note", setup.replanned ? `${setup.replanned}. Restart for the whole day.` : hint);
}

function choose() {
  const chosen = KINDS[kind.value];
  at.disabled = size.disabled = !chosen;
  size.value = chosen?.usual() ?? "";
  write("event-unit", chosen?.unit ?? "Size");
}

kind.addEventListener("change", choose);
button.addEventListener("click", () => {
  if (button.ariaDisabled === "true") return;
  const chosen = KINDS[kind.value];
  const event = chosen ? { at: Number(at.value), ...chosen.event(size.value) } : Number(kind.value);
  ask(button, "api/replan", { event });
});
