"""A commodity as an asset: its spot price, its nth contract to expire, or one named contract."""

import math
import re
from dataclasses import dataclass, field, replace

import numpy as np

from ....market_data.arrays import Floats, Ints
from ....market_data.dates.days import MONTH_OF, date_of, month_number
from ....market_data.fixings import missing_fixing
from ....market_data.problems import InputError, quoted, suggestion
from ...graph.layout import MarketLayout
from ...primitives.flows import FlowTable
from ...primitives.options.block import RELATIVE, VARIANCE
from ...primitives.options.payoffs import warn_if_extrapolated
from ...primitives.options.surface import SURFACE, SmilePoint
from ...primitives.slots import Slot
from ..asset import Rate, as_quoted
from ..listed_asset import ListedAsset, exchange_calendar
from ..view import MarketView
from .curve import ForwardCurve
from .declaration import FIXINGS, FORWARDS, PRICES, VOLS
from .keys import CommodityKeys
from .model import CurveModel
from .surface import CommoditySurface


@dataclass(frozen=True)
class Commodity(ListedAsset):
    """`nearby` is 0 for spot, 1 for the prompt contract and so on, unless `contract` gives one contract's expiry.

    As `named`, it is the price that `index` fixes: spot if the market quotes that, and otherwise the prompt contract.
    """

    keys: CommodityKeys = field(compare=False, repr=False)
    nearby: int
    contract: int = 0

    @classmethod
    def named(cls, layout: MarketLayout, text: str) -> "Commodity":
        graph, name = layout.graph, text.upper()
        if PRICES + name not in graph:
            known = [model.removeprefix(PRICES) for model in graph.names if model.startswith(PRICES)]
            hint = f". {suggestion(text, known)}" if known else ""
            raise InputError(f"the market has no COMMODITY/PRICE or {FORWARDS} quote for {quoted(text)}{hint}")
        keys = _curve(layout, name).keys
        named = keys.settings.calendar or (keys.contracts.rule.calendar if keys.contracts.rule else None)
        calendar = exchange_calendar(layout, keys.currency, named)
        return cls(name, keys.currency, FIXINGS + name, calendar, keys, int(not keys.spot))

    @classmethod
    def of_fixing(cls, layout: MarketLayout, index: str) -> "Commodity | None":
        """What an index such as COMM-CL, or COMM-CL-2027-03 for the contract that expires in that month, fixes."""
        if PRICES + (name := index.removeprefix(FIXINGS)) in layout.graph and name != index:
            return cls.named(layout, name)
        match = re.fullmatch(FIXINGS + r"(.+)-(20\d\d)-(0[1-9]|1[0-2])(-\d\d)?", index)
        if not match or PRICES + match[1] not in layout.graph:
            return None
        own, month = cls.named(layout, match[1]), month_number(int(match[2]), int(match[3]))
        days = np.flatnonzero(month == MONTH_OF).tolist()
        return next((replace(own, contract=day) for day in days if own._contract_index(day) == index), None)

    @property
    def model(self) -> CurveModel:
        return CurveModel.of(self.keys.settings)

    @property
    def is_spot(self) -> bool:
        return not (self.nearby or self.contract)

    def expiries_on(self, days: Ints) -> Ints:
        """The date on the curve whose price is fixed on each day."""
        if self.contract:
            return np.full(np.shape(days), self.contract)
        return self.keys.contracts.nearby(days, self.nearby) if self.nearby else days

    def expiry_on(self, day: int) -> int:
        return int(self.expiries_on(np.array(day)))

    def stretches(self, days: Ints) -> list[tuple["Commodity", Ints]]:
        """The days by contract, each with the day before, so that every return is that of one contract."""
        if self.is_spot:
            return [(self, days)]
        expiries, first, counts = np.unique(self.expiries_on(days[1:]), return_index=True, return_counts=True)
        found = zip(expiries.tolist(), first, counts, strict=True)
        return [(replace(self, contract=expiry), days[start : start + count + 1]) for expiry, start, count in found]

    def forward(self, flows: FlowTable, day: int) -> list[Slot]:
        point = flows.valuer.point(PRICES + self.name, int(self._curve_days(flows.layout, np.array(day))))
        # The simulation of exposure stops a contract's price on the day that the slot starts, when it is fixed.
        return [point if self.is_spot else point | day << 16]

    def smiles(self, layout: MarketLayout) -> tuple[CommoditySurface, bool]:
        for name in (SURFACE + self.index, SURFACE + self.name):
            if name in layout.graph and isinstance(surface := layout.graph.model(name), CommoditySurface):
                return surface, False
        raise InputError(f"the market has no {VOLS} quotes for {self.name}")

    def smile_point(self, flows: FlowTable, day: int) -> SmilePoint:
        """For the price that is fixed on a day."""
        surface = self.smiles(flows.layout)[0]
        return surface.of_spot(day) if self.is_spot else surface.of_contract(day, self.expiry_on(day))

    def underlying(self, flows: FlowTable, expiry: int, delivery: int | None) -> int:
        surface, forward = self.smiles(flows.layout)[0], self.forward(flows, expiry)
        self.warn_of_vols(flows, expiry)
        paid = flows.valuer.paid(self.currency, delivery) if delivery else []
        return flows.underlying(
            (surface, expiry, self.is_spot, self.expiry_on(expiry), delivery),
            surface,
            lambda: self.smile_point(flows, expiry),
            lambda: flows.add_term(1.0, [*paid, *forward]),
            lambda: flows.add_term(1.0, paid),
        )

    def add_variance(self, flows: FlowTable, expiry: int, strike: float | None = None) -> None:
        payoff = VARIANCE + RELATIVE * (strike is None)
        flows.add_option(self.underlying(flows, expiry, None), payoff, strike or 1.0, 1.0)

    def warn_of_vols(self, flows: FlowTable, day: int, needs_model: bool = False) -> None:
        """For a price that is fixed on `day`: if its vol is extrapolated, or rests on a curve model that is assumed."""
        surface, expiry = self.smiles(flows.layout)[0], self.expiry_on(day)
        quoted_until = day if self.is_spot else surface.quoted_for(day, expiry)[0]
        warn_if_extrapolated(flows, surface, quoted_until)
        if self.keys.settings.short_vol_ratio is None and (needs_model or flows.layout.today < day != quoted_until):
            flows.warn(f"the curve model of {self.name} is assumed. Set its short_vol_ratio in desk.toml")

    def factors(self, layout: MarketLayout) -> list[str]:
        return [PRICES + self.name]

    def forward_parts(self, market: MarketView, days: Ints) -> tuple[Floats, Floats]:
        prices = market.factors(PRICES + self.name, self._curve_days(market.layout, np.append(market.today, days)))
        return np.full(len(days), prices[0]), prices[1:] / prices[0]

    def spot_quotes(self, layout: MarketLayout) -> Rate:
        """The first on its curve."""
        return ((_curve(layout, self.name).quotes[0], 1),)

    def spot(self, market: MarketView) -> float:
        return as_quoted(self.forward_parts(market, np.array([market.today]))[0][0])

    def opening_price(self, layout: MarketLayout, day: int) -> float:
        """That of the first quote on or after what is fixed on a day, or of the last: enough for a notional."""
        later = [expiry for expiry in self.keys.forwards if expiry >= self.expiry_on(day)]
        key = self.keys.forwards[min(later)] if later else _curve(layout, self.name).quotes[-1]
        return layout.opening_spots[key]

    def index_on(self, day: int) -> str:
        """The name of its fixing on a day."""
        expiry = self.expiry_on(day)
        is_own = self.is_spot or (not self.keys.spot and expiry == self.keys.contracts.nearby(np.array(day)))
        return self.index if is_own else self._contract_index(expiry)

    def fixed(self, layout: MarketLayout, day: int) -> float | None:
        """Its fixing, which may be negative. None if that is still to come; today's counts once it is given."""
        if day > layout.today:
            return None
        # A contract's own index stands for the commodity's while it is the prompt one.
        price = None if self.is_spot else layout.fixings.given(self._contract_index(self.expiry_on(day)), day)
        if price is None:
            price = float(layout.fixings.by_day(self.index_on(day))[day])
        if math.isfinite(price):
            return price
        if date_of(day).weekday() >= 5:  # no market fixes it, so Friday's stands
            return self.fixed(layout, day - 1) if day < layout.today else None
        if day < layout.today:
            raise InputError(missing_fixing(self.index_on(day), day))
        return None

    def fixing(self, layout: MarketLayout, day: int) -> float:
        if not (price := self.fixed(layout, day) or 0.0) > 0:
            raise InputError(missing_fixing(self.index_on(day), day))
        return price

    def _contract_index(self, expiry: int) -> str:
        """By its month of expiry, as ORE names it. A date that no rule lists is given in full."""
        is_listed = self.keys.contracts.rule and expiry in self.keys.contracts.expiries
        return f"{self.index}-{date_of(expiry)}"[: -3 if is_listed else None]

    def _curve_days(self, layout: MarketLayout, days: Ints) -> Ints:
        if self.is_spot and self.keys.spot:
            return np.where(days <= layout.today, _curve(layout, self.name).spot_day, days)
        return self.expiries_on(days)


def _curve(layout: MarketLayout, name: str) -> ForwardCurve:
    curve = layout.graph.model(PRICES + name)
    assert isinstance(curve, ForwardCurve)
    return curve
