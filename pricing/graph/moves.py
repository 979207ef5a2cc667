"""Which of a model's parameters a refit has moved. A tick on the ten-year swap leaves the shorter nodes alone."""

import numpy as np

from ...market_data.arrays import Flags, Floats
from ..numerics.jit import kernel
from .model import ModelState

_ROUNDING = 4e-15  # of a solver, in a logarithm: twice what it leaves of an instrument's value


def as_bits(flags: Flags) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def settle(state: ModelState, last: ModelState) -> None:
    """Puts back the `last` logarithms that only rounding has moved, so that what reads them need not follow.

    Each fit is set against what was kept, so moves too small to count cannot add up.
    """
    _settle(state.params, state.first, state.second, last.params, last.first, last.second)


class Comparisons:
    """Compares each pair of states once, for all the groups that ask."""

    def __init__(self) -> None:
        self._known: dict[tuple[int, int], int | None] = {}
        self._held: list[ModelState] = []  # so that no other takes the id of one

    def between(self, old: ModelState, new: ModelState) -> int | None:
        """A bit for each parameter that differs, or whose derivatives do. None if their health differs."""
        if (key := (id(old), id(new))) not in self._known:
            self._known[key] = None
            self._held += (old, new)
            if (old.status, old.reason, old.stale_parts) == (new.status, new.reason, new.stale_parts):
                differs = np.empty(len(old.params), bool)
                _compare(old.params, old.first, old.second, new.params, new.first, new.second, differs)
                self._known[key] = as_bits(differs)
        return self._known[key]


def warm_up() -> None:
    """Compiles, or loads, the kernels that the first tick would else wait for."""
    state = ModelState("", "ok", None, np.empty(0), np.empty((0, 0)), np.empty((0, 0)))
    settle(state, state)
    Comparisons().between(state, state)


@kernel
def _compare(
    was: Floats, was_first: Floats, was_second: Floats, params: Floats, first: Floats, second: Floats, differs: Flags
) -> None:
    for row in range(len(differs)):
        has_moved = params[row] != was[row]
        for at in range(first.shape[1]):
            has_moved |= (first[row, at] != was_first[row, at]) | (second[row, at] != was_second[row, at])
        differs[row] = has_moved


@kernel
def _settle(params: Floats, first: Floats, second: Floats, was: Floats, was_first: Floats, was_second: Floats) -> None:
    for row in range(len(params)):
        is_still = abs(params[row] - was[row]) <= _ROUNDING
        for at in range(first.shape[1]):
            is_still &= (
                abs(first[row, at] - was_first[row, at]) + abs(second[row, at] - was_second[row, at]) <= _ROUNDING
            )
        if is_still:
            params[row] = was[row]
            for at in range(first.shape[1]):
                first[row, at], second[row, at] = was_first[row, at], was_second[row, at]
