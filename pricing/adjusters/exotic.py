"""What a product must say for the adjusters to price it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from ...market_data.arrays import Floats
from ..dynamics.registry import MODELS
from ..engines.engine import Estimate
from ..graph.layout import MarketLayout
from ..payoffs.assets.vanillas import Bonds
from ..payoffs.payoff import HedgeInstrument, Payoff
from ..payoffs.variances import Variances
from ..primitives.flows import FlowTable
from .base import Base
from .multiples import Multiples

LINEAR_COST = 0.02


class Hedge(NamedTuple):
    """A position that is priced exactly on every tick, about as large as the trade.

    Where the shocks leave its weight open, it stays near `prior`, and the more so the higher its `cost`. Forwards
    and bonds, which the model prices as the market does, should cost next to nothing.
    """

    label: str
    instrument: HedgeInstrument
    prior: float = 0.0
    cost: float = 1.0


class HedgePosition(NamedTuple):
    """A hedge, as the live market sees it."""

    label: str
    compile: Callable[[FlowTable], None]


class Method(NamedTuple):
    """Names in the registries of models and of engines. Without an engine, it is the first that suits."""

    model: str
    engine: str | None = None


@dataclass(frozen=True)
class Exotic(ABC):
    """A payoff, the method that values it, and its hedges.

    `ridge` is the regularisation that keeps weights near their priors.
    """

    payoff: Payoff
    method: Method

    curvature_share: ClassVar[float] = 1.0

    @property
    def code(self) -> tuple[object, ...]:
        """The classes that a valuation runs."""
        return type(self), MODELS[self.method.model]

    @property
    def ridge(self) -> float:
        return 3e-3

    @property
    def multiples(self) -> Multiples:
        return Multiples()

    @abstractmethod
    def anchors(self, model: Any, estimate: Estimate) -> Sequence[float]:
        """What the choice of hedges takes from the market, such as a strike."""

    @abstractmethod
    def hedges(self, layout: MarketLayout, anchors: Sequence[float]) -> list[Hedge]:
        """Recordings store their weights, so their order is fixed, and a new one goes last."""

    def is_near_event(self, model: Any, values: Floats) -> bool:
        """Whether a barrier, a fixing or an exercise is so near that it needs new bases sooner."""
        return False


def exotic_in(table: FlowTable, row: int) -> Exotic:
    exotic = table.exotics[row]
    assert isinstance(exotic, Exotic)
    return exotic


def needs_of(exotic: Exotic, layout: MarketLayout) -> frozenset[str]:
    payoff = exotic.payoff
    own = (layout.discount_curve(payoff.currency), layout.fx_rate(payoff.currency))
    names = [*payoff.models(layout), *MODELS[exotic.method.model].reads(layout, payoff), *filter(None, own)]
    return frozenset(model.name for model in layout.graph.with_ancestors(names))


def cash(currency: str, layout: MarketLayout) -> Bonds:
    """It is paid tomorrow, so that what the other hedges leave over earns interest."""
    return Bonds(currency, [layout.today + 1], 1.0)


def positions_of(exotic: Exotic, layout: MarketLayout, base: Base) -> list[HedgePosition]:
    """In the order of the base's weights. One that an earlier release recorded may lack the later hedges."""
    hedges = [HedgePosition(one.label, one.instrument.compile) for one in exotic.hedges(layout, base.anchors)]
    currency = exotic.payoff.currency
    variances = HedgePosition("variances that the model is calibrated to", Variances(currency, base.vegas).compile)
    last = [*[variances] * bool(base.vegas), HedgePosition("cash", cash(currency, layout).compile)]
    return [*hedges[: len(base.weights) - len(last)], *last]
