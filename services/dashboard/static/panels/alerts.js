// Alerts, and their acknowledgement. They are always the service's own list, so none outlives its run.

import { may, me } from "../core/desk.js";
import { h } from "../core/dom.js";
import { bookName, clock, counted, moment, number, short } from "../core/figures.js";
import { act, routeTo, use } from "../core/service.js";
import { openLimit, openScreen, openTrade } from "../drawers/opening.js";
import { actionColumn, figureColumn, statusColumn, textColumn } from "../widgets/columns.js";
import { ask } from "../widgets/dialog.js";
import { grid } from "../widgets/grid.js";
import { badge, button, caution, empty, panel } from "../widgets/parts.js";

const MOST_OPEN = 1000;
const MOST_RECENT = 100;
const MOST_CARDS = 40;

const openAlerts = () => use("alerts", { open: true, limit: MOST_OPEN }, 3);
const isOpen = (alert) => alert.level !== "cleared" && !alert.acknowledged;
const mayAcknowledge = (alert) => isOpen(alert) && (may("limits") || (may("operate") && !alert.measure));
const signature = ({ acknowledged: done }) =>
  done && [`${done.by ?? "someone"} at ${clock(done.time)}`, done.note].filter(Boolean).join(": ");

export const openAlertCount = () => openAlerts().data?.count ?? 0;

/** Open breaches first, however old, then open warnings, and then the rest. Within each, the newest first. */
function listed() {
  const answers = [openAlerts(), use("alerts", { limit: MOST_RECENT }, 3)];
  const byId = new Map();
  for (const alert of answers.flatMap(({ data }) => data?.alerts ?? [])) {
    if (!byId.get(alert.id)?.acknowledged) byId.set(alert.id, alert);
  }
  const rank = (alert) => (isOpen(alert) ? ["warn", "breach"].indexOf(alert.level) : -1);
  const error = answers.find((answer) => answer.error)?.error;
  const unlisted =
    openAlertCount() > MOST_OPEN &&
    `Of ${number(openAlertCount())} open alerts, the oldest ${number(MOST_OPEN)} are listed.`;
  const alerts = [...byId.values()].sort((a, b) => rank(b) - rank(a) || b.time - a.time);
  return [alerts, [error && `Not current: ${error.message}`, unlisted]];
}

function acknowledge(alert) {
  const { name } = me();
  ask({
    title: `Acknowledge ${alert.limit}`,
    words: name && `As ${name}.`,
    fields: [
      ...(name ? [] : [["by", "Your name", { required: true, maxlength: 200 }]]),
      ["note", "Note", { maxlength: 2000 }],
    ],
    values: { by: localStorage.getItem("name") },
    verb: "Acknowledge",
    submit: async (body) => {
      if (!name && !body.by) throw new Error("Give your name.");
      await act(`${routeTo("alerts", alert.id)}/ack`, { body });
      if (body.by) localStorage.setItem("name", body.by);
    },
  });
}

function card(alert) {
  const link = (trade) => h("button.link", { title: number(trade.value), onclick: () => openTrade(trade) }, trade.id);
  const figures = alert.measure && `${alert.measure} ${short(alert.value)} against ${short(alert.threshold)}`;
  return h(
    `div.alert.${alert.level}.${isOpen(alert) ? "open" : ""}`,
    { key: alert.id },
    h(
      "div.line",
      badge(alert.level),
      h("b.cut", alert.limit),
      h("span.last", mayAcknowledge(alert) && button("Acknowledge", () => acknowledge(alert))),
    ),
    h("div.note", [clock(alert.time), figures, alert.note].filter(Boolean).join(" · ")),
    alert.acknowledged && h("div.note", `✓ ${signature(alert)}`),
    h("div", alert.trades?.slice(0, 3).map(link)),
  );
}

const openBadge = () => openAlertCount() > 0 && badge("warn", `${number(openAlertCount())} open`);

export function alertsPanel() {
  const [alerts, cautions] = listed();
  const rest = alerts.length - MOST_CARDS;
  const more = rest > 0 && empty(button(counted(rest, "more alert"), () => openScreen("limits")));
  return panel(
    { name: "alerts", title: "Alerts", tools: openBadge() },
    cautions.map(caution),
    alerts.length
      ? h(
          "div.scroller",
          { tabindex: 0, role: "group", "aria-label": "The alerts" },
          alerts.slice(0, MOST_CARDS).map(card),
          more,
        )
      : empty("No alerts."),
  );
}

export function alertsGrid(look) {
  const [rows, cautions] = listed();
  const ifLimit = (name) => (alert) => (alert.measure ? alert[name] : undefined);
  return grid(
    { name: "alert-list", title: "Alerts", look, cautions, note: openBadge() },
    {
      columns: [
        textColumn("Time", (alert) => moment(alert.time)),
        statusColumn("Level", "level", "note"),
        textColumn("Limit", "limit"),
        actionColumn("Acknowledge", acknowledge, mayAcknowledge),
        figureColumn("Value", ifLimit("value")),
        figureColumn("Line", ifLimit("threshold")),
        textColumn("Acknowledged", signature),
        textColumn("Book", (alert) => alert.book && bookName(alert.book), { isHidden: true }),
        textColumn("Measure", "measure", { isHidden: true }),
        textColumn("Note", "note", { isHidden: true }),
      ],
      rows,
      hasFilter: true,
      key: (alert) => alert.id,
      pick: openLimit,
      absent: "No alerts.",
    },
  );
}
