// A panel with a live table that sorts, filters, exports and works by keyboard.

import { h } from "../core/dom.js";
import { number } from "../core/figures.js";
import { adjust, chosen, redraw } from "../core/state.js";
import { comparison, filtered, nextOrder } from "./arranging.js";
import { printed } from "./columns.js";
import { ROW_HEIGHT, cursorOf, dropCursor, move, rowsInView } from "./cursor.js";
import { copy, download, tableOf } from "./exporting.js";
import { button, caution, empty, panel } from "./parts.js";

/**
 * `frame` is as for `panel`, with any `cautions`. `table` has `columns`, `rows` and their `key(row)`, and may have:
 *   pick(row), isChosen(row), lookOf(row)   what a row does where its cell has no `open`, and how it looks
 *   hasFilter, absent, above                a filter box; the words for no rows; what stands over the table
 *   total(rows)                             a last row
 *   tree                                    `arranged(compare)`, `level(row)`, `isOpen(row)` and `toggle(row)`
 *   everyRow()                              for exports, if `rows` are only the first
 */
export function grid(frame, table) {
  const { name, title } = frame;
  const columns = table.columns.filter(Boolean);
  const [order, filter] = [chosen(`sort.${name}`), table.hasFilter ? chosen(`filter.${name}`) : ""];
  const compare = comparison(columns, order);
  const arranged = (rows) =>
    compare ? filtered(columns, rows, filter).toSorted(compare) : filtered(columns, rows, filter);
  const tree = filter.trim() ? null : table.tree;
  const rows = tree ? tree.arranged(compare) : arranged(table.rows);
  const withTotal = (listed) => (table.total && listed.length ? [...listed, table.total(listed)] : listed);
  const whole = (listed = table.rows) => tableOf(columns, withTotal(arranged(listed)));
  const exported = async () => whole(await table.everyRow?.());
  const tools = [
    frame.tools,
    table.hasFilter && filterBox(frame, filter),
    h(
      "span.exports",
      { role: "group", "aria-label": `Export ${title}` },
      button("Copy", () => copy(whole())),
      button("CSV", () => download(title, "csv", exported)),
      button("Excel", () => download(title, "xlsx", exported)),
    ),
  ];
  const shown = {
    ...table,
    name,
    title,
    order,
    tree,
    rows: withTotal(rows),
    columns: columns.filter((one) => !one.isHidden),
  };
  const body = rows.length ? scroller(shown) : empty(table.rows.length ? "No row matches." : (table.absent ?? "None."));
  return panel({ ...frame, tools }, frame.cautions?.map(caution), table.above, body);
}

const filterBox = ({ name, title }, value) =>
  h("input.filter", {
    type: "search",
    value,
    placeholder: "Filter",
    title: "Words, or bounds such as pv>1m",
    "aria-label": `Filter ${title}`,
    oninput: (event) => adjust({ [`filter.${name}`]: event.target.value }),
  });

const TOTAL = Symbol("total");
const keyOf = (table, row, place) => (table.total && place === table.rows.length - 1 ? TOTAL : table.key(row, place));
const actionOf = (table, column, row) => (column.open && (column.suits?.(row) ?? true) ? column.open : table.pick);
const sort = (table, column) => adjust({ [`sort.${table.name}`]: nextOrder(column, table.order) });

function titleOf(column, row) {
  const value = column.value(row);
  if (column.title || column.isAction) return column.title?.(row);
  return column.isText ? value : column.briefFrom === undefined || value == null ? null : number(value);
}

