"""A commodity's smiles. Each belongs to one contract, and the curve model spreads its variance over that one's life."""

from functools import cached_property

import numpy as np

from ...graph.layout import MarketLayout
from ...primitives.flows import FlowTable
from ...primitives.options.surface import SmilePoint
from ...primitives.slots import Slot
from ..volatility.price_vols import FloatingSurface, LognormalSurface, Optioned, StrikeSurface
from .declaration import COMMODITY_DELTA, PRICES
from .keys import CommodityKeys
from .model import CurveModel


class CommoditySurface(LognormalSurface):
    """If spot is quoted, the smiles are those of spot on their dates. If not, they are the prompt contract's."""

    has_one_underlying = False
    keys: CommodityKeys

    def locate(self, expiry: int, term_years: float = 0.0) -> SmilePoint:
        """For the commodity's own fixing on that day."""
        if self.keys.spot:
            return self.of_spot(expiry)
        return self.of_contract(expiry, _underlying(self.keys, expiry))

    def of_spot(self, day: int) -> SmilePoint:
        return super().locate(day)

    def of_contract(self, day: int, expiry: int) -> SmilePoint:
        """For the price on `day` of the contract with this expiry."""
        today, own, (quoted_until, quoted) = self._today, self.of_spot(day), self.quoted_for(day, expiry)
        if (day, expiry) == (quoted_until, quoted) or day <= today:
            return own
        model, point = CurveModel.of(self.keys.settings), self.of_spot(quoted_until)

        def ratio(start: int) -> float:
            """Of its mean variance a day to the quoted one's."""
            ours, theirs = max(day - start, 1), max(quoted_until - start, 1)
            return model.variance(ours, expiry - start) / ours / (model.variance(theirs, quoted - start) / theirs)

        share = self._elapsed(day - today) / self._elapsed(quoted_until - today)  # by the desk's day weights
        scale = ratio(today) * share * point.years / own.years
        blends = tuple(one._replace(variance=one.variance * scale) for one in point.blends)
        return SmilePoint(blends, own.years, own.years_tomorrow * ratio(today + 1) / ratio(today))

    def quoted_for(self, day: int, expiry: int) -> tuple[int, int]:
        """The option expiry, and its contract, whose vol scales a contract. If its own have expired, the next one's."""
        contracts = self.keys.contracts
        if own := self._by_contract.get(expiry):
            return min(max(day, own[0]), own[-1]), expiry
        if contracts.option_expiry(expiry) <= self._today < expiry:
            expiry = contracts.with_options_after(self._today)
        return contracts.option_expiry(expiry), expiry

    @cached_property
    def _by_contract(self) -> dict[int, list[int]]:
        found: dict[int, list[int]] = {}
        for day in self._expiries:
            found.setdefault(_underlying(self.keys, day), []).append(day)
        return found


class CommodityStrikeSurface(CommoditySurface, StrikeSurface):
    def __init__(self, layout: MarketLayout, keys: CommodityKeys, label: str) -> None:
        self.keys = keys
        StrikeSurface.__init__(self, layout, _optioned(keys, label), keys.strike_vols)


class CommodityFloatingSurface(CommoditySurface, FloatingSurface):
    def __init__(self, layout: MarketLayout, keys: CommodityKeys, label: str) -> None:
        self.keys = keys
        FloatingSurface.__init__(self, layout, _optioned(keys, label), keys.floating_vols)


def _underlying(keys: CommodityKeys, day: int) -> int:
    return day if keys.spot else int(keys.contracts.nearby(np.array(day)))


def _optioned(keys: CommodityKeys, label: str) -> Optioned:
    def forward(flows: FlowTable, day: int) -> Slot:
        return flows.valuer.point(PRICES + keys.name, _underlying(keys, day))

    def spot(flows: FlowTable, day: int) -> Slot:
        """An option on a future has that for its spot."""
        return forward(flows, flows.layout.today if keys.spot else day)

    direction = f"{COMMODITY_DELTA.name}:{keys.name}"
    return Optioned(label, keys.currency, direction, lambda flows, day: [forward(flows, day)], spot)
