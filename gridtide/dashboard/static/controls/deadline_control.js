// The deadline field. Empty means none. The server judges the text, and says what is wrong with it.
import { ask } from "../connection.js";
import { element } from "../text.js";

const field = element("deadline");

let shown;

export function setUp() {
  shown = undefined;
}

export function show(view) {
  if (view.pending || view.deadline === shown) return;
  shown = view.deadline;
  field.value = shown ?? "";
}

field.addEventListener("change", async () => {
  const taken = await ask(field, "api/deadline", { deadline: field.value.trim() || null });
  if (!taken) field.value = shown ?? "";
});
