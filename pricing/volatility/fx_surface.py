"""An FX pair's smiles, from its ATM, risk reversal and butterfly quotes."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...market_data.arrays import Floats
from ...market_data.conventions.indices import CurrencyPair
from ...market_data.conventions.tables import PairTable
from ...market_data.dates.days import Tenor, parse_tenor
from ...market_data.problems import InputError
from ..layout import MarketLayout
from ..models.model import CalibrationError
from ..options.surface import SURFACE
from ..primitives.flows import FlowTable
from .arbitrage import QuotedSmile
from .fx_smile import fit_smiles
from .sliced import Slice, SlicedSurface, SliceFit

_MOST_WINGS = 4


class FxSurface(SlicedSurface):
    """In log-moneyness, as deltas are: when spot or a curve moves the forward, the strikes move with it."""

    is_normal, floats = False, True

    def __init__(self, layout: MarketLayout, pair: CurrencyPair, quoted: Mapping[str, Mapping[str, str]]) -> None:
        """`quoted` gives, by tenor, the keys by their last part."""
        self.pair, today = pair, layout.today
        table = layout.conventions.tables.pairs.get(pair.name) or PairTable()
        # The premium is in dollars if either currency is; otherwise in the base currency.
        adjusted = pair.terms != "USD" if table.premium_adjusted is None else table.premium_adjusted
        slices: dict[int, Slice] = {}
        self._terms: list[tuple[Floats, Floats]] = []
        for label, keys in sorted(quoted.items(), key=lambda item: _tenor(item[0]).years):
            tenor = _tenor(label)
            expiry, delivery = pair.option_dates(today, tenor)
            wings = sorted({int(name[:-2]) for name in keys if name != "ATM"}, reverse=True)
            wings = [wing for wing in wings if {f"{wing}RR", f"{wing}BF"} <= keys.keys()][:_MOST_WINGS]
            used = [
                keys[name] for name in ("ATM", *(f"{w}{kind}" for w in wings for kind in ("RR", "BF"))) if name in keys
            ]
            if "ATM" not in keys or expiry in slices:
                cause = "its tenor has no ATM quote" if "ATM" not in keys else f"{slices[expiry].label} has its expiry"
                layout.skipped.update(dict.fromkeys(keys.values(), cause))
                continue
            for key in set(keys.values()).difference(used):
                layout.skipped[key] = layout.lacking[key] = "a delta needs both its risk reversal and its butterfly"
            spot_delta = wings and tenor.years <= parse_tenor(table.spot_delta_up_to).years
            legs = [partial(_base_discount, pair, delivery)] if spot_delta else []
            slices[expiry] = Slice(label, expiry, used, [1.0] + [0.0] * (len(used) - 1), legs)
            neutral = tenor.years <= parse_tenor(table.delta_neutral_up_to).years
            flags = [math.sqrt((expiry - today) / 365), adjusted, neutral, table.butterfly == "broker"]
            self._terms.append((np.array(wings) / 100, np.array(flags, float)))
        if not slices:
            raise InputError("no tenor has an ATM quote")
        moving = pair.terms if pair.base == layout.settings.currency else pair.base
        events = (pair.base, pair.terms, pair.name)
        super().__init__(layout, pair.name, list(slices.values()), f"fx_delta:{moving}", 0.0, events)

    def fit_slice(self, number: int, inputs: Floats, warm_start: Any) -> SliceFit:
        (deltas, terms), one = self._terms[number], self.slices[number]
        count = len(one.quotes)
        discount = inputs[:, count : count + 1] if one.legs else np.ones((len(inputs), 1))
        smiles, pillars, error = fit_smiles(np.ascontiguousarray(inputs[:, :count]), deltas / discount, terms)
        if math.isnan(smiles[0, 0]):
            raise CalibrationError(
                f"no smile of positive vols reprices {one.quotes[0]} with its risk reversals and butterflies"
            )
        return SliceFit(smiles, error, pillars)

    def quoted_smile(self, number: int, inputs: Floats, warm_start: Any) -> QuotedSmile:
        return QuotedSmile(warm_start[0], warm_start[1] * self._terms[number][1][0] ** 2)


def _base_discount(pair: CurrencyPair, delivery: int, flows: FlowTable) -> None:
    """From the spot date to delivery: a spot delta over this is the forward delta."""
    curve, point = flows.layout.discount_curve(pair.base), flows.valuer.point
    flows.add_term(1.0, [point(curve, delivery), -point(curve, pair.spot(flows.layout.today))])


def _tenor(label: str) -> Tenor:
    tenor = parse_tenor("1D" if label == "ON" else label)
    if not 0 < tenor.years <= 100:
        raise InputError(f"{label} is not a term between a day and 100 years")
    return tenor


def fx_surface(layout: MarketLayout, pair: CurrencyPair) -> FxSurface:
    """The pair's surface, which may be quoted the other way round."""
    for name in (pair.name, pair.terms + pair.base):
        if SURFACE + name in layout.graph:
            surface = layout.graph.model(SURFACE + name)
            assert isinstance(surface, FxSurface)
            return surface
    raise InputError(f"the market has no FX_OPTION/RATE_LNVOL quotes for {pair.name}")


def offer_fx_surfaces(layout: MarketLayout, keys: Sequence[str]) -> None:
    pairs: dict[CurrencyPair, dict[str, dict[str, str]]] = {}
    for key in keys:
        if not key.startswith("FX_OPTION/"):
            continue
        try:
            match = re.fullmatch(r"FX_OPTION/RATE_LNVOL/(\w+)/(\w+)/(\w+)/(ATM|(?:[1-4]\d|[1-9])(?:RR|BF))", key)
            if not match:
                raise InputError("FX vols are read as ATM, and as risk reversals and butterflies such as 25RR and 10BF")
            _tenor(match[3])
            pair = layout.conventions.pair(match[1] + match[2])
            if layout.conventions.pair(pair.terms + pair.base) in pairs:
                raise InputError(f"the smiles of {pair.terms}{pair.base} are quoted first")
            pairs.setdefault(pair, {}).setdefault(match[3], {})[match[4]] = key
        except InputError as error:
            layout.skipped[key] = str(error)
    for pair, quoted in pairs.items():
        layout.graph.offer(SURFACE + pair.name, partial(FxSurface, layout, pair, quoted))
