"""What every calibrated model is: a map from quotes, and its parents' parameters, to parameters of its own."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ...market_data.arrays import Floats, Ints, Matrix
from ...market_data.dates.days import DAY_COUNT

Status = Literal["ok", "stale", "failed"]

NEVER_FITTED = ". It has no earlier fit"  # ends the reason of a stale part whose parameters only fill its place

BOTH = " + "  # joins two directions into the one that moves both


class CalibrationError(Exception):
    """A model cannot fit its quotes. The message names the quote where it can."""


@dataclass(frozen=True, slots=True)
class Move:
    """How a model's inputs and parameters move along each direction of risk: one column a direction."""

    quotes: Floats
    params: Floats
    parents: Floats
    parents_second: Floats


@dataclass(frozen=True, slots=True)
class Fit:
    """A solution with its derivatives. `second` gives the parameters' second derivative along a move."""

    params: Floats
    by_quote: Matrix
    by_parent: Matrix
    second: Callable[[Move], Floats]
    error: float = 0.0
    warm_start: Any = None


@dataclass(frozen=True, slots=True)
class ModelInputs:
    """A model's quotes and its parents' parameters, with how they move along each direction of risk, or none."""

    quotes: Floats
    quotes_first: Floats
    parents: Floats
    parents_first: Floats
    parents_second: Floats


# From derivatives by a model's parameters, one row a book, to those by its quotes and by its parents' parameters.
Adjoint = Callable[[Floats], tuple[Floats, Floats]]


@dataclass(frozen=True, slots=True)
class Solution:
    """`findings` lists what a user should know of the quotes. Like `adjoint`, it is run only on request."""

    params: Floats
    first: Floats
    second: Floats
    adjoint: Adjoint
    error: float
    warm_start: Any = None
    stale_parts: tuple[tuple[int, str], ...] = ()
    findings: Callable[[], list[str]] = list


@dataclass(frozen=True, slots=True)
class ModelState:
    """All that pricing needs of a model: its parameters, and their first and second derivatives by direction.

    A stale state is the last good one; a failed state has no parameters. `stale_parts` gives the first parameter,
    and the reason, of each smile that is stale on its own.
    """

    name: str
    status: Status
    reason: str | None
    params: Floats
    first: Floats
    second: Floats
    stale_parts: tuple[tuple[int, str], ...] = ()

    @classmethod
    def failed(cls, name: str, reason: str) -> "ModelState":
        return cls(name, "failed", reason, np.empty(0), np.empty((0, 0)), np.empty((0, 0)))


class Model(ABC):
    """`shifts` says, for each direction of risk such as "dv01:USD", how many units each own quote moves."""

    kind: str
    needs_every_quote = True
    feeds_formulas = False  # true if trades that read it, and no surface, may hold formulas
    parents_read: Ints | None = None  # of the parents' parameters, end to end: all that a fit depends on, if not all

    def __init__(
        self,
        name: str,
        size: int,
        quotes: Sequence[str],
        parents: Sequence["Model"],
        shifts: Mapping[str, Sequence[float] | Floats],
        directions: Sequence[str] = (),
    ) -> None:
        self.name = name
        self.size = size
        self.quotes = tuple(quotes)
        self.parents = tuple(parents)
        self.depth: int = 1 + max((parent.depth for parent in parents), default=0)
        own = {direction for direction, units in shifts.items() if np.any(units)}.union(directions)
        self.directions: tuple[str, ...] = tuple(sorted(own.union(*(p.directions for p in parents))))
        self.shifts = np.zeros((len(self.quotes), len(self.directions)))
        for direction in own.intersection(shifts):
            self.shifts[:, self.directions.index(direction)] = shifts[direction]

    @abstractmethod
    def solve(self, inputs: ModelInputs, warm_start: Any) -> Solution:
        """`warm_start` is the last solution's, or None. Raises CalibrationError."""


class JacobianModel(Model):
    """A model whose fit gives its whole Jacobian at little cost."""

    @abstractmethod
    def fit(self, quotes: Floats, parents: Floats, previous: Fit | None) -> Fit:
        """`parents` holds the parents' parameters end to end. Raises CalibrationError."""

    def solve(self, inputs: ModelInputs, warm_start: Any) -> Solution:
        fit = self.fit(inputs.quotes, inputs.parents, warm_start)
        by_quote, by_parent = fit.by_quote, fit.by_parent
        first = by_quote @ inputs.quotes_first + by_parent @ inputs.parents_first
        second = fit.second(Move(inputs.quotes_first, first, inputs.parents_first, inputs.parents_second))
        return Solution(fit.params, first, second, lambda rows: (rows @ by_quote, rows @ by_parent), fit.error, fit)


class Factor(JacobianModel):
    """A model that gives a logarithm for each day, linear in parameters: a log discount factor or FX rate."""

    last_day = DAY_COUNT

    @property
    def reads(self) -> tuple["Factor", ...]:
        """The models whose parameters `loadings` weighs."""
        return (self,)

    @abstractmethod
    def loadings(self, days_ahead: Ints) -> list[Matrix]:
        """For each model in `reads`, a sparse matrix of days by its parameters."""

    def rolled_loadings(self, days_ahead: Ints) -> list[Matrix]:
        """The same, as of tomorrow with the curve's shape unchanged. Today itself has grown by a day."""
        sign = np.where(days_ahead < 1, -1.0, 1.0)[:, None]
        return [(matrix * sign).tocsr() for matrix in self.loadings(np.abs(days_ahead - 1))]


class Stack:
    """Several models' parameters end to end, and their moves under one list of directions."""

    def __init__(self, models: Sequence[Model], directions: Sequence[str] | None = None) -> None:
        self.models = tuple(models)
        if directions is None:
            directions = sorted({direction for model in models for direction in model.directions})
        self.directions = tuple(directions)
        ends = np.cumsum([model.size for model in models], dtype=int)
        self.size = int(ends[-1]) if len(ends) else 0
        self.slices = {m.name: slice(int(e) - m.size, int(e)) for m, e in zip(models, ends, strict=True)}
        self.placings = [(model.name, self.slices[model.name].start, self._sources(model)) for model in models]

    def _sources(self, model: Model) -> Ints:
        """For each of our directions, its place among the model's, or −1. It may know one part of a joint one."""
        places = {name: place for place, name in enumerate(model.directions)}
        known = ((places[name] for name in (one, *one.split(BOTH)) if name in places) for one in self.directions)
        return np.array([next(own, -1) for own in known], np.int64)

    def health(self, states: Mapping[str, ModelState]) -> tuple[Status, str | None]:
        """The worst status among the models, and its reason."""
        for status in ("failed", "stale"):
            for name in self.slices:
                if states[name].status == status:
                    return states[name].status, states[name].reason
        return "ok", None
