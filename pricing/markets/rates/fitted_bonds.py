"""Nelson and Siegel's curve, fitted to bonds by least squares.

Its decay is a setting. Prices hardly decide it, and left free it would jump between fits as they tick.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
import scipy
from scipy import sparse

from ....market_data.arrays import Floats, Ints, Matrix
from ....market_data.conventions.catalogue import Conventions
from ....market_data.dates.calendars import Roll
from ....market_data.dates.days import day_of, parse_tenor
from ....market_data.dates.schedules import ScheduleRule, generate
from ....market_data.problems import InputError
from ...graph.bond_curve_settings import NelsonSiegelSettings, QuotedBond
from ...graph.layout import MarketLayout
from ...graph.model import CalibrationError, Fit, Move
from .curve import NodeCurve
from .nodes import QuotedNode

_SOLVED, _MOST_STEPS = 1e-13, 50  # a step in the log discount factors
_LARGEST_STEP = 0.5
_YIELDS = (-0.5, 1.0)


class BondFlows(NamedTuple):
    """What a unit that is bought today pays. `periods` count from its `settlement`, and `per_year` make a year."""

    settlement: int
    days: Ints
    amounts: Floats
    periods: Floats
    per_year: float
    accrued: float

    @classmethod
    def of(cls, bond: QuotedBond, conventions: Conventions, currency: str, today: int) -> Self | None:
        """None once it has matured. Before it is issued, it settles on its start."""
        calendar, frequency = conventions.calendar(bond.calendar or currency), parse_tenor(bond.frequency)
        rule = ScheduleRule(frequency, calendar, bond.roll, payment_roll=Roll.FOLLOWING)
        whole = generate(rule, *np.array([[day_of(bond.start), day_of(bond.end), 0, 0]]).T)
        settlement = max(calendar.advance(today, bond.settlement_days), int(whole.start[0]))
        if not (is_left := whole.end > settlement).any():
            return None
        years = whole.accruals(bond.day_count)[is_left]
        passed = replace(whole, end=np.clip(settlement, whole.start, whole.end)).accruals(bond.day_count)[is_left][0]
        amounts = bond.coupon * years + (np.arange(len(years)) == len(years) - 1)
        periods = (np.cumsum(years) - passed) / frequency.years
        return cls(settlement, whole.payment[is_left], amounts, periods, 1 / frequency.years, bond.coupon * passed)

    def price(self, rate: float) -> tuple[float, float, float]:
        """The dirty price at a yield, and its first two derivatives."""
        values, growth = self.amounts * (1 + rate / self.per_year) ** -self.periods, self.per_year + rate
        slopes = -values * self.periods / growth
        return float(values.sum()), float(slopes.sum()), float(-slopes @ (self.periods + 1) / growth)

    def duration(self, rate: float) -> float:
        price, slope, _ = self.price(rate)
        return -slope / price

    def yield_at(self, clean_price: float) -> float:
        def excess(rate: float) -> float:
            return self.price(rate)[0] - self.accrued - clean_price

        if not excess(_YIELDS[0]) > 0 > excess(_YIELDS[1]):
            raise InputError(f"no yield gives a price of {clean_price:g}")
        return float(scipy.optimize.brentq(excess, *_YIELDS, xtol=1e-15))


class NelsonSiegelCurve(NodeCurve):
    """The parameters are log discount factors at the first, middle and last maturities, which fix its three terms.

    With fewer maturities it has fewer terms. Each price's residual is over its duration at par, so about a yield.
    """

    def __init__(
        self, layout: MarketLayout, name: str, settings: NelsonSiegelSettings, present: Collection[str]
    ) -> None:
        today, quoted = layout.today, dict[QuotedBond, BondFlows]()
        for bond in (one for one in settings.bonds if one.quote in present):
            if (flows := BondFlows.of(bond, layout.conventions, name[:3], today)) and flows.periods[-1] > 0:
                quoted[bond] = flows
            else:
                layout.skipped[bond.quote] = "the bond has matured"
        if not quoted:
            raise InputError("the market has the yield of none of its bonds that are still to mature")
        self._bonds, keys = list(quoted.values()), [bond.quote for bond in quoted]
        ends = np.unique([one.days[-1] for one in self._bonds])
        super().__init__(layout, name, np.unique(ends[[0, len(ends) // 2, -1]]), keys, [], [1.0] * len(keys))
        self.quoted_nodes = [QuotedNode(name, bond.quote, int(one.days[-1]), 1.0) for bond, one in quoted.items()]
        self._decay, self._flat_ends = settings.decay, settings.flat_ends
        self._from_nodes = np.linalg.inv(self._terms(self._days_ahead))
        self._logs = np.vstack(
            [self._weights(one.days - today) - self._weights(np.array([one.settlement - today])) for one in self._bonds]
        )
        self._scales = np.array([1 / one.duration(bond.coupon) for bond, one in quoted.items()])
        self._amounts = self._scales[:, None] * scipy.linalg.block_diag(*(one.amounts for one in self._bonds))

    def loadings(self, days_ahead: Ints) -> list[Matrix]:
        return [sparse.csr_array(self._weights(days_ahead))]

    def fit(self, quotes: Floats, parents: Floats, previous: Fit | None) -> Fit:
        each = (one.price(rate) for one, rate in zip(self._bonds, quotes.tolist(), strict=True))
        prices, slopes, convexities = self._scales * np.array(list(each)).T
        start = previous.params if previous else -np.median(quotes) * self._days_ahead / 365
        params, logs = self._minimum(prices, start), self._logs
        flows = self._amounts * np.exp(logs @ params)
        residuals, jacobian = flows.sum(axis=1) - prices, flows @ logs
        inverse = np.linalg.inv(self._hessian(flows, residuals))

        def second(move: Move) -> Floats:
            # The gradient of the sum of squares stays zero along the move, so its second derivative is zero too.
            moves = logs @ move.params
            first = flows @ moves - slopes[:, None] * move.quotes
            curvature = flows @ moves**2 - convexities[:, None] * move.quotes**2
            by_flow = 2 * (flows.T @ first) * moves + (residuals @ flows)[:, None] * moves**2
            return np.asarray(-inverse @ (jacobian.T @ curvature + logs.T @ by_flow))

        error = float(np.abs(residuals / slopes).max())
        return Fit(params, inverse @ jacobian.T * slopes, np.empty((self.size, 0)), second, error)

    def _minimum(self, prices: Floats, params: Floats) -> Floats:
        """By Gauss and Newton, and near the end by Newton."""
        size = np.inf
        for _ in range(_MOST_STEPS):
            flows = self._amounts * np.exp(self._logs @ params)
            residuals = flows.sum(axis=1) - prices
            try:
                step = np.linalg.solve(self._hessian(flows, residuals * (size < 1e-3)), residuals @ flows @ self._logs)
            except np.linalg.LinAlgError:
                break
            if (size := float(np.abs(step).max())) < _SOLVED:
                return np.asarray(params - step)
            params = params - step * min(1.0, _LARGEST_STEP / size)
        raise CalibrationError("no Nelson–Siegel curve fits its bonds' yields")

    def _hessian(self, flows: Floats, residuals: Floats) -> Floats:
        jacobian = flows @ self._logs
        return np.asarray(jacobian.T @ jacobian + self._logs.T * (residuals @ flows) @ self._logs)

    def _weights(self, days_ahead: Ints) -> Floats:
        return np.asarray(self._terms(days_ahead) @ self._from_nodes)

    def _terms(self, days_ahead: Ints) -> Floats:
        """By day: the level, the slope and the hump of the zero rate, each times the years."""
        years, (first, last), decay = days_ahead / 365, self._days_ahead[[0, -1]] / 365, self._decay
        inside = np.clip(years, first, last) if self._flat_ends else years
        fading = np.exp(-decay * (inside - first))  # scaled, or a quick decay would leave nothing at any maturity
        terms = np.column_stack([inside, -np.expm1(-decay * inside), inside * fading])
        if self._flat_ends:
            forwards = np.column_stack([0 * years + 1, decay * np.exp(-decay * inside), (1 - decay * inside) * fading])
            terms = terms * np.minimum(years / first, 1)[:, None] + forwards * np.maximum(years - last, 0)[:, None]
        return terms[:, : self.size]
