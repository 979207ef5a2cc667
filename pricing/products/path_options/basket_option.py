"""Options on the sum, the best or the worst of several prices, and digitals on them all."""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from ....market_data.arrays import Floats
from ...adjusters.multiples import BASKET, DUAL_DIGITAL
from ...payoffs.scripts.price_paths import PricePaths
from ..terms import TermError, Terms
from .path_product import PathProduct
from .path_terms import read_each, read_sign

_PAYOFFS: dict[str, Callable[..., Floats]] = {"sum": np.sum, "best": np.max, "worst": np.min}
_PAYOFFS |= {"best_of": np.max, "worst_of": np.min}


class BasketOption(PathProduct):
    """On weighted prices, each over its initial one if those are given, and averaged over its days."""

    columns = PathProduct.columns - {"frequency", "payment_dates", "exercised_on"}
    columns |= {"weights", "payoff", "option", "strike", "monitoring"}
    pays_prices, frequency_column, multiples = True, "monitoring", BASKET

    def __init__(self, terms: Terms) -> None:
        super().__init__(terms)
        count = len(self.assets)
        self.weights = np.array(
            read_each(terms, "weights", count, Terms.number) if "weights" in terms else [1.0] * count
        )
        self.weights /= self.initial or 1.0
        self.combined = terms.choice("payoff", _PAYOFFS, _PAYOFFS["sum"])
        if not self.weights.all() or (self.combined is not np.sum and (self.weights < 0).any()):
            raise TermError("weights", "none may be zero, and only those of a sum may be negative")
        if "start" in terms and len(self.days) == 1:
            raise TermError(
                "start", "it begins an average, which needs monitoring. Give initial_prices for performances"
            )
        self.sign, self.strike = read_sign(terms, "option"), terms.number("strike")

    def script(self, paths: PricePaths) -> None:
        averages = reduce(np.add, map(paths.prices, self.days)) * (self.weights[:, None] / len(self.days))
        level = self.combined(averages, axis=0)
        paths.pay(np.maximum(level - self.strike if self.sign > 0 else self.strike - level, 0.0), self.expiry)

    def scale(self, spots: Floats) -> float:
        values = self.weights * spots
        return float(max(values.clip(0).sum(), -values.clip(max=0).sum()) if self.combined is np.sum else values.mean())

    def levels(self, initial: Floats) -> Sequence[Floats]:
        return () if self.combined is np.sum and self.assets[1:] else [self.strike / self.weights]


class DualDigital(PathProduct):
    """Pays its notional if every price ends at or beyond its own strike: above for a call, below for a put."""

    columns = BasketOption.columns - {"weights", "payoff", "option", "strike", "monitoring"}
    columns = columns - {"start", "fixing_dates", "initial_prices"} | {"strikes", "options"}
    multiples = DUAL_DIGITAL

    def __init__(self, terms: Terms) -> None:
        super().__init__(terms)
        self.strikes = read_each(terms, "strikes", len(self.assets), Terms.amount)
        self.signs = read_each(terms, "options", len(self.assets), read_sign)

    def script(self, paths: PricePaths) -> None:
        each = zip(paths.prices(day := self.expiry), self.strikes, self.signs, strict=True)
        paths.pay(np.prod([(paths.above if sign > 0 else paths.below)(x, k, day) for x, k, sign in each], axis=0), day)

    def levels(self, initial: Floats) -> Sequence[Floats]:
        return [np.array(self.strikes)]
