"""The chart in the docs: each speed-up beside its target."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure


def draw_plot(sections: Mapping[str, Any], path: Path) -> None:
    rows = [
        (name, one) for name, section in sections.items() for one in section["figures"] if (one["target"] or 0) >= 1
    ]
    if not rows:
        return
    rows.sort(key=lambda row: row[1]["ratio"])
    axes = (chart := Figure(figsize=(9, 0.9 + 0.36 * len(rows)), layout="constrained")).subplots()
    places, ratios = range(len(rows)), [one["ratio"] for _, one in rows]
    colours = ["#2f6fb3" if one["met"] else "#c8442f" for _, one in rows]
    axes.barh(places, [ratio - 1 for ratio in ratios], left=1, color=colours)
    for place, (_, one) in enumerate(rows):
        label = f"{one['ratio']:,.{int(one['ratio'] < 10)}f}×"
        axes.annotate(label, (max(one["ratio"], one["target"]), place), (5, 0), textcoords="offset points", va="center")
    axes.scatter([one["target"] for _, one in rows], places, marker="|", s=200, color="black", label="target", zorder=3)
    axes.set_yticks(places, [f"{name}: {one['name']}" for name, one in rows])
    axes.set(
        xscale="log",
        xlim=(0.9 * min(1, *ratios), 5 * max(ratios)),
        xlabel="times faster than the peer, in the same run",
    )
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower right")
    chart.savefig(path, dpi=110, metadata={"Software": None})
