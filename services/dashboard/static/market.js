// Curves and smiles, against the quotes that they are fitted to.

import { blank, colour, plain, plot } from "./charts.js";
import { $, badge, choices, h, pickable, show, table, text } from "./dom.js";
import { figure, number } from "./figures.js";
import { api, request, view } from "./service.js";
import { choose, chosen } from "./state.js";

// By kind of quote: what to multiply it by, its decimals, and its unit.
const SHOWN = {
  rate: [100, 4, "%"], spread: [1e4, 2, " bp"], future: [1, 3, ""], points: [1, 2, ""], normal_vol: [1e4, 2, " bp"],
  vol: [100, 3, "%"], vol_spread: [100, 3, "%"],
};
const MOST_QUOTES = 300;
const LEGEND = { orientation: "h", y: 1, yanchor: "bottom" };
let term = null;

const percent = (values) => values.map((value) => 100 * value);
const rank = ({ name }) => (name.startsWith("VOL:") ? 1 : name.includes(":") ? 2 : 0); // curves, surfaces, the rest

function drawModels({ models }) {
  const drawn = models.filter((model) => model.quotes && !/^(FX|SPOT):/.test(model.name));
  if (drawn.length && !chosen.model) return choose({ model: (drawn.find((model) => /SOFR$/.test(model.name)) ?? drawn[0]).name });
  const line = (model) => {
    const status = model.status === "ok" && model.stale_slices.length ? "stale" : model.status;
    const state = status !== "ok" && badge(status, status, model.reason ?? model.stale_slices.join("\n"));
    const look = `tr.${status}${model.name === chosen.model ? ".chosen" : ""}`;
    return pickable(look, model.name, () => choose({ model: model.name }), h("td.text", { title: model.name }, state, " ", model.name));
  };
  show($("#models"), table(["<Model"], drawn.sort((a, b) => rank(a) - rank(b) || a.name.localeCompare(b.name)).map(line)));
}

function drawCurve({ curve, quotes }) {
  const rates = quotes.map(({ kind, value }) => (kind === "rate" ? 100 * value : kind === "future" ? 100 - value : null));
  const line = (name, y, tone, dash) => ({ name, x: curve.years, y: percent(y), mode: "lines", line: { color: colour(tone), width: 1.6, dash } });
  const points = { name: "Quotes", x: curve.node_years, y: rates, text: quotes.map((one) => plain(one.quote)), mode: "markers", marker: { color: colour("amber"), size: 6 } };
  const traces = [line("Zero rate", curve.zero, "blue"), line("One-month forward", curve.forward, "dim", "dot")];
  plot($("#model-chart"), rates.some((rate) => rate !== null) ? [...traces, points] : traces, {
    xaxis: { ticksuffix: "y", hoverformat: ".2f" }, yaxis: { ticksuffix: "%", hoverformat: ".4f" }, showlegend: true, legend: LEGEND,
  });
}

function drawSmiles(model) {
  const terms = [...new Set(model.smiles.map((smile) => smile.term_years))].sort((a, b) => a - b);
  const shownTerm = terms.includes(term) ? term : terms[0];
  choices($("#terms"), terms.length > 1 ? terms.map((years) => [years, `${years}Y`]) : [], shownTerm, (years) => {
    term = years;
    drawSmiles(model);
  });
  const smiles = model.smiles.filter((smile) => smile.term_years === shownTerm);
  const scale = (values) => values.map((value) => value * (model.is_normal ? 1e4 : 100));
  const traces = smiles.flatMap((smile, place) => {
    const color = `hsl(${205 - (175 * place) / Math.max(smiles.length - 1, 1)}, 75%, 62%)`;
    const trace = ([x, y]) => ({ name: plain(smile.label), legendgroup: smile.label, x: scale(x), y: scale(y) });
    return [
      { ...trace(smile.fitted), mode: "lines", line: { color, width: 1.4 } },
      { ...trace(smile.quoted), mode: "markers", marker: { color, size: 5 }, showlegend: false },
    ];
  });
  const axis = { ticksuffix: model.is_normal ? " bp" : "%", hoverformat: ".2f" };
  const title = { text: model.is_normal ? "strike less forward" : "log of strike over forward", font: { size: 10 }, standoff: 4 };
  plot($("#model-chart"), traces, { xaxis: { ...axis, title }, yaxis: axis, showlegend: true, legend: { tracegroupgap: 0 } });
}

function quoteRow({ quote, kind, value, opening }) {
  const [scale, decimals, unit] = SHOWN[kind] ?? [1, 4, ""];
  const now = h("td", { figure: value }, value === null ? "n/a" : number(scale * value, decimals) + unit);
  const change = figure("td", value === null ? null : scale * (value - opening), { decimals, signed: true, flashes: false });
  return h("tr", { key: quote }, h("td.text", { title: quote }, quote.replace(/\/[^/]+/, "")), now, change);
}

function drawModel(model) {
  show($("#model-name"), model.name);
  if (!model.smiles) show($("#terms"));
  if (model.curve) drawCurve(model);
  else if (model.smiles) drawSmiles(model);
  else blank($("#model-chart"), model.error ?? "This model is its quotes: there is nothing to draw.");
  const rest = model.quotes.length - MOST_QUOTES;
  show($("#quotes"), table(["<Quote", "Now", "Since open"], [...model.quotes.slice(0, MOST_QUOTES).map(quoteRow), rest > 0 && h("tr", text(`and ${rest} more`))]));
}

view($("#models"), 5, () => (chosen.tab === "market" ? chosen.model : null), () => api("models"), drawModels);
view($("#model-chart"), 1.5, () => (chosen.tab === "market" && chosen.model) || null, (name) => request("dashboard/model", { name }), drawModel);
