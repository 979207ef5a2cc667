// A ticket: new trades and events, to solve, try against the limits, and book. Only what has been tried can be booked.

import { may } from "../core/desk.js";
import { h } from "../core/dom.js";
import { counted } from "../core/figures.js";
import { act, request, routeTo, use } from "../core/service.js";
import { adjust, chosenJson, redraw } from "../core/state.js";
import { openTrade } from "../drawers/opening.js";
import { ask } from "../widgets/dialog.js";
import { button, caution, empty, loaded, panel } from "../widgets/parts.js";
import { proposal } from "./proposal.js";
import { isNew, itemForm, newItem, rowOf } from "./ticket_form.js";

/** The last thing done, with the `terms` that it was done to. It is shown only while they are the ticket's. */
let last = {};

const randomWord = () =>
  [...crypto.getRandomValues(new Uint32Array(2))]
    .map((part) => part.toString(36))
    .join("")
    .toUpperCase();

function itemsOf(book) {
  const items = chosenJson("ticket", []).filter((item) => item?.constructor === Object);
  const asText = (item) => Object.fromEntries(Object.entries(item).map(([name, cell]) => [name, String(cell)]));
  return items.length ? items.map(asText) : [newItem(book)];
}

async function attempt(items, busy, work) {
  const mine = (last = { terms: JSON.stringify(items), busy });
  redraw();
  await work(mine).catch((error) => (mine.error = error.message));
  mine.busy = null;
  redraw();
}

/** A booking replaces any trade with its id, which a new trade must never do. */
async function checked(items) {
  const rows = items.map(rowOf);
  for (const [place, row] of rows.entries()) {
    const fault = (words) => new Error(rows.length > 1 ? `Item ${place + 1}: ${words}` : words);
    if (!isNew(row) && !row.id) throw fault("Give the id of the trade.");
    if (!isNew(row)) continue;
    if (!row.book) throw fault("Name the book: the limits that a trade falls under depend on it.");
    row.id ??= `T-${randomWord().slice(0, 8)}`;
    if (rows.slice(0, place).some(({ id }) => id === row.id)) throw fault(`An earlier item has the id ${row.id}.`);
    const isTaken = await request(routeTo("trades", row.id)).then(Boolean, (error) =>
      error.status === 404 ? false : Promise.reject(error),
    );
    if (isTaken) throw fault(`There is a trade ${row.id} already. Amend it, or give another id.`);
  }
  return rows;
}

const whatIf = (items) =>
  attempt(items, "Pricing…", async (mine) => {
    const rows = await checked(items);
    Object.assign(mine, { rows, requestKey: randomWord(), answer: await request("whatif", { body: rows }) });
  });

const solve = (items, place, column, book) =>
  attempt(items, "Solving…", async (mine) => {
    const { value } = await request("solve", { query: { for: column }, body: [rowOf(items[place])] });
    const isRate = ["rate", "spread", "coupon"].includes(column);
    const cell = isRate ? `${(100 * value).toFixed(8)}%` : value.toPrecision(12);
    if (mine.terms === JSON.stringify(itemsOf(book)))
      adjust({ ticket: items.with(place, { ...items[place], [column]: cell }) });
  });

function confirm({ rows, answer, requestKey }, book) {
  const crossed = answer.limits.filter((row) => row.change !== 0 && row.status_after !== "ok");
  const limits =
    crossed.length > 0 &&
    `Afterwards: ${crossed
      .slice(0, 10)
      .map((row) => `${row.id} ${row.status_after}`)
      .join(", ")}.`;
  const events = rows.map((row) => `${row.action === "patch" ? "amend" : row.action} ${row.id}`).join(", ");
  ask({
    title: `Book ${counted(rows.length, "item")}`,
    words: [`This will ${events}.`, limits, ...answer.warnings.map((words) => `Note that ${words}.`)]
      .filter(Boolean)
      .join(" "),
    verb: "Book",
    submit: async () => {
      const done = await act("trades", { body: rows, headers: { "Idempotency-Key": requestKey } });
      last = { terms: JSON.stringify([newItem(book)]), done };
      adjust({ ticket: "" });
    },
  });
}

function receipt({ version, trades = [], warnings }) {
  const line = (row) =>
    h(
      "p.above",
      h("button.link", { onclick: () => openTrade(row) }, row.id),
      ` ${row.status === "ok" ? "is in" : `is ${row.status}, in`} version ${version}. ${row.error ?? ""}`,
    );
  return [
    version ? trades.map(line) : caution("It is queued, and has not been carried out yet. Do not book it again."),
    warnings.map(caution),
  ];
}

function outcome({ busy, error, answer, done }) {
  if (answer) return proposal(answer);
  const body = done
    ? receipt(done)
    : error
      ? caution(error)
      : empty(busy ?? "Fill in the ticket, and try it with What-if. Nothing is booked until you say so.");
  return panel({ name: "ticket-note", title: done ? "Booked" : "What-if" }, h("div", { role: "status" }, body));
}

export function ticket(book) {
  const items = itemsOf(book);
  const current = last.terms === JSON.stringify(items) ? last : {};
  const form = (catalogue, frame) => {
    const one = (item, place) =>
      itemForm(item, place, catalogue, {
        replace: (next) => adjust({ ticket: itemsOf(book).with(place, next) }),
        remove: items.length > 1 && (() => adjust({ ticket: items.toSpliced(place, 1) })),
        solve: (column) => solve(itemsOf(book), place, column, book),
      });
    const onsubmit = (event) => {
      event.preventDefault();
      whatIf(itemsOf(book));
    };
    const isSound = current.answer?.trades.every((row) => row.status !== "failed");
    return panel(
      frame,
      h(
        "form",
        { onsubmit },
        h("div.scroller", items.map(one)),
        h(
          "div.buttons",
          button("Add an item", () => adjust({ ticket: [...items, newItem(items.at(-1).book ?? book)] })),
          button("Clear", () => adjust({ ticket: "" })),
          h("button.primary", "What-if"),
          may("trade") && button("Book…", () => confirm(current, book), { disabled: !isSound }),
        ),
      ),
    );
  };
  return [
    loaded(use("dashboard/ticket", {}, 60), { name: "ticket", title: "Ticket", look: "w4" }, form),
    h("div.w8", { id: "proposal" }, outcome(current)),
  ];
}
