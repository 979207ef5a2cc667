// A line that says what has just been done, and then goes.

import { h } from "../core/dom.js";
import { redraw } from "../core/state.js";

const SHOWN_MS = 6_000;
let [words, timer] = ["", null];

export function tell(text) {
  words = text;
  clearTimeout(timer);
  if (text) timer = setTimeout(tell, SHOWN_MS, "");
  redraw();
}

export const toast = () => h("div", { id: "toast", role: "status" }, words);
