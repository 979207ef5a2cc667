"""A synthetic feed: every quote follows a few correlated, mean-reverting factors."""

import math
from collections import Counter
from collections.abc import Mapping

import numpy as np

from .anchors import ANCHOR, anchor_keys
from .dates.days import as_tenor
from .quotes import QuoteKind, kind_of

_GLOBAL_SHARE = 0.6  # each factor's correlation with its family's common one
_REVERSION_DAYS = 5.0
_DAILY_RATE_MOVE = 6e-4
_DAILY_SLOPE_MOVE = 3e-4
_DAILY_SPREAD_MOVE = 0.4e-4
_DAILY_SPOT_MOVE = 0.005
_DAILY_EQUITY_MOVE = 0.01
_DAILY_VOL_MOVE = 0.025  # as a share of the vol
_DAILY_CORRELATION_MOVE = 0.01
_DAILY_INFLATION_MOVE = 3e-4
_INFLATION_OPTIONS = ("ZC_INFLATIONCAPFLOOR/", "YY_INFLATIONCAPFLOOR/")
_OPTIONS = ("FX_OPTION/", "EQUITY_OPTION/", "SWAPTION/", "CAPFLOOR/", *_INFLATION_OPTIONS)
# Forwards follow their spot through their anchors; the rest is announced rather than traded.
_STILL = (ANCHOR, "EQUITY_FWD/", "EQUITY_DIVIDEND/CASH/", "SWAPTION/SHIFT/", "CAPFLOOR/SHIFT/", "SEASONALITY/")


class FeedSimulator:
    """Each step moves the factors by `days_per_step`, and requotes one strip of quotes, one smile or one spot."""

    def __init__(self, quotes: Mapping[str, float], seed: int | None = None, days_per_step: float = 0.002) -> None:
        self._market = {key: value for key, value in quotes.items() if math.isfinite(value)}
        self._opening = {key: value for key, value in self._market.items() if _ticks(key)}
        self._random, self._days = np.random.default_rng(seed), days_per_step
        loadings = {key: self._loadings(key) for key in self._opening}
        factors = sorted({factor for own in loadings.values() for factor in own})
        families = sorted({family for family, _ in factors})
        self._family = np.array([families.index(family) for family, _ in factors], int)
        self._place = {factor: place for place, factor in enumerate(factors)}
        self._loadings_of = loadings
        self._factors = np.zeros(len(factors))
        strips: dict[tuple[str, str], list[str]] = {}
        for key in self._opening:
            # Caps are stripped from one another, so their terms have to move together.
            alone = key.startswith(_OPTIONS) and not key.startswith("CAPFLOOR/")
            whole = key if kind_of(key).value.relative else "/".join(key.split("/")[: 3 if "_INFLATION" in key else 4])
            strips.setdefault((whole, _expiry(key) if alone else ""), []).append(key)
        self._strips, smiles = list(strips.values()), Counter(whole for whole, _ in strips)
        # Spots tick far more often than strips do, and a surface's smiles share its chance.
        odds = np.array([5.0 if kind_of(whole).value.relative else smiles[whole] ** -0.8 for whole, _ in strips])
        self._odds = odds / odds.sum()

    def step(self) -> dict[str, float]:
        if not self._strips:
            return {}
        common = self._random.standard_normal(self._family.max() + 1)[self._family]
        shocks = _GLOBAL_SHARE * common + math.sqrt(1 - _GLOBAL_SHARE**2) * self._random.standard_normal(len(common))
        self._factors = self._factors * math.exp(-self._days / _REVERSION_DAYS) + math.sqrt(self._days) * shocks
        strip = self._strips[self._random.choice(len(self._strips), p=self._odds)]
        # Option prices keep their opening forward, so they keep their opening anchor too.
        anchors = [key for key in (anchor_keys(strip[0]) or ())[:1] if key in self._market]
        return {key: self._quote(key) for key in strip} | {key: self._market[key] for key in anchors}

    def _quote(self, key: str) -> float:
        move = sum(size * self._factors[self._place[factor]] for factor, size in self._loadings_of[key].items())
        opening, kind = self._opening[key], kind_of(key)
        if kind is QuoteKind.PRICE:
            return opening + self._time_value(key) * math.expm1(move)
        if kind is QuoteKind.CORRELATION:
            return opening + (1 - abs(opening)) * math.tanh(move)
        # A smile's quotes all move in proportion, which keeps its shape.
        return float(opening * math.exp(move) if kind.value.relative or key.startswith(_OPTIONS) else opening + move)

    def _time_value(self, key: str) -> float:
        """The same for a call and its put, so that moving it keeps their parity. 0 where it cannot be told."""
        if key.startswith(_INFLATION_OPTIONS):
            return min(self._market.get(key.replace(*sides), math.inf) for sides in (("/C/", "/F/"), ("/F/", "/C/")))
        stem, _, side = key.rpartition("/")
        if (other := self._market.get(f"{stem}/{'P' if side == 'C' else 'C'}")) is not None:
            return min(self._market[key], other)
        try:
            above = float(stem.rpartition("/")[2]) > self._market["/".join(["EQUITY/PRICE", *key.split("/")[2:4]])]
        except (ValueError, KeyError):
            return 0.0
        return self._market[key] if above == (side == "C") else 0.0

    def _loadings(self, key: str) -> dict[tuple[str, str], float]:
        """How far the quote moves with each factor, named by family and member."""
        kind, parts = kind_of(key), key.split("/")
        years = tenor.years if (tenor := as_tenor(parts[-1])) else 0.0
        if kind is QuoteKind.INFLATION:
            return {("inflation", parts[2]): _DAILY_INFLATION_MOVE * (0.7 + math.exp(-years / 3))}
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
        if key.startswith("EQUITY/"):
            return {("equity", parts[2]): _DAILY_EQUITY_MOVE}
        if key.startswith(_OPTIONS):
            return _vol_move(key)
        if kind is QuoteKind.CORRELATION:
            return {("correlation", "/".join(parts[2:4])): _DAILY_CORRELATION_MOVE}
        return {("spread", key.rsplit("/", 1)[0]): _DAILY_SPREAD_MOVE}


def _curve_move(years: float) -> dict[str, float]:
    """The central bank pins the short end; the long end also steepens and flattens."""
    return {"level": _DAILY_RATE_MOVE * -math.expm1(-years), "slope": _DAILY_SLOPE_MOVE * -math.expm1(-years / 12)}


def _vol_move(key: str) -> dict[tuple[str, str], float]:
    """Short expiries move most. Risk reversals have a life of their own, and equity vols rise as prices fall."""
    family, _, name, *rest = f"{key}/".split("/")
    surface = name + rest[0] if family == "FX_OPTION" else name
    size = _DAILY_VOL_MOVE * (1 + (tenor.years if (tenor := as_tenor(_expiry(key))) else 1.0)) ** -0.3
    if family == "EQUITY_OPTION":
        return {(family, surface): 0.7 * size, ("equity", name): -0.7 * size}
    return {(family, surface): size} | ({("skew", surface): size} if key.endswith("RR") else {})


def _expiry(key: str) -> str:
    """The first tenor or date after the currency."""
    return next((part for part in key.split("/")[3:] if part[:1].isdigit()), "")


def _ticks(key: str) -> bool:
    return kind_of(key) is not QuoteKind.OTHER and not key.startswith(_STILL)
