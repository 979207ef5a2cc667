"""What every stage is told: where Redis is, what its keys are called, and who else is in the pipeline."""

from dataclasses import dataclass, field

from ..market_data.tick_gate import TickSettings
from ..pricing.scenarios.analytics import Analytics
from ..pricing.setup import Setup


class Keys:
    """Every Redis key of one service. The docs say which are public and which are stored."""

    def __init__(self, prefix: str) -> None:
        self.ticks = f"{prefix}:ticks"
        self.trades = f"{prefix}:trades"
        self.risk = f"{prefix}:risk"
        self.refusals = f"{prefix}:refusals"
        self.analytics = f"{prefix}:analytics"

        self.state = f"{prefix}:state"
        self.quotes = f"{prefix}:quotes"
        self.journal = f"{prefix}:journal"

        self.lease = f"{prefix}:lease"
        self.opening_book = f"{prefix}:opening_book"
        self.control = f"{prefix}:control"
        self.versions = f"{prefix}:versions"
        self.models = f"{prefix}:models"
        self.partials = f"{prefix}:partials"
        self.published = f"{prefix}:published"
        self.exotics = f"{prefix}:exotics"
        self.rebased = f"{prefix}:rebased"
        self.bases = f"{prefix}:bases"

    @property
    def transient(self) -> tuple[str, ...]:
        """What one run of the service leaves that the next must not see."""
        streams = (self.control, self.versions, self.models, self.partials, self.published, self.rebased)
        return (*streams, self.opening_book, self.exotics, self.bases, self.analytics)


@dataclass(frozen=True, slots=True)
class Wiring:
    setup: Setup
    redis_url: str = field(repr=False)
    prefix: str = "riskwire"
    shards: int = 1
    ticks: TickSettings = field(default_factory=TickSettings)
    analytics: Analytics = field(default_factory=Analytics)
