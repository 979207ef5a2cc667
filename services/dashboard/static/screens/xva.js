// XVA by counterparty and netting set, and one set's exposure profile, greeks and trades.

import { h } from "../core/dom.js";
import { counted, ofVersion, sum } from "../core/figures.js";
import { use } from "../core/service.js";
import { chosen, go } from "../core/state.js";
import { openTrade } from "../drawers/opening.js";
import { LEGEND, chart, colour } from "../widgets/charts.js";
import { doubtColumn, figureColumn, textColumn } from "../widgets/columns.js";
import { grid } from "../widgets/grid.js";
import { loaded } from "../widgets/parts.js";

const CHARGES = ["cva", "dva", "fca", "fba"];
const PROFILE = [
  ["pfe", "amber"],
  ["epe", "blue"],
  ["ene", "violet"],
];

const orNull = (name) => (row) => row[name] ?? null;
const chargeColumns = () => CHARGES.map((name) => figureColumn(name.toUpperCase(), orNull(name)));
const doubtOf = (set) =>
  set.error ?? (set.complete === false ? "it lacks a trade" : set.status === "ok" ? null : set.status);
const ifOne = (name) => (row) => (row.sets ? undefined : (row[name] ?? null)); // peaks and errors do not add

/** Of several sets. */
function summed(sets, counterparty) {
  const figures = ["trades", "pv", ...CHARGES].map((name) => [name, sum(sets.map(orNull(name)))]);
  return { ...Object.fromEntries(figures), sets, counterparty, status: "ok", error: sets.map(doubtOf).find(Boolean) };
}

function sets(answer, frame, current) {
  const byCounterparty = Map.groupBy(answer.netting_sets, (set) => set.counterparty);
  const rows = [...byCounterparty].flatMap(([name, own]) => (own.length > 1 ? [summed(own, name), ...own] : own));
  const note = [ofVersion(answer), answer.waiting > 0 && `; ${counted(answer.waiting, "set")} still to simulate`];
  return grid(
    { ...frame, note },
    {
      columns: [
        textColumn("Counterparty", "counterparty"),
        textColumn("Netting set", (row) => row.id ?? counted(row.sets.length, "set")),
        figureColumn("Trades", "trades"),
        figureColumn("PV", orNull("pv")),
        ...chargeColumns(),
        figureColumn("CVA's standard error", ifOne("standard_error")),
        figureColumn("CVA ±", ifOne("error_estimate")),
        figureColumn("Peak PFE", ifOne("peak_pfe")),
        doubtColumn(doubtOf),
      ],
      rows,
      hasFilter: true,
      key: (row) => JSON.stringify([row.counterparty, row.id]),
      total: (shown) => summed([...new Set(shown.flatMap((row) => row.sets ?? [row]))], "Total"),
      pick: (row) => go({ set: (row.sets?.[0] ?? row).id }),
      isChosen: (row) => row.id === current,
      lookOf: (row) => (row.sets ? "strong" : ""),
      absent: "No trade has a counterparty.",
    },
  );
}

function lines(profile) {
  const line = ([name, tone]) => ({
    name: name.toUpperCase(),
    x: profile.map((row) => row.date),
    y: profile.map((row) => row[name]),
    mode: "lines",
    line: { color: colour(tone), width: 1.6 },
  });
  return [PROFILE.map(line), { ...LEGEND, yaxis: { tickformat: "~s" } }];
}

const modelWarnings = (warnings) =>
  warnings.length > 0 &&
  h(
    "details.banner",
    h("summary", `${counted(warnings.length, "warning")} about its model`),
    warnings.map((words) => h("p", words)),
  );

function profile(set, frame) {
  const rows = set.profile ?? [];
  const leftOut = (set.left_out ?? []).map((trade) => `Left out: ${Object.values(trade).join(": ")}`);
  return grid(
    {
      ...frame,
      look: `${frame.look}.beside`,
      note: set.id,
      cautions: [...frame.cautions, doubtOf(set), ...leftOut],
    },
    {
      above: [
        modelWarnings(set.warnings ?? []),
        rows.length > 0 && chart("Exposure by date", [rows], () => lines(rows)),
      ],
      columns: [textColumn("Date", "date"), ...PROFILE.map(([name]) => figureColumn(name.toUpperCase(), name))],
      rows,
      key: (row) => row.date,
      absent: "It has not been simulated yet.",
    },
  );
}

const greeks = (set, frame) =>
  grid(
    { ...frame, note: set.id },
    {
      columns: [
        textColumn("Greek", ([name]) => name),
        figureColumn("Of the CVA", ([, value]) => value, { decimals: 2 }),
      ],
      rows: Object.entries(set.greeks ?? {}).sort((a, b) => Math.abs(b[1]) - Math.abs(a[1])),
      key: ([name]) => name,
    },
  );

const allocation = (set, frame) =>
  grid(
    { ...frame, note: set.id },
    {
      columns: [textColumn("Trade", "id"), ...chargeColumns()],
      rows: (set.allocation ?? []).toSorted((a, b) => Math.abs(b.cva) - Math.abs(a.cva)),
      key: (row) => row.id,
      pick: openTrade,
    },
  );

export function xva() {
  const all = use("xva", { wait: false }, 2);
  const known = all.data?.netting_sets ?? [];
  const wanted = chosen("set");
  const current = (
    known.find((set) => set.id === wanted) ??
    known.find((set) => set.counterparty === wanted) ??
    known[0]
  )?.id;
  const detail = (name, title, look, draw) =>
    current &&
    loaded(use("xva", { netting_set: current, wait: false }, 3), { name, title, look }, (answer, frame) =>
      draw(answer.netting_sets[0], frame),
    );
  return [
    loaded(
      all,
      { name: "xva", title: "XVA by counterparty", look: "w8", waiting: "Starting the simulation…" },
      (answer, frame) => sets(answer, frame, current),
    ),
    detail("xva-greeks", "CVA greeks", "w4", greeks),
    detail("profile", "Exposure profile", "w8", profile),
    detail("allocation", "Allocation to trades", "w4", allocation),
  ];
}
