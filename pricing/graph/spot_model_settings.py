"""What local-stochastic volatility assumes, since no vanilla decides it."""

from typing import Annotated

from pydantic import Field

from ...market_data.conventions.tables import Table

Weight = Annotated[float, Field(ge=0, le=1)]


class SpotModelSettings(Table):
    """`mixing_by_underlying` is by pair, either way round, or by equity."""

    mixing: Weight = 0.6
    mixing_by_underlying: dict[str, Weight] = Field(default_factory=dict)
    variance_reversion: Annotated[float, Field(ge=0.05, le=20)] = 1.5

    def mixing_of(self, index: str) -> float:
        """By the name of an underlying's fixings."""
        kind, _, name = index.partition("-")
        spellings = (name[:3] + name[4:], name[4:] + name[:3]) if kind == "FX" else (name,)
        given = {own.upper().replace("/", ""): weight for own, weight in self.mixing_by_underlying.items()}
        return next((given[one] for one in spellings if one in given), self.mixing)
