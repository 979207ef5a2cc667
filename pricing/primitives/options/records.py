"""The options and formulas of a batch of trades, as the compiler writes them down."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ....market_data.arrays import Floats
from .jets import Jet
from .surface import SmilePoint, Surface

# From its inputs, and a row of values for each of its constants, to its value.
Formula = Callable[[Sequence[Jet], Floats], Jet]

OPTION_FORMULAS: set[Formula] = set()


def option_formula(formula: Formula) -> Formula:
    """Marks one that is a call or a put, so that the simulation of exposure keeps it from going negative."""
    OPTION_FORMULAS.add(formula)
    return formula


class Underlying(NamedTuple):
    """What options are written on. `asset` and `numeraire` are parts: rows of their own in the flow table."""

    key: Hashable
    surface: Surface
    point: SmilePoint
    asset: int
    numeraire: int


class FormulaUse(NamedTuple):
    """`inputs` are parts, which may hold options but not other formulas."""

    key: Hashable
    formula: Formula
    inputs: tuple[int, ...]
    constants: tuple[float, ...]


@dataclass(slots=True)
class OptionRecords:
    underlyings: list[Underlying] = field(default_factory=list)
    formulas: list[FormulaUse] = field(default_factory=list)
    hedges: list[tuple[int, int]] = field(default_factory=list)  # row, part
