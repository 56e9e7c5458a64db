// What would happen if the day started now: in words, home by home, and beside the baselines.
import { amount, element, whole, write } from "./text.js";

const STATES = ["settled", "unsettled", "unreached"];

export function show(view, setup) {
  const { outcome, day, days } = view;
  const told = days ?? day;
  write("outcome-title", days?.title ?? title(view));
  write("answer", told ? told.sentences.join(" ") : "Waiting for the meters.");
  element("outcome").classList.toggle("overloaded", Boolean(told?.overloaded));
  if (days?.homes) showHomes(days.homes.counts, days.homes.names);
  else showHomes(outcome?.homes, day?.names);
  write("cost-heading", days ? "Supply cost so far" : "Cost");
  fill(element("comparison").tBodies[0], days ? soFar(days) : comparison(view, setup), tableRow);
}

const soFar = (days) =>
  days.rows.map((row, index) => ({
    ...row,
    objective: row.supply_cost,
    breach: index ? row.overload_kwh > 0.01 : days.overloaded,
  }));

function title(view) {
  if (view.stop_reason === "deadline") return "The day, as it started at the deadline";
  // A large neighbourhood is asked for its plans less often than once a round.
  const late = view.outcome && view.outcome_round < view.round;
  return `If the day started now${late ? ` (as of round ${whole(view.outcome_round)})` : ""}`;
}

function showHomes(homes, names) {
  const rows = STATES.map((state) => [state, homes?.[state] ?? 0, names?.[state] ?? []]);
  fill(element("home-shares"), rows.filter(([, number]) => number), ([state, number]) => {
    const share = node("div", "", state);
    share.style.flex = number;
    return share;
  });
  fill(element("home-states"), rows, ([state, number, named]) => {
    const more = number > named.length ? ` and ${whole(number - named.length)} more` : "";
    const list = node("dd", named.join(", ") + more);
    list.title = list.textContent;
    return [node("dt", `${whole(number)} ${state}`, state), list];
  });
}

function comparison(view, setup) {
  const { outcome, day } = view;
  const linearised = setup.feeder ? ", linearised" : "";
  const rows = [
    {
      title: "This run",
      ...outcome,
      peak_kw: day && Math.max(...day.load_kw),
      breach: day?.overloaded,
    },
    view.optimum === null
      ? { title: `Best lower bound${linearised}`, objective: outcome?.measured_against }
      : {
          title: `Central optimum${linearised}`,
          objective: view.optimum,
          overload_kwh: 0,
          peak_kw: setup.optimal_peak_kw,
        },
  ];
  for (const [name, { title, violation }] of Object.entries(view.compared)) {
    const figures = view.baselines?.[name];
    rows.push({ title, ...figures, breach: Boolean(violation), violation });
  }
  return rows;
}

function tableRow({ title, objective, overload_kwh, peak_kw, breach, violation }) {
  const row = node("tr", "");
  row.title = violation ? `It ${violation}.` : "";
  row.append(
    Object.assign(node("th", title), { scope: "row" }),
    node("td", amount(objective ?? null), "number"),
    node("td", amount(overload_kwh ?? null, 3), breach ? "number breach" : "number"),
    node("td", amount(peak_kw ?? null, 3), "number"),
  );
  return row;
}

function node(tag, textContent, className = "") {
  return Object.assign(document.createElement(tag), { textContent, className });
}

const shown = new Map();

// Only a change is drawn, so that a reader's selection and tooltip stay.
function fill(parent, items, build) {
  const key = JSON.stringify(items);
  if (shown.get(parent) === key) return;
  shown.set(parent, key);
  parent.replaceChildren(...items.flatMap(build));
}
