// Every limit, the alerts, and who changed which limit when.

import { bookNames, desk, allGreeks, may } from "../core/desk.js";
import { bookName, moment, number, ofVersion } from "../core/figures.js";
import { act, routeTo, use } from "../core/service.js";
import { openLimit } from "../drawers/opening.js";
import { alertsGrid } from "../panels/alerts.js";
import { tally } from "../panels/gauges.js";
import { actionColumn, doubtColumn, figureColumn, shareColumn, statusColumn, textColumn } from "../widgets/columns.js";
import { ask } from "../widgets/dialog.js";
import { grid } from "../widgets/grid.js";
import { button, loaded } from "../widgets/parts.js";

function edit(row, taken = []) {
  const measures = ["loss", "pv", "notional", ...allGreeks().map(([name]) => name), ...desk().measures];
  ask({
    title: row ? `Change ${row.id}` : "New limit",
    words: "With an expiry it is temporary, and then lapses to the standing limit.",
    fields: [
      ...(row ? [] : [["id", "Name", { required: true }]]),
      ["book", "Book", { required: true, suggestions: ["*", ...bookNames().slice(0, 500)] }],
      ["measure", "Measure", { required: true, suggestions: measures }],
      ["where", "Slice", { placeholder: "counterparty:CP1" }],
      ["warn", "Warn at", { placeholder: "4m" }],
      ["limit", "Limit", { required: true, placeholder: "5m" }],
      ["expires", "Expires", { placeholder: "2026-09-01" }],
      ["note", "Note"],
    ],
    values: row ? { ...row, warn: row.warn === row.limit ? "" : row.warn } : { book: "*" },
    verb: "Set the limit",
    submit: async (terms) => {
      if (taken.includes(terms.id))
        throw new Error(`There is a limit ${terms.id} already. Change that one, or give another name.`);
      const { warnings } = await act("limits", { body: [{ id: row?.id, ...terms }] });
      return warnings.length ? ["The limit is set.", ...warnings] : null;
    },
  });
}

const remove = ({ id }) =>
  ask({
    title: `Remove ${id}`,
    words: "Both its standing and any temporary limit go. Its history stays.",
    verb: "Remove",
    submit: async () => void (await act(routeTo("limits", id), { method: "DELETE" })),
  });

const limitGrid = (answer, frame) =>
  grid(
    {
      ...frame,
      note: [ofVersion(answer), " ", tally(answer.limits)],
      tools:
        may("limits") &&
        button("New limit", () =>
          edit(
            null,
            answer.limits.map((row) => row.id),
          ),
        ),
    },
    {
      columns: [
        textColumn("Name", "id"),
        statusColumn("Status", "status", "doubt"),
        shareColumn("Used", "usage"),
        figureColumn("Value", "value"),
        figureColumn("±", "error_estimate"),
        figureColumn("Warn at", "warn"),
        figureColumn("Limit", "limit"),
        textColumn("Measure", "measure"),
        textColumn("Book", (row) => bookName(row.book)),
        textColumn("Slice", "where"),
        textColumn("Expires", "expires"),
        textColumn("Note", (row) => [row.warning, row.note].filter(Boolean).join("; ")),
        doubtColumn(),
        may("limits") && actionColumn("Change", (row) => edit(row)),
        may("limits") && actionColumn("Remove", remove),
      ],
      rows: answer.limits,
      hasFilter: true,
      key: (row) => row.id,
      pick: openLimit,
      absent: "The desk has no limits.",
    },
  );

function termsOf(limit) {
  if (!limit) return "";
  const lines = `${number(limit.limit)} on ${limit.measure} of ${bookName(limit.book)}, warning at ${number(limit.warn)}`;
  return [lines, limit.where, limit.expires && `until ${limit.expires}`, limit.note].filter(Boolean).join("; ");
}

const historyGrid = ({ count, changes }, frame) =>
  grid(
    { ...frame, note: count > changes.length && `the last ${number(changes.length)} of ${number(count)}` },
    {
      columns: [
        textColumn("Time", (row) => moment(row.time)),
        textColumn("Limit", "id"),
        textColumn("Action", "action"),
        textColumn("By", "author"),
        textColumn("After", (row) => termsOf(row.after)),
        textColumn("Before", (row) => termsOf(row.before)),
      ],
      rows: changes.toReversed(),
      hasFilter: true,
      key: (row) => row.number,
    },
  );

export const limits = () => [
  loaded(use("limits", {}, 1), { name: "limits", title: "Limits", look: "w12" }, limitGrid),
  alertsGrid("w6"),
  loaded(use("limits/history", {}, 10), { name: "limit-history", title: "Changes to limits", look: "w6" }, historyGrid),
];
