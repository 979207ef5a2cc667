// The header, the banners that say when figures cannot be trusted, and the state of the system.

import { $, badge, empty, h, show, table, text } from "./dom.js";
import { clock, counted, number } from "./figures.js";
import { isFeedSilent, openAlerts } from "./limits.js";
import { api, view } from "./service.js";
import { choose, chosen, live } from "./state.js";
import { find } from "./trades.js";

const BEHIND_SECONDS = 2;
export const link = { fault: "connecting", heard: null };
let status = null;
let mark = null;

function list(state) {
  choose({ book: "", tab: "trades" });
  find({ state, q: "" });
}

function banners() {
  if (link.fault) {
    const since = link.heard && ` These figures are from ${clock(link.heard)} and are not live.`;
    return [h("div.banner.grave", since ? `DISCONNECTED: ${link.fault}.${since} Reconnecting…` : `Waiting for the service: ${link.fault}…`)];
  }
  return (status?.actors ?? []).filter((actor) => actor.error).map((actor) => h("div.banner.grave", `${actor.name}: ${actor.error}`));
}

/** These come and go, so they have room of their own in the header: nothing moves under the mouse. */
function notices() {
  const { failed, stale } = live.books.get("") ?? {};
  const notice = (look, title, words, onclick) => h(`button.notice${look}`, { title, onclick }, words);
  const system = () => choose({ tab: "system" });
  return [
    status?.lag > BEHIND_SECONDS && notice(".grave", "Ticks are waiting, and are not in these figures", `BEHIND by ${number(status.lag)} s`, system),
    isFeedSilent() && notice(".grave", "No ticks are arriving, so these figures may not be the market's", "FEED SILENT", system),
    failed > 0 && notice(".grave", "List them", `INCOMPLETE: the totals lack ${counted(failed, "trade")}`, () => list("failed")),
    stale > 0 && notice("", "List them", `STALE: ${counted(stale, "trade")} on an old model or base`, () => list("stale")),
  ];
}

export function drawHealth() {
  const state = link.fault ? "disconnected" : status?.lag > BEHIND_SECONDS ? "behind" : "live";
  document.body.classList.toggle("offline", Boolean(link.fault));
  $("#link").className = `badge ${state}`;
  show($("#link"), state);
  show($("#version"), number(live.version));
  if (link.fault) [$("#pace"), $("#lag")].forEach((element) => show(element, "–"));
  show($("#clock"), clock(Date.now() / 1000));
  show($("#banners"), banners());
  show($("#notices"), link.fault ? [] : notices());
  const prefix = link.fault ? "DISCONNECTED · " : openAlerts() ? `(${openAlerts()}) ` : "";
  document.title = `${prefix}${status?.desk ?? "riskwire"}`;
}

function drawStatus(answer) {
  const now = performance.now() / 1000;
  if (mark) show($("#pace"), number(Math.max(answer.version - mark.version, 0) / (now - mark.time)));
  [status, mark] = [answer, { version: answer.version, time: now }];
  show($("#desk"), status.desk);
  show($("#day"), `${status.date} · ${status.currency}`);
  show($("#lag"), `${number(1000 * status.lag)} ms`);
  const line = (actor) =>
    h(actor.error ? "tr.failed" : "tr", text(actor.name), text(actor.role), h("td", actor.pid), h("td", actor.node?.slice(0, 8)),
      h("td", actor.version ? number(actor.version) : ""), h("td.prose", actor.error ?? badge("ok")));
  show($("#actors"), table(["<Actor", "<Role", "Process", "Node", "Version", "<State"], status.actors.map(line)));
  drawHealth();
}

view($("#actors"), 2, () => true, () => api("status"), drawStatus);
view($("#refusals"), 3, () => chosen.tab === "system" || null, () => api("refusals", { limit: 50 }), ({ refusals }) => {
  const line = (row) => h("tr", text(clock(parseInt(row.entry) / 1000)), text(row.reason), text(row.key), h("td.prose", row.detail));
  show($("#refusals"), refusals.length ? table(["<Time", "<Reason", "<Key", "<Detail"], refusals.map(line)) : empty("None."));
});
