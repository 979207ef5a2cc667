// Takes a grid's figures out of the page, as plain numbers at full precision.

import { fetched } from "../core/service.js";
import { tell } from "./toast.js";

let pending = null;

export function tableOf(columns, rows) {
  const kept = columns.filter((column) => !column.isAction);
  return [kept.map((column) => column.label), ...rows.map((row) => kept.map((column) => column.value(row) ?? null))];
}

export async function download(title, format, table) {
  try {
    const response = await fetched("dashboard/export", { body: { format, title, rows: await table() } });
    const href = URL.createObjectURL(await response.blob());
    const name = `${title.toLowerCase().replace("p&l", "pnl").replace(/\W+/g, "-")}.${format}`;
    Object.assign(document.createElement("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch (error) {
    tell(`Not exported: ${error.message}`);
  }
}

/** Text that a spreadsheet would run as a formula gets a leading apostrophe. */
const pasted = (cell) =>
  typeof cell === "string" ? cell.replace(/[\t\r\n]+/g, " ").replace(/^(?=\s*[=+@"-])/, "'") : (cell ?? "");
const tabbed = (table) => table.map((row) => row.map(pasted).join("\t")).join("\n");

/** By the older command, as the clipboard's own interface is closed to a page that is not served over TLS. */
export function copy(table) {
  pending = tabbed(table);
  tell(document.execCommand("copy") ? "Copied." : "The browser refused to copy.");
  pending = null;
}

/** The raw values of the cells that the selection touches, by row. */
function selectedCells() {
  const selection = getSelection();
  const grid = !selection.isCollapsed && selection.anchorNode?.parentElement?.closest("table");
  if (!grid || !grid.contains(selection.focusNode)) return [];
  const cellsOf = (row) =>
    [...row.querySelectorAll("[data-value]")].filter((cell) => selection.containsNode(cell, true));
  const rows = [...grid.rows].map((row) => cellsOf(row).map((cell) => JSON.parse(cell.dataset.value)));
  return rows.filter((row) => row.length);
}

addEventListener("copy", (event) => {
  if (pending === null && event.target.matches?.("input")) return;
  const text = pending ?? tabbed(selectedCells());
  if (!text) return;
  event.clipboardData.setData("text/plain", text);
  event.preventDefault();
});
