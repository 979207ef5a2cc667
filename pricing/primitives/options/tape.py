"""A formula's arithmetic, recorded once and then run by a kernel. For a few uses, jets' own overhead is most of it."""

from typing import Any, NamedTuple, NoReturn

import numpy as np

from ....market_data.arrays import Flags, Floats, Ints
from ...numerics.jit import inlined, kernel
from ...numerics.lanes import LANES, load, store
from .jets import MAPS, Jet, Operand, mapped
from .records import Formula

_SHIFT, _SCALE, _ADD, _SUBTRACT, _MULTIPLY, _PICK, _CHOOSE = range(MAPS, MAPS + 7)


class _UnrecordableError(Exception):
    """The formula looks at its inputs' values, so what it does may depend on them."""


class Tape(NamedTuple):
    """A row of `steps` has an operation, two registers, and a column of `constants` or a third register.

    The inputs fill the first registers, and each step the next. `constants` has a row for each use.
    """

    steps: Ints
    constants: Floats
    arity: int
    result: int

    @classmethod
    def of(cls, formula: Formula, arity: int, constants: Floats) -> "Tape | None":
        """None if it cannot be recorded."""
        recording = _Recording(arity, [], [0.0])
        try:
            result = formula([_Recorded(recording, place) for place in range(arity)], constants)
        except _UnrecordableError:
            return None
        table = np.empty((constants.shape[1], len(recording.constants)))
        for column, values in enumerate(recording.constants):
            table[:, column] = values
        return cls(np.array(recording.steps, np.int64).reshape(-1, 4), table, arity, _register(result))

    def evaluate(self, inputs: Floats, first_inputs: Ints, numbers: Ints, out: Floats) -> None:
        """From the inputs' table to rows of the formulas'. Each use's inputs follow its first."""
        _run(*self, inputs, first_inputs, numbers, out, np.empty(0))

    def differentiate(self, inputs: Floats, first_inputs: Ints, partials: Floats) -> None:
        """Fills in each use's derivatives by its inputs."""
        _run(*self, inputs, first_inputs, first_inputs, np.empty((0, 2)), partials)


class _Recording(NamedTuple):
    arity: int
    steps: list[tuple[int, int, int, int]]
    constants: list[Floats | Flags | float]


class _Recorded(Jet):
    """Stands for a jet, and has no rows."""

    __slots__ = ("_recording", "register")

    def __init__(self, recording: _Recording, register: int) -> None:
        self._recording, self.register = recording, register

    def __getattr__(self, name: str) -> NoReturn:
        raise _UnrecordableError

    def mapped(self, function: int, constant: Floats | float = 0.0) -> Jet:
        return self._step(function, self, self._constant(constant))

    def unless(self, condition: "Flags | Jet", other: Jet) -> Jet:
        if isinstance(condition, Jet):
            return self._step(_CHOOSE, other, _register(condition))
        return self._step(_PICK, other, self._constant(condition))

    def __add__(self, other: Operand) -> Jet:
        return self._step(_ADD, other) if isinstance(other, Jet) else self.mapped(_SHIFT, other)

    def __sub__(self, other: Operand) -> Jet:
        return self._step(_SUBTRACT, other) if isinstance(other, Jet) else self.mapped(_SHIFT, -other)

    def __mul__(self, other: Operand) -> Jet:
        return self._step(_MULTIPLY, other) if isinstance(other, Jet) else self.mapped(_SCALE, other)

    __radd__ = __add__
    __rmul__ = __mul__

    def _constant(self, values: Floats | Flags | float) -> int:
        if np.ndim(values) > 1:  # it differs between today and tomorrow
            raise _UnrecordableError
        self._recording.constants.append(values)
        return len(self._recording.constants) - 1

    def _step(self, operation: int, other: Jet, third: int = 0) -> Jet:
        (recording := self._recording).steps.append((operation, self.register, _register(other), third))
        return _Recorded(recording, recording.arity + len(recording.steps) - 1)


def _register(jet: Any) -> int:
    if not isinstance(jet, _Recorded):
        raise _UnrecordableError
    return jet.register


