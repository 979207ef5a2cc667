"""A synthetic feed: every quote follows a few correlated, mean-reverting factors."""

import math
from collections import Counter
from collections.abc import Mapping

import numpy as np

from .anchors import anchor_keys
from .dates.days import as_tenor
from .keys import QuoteKey, kind_of, parse_key
from .quotes import QuoteKind

_GLOBAL_SHARE = 0.6  # each factor's correlation with its family's common one
_REVERSION_DAYS = 5.0
_DAILY_RATE_MOVE = 6e-4
_DAILY_SLOPE_MOVE = 3e-4
_DAILY_SPREAD_MOVE = 0.4e-4
_DAILY_CREDIT_MOVE, _DAILY_UPFRONT_MOVE = 0.025, 1e-4  # the first is a share of the spread
_DAILY_SPOT_MOVE = 0.005
_DAILY_PRICE_MOVE, _DAILY_COMMODITY_MOVE = 0.01, 0.018
_DAILY_VOL_MOVE = 0.025  # as a share of the vol
_DAILY_CORRELATION_MOVE = 0.01
_DAILY_INFLATION_MOVE = 3e-4


class FeedSimulator:
    """Each step moves the factors by `days_per_step`, and requotes one strip of quotes, one smile or one spot."""

    def __init__(self, quotes: Mapping[str, float], seed: int | None = None, days_per_step: float = 0.002) -> None:
        self._market = {key: value for key, value in quotes.items() if math.isfinite(value)}
        self._opening = {key: value for key, value in self._market.items() if _ticks(parse_key(key))}
        self._random, self._days = np.random.default_rng(seed), days_per_step
        loadings = {key: self._loadings(parse_key(key)) for key in self._opening}
        factors = sorted({factor for own in loadings.values() for factor in own})
        families = sorted({family for family, _ in factors})
        self._family = np.array([families.index(family) for family, _ in factors], int)
        self._place = {factor: place for place, factor in enumerate(factors)}
        self._loadings_of = loadings
        self._factors = np.zeros(len(factors))
        strips: dict[tuple[str, str], list[str]] = {}
        for key in map(parse_key, self._opening):
            # Caps are stripped from one another, so their terms have to move together.
            alone = key.type.is_option and key.instrument != "CAPFLOOR"
            shared = key.fields[: 1 if key.asset_class == "inflation" else 2]
            whole = key.text if key.kind.value.relative else "/".join((key.type_name, *shared))
            if key.asset_class == "commodities" and not alone:  # or its spreads would jump at each tick
                whole = "/".join(("COMMODITY/PRICE", *shared))
            strips.setdefault((whole, _expiry(key) if alone else ""), []).append(key.text)
        self._strips, smiles = list(strips.values()), Counter(whole for whole, _ in strips)
        # Spots tick far more often than strips do, and a surface's smiles share its probability.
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
        opening, kind = self._opening[key], (parsed := parse_key(key)).kind
        if kind is QuoteKind.PRICE:
            return opening + self._time_value(parsed) * math.expm1(move)
        if kind is QuoteKind.CORRELATION:
            return opening + (1 - abs(opening)) * math.tanh(move)
        # A smile's quotes all move in proportion, which keeps its shape.
        is_relative = (
            kind.value.relative or parsed.type.is_option or (parsed.type.is_level and kind is QuoteKind.SPREAD)
        )
        return float(opening * math.exp(move) if is_relative else opening + move)

    def _time_value(self, key: QuoteKey) -> float:
        """The same for a call and its put, so that moving it keeps their parity. 0 where it cannot be told."""
        if key.asset_class == "inflation":
            sides = (key.text.replace("/C/", "/F/"), key.text.replace("/F/", "/C/"))
            return min(self._market.get(side, math.inf) for side in sides)
        price, is_call = self._market[key.text], key.term == "C"
        if (other := self._market.get(f"{key.strip}/{'P' if is_call else 'C'}")) is not None:
            return min(price, other)
        try:
            above = float(key.parts[-2]) > self._market["/".join(["EQUITY/PRICE", *key.fields[:2]])]
        except (ValueError, KeyError):
            return 0.0
        return price if above == is_call else 0.0

    def _loadings(self, key: QuoteKey) -> dict[tuple[str, str], float]:
        """How far the quote moves with each factor, named by family and member."""
        kind, years = key.kind, tenor.years if (tenor := as_tenor(key.term)) else 0.0
        if kind is QuoteKind.INFLATION:
            return {("inflation", key.subject): _DAILY_INFLATION_MOVE * (0.7 + math.exp(-years / 3))}
        if kind in (QuoteKind.RATE, QuoteKind.FUTURE):
            scale = -100.0 if kind is QuoteKind.FUTURE else 1.0
            years = 0.75 if kind is QuoteKind.FUTURE else years
            return {(family, key.subject): scale * size for family, size in _curve_move(years).items()}
        if kind is QuoteKind.POINTS:
            spot = self._opening.get("/".join(["FX/RATE", *key.names]), 1.0)
            per_rate = years * spot * (100 if spot > 20 else 10_000)
            sides = zip(key.names, (-per_rate, per_rate), strict=False)
            return {(family, code): sign * size for code, sign in sides for family, size in _curve_move(years).items()}
        if key.instrument == "FX":
            sides = zip(key.names, (1.0, -1.0), strict=False)
            return {("fx", code): sign * _DAILY_SPOT_MOVE * (code != "USD") for code, sign in sides}
        if key.asset_class == "commodities" and kind is QuoteKind.SPOT:
            return {("commodity", key.subject): _DAILY_COMMODITY_MOVE}
        if kind is QuoteKind.SPOT:
            return {(key.instrument.lower(), key.subject): _DAILY_PRICE_MOVE}
        if key.type.is_option:
            return _vol_move(key)
        if kind is QuoteKind.CORRELATION:
            return {("correlation", "/".join(key.fields[:2])): _DAILY_CORRELATION_MOVE}
        if key.asset_class == "credit":
            return {("credit", key.subject): _DAILY_UPFRONT_MOVE if kind is QuoteKind.UPFRONT else _DAILY_CREDIT_MOVE}
        return {("spread", key.strip): _DAILY_SPREAD_MOVE}


def _curve_move(years: float) -> dict[str, float]:
    """The central bank pins the short end; the long end also steepens and flattens."""
    return {"level": _DAILY_RATE_MOVE * -math.expm1(-years), "slope": _DAILY_SLOPE_MOVE * -math.expm1(-years / 12)}


def _vol_move(key: QuoteKey) -> dict[tuple[str, str], float]:
    """Short expiries move most. Risk reversals have a life of their own, and equity vols rise as prices fall."""
    family, surface = key.instrument, key.subject
    size = _DAILY_VOL_MOVE * (1 + (tenor.years if (tenor := as_tenor(_expiry(key))) else 1.0)) ** -0.3
    if family == "EQUITY_OPTION":
        return {(family, surface): 0.7 * size, ("equity", surface): -0.7 * size}
    return {(family, surface): size} | ({("skew", surface): size} if key.term.endswith("RR") else {})


def _expiry(key: QuoteKey) -> str:
    """The first tenor or date after the currency."""
    return next((part for part in key.fields[1:] if part[:1].isdigit()), "")


def _ticks(key: QuoteKey) -> bool:
    return key.kind is not QuoteKind.OTHER and key.type.is_traded
