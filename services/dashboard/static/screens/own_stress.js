// A stress of the user's own, on the chosen book. It is kept only in the address.

import { h } from "../core/dom.js";
import { counted, number, ofVersion } from "../core/figures.js";
import { use } from "../core/service.js";
import { adjust, chosen, chosenJson } from "../core/state.js";
import { button, caution, empty, facts, field, figure, named, panel, select } from "../widgets/parts.js";

const CLASSES = [
  "rates",
  "rates:USD",
  "fx:EUR",
  "equities",
  "vols",
  "vols:fx",
  "inflation",
  "credit",
  "commodities",
  "correlations",
];
const BLANK = { quotes: "", how: "absolute", shift: "" };

const shiftsOf = () => chosenJson("shifts", [BLANK]).map((shift) => ({ ...BLANK, ...shift }));

/** Any edit withdraws the answer, so it never stands beside other shifts. */
const edit = (shifts) => adjust({ shifts, stressed: "" });

function row(shift, place, shifts) {
  const change = (name) => (text) => edit(shiftsOf().with(place, { ...shiftsOf()[place], [name]: text }));
  return h(
    "div.controls",
    { key: place, role: "group", "aria-label": `Shift ${place + 1}` },
    field("Quotes", shift.quotes, change("quotes"), {
      suggestions: CLASSES,
      list: `shift-${place}`,
      placeholder: "rates:USD, or a key",
      required: true,
    }),
    select("How", named(["absolute", "relative"]), shift.how, change("how")),
    field("Shift", shift.shift, change("shift"), { placeholder: "50bp or -10%", required: true }),
    shifts.length > 1 && button("✕", () => edit(shifts.toSpliced(place, 1)), { "aria-label": "Remove" }),
  );
}

function result({ data, error }) {
  if (!data) return error ? caution(error.message) : empty("Revaluing…");
  const [{ pnl, error_estimate: estimate, doubt, warning, stress }] = data.stresses;
  return [
    facts([
      ["P&L", figure("dd", pnl, { signed: true })],
      ["±", number(estimate)],
      ["Moves", counted(data.quotes_moved[stress], "quote")],
      ["On", ofVersion(data)],
    ]),
    [doubt && `In doubt: ${doubt}`, warning].map(caution),
  ];
}

export function ownStress(book) {
  const shifts = shiftsOf();
  const answer = chosen("stressed") && use("stresses", { book }, 0, shifts);
  const onsubmit = (event) => {
    event.preventDefault();
    if (answer && chosen("stressed")) Object.assign(answer, { data: null, error: null }).load();
    adjust({ stressed: "yes" });
  };
  return panel(
    { name: "own-stress", title: "Your own stress", look: "w4" },
    h(
      "form",
      { onsubmit },
      h("div.scroller", shifts.map(row), h("div", { role: "status" }, answer && result(answer))),
      h(
        "div.buttons",
        button("Add a shift", () => edit([...shifts, BLANK])),
        h("button.primary", "Run"),
      ),
    ),
  );
}
