// Plotly, in the page's colours.

import { h } from "../core/dom.js";

const style = getComputedStyle(document.documentElement);
export const colour = (name) => style.getPropertyValue(`--${name}`).trim();

/** Plotly reads a few tags in its labels, so a name that comes from a user's files is escaped. */
export const plain = (name) => name.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export const LEGEND = { showlegend: true, legend: { orientation: "h", y: 1, yanchor: "bottom" } };

const resizing = new ResizeObserver((entries) =>
  entries.forEach(({ target }) => target.offsetParent && target.data && Plotly.Plots.resize(target)),
);
const sources = new WeakMap();

/** `drawing()` gives its traces and its layout, and is called again only when one of `inputs` is another. */
export function chart(label, inputs, drawing) {
  function drawn(element) {
    if (sources.get(element)?.every((input, place) => input === inputs[place])) return;
    sources.set(element, inputs);
    plot(element, ...drawing());
    resizing.observe(element);
  }
  function removed(element) {
    resizing.unobserve(element);
    Plotly.purge(element);
  }
  return h("div.chart", h("div", { key: label, role: "img", "aria-label": label, drawn, removed }));
}

function plot(element, traces, { xaxis, yaxis, ...layout } = {}) {
  const axis = { gridcolor: colour("line"), zerolinecolor: colour("faint"), automargin: true, fixedrange: true };
  const whole = {
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: style.fontFamily, size: 11, color: colour("dim") },
    hoverlabel: { bgcolor: colour("raised"), bordercolor: colour("faint"), font: { color: colour("text"), size: 11 } },
    margin: { l: 12, r: 12, t: 10, b: 24 },
    showlegend: false,
    uirevision: "kept",
    xaxis: { ...axis, ...xaxis },
    yaxis: { ...axis, ...yaxis },
    ...layout,
  };
  Plotly.react(element, traces, whole, { displayModeBar: false });
}
