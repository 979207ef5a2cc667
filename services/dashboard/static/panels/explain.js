// What explains a book's P&L. A market's part leads to its quotes and trades.

import { h } from "../core/dom.js";
import { clock, number, ofVersion, wordsOf } from "../core/figures.js";
import { use } from "../core/service.js";
import { openBehind } from "../drawers/opening.js";
import { pnlColumn, textColumn } from "../widgets/columns.js";
import { grid } from "../widgets/grid.js";
import { empty, loaded, panel } from "../widgets/parts.js";

const LABELS = { fx: "FX", vol: "Volatility", trades: "Trading", amended_trades: "Amendments" };
const STEPS = ["barriers", "trades", "new_trades", "amended_trades", "fixings", "corrections", "market_keys"];
const OLD_SECONDS = 30;

/** A market's factor is known by the field that splits it, such as fx_by_pair. With `isSplit` its members follow it. */
function partsOf(row, isSplit) {
  const part = (name, more) => ({ label: LABELS[name] ?? wordsOf(name), value: row[name], ...more });
  const factors = Object.keys(row)
    .filter((name) => name.includes("_by_"))
    .flatMap((split) => {
      const [factor] = split.split("_by_");
      const members = Object.entries(isSplit ? (row[split] ?? {}) : {}).sort();
      const own = part(factor, { factor });
      return row[factor] === 0 && !members.length
        ? []
        : [own, ...members.map(([member, value]) => ({ label: `${own.label}: ${member}`, value, factor, member }))];
    });
  return [
    part("carry"),
    ...factors,
    ...STEPS.filter((name) => name in row && row[name] !== 0).map((name) => part(name)),
    part("residual"),
  ];
}

function barColumn(parts) {
  const largest = Math.max(1, ...parts.map((part) => Math.abs(part.value)));
  const show = ({ value, isTotal }) => {
    const width = (50 * Math.abs(value)) / largest;
    return (
      !isTotal &&
      h(
        "div.track",
        h(value < 0 ? "i.loss" : "i.gain", { style: `left: ${value < 0 ? 50 - width : 50}%; width: ${width}%` }),
      )
    );
  };
  return textColumn("Size", () => "", { show, isAction: true });
}

function explainGrid(frame, answer, book, isSplit) {
  const row = book ? answer.books[0] : answer.total;
  if (!("carry" in row)) return panel(frame, empty("The book's opening ladder is being taken."));
  const parts = partsOf(row, isSplit);
  const cautions = [...frame.cautions, !row.complete && "Incomplete: a trade lacks a price now, or did at the close."];
  const open = ({ factor, member }) => openBehind("move", { factor, member }, book);
  const leads = { open, suits: (part) => part.factor };
  return grid(
    { ...frame, cautions },
    {
      columns: [
        textColumn("Part", "label", { show: (part) => part.member ?? part.label, ...leads }),
        barColumn(parts),
        pnlColumn("P&L", "value", leads),
      ],
      rows: parts,
      key: (part) => part.label,
      total: () => ({ label: "Total", value: row.pnl, isTotal: true }),
      lookOf: (part) => (part.member ? "member" : ""),
    },
  );
}

/** To first order, which keeps up with the ticks. */
export const liveExplain = (frame, book, isSplit = true) =>
  loaded(
    book ? use("pnl/live", { book }, 1.5) : use("dashboard/explain", {}, 1.5),
    { title: "Explain", ...frame },
    (answer, known) =>
      explainGrid({ ...known, note: `first order, v${number(answer.version)}` }, answer, book, isSplit),
  );

/** By revaluation, which takes a while. It is dimmed once it is old. */
export function fullExplain(frame, book) {
  const explain = use("pnl", { book: book || null }, 15);
  return loaded(explain, { title: "Explain by revaluation", waiting: "Revaluing…", ...frame }, (answer, known) => {
    answer.received ??= Date.now() / 1000;
    const age = answer.age_seconds + Date.now() / 1000 - answer.received;
    const note = `${ofVersion(answer)} of ${clock(answer.time)}, ${number(age)} s old`;
    return explainGrid({ ...known, note, look: `${known.look}.${age > OLD_SECONDS ? "old" : ""}` }, answer, book, true);
  });
}
