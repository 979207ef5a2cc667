// The opening screen: the books, the day so far, the main risks, and the limits.

import { alertsPanel } from "../panels/alerts.js";
import { booksPanel } from "../panels/books.js";
import { liveExplain } from "../panels/explain.js";
import { gaugesPanel } from "../panels/gauges.js";
import { intradayPanel } from "../panels/intraday.js";
import { mapPanel } from "../panels/risk_maps.js";

export const overview = (book) => [
  booksPanel(),
  gaugesPanel(),
  intradayPanel(book),
  liveExplain({ name: "explain" }, book, false),
  alertsPanel(),
  mapPanel("dv01", book),
  mapPanel("vega", book),
];
