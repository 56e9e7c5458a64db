// Formats numbers, and writes text into the page. Users' text is never parsed as markup.
export const element = (id) => document.getElementById(id);

// A screen reader announces every write to a live region, so only a change is written.
export function write(id, text) {
  if (element(id).textContent !== text) element(id).textContent = text;
}

export const whole = (value) => value.toLocaleString("en", { maximumFractionDigits: 0 });
export const count = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
export const capital = (text) => text[0].toUpperCase() + text.slice(1);
export const shorten = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

export function amount(value, digits = 6) {
  if (value === null) return "–";
  if (Math.abs(value) >= 10 ** digits) return whole(value);
  return value.toLocaleString("en", { maximumSignificantDigits: digits });
}

export const percent = (share) => `${amount(100 * share, 2)}%`;

// Plotly reads its own markup in labels and hover texts.
export const plotText = (text) => text.replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);
