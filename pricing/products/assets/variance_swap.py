"""Variance swaps, replicated with a strip of options at fixed multiples of the forward."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import ClassVar, Self

import numpy as np

from ....market_data.arrays import Floats, Ints
from ....market_data.dates.days import date_of
from ...graph.layout import MarketLayout
from ...markets.asset import Asset
from ...markets.commodity.asset import Commodity
from ...markets.fx.asset import FxRate
from ...primitives.flows import FlowTable
from ...primitives.options import jets
from ...primitives.options.jets import Jet
from ...primitives.options.kernel import CALL, PUT, RELATIVE
from ...primitives.options.payoffs import warn_if_extrapolated
from ..terms import BUY_SELL, TermError, Terms
from .asset_terms import ASSET_COLUMNS, read_asset, read_expiry, read_fixing_day
from .commodity_terms import PRICE_COLUMNS, read_commodity, require_trading

_DAYS_A_YEAR = 252
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_FINEST_VOL, _REACH = 0.02, 12.0


@lru_cache(maxsize=4096)
def _strip(days: int, in_base: bool) -> list[tuple[int, float, float]]:
    """Payoffs, strikes and amounts whose undiscounted value, on a forward of 1, is the expected total variance.

    That is 2 ∫ option(k) / k² dk; or, to one who is paid in the base currency of an FX rate, 2 ∫ option(k) / k dk.
    The nodes thin out geometrically from the forward, as the vol is not known when a trade is compiled.
    """
    root_years = math.sqrt(days / 365)
    scale, end = _FINEST_VOL * root_years, math.asinh(_REACH / _FINEST_VOL)
    steps = (_NODES + 1) * end / 2
    distances, amounts = scale * np.sinh(steps), scale * np.cosh(steps) * _WEIGHTS * end
    return [
        (payoff + RELATIVE, math.exp(sign * distance), amount * (1.0 if in_base else math.exp(-sign * distance)))
        for payoff, sign in ((CALL, 1), (PUT, -1))
        for distance, amount in zip(distances.tolist(), amounts.tolist(), strict=True)
    ]


def _itself(inputs: Sequence[Jet], constants: Floats) -> Jet:
    return inputs[0]


def _running_return(inputs: Sequence[Jet], constants: Floats) -> Jet:
    paid, spot = inputs
    move = jets.log(spot / constants[0])
    return paid * move * move


def _read_underlying(terms: Terms) -> Asset:
    if PRICE_COLUMNS.isdisjoint(terms.row):
        return read_asset(terms)
    if others := ASSET_COLUMNS.intersection(terms.row):
        raise TermError(min(others), "fill either it or the commodity")
    commodity = read_commodity(terms)
    if commodity.is_spot and commodity.model.short_vol_ratio:
        cause = "options understate the variance of a spot price that reverts"
        raise TermError("nearby", f"{cause}. Name a future, or set the commodity's short_vol_ratio to 0")
    return commodity


@dataclass(frozen=True, slots=True)
class VarianceSwap:
    """Pays `amount` times the annualised mean square of the log returns between `fixings`, less `strike` squared."""

    columns: ClassVar = (
        ASSET_COLUMNS
        | PRICE_COLUMNS
        | {
            "side",
            "notional",
            "currency",
            "strike",
            "start",
            "end",
            "delivery",
            "calendar",
        }
    )

    asset: Asset
    currency: str
    amount: float
    strike: float
    fixings: Ints
    delivery: int

    @classmethod
    def read(cls, terms: Terms) -> Self:
        """`notional` is the vega notional: what a point of vol above the strike pays, near the strike."""
        asset = _read_underlying(terms)
        currency = terms.currency() if "currency" in terms else asset.currency
        allowed = (asset.pair.base, asset.currency) if isinstance(asset, FxRate) else (asset.currency,)
        if currency not in allowed:
            raise TermError("currency", f"a variance swap on {asset.index} pays {' or '.join(allowed)}")
        if not 0 < (strike := terms.number("strike")) < 3:
            raise TermError("strike", f"{terms.row['strike']} is not a vol such as 18.5% or 0.185")
        start = read_fixing_day(terms, asset, "start")[0] if "start" in terms else terms.trade_day
        end, delivery = read_expiry(terms, asset, "end")
        days = terms.read("calendar", terms.conventions.calendar, asset.calendar).business_days
        if end <= start:
            raise TermError("end", f"{date_of(end)} is not after the start, {date_of(start)}")
        if isinstance(asset, Commodity):
            require_trading(asset, end, "end")
        fixings = np.union1d(days[slice(*np.searchsorted(days, [start, end]))], [start, end])
        amount = terms.choice("side", BUY_SELL) * terms.amount("notional") * 100 / (2 * strike)
        return cls(asset, currency, amount, strike, fixings, delivery)

    @classmethod
    def underlying_currency(cls, terms: Terms) -> str:
        return _read_underlying(terms).currency

    def compile(self, flows: FlowTable) -> None:
        end, asset = int(self.fixings[-1]), self.asset
        if not flows.takes(self.delivery, end):
            return
        amount = self.amount * _DAYS_A_YEAR / (len(self.fixings) - 1)
        stretches = asset.stretches(self.fixings) if isinstance(asset, Commodity) else [(asset, self.fixings)]
        realised = sum(replace(self, asset=own, fixings=days)._add_rest(flows, amount) for own, days in stretches)
        flows.add_settlement(self.currency, self.delivery, amount * realised - self.amount * self.strike**2, end)

    def _add_rest(self, flows: FlowTable, amount: float) -> float:
        """Adds `amount` times the squared returns that are to come, and returns the sum of the others."""
        asset, today, prices = self.asset, flows.layout.today, self._prices(flows.layout)
        start, end = int(self.fixings[0]), int(self.fixings[-1])
        if len(prices) < len(self.fixings):
            self._add_expected_variance(flows, end, amount)
            if start > today:
                self._add_expected_variance(flows, start, -amount)
            elif len(prices):
                paid, last = flows.valuer.paid(self.currency, self.delivery), float(prices[-1])
                inputs = [lambda: flows.add_term(1.0, paid), lambda: flows.add_term(1.0, asset.forward(flows, today))]
                key = (self._name, self.currency, self.delivery, last)
                flows.add_formula(key, _running_return, inputs, [last], amount)
        return float((np.diff(np.log(prices)) ** 2).sum())

    def _prices(self, layout: MarketLayout) -> Floats:
        """Those that have been fixed."""
        asset, past = self.asset, self.fixings[self.fixings <= layout.today]
        if isinstance(asset, Commodity):
            return np.array(
                [asset.fixing(layout, day) for day in past.tolist() if asset.fixed(layout, day) is not None]
            )
        series = layout.fixings.by_day(asset.index)
        if len(past) and past[-1] == layout.today and math.isnan(series[layout.today]):
            past = past[:-1]
        for day in past[~(series[past] > 0)][:1]:
            asset.fixing(layout, int(day))
        return series[past]

    @property
    def _name(self) -> tuple[str, int]:
        return self.asset.index, self.asset.contract if isinstance(self.asset, Commodity) else 0

    def _add_expected_variance(self, flows: FlowTable, day: int, amount: float) -> None:
        surface, inverted = self.asset.smiles(flows.layout)
        point = partial(surface.locate, day, 0.0)
        if isinstance(self.asset, Commodity):
            self.asset.warn_of_vols(flows, day)
            point = partial(self.asset.smile_point, flows, day)
        else:
            warn_if_extrapolated(flows, surface, day)
        key = (surface, self._name[1], day, self.currency, self.delivery)
        paid = flows.valuer.paid(self.currency, self.delivery)

        def add_strip() -> None:
            per_forward = [slot if inverted else -slot for slot in self.asset.forward(flows, day)]
            underlying = flows.underlying(
                ("per forward", *key),
                surface,
                point,
                lambda: flows.add_term(1.0, paid),
                lambda: flows.add_term(1.0, [*paid, *per_forward]),
            )
            in_base = (self.currency != self.asset.currency) != inverted
            for option in _strip(max(day - flows.layout.today, 1), in_base):
                flows.add_option(underlying, *option)

        # As a formula, the strip is priced once for all the books that hold it.
        flows.add_formula(key, _itself, [add_strip], (), amount)
