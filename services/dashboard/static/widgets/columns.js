// A grid's columns. Each has a `label` and the raw `value(row)` that is sorted, filtered, copied and exported. It may have:
//   show(row)   what to print in its place        open(row)   what a click or Enter does
//   title(row)  more about the cell               tint(row)   its background
//   isHidden    it is only exported               isAction    it is never exported

import { number, written } from "../core/figures.js";
import { badge } from "./parts.js";

const reader = (value) => (typeof value === "string" ? (row) => row[value] : value);

export const textColumn = (label, value, more) => ({ label, value: reader(value), isText: true, ...more });
export const keyColumn = (label, value, more) => textColumn(label, value, { isKey: true, ...more });
export const proseColumn = (label, value) => textColumn(label, value, { isProse: true });

/** `more` may say how it is written, as for `written`. A value of undefined is blank, and one of null unknown. */
export const figureColumn = (label, value, more) => ({ label, value: reader(value), ...more });
export const pnlColumn = (label, value, more) => figureColumn(label, value, { signed: true, ...more });

export const shareColumn = (label, name) =>
  figureColumn(label, name, { show: (row) => (row[name] == null ? "n/a" : `${number(100 * row[name])}%`) });

export const statusColumn = (label, name, why) =>
  textColumn(label, name, { show: (row) => row[name] && badge(row[name]), title: why && reader(why) });

export function doubtColumn(doubt = "doubt") {
  const value = reader(doubt);
  return textColumn("Doubt", value, { show: (row) => value(row) && badge("stale", "in doubt") });
}

/** It reads `label` in the rows that it `suits`. */
export const actionColumn = (label, open, suits = () => true) =>
  textColumn(label, (row) => (suits(row) ? label : ""), { open, suits, isAction: true });

/** Colour goes by the square root, so that one large cell does not wash out the rest. */
export function tintOf(value, largest, [negative, positive]) {
  const strength = Math.round(62 * Math.sqrt(Math.abs(value ?? 0) / Math.max(largest, 1)));
  return `color-mix(in srgb, var(--${value < 0 ? negative : positive}) ${strength}%, var(--panel))`;
}

/** What a cell prints, and its class. */
export function printed(column, row) {
  const value = column.value(row);
  if (column.show) return [column.show(row), ""];
  return column.isText || value === undefined ? [value ?? "", ""] : written(value, column);
}
