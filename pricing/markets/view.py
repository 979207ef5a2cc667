"""One version of the market, as a slow model reads it."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...market_data.arrays import Floats, Ints, Matrix
from ...market_data.problems import InputError
from ..graph.layout import MarketLayout
from ..graph.model import CalibrationError, Factor, ModelState, Stack
from ..graph.tables import tabled
from ..numerics.least_squares import NoConvergenceError
from ..primitives.atoms import factor
from ..primitives.flows import CompiledFlows, FlowTable
from ..primitives.grouping import models_by_row
from ..primitives.options import smile
from ..primitives.options.surface import Surface
from ..primitives.primitive_set import Evaluation, PrimitiveSet
from ..primitives.valuer import Valuer


class SlowFit(NamedTuple):
    """A slow model's parameters, and its worst repricing error as a vol. A `shared` one serves many trades.

    If only the first few of `params` are the model's, and the rest serve the next warm start, `shown` is how many.
    """

    params: Floats
    error: float
    shared: bool = False
    shown: int | None = None


class MarketView:
    """`fits` gathers the slow models calibrated on it. Each starts from its namesake in `previous`."""

    def __init__(
        self, layout: MarketLayout, states: Mapping[str, ModelState], previous: Mapping[str, SlowFit] | None = None
    ) -> None:
        self.layout, self.today = layout, layout.today
        self.states, self._previous = states, previous or {}
        self.fits: dict[str, SlowFit] = {}
        self.fits_read: list[str] = []

    def for_trade(self, row: Mapping[str, str]) -> "MarketView":
        """Discounted as its netting set is. They share their fits."""
        view = copy(self)
        view.layout = self.layout.for_trade(row)
        return view

    def params(self, model: str) -> Floats:
        if (state := self.states[model]).status == "failed":
            raise CalibrationError(state.reason)
        return state.params

    def factors(self, model: str, days: Ints | Sequence[int]) -> Floats:
        """A curve's discount factors, an equity's forwards or the like."""
        found = factor(self.layout, self.layout.graph.number(model))
        loadings = _loadings(found, tuple((np.asarray(days, np.int64) - self.today).tolist()))
        logs = [one @ self.params(read.name) for read, one in zip(found.reads, loadings, strict=True)]
        return np.asarray(np.exp(np.sum(logs, axis=0)))

    def discounts(self, currency: str, days: Ints | Sequence[int]) -> Floats:
        return self.factors(self.layout.discount_curve(currency), days)

    def fx_rate(self, currency: str) -> float:
        """Its value today in the reporting currency."""
        model = self.layout.fx_rate(currency)
        return float(np.exp(self.params(model)[0])) if model else 1.0

    def smile(self, surface: Surface, expiry: int, term_years: float = 0.0) -> tuple[Floats, float]:
        """The smile that options of this expiry are priced on, for `smile.variances`, and its years of variance."""
        point, smiles = surface.locate(expiry, term_years), self.params(surface.name).reshape(-1, smile.SIZE)
        blended = np.zeros(smile.SIZE)
        for blend in point.blends:
            blended += smiles[blend.smile] * np.array(
                [blend.centre, blend.width, *[blend.variance] * smile.COEFFICIENTS]
            )
        return blended, point.years

    def values(self, currency: str, builders: Sequence[Callable[[FlowTable], None]]) -> Floats:
        """What each builder adds, at its exact price in `currency`. One call for many is far quicker than many."""
        primitives, weights, evaluation = self.priced(self.compiled(builders), np.arange(len(builders)))
        return evaluation.values(*primitives.split(weights)) / self.fx_rate(currency)

    def compiled(self, builders: Sequence[Callable[[FlowTable], None]]) -> CompiledFlows:
        """A row for each. Raises InputError if one fails."""
        table = FlowTable(Valuer(self.layout))
        for table.row, build in enumerate(builders):
            build(table)
        if (flows := table.finish(len(builders))).failures:
            raise InputError(flows.failures[min(flows.failures)])
        return flows

    def priced(self, flows: CompiledFlows, rows: Ints) -> tuple[PrimitiveSet, Matrix, Evaluation]:
        """The rows' primitives, their weights on them, and those on this market."""
        wanted = [needs for needs, members in models_by_row(self.layout, flows).items() if np.isin(members, rows).any()]
        names = sorted({name for needs in wanted for name in needs.names(self.layout)})
        stack = Stack([self.layout.graph.model(name) for name in names], ())
        primitives = PrimitiveSet(self.layout, stack, len(flows.formulas) > 0)
        weights = primitives.adopt(flows, rows)
        params = np.concatenate([np.empty(0), *map(self.params, names)])
        return primitives, weights, Evaluation(primitives, tabled(params))

    def calibrated(self, name: str, fit: Callable[[Floats | None], SlowFit]) -> Floats:
        """`fit` is given the model's last parameters, if any; if it fails from those, it is tried from nothing."""
        if name not in self.fits:
            last = self._previous.get(name)
            try:
                try:
                    self.fits[name] = fit(last.params if last else None)
                except (CalibrationError, NoConvergenceError):
                    if last is None:
                        raise
                    self.fits[name] = fit(None)
            except (CalibrationError, NoConvergenceError) as error:
                raise CalibrationError(f"{name} does not calibrate: {error}") from None
        self.fits_read.append(name)
        return self.fits[name].params


@lru_cache(maxsize=512)
def _loadings(model: Factor, days_ahead: tuple[int, ...]) -> list[Matrix]:
    """They take far longer to build than to use, and a trade asks for the same days on every market."""
    return model.loadings(np.array(days_ahead, np.int64))
