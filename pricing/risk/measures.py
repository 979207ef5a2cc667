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
BALANCE_MEASURES = ("cash", "balances")  # the value of a book's cash, and how many currencies it is in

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
# Of adjusted trades: how many are beyond their tolerance, the sum of all their error estimates, and for each greek the
# sum of the sizes of those that have drifted, which stands for its error.
DOUBT_MEASURES = ("drifted", *(f"error of {name}" for name in SCALARS))
_BREAKDOWNS = tuple(f"{family}_by_{members}" for family, members in MEMBERS.items())
_ZEROS, _UNKNOWN = (dict.fromkeys((*SCALARS, *_BREAKDOWNS), blank) for blank in (0.0, None))
_ROUNDING = 1e-12


def summing(names: Sequence[str], measure: str) -> list[bool]:
    """Which of `names` add up to a measure: itself, or else its members."""
    return [name == measure or (measure not in names and name.startswith(measure + ":")) for name in names]


class Measures:
    """What the derivatives along some directions give."""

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
        shown = [direction for direction in directions if BOTH not in direction]
        self.names = ("pv", "theta", *shown, *second)
        self._kept: Ints = np.array([0, 1, *(2 + directions.index(direction) for direction in shown)])
        weights = [[terms.get(direction, 0.0) for terms in second.values()] for direction in directions]
        self._from_bends = np.array(weights).reshape(len(directions), len(second))

    def figures(self, table: Floats) -> Floats:
        """A column for each of `names`."""
        bends = table[:, 2 + len(self._from_bends) :]
        return np.concatenate([table.take(self._kept, axis=1), bends @ self._from_bends], axis=1)


class Presenter:
    """Turns a vector of figures into the fields of a result row."""

    def __init__(self, measures: Sequence[str]) -> None:
        self._plain = [(name, place) for place, name in enumerate(measures) if name in SCALARS]
        self._members = sorted(
            (f"{family}_by_{MEMBERS[family]}", family, member, place)
            for place, (family, _, member) in enumerate(name.partition(":") for name in measures)
            if member and family in MEMBERS
        )

    def fields(self, head: dict[str, Any], figures: Sequence[float] | None) -> dict[str, Any]:
        """`head`, and then the figures. With none, every scalar is null: an unknown figure must never read as zero."""
        row = {**head, **(_UNKNOWN if figures is None else _ZEROS)}
        for field in _BREAKDOWNS:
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
