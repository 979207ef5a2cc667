"""Hunt, Kennedy and Pelsser's model for a right to enter a swap (Ekstrand 13.16).

The state x has no drift, and the variance ζ(t) of Hull–White's with one vol. From the last exercise back, each
co-terminal's rate is the rising function of x that gives every digital swaption its price. That gives the bond to its
start, and so the annuity of the swap before. There is nothing to solve for, and so no warm start.
"""

import math
from collections.abc import Callable, Iterator
from copy import copy
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ....market_data.arrays import Floats
from ....market_data.dates.days import date_of
from ...markets.view import MarketView
from ...payoffs.rates.bermudan import Bermudan, RatePaths
from ...payoffs.rates.swaps import Coterminal
from ...payoffs.vega import Vega
from ..coterminals import LEAST_BOND, LEAST_DIVISOR, CoterminalDynamics
from ..dynamics import Noise
from ..rates_market import LEAST_SHOCKED_VOL
from .grid import StateGrid, state_grid
from .smiles import NODES, SwaptionSmiles

_POOR_FIT = 1e-4  # of normal vol
_VOL_STEP = 1e-5  # a share of the vol
_ROUNDS = 4  # where a period pays coupons before its end, its annuity depends on the rate that is being found
_PATHS, _PATHS_LEVEL = 2**14, 8


class Functionals(NamedTuple):
    """On one date, by shock and node. The `legs` (floating, annuity, coupons) are deflated.

    So is the `bond` to the swap's start, which is a share of its value today.
    """

    date: int
    legs: Floats
    bond: Floats


class MarkovFunctional(CoterminalDynamics):
    """`spans` are the steps in log ζ from each exercise to the next."""

    title, fits_smile = "Markov-functional", True

    def __init__(self, view: MarketView, payoff: Bermudan) -> None:
        super().__init__(view, payoff)
        smiles = [view.smile(payoff.cube, *point) for point in self.points]
        self.smiles = SwaptionSmiles(smiles, self.forwards, self.vol_shares)
        self.variances = self.clock.unit_variance(self.years(self.days))
        self.spans = np.diff(np.log(self.variances)).tolist()

    @cached_property
    def warning(self) -> str | None:  # type: ignore[override]
        errors = [self.smiles.error(date) for date in range(len(self.days))]
        if max(errors) <= _POOR_FIT:
            return None
        return (
            f"{self.title} misses the swaptions of {date_of(self.days[np.argmax(errors)])} by up to "
            f"{1e4 * max(errors):.1f} bp of vol: their smile has arbitrage"
        )

    def fit_error(self) -> float:
        return max(map(self.smiles.error, range(len(self.days))))

    def swaption(self, swap: Coterminal, sign: float) -> Floats:
        date = self.dates_of_pillars[self._places[swap.date.start]]
        return np.asarray(self.totals[1, :, date] * self.smiles.options(date, sign, swap.fixed.rate))

    def functionals(self, grid: StateGrid, rows: int) -> Iterator[Functionals]:
        """For the first `rows` shocks, the last date first. Each is used up by the next."""
        held, mean = np.zeros((4, rows, len(grid.nodes))), grid.probabilities[:, None]
        legs, bond = held[:3], held[3]
        bond += 1
        for date in reversed(range(len(self.days))):
            if date < len(self.spans):
                grid.roll_back(held, self.spans[date])
            opening, forward = self.opening[:, :rows, date, None], self.forwards[:rows, date, None]
            legs += self.closing[:, :rows, date, None] * bond
            for _ in range(_ROUNDS if np.abs(opening[1:, 0]).sum() > 1e-9 * opening[0, 0, 0] else 1):
                annuity, coupons = legs[1:] + opening[1:] * bond
                rates = self.smiles.rates(date, grid.scores(annuity))
                rates += forward - (rates * annuity) @ mean / (annuity @ mean)
                divisor = np.maximum(opening[0] - rates * opening[1], LEAST_DIVISOR * opening[0])
                bond[:] = np.maximum((rates * legs[1] - legs[0]) / divisor, LEAST_BOND)
                bond /= bond @ mean
            legs[:] = rates * annuity, annuity, coupons
            yield Functionals(date, legs, bond)

    def paths(self, noise: Noise) -> "FunctionalPaths":
        return FunctionalPaths(self, noise)

    def vegas(self, value: Callable[[Self], float]) -> list[Vega]:
        """The hedges have one strike of each smile. These hold the risk to its shape."""
        base, found = value(self), []
        for shares, date in zip(self.to_dates, self.dates_of_pillars, strict=True):
            for node in range(len(NODES) if self.days[date] > self.view.today else 0):
                (other := copy(self)).smiles = self.smiles.raised(node, _VOL_STEP * shares)
                offset, variance = self.smiles.node(date, node)
                amount = (value(other) - base) / _VOL_STEP / (2 * max(variance, LEAST_SHOCKED_VOL**2))
                # A cube's strikes are offsets from the forward, so any forward will do.
                found.append(Vega(self.payoff.cube.name, *self.points[date], 1.0, amount, math.log1p(offset)))
        return found

    @cached_property
    def tables(self) -> list[tuple[Floats, Floats]]:
        """For the paths, by date: the swap and the bond at each node."""
        found = self.functionals(state_grid(_PATHS_LEVEL), 1)
        return [(legs[0, 0] - legs[2, 0], bond[0].copy()) for _, legs, bond in found][::-1]


class FunctionalPaths(RatePaths):
    """The state is x over its deviation."""

    def __init__(self, model: MarkovFunctional, noise: Noise) -> None:
        self._tables, self._days, variances = model.tables, model.days.tolist(), model.variances[:, None]
        moves = np.sqrt(np.diff(variances, axis=0, prepend=0.0)) * noise(1, len(variances), _PATHS)[0]
        self._states, self._nodes = np.cumsum(moves, axis=0) / np.sqrt(variances), state_grid(_PATHS_LEVEL).nodes

    def weights(self, day: float) -> Floats:
        return np.asarray(np.interp(self.state(day)[0], self._nodes, self._tables[self._days.index(int(day))][1]))

    def state(self, day: float) -> Floats:
        return np.asarray(self._states[None, self._days.index(int(day))])

    def swaps(self) -> Iterator[tuple[int, Floats]]:
        for day, (swap, _) in zip(self._days[::-1], self._tables[::-1], strict=True):
            yield day, np.interp(self.state(day), self._nodes, swap)
