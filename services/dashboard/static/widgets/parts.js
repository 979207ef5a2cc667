// Small things that every panel is made of.

import { h } from "../core/dom.js";
import { number, written } from "../core/figures.js";

export const badge = (kind, text = kind, title = null) => h(`span.badge.${kind}`, { title }, text);
export const empty = (...words) => h("p.empty", words);
export const caution = (words) => words && h("p.banner", words);
export const button = (label, onclick, props = {}) => h("button", { type: "button", onclick, ...props }, label);

export function figure(tag, value, style) {
  const [text, tone] = written(value, style);
  return h(`${tag}.${tone}`, { title: style?.briefFrom === undefined ? null : number(value) }, text);
}

/** `name` is its id, and `look` its classes, such as its width. */
export function panel({ name, title, look = "", note, tools }, ...children) {
  const head = h("div.head", h("h2", title), note && h("span.note", note), h("span.tools", tools));
  return h(`section.panel.${look}`, { key: name, id: name, "aria-label": title }, head, children);
}

/**
 * A panel that is drawn from an answer, by `draw(data, frame)`. Until there is one, it says why. Once it cannot be renewed,
 * it is dimmed under the reason.
 */
export function loaded({ data, error }, frame, draw) {
  if (!data) return panel(frame, empty(error ? `Not available: ${error.message}.` : (frame.waiting ?? "Loading…")));
  const cautions = [error && `Not current: ${error.message}`, ...(data.warnings ?? [])].filter(Boolean);
  return draw(data, { ...frame, cautions, look: `${frame.look ?? ""}.${error ? "old" : ""}` });
}

/** Buttons of which one is pressed. `options` are pairs of a value and its label. */
export function choices(label, options, current, choose) {
  const one = ([value, text]) => button(text, () => choose(value), { key: value, "aria-pressed": value === current });
  return h("span.choices", { role: "group", "aria-label": label }, options.map(one));
}

export function select(label, options, value, choose) {
  const all = options.some(([one]) => one === value) ? options : [[value, value], ...options];
  const items = all.map(([one, text]) => h("option", { key: one, value: one }, text));
  return h("label.inline", label, h("select", { value, onchange: (event) => choose(event.target.value) }, items));
}

export const named = (names) => names.map((name) => [name, name]);

/** Each pair is a name, and text or a `dd`. */
export const facts = (pairs) =>
  h(
    "dl.facts",
    pairs.filter(Boolean).map(([name, value]) => h("div", h("dt", name), value?.tag === "dd" ? value : h("dd", value))),
  );

/** A labelled box for text, with any `suggestions`. */
export function field(label, value, change, { suggestions, list, ...props } = {}) {
  const oninput = (event) => change(event.target.value);
  const input = h("input", {
    value: value ?? "",
    oninput,
    list: suggestions && list,
    autocomplete: "off",
    spellcheck: "false",
    ...props,
  });
  const options =
    suggestions &&
    h(
      "datalist",
      { id: list },
      suggestions.map((one) => h("option", { value: one })),
    );
  return h("div.field", { key: label }, h("label", h("span", label), input), options);
}
