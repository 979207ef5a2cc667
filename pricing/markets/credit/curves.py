"""An entity's models: its loss at a default, its hazard rates, and its chance of survival."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ....market_data.arrays import Floats, Ints, Matrix
from ....market_data.keys import parse_key
from ...graph.layout import MarketLayout
from ...graph.model import CalibrationError, Factor, Fit, Model, ModelInputs, Solution, Stack
from ...numerics.interpolation import LogLinear
from ...primitives.atoms import AtomSet
from ...primitives.flows import FlowTable
from ...primitives.valuer import Valuer
from ..leg_values import models_read
from ..rates.nodes import QuotedNode
from ..rates.solver import CurveSolver
from .contract import WEEKENDS, Contract, CreditModels
from .declaration import CS01, JUMP_TO_DEFAULT
from .default_legs import node_days

USUAL_RECOVERY = 0.4
_BASIS_POINT = 1e-4
_ROUNDING = 1e-12


class LossGivenDefault(Factor):
    """One less the recovery rate. With no `key`, that is the market's usual one."""

    kind = "credit"

    def __init__(self, name: str, key: str | None) -> None:
        super().__init__(name, 1, [key] if key else [], [], {})

    def loadings(self, days_ahead: Ints) -> list[Matrix]:
        return [sparse.csr_array(np.ones((len(days_ahead), 1)))]

    def rolled_loadings(self, days_ahead: Ints) -> list[Matrix]:
        return self.loadings(days_ahead)

    def fit(self, quotes: Floats, parents: Floats, previous: Fit | None) -> Fit:
        loss = 1 - (quotes if len(quotes) else np.array([USUAL_RECOVERY]))
        by_quote = (-1 / loss)[:, None][:, : len(quotes)]
        return Fit(np.log(loss), by_quote, np.empty((1, 0)), lambda move: -(move.params**2))


class HazardCurve(Factor):
    """Its parameters are the logarithms of the chance of surviving to each node. The hazard rate is flat between."""

    kind = "credit"

    def __init__(self, layout: MarketLayout, name: str, keys: Mapping[int, str], parents: list[Model]) -> None:
        days = sorted(keys)
        self.direction = f"{CS01.name}:{parse_key(keys[days[0]]).subject.upper()}"
        super().__init__(name, len(days), [keys[day] for day in days], parents, {self.direction: [1.0] * len(days)})
        self.quoted_nodes = [QuotedNode(name, keys[day], day, 0.0) for day in days]
        self.last_day, self._ahead = days[-1], np.array(days) - layout.today
        self._scheme = LogLinear(self._ahead)

    def loadings(self, days_ahead: Ints) -> list[Matrix]:
        return [self._scheme.weights(days_ahead)]

    def rolled_loadings(self, days_ahead: Ints) -> list[Matrix]:
        """The entity has survived the night."""
        return self.loadings(np.maximum(days_ahead - 1, 0))

    def _require_falling(self, params: Floats) -> None:
        for key, (before, after) in zip(self.quotes, pairwise([0.0, *params.tolist()]), strict=True):
            if after - before > _ROUNDING:
                raise CalibrationError(f"{key} implies a negative hazard rate")


class QuotedHazards(HazardCurve):
    """Each quote is the hazard rate, ACT/365F, up to its node. A basis point of spread is 1 / (1 − R) of hazard."""

    def fit(self, quotes: Floats, parents: Floats, previous: Fit | None) -> Fit:
        by_quote = -np.tril(np.ones((self.size, self.size))) * np.diff(self._ahead, prepend=0) / 365
        self._require_falling(params := by_quote @ quotes)
        return Fit(params, by_quote, np.zeros((self.size, len(parents))), lambda move: 0 * move.params)

    def solve(self, inputs: ModelInputs, warm_start: Any) -> Solution:
        return super().solve(replace(inputs, quotes_first=inputs.quotes_first / np.exp(inputs.parents)), warm_start)


class QuotedSwap(NamedTuple):
    """With a `coupon`, the quote is an upfront. Otherwise it is the par spread."""

    key: str
    maturity: int
    coupon: float | None


