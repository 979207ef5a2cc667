// A book's P&L through the day.

import { live } from "../core/live.js";
import { use } from "../core/service.js";
import { chart, colour } from "../widgets/charts.js";
import { caution, empty, loaded, panel } from "../widgets/parts.js";

const REDRAWN_SECONDS = 5; // Plotly holds up the page while it draws

function drawing({ times, pnl, complete }) {
  const x = times.map((seconds) => new Date(1000 * seconds));
  // A total that lacks a trade is no loss. It is drawn apart, and never joined to the line.
  const [whole, partial] = [true, false].map((wanted) =>
    pnl.map((value, at) => (complete[at] === wanted ? value : null)),
  );
  const area = (clip, tone) => ({
    x,
    y: whole.map((value) => clip(value ?? 0, 0)),
    mode: "none",
    fill: "tozeroy",
    fillcolor: `${colour(tone)}30`,
    hoverinfo: "skip",
  });
  const line = (name, y, style) => ({
    name,
    x,
    y,
    mode: "lines",
    line: { width: 1.3, ...style },
    hovertemplate: "%{x|%H:%M:%S}  %{y:,.0f}",
  });
  const traces = [
    area(Math.max, "green"),
    area(Math.min, "red"),
    line("P&L", whole, { color: colour("text") }),
    line("incomplete", partial, { color: colour("amber"), dash: "dot" }),
  ];
  const xaxis = { nticks: 5, tickformat: times.at(-1) - times[0] < 600 ? "%H:%M:%S" : "%H:%M", showgrid: false };
  return [traces, { xaxis, yaxis: { side: "right", tickformat: "~s", nticks: 6 } }];
}

export const intradayPanel = (book) =>
  loaded(
    use("dashboard/intraday", { book }, REDRAWN_SECONDS),
    { name: "intraday", title: "Intraday P&L", note: live.date },
    (curve, frame) =>
      panel(
        { ...frame, note: curve.complete.includes(false) ? "dotted where it lacks a trade" : frame.note },
        frame.cautions.map(caution),
        curve.times.length < 2
          ? empty("Waiting for the day's first figures.")
          : chart("P&L through the day", [curve], () => drawing(curve)),
      ),
  );
