// The loss card. Its controls show the rules in force, and each edit sends them back changed.
import { ask } from "../connection.js";
import { capital, element, write } from "../text.js";

// Arrow keys move the slider a step at a time, and only the last step is worth a run.
const SETTLE_MS = 300;
const [profile, rate, direction, meterList] = ["profile", "rate", "direction", "meters"].map(element);

let profiles = {};
let latest = null;
let shown = "";
let rules = [];
let meters = new Set();
let edit = null;

export function setUp(setup) {
  profiles = setup.profiles;
  const options = Object.entries(profiles).map(([name, { description }]) =>
    Object.assign(new Option(capital(name).replace(/[-_]/g, " "), name), { title: description }),
  );
  profile.replaceChildren(...options, Object.assign(new Option("Custom", ""), { disabled: true }));
  meterList.replaceChildren(...setup.sampled_homes.map(checkbox));
  shown = "";
}

export function show(view) {
  latest = view;
  write("loss-now", `In force: ${view.loss_description}.`);
  const announced = JSON.stringify(view.loss);
  if (edit || view.pending || announced === shown) return;
  shown = announced;
  // Very long rules are not sent to the page. An edit then replaces them.
  rules = view.loss ?? [];
  const same = (name) => canonical(profiles[name].loss) === canonical(view.loss);
  profile.value = Object.keys(profiles).find(same) ?? "";
  rate.value = 100 * (rules.find(hasRate)?.rate ?? 0);
  if (rules.length) {
    direction.value = rules[0].direction;
    meters = new Set(rules[0].meters);
  }
  showChoices();
}

const hasRate = (rule) => "rate" in rule;
// The server adds `nodes` to a mesh rule, which is still the same profile.
const canonical = (loss) =>
  JSON.stringify(loss?.map(({ nodes, ...rule }) => Object.entries(rule).sort()));

function checkbox(name) {
  const label = document.createElement("label");
  label.append(Object.assign(document.createElement("input"), { type: "checkbox", value: name }), name);
  return label;
}

function showChoices() {
  const unrated = rules.length && !rules.some(hasRate) && rate.value === "0";
  write("rate-shown", unrated ? "–" : `${rate.value}%`);
  rate.setAttribute("aria-valuetext", `${rate.value}%`);
  write("meters-shown", meters.size > 2 ? `${meters.size} chosen` : [...meters].join(", ") || "all");
  for (const box of meterList.querySelectorAll("input")) box.checked = meters.has(box.value);
}

function withRate(share) {
  const first = rules.find(hasRate);
  if (!share) return rules.filter((rule) => first && rule !== first);
  if (!first) return [{ model: "independent", rate: share }];
  const changed = { ...first, rate: share };
  if (first.model === "burst" && share < 1) {
    // Short bursts cannot add up to a high rate.
    changed.mean_length = Math.max(first.mean_length, Math.ceil(share / (1 - share)));
  }
  return rules.map((rule) => (rule === first ? changed : rule));
}

function aimed(loss) {
  const aim = { direction: direction.value, meters: meters.size ? [...meters] : undefined };
  return loss.map((rule) => ({ ...rule, ...aim }));
}

function send(loss) {
  rules = loss;
  showChoices();
  clearTimeout(edit);
  const mine = setTimeout(async () => {
    await ask(profile, "api/loss", { loss });
    if (edit !== mine) return;
    // The stream is a moment behind the answer. After that, show what is really in force.
    await new Promise((resume) => setTimeout(resume, SETTLE_MS));
    if (edit !== mine) return;
    [edit, shown] = [null, ""];
    show(latest);
  }, SETTLE_MS);
  edit = mine;
}

function reaim() {
  if (rules.length) send(aimed(rules));
  else showChoices();
}

profile.addEventListener("change", () => send(profiles[profile.value].loss));
rate.addEventListener("input", showChoices);
rate.addEventListener("change", () => send(aimed(withRate(rate.value / 100))));
direction.addEventListener("change", reaim);
meterList.addEventListener("change", ({ target }) => {
  if (target.checked) meters.add(target.value);
  else meters.delete(target.value);
  reaim();
});
