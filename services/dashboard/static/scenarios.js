// Stresses, the distribution behind the VaR, and spot–vol ladders.

import { blank, colour, heatMap, plot } from "./charts.js";
import { $, badge, empty, h, show, table, text } from "./dom.js";
import { bookName, clock, figure, number, short } from "./figures.js";
import { api, view } from "./service.js";
import { chosen, live, onChoice } from "./state.js";

const has = (family) => live.measures.some((measure) => measure.split(":")[0] === family);
const whileShown = () => (chosen.tab === "scenarios" ? chosen.book : null);
const stamp = (report) => `version ${number(report.version)}, ${clock(report.time)}`;
const signed = (step) => (step > 0 ? `+${step}` : number(step, step % 1 ? 2 : 0));

view($("#stresses"), 5, whileShown, (book) => has("stress") && api("stresses", { book }), (report) => {
  if (!report) return show($("#stresses"), empty("The desk has no stresses."));
  const line = (row) =>
    h(row.doubt ? "tr.stale" : "tr", text(row.stress), h("td", row.doubt && badge("stale", "in doubt", row.doubt)), figure("td", row.pnl, { signed: true, flashes: false }));
  show($("#stress-note"), stamp(report));
  show($("#stresses"), table(["<Stress", "", "P&L"], report.stresses.toSorted((a, b) => a.pnl - b.pnl).map(line)));
});

view($("#var-chart"), 5, whileShown, (book) => has("var") && api("var", { book }), (report) => {
  if (!report) return blank($("#var-chart"), "The desk has no history.");
  const [row] = report.books;
  const figures = `VaR ${short(row.var)} · ES ${short(row.es)} · ${report.dates.length} scenarios · ${clock(report.time)}`;
  show($("#var-note"), row.doubt && badge("stale", "in doubt", row.doubt), ` ${figures}`);
  if (row.var === null) return blank($("#var-chart"), row.doubt);
  const line = { type: "line", x0: -row.var, x1: -row.var, yref: "paper", y0: 0, y1: 1, line: { color: colour("red"), width: 1.5, dash: "dash" } };
  const marker = { color: `${colour("blue")}b0` };
  plot($("#var-chart"), [{ type: "histogram", x: row.pnl, nbinsx: 50, marker }], { shapes: [line], bargap: 0.1, xaxis: { tickformat: "~s" } });
});

async function runLadder() {
  $("#run-ladder").disabled = true;
  blank($("#ladder-map"), "Revaluing…");
  show($("#ladder-note"));
  try {
    const ladder = await api("spot-vol-ladder", { book: chosen.book, underlying: $("#underlying").value });
    const spots = ladder.spots.map((step) => signed(step) + ladder.spot_unit);
    const vols = ladder.vols.map((step) => `vol ${signed(step)}${ladder.vol_unit === "bp" ? "bp" : ""}`);
    heatMap($("#ladder-map"), spots, vols, ladder.pnl, { tones: ["#c8353f", "#1d9a66"], digits: 3 });
    const doubt = ladder.doubt ?? Object.values(ladder.failures)[0];
    show($("#ladder-note"), doubt && badge("stale", "in doubt", doubt), ` ${ladder.underlying}, ${bookName(ladder.book)}, version ${number(ladder.version)}`);
  } catch (error) {
    blank($("#ladder-map"), error.message);
  }
  $("#run-ladder").disabled = false;
}

export function drawUnderlyings() {
  show($("#underlying"), live.underlyings.map((name) => h("option", { key: name, value: name }, name)));
}

let ladderBook;
function clearLadder() {
  if (ladderBook === (ladderBook = chosen.book)) return;
  blank($("#ladder-map"), "Choose an underlying, and run.");
  show($("#ladder-note"));
}

onChoice(clearLadder);
clearLadder();
$("#run-ladder").onclick = $("#underlying").onchange = runLadder;
