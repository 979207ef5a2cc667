"""Options on the highest or the lowest of a price's fixings."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ....market_data.arrays import Floats
from ....market_data.dates.days import Tenor
from ...payoffs.scripts.price_paths import PricePaths
from ..terms import Terms
from .path_product import PathProduct
from .path_terms import NOT_ON_ONE_PRICE, read_sign


class LookbackOption(PathProduct):
    """With a strike, it is on the best fixing from the start on. Without one, it is struck at the best."""

    columns = PathProduct.columns - NOT_ON_ONE_PRICE - {"frequency", "payment_dates"} | {
        "option",
        "strike",
        "monitoring",
    }
    pays_prices, frequency_column, usual_frequency = True, "monitoring", Tenor(days=1)

    def __init__(self, terms: Terms) -> None:
        super().__init__(terms)
        self.sign, self.strike = read_sign(terms, "option"), terms.amount("strike") if "strike" in terms else None

    def script(self, paths: PricePaths) -> None:
        best = np.maximum if (self.sign > 0) == (self.strike is not None) else np.minimum
        first = self.initial[0] if self.initial else paths.price(self.start)
        extreme = reduce(best, map(paths.price, self.days), first)
        gain = paths.price(self.expiry) - extreme if self.strike is None else extreme - self.strike
        paths.pay(np.maximum(self.sign * gain, 0.0), self.expiry)

    def levels(self, initial: Floats) -> Sequence[Floats]:
        return [np.array([self.strike])] if self.strike else ()
