// The trade list. The service searches, so the page holds only the rows that it lists.

import { desk, greeksOf } from "../core/desk.js";
import { h } from "../core/dom.js";
import { counted, number, scopeName, size, wordsOf } from "../core/figures.js";
import { request, use } from "../core/service.js";
import { adjust, chosen, chosenJson, go, redraw } from "../core/state.js";
import { openTrade } from "../drawers/opening.js";
import { figureColumn, textColumn } from "../widgets/columns.js";
import { grid } from "../widgets/grid.js";
import { badge, button, choices, loaded } from "../widgets/parts.js";
import { tell } from "../widgets/toast.js";

const PAGE = 200;
const MOST_LISTED = 2_000;
const MOST_EXPORTED = 100_000;
const TYPING_MS = 200;
const STATES = [
  ["all", "All"],
  ["adjusted", "Adjusted"],
  ["stale", "Stale"],
  ["failed", "Failed"],
];
const ORDERS = [
  ["pv", "Largest PV"],
  ["id", "By id"],
];
let [typed, typing] = [null, null];

export const tradeStates = (row) => [
  row.status !== "ok" && badge(row.status),
  row.method === "adjusted" && badge("adjusted"),
  row.warning && badge("partial", "warning"),
];

function summary({ terms }) {
  const pair = terms.pair?.replace(/^(\w{3})(\w{3})$/, "$1/$2");
  const what =
    pair ?? terms.index ?? terms.equity ?? terms.entity ?? terms.commodity ?? terms.underlyings ?? terms.currency;
  return [terms.side, size(terms.notional ?? terms.quantity), what, terms.option, terms.expiry ?? terms.end]
    .filter(Boolean)
    .join(" ");
}

function type(event) {
  typed = event.target.value;
  clearTimeout(typing);
  typing = setTimeout(() => {
    adjust({ q: typed, listed: "" });
    typed = null;
  }, TYPING_MS);
  redraw();
}

function controls(query, where) {
  const box = {
    id: "search",
    type: "search",
    maxlength: 200,
    placeholder: "Search: 25m, EUR/USD, swaption…  ( / )",
    "aria-label": "Search trades",
  };
  return [
    Object.keys(where).length > 0 &&
      button(`${scopeName(query.book, where)} ✕`, () => go({ where: "" }), { title: "List every slice" }),
    h("input", { ...box, value: typed ?? query.q, oninput: type }),
    choices("State", STATES, query.state, (state) => adjust({ state })),
    choices("First", ORDERS, query.order, (order) => adjust({ order })),
  ];
}

async function everyRow(query) {
  const { count, trades } = await request("search", { query: { ...query, limit: MOST_EXPORTED } });
  if (count > MOST_EXPORTED)
    tell(`The file has the first ${number(MOST_EXPORTED)} of ${number(count)} trades. Narrow the search for the rest.`);
  return trades;
}

function list({ count, trades: rows }, frame, query) {
  const isCut = count > rows.length;
  const more =
    isCut &&
    query.limit < MOST_LISTED &&
    button("List more", () => adjust({ listed: Math.min(2 * query.limit, MOST_LISTED) }));
  const cautions = [
    ...frame.cautions,
    isCut && chosen("sort.trades") && `Only the ${number(rows.length)} trades that are listed have been sorted.`,
  ];
  const attributes = desk().attributes.filter((name) => name !== "type" && rows.some((row) => row[name]));
  return grid(
    { ...frame, cautions, note: [isCut && `${number(rows.length)} of `, counted(count, "trade"), " ", more] },
    {
      columns: [
        textColumn("Trade", "id"),
        textColumn("State", "status", { show: tradeStates, title: (row) => row.error ?? row.warning }),
        textColumn("Book", "book"),
        textColumn("Type", (row) => row.terms.type),
        textColumn("Terms", summary),
        ...attributes.map((name) => textColumn(wordsOf(name), name)),
        figureColumn("PV", "pv"),
        ...greeksOf(rows).map(([name, label]) => figureColumn(label, name)),
        figureColumn("Error estimate", "error_estimate", { isHidden: true }),
        textColumn("Note", (row) => row.error ?? row.warning, { isHidden: true }),
      ],
      rows,
      everyRow: () => everyRow(query),
      key: (row) => row.id,
      pick: openTrade,
      isChosen: (row) => row.id === chosen("trade"),
      lookOf: (row) => row.status,
      absent: "No trade matches.",
    },
  );
}

export function trades(book) {
  const where = chosenJson("where", {});
  const query = {
    ...where,
    book,
    q: chosen("q"),
    state: chosen("state", "all"),
    order: chosen("order", "pv"),
    limit: Number(chosen("listed", PAGE)),
  };
  // The controls stand apart, so that the search box keeps the focus while an answer is awaited.
  return [
    h("div.controls.w12", controls(query, where)),
    loaded(use("search", query, 2), { name: "trades", title: "Trades", look: "w12" }, (answer, frame) =>
      list(answer, frame, query),
    ),
  ];
}
