// The headline figures and the book tree.

import { $, badge, choices, h, pickable, show, table } from "./dom.js";
import { GREEKS, bookName, counted, figure, number } from "./figures.js";
import { choose, chosen, live } from "./state.js";

const toggled = new Map();
let depth = 2;

const depthOf = (book) => (book ? book.split("/").length : 0);
const isOpen = (book) => toggled.get(book) ?? (depthOf(book) < depth || chosen.book.startsWith(`${book}/`));
const parentOf = (book) => book.slice(0, Math.max(book.lastIndexOf("/"), 0));
const isShown = (book) => !book || (isOpen(parentOf(book)) && isShown(parentOf(book)));
const sortKey = (book) => book.replaceAll("/", "\0");

function states(row, brief) {
  const adjusted = Object.hasOwn(live.adjusted, row.book) ? live.adjusted[row.book] : 0;
  const partial = !row.failed && row.pnl != null && !row.pnl_complete;
  return [
    row.failed > 0 && badge("failed", `${number(row.failed)} failed`, "Incomplete: these trades are not in its figures"),
    row.stale > 0 && badge("stale", `${number(row.stale)} stale`, "On a model's last good fit, or past their tolerance"),
    !row.failed && !row.stale && row.doubt && badge("stale", "in doubt", row.doubt),
    partial && badge("stale", "P&L partial", row.pnl_doubt),
    adjusted > 0 && badge("adjusted", `${number(adjusted)} ${brief ? "adj" : "adjusted"}`, "Priced through adjusters"),
  ];
}

function bookRow(row, greeks, parents) {
  const toggle = (event) => {
    event.stopPropagation();
    toggled.set(row.book, !isOpen(row.book));
    drawBooks();
  };
  const twist = parents.has(row.book)
    ? h("button.twist", { onclick: toggle, ariaExpanded: isOpen(row.book), ariaLabel: "Open or close" }, isOpen(row.book) ? "▼" : "►")
    : h("i.twist");
  const name = h("span", row.book.split("/").at(-1) || bookName(""));
  const level = depthOf(row.book);
  const look = [`depth-${level}`, row.failed ? "failed" : row.stale ? "stale" : "", row.book === chosen.book ? "chosen" : ""];
  return pickable(
    `tr.${look.join(".")}`,
    row.book,
    () => choose({ book: row.book }),
    h("td.text", { title: `${bookName(row.book)}: ${counted(row.trades, "trade")}`, style: { paddingLeft: `${8 + 12 * level}px` } },
      h("div.line", twist, name, states(row, true))),
    figure("td.pnl", row.pnl, { signed: true, flashes: false, brief: Math.abs(row.pnl) >= 1e7 }),
    figure("td.pv", row.pv, { brief: Math.abs(row.pv) >= 1e10 }),
    greeks.map(([name]) => figure("td", row[name], { flashes: false, brief: Math.abs(row[name]) >= 1e7 })),
  );
}

function drawHeadline(greeks) {
  const row = live.books.get(chosen.book) ?? { book: chosen.book };
  const tile = (label, value) => h("div.tile", { key: `${chosen.book} ${label}` }, h("label", label), value);
  const risk = live.var?.books.find((one) => one.book === chosen.book);
  $("#headline").classList.toggle("doubtful", row.failed > 0 || row.stale > 0);
  show(
    $("#headline"),
    h("div.tile", { key: chosen.book }, h("label", "P&L today ", states(row, false)), figure("b", row.pnl, { signed: true, flashes: false })),
    tile("PV", figure("b", row.pv, { flashes: false })),
    greeks.map(([name, label]) => tile(label, figure("b", row[name], { flashes: false, brief: true }))),
    risk && tile(`VaR ${number(100 * live.var.confidence, live.var.confidence * 100 % 1 ? 1 : 0)}%${risk.doubt ? " (in doubt)" : ""}`,
      figure(risk.doubt ? "b.warning" : "b", risk.var, { flashes: false, brief: true })),
  );
}

export function drawBooks() {
  const books = [...live.books.keys()].sort((a, b) => (sortKey(a) < sortKey(b) ? -1 : 1));
  const parents = new Set(books.filter(Boolean).map(parentOf));
  const rows = [...live.books.values()];
  const ifHeld = ["equity_delta", "inflation_delta", "cs01", "commodity_delta", "correlation_delta", "vega"];
  const greeks = GREEKS.filter(([name]) => !ifHeld.includes(name) || rows.some((row) => row[name]));
  const shown = books.filter(isShown).map((book) => bookRow(live.books.get(book), greeks, parents));
  const tree = table(["<Book", "P&L", "PV", ...greeks.map(([, label]) => label)], shown);
  tree.querySelectorAll("th")[2].style.width = "11.5%";
  show($("#books .body"), tree);
  choices($("#depth"), [[1, "1"], [2, "2"], [3, "3"], [99, "All"]], depth, (level) => {
    depth = level;
    toggled.clear();
    drawBooks();
  });
  drawHeadline(greeks);
}
