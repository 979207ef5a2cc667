"""A synthetic feed: every quote follows a few correlated, mean-reverting factors."""

import math
from collections.abc import Mapping

import numpy as np

from .dates.days import as_tenor
from .quotes import QuoteKind, kind_of

_GLOBAL_SHARE = 0.6  # each factor's correlation with its family's common one
_REVERSION_DAYS = 5.0
_DAILY_RATE_MOVE = 6e-4
_DAILY_SLOPE_MOVE = 3e-4
_DAILY_SPREAD_MOVE = 0.4e-4
_DAILY_SPOT_MOVE = 0.005


class FeedSimulator:
    """Each step moves the factors by `days_per_step`, and requotes one strip of quotes or one spot."""

    def __init__(self, quotes: Mapping[str, float], seed: int | None = None, days_per_step: float = 0.002) -> None:
        self._opening = {k: v for k, v in quotes.items() if math.isfinite(v) and kind_of(k) is not QuoteKind.OTHER}
        self._random, self._days = np.random.default_rng(seed), days_per_step
        loadings = {key: self._loadings(key) for key in self._opening}
        factors = sorted({factor for own in loadings.values() for factor in own})
        families = sorted({family for family, _ in factors})
        self._family = np.array([families.index(family) for family, _ in factors], int)
        self._place = {factor: place for place, factor in enumerate(factors)}
        self._loadings_of = loadings
        self._factors = np.zeros(len(factors))
        strips: dict[str, list[str]] = {}
        for key in self._opening:
            parts = key.split("/")
            strips.setdefault(key if kind_of(key).value.relative else "/".join(parts[:4]), []).append(key)
        self._strips = list(strips.values())
        # Spots tick far more often than strips do.
        odds = np.array([5.0 if kind_of(strip[0]).value.relative else 1.0 for strip in self._strips])
        self._odds = odds / odds.sum()

    def step(self) -> dict[str, float]:
        if not self._strips:
            return {}
        common = self._random.standard_normal(self._family.max() + 1)[self._family]
        shocks = _GLOBAL_SHARE * common + math.sqrt(1 - _GLOBAL_SHARE**2) * self._random.standard_normal(len(common))
        self._factors = self._factors * math.exp(-self._days / _REVERSION_DAYS) + math.sqrt(self._days) * shocks
        return {key: self._quote(key) for key in self._strips[self._random.choice(len(self._strips), p=self._odds)]}

    def _quote(self, key: str) -> float:
        move = sum(size * self._factors[self._place[factor]] for factor, size in self._loadings_of[key].items())
        opening = self._opening[key]
        return float(opening * math.exp(move) if kind_of(key).value.low == 0 else opening + move)

    def _loadings(self, key: str) -> dict[tuple[str, str], float]:
        """How far the quote moves with each factor, named by family and member."""
        kind, parts = kind_of(key), key.split("/")
        years = tenor.years if (tenor := as_tenor(parts[-1])) else 0.0
        if kind in (QuoteKind.RATE, QuoteKind.FUTURE):
            scale = -100.0 if kind is QuoteKind.FUTURE else 1.0
            years = 0.75 if kind is QuoteKind.FUTURE else years
            return {(family, parts[2]): scale * size for family, size in _curve_move(years).items()}
        if kind is QuoteKind.POINTS:
            spot = self._opening.get(f"FX/RATE/{parts[2]}/{parts[3]}", 1.0)
            per_rate = years * spot * (100 if spot > 20 else 10_000)
            sides = ((parts[2], -per_rate), (parts[3], per_rate))
            return {(family, code): sign * size for code, sign in sides for family, size in _curve_move(years).items()}
        if key.startswith("FX/"):
            sides = ((parts[2], 1.0), (parts[3], -1.0))
            return {("fx", code): sign * _DAILY_SPOT_MOVE * (code != "USD") for code, sign in sides}
        return {("spread", key.rsplit("/", 1)[0]): _DAILY_SPREAD_MOVE}


def _curve_move(years: float) -> dict[str, float]:
    """The central bank pins the short end; the long end also steepens and flattens."""
    return {"level": _DAILY_RATE_MOVE * -math.expm1(-years), "slope": _DAILY_SLOPE_MOVE * -math.expm1(-years / 12)}
