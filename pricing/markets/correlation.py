"""Quoted correlations, linear in time between their tenors and flat beyond."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from scipy import sparse

from ...market_data.arrays import Floats, Ints, Matrix
from ...market_data.dates.days import as_tenor
from ...market_data.keys import keys_of, parse_key
from ..graph.layout import MarketLayout
from ..graph.model import Factor, Fit
from ..primitives.flows import FlowTable
from .volatility.declaration import CORRELATION, CORRELATION_DELTA

_OFFSET = 2.0  # an atom is positive, so it stands for the correlation plus this


class Correlations(Factor):
    """Its atom for the day today + n is its nth quote."""

    kind = "correlation"

    def __init__(self, name: str, keys_by_day: Mapping[int, str]) -> None:
        self.days = sorted(keys_by_day)
        shifts = {f"{CORRELATION_DELTA.name}:{name.removeprefix(CORRELATION)}": np.ones(len(self.days))}
        super().__init__(name, len(self.days), [keys_by_day[day] for day in self.days], [], shifts)

    def loadings(self, days_ahead: Ints) -> list[Matrix]:
        return [sparse.csr_array(np.eye(self.size)[days_ahead])]

    def rolled_loadings(self, days_ahead: Ints) -> list[Matrix]:
        return self.loadings(days_ahead)

    def fit(self, quotes: Floats, parents: Floats, previous: Fit | None) -> Fit:
        shifted = quotes + _OFFSET
        return Fit(np.log(shifted), np.diag(1 / shifted), np.empty((len(quotes), 0)), lambda move: -(move.params**2))

    def up_to(self, params: Floats, day: int) -> float:
        return float(np.interp(day, self.days, np.exp(params))) - _OFFSET

    def add_to(self, flows: FlowTable, day: int, amount: float = 1.0) -> None:
        """`amount` times the correlation up to `day`, as a formula's input."""
        flows.add_term(-amount * _OFFSET, [])
        for place, unit in enumerate(np.eye(self.size)):
            if share := float(np.interp(day, self.days, unit)):
                flows.add_term(amount * share, [flows.valuer.point(self.name, flows.layout.today + place)])


def find_correlations(layout: MarketLayout, first: str, second: str) -> Correlations | None:
    """By the names in the keys, such as EQ-SPX, USD-CMS-10Y or FX-EUR-USD, which leaves out the fixing source."""
    if (name := _name(first, second)) not in layout.graph:
        return None
    model = layout.graph.model(name)
    assert isinstance(model, Correlations)
    return model


def _name(first: str, second: str) -> str:
    def plain(index: str) -> str:
        return "-".join(["FX", *index.split("-")[-2:]]) if index.startswith("FX-") else index

    return CORRELATION + "/".join(sorted(map(plain, (first.upper(), second.upper()))))


def offer_correlations(layout: MarketLayout, keys: Sequence[str]) -> None:
    curves: dict[str, dict[int, str]] = {}
    for key in keys_of(keys, "CORRELATION/RATE"):
        fields = parse_key(key).fields
        if len(fields) != 4 or fields[3] != "ATM" or not (tenor := as_tenor(fields[2])) or not 0 < tenor.years <= 100:
            layout.skipped[key] = "a correlation's key ends in two names, a tenor and ATM"
        elif curves.setdefault(_name(*fields[:2]), {}).setdefault(tenor.after(layout.today), key) != key:
            layout.skipped[key] = "another key gives the same correlation"
    for name, keys_by_day in curves.items():
        layout.graph.offer(name, partial(Correlations, name, keys_by_day))
