// What a ticket's trades are worth, and what they would do to the limits.

import { greeksOf } from "../core/desk.js";
import { h } from "../core/dom.js";
import { bookName, counted, number, ofVersion } from "../core/figures.js";
import { ladderGrid } from "../panels/risk_maps.js";
import { doubtColumn, figureColumn, shareColumn, statusColumn, textColumn } from "../widgets/columns.js";
import { grid } from "../widgets/grid.js";
import { caution, facts } from "../widgets/parts.js";

const trades = (answer) =>
  grid(
    {
      name: "proposed",
      title: "The trades, afterwards",
      note: ofVersion(answer),
      cautions: [
        ...answer.warnings,
        ...answer.trades.flatMap((row) => [row.error, row.warning && `${row.id}: ${row.warning}`]),
      ],
    },
    {
      above: answer.var && [
        facts([
          ["Desk VaR", number(answer.var.value)],
          ["Incremental VaR", number(answer.var.change)],
          ["VaR after", `${number(answer.var.value_after)} ± ${number(answer.var.error_estimate)}`],
        ]),
        caution(answer.var.doubt && `The VaR is in doubt: ${answer.var.doubt}`),
      ],
      columns: [
        textColumn("Trade", "id"),
        textColumn("Book", "book"),
        figureColumn("PV", "pv"),
        ...greeksOf(answer.trades).map(([name, label]) => figureColumn(label, name)),
      ],
      rows: answer.trades,
      key: (row) => row.id,
      absent: "None would be left.",
    },
  );

/** A limit that the ticket leaves alone is not listed: its OK would pass for approval. */
function limits({ limits: all }) {
  const rows = all.filter((row) => row.change !== 0);
  const note = all.length > rows.length && `it does not move ${counted(all.length - rows.length, "other limit")}`;
  return grid(
    { name: "proposed-limits", title: "Limits that it moves", note },
    {
      columns: [
        textColumn("Limit", "id"),
        textColumn("Book", (row) => bookName(row.book)),
        figureColumn("Now", "value"),
        figureColumn("Change", "change"),
        figureColumn("After", "value_after"),
        shareColumn("Used now", "usage"),
        shareColumn("Used after", "usage_after"),
        statusColumn("Status after", "status_after", "doubt_after"),
        doubtColumn("doubt_after"),
      ],
      rows,
      key: (row) => row.id,
      absent: "It moves no limit, so none has checked it.",
    },
  );
}

const xva = (rows) =>
  grid(
    { name: "proposed-xva", title: "Incremental XVA" },
    {
      columns: [
        textColumn("Netting set", "id"),
        ...["cva", "dva", "fca", "fba", "pfe"].map((name) =>
          figureColumn(name.toUpperCase(), (row) => row.change?.[name] ?? null),
        ),
        figureColumn("Standard error", "standard_error"),
        doubtColumn((row) => row.error ?? (row.complete ? null : "the set lacks a trade")),
      ],
      rows,
      key: (row) => row.id,
    },
  );

export const proposal = (answer) =>
  h(
    "div.stack",
    trades(answer),
    limits(answer),
    answer.xva?.length > 0 && xva(answer.xva),
    answer.trades.length > 0 && ladderGrid({ name: "proposed-ladder", title: "Their ladder" }, answer.ladder),
  );
