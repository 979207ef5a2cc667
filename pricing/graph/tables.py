"""Models' states as one table. A row has a parameter, its theta, and its first and then second derivatives."""

from collections.abc import Mapping

import numpy as np

from ...market_data.arrays import Floats, Ints
from ..numerics.jit import kernel
from .model import ModelState, Stack


def gathered(stack: Stack, states: Mapping[str, ModelState]) -> Floats:
    """Along the stack's directions."""
    table = np.empty((stack.size, 2 + 2 * len(stack.directions)))
    for name, start, sources in stack.placings:
        state = states[name]
        _place(state.params, state.first, state.second, sources, start, table)
    return table


def tabled(params: Floats, first: Floats | None = None, second: Floats | None = None) -> Floats:
    count = 0 if first is None else first.shape[1]
    table = np.zeros((len(params), 2 + 2 * count))
    table[:, 0] = params
    if first is not None:
        table[:, 2 : 2 + count] = first
    if second is not None:
        table[:, 2 + count :] = second
    return table


def untabled(table: Floats) -> tuple[Floats, Floats, Floats]:
    """The parameters, and their first and second derivatives."""
    middle = table.shape[1] // 2 + 1
    return table[:, 0].copy(), table[:, 2:middle].copy(), table[:, middle:].copy()


@kernel
def _place(params: Floats, first: Floats, second: Floats, sources: Ints, start: int, table: Floats) -> None:
    count = len(sources)
    for row in range(len(params)):
        out = table[start + row]
        out[0], out[1] = params[row], 0.0
        for at in range(count):
            source = sources[at]
            out[2 + at] = first[row, source] if source >= 0 else 0.0
            out[2 + count + at] = second[row, source] if source >= 0 else 0.0
