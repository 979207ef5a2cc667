"""The values of some cash flows that a model is fitted to, as functions of its parents' parameters."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ...market_data.arrays import Floats
from ...market_data.problems import InputError
from ..graph.layout import MarketLayout
from ..graph.model import Factor, Stack
from ..graph.tables import tabled
from ..primitives import slots
from ..primitives.atoms import AtomSet, factor
from ..primitives.flows import CompiledFlows, FlowTable
from ..primitives.valuer import Valuer

AddLeg = Callable[[FlowTable], None]


def models_read(layout: MarketLayout, flows: CompiledFlows, other_than: Sequence[str] = ()) -> list[Factor]:
    """Those whose parameters the flows' atoms weigh. `other_than` are still being built."""
    numbers = set(slots.fields(flows.atoms[:, : slots.SLOTS]).model.ravel().tolist())
    numbers -= {0, *map(layout.graph.number, other_than)}
    return list({read.name: read for number in sorted(numbers) for read in factor(layout, number).reads}.values())


def compile_legs(layout: MarketLayout, legs: Sequence[AddLeg], discounting: Mapping[str, str]) -> CompiledFlows:
    """A row for each. Raises InputError if any fails."""
    table = FlowTable(Valuer(layout, discounting))
    for table.row, add in enumerate(legs):
        add(table)
    if (flows := table.finish(len(legs))).failures:
        raise InputError(next(iter(flows.failures.values())))
    return flows


class LegValues:
    def __init__(self, layout: MarketLayout, legs: Sequence[AddLeg], discounting: Mapping[str, str]) -> None:
        flows = compile_legs(layout, legs, discounting)
        self.parents = models_read(layout, flows)
        self._atoms = AtomSet(layout, Stack(self.parents))
        self._weights = self._atoms.adopt(flows.weights, flows.atoms)

    def table(self, params: Floats, first: Floats | None = None, second: Floats | None = None) -> Floats:
        """By leg: its value, its theta, and its first and then second derivatives along any directions."""
        return np.asarray(self._weights @ self._atoms.evaluate(tabled(params, first, second)).table)

    def pull_back(self, params: Floats, by_leg: Floats) -> Floats:
        """From rows of derivatives by leg to those by parameter."""
        atoms = self._atoms.evaluate(tabled(params))
        return atoms.by_param(((by_leg @ self._weights) * atoms.value) @ self._atoms.exponents)
