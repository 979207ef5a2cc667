// One trade: its figures and terms, its adjuster, its cash flows and its ladder.

import { $, empty, facts, h, show, table, text } from "./dom.js";
import { GREEKS, figure, number } from "./figures.js";
import { api, view } from "./service.js";
import { choose, chosen, onChoice } from "./state.js";
import { tradeStates } from "./trades.js";

const MOST_DELTAS = 60;
const still = { flashes: false };
const route = (name, id) => `${name}/${encodeURIComponent(id)}`;
const readable = ([name, cell]) => [name, name === "notional" && /^\d+$/.test(cell) ? number(Number(cell)) : cell];
let adjustedTrade = null;
let revaluation = null;

export const greekFacts = (row) =>
  [["PV", figure("dd", row.pv)], ...GREEKS.map(([name, label]) => [label, figure("dd", row[name], still)])];

export function ladderTable(ladder) {
  const rows = ladder.filter((row) => Math.abs(row.delta) >= 0.005).sort((a, b) => Math.abs(b.delta) - Math.abs(a.delta));
  const line = (row) => h("tr", text(row.quote), figure("td", row.delta, { ...still, decimals: 2 }), h("td.dim", row.unit));
  return [
    h("h3", "Ladder", h("span.note", rows.length > MOST_DELTAS ? `the largest ${MOST_DELTAS} of ${rows.length}` : "largest first")),
    rows.length ? table(["<Quote", "Delta", "Per"], rows.slice(0, MOST_DELTAS).map(line)) : empty("No risk to any quote."),
  ];
}

function drawTrade(row) {
  show($("#trade-name"), `${row.id} `, tradeStates(row));
  show(
    $("#trade-figures"),
    row.error && h(row.status === "failed" ? "div.banner.grave" : "div.banner", row.error),
    row.warning && h("div.banner", row.warning),
    facts([...greekFacts(row), ["Version", number(row.version)]], ".large"),
    facts(Object.entries(row.terms).filter(([name]) => name !== "id").map(readable)),
  );
  show($("#trade-ladder"), row.pv != null && ladderTable(row.ladder));
  const isAdjusted = row.method === "adjusted" && row.pv != null;
  $("#adjuster").hidden = !isAdjusted;
  if (adjustedTrade !== (adjustedTrade = isAdjusted ? row.id : null)) refreshAdjuster();
}

async function revalue(id) {
  revaluation = { id, words: "valuing…" };
  refreshAdjuster();
  try {
    const { full_revaluation: full, version } = await api(route("adjusters", id), { full: true });
    const found = `${number(full.pv)} at version ${number(version)}; the adjusted PV was off by ${number(full.difference)}`;
    revaluation = { id, words: full.error ?? found };
  } catch (error) {
    revaluation = { id, words: error.message };
  }
  refreshAdjuster();
}

function drawAdjuster(row) {
  const line = (hedge) =>
    h("tr", text(hedge.hedge), h("td", number(hedge.weight, 4)), ["value", "smile_correction", "move_correction"].map((name) => figure("td", hedge[name], still)));
  show(
    $("#adjuster"),
    h("h3", "Adjuster", h("span.note", row.model), h("span.spacer"), h("button", { onclick: () => revalue(row.id) }, "Revalue in full")),
    facts([
      ["Error estimate", `± ${number(row.error_estimate)}`],
      ["Base", `version ${number(row.base_version)}, ${number(row.age_seconds)} s old`],
      ["Model PV", number(row.model_pv)],
      ["Priced exactly", number(row.exact_part)],
    ]),
    revaluation?.id === row.id && h("div.bar.revaluation", `Full revaluation: ${revaluation.words}`),
    table(["<Hedge", "Weight", "Value", "For the smile", "For the move"], row.hedges.map(line)),
  );
}

function drawFlows({ flows }) {
  const line = (flow) =>
    h("tr", text(flow.date), text(flow.currency), text(flow.kind), h("td", flow.date && number(flow.amount, 2)),
      h("td", flow.date && number(flow.discount_factor, 6)), figure("td", flow.pv, still));
  const rows = table(["<Date", "<Currency", "<Kind", "Expected amount", "Discount", "PV"], flows.map(line));
  show($("#flows"), h("h3", "Cash flows"), flows.length ? rows : empty("None."));
}

function frame() {
  if ($("#trade").key === chosen.trade) return;
  Object.assign($("#trade"), { key: chosen.trade, hidden: !chosen.trade });
  show($("#trade-name"), chosen.trade);
  document.querySelectorAll("#trade .body > div").forEach((part) => part.replaceChildren());
}

onChoice(frame);
frame();
$("#close-trade").onclick = () => choose({ trade: "" });
view($("#trade .body"), 1, () => chosen.trade || null, (id) => api(route("trades", id)), drawTrade);
view($("#flows"), 5, () => chosen.trade || null, (id) => api(route("cashflows", id)), drawFlows);
const refreshAdjuster = view($("#adjuster"), 2, () => (adjustedTrade === chosen.trade ? adjustedTrade : null),
  (id) => api(route("adjusters", id)), drawAdjuster);
