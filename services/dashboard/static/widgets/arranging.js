// Sorts and filters a grid's rows.

import { amountOf } from "../core/figures.js";

const collator = new Intl.Collator("en", { numeric: true });
const squeezed = (text) => text.toLowerCase().replace(/\W/g, "");

/** `order` is a column's label, after a minus for the largest first. Unknown figures come first either way. */
export function comparison(columns, order) {
  const column = columns.find(({ label }) => label === order.replace(/^-/, ""));
  if (!column) return null;
  const sign = order.startsWith("-") ? -1 : 1;
  return (first, second) => {
    const [a, b] = [column.value(first), column.value(second)];
    if (column.isText) return sign * collator.compare(a ?? "", b ?? "");
    return a === null || b === null ? (b === null) - (a === null) : sign * ((a ?? 0) - (b ?? 0));
  };
}

/** A click sorts one way, the next the other way, and the third not at all. */
export function nextOrder({ label, isText }, order) {
  const orders = isText ? [label, `-${label}`, ""] : [`-${label}`, label, ""];
  return orders[(orders.indexOf(order) + 1) % 3];
}

/** The rows that meet every word: text in any column, or a bound such as pv>1m. An unknown figure may meet any bound. */
export function filtered(columns, rows, text) {
  const words = text
    .toLowerCase()
    .replace(/\s*([<>])\s*/g, "$1")
    .split(/\s+/)
    .filter(Boolean);
  const tests = words.map((word) => bound(columns, word) ?? wording(columns, word));
  return tests.length ? rows.filter((row) => tests.every((test) => test(row))) : rows;
}

function bound(columns, word) {
  const [, name, sign, amount] = word.match(/^([^<>]+)([<>])(.+)$/) ?? [];
  const column = name && columns.find(({ label, isText }) => !isText && squeezed(label) === squeezed(name));
  if (!column || Number.isNaN(amountOf(amount))) return null;
  const line = amountOf(amount);
  return (row) => column.value(row) === null || (sign === "<" ? column.value(row) < line : column.value(row) > line);
}

function wording(columns, word) {
  const texts = columns.filter((column) => column.isText && !column.isAction);
  return (row) =>
    texts.some((column) =>
      String(column.value(row) ?? "")
        .toLowerCase()
        .includes(word),
    );
}
