// Joins the socket to the panels.

import { drawBooks } from "./books.js";
import { $, choices, h, show } from "./dom.js";
import { bookName } from "./figures.js";
import { drawHealth, link } from "./health.js";
import { drawLimits, refreshAlerts, takeAlerts } from "./limits.js";
import "./market.js";
import "./pnl.js";
import "./risk.js";
import { drawUnderlyings } from "./scenarios.js";
import { api, listen, request, view } from "./service.js";
import { choose, chosen, live, onChoice } from "./state.js";
import "./whatif.js";

const TABS = [["risk", "Risk"], ["trades", "Trades"], ["market", "Market"], ["scenarios", "Scenarios"], ["whatif", "What-if"], ["system", "System"]];

function drawChoices() {
  choices($("#tabs"), TABS, chosen.tab, (tab) => choose({ tab }));
  TABS.forEach(([tab]) => ($(`#${tab}-tab`).hidden = tab !== chosen.tab));
  document.querySelectorAll(".scope").forEach((scope) => show(scope, bookName(chosen.book)));
  drawBooks();
}

function receive(message) {
  if (message.type === "unavailable") return lose(message.error);
  if (link.fault) refreshAlerts();
  Object.assign(link, { fault: null, heard: Date.now() / 1000 });
  if (message.version) {
    if (message.type === "snapshot") live.books.clear();
    for (const row of message.books) {
      const isReported = ["trades", "cash", "pnl", "pnl_mtd", "pnl_ytd"].some((name) => row[name]);
      isReported ? live.books.set(row.book, row) : live.books.delete(row.book);
    }
    live.books.set("", message.total);
    Object.assign(live, { version: message.version, limits: message.limits });
    drawBooks();
    drawLimits();
  }
  if (message.alerts) takeAlerts(message.alerts);
  drawHealth();
}

function lose(cause = "the service does not answer") {
  link.fault = cause;
  drawHealth();
}

addEventListener("keydown", (event) => {
  if (event.key === "Escape") choose({ trade: "" });
  if (event.key === "/" && !event.target.matches("input, textarea")) {
    event.preventDefault();
    choose({ tab: "trades" });
    $("#search").focus();
  }
});

async function slowFacts() {
  const desk = await request("dashboard/desk");
  return { ...desk, var: desk.measures.includes("var") && (await api("var").catch(() => null)) };
}

view(h("div"), 4, () => true, slowFacts, (facts) => {
  Object.assign(live, facts, { var: facts.var || null });
  drawUnderlyings();
  drawBooks();
});
onChoice(drawChoices);
drawChoices();
listen(receive, lose);
