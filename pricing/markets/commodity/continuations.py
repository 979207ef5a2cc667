"""Keys that name a contract by its place, as c1 and c2 do, when one expires."""

import math
from collections.abc import Mapping

import numpy as np

from ....market_data.keys import keys_of, parse_key
from ...graph.layout import MarketLayout
from .asset import Commodity
from .declaration import FORWARDS, PRICES, VOLS
from .keys import CONTINUATION


def moved_up(layout: MarketLayout, quotes: Mapping[str, float], day: int) -> dict[str, float]:
    """Each such key with the quote that its contract on that later day has today, if it has one."""
    moved = {}
    for key in map(parse_key, keys_of(quotes, FORWARDS, VOLS)):
        match = CONTINUATION.fullmatch("".join(key.fields[2:3]))
        if not match or key.text in layout.skipped or not layout.graph.can_build(PRICES + key.subject.upper()):
            continue
        contracts = Commodity.named(layout, key.subject).keys.contracts
        lasting = contracts.option_expiries - 1 if key.type.is_option else contracts.expiries
        if expired := int(np.diff(np.searchsorted(lasting, [layout.today, day]))[0]):
            later = "/".join((*key.parts[:4], f"{match[0][0]}{int(match[1]) + expired}", *key.parts[5:]))
            if math.isfinite(quotes.get(later, math.nan)):
                moved[key.text] = quotes[later]
    return moved
