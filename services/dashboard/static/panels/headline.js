// The chosen book's main figures. Each leads to what is behind it.

import { greeksOf, hasMeasure } from "../core/desk.js";
import { h } from "../core/dom.js";
import { percent } from "../core/figures.js";
import { live } from "../core/live.js";
import { use } from "../core/service.js";
import { openMeasure, openScreen } from "../drawers/opening.js";
import { badge, figure } from "../widgets/parts.js";
import { bookStates } from "./books.js";

const BRIEF = { briefFrom: 1000 };

const tile = (label, onclick, value, style, states) =>
  h("button.tile", { key: label, onclick }, h("span.dim", label, states), figure("b", value, style));

function varTile(book) {
  const { data, error } = use("var", { book }, 10);
  const [row] = data?.books ?? [];
  const doubt = row && (error?.message ?? row.doubt);
  const states = row && [
    doubt && badge("stale", "?", doubt),
    data.unmoved.length > 0 && badge("partial", "partial", `${data.unmoved.length} quotes are left out`),
  ];
  return row && tile(`VaR ${percent(data.confidence)}`, () => openScreen("scenarios"), row.var, BRIEF, states);
}

export function headline(book) {
  const row = live.books.get(book);
  const opening = (measure) => () => openMeasure(measure, book);
  return h(
    `section.${row.doubt ? "doubtful" : ""}`,
    { id: "headline", key: book, "aria-label": "The chosen book" },
    tile("P&L today", opening("loss"), row.pnl, { signed: true }, bookStates(row)),
    tile("PV", opening("pv"), row.pv),
    greeksOf([row]).map(([name, label]) => tile(label, opening(name), row[name], BRIEF)),
    hasMeasure("var") && varTile(book),
  );
}
