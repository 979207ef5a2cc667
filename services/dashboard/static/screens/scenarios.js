// The desk's stresses, the distribution behind the VaR, spot–vol ladders, and a stress of one's own.

import { desk, hasMeasure } from "../core/desk.js";
import { h } from "../core/dom.js";
import { clock, counted, number, ofVersion, percent, short } from "../core/figures.js";
import { use } from "../core/service.js";
import { adjust, chosen } from "../core/state.js";
import { chart, colour } from "../widgets/charts.js";
import { doubtColumn, figureColumn, pnlColumn, textColumn, tintOf } from "../widgets/columns.js";
import { grid } from "../widgets/grid.js";
import { button, empty, facts, loaded, named, panel, select } from "../widgets/parts.js";
import { ownStress } from "./own_stress.js";

const stamp = (report) => `${ofVersion(report)}, ${clock(report.time)}`;

const stresses = (report, frame) =>
  grid(
    { ...frame, note: stamp(report) },
    {
      columns: [
        textColumn("Stress", "stress"),
        pnlColumn("P&L", "pnl"),
        figureColumn("±", "error_estimate"),
        doubtColumn((row) => row.doubt ?? row.warning),
      ],
      rows: report.stresses.toSorted((a, b) => a.pnl - b.pnl),
      key: (row) => row.stress,
    },
  );

function histogram({ pnl, var: risk }) {
  const line = {
    type: "line",
    x0: -risk,
    x1: -risk,
    yref: "paper",
    y0: 0,
    y1: 1,
    line: { color: colour("red"), width: 1.5, dash: "dash" },
  };
  return [
    [{ type: "histogram", x: pnl, nbinsx: 50, marker: { color: `${colour("blue")}b0` } }],
    { shapes: [line], bargap: 0.1, xaxis: { tickformat: "~s" } },
  ];
}

function valueAtRisk(report, frame) {
  const [row] = report.books;
  const { length: unmoved } = report.unmoved;
  const leftOut =
    unmoved > 0 &&
    `The history does not move ${counted(unmoved, "quote")} that the desk uses, so VaR and ES leave them out. This book's risk to them is put at ${number(row.unmoved_risk)}, which is in the ±.`;
  const cautions = [...frame.cautions, row.doubt && `In doubt: ${row.doubt}`, leftOut, row.warning];
  const days = report.dates.map((date, place) => ({ date, pnl: row.pnl[place] })).sort((a, b) => a.pnl - b.pnl);
  return grid(
    {
      ...frame,
      cautions,
      look: `${frame.look}.beside`,
      note: `${counted(days.length, "scenario")} of ${counted(report.horizon_days, "day")}, ${stamp(report)}`,
    },
    {
      above: [
        facts([
          [`VaR ${percent(report.confidence)}`, number(row.var)],
          [`ES ${percent(report.es_confidence)}`, number(row.es)],
          ["±", number(row.error_estimate)],
          ["Worst", number(row.worst)],
        ]),
        row.var !== null && chart("The scenarios' P&L, with the VaR", [report], () => histogram(row)),
      ],
      columns: [textColumn("Scenario", "date"), pnlColumn("P&L", "pnl")],
      rows: days,
      key: (day) => day.date,
    },
  );
}

function ladderGrid(ladder, frame) {
  const signed = (step) => `${step > 0 ? "+" : ""}${step}`.replace("-", "−");
  const largest = Math.max(...ladder.pnl.flat().map(Math.abs));
  const error = (row, at) => ladder.errors[row][at];
  // Beyond a tenth of its figure, an error is printed in the cell.
  const isRough = (row, at) => error(row, at) > Math.max(0.1 * Math.abs(ladder.pnl[row][at]), 0.001 * largest, 1);
  const labels = ladder.spots.map((step) => signed(step) + ladder.spot_unit);
  const column = (label, at) =>
    figureColumn(label, (row) => ladder.pnl[row][at], {
      show: (row) => [short(ladder.pnl[row][at]), isRough(row, at) && h("span.rough", ` ±${short(error(row, at), 1)}`)],
      title: (row) => `${number(ladder.pnl[row][at])} ± ${number(error(row, at))}`,
      tint: (row) => tintOf(ladder.pnl[row][at], largest, ["crimson", "forest"]),
    });
  const cautions = [...frame.cautions, ladder.doubt && `In doubt: ${ladder.doubt}`, Object.values(ladder.failures)[0]];
  return grid(
    { ...frame, cautions, look: `${frame.look}.map`, note: `${ladder.underlying}, ${ofVersion(ladder)}` },
    {
      columns: [
        figureColumn(`Vol, ${ladder.vol_unit}`, (row) => ladder.vols[row], { show: (row) => signed(ladder.vols[row]) }),
        ...labels.map(column),
        ...labels.map((label, at) => figureColumn(`Error at ${label}`, (row) => error(row, at), { isHidden: true })),
      ],
      rows: [...ladder.vols.keys()],
      key: (row) => row,
    },
  );
}

function spotVolLadder(book) {
  const underlying = chosen("underlying");
  const answer = underlying && use("spot-vol-ladder", { book, underlying }, 0);
  const again = () => Object.assign(answer, { data: null, error: null }).load();
  const tools = [
    select("Underlying", [["", "Choose…"], ...named(desk().underlyings)], underlying, (name) =>
      adjust({ underlying: name }),
    ),
    answer && button("Run again", again),
  ];
  const frame = { name: "spot-vol", title: "Spot–vol ladder", look: "w8", tools, waiting: "Revaluing…" };
  return answer ? loaded(answer, frame, ladderGrid) : panel(frame, empty("Choose an underlying."));
}

function report(route, measure, book, frame, draw, absent) {
  return hasMeasure(measure) ? loaded(use(route, { book }, 5), frame, draw) : panel(frame, empty(absent));
}

export const scenarios = (book) => [
  report(
    "stresses",
    "stress",
    book,
    { name: "stresses", title: "Stresses", look: "w4" },
    stresses,
    "The desk has no stresses.",
  ),
  report(
    "var",
    "var",
    book,
    { name: "var", title: "Value at risk", look: "w8" },
    valueAtRisk,
    "The desk has no history.",
  ),
  ownStress(book),
  spotVolLadder(book),
];