class FittedHazards(HazardCurve):
    """Reprices standard swaps. Its CS01 moves their par spreads, however they are quoted."""

    def __init__(self, layout: MarketLayout, name: str, currency: str, loss: str, swaps: list[QuotedSwap]) -> None:
        calendar, swaps = layout.conventions.calendar(WEEKENDS), sorted(swaps, key=lambda swap: swap.maturity)
        keys = {calendar.advance(swap.maturity, 0) + 1: swap.key for swap in swaps}
        credit = CreditModels(name, loss, [*keys, *node_days(layout, layout.discount_curve(currency))])
        table = FlowTable(Valuer(layout, {}))
        for place, swap in enumerate(swaps):  # three rows each: the protection, a unit coupon and a unit upfront
            contract, table.row = Contract.quoted(currency, calendar, layout.today, swap.maturity), 3 * place
            contract.add_protection(table, credit, 1.0)
            table.row += 1
            contract.add_coupons(table, credit, -1.0)
            table.row += 1
            table.add_fixed(currency, contract.settlement, -1.0)
        flows = table.finish(3 * len(swaps))
        super().__init__(layout, name, keys, list(models_read(layout, flows, [name])))
        self._atoms = AtomSet(layout, Stack([self, *self.parents]), {layout.graph.number(name): self})
        self._atoms.add(flows.atoms)
        self._protection, self._annuity, upfront = (flows.weights[row::3] for row in range(3))
        is_upfront = np.array([[swap.coupon is not None] for swap in swaps], float)
        coupons = np.array([[swap.coupon or 0.0] for swap in swaps])
        fixed = (self._protection + self._annuity * coupons).tocsr()
        per_quote = (upfront * is_upfront + self._annuity * (1 - is_upfront)).tocsr()
        head = self.quotes, self._ahead / 365, self._atoms
        self._solver = CurveSolver(*head, fixed, per_quote, unknown="hazard rate")
        self._at_par = CurveSolver(*head, self._protection, self._annuity) if is_upfront.any() else None
        self.parents_read = self._solver.parents_read

    def fit(self, quotes: Floats, parents: Floats, previous: Fit | None) -> Fit:
        self._require_falling((fit := self._solver.fit(quotes, parents, previous)).params)
        return fit

    def solve(self, inputs: ModelInputs, warm_start: Any) -> Solution:
        if self._at_par is None:
            return super().solve(inputs, warm_start)
        fit, moves = self.fit(inputs.quotes, inputs.parents, warm_start), inputs.quotes_first.copy()
        atoms = np.exp(self._atoms.exponents @ np.concatenate([fit.params, inputs.parents]))
        at_par = self._at_par.fit(-(self._protection @ atoms) / (self._annuity @ atoms), inputs.parents, fit)
        shift = np.linalg.solve(fit.by_quote, at_par.by_quote.sum(axis=1) * _BASIS_POINT)
        moves[:, self.directions.index(self.direction)] = shift
        return super().solve(replace(inputs, quotes_first=moves), fit)


class Survival(Factor):
    """A single name's hazard curve, times a chance of surviving this instant, which is 1.

    A value's derivative by the fall in that chance is its jump to default.
    """

    kind = "credit"

    def __init__(self, name: str, hazards: HazardCurve) -> None:
        self._hazards, self.last_day = hazards, hazards.last_day
        self._direction = JUMP_TO_DEFAULT.name + hazards.direction.removeprefix(CS01.name)
        super().__init__(name, 1, [], [hazards], {}, [self._direction])
        self.parents_read = np.empty(0, int)

    @property
    def reads(self) -> tuple[Factor, ...]:
        return self, self._hazards

    def loadings(self, days_ahead: Ints) -> list[Matrix]:
        return [sparse.csr_array(-1.0 * (days_ahead[:, None] > 0)), *self._hazards.loadings(days_ahead)]

    def rolled_loadings(self, days_ahead: Ints) -> list[Matrix]:
        return self.loadings(np.maximum(days_ahead - 1, 0))

    def fit(self, quotes: Floats, parents: Floats, previous: Fit | None) -> Fit:
        return Fit(np.zeros(1), np.empty((1, 0)), np.zeros((1, len(parents))), lambda move: 0 * move.params)

    def solve(self, inputs: ModelInputs, warm_start: Any) -> Solution:
        first = np.array([[float(direction == self._direction) for direction in self.directions]])
        return replace(super().solve(inputs, warm_start), first=first)
