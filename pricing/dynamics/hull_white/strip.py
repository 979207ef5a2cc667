"""Hull–White for a payoff on an index's fixings, with each rate stretched to its caplet's smile.

The smiles decide each rate's distribution, and the model how the rates move together and with the discounts. It has one
volatility, fitted to the caplets at the money, so their correlations rest on the mean reversion alone.
"""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from ....market_data.arrays import Floats
from ...markets.rates.volatility.underlyings import Caplet
from ...markets.view import MarketView
from ...payoffs.payoff import Feature
from ...payoffs.rates.strip import FixingPaths, RateStrip
from ..dynamics import Dynamics, Noise
from ..rate_smiles import CapletSmiles
from ..rates_market import SOONEST
from ..shocks import RiskFactor, shocks
from .process import HullWhite

_BP, _PAIRS, _PATHS = 1e-4, 48, 2**14


def forward_rates(view: MarketView, caplets: Sequence[Caplet]) -> Floats:
    legs = [partial(add, one) for one in caplets for add in (Caplet.add_rate, Caplet.add_unit)]
    values = view.values(caplets[0].style.currency, legs)
    return values[::2] / values[1::2]


class HullWhiteStrip(Dynamics):
    """A `StripModel`. Its state is x for a volatility of 1. `clocks` has its variance as each rate starts and stops.

    A rate's own state is the mean of x in between: a term rate's is x at its fixing. Shocks move, by pillar: the
    forwards and with them the discounts; the discounts alone; each smile's level and three shapes; and the periods'
    own rates, where those are not the ones observed.
    """

    title, offers, fits_smile = "Hull–White", Feature.PATHS_OF_FIXINGS, True

    def __init__(self, view: MarketView, payoff: RateStrip) -> None:
        self.view, self.payoff, count, today = view, payoff, len(payoff.pillars), view.today
        self._is_own = payoff.observed == payoff.periods
        factors = (
            RiskFactor(count, 10 * _BP, 2 * _BP, 5 * _BP, 5 * _BP, by_bucket=True),
            RiskFactor(count, _BP, 0.5 * _BP, _BP, _BP, by_bucket=True),
            RiskFactor(count, 0.015, 0.005, 0.005, 0.005, by_bucket=True),
            RiskFactor(count, 0.01, 0.005, 0.005, 0.01, by_bucket=True),
            RiskFactor(count, 0.01, 0.005, 0.005, 0.01, by_bucket=True),
            RiskFactor(count, 0.01, 0.005, 0.005, 0.02, by_bucket=True),
            RiskFactor(count, 0.0, *(0.0, 0.0, 0.0) if self._is_own else (_BP, 0.0, _BP), by_bucket=True),
        )
        by_pillar, self.emphasis = shocks(factors, _PAIRS)
        rise, spread, *smiles, own = (one @ payoff.shares for one in by_pillar)
        self._paid = np.append(0.0, self._years(one.payment for one in payoff.periods))
        growth = np.cumsum(rise * np.diff(self._paid), axis=1) + spread * self._paid[1:]
        self._growth = np.column_stack([0 * growth[:, 0], growth])

        first, last = np.array([(one.first_fixing, one.last_fixing) for one in payoff.observed]).T
        is_open = np.array([bool(one.weight) for one in payoff.observed])
        unfixed = is_open * np.minimum((last - today + 1) / (last - first + 1), 1.0)
        self._observed = forward_rates(view, payoff.observed) + rise * unfixed
        self._floating = self._observed if self._is_own else forward_rates(view, payoff.periods) + rise + own
        self.smiles = CapletSmiles(view, payoff.surface, payoff.observed, self._observed, np.array(smiles))

        self._process = HullWhite(0.0, view.layout.settings.volatility.mean_reversion_of(payoff.currency))
        starts, stops = (self._process.unit_variance(self._years(days)) for days in (first, last))
        self.clocks = np.maximum(starts, np.append(0.0, stops[:-1])), stops
        self.widths = np.sqrt((2 * self.clocks[0] + stops) / 3)  # the deviations of the rates' states
        unit = self.widths * self._slopes(payoff.observed)
        self._vols = self.smiles.deviations @ unit / (unit @ unit)

    def fit_error(self) -> float:
        """What arbitrage in a smile costs an option at the money."""
        years = self._years(one.last_fixing for one in self.payoff.observed)
        return float((np.abs(self.smiles.shifts) * np.sqrt(np.pi / 2 / years)).max())

    def discounts(self, days: Sequence[int]) -> Floats:
        shares = np.array([np.interp(self._years(days), self._paid, row) for row in np.eye(len(self._paid))])
        factors = self.view.factors(self.payoff.discount_curve(self.view.layout), days)
        return np.asarray(factors * np.exp(-self._growth @ shares))

    def forwards(self, is_observed: bool) -> Floats:
        return self._observed if is_observed else self._floating

    def options(self, steps: Sequence[int], sign: float, strike: float) -> Floats:
        return np.column_stack([self.smiles.options(step, sign, strike) for step in steps])

    def paths(self, noise: Noise) -> "HullWhiteFixings":
        return HullWhiteFixings(self, noise)

    def rates(self, step: int, states: Floats, rows: int) -> tuple[Floats, Floats]:
        """The observed rate and the period's own, by shock and by state of that rate."""
        observed, period, width = self.payoff.observed[step], self.payoff.periods[step], self.widths[step]
        to_score = (self.clocks[0][step] + self.clocks[1][step]) / 2 / width
        drifts = to_score * self._loadings(observed.payment, rows), to_score * self._loadings(period.payment, rows)
        rates = self.smiles.rates(step, states / width + drifts[0])
        if self._is_own:
            return rates, rates
        # It has yet to compound, and moves with the first day's rate.
        mean, (own, first) = self.smiles.mean(step, (drifts[0] - drifts[1])[:, 0]), self._slopes([period, observed])
        return rates, self._floating[:rows, step, None] + own / first * (rates - mean[:, None])

    def growth(self, step: int, day: int, states: Floats, rows: int) -> Floats:
        """A deflated bond over its value today, by shock and by x at a step's last fixing."""
        loadings = self._loadings(day, rows)
        return np.asarray(np.exp(-loadings * (states + 0.5 * loadings * self.clocks[1][step])))

    def _loadings(self, day: int, rows: int) -> Floats:
        """In units of a bond halfway along, so that no payment's measure is far from the grid's."""
        years = (day - self.view.today) / 365
        return np.asarray(self._vols[:rows, None] * self._process.loadings(np.array(years), self._paid[-1] / 2))

    def _slopes(self, caplets: Sequence[Caplet]) -> Floats:
        """Of each rate by x."""
        middles = self._years((one.first_fixing + one.payment) / 2 for one in caplets)
        return np.exp(-self._process.mean_reversion * middles)

    def _years(self, days: Iterable[float]) -> Floats:
        return np.asarray(np.maximum((np.fromiter(days, float) - self.view.today) / 365, SOONEST))


