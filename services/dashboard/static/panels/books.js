// The book tree.

import { desk, greeksOf } from "../core/desk.js";
import { h } from "../core/dom.js";
import { bookName, counted, number } from "../core/figures.js";
import { live } from "../core/live.js";
import { adjust, chosen, chosenJson, go } from "../core/state.js";
import { openMeasure } from "../drawers/opening.js";
import { figureColumn, pnlColumn, textColumn } from "../widgets/columns.js";
import { grid } from "../widgets/grid.js";
import { badge, choices } from "../widgets/parts.js";

const DEPTHS = [
  ["1", "1"],
  ["2", "2"],
  ["3", "3"],
  ["99", "All"],
];

const depthOf = (book) => (book ? book.split("/").length : 0);
const parentOf = (book) => book.slice(0, Math.max(book.lastIndexOf("/"), 0));
const byName = (a, b) => (a.book < b.book ? -1 : 1);

export const doubtOf = (row) =>
  [row.doubt ?? (row.stale > 0 && "some trades are stale"), row.pnl_doubt].filter(Boolean).join("; ");
export const lookOf = (row) => (row.failed ? "failed" : row.stale ? "stale" : "");

export function bookStates(row) {
  const isPartial = !row.failed && row.pnl != null && !row.pnl_complete;
  return [
    row.failed > 0 &&
      badge("failed", `${number(row.failed)} unpriced`, "Incomplete: these trades are not in its figures"),
    row.stale > 0 &&
      badge("stale", `${number(row.stale)} stale`, "On a model's last good fit, or past their tolerance"),
    !row.failed && !row.stale && row.doubt && badge("stale", "in doubt", row.doubt),
    isPartial && badge("stale", "P&L partial", row.pnl_doubt),
  ];
}

/** A book's or a slice's figures. `scopeOf(row)` gives its book, and any attributes that narrow it. */
export function figureColumns(rows, scopeOf) {
  const opening = (measure) => (row) => openMeasure(measure, ...scopeOf(row));
  return [
    pnlColumn("P&L", "pnl", { briefFrom: 1e9, open: opening("loss") }),
    figureColumn("PV", "pv", { briefFrom: 1e10, open: opening("pv") }),
    ...greeksOf(rows).map(([name, label]) => figureColumn(label, name, { briefFrom: 1e7, open: opening(name) })),
  ];
}

function treeOf(rows) {
  const [depth, toggled] = [Number(chosen("depth", "2")), chosenJson("toggled", [])];
  const children = Map.groupBy(
    rows.filter((row) => row.book),
    (row) => parentOf(row.book),
  );
  const isOpenAtFirst = (book) => depthOf(book) < depth || chosen("book").startsWith(`${book}/`);
  const isOpen = ({ book }) => (children.has(book) ? isOpenAtFirst(book) !== toggled.includes(book) : null);
  const below = (row, compare) => [
    row,
    ...(isOpen(row)
      ? children
          .get(row.book)
          .sort(compare)
          .flatMap((one) => below(one, compare))
      : []),
  ];
  return {
    isOpen,
    level: (row) => depthOf(row.book) + 1,
    arranged: (compare) => below(live.books.get(""), compare ?? byName),
    toggle: ({ book }) =>
      adjust({ toggled: toggled.includes(book) ? toggled.filter((one) => one !== book) : [...toggled, book] }),
  };
}

function nameColumn(tree) {
  const isFlat = chosen("filter.books").trim();
  const { adjusted } = desk();
  const toggling = (row) => (event) => {
    event.stopPropagation();
    tree.toggle(row);
  };
  const show = (row) => {
    const isOpen = isFlat ? null : tree.isOpen(row);
    const count = Object.hasOwn(adjusted, row.book) ? adjusted[row.book] : 0;
    return h(
      "div.line",
      { style: `padding-left: ${isFlat ? 0 : 12 * depthOf(row.book)}px` },
      h(`i.twist.${isOpen === null ? "" : isOpen ? "open" : "shut"}`, { onclick: isOpen !== null && toggling(row) }),
      h("span.cut", bookName(isFlat ? row.book : row.book.split("/").at(-1))),
      bookStates(row),
      count > 0 && badge("adjusted", `${number(count)} adj`, "Priced through adjusters"),
    );
  };
  const title = (row) =>
    [`${bookName(row.book)}: ${counted(row.trades, "trade")}`, doubtOf(row)].filter(Boolean).join("; ");
  return textColumn("Book", (row) => bookName(row.book), { show, title });
}

export function booksPanel() {
  const rows = [...live.books.values()];
  const tree = treeOf(rows);
  const tools = choices("Levels", DEPTHS, chosen("depth", "2"), (depth) => adjust({ depth, toggled: "" }));
  return grid(
    { name: "books", title: "Books", tools },
    {
      columns: [
        nameColumn(tree),
        ...figureColumns(rows, (row) => [row.book]),
        textColumn("Doubt", doubtOf, { isHidden: true }),
      ],
      rows,
      tree,
      hasFilter: true,
      key: (row) => row.book,
      pick: ({ book }) => go({ book }),
      isChosen: (row) => row.book === chosen("book"),
      lookOf: (row) => `${lookOf(row)}.${depthOf(row.book) < 2 ? "strong" : ""}`,
    },
  );
}
