"""The chart in the docs: each speed-up beside its target."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure


def draw_plot(sections: Mapping[str, Any], path: Path) -> None:
    rows = [
        (name, one) for name, section in sections.items() for one in section["figures"] if (one["target"] or 0) >= 1
    ]
    rows.sort(key=lambda row: row[1]["ratio"])
    axes = (chart := Figure(figsize=(9, 0.9 + 0.36 * len(rows)), layout="constrained")).subplots()
    places, ratios = range(len(rows)), [one["ratio"] for _, one in rows]
    bars = axes.barh(places, ratios, color=["#2f6fb3" if one["met"] else "#c8442f" for _, one in rows])
    axes.bar_label(bars, [f"{ratio:,.{int(ratio < 10)}f}×" for ratio in ratios], padding=4)
    axes.scatter([one["target"] for _, one in rows], places, marker="|", s=260, color="black", label="target", zorder=3)
    axes.set_yticks(places, [f"{name}: {one['name']}" for name, one in rows])
    axes.set(xscale="log", xlim=(0.7, 5 * max(ratios)), xlabel="times faster than the peer, in the same run")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower right", frameon=False)
    chart.savefig(path, dpi=110, metadata={"Software": None})