@kernel
def _run(
    steps: Ints,
    constants: Floats,
    arity: int,
    result: int,
    inputs: Floats,
    first_inputs: Ints,
    numbers: Ints,
    out: Floats,
    partials: Floats,
) -> None:
    """Fills `out` or `partials`, whichever has rows. A register has a value today and tomorrow."""
    size, count = arity + len(steps), out.shape[1] // 2 - 1
    values, adjoints, moves = np.empty((size, 2)), np.empty(size), np.empty((size, 2 * LANES))
    # By step: the registers that it read, and its derivatives by the one, the other, the one twice, and both.
    read, slopes = np.empty((len(steps), 2), np.int64), np.empty((len(steps), 4))
    for use in range(len(first_inputs)):
        start = first_inputs[use]
        for at in range(arity):
            values[at, 0], values[at, 1] = inputs[start + at, 0], inputs[start + at, 0] + inputs[start + at, 1]
        _forward(steps, constants, use, arity, values, read, slopes)
        if len(partials):
            _backward(read, slopes, arity, result, adjoints)
            for at in range(arity):
                partials[start + at] = adjoints[at]
            continue
        row = numbers[use]
        out[row, 0], out[row, 1] = values[result, 0], values[result, 1] - values[result, 0]
        for direction in range(0, count, LANES):
            left = count - direction
            for at in range(arity):
                store(moves, at, 0, LANES, load(inputs, start + at, 2 + direction, left))
                store(moves, at, LANES, LANES, load(inputs, start + at, 2 + count + direction, left))
            _carry(read, slopes, arity, moves)
            store(out, row, 2 + direction, left, load(moves, result, 0, LANES))
            store(out, row, 2 + count + direction, left, load(moves, result, LANES, LANES))


@inlined
def _forward(steps: Ints, constants: Floats, use: int, arity: int, values: Floats, read: Ints, slopes: Floats) -> None:
    for step in range(len(steps)):
        operation, one, other, third = steps[step, 0], steps[step, 1], steps[step, 2], steps[step, 3]
        if operation >= _PICK:
            if (constants[use, third] if operation == _PICK else values[third, 0]) != 0.0:
                one = other
            other = one
        x, next_x, y, next_y = values[one, 0], values[one, 1], values[other, 0], values[other, 1]
        if operation == _MULTIPLY:
            found = (x * y, next_x * next_y, y, x, 0.0, 2.0)
        elif operation == _ADD:
            found = (x + y, next_x + next_y, 1.0, 1.0, 0.0, 0.0)
        elif operation == _SUBTRACT:
            found = (x - y, next_x - next_y, 1.0, -1.0, 0.0, 0.0)
        elif operation == _SCALE:
            found = (x * constants[use, third], next_x * constants[use, third], constants[use, third], 0.0, 0.0, 0.0)
        elif operation == _SHIFT:
            found = (x + constants[use, third], next_x + constants[use, third], 1.0, 0.0, 0.0, 0.0)
        elif operation < MAPS:
            today, tomorrow, slope, curvature = mapped(operation, x, next_x, constants[use, third])
            found = (today, tomorrow, slope, 0.0, curvature, 0.0)
        else:
            found = (x, next_x, 1.0, 0.0, 0.0, 0.0)
        values[arity + step, 0], values[arity + step, 1], read[step, 0], read[step, 1] = found[0], found[1], one, other
        slopes[step, 0], slopes[step, 1], slopes[step, 2], slopes[step, 3] = found[2], found[3], found[4], found[5]


@inlined
def _backward(read: Ints, slopes: Floats, arity: int, result: int, adjoints: Floats) -> None:
    adjoints[:] = 0.0
    adjoints[result] = 1.0
    for step in range(len(read) - 1, -1, -1):
        adjoint = adjoints[arity + step]
        if adjoint != 0.0:  # a branch that was not taken may not be finite
            adjoints[read[step, 0]] += adjoint * slopes[step, 0]
            adjoints[read[step, 1]] += adjoint * slopes[step, 1]


@inlined
def _carry(read: Ints, slopes: Floats, arity: int, moves: Floats) -> None:
    """A register's row of `moves` has its first derivatives along some directions, and then its second."""
    for step in range(len(read)):
        one, other, by_one, by_other = read[step, 0], read[step, 1], slopes[step, 0], slopes[step, 1]
        a, b = load(moves, one, 0, LANES), load(moves, other, 0, LANES)
        second = by_one * load(moves, one, LANES, LANES) + by_other * load(moves, other, LANES, LANES)
        store(moves, arity + step, 0, LANES, by_one * a + by_other * b)
        store(moves, arity + step, LANES, LANES, second + (slopes[step, 2] * a + slopes[step, 3] * b) * a)


def warm_up() -> None:
    no_ints, no_table = np.empty(0, np.int64), np.empty((0, 2))
    Tape(np.empty((0, 4), np.int64), no_table, 0, 0).evaluate(no_table, no_ints, no_ints, no_table)
