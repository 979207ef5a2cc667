"""What every stage is told: where Redis is, what its keys are called, and what the desk's settings are."""

from dataclasses import dataclass, field
from pathlib import Path

from ..market_data.tick_gate import TickSettings
from ..pricing.analytics.limits.limit import Limit
from ..pricing.analytics.scenarios.analytics import Analytics
from ..pricing.graph.parts import GraphParts
from ..pricing.portfolio.setup import Setup
from . import MOST_MODEL_ACTORS


def model_stage(part: int) -> str:
    return f"models-{part}" if part else "models"


class Keys:
    """Every Redis key of one service. The docs say which are public and which are stored."""

    def __init__(self, prefix: str, run: str = "") -> None:
        self.ticks = f"{prefix}:ticks"
        self.trades = f"{prefix}:trades"
        self.risk = f"{prefix}:risk"
        self.alerts = f"{prefix}:alerts"
        self.refusals = f"{prefix}:refusals"
        self.analytics = f"{prefix}:analytics"
        self.xva = f"{prefix}:xva"

        self.state = f"{prefix}:state"
        self.quotes = f"{prefix}:quotes"
        self.ledger = f"{prefix}:ledger"
        self.opening_book = f"{prefix}:opening_book"
        self.filed = f"{prefix}:filed"
        self.statement = f"{prefix}:statement"
        self.journal = f"{prefix}:journal"
        self.merged = f"{prefix}:merged"
        self.baseline = f"{prefix}:baseline"
        self.first_order = f"{prefix}:first_order"
        self.outcomes = f"{prefix}:outcome"
        self.limits = f"{prefix}:limits"
        self.filed_limits = f"{prefix}:filed_limits"
        self.limit_history = f"{prefix}:limit_history"
        self.open_alerts = f"{prefix}:open_alerts"
        self.drivers = f"{prefix}:drivers"
        self.levels = f"{prefix}:levels"
        self.acknowledgements = f"{prefix}:acknowledgements"
        self.requests = f"{prefix}:request"
        self.log = f"{prefix}:log"
        self.heartbeat = f"{prefix}:heartbeat"
        self.syncs = f"{prefix}:syncs"

        self.history = f"{prefix}:history"
        self.history_days = f"{prefix}:history:days"
        self.history_waiting = f"{prefix}:history:waiting"
        self.history_close = f"{prefix}:history:close"
        self.history_events = f"{prefix}:history:events"
        self.history_samples = f"{prefix}:history:samples"

        self.lease = f"{prefix}:lease"
        self.owners = {role: f"{prefix}:owner:{role}" for role in ("sequencer", "aggregator", "store")}

        # Each run of the pipeline has its own, so an actor that outlives its run cannot disturb the next.
        own = f"{prefix}:run:{run}"
        self.shards = f"{own}:shards"
        self.sharding = f"{own}:sharding"
        self.shares = f"{own}:shares"
        self.model_actors = f"{own}:model_actors"
        self.control = f"{own}:control"
        self.versions = f"{own}:versions"
        self._own = own
        self.partials = f"{own}:partials"
        self.published = f"{own}:published"
        self.due_exotics = f"{own}:due_exotics"
        self.xva_limits = f"{own}:xva_limits"
        self.rebased = f"{own}:rebased"
        self.bases = f"{own}:bases"
        self.kept_bases = f"{own}:kept_bases"

    def models(self, part: int) -> str:
        """The stream of one model actor."""
        return f"{self._own}:{model_stage(part)}"

    @property
    def transient(self) -> tuple[str, ...]:
        """What one run leaves that the next must not see."""
        streams = (self.control, self.versions, self.partials, self.published, self.rebased, self.analytics)
        tables = (
            self.shards,
            self.sharding,
            self.shares,
            self.model_actors,
            self.due_exotics,
            self.bases,
            self.kept_bases,
        )
        return (*streams, self.xva, self.xva_limits, *tables, *map(self.models, range(MOST_MODEL_ACTORS)))


@dataclass(frozen=True, slots=True)
class Wiring:
    """`run` names one start of the pipeline, and `server` the start of Redis that it began on.

    `setup` has the market of the `epoch` that the run began in. The current one is in Redis.

    On a cluster that `autoscales`, the pipeline tells Ray what it lacks. A `compact` one gives its first result
    sooner on few cores: the stages that take turns on a version share a process, and so load the pricing code once, and
    the rebaser and the analyst start afterwards. A flood of ticks would then slow the models.
    """

    setup: Setup
    redis_url: str = field(repr=False)
    prefix: str = "riskwire"
    shards: int = 1
    ticks: TickSettings = field(default_factory=TickSettings)
    analytics: Analytics = field(default_factory=Analytics)
    limits: tuple[Limit, ...] = ()
    autoscales: bool = False
    compact: bool = False
    is_recorded: bool = False
    parts: GraphParts = field(default_factory=GraphParts)
    run: str = ""
    server: str = ""
    epoch: int = 0
    cache: Path | None = None  # where each shard keeps its compiled book, on its own node

    @property
    def keys(self) -> Keys:
        return Keys(self.prefix, self.run)

    def actor_of(self, stage: str) -> str:
        """The name of the Ray actor that runs a stage."""
        is_shared = self.compact and stage in ("sequencer", "models", "aggregator")
        return f"riskwire/{self.run}/{'shared' if is_shared else stage}"
