"""Amounts of any primitives, valued along the paths."""

from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats, Matrix
from .exponents import Exponents
from .formulas import FormulaValues
from .instruments import Instruments
from .linear import LinearValues
from .options import OptionValues
from .paths import MarketPaths


class PathSlopes(NamedTuple):
    """Derivatives, one row a seed: by each column's amount, by its amount delivered, and by its value today.

    The last are by step and driver.
    """

    by_amount: Floats
    by_delivered: Floats
    by_value: Floats
    by_log_vol: Floats


class Positions:
    """The sum of some rows of `weights`. In those that are `delivered`, an exercised swaption becomes its swap."""

    def __init__(
        self,
        paths: MarketPaths,
        known: Instruments,
        exponents: Exponents,
        weights: Matrix,
        delivered: Floats | float = 0.0,
    ) -> None:
        self._paths, self._known, priced = paths, known, known.priced
        self.amounts = np.asarray(weights.sum(axis=0))
        held = np.unique(weights.indices)
        held = held[known.is_simulated[held]]
        self._atoms, self._options, self._formulas = (
            held[(held >= own.start) & (held < own.stop)] for own in (priced.atoms, priced.options, priced.formulas)
        )
        self._linear = LinearValues(paths, exponents, self._atoms, (self.amounts * priced.values)[self._atoms])
        self._on_options = self._on_formulas = None
        if len(own := self._options):
            physical = (np.broadcast_to(delivered, weights.shape[0]) @ weights)[own]
            self._on_options = OptionValues(
                paths, known, exponents, own - priced.options.start, self.amounts[own], physical
            )
        if len(own := self._formulas):
            self._on_formulas = FormulaValues(paths, known, exponents, own - priced.formulas.start, self.amounts[own])

    def values(self) -> Floats:
        """By date and path, deflated."""
        values = np.zeros(self._paths.shape)
        self._linear.add_to(values)
        if self._on_options:
            self._on_options.add_to(values)
        if self._on_formulas:
            self._on_formulas.add_to(values)
        return values

    def pull_back(self, seeds: Floats) -> PathSlopes:
        """Of the sum of each seed, which is by date and path, times the values."""
        drivers, atoms = self._paths.drivers, self._atoms
        by_amount, by_delivered, by_value = np.zeros((3, len(seeds), len(self.amounts)))
        by_log_load = np.zeros((len(seeds), seeds.shape[1] - 1, drivers.size))
        by_pv = self._linear.pull_back(seeds, by_log_load)
        by_amount[:, atoms], by_value[:, atoms] = by_pv * self._known.atom_values[atoms], by_pv * self.amounts[atoms]
        if self._on_options:
            found = self._on_options.pull_back(seeds, by_log_load, by_value)
            by_amount[:, self._options], by_delivered[:, self._options] = found
        if self._on_formulas:
            by_amount[:, self._formulas] = self._on_formulas.pull_back(seeds, by_value)
        return PathSlopes(by_amount, by_delivered, by_value, drivers.by_driver(by_log_load))
