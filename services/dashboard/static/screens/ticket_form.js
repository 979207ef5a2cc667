// The boxes of one item of a ticket: a new trade, or an event on a booked one.

import { bookNames, desk } from "../core/desk.js";
import { h } from "../core/dom.js";
import { wordsOf } from "../core/figures.js";
import { routeTo, use } from "../core/service.js";
import { button, caution, field, named, select } from "../widgets/parts.js";

const NEW = "book";
const FEE = ["fee", "fee_currency", "fee_date"];
// For each action: its label, and any columns of its own.
const ACTIONS = {
  [NEW]: ["New trade"],
  patch: ["Amend"],
  unwind: ["Unwind", ["notional", "quantity", ...FEE]],
  transfer: ["Transfer", ["book"]],
  novate: ["Novate", ["counterparty", "netting_set", ...FEE]],
  exercise: ["Exercise", ["price", "settlement_amount"]],
  cancel: ["Cancel", []],
};
const SOLVABLE = [
  "rate",
  "spread",
  "strike",
  "near_strike",
  "coupon",
  "price",
  "barrier",
  "cap_strike",
  "floor_strike",
  "target",
];
const MOST_SUGGESTED = 500;

export const isNew = (item) => item.action === NEW;
export const newItem = (book) => ({ action: NEW, type: "swap", book });

/** The row that an item stands for. An amendment has only the boxes that were changed, and clears those emptied. */
export function rowOf(item) {
  const cells = Object.entries(item).map(([name, text]) => [name, String(text).trim()]);
  const emptied = cells.filter(([name, text]) => item.action === "patch" && !text && !["id", "note"].includes(name));
  const clear = emptied.map(([name]) => name).join("|");
  return { ...Object.fromEntries(cells.filter(([, text]) => text)), ...(clear && { clear }) };
}

/** The columns to show at once, and those under More terms. */
function columnsOf(item, product, booked) {
  const [, own] = ACTIONS[item.action] ?? ACTIONS[NEW];
  if (own) return [own.filter((name) => !["notional", "quantity"].includes(name) || name in booked), []];
  const { attributes } = desk();
  const filled = Object.keys(booked).filter((name) => !["id", "type", "book"].includes(name));
  const first = new Set([
    ...(isNew(item) ? ["book", ...product.usual] : filled),
    ...attributes.filter((name) => name !== "type"),
  ]);
  return [[...first], [...product.usual, ...product.more].filter((name) => !first.has(name))];
}

/** `replace(item)` takes its next state, and `solve(column)` fills one box. */
export function itemForm(item, place, catalogue, { replace, remove, solve }) {
  const trade = !isNew(item) && item.id?.trim() ? use(routeTo("trades", item.id.trim()), {}, 10) : {};
  const booked = trade.data?.terms ?? {};
  const type = (isNew(item) ? item.type : booked.type)?.toLowerCase().replace(/[\s-]+/g, "_");
  const product = Object.hasOwn(catalogue.products, type) ? catalogue.products[type] : { usual: [], more: [] };
  const shown = item.action === "patch" ? booked : {};
  const change = (name) => (text) => {
    const next = { ...item, [name]: text };
    if (text === (shown[name] ?? "")) delete next[name];
    replace(next);
  };
  const box = (name) => {
    const suggestions = name === "book" ? bookNames().slice(0, MOST_SUGGESTED) : catalogue.suggestions[name];
    const placeholder =
      item.action === "unwind" && name in booked ? `all ${booked[name]}` : isNew(item) && catalogue.hints[name];
    return field(wordsOf(name), item[name] ?? shown[name], change(name), {
      suggestions,
      list: `ticket-${place}-${name}`,
      placeholder: placeholder || null,
    });
  };
  const retype = (next) => {
    const columns = new Set([
      "action",
      "id",
      "book",
      "note",
      ...desk().attributes,
      ...Object.values(catalogue.products[next]).flat(),
    ]);
    replace({ ...Object.fromEntries(Object.entries(item).filter(([name]) => columns.has(name))), type: next });
  };
  const react = (action) =>
    replace(action === NEW ? newItem("") : { action, ...(!isNew(item) && item.id && { id: item.id }) });
  const [first, more] = columnsOf(item, product, booked);
  const filled = more.filter((name) => name in item).length;
  const solvable = isNew(item) ? SOLVABLE.filter((name) => product.usual.includes(name)) : [];
  return h(
    "fieldset",
    { key: place, "aria-label": `Item ${place + 1}` },
    h(
      "div.controls",
      select(
        "Action",
        Object.entries(ACTIONS).map(([name, [label]]) => [name, label]),
        item.action,
        react,
      ),
      isNew(item) && select("Product", named(Object.keys(catalogue.products)), item.type, retype),
      !isNew(item) && trade.data && h("span.note", `${booked.type} in ${trade.data.book}`),
      remove && h("span.last", button("Remove", remove)),
    ),
    caution(trade.error?.message),
    h(
      "div.fields",
      field("Trade id", item.id, (id) => replace(isNew(item) ? { ...item, id } : { action: item.action, id }), {
        placeholder: isNew(item) ? "made up if empty" : null,
      }),
      first.map(box),
      box("note"),
    ),
    more.length > 0 &&
      h("details", h("summary", `More terms${filled ? ` (${filled} filled)` : ""}`), h("div.fields", more.map(box))),
    solvable.length > 0 &&
      h(
        "div.controls",
        h("span.dim", "Solve for a PV of zero"),
        solvable.map((name) => button(wordsOf(name), () => solve(name))),
      ),
  );
}
