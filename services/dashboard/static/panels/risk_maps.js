// A book's ladder, and its maps by curve and term. A cell leads to its quotes and trades.

import { ofVersion, short, sum } from "../core/figures.js";
import { use } from "../core/service.js";
import { openBehind } from "../drawers/opening.js";
import { figureColumn, keyColumn, textColumn, tintOf } from "../widgets/columns.js";
import { grid } from "../widgets/grid.js";
import { loaded } from "../widgets/parts.js";

export const MAPS = {
  dv01: "DV01 by curve",
  vega: "Vega by expiry",
  basis: "Basis and forward points",
  skew: "Risk reversals and butterflies",
  inflation: "Inflation",
  credit: "Credit spreads",
  commodity: "Commodities",
  other: "Spots and other quotes",
};

const isFelt = (delta) => Math.abs(delta) >= 0.5;
export const riskOf = (book) => use("dashboard/risk", { book }, 2);
export const mapRows = (risk, map) => (risk.maps[map] ?? []).filter((row) => row.deltas.some(isFelt));

function mapGrid(frame, risk, map, book) {
  const rows = mapRows(risk, map);
  const largest = Math.max(...rows.flatMap((row) => row.deltas.map(Math.abs)));
  const opening =
    (bucket) =>
    ({ name, unit }) =>
      openBehind("cell", { map, name, unit, bucket }, book);
  const brief = { briefFrom: 0, digits: 2 };
  const bucketColumn = (bucket, at) =>
    rows.some((row) => isFelt(row.deltas[at])) &&
    figureColumn(bucket, (row) => row.deltas[at], {
      ...brief,
      show: (row) => isFelt(row.deltas[at]) && short(row.deltas[at], 2),
      tint: (row) => tintOf(row.deltas[at], largest, ["orange", "azure"]),
      open: opening(bucket),
    });
  const units = [...new Set(rows.map((row) => row.unit))];
  return grid(
    { ...frame, look: `${frame.look}.map`, note: [units.length === 1 && `per ${units[0]}, `, ofVersion(risk)] },
    {
      columns: [
        textColumn("Name", "name"),
        textColumn("Per", "unit", { isHidden: units.length === 1 }),
        ...risk.buckets.map(bucketColumn),
        figureColumn("Total", (row) => sum(row.deltas), brief),
      ],
      rows,
      key: (row) => `${row.name} ${row.unit}`,
      pick: opening(),
      absent: "This book has none.",
    },
  );
}

export const mapPanel = (map, book, look) =>
  loaded(riskOf(book), { name: `${map}-map`, title: MAPS[map] ?? map, look }, (risk, frame) =>
    mapGrid(frame, risk, map, book),
  );

export function ladderGrid(frame, ladder, pick) {
  const rows = ladder
    .filter((row) => Math.abs(row.delta) >= 0.005)
    .sort((a, b) => Math.abs(b.delta) - Math.abs(a.delta));
  const hasSeveral = rows.some((row) => row.id !== rows[0].id);
  return grid(frame, {
    columns: [
      hasSeveral && textColumn("Trade", "id"),
      keyColumn("Quote", "quote"),
      figureColumn("Delta", "delta", { decimals: 2 }),
      textColumn("Per", "unit"),
    ],
    rows,
    hasFilter: true,
    key: (row) => `${row.id} ${row.quote}`,
    pick,
    absent: "No risk to any quote.",
  });
}
