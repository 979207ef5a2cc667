// The chosen book's figures by any attributes: as rows, or one figure with an attribute across the top.

import { allGreeks, desk } from "../core/desk.js";
import { h } from "../core/dom.js";
import { ofVersion, sum, wordsOf } from "../core/figures.js";
import { use } from "../core/service.js";
import { chosen, chosenJson, go } from "../core/state.js";
import { openMeasure, openScreen } from "../drawers/opening.js";
import { doubtOf, figureColumns, lookOf } from "../panels/books.js";
import { doubtColumn, figureColumn, pnlColumn, textColumn } from "../widgets/columns.js";
import { grid } from "../widgets/grid.js";
import { button, loaded, select } from "../widgets/parts.js";

const NONE = "(none)";
const MOST_ACROSS = 60;
const TO_DATE = [
  ["pnl_mtd", "P&L month"],
  ["pnl_ytd", "P&L year"],
];

const figures = () => [["pnl", "P&L"], ["pv", "PV"], ...allGreeks(), ["notional", "Notional"], ...TO_DATE];
const doubtsOf = (slices) =>
  [...new Set(slices.flatMap((slice) => doubtOf(slice).split("; ")))].filter(Boolean).join("; ");
const keyOf = (row, by) => JSON.stringify(by.map((name) => row[name]));

/** The book and the attributes of a row, which may be the total. */
function scopeOf(row, names) {
  const { book = chosen("book"), ...where } = Object.fromEntries(
    row.isTotal ? [] : names.map((name) => [name, row[name] ?? ""]),
  );
  return [book, where];
}

const attributeColumns = (by) =>
  by.map((name, place) =>
    textColumn(wordsOf(name), (row) => (row.isTotal ? (place ? "" : "Total") : (row[name] ?? NONE))),
  );

function byRows(slices, by) {
  const fields = ["trades", ...figures().map(([name]) => name)];
  const total = (rows) => ({
    isTotal: true,
    doubt: doubtsOf(rows),
    ...Object.fromEntries(fields.map((name) => [name, sum(rows.map((row) => row[name]))])),
  });
  const scope = (row) => scopeOf(row, by);
  return {
    columns: [
      ...attributeColumns(by),
      figureColumn("Trades", "trades"),
      ...figureColumns(slices, scope),
      figureColumn("Notional", "notional", { briefFrom: 1e7, open: (row) => openMeasure("notional", ...scope(row)) }),
      ...TO_DATE.map(([name, label]) => pnlColumn(label, name)),
      doubtColumn(doubtOf),
    ],
    rows: slices,
    total,
    lookOf,
  };
}

function acrossTheTop(slices, by, across, measure) {
  const valueOf = (slice) => slice[across] ?? "";
  const values = [...new Set(slices.map(valueOf))].sort();
  const rows = [...Map.groupBy(slices, (slice) => keyOf(slice, by)).values()].map((own) => ({
    ...own[0],
    slices: own,
  }));
  const summed = (own) => (own.length ? sum(own.map((slice) => slice[measure])) : undefined);
  const column = (label, wanted, narrowing) =>
    figureColumn(label, (row) => summed(row.slices.filter(wanted)), {
      signed: measure.startsWith("pnl"),
      suits: () => !TO_DATE.some(([name]) => name === measure),
      open: (row) => {
        const [book, where] = scopeOf(row, by);
        const { book: own = book, ...narrowed } = { ...where, ...narrowing };
        openMeasure(measure === "pnl" ? "loss" : measure, own, narrowed);
      },
    });
  return {
    above:
      values.length > MOST_ACROSS &&
      h("p.banner", `Only the first ${MOST_ACROSS} of ${values.length} values have a column. All are in the last one.`),
    columns: [
      ...attributeColumns(by),
      ...values
        .slice(0, MOST_ACROSS)
        .map((value) => column(value || NONE, (slice) => valueOf(slice) === value, { [across]: value })),
      column(`Every ${across}`, () => true, {}),
      doubtColumn((row) => doubtsOf(row.slices)),
    ],
    rows,
    total: (shown) => ({ isTotal: true, slices: shown.flatMap((row) => row.slices) }),
  };
}

function controls(by, across) {
  const names = ["book", ...desk().attributes];
  const toggle = (name) => {
    const next = by.includes(name) ? by.filter((one) => one !== name) : [...by, name];
    if (next.length) go({ by: next, across: across === name ? "" : across });
  };
  const rowButton = (name) =>
    button(wordsOf(name), () => toggle(name), { key: name, "aria-pressed": by.includes(name) });
  const others = names.filter((name) => !by.includes(name)).map((name) => [name, wordsOf(name)]);
  return [
    h("span.choices", { role: "group", "aria-label": "Rows" }, h("span.dim", "Rows"), names.map(rowButton)),
    select("Columns", [["", "Figures"], ...others], across, (name) => go({ across: name })),
    across && select("Figure", figures(), chosen("figure", "pnl"), (name) => go({ figure: name })),
  ];
}

export function pivot(book) {
  const [by, across] = [chosenJson("by", ["counterparty"]).map(String), chosen("across")];
  const answer = use("slices", { book, by: [...by, across].filter(Boolean).join(",") }, 1.5);
  const list = (row) => {
    const [own, where] = scopeOf(row, by);
    openScreen("trades", { book: own, where, q: "", state: "" });
  };
  return loaded(answer, { name: "slices", title: "Slices", look: "w12", tools: controls(by, across) }, (found, frame) =>
    grid(
      { ...frame, note: ofVersion(found) },
      {
        ...(across ? acrossTheTop(found.slices, by, across, chosen("figure", "pnl")) : byRows(found.slices, by)),
        hasFilter: true,
        key: (row) => keyOf(row, by),
        pick: list,
      },
    ),
  );
}
