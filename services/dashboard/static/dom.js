// Builds and updates elements. Everything goes in as text: nothing here, or anywhere in the page, parses markup.

export const $ = (selector) => document.querySelector(selector);

/** `h("td.text", {title}, ...children)`. Children that are null, false or empty are left out. */
export function h(spec, ...children) {
  const [tag, ...classes] = spec.split(".");
  const element = document.createElement(tag);
  element.className = classes.filter(Boolean).join(" ");
  if (children[0]?.constructor === Object) {
    const { style, ...properties } = children.shift();
    Object.assign(element, properties);
    Object.assign(element.style, style);
  }
  element.append(...children.flat().filter((child) => child || child === 0));
  return element;
}

/**
 * Makes `parent` show these children by changing what is there. Elements thus outlive updates, and with them clicks
 * in progress, focus and selected text. A child with a `key` is matched by it. A changed `figure` flashes.
 */
export function show(parent, ...children) {
  const wanted = children.flat().filter(Boolean).map((child) => (child instanceof Node ? child : new Text(child)));
  const keyed = new Map([...parent.children].filter((old) => old.key !== undefined).map((old) => [old.key, old]));
  const keys = new Set(wanted.map((child) => child.key));
  keyed.forEach((old, key) => keys.has(key) || old.remove());
  wanted.forEach((child, place) => {
    const here = parent.childNodes[place];
    const old = child.key === undefined ? here?.key === undefined && here : keyed.get(child.key);
    const kept = old?.nodeName === child.nodeName ? patched(old, child) : child;
    if (kept !== here) parent.insertBefore(kept, here ?? null);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

const calm = matchMedia("(prefers-reduced-motion: reduce)");

function patched(old, next) {
  if (old instanceof Text) {
    if (old.data !== next.data) old.data = next.data;
    return old;
  }
  if (next.figure != null && old.figure != null && old.textContent !== next.textContent && !calm.matches) {
    const tint = next.figure > old.figure ? "#35c98b2c" : "#ff6b6b2c";
    old.flash?.cancel();
    old.flash = old.animate({ backgroundColor: [tint, "transparent"] }, { duration: 450, easing: "steps(3)" });
  }
  for (const { name } of [...old.attributes]) if (!next.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of next.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  Object.assign(old, { onclick: next.onclick, figure: next.figure });
  show(old, [...next.childNodes]);
  return old;
}

export const badge = (kind, text = kind, title = "") => h(`span.badge.${kind}`, { title }, text);
export const text = (value) => h("td.text", { title: value ?? "" }, value);
export const empty = (words) => h("div.empty", words);

/** Headings that start with "<" are of text, and are set to the left. */
export function table(headings, rows) {
  const head = headings.map((name) => (name[0] === "<" ? h("th.text", name.slice(1)) : h("th", name)));
  return h("table", h("thead", h("tr", head)), h("tbody", rows));
}

/** A row that can be chosen with the mouse or the keyboard. */
export function pickable(spec, key, choose, ...cells) {
  const onkeydown = (event) => event.key === "Enter" && event.target.click();
  return h(`${spec}.pick`, { key, onclick: choose, onkeydown, tabIndex: 0 }, ...cells);
}

/** Buttons of which one is pressed. `options` are pairs of a value and its label. */
export function choices(parent, options, chosen, choose) {
  const button = ([value, label]) =>
    h("button", { type: "button", ariaPressed: value === chosen, onclick: () => choose(value) }, label);
  show(parent, options.map(button));
}

export const facts = (pairs, spec = "") =>
  h(`dl.facts${spec}`, pairs.map(([name, value]) => h("div", h("dt", name), value instanceof Node ? value : h("dd", value))));
