// Puts text into the page. Names come from the network, so nothing here ever parses markup.

/** Each value of UserState.state, in order: its words, its CSS class, and whether it is served. */
export const USER_STATES = [
  { words: "served", style: "served", isServed: true },
  { words: "waiting", style: "waiting", isServed: false },
  { words: "not served", style: "unserved", isServed: false },
  { words: "no position", style: "unserved", isServed: false },
  { words: "below target", style: "unserved", isServed: true },
];

export const byId = (id) => document.getElementById(id);

/** A new element that holds these strings and elements. */
export function element(tag, className = "", ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

/** Replace an element's children if their text differs, so that a reader's selection survives. */
export function fill(parent, ...children) {
  const text = children.map((child) => child.textContent ?? child).join("");
  if (parent.textContent !== text) parent.replaceChildren(...children);
}

/** Fill a description list from [term, description] pairs. */
export function fillPairs(list, pairs) {
  fill(
    list,
    ...pairs.flatMap(([term, text]) => [element("dt", "", term), element("dd", "", text)]),
  );
}

/** The nodes' messages often start in lower case and have no full stop. */
export function sentence(text) {
  if (!text) return "";
  const isName = /^\w+_/.test(text); // a parameter's name must keep its spelling
  return (isName ? text : text[0].toUpperCase() + text.slice(1)).replace(/[^.?!]$/, "$&.");
}

/** A number with its unit, or a dash for one that is not known. */
export function quantity(value, digits, unit = "") {
  return value == null ? "–" : `${value.toFixed(digits)} ${unit}`.trim();
}

export function duration(seconds) {
  if (seconds >= 120) return quantity(seconds / 60, 0, "min");
  return quantity(seconds, seconds < 10 ? 1 : 0, "s");
}

export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
