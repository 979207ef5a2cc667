// The books and limits of the latest version, from the socket, which reconnects for ever.

import { forget, refresh, session } from "./service.js";
import { redraw } from "./state.js";

const SILENCE_MS = 10_000;
const REPORTED = ["trades", "cash", "pnl", "pnl_mtd", "pnl_ytd"];

/** `fault` says why the figures are not live, and `activity` what the service is busy with. */
export const live = { version: 0, books: new Map(), limits: [], fault: "connecting", heard: null, activity: null };

function receive(message) {
  if (message.type === "unavailable") {
    live.fault = message.error;
    return;
  }
  const { run, activity, date = live.date } = message;
  if ((live.run && run !== live.run) || (live.date && date !== live.date)) forget();
  else if (live.heard && (live.fault || (live.activity && !activity))) refresh();
  else if (message.alerts) refresh("alerts");
  Object.assign(live, { run, date, activity, fault: null, heard: Date.now() / 1000 });
  if (!message.version) return;
  if (message.type === "snapshot") live.books.clear();
  // Most of a book's figures are zero, and are left out of the message.
  const zeros = Object.fromEntries(Object.keys(message.total).map((name) => [name, name.includes("_by_") ? {} : 0]));
  for (const row of message.books) {
    Object.setPrototypeOf(row, zeros);
    if (REPORTED.some((name) => row[name])) live.books.set(row.book, row);
    else live.books.delete(row.book);
  }
  live.books.set("", message.total);
  Object.assign(live, { version: message.version, limits: message.limits });
}

export function listen() {
  const address = new URL("api/v1/live?sparse=true", location.href.split("#")[0]);
  address.protocol = address.protocol.replace("http", "ws");
  // A browser cannot give a socket headers, and a token in the address would reach logs.
  const bytes = [...new TextEncoder().encode(session.token ?? "")];
  const hex = bytes.map((byte) => byte.toString(16).padStart(2, "0")).join("");
  const socket = new WebSocket(address, ["riskwire", ...(hex ? [`bearer.${hex}`] : [])]);
  let watchdog = setTimeout(drop, SILENCE_MS);
  function drop() {
    clearTimeout(watchdog);
    socket.onclose = socket.onmessage = null;
    socket.close();
    live.fault = "the service does not answer";
    redraw();
    setTimeout(listen, 1000);
  }
  socket.onclose = drop;
  socket.onmessage = (event) => {
    clearTimeout(watchdog);
    watchdog = setTimeout(drop, SILENCE_MS);
    const started = performance.now();
    receive(JSON.parse(event.data));
    redraw();
    // Reading messages takes a fifth of the page's time at most, however many books there are.
    setTimeout(() => socket.readyState === WebSocket.OPEN && socket.send("next"), 4 * (performance.now() - started));
  };
}
