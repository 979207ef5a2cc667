"""A day that a desk has been rolled to."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from ..setup import Setup
from .baseline import Close


@dataclass(frozen=True, slots=True)
class Day:
    """`quotes` and `fixings` are all that has been added to the desk's files since their own date."""

    today: int
    quotes: dict[str, float]
    fixings: list[tuple[str, int, float]]
    close: Close

    def applied_to(self, setup: Setup) -> Setup:
        market = setup.market
        fixings = {name: dict(series) for name, series in market.fixings.items()}
        for name, day, value in self.fixings:
            fixings.setdefault(name, {}).setdefault(day, value)
        quotes = {**market.quotes, **self.quotes}
        return replace(setup, market=replace(market, today=self.today, quotes=quotes, fixings=fixings))

    def as_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Day":
        fixings = [(name, day, value) for name, day, value in fields["fixings"]]
        return cls(fields["today"], fields["quotes"], fixings, Close(**fields["close"]))
