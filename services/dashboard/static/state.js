// What the page knows, and what its user has chosen. The choices live in the address, so a view can be bookmarked.

export const live = { version: 0, books: new Map(), limits: [], adjusted: {}, measures: [], underlyings: [] };
export const chosen = { book: "", tab: "risk", trade: "", model: "" };

const DEFAULTS = { ...chosen };
const listeners = [];

export function onChoice(listener) {
  listeners.push(listener);
}

export function choose(changes) {
  const kept = Object.entries({ ...chosen, ...changes }).filter(([name, value]) => value !== DEFAULTS[name]);
  location.hash = new URLSearchParams(kept).toString();
  readAddress();
}

function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  const changed = Object.keys(DEFAULTS).filter((name) => chosen[name] !== (given.get(name) ?? DEFAULTS[name]));
  changed.forEach((name) => (chosen[name] = given.get(name) ?? DEFAULTS[name]));
  if (changed.length) listeners.forEach((listener) => listener());
}

addEventListener("hashchange", readAddress);
readAddress();
