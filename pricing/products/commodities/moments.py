"""An option on a weighted sum of a commodity's prices, as if the sum were lognormal with its first two moments.

The prices are gathered in groups, each with one quoted variance: a contract's, or a fortnight's of spot prices. The
curve model gives the covariance of two prices as a share of those. Each contract has its own scale, so the share
is of the geometric mean of the two variances. Spot has a scale that varies with time, so it is of the earlier one.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats, Ints
from ...markets.commodity.asset import Commodity
from ...primitives.flows import Builder, FlowTable
from ...primitives.options import jets
from ...primitives.options.jets import Jet
from ...primitives.options.records import Formula, option_formula

_FORTNIGHT, _MOST_SPOT_GROUPS = 14, 26


class Summand(NamedTuple):
    """`weight` times some further factors, times the price for `expiry` as it stands on `seen_on`."""

    expiry: int
    seen_on: int
    weight: float
    factors: tuple[int, ...] = ()


def ageing(jet: Jet, today: Floats, tomorrow: Floats) -> Jet:
    """Times a number that changes overnight, and not with the market."""
    rows = jet.rows * today
    rows[1] = jet.rows[1] * tomorrow
    return Jet(rows, jet.curved)


@dataclass(frozen=True, slots=True)
class _Matched:
    """Its inputs are the discount factor, the strike, each group's forward and each group's variance.

    Its constants are the sign and then, for each pair of groups, the mean and the variance of their prices' shares
    today, and the same tomorrow.
    """

    count: int
    is_spot: bool

    def __call__(self, inputs: Sequence[Jet], constants: Floats) -> Jet:
        (paid, strike), curved, uses = inputs[:2], inputs[0].curved, constants.shape[1]
        forwards, variances = inputs[2 : 2 + self.count], inputs[2 + self.count :]
        first, second = np.triu_indices(self.count)

        def by_pair(own: Sequence[Jet], places: Ints) -> Jet:
            """With the pairs and the uses on one axis."""
            return Jet(np.stack([one.rows for one in own], axis=1)[:, places].reshape(len(paid.rows), -1), curved)

        deviations = [jets.deviation(one) for one in variances]
        scale = by_pair(deviations, first) * by_pair(deviations, first if self.is_spot else second)
        mean, spread, next_mean, next_spread = constants[1:].reshape(4, -1)
        growth = jets.exp(ageing(scale, mean, next_mean) + 0.5 * ageing(scale * scale, spread, next_spread)) - 1.0
        terms = by_pair(forwards, first) * by_pair(forwards, second) * growth * np.repeat(2.0 - (first == second), uses)
        variance = Jet(terms.rows.reshape(len(paid.rows), -1, uses).sum(axis=1), curved)
        total = sum(forwards[1:], forwards[0])
        log_variance = jets.log(1.0 + variance / (total * total))
        return paid * strike * jets.black(constants[0], total / strike, np.ones(uses), log_variance)


@cache
def _formula(count: int, is_spot: bool) -> Formula:
    return option_formula(_Matched(count, is_spot))


@dataclass(frozen=True, slots=True)
class SumOption:
    """Pays on `delivery` the sum, whose weights are positive, less a strike. Vols are read at `smile_strike`."""

    commodity: Commodity
    summands: tuple[Summand, ...]
    sign: float
    smile_strike: float
    delivery: int

    def add_to(self, flows: FlowTable, strike: Builder, strike_key: Hashable, amount: float) -> None:
        commodity, today = self.commodity, flows.layout.today
        expiries, seen, weights = (np.array(column) for column in list(zip(*self.summands, strict=True))[:3])
        span = _FORTNIGHT * (1 + np.ptp(expiries) // _FORTNIGHT // _MOST_SPOT_GROUPS)
        group = np.unique(expiries // span if commodity.is_spot else expiries, return_inverse=True)[1]
        members = [np.flatnonzero(group == number) for number in range(group.max() + 1)]
        # Each group's variance is that of a price on its last day, or on the middle one of an inner fortnight.
        prices = [(self._price(int(expiries[own[0]])), int(seen[own].max())) for own in members]
        for place, own in enumerate(members[1:-1] if commodity.is_spot else (), 1):
            prices[place] = commodity, int(np.ceil(np.median(seen[own])))
        prices[-1][0].warn_of_vols(flows, prices[-1][1], needs_model=True)

        def add_forward(own: Ints) -> None:
            for one in (self.summands[place] for place in own.tolist()):
                forward = self._price(one.expiry).forward(flows, one.expiry if commodity.is_spot else one.seen_on)
                flows.add_term(one.weight, [*one.factors, *forward])

        def shares(start: int) -> list[float]:
            model, ahead = commodity.model, expiries - start
            units = [model.variance(end - start, one.expiry_on(end) - start) for one, end in prices]
            covariance = model.covariance(np.minimum.outer(seen, seen) - start, ahead[:, None], ahead)
            mixing = np.eye(len(members))[group] * weights[:, None] / np.bincount(group, weights)
            mean, square = (mixing.T @ power @ mixing for power in (covariance, covariance**2))
            first, second = np.triu_indices(len(members))
            scale = np.sqrt(np.take(units, first) * np.take(units, first if commodity.is_spot else second))
            inverse = np.divide(1.0, scale, out=np.zeros(len(scale)), where=scale > 0)
            return [*mean[first, second] * inverse, *(square - mean**2)[first, second] * inverse**2]

        inputs: list[Builder] = [lambda: flows.add_term(1.0, flows.valuer.paid(commodity.currency, self.delivery))]
        inputs += [strike, *(partial(add_forward, own) for own in members)]
        inputs += [partial(one.add_variance, flows, end, self.smile_strike) for one, end in prices]
        constants = [self.sign, *shares(today), *shares(today + 1)]
        flows.add_formula((self, strike_key), _formula(len(members), commodity.is_spot), inputs, constants, amount)

    def _price(self, expiry: int) -> Commodity:
        return self.commodity if self.commodity.is_spot else replace(self.commodity, contract=expiry)
