// The chosen book's P&L through the day, and what explains it.

import { blank, colour, plot } from "./charts.js";
import { $, empty, h, show } from "./dom.js";
import { figure, number } from "./figures.js";
import { api, request, view } from "./service.js";
import { chosen, onChoice } from "./state.js";

const PARTS = [
  ["carry", "Carry"],
  ["rates", "Rates"],
  ["fx", "FX"],
  ["equity", "Equity"],
  ["credit", "Credit"],
  ["commodity", "Commodity"],
  ["vol", "Volatility"],
  ["barriers", "Barriers"],
  ["new_trades", "New trades"],
  ["amended_trades", "Amendments"],
  ["fixings", "Fixings"],
  ["corrections", "Corrections"],
  ["market_keys", "Market keys"],
  ["residual", "Residual"],
];
const SHOWN_IF_ANY = ["equity", "credit", "commodity", "barriers", "fixings", "corrections", "market_keys"];

view($("#intraday"), 1.5, () => chosen.book, (book) => request("dashboard/intraday", { book }), ({ times, pnl }) => {
  if (times.length < 2) return blank($("#intraday"), "Waiting for the first figures.");
  const x = times.map((seconds) => new Date(1000 * seconds));
  const area = (clip, tone) => ({
    x, y: pnl.map((value) => value && clip(value, 0)), mode: "none", fill: "tozeroy", fillcolor: `${colour(tone)}30`, hoverinfo: "skip",
  });
  const line = { x, y: pnl, mode: "lines", line: { color: colour("text"), width: 1.3 }, hovertemplate: "%{x|%H:%M:%S}  %{y:,.0f}<extra></extra>" };
  plot($("#intraday"), [area(Math.max, "green"), area(Math.min, "red"), line], {
    xaxis: { nticks: 5, tickformat: times.at(-1) - times[0] < 600 ? "%H:%M:%S" : "%H:%M", showgrid: false },
    yaxis: { side: "right", tickformat: "~s", nticks: 6 },
  });
});

function partRow(label, value, largest) {
  const width = (50 * Math.abs(value ?? 0)) / largest;
  const bar = h(value < 0 ? "i.loss" : "i.gain", { style: { left: `${value < 0 ? 50 - width : 50}%`, width: `${width}%` } });
  return h("div.part", h("span.dim", label), h("div.track", bar), figure("span", value, { signed: true, flashes: false }));
}

// Any other asset class's factor is known by the field that splits it, such as freight_by_route.
function partsOf(row) {
  const factors = Object.keys(row).filter((field) => field.includes("_by_")).map((field) => field.split("_by_")[0]);
  const others = factors.filter((name) => row[name] !== 0 && !PARTS.some(([known]) => known === name));
  const at = PARTS.findIndex(([name]) => name === "barriers");
  return [...PARTS.slice(0, at), ...others.map((name) => [name, name[0].toUpperCase() + name.slice(1)]), ...PARTS.slice(at)];
}

let explained = null;

function drawExplain() {
  const row = explained && [explained.total, ...explained.books].find((one) => one.book === chosen.book);
  show($("#explain-note"), row ? [!row.complete && h("b.warning", "incomplete · "), `${number(row.pnl)} as of ${new Date(1000 * explained.time).toLocaleTimeString()}, version ${number(explained.version)}`] : []);
  if (!row) return show($("#explain"), empty("Revaluing…"));
  const parts = partsOf(row).filter(([name]) => !SHOWN_IF_ANY.includes(name) || row[name] !== 0);
  const largest = Math.max(1, ...parts.map(([name]) => Math.abs(row[name] ?? 0)));
  show($("#explain"), parts.map(([name, label]) => partRow(label, row[name], largest)));
}

// One revaluation explains every book, so choosing another asks for nothing.
view($("#explain"), 15, () => true, () => api("pnl"), (answer) => {
  explained = answer;
  drawExplain();
});
onChoice(drawExplain);
drawExplain();
