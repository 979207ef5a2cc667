// The chosen book's ladder and vega, as heat maps.

import { blank, heatMap } from "./charts.js";
import { $ } from "./dom.js";
import { request, view } from "./service.js";
import { chosen } from "./state.js";

function draw(element, buckets, all, absent) {
  const rows = all.filter((row) => row.deltas.some((delta) => Math.abs(delta) >= 0.5));
  if (!rows.length) return blank(element, absent);
  const used = buckets.map((_, place) => place).filter((place) => rows.some((row) => row.deltas[place]));
  const cells = rows.map((row) => used.map((place) => row.deltas[place]));
  heatMap(element, used.map((place) => buckets[place]), rows.map((row) => row.name), cells);
}

view($("#risk-tab"), 2, () => (chosen.tab === "risk" ? chosen.book : null), (book) => request("dashboard/heat", { book }), (heat) => {
  draw($("#dv01-map"), heat.buckets, heat.dv01, "This book has no rate risk.");
  draw($("#vega-map"), heat.buckets, heat.vega, "This book has no vega.");
});
