"""What an asset class declares: its quote keys, its models, its greeks, its P&L factor and its stresses.

Every process imports the declarations, so they import no model until it is offered.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING

from ...market_data.keys import KeyType, QuoteKey
from ...market_data.quotes import QuoteKind

if TYPE_CHECKING:
    from ..graph.layout import MarketLayout


@dataclass(frozen=True, slots=True)
class PnlFactor:
    """A line of the P&L explain, split by `member`: rates by currency."""

    name: str
    member: str

    @property
    def split(self) -> str:
        """The field of an explain's row that has the members."""
        return f"{self.name}_by_{self.member}"


@dataclass(frozen=True, slots=True)
class Greek:
    """The derivative along the directions, such as "equity_delta:SPX", that models declare under its `name`.

    `member` says what follows the colon. `members` lists those of a market, or is what their models' names start with.
    `typical_move` is a day's, in the greek's own unit.
    """

    name: str
    heading: str
    member: str
    members: "str | Callable[[MarketLayout], Collection[str]]"
    typical_move: float
    _: KW_ONLY
    second_order: str | None = None
    cross: str | None = None  # the mixed derivative along a direction that moves this and its underlying
    is_parallel: bool = False  # its total has a direction of its own, and only that has a second order
    parts: tuple[str, ...] = ()  # other measures that are shares of it, or sums of its ladder
    always_shown: bool = False  # in a table, even if no book has any
    priority: int = 0  # a narrow table drops the lowest first

    @property
    def figures(self) -> tuple[str, ...]:
        """The fields that it gives a result row."""
        return tuple(filter(None, (self.name, self.cross, self.second_order)))

    def members_in(self, layout: "MarketLayout") -> set[str]:
        if not isinstance(self.members, str):
            return set(self.members(layout))
        return {name.removeprefix(self.members) for name in layout.graph.names if name.startswith(self.members)}


@dataclass(frozen=True, slots=True)
class AssetClass:
    """`offer` adds to the layout's graph the models that the keys support. It is given all of the market's keys.

    The P&L of its keys goes to `factor`, but that of its options' to volatility. A stress on `name` or `name:MEMBER`
    moves its levels, or else the keys of any class for which `selects` gives 1, or −1 to move the inverse.
    `risk_maps` names the dashboard's map for its keys, by their type's name or else by their kind.
    """

    name: str
    key_types: Sequence[KeyType]
    factor: PnlFactor
    greeks: Sequence[Greek] = ()
    offer: "Callable[[MarketLayout, Sequence[str]], None] | None" = None
    selects: Callable[[QuoteKey, str], int] | None = None
    risk_maps: Mapping[str | QuoteKind, str] = field(default_factory=dict, hash=False)

    def stress_power(self, key: QuoteKey, member: str) -> int:
        """`member` is in capitals, and empty for the whole class."""
        if self.selects:
            return self.selects(key, member)
        return int(key.asset_class == self.name and key.type.is_level and member in ("", key.subject.upper()))
