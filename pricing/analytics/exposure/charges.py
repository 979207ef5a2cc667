"""What each date's exposure costs: the chance of a default times its loss, or a funding spread."""

from functools import partial

import numpy as np
from scipy import sparse

from ....market_data.arrays import Floats, Ints
from ....market_data.problems import InputError
from ...graph.model import CalibrationError
from ...markets.credit.declaration import HAZARD, LOSS
from ...markets.credit.inference import curve_of
from ...markets.view import MarketView
from ...primitives.flows import FlowTable
from ...primitives.slots import Slot
from .priced import PricedRows

FIGURES = ("cva", "dva", "fca", "fba")
SIGNS = np.array([1.0, -1.0, 1.0, -1.0])  # of the exposure that each is charged on


class Charges:
    """`rates` are by figure and date. `faults` says why a figure is unknown; its rates are then 0."""

    def __init__(self, view: MarketView, counterparty: str, days: Ints) -> None:
        self._view, self._days, settings = view, days, view.layout.settings.xva
        self.faults: dict[str, str] = {}
        theirs, ours = self._curve(counterparty, "cva"), self._curve(settings.own_name, "dva")
        self._curves = [curve for curve in (theirs, ours) if curve]
        funding = {
            "fca": (settings.borrowing_spread, settings.borrowing_curve),
            "fba": (settings.lending_spread, settings.lending_curve),
        }
        for figure in (name for name, terms in funding.items() if any(terms) and self.faults):
            self.faults[figure] = next(iter(self.faults.values()))
        builders = [partial(self._add_defaults, curve) for curve in (theirs, ours)]
        builders += [
            partial(self._add_funding, *((0.0, None) if name in self.faults else terms))
            for name, terms in funding.items()
        ]
        steps = len(days) - 1
        self.priced = PricedRows.built(view, [partial(add, step) for add in builders for step in range(steps)])
        at_end, at_start = (sparse.eye_array(steps + 1, steps, k=k) for k in (-1, 0))
        by_date = at_end if settings.integration == "period_end" else (at_end + at_start) / 2
        self._weights = sparse.kron(sparse.eye_array(len(FIGURES)), by_date, "csr") @ self.priced.weights
        self.rates = (self._weights @ self.priced.values).reshape(len(FIGURES), -1)

    def amounts(self, profiles: Floats) -> Floats:
        """By figure: the amounts of the priced atoms that it is worth, for these exposures."""
        return np.asarray(sparse.block_diag(profiles[:, None], "csr") @ self._weights.toarray())

    def _curve(self, name: str | None, figure: str) -> str | None:
        try:
            if not name:
                return None
            curve = curve_of(self._view.layout, name, self._view.layout.settings.currency)
            self._view.factors(HAZARD + curve, self._days[:1])
        except (InputError, CalibrationError) as error:
            self.faults[figure] = str(error)
            return None
        return curve

    def _add_defaults(self, curve: str | None, step: int, flows: FlowTable) -> None:
        for day, sign in zip(self._days[step : step + 2].tolist(), (1.0, -1.0), strict=True) if curve else ():
            point = flows.valuer.point
            flows.add_term(sign, [point(f"{LOSS}{curve}", flows.layout.today), point(f"{HAZARD}{curve}", day)])

    def _add_funding(self, spread: float, curve: str | None, step: int, flows: FlowTable) -> None:
        """It is paid while both of us survive. A curve's spread is over the reporting currency's overnight rate."""
        layout, point, (start, end) = flows.layout, flows.valuer.point, self._days[step : step + 2].tolist()
        alive: list[Slot] = [point(HAZARD + one, start) for one in self._curves]
        if spread:
            flows.add_term(spread * (end - start) / 365, alive)
        if curve:
            base = layout.own_discount_curves.get(code := layout.settings.currency) or layout.discount_curve(code)
            for name, sign in ((layout.curve(curve), 1.0), (base, -1.0)):
                flows.add_term(sign, [point(name, start), -point(name, end), *alive])
