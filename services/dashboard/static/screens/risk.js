// Every risk that the chosen book has, by curve and term, and its whole ladder.

import { ofVersion } from "../core/figures.js";
import { openBehind } from "../drawers/opening.js";
import { MAPS, ladderGrid, mapPanel, mapRows, riskOf } from "../panels/risk_maps.js";
import { loaded } from "../widgets/parts.js";

export function risk(book) {
  const answer = riskOf(book);
  const held = Object.keys({ ...MAPS, ...answer.data?.maps }).filter(
    (map) => answer.data && mapRows(answer.data, map).length,
  );
  const look = held.length % 2 ? "w6" : "w12";
  return [
    held.map((map) => mapPanel(map, book, "w6")),
    loaded(answer, { name: "ladder", title: "Ladder", look }, (found, frame) =>
      ladderGrid({ ...frame, note: ofVersion(found) }, found.ladder, ({ quote }) =>
        openBehind("quote", { quote }, book),
      ),
    ),
  ];
}
