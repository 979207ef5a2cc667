// How numbers and times are written.

import { h } from "./dom.js";

const formats = new Map();

export function number(value, decimals = 0) {
  if (value == null) return "n/a";
  if (!formats.has(decimals)) {
    const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay: "negative" };
    formats.set(decimals, new Intl.NumberFormat("en-US", digits));
  }
  return formats.get(decimals).format(value).replace("-", "−");
}

/** With at least that many digits. */
export function short(value, digits = 3) {
  if (value == null) return "n/a";
  const units = [[1e9, "bn"], [1e6, "m"], [1e3, "k"]];
  const [size, unit] = units.find(([size]) => Math.abs(value) >= 0.9995 * size) ?? [1, ""];
  const whole = Math.abs(value / size).toFixed(1).indexOf(".");
  return number(value / size, unit ? Math.max(digits - whole, 0) : 0) + unit;
}

/** An element that flashes when it changes. Only a `signed` figure, such as P&L, is green or red. */
export function figure(tag, value, { decimals = 0, signed = false, flashes = true, brief = false } = {}) {
  const written = brief ? short(value) : number(value, decimals);
  const isZero = value != null && !/[1-9]/.test(written);
  const tone = value == null ? "unknown-figure" : isZero ? "zero" : !signed ? "" : value > 0 ? "gain" : "loss";
  const properties = { figure: flashes ? value : null, ...(brief && { title: number(value) }) };
  return h(`${tag}.${tone}`, properties, (tone === "gain" ? "+" : "") + written);
}

export const clock = (seconds) => new Date(1000 * seconds).toLocaleTimeString("en-GB");
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
export const bookName = (book) => (book === "" ? "All books" : book);

export const GREEKS = [
  ["dv01", "DV01"],
  ["fx_delta", "FX delta"],
  ["equity_delta", "Eq delta"],
  ["inflation_delta", "Infl 01"],
  ["cs01", "CS01"],
  ["commodity_delta", "Cmdty delta"],
  ["correlation_delta", "Corr delta"],
  ["vega", "Vega"],
  ["gamma", "Gamma"],
  ["theta", "Theta"],
];
