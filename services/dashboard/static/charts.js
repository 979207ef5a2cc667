// Plotly, in the page's colours.

import { empty } from "./dom.js";
import { number, short } from "./figures.js";

const style = getComputedStyle(document.documentElement);
export const colour = (name) => style.getPropertyValue(`--${name}`).trim();

/** Plotly reads a few tags in its labels, so a name that comes from a user's files is escaped. */
export const plain = (name) => name.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

const resizing = new ResizeObserver((entries) =>
  entries.forEach(({ target }) => target.offsetParent && target.data && Plotly.Plots.resize(target)),
);

export function plot(element, traces, { xaxis, yaxis, ...layout } = {}) {
  const axis = { gridcolor: colour("line"), zerolinecolor: colour("faint"), automargin: true, fixedrange: true };
  if (!element.data) element.replaceChildren();
  const whole = {
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: style.fontFamily, size: 10, color: colour("dim") },
    hoverlabel: { bgcolor: colour("raised"), bordercolor: colour("faint"), font: { color: colour("text"), size: 11 } },
    margin: { l: 10, r: 10, t: 8, b: 22 },
    showlegend: false,
    uirevision: "kept",
    xaxis: { ...axis, ...xaxis },
    yaxis: { ...axis, ...yaxis },
    ...layout,
  };
  Plotly.react(element, traces, whole, { displayModeBar: false });
  resizing.observe(element);
}

export function blank(element, words) {
  Plotly.purge(element);
  element.replaceChildren(empty(words));
}

/** `cells` is rows by columns. Colour goes by the square root, so that one large cell does not wash out the rest. */
export function heatMap(element, columns, rows, cells, { tones = ["#d9732b", "#2f80d9"], digits = 2 } = {}) {
  const largest = Math.max(1, ...cells.flat().map(Math.abs));
  const trace = {
    type: "heatmap",
    x: columns,
    y: rows.map(plain),
    z: cells.map((row) => row.map((cell) => Math.sign(cell) * Math.sqrt(Math.abs(cell) / largest))),
    text: cells.map((row) => row.map((cell) => (cell !== null && Math.abs(cell) < 0.5 ? "" : short(cell, digits)))),
    texttemplate: "%{text}",
    textfont: { size: 10, color: "#eef2f7" },
    customdata: cells.map((row) => row.map((cell) => number(cell))),
    hovertemplate: "%{y}, %{x}: %{customdata}<extra></extra>",
    colorscale: [[0, tones[0]], [0.5, colour("raised")], [1, tones[1]]],
    zmin: -1,
    zmax: 1,
    showscale: false,
    xgap: 1,
    ygap: 1,
  };
  const axis = { type: "category", showgrid: false, zeroline: false, ticks: "", dtick: 1 };
  const spare = Math.max(0, element.clientHeight - 34 * rows.length - 40);
  plot(element, [trace], {
    xaxis: { ...axis, side: "top" },
    yaxis: { ...axis, autorange: "reversed", ticklabelstandoff: 4 },
    margin: { l: 10, r: 8, t: 18, b: 8 + spare },
  });
}
