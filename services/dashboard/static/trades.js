// The trade list. The service searches and sorts, so the page holds only the rows that it shows.

import { $, badge, choices, empty, h, pickable, show, table, text } from "./dom.js";
import { GREEKS, counted, figure, number } from "./figures.js";
import { api, view } from "./service.js";
import { choose, chosen, onChoice } from "./state.js";

const PAGE = 100;
const MOST = 1000;
const STATES = [["all", "All"], ["adjusted", "Adjusted"], ["stale", "Stale"], ["failed", "Failed"]];
const ORDERS = [["pv", "Largest PV"], ["id", "By id"]];
const query = { q: "", state: "all", order: "pv", limit: PAGE };
let last = null;

export const tradeStates = (row) => [
  row.status !== "ok" && badge(row.status, row.status, row.error ?? ""),
  row.method === "adjusted" && badge("adjusted"),
];

function summary(terms) {
  const size = /^\d+$/.test(terms.notional) ? number(Number(terms.notional)) : terms.notional;
  const what = terms.pair ?? terms.index ?? terms.equity ?? terms.entity ?? terms.commodity ?? terms.currency;
  return [terms.side, size, what, terms.option, terms.expiry ?? terms.end].filter(Boolean).join(" ");
}

function tradeRow(row) {
  return pickable(
    `tr.${row.status}${row.id === chosen.trade ? ".chosen" : ""}`,
    row.id,
    () => choose({ trade: row.id }),
    text(row.id), h("td.text", tradeStates(row)), text(row.book), text(row.terms.type), text(summary(row.terms)),
    figure("td", row.pv),
    GREEKS.map(([name]) => figure("td", row[name], { flashes: false })),
  );
}

function draw(answer) {
  const { count, trades } = (last = answer);
  const more = count > trades.length && query.limit < MOST && h("button", { onclick: () => find({ limit: query.limit + PAGE }) }, "Show more");
  const headings = ["<Trade", "<", "<Book", "<Type", "<Terms", "PV", ...GREEKS.map(([, label]) => label)];
  show($("#trades"), count ? table(headings, trades.map(tradeRow)) : empty("No trade matches."), more && h("div.empty", more));
  show($("#found"), count > trades.length && `${number(trades.length)} of `, counted(count, "trade"));
}

const refresh = view($("#trades"), 1.5, () => (chosen.tab === "trades" ? { ...query, book: chosen.book } : null),
  (wanted) => api("search", wanted), draw);

export function find(changes) {
  Object.assign(query, { limit: PAGE }, changes);
  $("#search").value = query.q;
  choices($("#states"), STATES, query.state, (state) => find({ state }));
  choices($("#orders"), ORDERS, query.order, (order) => find({ order }));
  refresh();
}

let typing;
$("#search").oninput = () => {
  clearTimeout(typing);
  typing = setTimeout(() => find({ q: $("#search").value }), 150);
};
onChoice(() => last && draw(last));
find({});
