// The heading, the status, any trouble, and the row of figures.
import { amount, count, element, percent, whole, write } from "./text.js";

export function setUp(setup) {
  document.title = `${setup.scenario} · Gridtide`;
  document.body.classList.toggle("rolling", setup.rolling);
  write("cost-title", setup.rolling ? "Supply cost" : "Cost");
  write("excess-title", setup.rolling ? "Plans missed" : "Excess cost");
  write("scenario", setup.scenario);
  write("notes", setup.notes.join("\n"));
  element("notes").hidden = !setup.notes.length;
  const size = `${count(setup.homes, "home")} on ${count(setup.hosts, "meter host")}`;
  write("size", setup.replanned ? `${size} · replanned from ${setup.slot_times[0]}` : size);
}

export function show(view, setup) {
  document.body.classList.remove("offline");
  showStatus(...status(view), trouble(view));
  write("round", whole(view.round));
  write("round-of", view.deadline ? `of ${whole(view.deadline)}` : "");
  const { sent, lost } = (view.rolling ?? view).messages;
  write("lost", sent ? percent(lost / sent) : "–");
  write("lost-count", sent ? `${compact(lost)} of ${compact(sent)}` : "");
  if (view.days) showSoFar(view);
  else showOutcome(view, setup);
}

function showSoFar({ rolling, days }) {
  write("objective", amount(rolling.supply_cost, 5));
  write("excess", whole(rolling.missed_plans));
  write("overload", `${amount(rolling.overload_kwh, 3)} kWh`);
  element("overload").classList.toggle("breach", days.overloaded);
  showPeak(rolling.peak_kw, days.rows.find(({ title }) => title === "Uncoordinated")?.peak_kw);
}

function showOutcome({ outcome, day }, setup) {
  write("objective", amount(outcome?.objective ?? null));
  write("excess", excess(outcome?.excess_cost ?? null));
  write("overload", outcome ? `${amount(outcome.overload_kwh, 3)} kWh` : "–");
  element("overload").classList.toggle("breach", Boolean(day?.overloaded));
  showPeak(day && Math.max(...day.load_kw), Math.max(...setup.uncoordinated_kw));
}

export function showOffline() {
  document.body.classList.add("offline");
  showStatus("Disconnected", "bad", "The connection to the dashboard has dropped. Trying again…");
}

const compact = (number) => number.toLocaleString("en", { notation: "compact" });

function excess(share) {
  if (share === null) return "–";
  return Math.abs(share) < 1e-6 ? "<0.0001%" : percent(share).replace("-", "−");
}

function showPeak(peakKw, uncoordinatedKw) {
  const [unit, kw] = (uncoordinatedKw ?? peakKw) < 10_000 ? ["kW", 1] : ["MW", 1000];
  write("peak", peakKw === null ? "–" : `${amount(peakKw / kw, 3)} ${unit}`);
  write("peak-change", peakKw === null || !uncoordinatedKw ? "" : `from ${amount(uncoordinatedKw / kw, 3)}`);
}

function showStatus(text, mood, warning) {
  write("status", text);
  element("status").dataset.mood = mood;
  write("trouble", warning);
  element("trouble").hidden = !warning;
}

function status(view) {
  if (!view.connected) return ["Waiting for the utility", "bad"];
  if (view.rolling && view.state === "finished") return ["The horizon is over", "good"];
  if (view.rolling && view.state !== "paused" && view.rolling.plans) return ["Playing", "busy"];
  const rounds = count(view.round, "round");
  if (view.stop_reason === "deadline") return [`The day started after ${rounds}`, "calm"];
  if (view.stop_reason === "stalled") return [`No longer improving after ${rounds}`, "calm"];
  return {
    idle: ["Starting", "busy"],
    gathering: ["Waiting for the meters", "busy"],
    running: ["Running", "busy"],
    paused: ["Paused", "calm"],
    settling: ["Settling", "busy"],
    converged: [`Converged in ${rounds}`, "good"],
    round_limit: [`Stopped at the limit of ${rounds}`, "calm"],
    incomplete: ["Incomplete: some meters did not confirm", "bad"],
  }[view.status ?? view.state];
}

function trouble(view) {
  if (view.mismatched) {
    return "The utility has another scenario or --hosts than this dashboard. Start both alike.";
  }
  if (view.refusal) return view.refusal;
  if (!view.connected) {
    return view.run ? "The utility or the broker has gone silent. Changes wait for its return." : "";
  }
  const absent = view.absent_hosts;
  if (!absent.length || view.state === "gathering") return "";
  const names = absent.slice(0, 6).join(", ") + (absent.length > 6 ? ", …" : "");
  const waits = view.deadline || view.status || view.rolling ? "" : " With no deadline, the run waits for them.";
  return `No contact with ${names}. The homes there keep their last plans, or else run the fallback.${waits}`;
}
