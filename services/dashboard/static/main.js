// Draws the whole page from the live figures, the answers in use and the address.

import { bookNames } from "./core/desk.js";
import { h, show } from "./core/dom.js";
import { listen, live } from "./core/live.js";
import { session, sweep } from "./core/service.js";
import { addressWith, chosen, drawWith, go, redraw } from "./core/state.js";
import { drawer } from "./drawers/drawer.js";
import { closeDrawer, openScreen } from "./drawers/opening.js";
import { banners, header, isOutOfDate } from "./panels/header.js";
import { headline } from "./panels/headline.js";
import { signInForm } from "./panels/sign_in.js";
import { limits } from "./screens/limits.js";
import { market } from "./screens/market.js";
import { operations } from "./screens/operations.js";
import { overview } from "./screens/overview.js";
import { pivot } from "./screens/pivot.js";
import { pnl } from "./screens/pnl.js";
import { risk } from "./screens/risk.js";
import { scenarios } from "./screens/scenarios.js";
import { ticket } from "./screens/ticket.js";
import { trades } from "./screens/trades.js";
import { xva } from "./screens/xva.js";
import { dialog, isAsking } from "./widgets/dialog.js";
import { button, empty } from "./widgets/parts.js";
import { toast } from "./widgets/toast.js";

// For each screen: its label, its drawing, and whether it is of the chosen book.
const SCREENS = new Map([
  ["overview", ["Overview", overview, true]],
  ["grid", ["Slices", pivot, true]],
  ["risk", ["Risk", risk, true]],
  ["pnl", ["P&L", pnl, true]],
  ["trades", ["Trades", trades, true]],
  ["scenarios", ["Scenarios", scenarios, true]],
  ["whatif", ["Ticket", ticket, false]],
  ["limits", ["Limits", limits, false]],
  ["xva", ["XVA", xva, false]],
  ["market", ["Market", market, false]],
  ["system", ["Operations", operations, false]],
]);
const MOST_SUGGESTED = 50;
let typedBook = null;
let wantsSearch = false;

function bookBox() {
  const oninput = (event) => {
    typedBook = event.target.value;
    redraw();
  };
  const onchange = (event) => {
    typedBook = null;
    go({ book: event.target.value.trim() });
  };
  const names =
    typedBook === null && live.books.size > MOST_SUGGESTED
      ? []
      : bookNames().filter((name) => name.includes(typedBook ?? ""));
  return [
    h(
      "label.inline.last",
      "Book",
      h("input", {
        type: "search",
        list: "book-names",
        placeholder: "All books",
        value: typedBook ?? chosen("book"),
        oninput,
        onchange,
      }),
    ),
    h(
      "datalist",
      { id: "book-names" },
      names.slice(0, MOST_SUGGESTED).map((value) => h("option", { value })),
    ),
  ];
}

function navigation(current) {
  const link = ([tab, [label]]) =>
    h(
      "a",
      { href: addressWith({ tab, trade: "", behind: "" }), "aria-current": tab === current ? "page" : null },
      label,
    );
  return h("nav", { "aria-label": "Screens" }, [...SCREENS].map(link), bookBox());
}

function screen(tab, book) {
  const [, draw, isOfBook] = SCREENS.get(tab);
  if (!isOfBook || live.books.has(book))
    return [isOfBook && headline(book), h(`div.screen.${tab}`, { key: tab }, draw(book))];
  if (!live.version) return empty("Waiting for the first figures.");
  return empty(
    `There is no book "${book}". `,
    button("Show all books", () => go({ book: "" })),
  );
}

function page() {
  const tab = SCREENS.has(chosen("tab")) ? chosen("tab") : "overview";
  return [
    header(),
    navigation(tab),
    banners(),
    h(`main.${isOutOfDate() ? "offline" : ""}`, screen(tab, chosen("book")), drawer()),
    toast(),
    dialog(),
  ];
}

addEventListener("keydown", (event) => {
  if (isAsking() || session.isRefused) return;
  if (event.key === "Escape" && (chosen("trade") || chosen("behind"))) closeDrawer();
  if (event.key === "/" && !event.target.matches("input, select")) {
    event.preventDefault();
    wantsSearch = true;
    openScreen("trades");
  }
});

drawWith(() => {
  show(document.getElementById("page"), session.isRefused ? signInForm() : page());
  sweep();
  if (wantsSearch) document.getElementById("search")?.focus();
  wantsSearch = false;
});
listen();
