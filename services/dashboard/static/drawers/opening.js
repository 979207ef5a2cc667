// Where a click on a figure leads.

import { chosen, go } from "../core/state.js";

export const openTrade = ({ id }) => go({ trade: id });
export const closeDrawer = () => go(chosen("trade") ? { trade: "" } : { behind: "" });

/** `kind` is measure, cell, quote or move, and `query` says which. `where` narrows the book by attributes. */
export const openBehind = (kind, query, book = chosen("book"), where = {}) =>
  go({ behind: { kind, query, book, where }, trade: "" });

export const openMeasure = (measure, book, where) => openBehind("measure", { measure }, book, where);

export const openScreen = (tab, changes) => go({ tab, trade: "", behind: "", ...changes });

/** Of a limit or an alert. */
export function openLimit(row) {
  if (!row.measure) return openScreen("system");
  const book = row.book === "*" ? "" : row.book;
  const terms = row.where ? row.where.split(/,(?=\w+:)/) : [];
  const where = Object.fromEntries(terms.map((term) => term.match(/^([^:]*):?(.*)$/s).slice(1)));
  const [family, attribute] = row.measure.split(":");
  if (["cva", "pfe"].includes(family)) return openScreen("xva", { set: where.netting_set ?? where.counterparty });
  if (family === "concentration") return openScreen("grid", { book, by: [attribute], across: "" });
  if (["var", "es", "stress"].includes(family) && !terms.length) return openScreen("scenarios", { book });
  openMeasure(row.measure, book, where);
}