class HullWhiteFixings(FixingPaths):
    """The mean of x over a period is drawn with its ends. The state is the rate's own, and x at its last fixing."""

    def __init__(self, model: HullWhiteStrip, noise: Noise) -> None:
        self._model, (starts, stops) = model, model.clocks
        self._steps = {one.last_fixing: step for step, one in enumerate(model.payoff.observed)}
        spans, whole = (stops - starts)[:, None], np.diff(stops, prepend=0.0)[:, None]
        normals = noise(2 if spans.any() else 1, len(stops), _PATHS)
        moves = np.sqrt(whole) * normals[0]
        self._ends = np.cumsum(moves, axis=0)
        self._means = self._ends - spans / 2 / whole * moves + np.sqrt(spans / 3 - spans**2 / 4 / whole) * normals[-1]
        self._rates = [model.rates(step, own, 1) for step, own in enumerate(self._means)]
        days = sorted(set(model.payoff.payments))
        self._discounts = dict(zip(days, model.discounts(days)[0].tolist(), strict=True))

    def weights(self, day: float) -> Floats:
        step = self._steps[int(day)]
        return np.asarray(self._model.growth(step, int(day), self._ends[step], 1)[0])

    def state(self, day: float) -> Floats:
        step = self._steps[int(day)]
        return np.array([self._means[step], self._ends[step] - self._means[step]])

    def regressors(self, day: float, state: Floats) -> tuple[Floats, int]:
        return (state, 2) if state[1].any() else (state[:1], 1)

    def observed(self, step: int) -> Floats:
        return np.asarray(self._rates[step][0][0])

    def floating(self, step: int) -> Floats:
        return np.asarray(self._rates[step][1][0])

    def bond(self, step: int, day: int) -> Floats:
        return np.asarray(self._discounts[day] * self._model.growth(step, day, self._ends[step], 1)[0])
