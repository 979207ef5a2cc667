// The limits that are nearest their lines, as gauges.

import { h } from "../core/dom.js";
import { bookName, counted, number, short } from "../core/figures.js";
import { live } from "../core/live.js";
import { openLimit, openScreen } from "../drawers/opening.js";
import { badge, button, empty, panel } from "../widgets/parts.js";

const SEVERITY = ["breach", "warn", "unknown", "ok"];
const GAUGE_END = 1.2; // of the limit
const MOST_GAUGES = 30;

const along = (share) => `${(100 * Math.min(share, GAUGE_END)) / GAUGE_END}%`;
const mark = (share) => h("u", { style: `left: ${along(share)}` });

function gauge(row) {
  const caution = row.doubt ?? (row.book === "*" || live.books.has(row.book) ? null : "no trade is in its book");
  const scope = [row.measure, bookName(row.book), row.where, row.expires && `until ${row.expires}`];
  return h(
    `button.limit.${row.status}`,
    { key: row.id, onclick: () => openLimit(row), title: caution ?? row.note },
    h(
      "span.line",
      h("b.cut", row.id),
      h("span.cut.note.warning", caution),
      h("b.last", row.usage != null && `${number(100 * row.usage)}%`),
      badge(row.status),
    ),
    h("span.gauge", h("i", { style: `width: ${along(row.usage ?? 0)}` }), mark(row.warn / row.limit), mark(1)),
    h(
      "span.line.note",
      h("span.cut", scope.filter(Boolean).join(" · ")),
      h("span.last", `${short(row.value)} / ${short(row.limit)}`),
    ),
  );
}

export function tally(limits) {
  const counts = SEVERITY.map((status) => [status, limits.filter((row) => row.status === status).length]);
  return counts.map(([status, count]) => count > 0 && badge(status, `${number(count)} ${status}`));
}

export function gaugesPanel() {
  // A doubt comes and goes too often to move a gauge for.
  const rank = (row) => ["warn", "breach"].indexOf(row.status);
  const rows = live.limits.toSorted((a, b) => rank(b) - rank(a));
  const rest = rows.length - MOST_GAUGES;
  return panel(
    { name: "gauges", title: "Limits", tools: tally(rows) },
    rows.length
      ? h(
          "div.scroller",
          rows.slice(0, MOST_GAUGES).map(gauge),
          rest > 0 && empty(button(`${counted(rest, "more limit")}`, () => openScreen("limits"))),
        )
      : empty("The desk has no limits."),
  );
}
