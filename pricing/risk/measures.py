"""The names of the figures, and how they are shown.

A measure is a family, such as "dv01", perhaps with a member: "dv01:USD". First-order measures are named
after the directions that models declare.
"""

from collections.abc import Sequence
from typing import Any

COUNTS = ("trades", "failed", "stale")

# The measure that the second derivative along a direction is.
SECOND_ORDER = {"dv01": "gamma"}

# Families with members: the field that lists them, and whether their sum is the family's own figure.
_BREAKDOWNS = {"dv01": ("dv01_by_currency", False), "fx_delta": ("fx_delta_by_currency", True)}
SCALARS = ("pv", "dv01", "fx_delta", "gamma", "theta")
_ROUNDING = 1e-12


class Presenter:
    """Turns a vector of figures into the fields of a result row."""

    def __init__(self, measures: Sequence[str]) -> None:
        self._plain = [(name, place) for place, name in enumerate(measures) if name in SCALARS]
        self._members = sorted(
            (*_BREAKDOWNS[family], family, member, place)
            for place, (family, _, member) in enumerate(name.partition(":") for name in measures)
            if member and family in _BREAKDOWNS
        )

    def fields(self, figures: Sequence[float] | None) -> dict[str, Any]:
        """With no figures, every scalar is null: an unknown figure must never read as zero."""
        row: dict[str, Any] = dict.fromkeys(SCALARS, None if figures is None else 0.0)
        for field, _ in _BREAKDOWNS.values():
            row[field] = {}
        if figures is not None:
            for name, place in self._plain:
                row[name] = figures[place]
            for field, is_summed, family, member, place in self._members:
                if abs(figure := figures[place]) > _ROUNDING:
                    row[field][member] = figure
                    if is_summed:
                        row[family] += figure
        return row
