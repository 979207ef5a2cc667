"""Compiled rows with their primitives' values today, and the way back from those to the models' parameters."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from ....market_data.arrays import Floats, Ints, Matrix
from ...markets.view import MarketView
from ...primitives.flows import CompiledFlows, FlowTable
from ...primitives.primitive_set import Holdings

Gradients = dict[str, Floats]  # by model: rows of derivatives by its parameters


class PricedRows:
    """`weights` has columns for the atoms, then the options, then the formulas."""

    def __init__(self, view: MarketView, flows: CompiledFlows, rows: Ints) -> None:
        self.layout, self.flows = view.layout, flows
        self.primitives, weights, self.evaluation = view.priced(flows, rows)
        options = self.primitives.options
        self.variance_of = options.add_variances()
        sizes = [len(self.primitives.atoms), len(options), len(self.primitives.formulas)]
        ends = np.cumsum(sizes).tolist()
        self.atoms, self.options, self.formulas = (
            slice(end - size, end) for end, size in zip(ends, sizes, strict=True)
        )
        self.width = ends[-1]
        columns, kinds = np.divmod(weights.indices, self.primitives.stride)
        self.weights = sparse.csr_array(
            (weights.data, columns + np.array([0, *ends])[kinds], weights.indptr), shape=(len(rows), self.width)
        )

    @classmethod
    def built(cls, view: MarketView, builders: Sequence[Callable[[FlowTable], None]]) -> Self:
        return cls(view, view.compiled(builders), np.arange(len(builders)))

    @cached_property
    def values(self) -> Floats:
        """By column."""
        if self.primitives.is_linear:
            return self.evaluation.atoms.value
        return self.evaluation.values(*self._split(sparse.eye_array(self.width, format="csr")))

    def gradients(self, weights: Matrix | Floats) -> Gradients:
        """Of rows of weights on the columns."""
        by_param = self.evaluation.gradient(*self._split(sparse.csr_array(weights)))
        return {name: by_param[:, own] for name, own in self.primitives.stack.slices.items()}

    def _split(self, weights: Matrix) -> tuple[Matrix, Holdings | None]:
        if self.primitives.is_linear:
            return weights, None
        rest = Holdings(self.primitives.options.entries(weights[:, self.options]), weights[:, self.formulas])
        return weights[:, self.atoms], rest
