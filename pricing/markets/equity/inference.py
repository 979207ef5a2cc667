"""Which of an equity's quotes give its forwards, and which its smiles."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from ...graph.layout import MarketLayout
from ...graph.model import Model
from ...primitives.options.surface import SURFACE
from ..volatility.places import Floating, Listed
from ..volatility.price_vols import FloatingSurface, StrikeSurface
from .chain_warnings import chain_warnings
from .forwards import CARRY, SHARE, Carry, Share, implying_expiries, optioned
from .keys import EquityKeys, sort_keys
from .price_surface import PriceSurface


def offer_equities(layout: MarketLayout, keys: Sequence[str]) -> None:
    for equity in sort_keys(layout, keys):
        implying = implying_expiries(equity)
        for day in equity.forwards.keys() & implying:
            layout.skipped[equity.forwards.pop(day)] = "option prices imply the forward for its date"
        for dividends in (equity.yields, equity.cash) if implying or equity.forwards else ():
            layout.skipped.update(dict.fromkeys(dividends.values(), "forwards or option prices imply the dividends"))
            dividends.clear()
        layout.graph.offer(SHARE + equity.name, partial(Share, layout, equity))
        layout.graph.offer(CARRY + equity.name, partial(_carry, layout, equity))
        _offer_surface(layout, equity, implying)


def _carry(layout: MarketLayout, equity: EquityKeys) -> Carry:
    """Every option and forward needs it, so it bears the warnings of the chain."""
    carry = Carry(layout, equity)
    layout.caveats[carry.name] = chain_warnings(layout, equity)
    return carry


def _offer_surface(layout: MarketLayout, equity: EquityKeys, implying: list[int]) -> None:
    """From the kind of quote that there is most of."""
    on = optioned(equity)
    kinds: list[tuple[str, Callable[[], Model], Mapping[int, Sequence[Listed | Floating]]]] = [
        (
            "vols by delta or moneyness",
            partial(FloatingSurface, layout, on, equity.floating_vols),
            equity.floating_vols,
        ),
        ("vols by strike", partial(StrikeSurface, layout, on, equity.strike_vols), equity.strike_vols),
        ("option prices", partial(PriceSurface, layout, equity), equity.prices),
    ]
    (noun, build, chosen), *others = sorted(kinds, key=lambda kind: -sum(map(len, kind[2].values())))
    if chosen:
        layout.graph.offer(SURFACE + equity.name, build)
    for _, _, by_day in others:
        for day, quotes in by_day.items():
            if by_day is not equity.prices or day not in implying:
                layout.skipped.update((one.key, f"the smiles come from {noun}, which are more") for one in quotes)
