"""A swap on realised volatility."""

import math
from itertools import pairwise

import numpy as np

from ....market_data.arrays import Floats
from ....market_data.dates.days import Tenor
from ...graph.layout import MarketLayout
from ...payoffs.scripts.price_paths import PricePaths
from ..terms import TermError, Terms
from .path_product import PathProduct
from .path_terms import NOT_ON_ONE_PRICE

_DAYS_A_YEAR, _POINTS = 252, 100


class VolSwap(PathProduct):
    """Pays its notional for each point by which the root mean square of daily log returns exceeds the strike."""

    columns = PathProduct.columns - NOT_ON_ONE_PRICE - {"expiry", "frequency", "fixing_dates", "payment_dates"}
    columns = columns - {"initial_prices"} | {"end", "strike", "cap_strike"}
    expiry_column, usual_frequency = "end", Tenor(days=1)
    rests_on_future_smiles = is_on_volatility = True

    def __init__(self, terms: Terms) -> None:
        super().__init__(terms)
        self.strike, self.cap = _vol(terms, "strike"), _vol(terms, "cap_strike") if "cap_strike" in terms else math.inf
        if self.start == self.expiry:
            raise TermError("end", "it is not after the start")

    def script(self, paths: PricePaths) -> None:
        logs = (np.log(paths.price(day)) for day in (self.start, *self.days))
        variance = sum((after - before) ** 2 for before, after in pairwise(logs)) * _DAYS_A_YEAR / len(self.days)
        paths.pay(_POINTS * (np.minimum(np.sqrt(variance), self.cap) - self.strike), self.expiry)

    def scale(self, spots: Floats) -> float:
        return _POINTS

    def outstanding(self, layout: MarketLayout) -> tuple[float, str]:
        """The vega notional, as a variance swap's is."""
        amount, currency = super().outstanding(layout)
        return amount / _POINTS, currency


def _vol(terms: Terms, column: str) -> float:
    if not 0 < (vol := terms.number(column)) < 3:
        raise TermError(column, f"{terms.row[column]} is not a vol such as 18.5% or 0.185")
    return vol
