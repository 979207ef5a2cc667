"""An equity's forward is the product of two factors: its spot less cash dividends, and its carry."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ....market_data.anchors import anchor_keys
from ....market_data.arrays import Floats, Ints, Matrix
from ...graph.layout import MarketLayout
from ...graph.model import CalibrationError, Factor, Fit, Move
from ...numerics.interpolation import LogLinear
from ...primitives.atoms import factor
from ..volatility.price_vols import Optioned
from .keys import EquityKeys
from .parity import Parity

SHARE, CARRY = "EQ:", "CARRY:"  # what the two models' names start with


class Carry(Factor):
    """Growth at the currency's own overnight rate, less a dividend yield that is flat between nodes.

    The parameters are the yield's log discount factors. Beyond the last node its zero rate is flat.
    """

    kind = "equity"

    def __init__(self, layout: MarketLayout, keys: EquityKeys) -> None:
        curve = layout.own_discount_curves.get(keys.currency) or layout.discount_curve(keys.currency)
        self._curve = factor(layout, layout.graph.number(curve))
        days = sorted({*keys.forwards, *keys.yields, *implying_expiries(keys)})
        # Each node reads a run of quotes: a yield, or else an anchor and then a forward or option prices.
        quotes: list[str] = []
        self._runs: list[tuple[slice, Parity]] = []
        for day in days:
            listed = [] if day in keys.forwards or day in keys.yields else keys.prices[day]
            own = [one.key for one in listed] or [keys.forwards.get(day) or keys.yields[day]]
            own = [*(anchor_keys(own[0]) or ())[:1], *own]
            self._runs.append((slice(len(quotes), len(quotes) + len(own)), Parity(listed)))
            quotes += own
        self.needs_every_quote = not any(parity for _, parity in self._runs)
        self._is_yield = bool(keys.yields) or not days
        self._ahead = np.array(days or [layout.today + 1]) - layout.today
        super().__init__(CARRY + keys.name, len(self._ahead), quotes, [] if self._is_yield else self._curve.reads, {})
        self.last_day = days[-1] if days else self.last_day
        self._scheme = LogLinear(self._ahead)
        self._by_parent = np.empty((self.size, 0)) if self._is_yield else _dense(self._curve, self._ahead)
        self._seen: dict[int, tuple[Floats, float, Floats]] = {}

    @property
    def reads(self) -> tuple[Factor, ...]:
        return (self, *self._curve.reads)

    def loadings(self, days_ahead: Ints) -> list[Matrix]:
        within = np.minimum(days_ahead, self._ahead[-1])
        own = self._scheme.weights(within) * (days_ahead / np.maximum(within, 1))[:, None]
        return [own.tocsr(), *(-matrix for matrix in self._curve.loadings(days_ahead))]

    def rolled_loadings(self, days_ahead: Ints) -> list[Matrix]:
        """Each date keeps its zero yield: the yield of one day alone is mostly the noise of its neighbours' quotes."""
        left = np.maximum(days_ahead - 1, 0)
        own = self.loadings(days_ahead)[0] * (left / np.maximum(days_ahead, 1))[:, None]
        return [own.tocsr(), *(-matrix for matrix in self._curve.loadings(left))]

    def fit(self, quotes: Floats, parents: Floats, previous: Fit | None) -> Fit:
        params, slopes = self._by_parent @ parents, np.empty(len(quotes))
        for node, (run, _) in enumerate(self._runs):
            # A curve tick leaves every regression as it was.
            if node not in self._seen or not np.array_equal(self._seen[node][0], quotes[run]):
                self._seen[node] = (quotes[run], *self._node(node, quotes[run]))
            params[node], slopes[run] = params[node] + self._seen[node][1], self._seen[node][2]
        starts = [0, *(run.stop for run, _ in self._runs)] if self._runs else [0, 0]
        by_quote = sparse.csr_array((slopes, np.arange(len(quotes)), starts), shape=(self.size, len(quotes)))
        return Fit(params, by_quote, self._by_parent, lambda move: self._by_parent @ move.parents_second)

    def _node(self, node: int, quotes: Floats) -> tuple[float, Floats]:
        run, parity = self._runs[node]
        if self._is_yield:
            return -quotes[0] * self._ahead[node] / 365, -self._ahead[node : node + 1] / 365
        forward, gradient = quotes[1], np.ones(1)
        if parity:
            forward, _, (gradient, _) = parity.implied(quotes[1:])
        if not forward / quotes[0] > 0:
            raise CalibrationError(f"there is no positive forward at the date of {self.quotes[run][1]}")
        return float(np.log(forward / quotes[0])), np.concatenate([[-1 / quotes[0]], gradient / forward])


