// A grid's active cell and its scroll. The grid is one stop for Tab, and the arrows move within it.

import { redraw } from "../core/state.js";

export const ROW_HEIGHT = 24; // as in grid.css
const ALL_DRAWN = 120; // rows. Of a longer grid only those in view are drawn
const MARGIN = 12;
const PAGE = 12;
const cursors = new Map();

/** Its `row` is a row's key, or null among the headings. */
export function cursorOf(name) {
  if (!cursors.has(name)) cursors.set(name, { row: null, column: 0, scroll: 0, hasMoved: false });
  return cursors.get(name);
}

export const dropCursor = (name) => cursors.delete(name);

/** The first row to draw, and the one after the last. `at` is the cursor's. */
export function rowsInView(cursor, count, at) {
  if (count <= ALL_DRAWN) return [0, count];
  const room = Math.ceil(innerHeight / ROW_HEIGHT);
  let top = Math.min(Math.floor(cursor.scroll / ROW_HEIGHT), count - room);
  if (cursor.hasMoved && (at < top - MARGIN || at >= top + room)) top = at - Math.floor(room / 2);
  return [Math.max(top - MARGIN, 0), Math.min(Math.max(top, 0) + room + MARGIN, count)];
}

/** Returns whether the key is one that moves it. `keys` are the rows'. */
export function move(cursor, { key, ctrlKey }, keys, width) {
  const [at, column] = [keys.indexOf(cursor.row), Math.min(cursor.column, width - 1)];
  const target = {
    ArrowUp: [at - 1, column],
    ArrowDown: [at + 1, column],
    ArrowLeft: [at, column - 1],
    ArrowRight: [at, column + 1],
    PageUp: [at - PAGE, column],
    PageDown: [at + PAGE, column],
    Home: [ctrlKey ? 0 : at, 0],
    End: [ctrlKey ? keys.length : at, width],
  }[key];
  if (!target) return false;
  const row = keys[Math.min(target[0], keys.length - 1)] ?? null;
  Object.assign(cursor, { row, column: Math.max(Math.min(target[1], width - 1), 0), hasMoved: true });
  redraw();
  return true;
}
