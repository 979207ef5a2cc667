// Quotes that are held or silent, and forcing a held tick through.

import { may } from "../core/desk.js";
import { act, use } from "../core/service.js";
import { actionColumn, proseColumn, keyColumn, textColumn } from "../widgets/columns.js";
import { ask } from "../widgets/dialog.js";
import { grid } from "../widgets/grid.js";
import { badge } from "../widgets/parts.js";
import { quoteColumn } from "../widgets/quotes.js";
import { tell } from "../widgets/toast.js";

export const watchedQuotes = () => use("dashboard/quotes", {}, 1.5);
export const doubtedQuotes = () => watchedQuotes().data?.doubted ?? [];

function force({ quote, value, held }) {
  ask({
    title: "Force a held tick",
    words: `${quote} will move from ${value ?? "its last value"} to ${held}. That may touch barriers, which cannot be undone by a later tick.`,
    verb: "Force it",
    submit: async () => {
      // The form may have been open a while, and an old tick must not replace a newer one.
      if (!doubtedQuotes().some((row) => row.quote === quote && row.held === held))
        throw new Error("That tick is no longer held.");
      const { refused = [] } = await act("ticks", { body: [{ key: quote, value: held, force: true }] });
      if (refused.length) throw new Error(`It was refused: ${refused[0].detail}`);
      tell(`${quote} was sent at ${held}.`);
    },
  });
}

/** For any grid of quotes: whether each is held or silent, or else its last tick among these `refusals`. */
export function tickColumns(refusals = []) {
  const doubts = new Map(doubtedQuotes().map((row) => [row.quote, row]));
  const refused = new Map(
    refusals
      .filter((row) => row.reason !== "jump")
      .map((row) => [row.key, row])
      .reverse(),
  );
  const isHeld = (row) => doubts.get(row.quote)?.held != null;
  const why = ({ quote }) =>
    doubts.get(quote)?.doubt ?? (refused.has(quote) ? `a tick was refused: ${refused.get(quote).detail}` : null);
  const show = (row) => why(row) && badge("stale", isHeld(row) ? "held" : doubts.has(row.quote) ? "silent" : "refused");
  return [
    textColumn("Ticks", why, { show }),
    may("operate") && actionColumn("Force", (row) => force(doubts.get(row.quote)), isHeld),
  ];
}

export const doubtedGrid = (look) =>
  grid(
    { name: "doubted", title: "Held and silent quotes", look },
    {
      columns: [
        keyColumn("Quote", "quote"),
        quoteColumn("In use", "value"),
        ...tickColumns(),
        proseColumn("Why", "doubt"),
      ],
      rows: doubtedQuotes(),
      key: (row) => row.quote,
    },
  );