class Share(Factor):
    """Spot, less what the cash dividends up to each day are worth today: the escrowed dividend model.

    The parameters are its logarithm after 0, 1, 2 ... dividends, and then the same as of tomorrow.
    """

    kind = "equity"

    def __init__(self, layout: MarketLayout, keys: EquityKeys) -> None:
        self.currency, self.ex_days = keys.currency, (days := sorted(keys.cash))
        self.has_dividends = bool(keys.cash or keys.yields or keys.forwards or implying_expiries(keys))
        self._ahead = np.array(days, int) - layout.today
        parents: Sequence[Factor] = ()
        self._discounts = np.empty((2, 0, 0))
        if days:
            carry = factor(layout, layout.graph.number(CARRY + keys.name))
            rolled = sparse.hstack(carry.rolled_loadings(self._ahead)).toarray()
            parents, self._discounts = carry.reads, -np.array([_dense(carry, self._ahead), rolled])
        quotes = [keys.spot, *(keys.cash[day] for day in days)]
        shifts = {f"equity_delta:{keys.name}": [1.0] + [0.0] * len(days)}
        super().__init__(SHARE + keys.name, 2 * len(quotes), quotes, parents, shifts)
        self._paid = np.tri(len(quotes), len(days), -1)
        self.parents_read = np.flatnonzero(self._discounts.any(axis=(0, 1)))

    def loadings(self, days_ahead: Ints) -> list[Matrix]:
        return [sparse.eye_array(self.size, format="csr")[np.searchsorted(self._ahead, days_ahead, "right")]]

    def rolled_loadings(self, days_ahead: Ints) -> list[Matrix]:
        return [self.loadings(days_ahead)[0] @ sparse.eye_array(self.size, k=self.size // 2, format="csr")]

    def fit(self, quotes: Floats, parents: Floats, previous: Fit | None) -> Fit:
        unit = self._paid * np.exp(self._discounts @ parents)[:, None]
        dividends = unit * quotes[1:]
        left = (quotes[0] - dividends.sum(axis=2)).reshape(-1, 1)
        if not (left > 0).all():
            raise CalibrationError(f"the cash dividends are worth more than {self.quotes[0]}")

        def second(move: Move) -> Floats:
            curvature = (self._discounts @ move.parents) ** 2 + self._discounts @ move.parents_second
            return np.asarray(-np.concatenate(dividends @ curvature) / left - move.params**2)

        by_quote = np.column_stack([np.ones(self.size), -np.concatenate(unit)]) / left
        return Fit(np.log(left[:, 0]), by_quote, -np.concatenate(dividends @ self._discounts) / left, second)


def optioned(keys: EquityKeys) -> Optioned:
    return Optioned(
        keys.name,
        keys.currency,
        f"equity_delta:{keys.name}",
        lambda flows, day: [flows.valuer.point(model + keys.name, day) for model in (SHARE, CARRY)],
        lambda flows, _: flows.valuer.point(SHARE + keys.name, flows.layout.today),
    )


def implying_expiries(keys: EquityKeys) -> list[int]:
    """The expiries whose option prices imply a forward."""
    return [day for day, listed in keys.prices.items() if Parity(listed)]


def _dense(model: Factor, days_ahead: Ints) -> Floats:
    return np.asarray(sparse.hstack(model.loadings(days_ahead)).toarray())
