"""The correlation of two assets: quoted, or for two FX rates implied by the vols of their crosses (Ekstrand 14.7)."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Self

from ...market_data.arrays import Floats
from ...market_data.problems import InputError
from ..graph.layout import MarketLayout
from ..primitives.flows import FlowTable
from ..primitives.options import jets
from ..primitives.options.jets import Jet
from .asset import Asset
from .correlation import Correlations, find_correlations
from .fx.asset import FxRate
from .view import MarketView


class AssetCorrelation(NamedTuple):
    """Up to a `day`. It is `sign` times the `quotes`, if there are any.

    Otherwise the covariance of A/B with C/D is half the variances of A/D and B/C, which are `added`, less half those of
    A/C and B/D, which are `taken`. All are at the money.
    """

    first: Asset
    second: Asset
    day: int
    quotes: Correlations | None
    sign: float = 1.0
    added: tuple[FxRate, ...] = ()
    taken: tuple[FxRate, ...] = ()

    @classmethod
    def of(cls, layout: MarketLayout, first: Asset, second: Asset, day: int) -> Self:
        for one, first_sign in _spellings(first).items():
            for other, second_sign in _spellings(second).items():
                if quotes := find_correlations(layout, one, other):
                    return cls(first, second, day, quotes, first_sign * second_sign)
        lack = f"the market has no CORRELATION/RATE quotes between {second.index} and {first.index}"
        if not (isinstance(first, FxRate) and isinstance(second, FxRate)):
            raise InputError(lack)
        (a, b), (c, d) = ((one.pair.base, one.pair.terms) for one in (first, second))
        added, taken = (
            tuple(FxRate.of(layout.conventions.pair(x + y)) for x, y in crosses if x != y)
            for crosses in (((a, d), (b, c)), ((a, c), (b, d)))
        )
        for cross in (*added, *taken):
            try:
                cross.smiles(layout)
            except InputError:
                raise InputError(f"{lack}, and no {cross.pair.name} vols to imply them from") from None
        return cls(first, second, day, None, 1.0, added, taken)

    @property
    def key(self) -> tuple[str, str, int]:
        return self.first.index, self.second.index, self.day

    def models(self, layout: MarketLayout) -> list[str]:
        assets = (self.first, self.second, *self.added, *self.taken)
        return [*([self.quotes.name] if self.quotes else []), *(name for one in assets for name in one.models(layout))]

    def inputs(self, flows: FlowTable) -> list[Callable[[], None]]:
        """Those of `deviations_and_correlation`."""

        def add_variances(assets: Sequence[Asset]) -> None:
            flows.add_term(0.0, [])
            for asset in assets:
                asset.add_variance(flows, self.day)

        groups = ((self.first,), (self.second,), self.added, self.taken)
        quoted = partial(self.quotes.add_to, flows, self.day, self.sign) if self.quotes else partial(add_variances, ())
        return [*(partial(add_variances, group) for group in groups), quoted]

    def value(self, view: MarketView) -> float:
        if self.quotes:
            return self.sign * self.quotes.up_to(view.params(self.quotes.name), self.day)
        return float(view.values(view.layout.settings.currency, [self.compile])[0])

    def compile(self, flows: FlowTable) -> None:
        """Just the number."""
        flows.add_formula(self.key, _correlation, self.inputs(flows), (), 1.0)


def deviations_and_correlation(inputs: Sequence[Jet]) -> tuple[Jet, Jet, Jet]:
    first, second, added, taken, quoted = inputs
    first, second = jets.deviation(first), jets.deviation(second)
    return first, second, quoted + 0.5 * (added - taken) / (first * second)


def _correlation(inputs: Sequence[Jet], constants: Floats) -> Jet:
    return deviations_and_correlation(inputs)[2]


def _spellings(asset: Asset) -> dict[str, float]:
    """An FX rate may be named the other way round."""
    inverse = {f"FX-{asset.pair.terms}-{asset.pair.base}": -1.0} if isinstance(asset, FxRate) else {}
    return {asset.index: 1.0} | inverse
