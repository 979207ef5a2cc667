// A proposed trade's figures, and what it would do to each limit. Nothing is booked.

import { $, badge, empty, facts, h, show, table, text } from "./dom.js";
import { figure, number } from "./figures.js";
import { api } from "./service.js";
import { chosen } from "./state.js";
import { greekFacts, ladderTable } from "./trade.js";

const EXAMPLES = {
  Swap: "type: swap\nside: pay\nnotional: 100m\nindex: USD-SOFR\nstart: spot\nend: 10Y\nrate: 4%",
  "FX forward": "type: fx_forward\nside: buy\nnotional: 50m\npair: EURUSD\nstrike: 1.17\nend: 3M",
  "FX option": "type: fx_option\nside: buy\nnotional: 50m\npair: EURUSD\noption: call\nstrike: 1.2\nexpiry: 6M",
  Swaption: "type: swaption\nside: buy\noption: payer\nnotional: 100m\nindex: USD-SOFR\nexpiry: 1Y\nend: 5Y\nrate: 4%",
};
const terms = h("textarea", { value: EXAMPLES.Swap, spellcheck: false, ariaLabel: "The trade's terms" });
const submit = h("button", "Price, without booking");

function readTerms() {
  const pairs = terms.value.split("\n").filter((line) => line.trim()).map((line) => {
    const [, name, value] = line.match(/^\s*([^:=]+?)\s*[:=]\s*(.*?)\s*$/) ?? [];
    if (!name) throw new Error(`Write "${line}" as a column, a colon and a value.`);
    return [name, value];
  });
  return { id: "what-if", book: chosen.book || "what-if", ...Object.fromEntries(pairs) };
}

function limitRow(row) {
  const usage = (share) => h("td", share == null ? "n/a" : `${number(100 * share)}%`);
  const still = { flashes: false };
  return h("tr", text(row.id), figure("td", row.value, still), figure("td", row.change, still), figure("td", row.value_after, still),
    usage(row.usage), usage(row.usage_after), h("td", badge(row.status_after)));
}

$("#ticket").append(
  h("span.choices", Object.entries(EXAMPLES).map(([name, value]) => h("button", { type: "button", onclick: () => (terms.value = value) }, name))),
  terms,
  h("div.line", h("span.note", "In the chosen book, by default."), h("span.spacer"), submit),
);
$("#ticket").onsubmit = async (event) => {
  event.preventDefault();
  submit.disabled = true;
  show($("#proposal"), empty("Pricing…"));
  try {
    const answer = await api("whatif", {}, [readTerms()]);
    const [trade] = answer.trades;
    show(
      $("#proposal"),
      [trade.error, trade.warning, ...(answer.warnings ?? [])].filter(Boolean).map((words) => h("div.banner", words)),
      facts([...greekFacts(trade), ["Book and version", `${trade.book}, ${number(answer.version)}`]]),
      answer.limits.length > 0 && table(["<Limit", "Now", "Change", "After", "Used now", "Used after", ""], answer.limits.map(limitRow)),
      trade.pv != null && ladderTable(answer.ladder),
    );
  } catch (error) {
    show($("#proposal"), h("div.banner", error.message));
  }
  submit.disabled = false;
};
show($("#proposal"), empty("Edit the terms, and price them."));
