// Running the desk: held and refused ticks, fixings, the roll, and the actors.

import { may } from "../core/desk.js";
import { counted, moment, number } from "../core/figures.js";
import { live } from "../core/live.js";
import { act, use } from "../core/service.js";
import { doubtedGrid } from "../panels/ticks.js";
import { actionColumn, figureColumn, proseColumn, textColumn } from "../widgets/columns.js";
import { ask } from "../widgets/dialog.js";
import { grid } from "../widgets/grid.js";
import { badge, button, loaded } from "../widgets/parts.js";

const FIXING_DAYS = 14;

const refusals = (answer, frame) =>
  grid(frame, {
    columns: [
      textColumn("Time", (row) => moment(parseInt(row.entry) / 1000)),
      textColumn("Reason", "reason"),
      textColumn("Key", "key"),
      proseColumn("Detail", "detail"),
    ],
    rows: answer.refusals,
    hasFilter: true,
    key: (_, place) => place,
  });

const fix = (values, indices) =>
  ask({
    title: "Give a fixing",
    words: "One that replaces another is a correction, and its effect is today's P&L. Ticks wait while it is taken.",
    fields: [
      ["index", "Index", { required: true, suggestions: indices }],
      ["date", "Date", { required: true }],
      ["value", "Value", { required: true, placeholder: "3.81%" }],
    ],
    values,
    verb: "Send",
    submit: async (fixing) => {
      const { warnings } = await act("fixings", { body: [fixing] });
      return warnings.length ? ["It was taken.", ...warnings] : null;
    },
  });

/** The last fortnight's, and any older one that is still an estimate. */
function fixings() {
  const from = new Date(Date.parse(live.date) - FIXING_DAYS * 86_400_000).toISOString().slice(0, 10);
  const older = use("fixings", { estimated: true }, 30).data?.fixings.filter((row) => row.date < from) ?? [];
  return loaded(
    use("fixings", { from }, 30),
    { name: "fixings", title: "Fixings", look: "w6", note: `since ${from}` },
    (answer, frame) => {
      const rows = [...older, ...answer.fixings].sort(
        (a, b) => b.estimated - a.estimated || b.date.localeCompare(a.date),
      );
      const indices = [...new Set(rows.map((row) => row.index))].sort();
      return grid(
        { ...frame, tools: may("operate") && button("Give a fixing", () => fix({ date: live.date }, indices)) },
        {
          columns: [
            textColumn("Index", "index"),
            textColumn("Date", "date"),
            figureColumn("Value", "value", { decimals: 6 }),
            textColumn("Source", (row) => (row.estimated ? "estimated" : "given"), {
              show: (row) => (row.estimated ? badge("stale", "estimated") : "given"),
            }),
            may("operate") && actionColumn("Correct", ({ index, date }) => fix({ index, date }, indices)),
          ],
          rows,
          hasFilter: true,
          key: (row) => `${row.index} ${row.date}`,
        },
      );
    },
  );
}

function roll() {
  const closing = live.date; // so that a second click, or another's roll meanwhile, cannot close two days
  ask({
    title: `Close ${closing}`,
    words: "The day closes on the last published figures, for good. Fixings that nobody has given are estimated.",
    fields: [["to", "The date to open", { placeholder: "the next business day" }]],
    verb: "Roll the day",
    submit: async ({ to }) => {
      const report = await act("roll", { body: { closing, to } });
      return [
        `Closed ${report.closed}. The date is now ${report.date}.`,
        `${counted(report.estimated_fixings.length, "fixing")} estimated, ${counted(report.exercises.length, "option")} exercised or expired, ${counted(report.cash.length, "payment")} settled.`,
        ...(report.warnings ?? []),
      ];
    },
  });
}

const actors = (status, frame) =>
  grid(
    { ...frame, note: `a booking survives ${status.survives}` },
    {
      columns: [
        textColumn("Actor", "name"),
        textColumn("Role", "role"),
        textColumn("Process", (row) => row.pid && String(row.pid)),
        textColumn("Node", (row) => row.node?.slice(0, 8)),
        figureColumn("Version", "version", { show: (row) => row.version > 0 && number(row.version) }),
        proseColumn("State", (row) => row.error ?? "ok"),
      ],
      rows: status.actors,
      key: (row) => row.name,
      lookOf: (row) => (row.error && !live.activity ? "failed" : ""),
    },
  );

export const operations = () => [
  doubtedGrid("w6"),
  loaded(use("refusals", { limit: 500 }, 3), { name: "refusals", title: "Refused inputs", look: "w6" }, refusals),
  live.date && fixings(),
  loaded(
    use("status", {}, 2),
    {
      name: "actors",
      title: "The service",
      look: "w6",
      tools: may("operate") && live.date && button("Roll the day…", roll),
    },
    actors,
  ),
];
