"""A commodity's forward curve: the price of what expires, or is delivered, on each day."""

import numpy as np
from scipy import sparse

from ....market_data.arrays import Floats, Ints, Matrix
from ....market_data.dates.days import MONTH_OF, MONTH_START
from ....market_data.problems import InputError
from ...graph.layout import MarketLayout
from ...graph.model import CalibrationError, Factor, Fit, Move
from .declaration import COMMODITY_DELTA, PRICES
from .keys import CommodityKeys, is_tenor

_MOST_STEP = 8  # the ratio of the first forward to spot, either way


class ForwardCurve(Factor):
    """Prices over their seasonal factors are interpolated between the quotes, and flat beyond them.

    The parameters are the logarithms of those at the knots, and then a 1 that bears the seasons. The knots are the
    quotes' days or, for a curve that is linear in the price, every day.
    """

    kind = "commodity"

    def __init__(self, layout: MarketLayout, keys: CommodityKeys) -> None:
        if keys.fault:
            raise InputError(keys.fault)
        self.keys, self._today = keys, layout.today
        # On a contract's last day, spot makes way for it.
        self.spot_day = layout.today - (layout.today in keys.forwards)
        by_day = dict(sorted((keys.forwards | ({self.spot_day: keys.spot} if keys.spot else {})).items()))
        quotes, self._nodes = list(by_day.values()), np.array(list(by_day)) - layout.today
        self.last_day = max(by_day)
        self.days_to_quotes: dict[str, int] = dict(zip(quotes, self._nodes.tolist(), strict=True))
        _refuse_points(layout, keys, quotes)
        is_linear = keys.settings.interpolation == "linear"
        self._knots = np.arange(self._nodes[0], self._nodes[-1] + 1) if is_linear else self._nodes
        self._blend = _hats(self._nodes, self._knots).multiply(np.exp(-self._season(self._nodes))).tocsr()
        moving = np.array([key == keys.spot or is_tenor(key) for key in quotes])
        self._nodes_tomorrow = np.where(moving, self._nodes + 1, self._nodes).astype(float)
        if keys.spot:
            self._nodes_tomorrow[0] -= 0.5 * (len(quotes) > 1 and self._nodes_tomorrow[1] <= self._nodes_tomorrow[0])
        self._restated = np.where(moving, self._season(self._nodes) - self._season(self._nodes + 1), 0.0)
        shifts = {f"{COMMODITY_DELTA.name}:{keys.name}": np.ones(len(quotes))}
        super().__init__(PRICES + keys.name, len(self._knots) + 1, quotes, [], shifts)

    def loadings(self, days_ahead: Ints) -> list[Matrix]:
        return [_joined(_hats(self._knots, days_ahead), self._season(days_ahead))]

    def rolled_loadings(self, days_ahead: Ints) -> list[Matrix]:
        """Dated quotes keep their dates, while spot and tenors move on a day. What fixes today has stopped."""
        is_running = (days_ahead > 0)[:, None]
        tomorrow = _hats(self._nodes_tomorrow, days_ahead) * is_running
        change = (tomorrow - _hats(self._nodes, days_ahead) * is_running) @ _hats(self._knots, self._nodes)
        return [(self.loadings(days_ahead)[0] + _joined(change, tomorrow @ self._restated)).tocsr()]

    def fit(self, quotes: Floats, parents: Floats, previous: Fit | None) -> Fit:
        if not (quotes > 0).all():
            raise CalibrationError(f"{self.quotes[int(quotes.argmin())]} must be positive: the model is lognormal")
        levels = self._blend @ quotes
        by_quote = sparse.vstack([self._blend / levels[:, None], sparse.csr_array((1, len(quotes)))], "csr")

        def second(move: Move) -> Floats:
            return -(move.params**2)

        return Fit(np.append(np.log(levels), 1.0), by_quote, np.empty((self.size, 0)), second)

    def _season(self, days_ahead: Ints) -> Floats:
        """Its logarithm. A contract has its delivery month's, and the days between contracts lie between theirs."""
        if not (factors := self.keys.settings.seasonality):
            return np.zeros(len(days_ahead))
        contracts, months = self.keys.contracts, np.arange(MONTH_OF[-1])
        days = MONTH_START[months] + 14
        if contracts.rule:
            days, months = contracts.expiries, contracts.delivery_months
        return np.asarray(np.interp(self._today + days_ahead, days, np.log(factors)[months % 12]))


def _hats(nodes: Ints | Floats, days: Ints) -> Matrix:
    """Days by nodes: the weights of linear interpolation, flat beyond the ends."""
    place = np.interp(days, nodes, np.arange(len(nodes)))
    below, rows = place.astype(int), np.arange(len(days))
    cells = np.tile(rows, 2), np.concatenate([below, np.minimum(below + 1, len(nodes) - 1)])
    weights = sparse.csr_array((np.concatenate([below + 1 - place, place - below]), cells), (len(days), len(nodes)))
    weights.eliminate_zeros()
    return weights


def _joined(by_knot: Matrix, constants: Floats) -> Matrix:
    return sparse.hstack([by_knot, sparse.csr_array(constants[:, None])], "csr")


def _refuse_points(layout: MarketLayout, keys: CommodityKeys, quotes: list[str]) -> None:
    """ORE's files give some metals' forwards as points, under the same keys."""
    if keys.spot and quotes[1:] and is_tenor(quotes[1]):
        spot, forward = (layout.opening_quotes[key] for key in quotes[:2])
        if forward * _MOST_STEP < spot or spot * _MOST_STEP < forward:
            raise InputError(f"{quotes[1]} is {forward:g} with spot at {spot:g}. Give outright prices, not points")
