// What the user has chosen. It all lives in the address, so a link restores the view.

let choices = new URLSearchParams(location.hash.slice(1));
let draw = null;
let timer = null;

export const chosen = (name, otherwise = "") => choices.get(name) ?? otherwise;

/** A choice that holds a list or an object. One that a mangled link has spoilt counts as not made. */
export function chosenJson(name, otherwise) {
  try {
    const value = JSON.parse(chosen(name));
    return value?.constructor === otherwise.constructor ? value : otherwise;
  } catch {
    return otherwise;
  }
}

/** The address with these changes. An empty value removes its choice. */
export function addressWith(changes) {
  const next = new URLSearchParams(choices);
  for (const [name, value] of Object.entries(changes)) {
    if (value == null || value === "") next.delete(name);
    else next.set(name, typeof value === "object" ? JSON.stringify(value) : value);
  }
  return `#${next}`;
}

/** Goes somewhere: Back undoes it. */
export const go = (changes) => take(changes, "pushState");

/** Sorts, filters or types: Back does not step through these. */
export const adjust = (changes) => take(changes, "replaceState");

function take(changes, method) {
  const address = addressWith(changes);
  if (address !== `#${choices}`) history[method](null, "", address);
  choices = new URLSearchParams(address.slice(1));
  redraw();
}

/** Soon, and once for any number of calls. Not on an animation frame: a hidden tab's title must go on counting alerts. */
export function redraw() {
  timer ??= setTimeout(() => {
    timer = null;
    draw();
  });
}

export function drawWith(drawing) {
  draw = drawing;
  redraw();
}

addEventListener("hashchange", () => {
  choices = new URLSearchParams(location.hash.slice(1));
  redraw();
});