function scroller(table) {
  const { name, rows, columns } = table;
  const cursor = cursorOf(name);
  const keys = rows.map((row, place) => keyOf(table, row, place));
  const at = keys.indexOf(cursor.row);
  const active = Math.min(cursor.column, columns.length - 1);
  const [first, last] = rowsInView(cursor, rows.length, at);
  const gap = (count) =>
    count > 0 && h("tr", { "aria-hidden": true, style: `height: ${ROW_HEIGHT * count}px` }, h("td"));
  const isLong = last - first < rows.length;
  const element = h(
    `table.${isLong ? "long" : ""}`,
    {
      role: table.tree ? "treegrid" : "grid",
      tabindex: 0,
      "aria-label": table.title,
      "aria-rowcount": rows.length + 1,
      "aria-activedescendant": at < 0 || (first <= at && at < last) ? `${name}-active` : null,
      onkeydown: (event) => press(event, table, cursor, keys) && event.preventDefault(),
    },
    h(
      "thead",
      h(
        "tr",
        { "aria-rowindex": 1 },
        columns.map((column, place) => heading(table, column, at < 0 && place === active)),
      ),
    ),
    h(
      "tbody",
      gap(first),
      rows.slice(first, last).map((row, place) => line(table, row, first + place, first + place === at ? active : -1)),
      gap(rows.length - last),
    ),
  );
  const props = {
    onscroll: (event) => {
      cursor.scroll = event.target.scrollTop;
      if (isLong) redraw();
    },
    drawn: (box) => {
      if (cursor.hasMoved) box.querySelector(".active")?.scrollIntoView({ block: "nearest", inline: "nearest" });
      Object.assign(cursor, cursor.hasMoved && { hasMoved: false, scroll: box.scrollTop });
    },
    removed: () => dropCursor(name),
  };
  // A tooltip reaches neither a keyboard nor a finger.
  const hint = at >= 0 && titleOf(columns[active], rows[at]);
  return h("div.table", h("div.scroller", props, element), hint && h("p.hint", hint));
}

function heading(table, column, isActive) {
  const direction = { [column.label]: "ascending", [`-${column.label}`]: "descending" }[table.order];
  const props = {
    key: column.label,
    id: isActive && `${table.name}-active`,
    scope: "col",
    "aria-sort": direction,
    "data-value": JSON.stringify(column.label),
    onclick: () => sort(table, column),
  };
  return h(
    `th.${column.isText ? "text" : ""}.${isActive ? "active" : ""}`,
    props,
    column.isAction ? h("span.unseen", column.label) : column.label,
  );
}

function line(table, row, place, active) {
  const key = keyOf(table, row, place);
  const look = [key === TOTAL && "total", table.lookOf?.(row), table.isChosen?.(row) && "chosen"].filter(Boolean);
  const props = {
    key: String(key),
    "aria-rowindex": place + 2,
    "aria-level": table.tree?.level(row),
    "aria-expanded": table.tree?.isOpen(row),
    "aria-selected": table.isChosen?.(row),
  };
  const cell = (column, number) => {
    const [[content, tone], action] = [printed(column, row), actionOf(table, column, row)];
    const onclick = () => {
      Object.assign(cursorOf(table.name), { row: key, column: number });
      // A drag that selects cells ends in a click too.
      if (getSelection().isCollapsed) action?.(row);
      redraw();
    };
    const classes = [
      tone,
      column.isText && "text",
      column.isProse && "prose",
      column.isKey && "key",
      column.isAction && "action",
    ];
    return h(
      ["td", ...classes, column.tint && "tinted", action && "opens", number === active && "active"]
        .filter(Boolean)
        .join("."),
      {
        key: column.label,
        id: number === active && `${table.name}-active`,
        title: titleOf(column, row) || null,
        style: column.tint && `background: ${column.tint(row)}`,
        "data-value": column.isAction ? null : JSON.stringify(column.value(row) ?? null),
        onclick,
      },
      content,
    );
  };
  return h(["tr", ...look].join("."), props, table.columns.map(cell));
}

/** Returns whether the key was the grid's. Tab never is. */
function press(event, table, cursor, keys) {
  if (event.altKey) return false;
  const row = table.rows[keys.indexOf(cursor.row)];
  const column = table.columns[Math.min(cursor.column, table.columns.length - 1)];
  if (event.key === " " && row && table.tree) table.tree.toggle(row);
  else if (event.key === "Enter" && row) actionOf(table, column, row)?.(row);
  else if (event.key === "Enter") sort(table, column);
  else if (event.key === "c" && (event.ctrlKey || event.metaKey) && row && getSelection().isCollapsed)
    copy([[column.value(row)]]);
  else return move(cursor, event, keys, table.columns.length);
  return true;
}
