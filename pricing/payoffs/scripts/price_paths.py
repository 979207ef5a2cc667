"""What a script sees and does. The same script runs on the fixings, for the ledger, and on a model's paths."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ....market_data.arrays import Floats
from ....market_data.dates.days import date_of
from ....market_data.problems import InputError
from ...numerics.smoothing import smooth_step
from ...primitives.legs import Leg
from ..assets.observables import AssetPaths
from .funding import deflated_period


class Script(NamedTuple):
    """`run` pays for one unit bought. `initial` prices are the fixings at `start`, unless they are given."""

    run: Callable[["PricePaths"], None]
    start: int
    expiry: int
    initial: tuple[float, ...] | None
    paid_on: Callable[[int], int]
    exercised_on: int | None
    is_on_volatility: bool

    def looks_before_expiry(self, asset_count: int) -> bool:
        def prices(day: int) -> Floats:
            if day != self.expiry:
                raise _EndedError
            return np.ones((asset_count, 1))

        tried = PricePaths(self._replace(exercised_on=None), prices, 1, 0, -1)
        return tried.has_ended or any(isinstance(one, Right) for one in tried.events)


class Payout(NamedTuple):
    """By path. If it `is_known`, the fixings have settled it. With a floating `period`, it is so much of that."""

    day: int
    paid_on: int
    amounts: Floats
    is_known: bool
    period: Leg | None = None

    def deflated(self, paths: AssetPaths) -> Floats:
        if self.period:
            return np.asarray(self.amounts * deflated_period(self.period, paths) * (self.paid_on > paths.since))
        return paths.deflated(self.amounts, self.day, self.paid_on)


class Right(NamedTuple):
    """To take `amounts` in place of all that follows. `holder` is 1 for the buyer, and −1 for the seller."""

    day: int
    paid_on: int
    amounts: Floats
    holder: float
    alive: Floats
    seen: Floats


class _EndedError(Exception):
    """The fixings have ended the trade, so the rest of the script needs none."""


class PricePaths:
    """Prices are NumPy arrays with a value for each path. Days are counts from 1970-01-01.

    Those up to `last_fixed` are fixings, the same on every path. `bands` are by day: how far a step is smoothed.
    """

    def __init__(
        self,
        script: Script,
        prices: Callable[[int], Floats],
        count: int,
        today: int,
        last_fixed: int,
        bands: Mapping[int, float] | None = None,
    ) -> None:
        self._script, self._source, self._today, self._last_fixed = script, prices, today, last_fixed
        self._bands, self._decided_on, self._is_open = bands or {}, -math.inf, False
        self._initial = None if script.initial is None else np.array(script.initial)[:, None]
        self.alive = np.ones(count)
        self.events: list[Payout | Right] = []
        self.endings: list[tuple[int, Floats]] = []  # by day, the share of each path that goes on
        self.has_ended = True
        with suppress(_EndedError):
            script.run(self)
            self.has_ended = False

    def prices(self, day: int) -> Floats:
        """By underlying and path."""
        return self._source(self._within(day))

    def price(self, day: int) -> Floats:
        """The first underlying's."""
        return np.asarray(self.prices(day)[0])

    def performances(self, day: int) -> Floats:
        """The prices over the initial ones."""
        if self._initial is None:
            self._initial = self.prices(self._script.start)
        return self.prices(day) / self._initial

    def is_fixed(self, day: int) -> bool:
        return day <= self._last_fixed

    def above(self, values: Floats, level: float, day: int) -> Floats:
        """1 where that day's values are at or above a positive level, else 0. It is smoothed, for steady greeks."""
        if level > 0 and (band := self._bands.get(day)):
            return smooth_step(values - level, band * level)
        return np.asarray(values >= level * (1 - 1e-12), float)

    def below(self, values: Floats, level: float, day: int) -> Floats:
        """1 where they are at or below it."""
        if level > 0 and self._bands.get(day):
            return 1 - self.above(values, level, day)
        return np.asarray(values <= level * (1 + 1e-12), float)

    def pay(self, amounts: ArrayLike, day: int, paid_on: int | None = None) -> None:
        """To the buyer, on the paths that have not ended. The amounts are known on `day`."""
        day = self._in_order(day)
        if (paid_on := self._script.paid_on(day) if paid_on is None else int(paid_on)) < day:
            raise InputError(f"its script pays on {date_of(paid_on)} what is known only on {date_of(day)}")
        self.events.append(Payout(day, paid_on, self._by_path(amounts, day) * self.alive, self._is_known(day)))

    def pay_floating(self, period: Leg, day: int) -> None:
        """A leg of one period, which starts on `day` or later, on the paths that have not ended."""
        day, rule = self._in_order(day), period.style.rule
        paid_on = (rule.payment_calendar or rule.calendar).advance(period.span.end, rule.payment_lag)
        self.events.append(Payout(day, paid_on, self.alive, self._is_known(day), period))

    def end(self, ended: ArrayLike, day: int) -> None:
        """Nothing more is paid on the paths where this is 1, or true."""
        self._decided_on = day = self._in_order(day)
        self.alive = self.alive * (1 - self._by_path(ended, day))
        self.endings.append((day, self.alive))
        if self._is_known(day) and not self.alive.any():
            raise _EndedError

    def exercise(self, amounts: ArrayLike, day: int, by_seller: bool = False, seen: Iterable[ArrayLike] = ()) -> None:
        """The buyer, or else the seller, may end the trade for these amounts, which are paid to the buyer.

        The decision is fitted on them and on that day's prices. `seen` adds whatever else it should depend on.
        """
        if (day := self._in_order(day)) >= self._script.expiry:
            raise InputError("its script exercises on the expiry: pay what is due then")
        if day == self._script.exercised_on:
            self.pay(amounts, day)
            self.end(1.0, day)
            raise _EndedError
        if day >= self._today:
            own = np.array([self._by_path(one, day) for one in (amounts, *seen)])
            holder, paid_on = -1.0 if by_seller else 1.0, self._script.paid_on(day)
            self.events.append(Right(day, paid_on, own[0] * self.alive, holder, self.alive, own))
            self._decided_on, self._is_open = day, True

    def _is_known(self, day: int) -> bool:
        return day <= self._last_fixed and not self._is_open

    def _by_path(self, values: ArrayLike, day: int) -> Floats:
        found = np.asarray(values, float)
        if found.shape not in ((), self.alive.shape):
            raise InputError(f"its script gives {date_of(day)} an array of shape {found.shape}, not one value a path")
        if found.ndim and day <= self._last_fixed and np.ptp(found) > 0:
            raise InputError(f"its script decides on {date_of(day)} what depends on a later price")
        return found if found.ndim else np.full(self.alive.shape, found)

    def _within(self, day: int) -> int:
        if day > self._script.expiry:
            raise InputError(f"its script looks at {date_of(day)}, which is after the expiry")
        return int(day)

    def _in_order(self, day: int) -> int:
        if day < self._decided_on:
            raise InputError(f"its script goes back to {date_of(day)}, after it may have ended")
        return self._within(day)


def payouts_in(events: Sequence[Payout | Right], known: bool) -> list[Payout]:
    return [one for one in events if isinstance(one, Payout) and one.is_known == known]
