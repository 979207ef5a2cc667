// A form over the page, for an action that needs a few words or a confirmation.

import { h } from "../core/dom.js";
import { redraw } from "../core/state.js";
import { button, caution, field } from "./parts.js";

let form = null;

/**
 * `fields` are each a name, a label and any properties of its box, and `values` fill them. `submit(values)` is given those
 * that are not empty. If it returns lines of text they are shown, and otherwise the form closes.
 */
export function ask({ title, words, fields = [], values = {}, verb, submit }) {
  form = { title, words, fields, values: { ...values }, verb, submit, isBusy: false, error: null, outcome: null };
  redraw();
}

export const isAsking = () => form !== null;

function close() {
  form = null;
  redraw();
}

async function send(event) {
  event.preventDefault();
  const mine = Object.assign(form, { isBusy: true, error: null });
  redraw();
  const given = mine.fields.map(([name]) => [name, String(mine.values[name] ?? "").trim()]).filter(([, text]) => text);
  try {
    mine.outcome = (await mine.submit(Object.fromEntries(given))) ?? [];
    if (!mine.outcome.length && form === mine) form = null;
  } catch (error) {
    mine.error = error.message;
  }
  mine.isBusy = false;
  redraw();
}

function box([name, label, props]) {
  const change = (text) => {
    form.values[name] = text;
    redraw();
  };
  return field(label, String(form.values[name] ?? ""), change, { list: `dialog-${name}`, ...props });
}

export function dialog() {
  if (!form) return null;
  const body = form.outcome?.length
    ? [
        form.outcome.map((line) => h("p", line)),
        h("div.buttons", button("Close", close, { drawn: (one) => one.focus() })),
      ]
    : [
        form.words && h("p", form.words),
        form.fields.map(box),
        h("div", { role: "alert" }, caution(form.error)),
        h(
          "div.buttons",
          button("Cancel", close),
          h("button.primary", { disabled: form.isBusy }, form.isBusy ? "Working…" : form.verb),
        ),
      ];
  const props = {
    "aria-label": form.title,
    oncancel: close,
    drawn: (element) => element.open || element.showModal(),
    removed: (element) => element.close(), // which gives the focus back
  };
  return h("dialog", props, h("form", { onsubmit: send }, h("h2", form.title), body));
}
