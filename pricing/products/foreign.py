"""A trade of a desk's own product, whose code is run under a deadline."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from ..graph.layout import MarketLayout
from ..numerics.containment import contained
from ..primitives.flows import FlowTable
from .product import Exercisable, ExerciseOutcome, Product, Watch, Watched
from .terms import Terms

if TYPE_CHECKING:
    from ..markets.view import MarketView


class ForeignTrade:
    """Each method raises InputError, whatever goes wrong. `cells` tell it from the product's other trades."""

    def __init__(self, product: type[Product], terms: Terms, cells: tuple[str | None, ...]) -> None:
        self.contained: Callable[..., Any] = partial(contained, what="its product's code", code=product, case=cells)
        self.trade: Product = self.contained(partial(product.read, terms))

    def compile(self, flows: FlowTable) -> None:
        row = flows.row
        try:
            self.contained(partial(self.trade.compile, flows))
        finally:
            flows.row = row

    def watch(self, layout: MarketLayout) -> Watch | None:
        return self.contained(partial(self.trade.watch, layout)) if isinstance(self.trade, Watched) else None

    def at_close(self, market: "MarketView") -> ExerciseOutcome | None:
        return self.contained(partial(self.trade.at_close, market)) if isinstance(self.trade, Exercisable) else None
