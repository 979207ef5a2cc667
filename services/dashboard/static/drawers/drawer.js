// The drawer at the page's side. It takes the focus when it opens, and gives it back.

import { h } from "../core/dom.js";
import { chosen, chosenJson } from "../core/state.js";
import { button } from "../widgets/parts.js";
import { behindDrawer, isBehind } from "./behind.js";
import { closeDrawer } from "./opening.js";
import { tradeDrawer } from "./trade.js";

let [opener, focused] = [null, null];

export function drawer() {
  const subject = chosenJson("behind", {});
  const content = chosen("trade") ? tradeDrawer(chosen("trade")) : isBehind(subject) && behindDrawer(subject);
  if (!content) {
    if (opener && document.activeElement.closest("#drawer")) opener.focus({ preventScroll: true });
    opener = focused = null;
    return null;
  }
  opener ??= document.activeElement;
  const key = chosen("trade") || chosen("behind");
  const drawn = (element) => focused !== (focused = key) && element.focus();
  return h(
    "aside",
    { id: "drawer", key, tabindex: -1, "aria-label": "Detail", drawn },
    h(
      "div.head",
      h("h2", content.title),
      h("span.note", content.note),
      h("span.tools", content.tools, button("Close", closeDrawer, { title: "Esc" })),
    ),
    h("div.stack", content.body),
  );
}
