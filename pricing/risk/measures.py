"""The names of the figures, and how they are shown.

A measure is a family, such as "dv01", perhaps with a member: "dv01:USD". First-order measures are named after the
directions that models declare. A direction "vega:X + b" moves both of its parts at once, and gives X's vanna.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...market_data.arrays import Floats, Ints
from ..models.model import BOTH

COUNTS = ("trades", "failed", "stale")

# What the second derivative along a family's directions is called.
_SECOND_ORDER = {"fx_delta": "fx_gamma", "equity_delta": "equity_gamma", "vega": "volga"}

# Families with members, and what the members are. Other than for DV01, they add up to the family's own figure.
MEMBERS = {
    "dv01": "currency",
    "fx_delta": "currency",
    "fx_gamma": "currency",
    "equity_delta": "equity",
    "equity_gamma": "equity",
    "inflation_delta": "index",
    "vega": "surface",
    "vanna": "surface",
    "volga": "surface",
}
SCALARS = ("pv", "dv01", "gamma", "theta", *list(MEMBERS)[1:])
_ROUNDING = 1e-12


class Measures:
    """What the derivatives along some directions give. Only the directions in `curved` need a second derivative."""

    def __init__(self, directions: Sequence[str]) -> None:
        second: dict[str, dict[str, float]] = {}
        for direction in directions:
            family, _, member = direction.partition(":")
            if BOTH in direction:
                parts = direction.rsplit(BOTH, 1)
                name = "vanna:" + parts[0].partition(":")[2]
                second[name] = {direction: 0.5} | {part: -0.5 for part in parts if part in directions}
            elif direction == "dv01":
                second["gamma"] = {direction: 1.0}
            elif family in _SECOND_ORDER:
                second[f"{_SECOND_ORDER[family]}:{member}"] = {direction: 1.0}
        curved = [direction for direction in directions if any(direction in terms for terms in second.values())]
        shown = [direction for direction in directions if BOTH not in direction]
        self.curved: Ints = np.array([directions.index(direction) for direction in curved], int)
        self.shown: Ints = np.array([directions.index(direction) for direction in shown], int)
        self.names = ("pv", "theta", *shown, *second)
        weights = [[terms.get(direction, 0.0) for terms in second.values()] for direction in curved]
        self._from_bends = np.array(weights).reshape(len(curved), len(second))

    def figures(self, value_and_theta: Floats, slopes: Floats, bends: Floats) -> Floats:
        """From the first derivatives along the `shown` directions, and the second along the `curved` ones."""
        return np.column_stack([value_and_theta, slopes, bends @ self._from_bends])


class Presenter:
    """Turns a vector of figures into the fields of a result row."""

    def __init__(self, measures: Sequence[str]) -> None:
        self._plain = [(name, place) for place, name in enumerate(measures) if name in SCALARS]
        self._members = sorted(
            (f"{family}_by_{MEMBERS[family]}", family, member, place)
            for place, (family, _, member) in enumerate(name.partition(":") for name in measures)
            if member and family in MEMBERS
        )
        self._breakdowns = [f"{family}_by_{members}" for family, members in MEMBERS.items()]

    def fields(self, figures: Sequence[float] | None) -> dict[str, Any]:
        """With no figures, every scalar is null: an unknown figure must never read as zero."""
        row: dict[str, Any] = dict.fromkeys(SCALARS, None if figures is None else 0.0)
        for field in self._breakdowns:
            row[field] = {}
        if figures is not None:
            for name, place in self._plain:
                row[name] = figures[place]
            for field, family, member, place in self._members:
                if abs(figure := figures[place]) > _ROUNDING:
                    row[field][member] = figure
                    if family != "dv01":
                        row[family] += figure
        return row
