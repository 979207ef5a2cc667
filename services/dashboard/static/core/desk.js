// What changes seldom: the desk's attributes and greeks, and who is signed in.

import { live } from "./live.js";
import { use } from "./service.js";

const UNKNOWN = { adjusted: {}, measures: [], underlyings: [], attributes: [], greeks: [] };
const ALWAYS_SHOWN = ["dv01", "fx_delta", "gamma", "theta"];
// Vega per vol point and vega per basis point do not net, so their sum is never shown.
const VEGAS = [
  ["vega_lognormal", "Vega"],
  ["vega_normal", "Normal vega"],
];

export const desk = () => use("dashboard/desk", {}, 10).data ?? UNKNOWN;
export const status = () => use("status", {}, 2).data;
export const me = () => use("me", {}, 60).data ?? { name: null, roles: [], books: null };
export const may = (role) => me().roles.includes(role);
export const hasMeasure = (family) => desk().measures.some((measure) => measure.split(":")[0] === family);
export const bookNames = () => [...live.books.keys()].filter(Boolean).sort();

/** Each a field and its heading. */
export const allGreeks = () => [
  ...desk().greeks.flatMap((greek) => (greek[0] === "vega" ? VEGAS : [greek])),
  ["gamma", "Gamma"],
  ["theta", "Theta"],
];

/** Less those that none of these rows has. */
export const greeksOf = (rows) =>
  allGreeks().filter(([name]) => ALWAYS_SHOWN.includes(name) || rows.some((row) => row[name]));
