// Spots, and curves and smiles against the quotes that they are fitted to.

import { ofVersion } from "../core/figures.js";
import { use } from "../core/service.js";
import { adjust, chosen, go } from "../core/state.js";
import { openBehind } from "../drawers/opening.js";
import { tickColumns, watchedQuotes } from "../panels/ticks.js";
import { LEGEND, chart, colour, plain } from "../widgets/charts.js";
import { statusColumn, keyColumn, textColumn } from "../widgets/columns.js";
import { grid } from "../widgets/grid.js";
import { caution, choices, empty, loaded, panel } from "../widgets/parts.js";
import { moveColumn, quoteColumn } from "../widgets/quotes.js";

const RECENT_SECONDS = 300; // for which a refused tick is shown beside its quote

const rank = ({ name }) => (name.startsWith("VOL:") ? 1 : name.includes(":") ? 2 : 0); // curves, surfaces, the rest
const faultsOf = (model) => [model?.reason, ...(model?.stale_slices ?? [])].filter(Boolean);

function quoteGrid(frame, rows, label) {
  const { refusals = [] } = use("refusals", { limit: 500 }, 3).data ?? {};
  const recent = refusals.filter((row) => parseInt(row.entry) / 1000 > Date.now() / 1000 - RECENT_SECONDS);
  return grid(frame, {
    columns: [
      keyColumn("Quote", "quote", { show: (row) => label(row.quote) }),
      quoteColumn("Now", "value"),
      moveColumn,
      ...tickColumns(recent),
    ],
    rows,
    key: (row) => row.quote,
    pick: ({ quote }) => openBehind("quote", { quote }),
  });
}

function curveDrawing({ curve, quotes }) {
  const rates = quotes.map(({ kind, value }) =>
    kind === "rate" ? 100 * value : kind === "future" ? 100 - value : null,
  );
  const line = (name, values, tone, dash) => ({
    name,
    x: curve.years,
    y: values.map((value) => 100 * value),
    mode: "lines",
    line: { color: colour(tone), width: 1.6, dash },
  });
  const points = {
    name: "Quotes",
    x: curve.node_years,
    y: rates,
    text: quotes.map((one) => plain(one.quote)),
    mode: "markers",
    marker: { color: colour("amber"), size: 6 },
  };
  const traces = [line("Zero rate", curve.zero, "blue"), line("One-month forward", curve.forward, "dim", "dot")];
  const axes = { xaxis: { ticksuffix: "y", hoverformat: ".2f" }, yaxis: { ticksuffix: "%", hoverformat: ".4f" } };
  return [rates.some((rate) => rate !== null) ? [...traces, points] : traces, { ...axes, ...LEGEND }];
}

function smileDrawing({ smiles: all, is_normal: isNormal }, term) {
  const smiles = all.filter((smile) => String(smile.term_years) === term);
  const scale = (values) => values.map((value) => value * (isNormal ? 1e4 : 100));
  const traces = smiles.flatMap((smile, place) => {
    const color = `hsl(${205 - (175 * place) / Math.max(smiles.length - 1, 1)}, 75%, 62%)`;
    const trace = ([x, y]) => ({ name: plain(smile.label), legendgroup: smile.label, x: scale(x), y: scale(y) });
    return [
      { ...trace(smile.fitted), mode: "lines", line: { color, width: 1.4 } },
      { ...trace(smile.quoted), mode: "markers", marker: { color, size: 5 }, showlegend: false },
    ];
  });
  const axis = { ticksuffix: isNormal ? " bp" : "%", hoverformat: ".2f" };
  const title = { text: isNormal ? "strike less forward" : "log of strike over forward", standoff: 4 };
  return [traces, { xaxis: { ...axis, title }, yaxis: axis, showlegend: true, legend: { tracegroupgap: 0 } }];
}

/** `inUse` is the service's own row for the model, which may be on its last good fit. */
function drawing(model, frame, inUse) {
  const terms = [...new Set((model.smiles ?? []).map((smile) => smile.term_years))].sort((a, b) => a - b).map(String);
  const term = terms.includes(chosen("term")) ? chosen("term") : terms[0];
  const tools =
    terms.length > 1 &&
    choices(
      "Swap's term",
      terms.map((years) => [years, `${years}Y`]),
      term,
      (years) => adjust({ term: years }),
    );
  const undrawn = [model.error, ...model.unfitted].filter(Boolean);
  const others = faultsOf(inUse).filter((fault) => !undrawn.includes(fault));
  return panel(
    { ...frame, tools, note: ofVersion(model) },
    [...frame.cautions, ...undrawn.map((fault) => `Not drawn: ${fault}`), ...(undrawn.length ? [] : others)].map(
      caution,
    ),
    model.curve || model.smiles
      ? chart(`${model.name} and its quotes`, [model, term], () =>
          model.curve ? curveDrawing(model) : smileDrawing(model, term),
        )
      : !model.error && empty("This model is its quotes: there is nothing to draw."),
  );
}

export function market() {
  const models = use("models", {}, 5);
  const listed = (models.data?.models ?? []).filter((one) => one.quotes && !/^(FX|SPOT):/.test(one.name));
  const rows = listed
    .map((one) => ({ ...one, status: one.status === "ok" && one.stale_slices.length ? "stale" : one.status }))
    .sort((a, b) => rank(a) - rank(b) || a.name.localeCompare(b.name));
  const name = chosen("model") || (rows.find((one) => one.name.endsWith("SOFR")) ?? rows[0])?.name;
  const model = name && use("dashboard/model", { name }, 2);
  const list = (_, frame) =>
    grid(frame, {
      columns: [textColumn("Model", "name"), statusColumn("Fit", "status", (row) => faultsOf(row).join("; "))],
      rows,
      hasFilter: true,
      key: (row) => row.name,
      pick: (row) => go({ model: row.name }),
      isChosen: (row) => row.name === name,
    });
  return [
    loaded(models, { name: "models", title: "Models", look: "w4" }, list),
    model &&
      loaded(model, { name: "model", title: name, look: "w8" }, (answer, frame) =>
        drawing(
          answer,
          frame,
          rows.find((row) => row.name === name),
        ),
      ),
    loaded(watchedQuotes(), { name: "spots", title: "Spots", look: "w4" }, ({ spots }, frame) =>
      quoteGrid(frame, spots, (key) => key.split("/").slice(2).join("/")),
    ),
    model &&
      loaded(model, { name: "quotes", title: "Its quotes", look: "w8" }, ({ quotes }, frame) =>
        quoteGrid(frame, quotes, (key) => key),
      ),
  ];
}
