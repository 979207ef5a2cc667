"""Options whose strikes are set later: one alone, and a cliquet's run of them."""

import math
from itertools import pairwise

import numpy as np

from ....market_data.dates.days import Tenor
from ...payoffs.scripts.price_paths import PricePaths
from ...payoffs.scripts.scripted import Scripted
from ...primitives.flows import FlowTable
from ...primitives.options.kernel import CALL, PUT
from ..assets.quanto import QuantoForward
from ..terms import TermError, Terms
from .path_product import PathProduct
from .path_terms import NOT_ON_ONE_PRICE, read_share, read_sign


class ForwardStartOption(PathProduct):
    """Its strike is a share of the price on `start`. It settles in cash."""

    columns = PathProduct.columns - NOT_ON_ONE_PRICE - {"frequency", "fixing_dates", "payment_dates"} | {
        "option",
        "strike",
    }
    pays_prices, rests_on_future_smiles = True, True

    def __init__(self, terms: Terms) -> None:
        super().__init__(terms)
        if "start" not in terms or self.start == self.expiry:
            raise TermError("start", "give the day before the expiry on which the strike is set")
        self.sign, self.share = read_sign(terms, "option"), read_share(terms, "strike")

    def script(self, paths: PricePaths) -> None:
        strike = self.share * (self.initial[0] if self.initial else paths.price(self.start))
        paths.pay(np.maximum(self.sign * (paths.price(self.expiry) - strike), 0.0), self.expiry)

    def compile_exactly(self, flows: FlowTable, payoff: Scripted) -> bool:
        if (initial := self.initial or payoff.fixings.get(self.start)) is None:
            return False
        asset, strike, paid = self.assets[0], self.share * float(initial[0]), self.paid_on(self.expiry)
        if asset.currency == self.currency:
            asset.add_option(flows, CALL if self.sign > 0 else PUT, strike, self.expiry, paid, self.size)
        else:
            QuantoForward(asset, self.currency, self.size, strike, self.expiry, paid).compile(flows, self.sign)
        return True


class Cliquet(PathProduct):
    """Each period's return beyond the strike, between a local floor and cap: at once, or summed between global ones."""

    columns = PathProduct.columns - NOT_ON_ONE_PRICE | {"option", "strike", "payment"}
    columns |= {"local_floor", "local_cap", "global_floor", "global_cap"}
    usual_frequency, rests_on_future_smiles = Tenor(12), True

    def __init__(self, terms: Terms) -> None:
        super().__init__(terms)
        self.sign = read_sign(terms, "option") if "option" in terms else 1.0
        self.strike, self.local, self.whole = (
            read_share(terms, "strike", 1.0),
            *(_bounds(terms, x) for x in ("local", "global")),
        )
        self.pays_each = terms.choice("payment", {"at_expiry": False, "each_period": True}, False)
        if self.pays_each and self.whole != (-math.inf, math.inf):
            raise TermError("payment", "a global floor or cap needs it to be at_expiry")

    def script(self, paths: PricePaths) -> None:
        total = np.zeros(len(paths.alive))
        for before, day in pairwise((self.start, *(day for day in self.days if day > self.start))):
            first = self.initial[0] if self.initial and before == self.start else paths.price(before)
            gain = np.clip(self.sign * (paths.price(day) / first - self.strike), *self.local)
            if self.pays_each:
                paths.pay(gain, day)
            total += gain
        if not self.pays_each:
            paths.pay(np.clip(total, *self.whole), self.expiry)


def _bounds(terms: Terms, scope: str) -> tuple[float, float]:
    floor, cap = terms.rate(f"{scope}_floor", -math.inf), terms.rate(f"{scope}_cap", math.inf)
    if cap < floor:
        raise TermError(f"{scope}_cap", f"it is below {scope}_floor")
    return floor, cap
