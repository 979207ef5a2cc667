"""What the short-rate models of a right to enter a swap share: each flow is a bond, and bonds follow from the state."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from ...market_data.arrays import Floats, Ints
from ...market_data.dates.days import date_of
from ..graph.model import CalibrationError
from ..markets.view import MarketView
from ..numerics.sobol import sobol_normals
from ..payoffs.payoff import Paths
from ..payoffs.rates.bermudan import Bermudan, RatePaths
from ..primitives.options.black import implied_variance
from .dynamics import Noise
from .rates_market import LEAST_SHOCKED_VOL, RatesDynamics
from .shocks import RiskFactor

LEAST_VARIANCE = 1e-14  # of a swap rate, in total: below it a price has too few digits
POOR_FIT = 1e-4  # of normal vol
FEW_DATES = 12  # a trade with more has fewer paths
_PILOT_PATHS = 2**14
_VOL_STEP = 0.01  # a share of the highest vol


class ShortRateDynamics(RatesDynamics):
    """`maturities` are the years to the flows' days. The legs by day are by shock, co-terminal and day."""

    def __init__(self, view: MarketView, payoff: Bermudan, *others: RiskFactor) -> None:
        super().__init__(view, payoff, *others)
        days, self.flow_day = np.unique(self.day, return_inverse=True)
        self.maturities = self.years(days)
        self.floating_by_day, self.annuity_by_day = (
            self.by_day(pv, self.starts) for pv in (self.floating_pv, self.annuity_pv)
        )

    def by_day(self, pv: Floats, starts: Ints) -> Floats:
        """By shock, start and day: the flows that a swap from then takes."""
        rows, count, days = len(pv), len(starts), len(self.maturities)
        last = np.arange(rows)[:, None] * count + np.searchsorted(starts, self.entry, "right") - 1
        own = np.bincount((last * days + self.flow_day).ravel(), pv.ravel(), rows * count * days)
        return np.ascontiguousarray(np.cumsum(own.reshape(rows, count, days)[:, ::-1], axis=1)[:, ::-1], float)


class SteppedVolDynamics(ShortRateDynamics):
    """Its `vols`, by shock, step at the co-terminals' expiries.

    `times` are the years to the exercises, and `payers` the flows that each enters, by shock, exercise and day.
    """

    vols: Floats
    path_count: int

    def __init__(self, view: MarketView, payoff: Bermudan) -> None:
        super().__init__(view, payoff)
        exercises, starts = np.array(payoff.dates).T
        self.times, self.payers = self.years(exercises), self.by_day(self.floating_pv - self.coupon_pv, starts)
        self.pillar_dates = np.searchsorted(exercises, [one.date.day for one in payoff.coterminals])
        self.forwards = self.floating_legs[0] / self.annuity_legs[0]
        self.strikes = np.array([one.fixed.rate for one in payoff.coterminals])

    @abstractmethod
    def simulated(self, noise: Noise, count: int, vols: Floats) -> Floats:
        """The state, by exercise, variable and path."""

    @abstractmethod
    def log_bonds(self, date: int, state: Floats, days: Ints) -> Floats:
        """By day and path, up to a constant for each day: the log of a deflated bond on an exercise date."""

    @abstractmethod
    def regressors(self, date: int, state: Floats) -> tuple[Floats, int]: ...

    def paths(self, noise: Noise) -> "SteppedVolPaths":
        """The exercise rule is fitted on the first batch, so that one has more."""
        return SteppedVolPaths(self, noise, _PILOT_PATHS if noise is sobol_normals else self.path_count, False)

    def under_shocks(self, noise: Noise, value: Callable[[Paths], Floats]) -> Floats:
        return value(self.shocked_paths(noise))

    def shocked_paths(self, noise: Noise) -> "SteppedVolPaths":
        """The work grows as the square of the dates, so a long trade has fewer."""
        return SteppedVolPaths(self, noise, _PILOT_PATHS >> min((len(self.times) - 1) // FEW_DATES, 2), True)

    def on_paths(self, date: int, state: Floats, flows: Floats) -> Floats:
        """For each row of flows by day, their deflated value by path. Each bond is scaled to have its exact mean."""
        bonds = np.exp(self.log_bonds(date, state, days := np.flatnonzero(flows.any(axis=0))))
        return np.asarray(flows[:, days] / bonds.mean(axis=1) @ bonds)

    @cached_property
    def targets(self) -> Floats:
        return np.maximum(self.quoted_variances, LEAST_VARIANCE)

    def vol_factors(self) -> Floats:
        """By shock and co-terminal: its vol over the quoted one."""
        return np.asarray(1 + self.vol_moves / np.maximum(np.sqrt(self.targets / self.pillars), LEAST_SHOCKED_VOL))

    def offsets(self, deviations: float) -> Floats:
        """Each strike less its forward, but no further off than so many deviations."""
        furthest = deviations * np.sqrt(self.targets)
        return np.asarray(np.clip(self.strikes - self.forwards, -furthest, furthest))

    def implied_variances(self, prices: Floats, offsets: Floats) -> Floats:
        """Of each co-terminal's swaption that is out of the money at its offset."""
        terms = zip(offsets.tolist(), (prices / self.annuity_legs[0]).tolist(), strict=True)
        found = np.array([implied_variance(True, 1.0 if at >= 0 else -1.0, 0.0, at, price) for at, price in terms])
        if len(failed := np.flatnonzero(~(found > 0))):
            day = date_of(self.payoff.coterminals[failed[0]].date.day)
            raise CalibrationError(f"no volatility reprices the swaption that expires on {day}")
        return found

    def vol_error(self, variances: Floats, quoted: Floats) -> float:
        return float((np.abs(np.sqrt(variances) - np.sqrt(quoted)) / np.sqrt(self.pillars)).max())

    def warn_if_above(self, error: float, most: float) -> None:
        if error > most:
            self.warning = f"{self.title} misses its swaptions by up to {1e4 * error:.1f} bp of normal vol"


class SteppedVolPaths(RatePaths):
    """A shock to the curves changes the flows alone. One to the vols is linear, along paths with each vol raised."""

    def __init__(self, model: SteppedVolDynamics, noise: Noise, count: int, shocked: bool) -> None:
        self._model, self._days, vols = model, [one.day for one in model.payoff.dates], model.vols[0]
        self._rows, step = slice(None if shocked else 1), _VOL_STEP * vols.max()
        self.blur = 0.08 if shocked else 0.04
        self._states = model.simulated(noise, count, vols)
        self._raised = [model.simulated(noise, count, vols + step * one) for one in np.eye(len(vols)) if shocked]
        self._steps = (model.vols[self._rows] - vols) / step

    def weights(self, day: float) -> Floats:
        return np.ones(self._states.shape[2])

    def state(self, day: float) -> Floats:
        return np.asarray(self._states[self._days.index(int(day))])

    def regressors(self, day: float, state: Floats) -> tuple[Floats, int]:
        return self._model.regressors(self._days.index(int(day)), state)

    def swaps(self) -> Iterator[tuple[int, Floats]]:
        for date, day in reversed(list(enumerate(self._days))):
            yield day, self.values(date, self._model.payers[:, date])

    def values(self, date: int, flows: Floats) -> Floats:
        """By shock and path, on an exercise date: of flows by shock and day."""
        model = self._model
        found = model.on_paths(date, self._states[date], flows[self._rows])
        if earlier := self._raised[: np.searchsorted(model.pillar_dates, date) + 1]:
            slopes = np.vstack([model.on_paths(date, one[date], flows[:1]) for one in earlier]) - found[0]
            found += self._steps[:, : len(slopes)] @ slopes
        return found
