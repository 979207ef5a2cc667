// One trade: its figures and terms, its adjuster, its value in other models, its cash flows, ladder and events.

import { greeksOf } from "../core/desk.js";
import { h } from "../core/dom.js";
import { moment, number, ofVersion, size } from "../core/figures.js";
import { routeTo, use } from "../core/service.js";
import { adjust, chosen } from "../core/state.js";
import { ladderGrid } from "../panels/risk_maps.js";
import { tradeStates } from "../screens/trades.js";
import { figureColumn, proseColumn, textColumn } from "../widgets/columns.js";
import { grid } from "../widgets/grid.js";
import { button, caution, empty, facts, figure, loaded, panel } from "../widgets/parts.js";
import { openScreen } from "./opening.js";

function summary(row, frame) {
  const figures = [["pv", "PV"], ...greeksOf([row])].map(([name, label]) => [label, figure("dd", row[name])]);
  const terms = Object.entries(row.terms).filter(([name]) => name !== "id");
  return panel(
    { ...frame, note: [ofVersion(row), " ", tradeStates(row)] },
    [...frame.cautions, row.error, row.warning].map(caution),
    facts(figures),
    facts(terms.map(([name, cell]) => [name, ["notional", "quantity"].includes(name) ? size(cell) : cell])),
  );
}

/** Slow work is done only when asked for, and once. */
const isAsked = (name, id) => chosen(name) === id;
const asking = (label, name, id) =>
  button(label, () => adjust({ [name]: isAsked(name, id) ? "" : id }), { "aria-pressed": isAsked(name, id) });

function revaluation(id) {
  const { data, error } = use(routeTo("adjusters", id), { full: true }, 0);
  const full = data?.full_revaluation;
  const found =
    full &&
    (full.error ?? `${number(full.pv)} at ${ofVersion(data)}; the adjusted PV was off by ${number(full.difference)}`);
  return h("p.above", `Full revaluation: ${found ?? error?.message ?? "valuing…"}`);
}

const adjuster = (row, frame) =>
  grid(
    { ...frame, note: row.model, tools: asking("Revalue in full", "revalue", row.id) },
    {
      above: [
        facts([
          ["Error estimate", `± ${number(row.error_estimate)}`],
          ["Numerical error", `± ${number(row.numerical_error)}`],
          ["Base", `version ${number(row.base_version)}, ${number(row.age_seconds)} s old`],
          ["Model PV", number(row.model_pv)],
          ["Priced exactly", number(row.exact_part)],
        ]),
        isAsked("revalue", row.id) && revaluation(row.id),
      ],
      columns: [
        textColumn("Hedge", "hedge"),
        figureColumn("Weight", "weight", { decimals: 4 }),
        figureColumn("Value", "value"),
        figureColumn("For the smile", "smile_correction"),
        figureColumn("For the move", "move_correction"),
      ],
      rows: row.hedges,
      key: (_, place) => place,
    },
  );

function models(id) {
  const frame = {
    name: "trade-models",
    title: "Model risk",
    tools: asking("Value in every model", "models", id),
    waiting: "Calibrating and valuing…",
  };
  if (!isAsked("models", id)) return panel(frame);
  return loaded(use(routeTo("model-risk", id), {}, 0), frame, (answer, known) =>
    grid(
      { ...known, note: ofVersion(answer) },
      {
        columns: [
          textColumn("Model", "model"),
          figureColumn("PV", "pv"),
          figureColumn("Standard error", "standard_error"),
          figureColumn("Fit error, % vol", (row) => row.fit_error && 100 * row.fit_error, { decimals: 3 }),
          proseColumn("Note", (row) => row.error ?? (row.booked ? "as booked" : "")),
        ],
        rows: answer.models,
        key: (row) => row.model,
      },
    ),
  );
}

const ifDated = (name) => (flow) => (flow.date ? flow[name] : undefined);

const flows = (answer, frame) =>
  grid(frame, {
    columns: [
      textColumn("Date", "date"),
      textColumn("Currency", "currency"),
      textColumn("Kind", "kind"),
      figureColumn("Expected amount", ifDated("amount"), { decimals: 2 }),
      figureColumn("Discount", ifDated("discount_factor"), { decimals: 6 }),
      figureColumn("PV", "pv"),
    ],
    rows: answer.flows,
    key: (_, place) => place,
  });

function changesOf({ action, changes, cash, note }) {
  const terms = Object.entries(action === "book" ? {} : (changes ?? {})).map(
    ([name, [old, now]]) => `${name} ${old ?? "–"} → ${now ?? "–"}`,
  );
  const paid = Object.entries(cash ?? {}).map(([currency, amount]) => `${number(amount, 2)} ${currency}`);
  return [...terms, ...paid, note].filter(Boolean).join("; ");
}

const events = (answer, frame) =>
  grid(frame, {
    columns: [
      textColumn("Time", (row) => moment(row.time)),
      textColumn("Event", "action"),
      textColumn("By", "author"),
      proseColumn("What", changesOf),
    ],
    rows: answer.events,
    key: (_, place) => place,
  });

export function tradeDrawer(id) {
  const trade = use(routeTo("trades", id), {}, 1.5);
  const row = trade.data;
  const isPriced = row?.pv != null;
  const change = () => openScreen("whatif", { ticket: [{ action: "patch", id }] });
  return {
    title: id,
    tools: row && button("Amend, unwind…", change),
    body: [
      trade.error?.status === 404
        ? empty("There is no such trade now.")
        : loaded(trade, { name: "trade-figures", title: "Figures and terms" }, summary),
      isPriced &&
        row.method === "adjusted" &&
        loaded(use(routeTo("adjusters", id), {}, 3), { name: "adjuster", title: "Adjuster" }, adjuster),
      isPriced && models(id),
      isPriced && loaded(use(routeTo("cashflows", id), {}, 5), { name: "flows", title: "Cash flows" }, flows),
      isPriced && ladderGrid({ name: "trade-ladder", title: "Trade ladder" }, row.ladder),
      loaded(use(routeTo("events", id), {}, 10), { name: "events", title: "Events" }, events),
    ],
  };
}
