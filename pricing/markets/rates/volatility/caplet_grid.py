"""Caplets priced on a grid of stripped vols, with no smile fitted. Each strike is a model of its own."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache, partial
from typing import NamedTuple, TypeVar

import numpy as np

from .....market_data.arrays import Floats
from .....market_data.dates.days import Tenor
from .....market_data.problems import InputError
from ....graph.layout import MarketLayout
from ....graph.model import ModelState
from ....graph.settings import CapletGridSettings
from ....numerics.interpolation import linear_weights
from ....primitives.flows import Builder, FlowTable
from ....primitives.options import jets
from ....primitives.options.jets import Jet
from ....primitives.options.records import option_formula
from .caplet_column import CapletColumn, CapletStrip, QuotedCap

COLUMN = "CAPLETS:"  # what a strike's model's name starts with

Vol = TypeVar("Vol", Jet, Floats)
Caps = Mapping[Tenor, tuple[int, float]]  # by term that can be stripped: a cap's number of caplets, and its time


class GridQuotes(NamedTuple):
    """`keys` are by term and then strike. `vega` names the directions along which they all move."""

    keys: Mapping[Tenor, Mapping[float, str]]
    is_normal: bool
    shift: str | None
    vega: Sequence[str]


class GridCaplet(NamedTuple):
    """`unit` and `rate` are paid when it is. `years` are of variance, from today and from tomorrow."""

    key: Hashable
    unit: Builder
    rate: Builder
    time: float
    years: tuple[float, float]


class CapletGrid:
    def __init__(
        self,
        layout: MarketLayout,
        label: str,
        quotes: GridQuotes,
        settings: CapletGridSettings,
        strip: Callable[[], tuple[CapletStrip, Caps]],
    ) -> None:
        """Offers the layout a model for each strike."""
        self._layout, self._label, self._quotes, self._settings = layout, label, quotes, settings
        self._strip, self.longest = cache(strip), max(quotes.keys, key=lambda term: term.years)
        self.strikes = np.array(sorted({strike for row in quotes.keys.values() for strike in row}))
        self.names = [f"{COLUMN}{label}/{strike:.12g}" for strike in self.strikes]
        for name, strike in zip(self.names, self.strikes.tolist(), strict=True):
            layout.graph.offer(name, partial(self._build, name, strike))

    def column(self, place: int) -> CapletColumn:
        column = self._layout.graph.model(self.names[place])
        assert isinstance(column, CapletColumn)
        return column

    def add_option(self, flows: FlowTable, caplet: GridCaplet, sign: float, strike: float, amount: float) -> None:
        """A call (`sign` 1) or a put (−1) on the rate."""
        if not self.strikes[0] - 1e-9 <= strike <= self.strikes[-1] + 1e-9:
            flows.warn(f"{self._label} is extrapolated beyond its quoted strikes")

        def add_vol(shares: Mapping[int, float]) -> None:
            for place, share in shares.items():
                weights = self.column(place).weights(np.array([caplet.time]))[0]
                for node in np.flatnonzero(weights).tolist():
                    flows.add_term(share * weights[node], [flows.valuer.point(self.names[place], today + node)])

        today, (vols, shape) = flows.layout.today, self._stencil(strike)
        inputs: list[Builder] = [caplet.unit, caplet.rate, *(partial(add_vol, shares) for shares in vols)]
        key, constants = (self._label, caplet.key, sign, strike), [sign, strike, *caplet.years, *shape]
        flows.add_formula(key, _on_cubic if shape else _on_line, inputs, constants, amount)

    def vol(self, state_of: Callable[[str], ModelState], time: float, strike: float) -> float:
        def at(place: int) -> float:
            return float(self.column(place).weights(np.array([time]))[0] @ np.exp(state_of(self.names[place]).params))

        stencil, shape = self._stencil(strike)
        vols = [np.array([sum(share * at(place) for place, share in shares.items())]) for shares in stencil]
        return float((_cubic(vols, np.array([shape]).T) if shape else vols[0])[0])

    def _stencil(self, strike: float) -> tuple[list[dict[int, float]], list[float]]:
        """The vols that a strike's is made from, each as shares of columns; and the constants of a cubic, if any."""
        strikes, last = self.strikes, len(self.strikes) - 1
        if self._settings.beyond_strikes == "flat":
            strike = min(max(strike, strikes[0]), strikes[-1])
        if abs(strikes - strike).min() < 1e-12:
            return [{int(abs(strikes - strike).argmin()): 1.0}], []
        if self._settings.in_strike == "linear" or last < 2:
            shares = linear_weights(strikes, np.array([strike]), (True, True))[0]
            return [{place: shares[place] for place in np.flatnonzero(shares).tolist()}], []
        left = int(np.clip(np.searchsorted(strikes, strike) - 1, 0, last - 1))
        places = np.clip(np.arange(left - 1, left + 3), 0, last)
        before, gap, after = np.diff(strikes[places])
        shape = [(strike - strikes[left]) / gap, before and gap / before, after and gap / after]
        return [{place: 1.0} for place in places.tolist()], shape

    def _build(self, name: str, strike: float) -> CapletColumn:
        (strip, caps), (keys, is_normal, shift, vega) = self._strip(), self._quotes
        quoted = [QuotedCap(keys[term][strike], *cap, term.years) for term, cap in caps.items() if strike in keys[term]]
        if not quoted:
            raise InputError("none of its caps has whole caplets")
        return CapletColumn(name, strike, strip, quoted, is_normal, shift, self._settings, vega)


def caplet_grid(layout: MarketLayout, label: str) -> CapletGrid | None:
    grid: CapletGrid | None = layout.caplet_grids.get(label)
    return grid


def _cubic(vols: Sequence[Vol], shape: Floats) -> Vol:
    """Kruger's, between the middle two of four vols. A neighbouring gap's ratio is 0 where there is no neighbour."""
    share, before, after = (np.asarray(row, float) for row in shape)
    rise = vols[2] - vols[1]
    left, right = _harmonic((vols[1] - vols[0]) * before, rise), _harmonic(rise, (vols[3] - vols[2]) * after)
    left = left + (1.5 * rise - 0.5 * right) * np.where(before, 0.0, 1.0)
    right = right + (1.5 * rise - 0.5 * left) * np.where(after, 0.0, 1.0)
    found: Vol = vols[1] + (rise + ((left - rise) * (1 - share) - (right - rise) * share) * (1 - share)) * share
    return found


def _harmonic(one: Vol, other: Vol) -> Vol:
    """Their mean, or 0 unless they have one sign."""
    product = one * other
    agree = np.where((product.value[0] if isinstance(product, Jet) else product) > 0, 1.0, 0.0)
    mean: Vol = product * (2 * agree) / ((one + other) * agree + (1 - agree))
    return mean


@option_formula
def _on_line(inputs: Sequence[Jet], constants: Floats) -> Jet:
    unit, rate, vol = inputs
    years = 0.0 * vol + constants[2:4]  # today's and tomorrow's
    return unit * jets.bachelier(constants[0], rate / unit - constants[1], vol * vol * years)


@option_formula
def _on_cubic(inputs: Sequence[Jet], constants: Floats) -> Jet:
    return _on_line([*inputs[:2], _cubic(inputs[2:], constants[4:])], constants)
