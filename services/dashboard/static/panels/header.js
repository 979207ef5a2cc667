// The header, and the banners that say when figures cannot be trusted.

import { me, status } from "../core/desk.js";
import { h } from "../core/dom.js";
import { clock, counted, number } from "../core/figures.js";
import { live } from "../core/live.js";
import { session } from "../core/service.js";
import { openScreen } from "../drawers/opening.js";
import { button } from "../widgets/parts.js";
import { openAlertCount } from "./alerts.js";
import { signOut } from "./sign_in.js";
import { doubtedQuotes } from "./ticks.js";

const BEHIND_SECONDS = 2;
const BUSY = {
  starting: "The service is starting. The totals lack the exotics until those have been valued.",
  "rolling the day": "The day is being rolled. Ticks wait, and will count in the new day.",
  "taking fixings": "Fixings are being taken. Ticks wait meanwhile.",
  "valuing exotics": "Exotics are being valued, and the totals lack them meanwhile.",
};

/** While it starts or rolls, actors are slow to answer and ticks wait by design. Neither is a fault. */
const isPaused = () => Boolean(live.activity) && live.activity !== "valuing exotics";
const isBehind = () => !isPaused() && status()?.lag > BEHIND_SECONDS;
export const isOutOfDate = () => Boolean(live.fault) || isPaused();

function faults() {
  if (live.fault && !live.heard) return [];
  if (live.fault)
    return [`DISCONNECTED: ${live.fault}. These figures are from ${clock(live.heard)} and are not live. Reconnecting…`];
  const { actors = [], stall, late, storage_faults: stores = {}, ready } = status() ?? {};
  const sick = live.activity || !ready ? [] : actors.filter((actor) => actor.error);
  const causes = [...new Set(sick.map((actor) => actor.error))];
  const names = (cause) =>
    sick
      .filter((actor) => actor.error === cause)
      .map((actor) => actor.name)
      .join(", ");
  return [stall, late, ...Object.values(stores), ...causes.map((cause) => `${names(cause)}: ${cause}`)].filter(Boolean);
}

export function banners() {
  const waiting = live.fault
    ? !live.heard && `Waiting for the service: ${live.fault}…`
    : isPaused() && BUSY[live.activity];
  return h(
    "div",
    { id: "banners", role: "alert" },
    waiting && h("p.banner.calm", waiting),
    faults().map((words) => h("p.banner.grave", words)),
  );
}

/** These come and go, so they have room of their own in the header: nothing moves under the mouse. */
function notices() {
  const { failed, stale, doubt } = live.books.get("") ?? {};
  const notice = (look, words, title, onclick) => h(`button.notice.${look}`, { title, onclick }, words);
  const list = (state) => () => openScreen("trades", { book: "", where: "", q: "", state });
  const system = () => openScreen("system");
  const held = doubtedQuotes().filter((row) => row.held !== null).length;
  const silent = doubtedQuotes().length - held;
  return [
    isBehind() &&
      notice("grave", `BEHIND by ${number(status().lag)} s`, "Ticks are waiting, and are not in these figures", system),
    doubt?.includes("the feed is silent") &&
      notice("grave", "FEED SILENT", "No ticks are arriving, so these figures may not be the market's", system),
    failed > 0 &&
      !live.activity &&
      notice("grave", `INCOMPLETE: the totals lack ${counted(failed, "trade")}`, "List them", list("failed")),
    failed > 0 &&
      live.activity &&
      notice("", `VALUING: the totals lack ${counted(failed, "trade")}`, BUSY[live.activity], list("failed")),
    held > 0 &&
      notice("", `${counted(held, "tick")} held`, "A jump awaits a second tick, and is not in these figures", system),
    silent > 0 && notice("", `${counted(silent, "quote")} silent`, "They ticked today, and have stopped", system),
    stale > 0 &&
      notice(
        "",
        `${counted(stale, "trade")} stale`,
        "On a model's last good fit, or past their tolerance",
        list("stale"),
      ),
  ];
}

export function header() {
  const facts = status();
  const state = live.fault ? "disconnected" : isPaused() ? "paused" : isBehind() ? "behind" : "live";
  const prefix = live.fault ? "DISCONNECTED · " : openAlertCount() ? `(${openAlertCount()}) ` : "";
  document.title = `${prefix}${facts?.desk ?? "riskwire"}`;
  return h(
    "header",
    h("img", { src: "static/icon.svg", alt: "", width: 22, height: 22 }),
    h("h1", "riskwire"),
    h("span", { id: "desk" }, facts?.desk),
    h("span.dim", { id: "day" }, [live.date, facts?.currency].filter(Boolean).join(" · ")),
    h("span", { id: "notices" }, !live.fault && notices()),
    h("span.dim", "version ", h("b", { id: "version" }, number(live.version))),
    h("span.dim.optional", "lag ", h("b", facts && !isOutOfDate() ? `${number(1000 * facts.lag)} ms` : "–")),
    h(`span.badge.${state}`, { id: "link", role: "status" }, state),
    session.token && [
      h("span", { id: "user", title: `May ${me().roles.join(", ")}` }, me().name),
      button("Sign out", signOut),
    ],
  );
}
