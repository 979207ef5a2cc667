// The chosen book's P&L: today's, what explains it, the closed days, and its cash.

import { greeksOf } from "../core/desk.js";
import { live } from "../core/live.js";
import { use } from "../core/service.js";
import { doubtOf } from "../panels/books.js";
import { fullExplain, liveExplain } from "../panels/explain.js";
import { intradayPanel } from "../panels/intraday.js";
import { chart, colour } from "../widgets/charts.js";
import { doubtColumn, figureColumn, pnlColumn, textColumn } from "../widgets/columns.js";
import { grid } from "../widgets/grid.js";
import { facts, figure, loaded } from "../widgets/parts.js";

function bars(days) {
  const tone = (day) => colour(!day.pnl_complete ? "amber" : day.pnl < 0 ? "red" : "green");
  const trace = {
    type: "bar",
    x: days.map((day) => day.date),
    y: days.map((day) => day.pnl),
    marker: { color: days.map(tone) },
  };
  const room = Math.max(days.length, 20); // so that a few days do not make a few slabs
  return [[trace], { xaxis: { type: "category", nticks: 8, range: [-0.5, room - 0.5] }, yaxis: { tickformat: "~s" } }];
}

function history({ days }, frame, row) {
  const toDate = [
    ["Today", "pnl"],
    ["Month to date", "pnl_mtd"],
    ["Year to date", "pnl_ytd"],
  ];
  const cautions = [
    ...frame.cautions,
    row.pnl_to_date_complete === false && "The month and year to date lack a trade.",
  ];
  return grid(
    { ...frame, cautions },
    {
      above: [
        facts(toDate.map(([label, name]) => [label, figure("dd", row[name], { signed: true })])),
        days.length > 0 && chart("P&L by closed day", [days], () => bars(days)),
      ],
      columns: [
        textColumn("Date", "date"),
        pnlColumn("P&L", "pnl"),
        figureColumn("PV", "pv"),
        ...greeksOf(days).map(([name, label]) => figureColumn(label, name)),
        doubtColumn((day) => doubtOf(day) || (day.pnl_complete ? "" : "its P&L lacks a trade")),
      ],
      rows: days.toReversed(),
      key: (day) => day.date,
      absent: "No day has been closed yet.",
    },
  );
}

const cash = ({ balances, unsettled }, frame) =>
  grid(
    {
      ...frame,
      cautions: [
        ...frame.cautions,
        unsettled.length > 0 &&
          `What ${unsettled
            .map((row) => row.id)
            .slice(0, 5)
            .join(", ")} paid is unknown (${unsettled.length} in all).`,
      ],
    },
    {
      columns: [
        textColumn("Book", "book"),
        textColumn("Currency", "currency"),
        figureColumn("Balance", "amount", { decimals: 2 }),
      ],
      rows: balances,
      hasFilter: true,
      key: (row) => `${row.book} ${row.currency}`,
    },
  );

export const pnl = (book) => [
  intradayPanel(book),
  liveExplain({ name: "explain" }, book),
  fullExplain({ name: "full-explain" }, book),
  loaded(use("history", { book }, 60), { name: "history", title: "P&L history" }, (answer, frame) =>
    history(answer, frame, live.books.get(book)),
  ),
  loaded(use("cash", { book }, 10), { name: "cash", title: "Cash" }, cash),
];
