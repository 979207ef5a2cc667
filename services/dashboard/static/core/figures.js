// How numbers, times and names are written, and how a typed amount is read.

const UNITS = { bn: 1e9, m: 1e6, k: 1e3 };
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
  const [unit, size] = Object.entries(UNITS).find(([, size]) => Math.abs(value) >= 0.9995 * size) ?? ["", 1];
  const whole = Math.abs(value / size)
    .toFixed(1)
    .indexOf(".");
  return number(value / size, unit ? Math.max(digits - whole, 0) : 0) + unit;
}

/** A figure's text, and its class. Only a `signed` one, such as P&L, is green or red. */
export function written(value, { decimals = 0, signed = false, briefFrom = Infinity, digits } = {}) {
  const text = Math.abs(value) >= briefFrom ? short(value, digits) : number(value, decimals);
  if (value == null) return [text, "unknown-figure"];
  if (!/[1-9]/.test(text)) return [text, "zero"];
  return !signed ? [text, ""] : value > 0 ? [`+${text}`, "gain"] : [text, "loss"];
}

/** A trade's size, losing no digit: 25m, or 25,123,456. A cell that is not plain digits stays as it was typed. */
export function size(cell) {
  if (!/^\d+$/.test(cell)) return cell;
  if (cell >= 1e9 && cell % 1e7 === 0) return `${cell / 1e9}bn`;
  return cell >= 1e6 && cell % 1e4 === 0 ? `${cell / 1e6}m` : number(Number(cell));
}

/** Such as −2.5m or 1,000. NaN for anything else. */
export function amountOf(text) {
  const [, digits, unit] =
    text
      .replace("−", "-")
      .replaceAll(",", "")
      .match(/^([-+]?[\d.]+)(bn|m|k)?$/i) ?? [];
  return Number(digits) * (UNITS[unit?.toLowerCase()] ?? 1);
}

/** Null if any is unknown. */
export const sum = (values) => (values.includes(null) ? null : values.reduce((total, value) => total + value, 0));

export const percent = (share) => `${Number((100 * share).toPrecision(6))}%`;
export const clock = (seconds) => new Date(1000 * seconds).toLocaleTimeString("en-GB");
export const moment = (seconds) => new Date(1000 * seconds).toLocaleString("sv-SE"); // which sorts as text
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
export const bookName = (book) => (book === "" || book === "*" ? "All books" : book);
export const wordsOf = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
export const ofVersion = (answer) => `version ${number(answer.version)}`;

/** A book, and the attributes that narrow it. */
export const scopeName = (book, where = {}) =>
  [bookName(book), ...Object.entries(where).map(([name, value]) => `${name} ${value || "(none)"}`)].join(" · ");
