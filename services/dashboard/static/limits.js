// Limit gauges, and alerts.

import { $, badge, empty, h, show } from "./dom.js";
import { bookName, clock, number, short } from "./figures.js";
import { api, view } from "./service.js";
import { choose, live } from "./state.js";

const SEVERITY = ["breach", "warn", "unknown", "ok"];
const GAUGE_END = 1.2; // of the limit
const KEPT_ALERTS = 100;

const bookOf = (row) => (row.book === "*" ? "" : row.book);
const along = (share) => `${(100 * Math.min(share, GAUGE_END)) / GAUGE_END}%`;
const mark = (share) => h("u", { style: { left: along(share) } });

function gauge(row) {
  const caution = row.doubt ?? (row.book === "*" || live.books.has(row.book) ? null : "no trade is in its book");
  return h(
    `div.limit.${row.status}`,
    { key: row.id, onclick: () => choose({ book: bookOf(row) }), title: `Warns at ${number(row.warn)}; version ${row.version}` },
    h("div.line", h("b.cut", row.id), h("span.cut.note.warning", { title: caution ?? "" }, caution), h("span.spacer"), h("b", row.usage == null ? "" : `${number(100 * row.usage)}%`), badge(row.status)),
    h("div.gauge", h("i", { style: { width: along(row.usage ?? 0) } }), mark(row.warn / row.limit), mark(1)),
    h("div.line.note", h("span.cut", { title: row.note ?? "" }, `${row.measure} · ${bookName(bookOf(row))}${row.expires ? ` · until ${row.expires}` : ""}`), h("span.spacer"), `${short(row.value)} / ${short(row.limit)}`),
  );
}

export function drawLimits() {
  // A doubt comes and goes too often to move a gauge for.
  const rank = (row) => ["warn", "breach"].indexOf(row.status);
  const rows = live.limits.toSorted((a, b) => rank(b) - rank(a));
  const counts = SEVERITY.map((status) => [status, rows.filter((row) => row.status === status).length]);
  show($("#limits .tally"), counts.filter(([, count]) => count).map(([status, count]) => badge(status, `${count} ${status}`)));
  show($("#limits .body"), rows.length ? rows.map(gauge) : empty("The desk has no limits."));
}

let alerts = new Map();
let oldestOpen = new Set(); // these stay listed, however many newer ones come

const isOpen = (alert) => alert.level !== "cleared" && !alert.acknowledged;
export const openAlerts = () => [...alerts.values()].filter(isOpen).length;
export const isFeedSilent = () => [...alerts.values()].find((alert) => alert.limit === "feed")?.level === "breach";

async function acknowledge(alert) {
  try {
    const recorded = await api(`alerts/${encodeURIComponent(alert.id)}/ack`, {}, {});
    takeAlerts([recorded]);
  } catch (error) {
    takeAlerts([{ ...alert, fault: `Not acknowledged: ${error.message}` }]);
  }
}

function alertRow(alert) {
  const link = (trade) => h("button.link", { title: number(trade.value), onclick: () => choose({ trade: trade.id }) }, trade.id);
  const done = alert.acknowledged && `✓ ${alert.acknowledged.by ?? "acknowledged"} ${clock(alert.acknowledged.time)}`;
  const figures = alert.measure && `${alert.measure} ${short(alert.value)} against ${short(alert.threshold)}`;
  return h(
    `div.alert.${alert.level}${isOpen(alert) ? ".open" : ""}`,
    { key: alert.id },
    h("div.line", badge(alert.level), h("b.cut", alert.limit), h("span.spacer"),
      isOpen(alert) ? h("button.ack", { onclick: () => acknowledge(alert) }, "Acknowledge") : h("span.note", done)),
    h("div.note", [clock(alert.time), `v${number(alert.version)}`, figures, alert.note].filter(Boolean).join(" · ")),
    alert.trades?.length > 0 && h("div", alert.trades.slice(0, 3).map(link)),
    alert.quotes?.length > 0 && h("div.line.note", { title: alert.quotes.map((one) => one.quote).join("\n") }, h("span.cut", alert.quotes[0].quote)),
    alert.fault && h("div.warning", alert.fault),
  );
}

/** An acknowledgement is never undone, so an older answer that lacks it does not reopen the alert. */
export function takeAlerts(rows) {
  for (const row of rows) {
    const old = alerts.get(row.id);
    alerts.set(row.id, { ...old, ...row, acknowledged: row.acknowledged ?? old?.acknowledged });
  }
  const newest = [...alerts.values()].sort((a, b) => b.time - a.time).filter((alert, place) => place < KEPT_ALERTS || oldestOpen.has(alert.id));
  alerts = new Map(newest.map((alert) => [alert.id, alert]));
  show($("#alerts .tally"), openAlerts() > 0 && badge("warn", `${openAlerts()} to acknowledge`));
  show($("#alerts .body"), newest.length ? newest.map(alertRow) : empty("No alerts."));
}

// New alerts come over the socket. This brings the earlier ones, and other people's acknowledgements.
export const refreshAlerts = view($("#alerts .body"), 3, () => true, () => Promise.all([true, false].map((open) => api("alerts", { limit: KEPT_ALERTS, open }))),
  ([open, latest]) => {
    oldestOpen = new Set(open.alerts.map((alert) => alert.id));
    takeAlerts([...open.alerts, ...latest.alerts]);
  });
