// What lies behind a figure: its parts, its quotes and its trades.

import { allGreeks } from "../core/desk.js";
import { h } from "../core/dom.js";
import { counted, number, ofVersion, scopeName, wordsOf } from "../core/figures.js";
import { live } from "../core/live.js";
import { use } from "../core/service.js";
import { liveExplain } from "../panels/explain.js";
import { figureColumn, keyColumn, textColumn } from "../widgets/columns.js";
import { grid } from "../widgets/grid.js";
import { button, caution, loaded } from "../widgets/parts.js";
import { moveColumn, quoteColumn } from "../widgets/quotes.js";
import { openBehind, openMeasure, openScreen, openTrade } from "./opening.js";

const MOST_DRIVERS = 100;
const KINDS = ["measure", "cell", "quote", "move"];
const SLOW = /^(var|es|stress)\b/;

export const isBehind = ({ kind, query, book, where }) =>
  KINDS.includes(kind) && typeof book === "string" && [query, where].every((part) => part?.constructor === Object);

function titleOf({ kind, query }) {
  if (kind === "cell") return `${query.name}${query.bucket ? ` ${query.bucket}` : ""}, per ${query.unit}`;
  if (kind === "move") return `P&L from ${query.member ? `${query.member} ` : ""}${query.factor}`;
  const labels = new Map([["loss", "P&L today"], ["pv", "PV"], ...allGreeks()]);
  return String(kind === "quote" ? query.quote : (labels.get(query.measure) ?? query.measure));
}

const tradeGrid = (frame, label, rows) =>
  grid(frame, {
    columns: [textColumn("Trade", "id"), textColumn("Book", "book"), figureColumn(label, "value")],
    rows,
    key: (row) => row.id,
    pick: openTrade,
  });

/** A greek by currency, pair or surface. */
function members({ query: { measure }, book, where }, row) {
  const split = Object.keys(row ?? {}).find((name) => name.startsWith(`${measure}_by_`));
  if (!split) return null;
  const label = wordsOf(split.split("_by_")[1]);
  return grid(
    { name: "behind-members", title: `By ${label.toLowerCase()}` },
    {
      columns: [textColumn(label, ([name]) => name), figureColumn("Share", ([, value]) => value)],
      rows: Object.entries(row[split]),
      key: ([name]) => name,
      pick: ([name]) => openMeasure(`${measure}:${name}`, book, where),
    },
  );
}

function ofMeasure(subject, row) {
  const {
    query: { measure },
    book,
    where,
  } = subject;
  const drivers = use("drivers", { measure, book, ...where, limit: MOST_DRIVERS }, 5);
  const [title, label] =
    measure === "loss"
      ? ["Largest losers", "Loss"]
      : SLOW.test(measure)
        ? ["Most exposed trades", "In an ordinary day"]
        : ["Largest trades", "Share"];
  const quotes = (answer, frame) =>
    grid(frame, {
      columns: [
        keyColumn("Quote", "quote"),
        figureColumn("Delta", "delta"),
        figureColumn("P&L, first order", "pnl", { signed: true }),
      ],
      rows: answer.quotes,
      key: (one) => one.quote,
      pick: ({ quote }) => openBehind("quote", { quote }, book, where),
    });
  return [
    measure === "loss" && !Object.keys(where).length && liveExplain({ name: "behind-explain" }, book),
    members(subject, row),
    drivers.data?.quotes.length > 0 &&
      loaded(drivers, { name: "behind-quotes", title: "Quotes that matter most" }, quotes),
    loaded(drivers, { name: "behind-trades", title }, (answer, frame) =>
      tradeGrid({ ...frame, note: ofVersion(answer) }, label, answer.trades),
    ),
  ];
}

function ofQuotes({ kind, query, book, where }) {
  const found = use(`dashboard/behind/${kind}`, { ...query, book, ...where }, 5);
  const label = kind === "move" ? "P&L" : "Share";
  const quotes = (answer, frame) =>
    grid(
      { ...frame, note: `${number(answer.total)} in all, ${ofVersion(answer)}` },
      {
        above:
          kind === "move" &&
          h(
            "p.note.above",
            "Today's deltas times each quote's move since the open. Gamma and today's trading make it differ from the explain.",
          ),
        columns: [keyColumn("Quote", "quote"), quoteColumn("Now", "value"), moveColumn, figureColumn(label, "share")],
        rows: answer.quotes.toSorted((a, b) => Math.abs(b.share) - Math.abs(a.share)),
        key: (row) => row.quote,
        pick: kind !== "quote" ? ({ quote }) => openBehind("quote", { quote }, book, where) : undefined,
      },
    );
  return [
    loaded(found, { name: "behind-quotes", title: "Quotes" }, quotes),
    found.data && tradeGrid({ name: "behind-trades", title: "Largest trades" }, label, found.data.trades),
  ];
}

export function behindDrawer(subject) {
  const { kind, book, where } = subject;
  const sliced = Object.keys(where).length > 0 && use("books", { book, ...where }, 3);
  const row = sliced ? sliced.data?.total : live.books.get(book);
  const list = () => openScreen("trades", { book, where: sliced ? where : "", q: "", state: "" });
  return {
    title: titleOf(subject),
    note: scopeName(book, where),
    tools: row && button(counted(row.trades, "trade"), list),
    body: [
      caution(row?.doubt && `In doubt: ${row.doubt}`),
      kind === "measure" ? ofMeasure(subject, row) : ofQuotes(subject),
    ],
  };
}
