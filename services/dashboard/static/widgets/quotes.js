// Columns for market quotes, each in the unit that a desk reads it in.

import { number, written } from "../core/figures.js";
import { figureColumn } from "./columns.js";
import { h } from "../core/dom.js";

// By kind of quote: what to multiply it by, its decimals, and its unit.
const SHOWN = {
  rate: [100, 4, "%"],
  inflation: [100, 4, "%"],
  spread: [1e4, 2, " bp"],
  future: [1, 3, ""],
  points: [1, 2, ""],
  normal_vol: [1e4, 2, " bp"],
  vol: [100, 3, "%"],
  vol_spread: [100, 3, "%"],
};

const styleOf = (row) => SHOWN[row.kind] ?? [1, 4, ""];

export function quoteColumn(label, name) {
  const show = (row) => {
    const [scale, decimals, unit] = styleOf(row);
    return row[name] == null ? "n/a" : number(scale * row[name], decimals) + unit;
  };
  return figureColumn(label, name, { show });
}

const moveOf = (row) => (row.value == null || row.opening == null ? null : row.value - row.opening);

export const moveColumn = figureColumn("Since open", moveOf, {
  show: (row) => {
    const [scale, decimals, unit] = styleOf(row);
    const [text, tone] = written(moveOf(row) && scale * moveOf(row), { decimals, signed: true });
    return h(`span.${tone}`, moveOf(row) === null ? text : text + unit);
  },
});
