"""ORE's commodity trades."""

from collections.abc import Callable

from ..elements import Node
from ..rows import Row

COMMODITY_TRADES: dict[str, Callable[[Node], Row]] = {}
