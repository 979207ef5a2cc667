"""What a model says of the vegas that it declares: their units, and their parts by expiry."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

from ....market_data.arrays import Floats
from ....market_data.keys import kind_of
from ....market_data.quotes import QuoteKind
from ...graph.model import Adjoint, Model


class VegaPart(NamedTuple):
    """One expiry's share of a surface's vega. `quotes` each rise by their unit: a bp if `is_normal`, or else a point.

    If they are prices, it is their implied vols that rise, and `params` are the model's parameters that this moves.
    """

    surface: str
    years: float
    quotes: Sequence[str]
    is_normal: bool
    params: range | None = None

    @classmethod
    def of_vols(cls, surface: str, years: float, quotes: Sequence[str]) -> "VegaPart":
        return cls(surface, years, quotes, kind_of(quotes[0]) is QuoteKind.NORMAL_VOL)


@runtime_checkable
class HasVega(Protocol):
    def vega_parts(self) -> list[VegaPart]:
        """Those of one surface add up to its direction "vega:surface"."""


@dataclass(frozen=True, slots=True)
class VegaAdjoint:
    """The adjoint of a model that may be fitted to prices, with its parameters' derivatives by direction."""

    adjoint: Adjoint
    first: Floats
    to_parents: Callable[[Floats], Floats] | None = None  # the adjoint's second part, where that costs far less alone

    def __call__(self, gradient: Floats) -> tuple[Floats, Floats]:
        return self.adjoint(gradient)


def normal_by_surface(models: Iterable[Model]) -> Mapping[str, bool]:
    """For each surface that these models rest on, whether its vega is per basis point of normal vol."""
    found: dict[str, bool] = {}
    for model in models:
        if any(direction.startswith("vega:") for direction in model.directions):
            found.update(normal_by_surface(model.parents))
            if isinstance(model, HasVega):
                found.update((part.surface, part.is_normal) for part in model.vega_parts())
    return found
