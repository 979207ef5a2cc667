"""The entries on the internal streams. They never outlive a run of the service."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import orjson

from ..infra.codec import pack, unpack
from ..market_data.arrays import Floats
from ..pricing.analytics.limits.publisher import MarketDoubts
from ..pricing.graph.model import ModelState
from ..pricing.portfolio.accounts import Accounts
from ..pricing.portfolio.block import Block

Fields = Mapping[bytes, bytes]

KEPT_ENTRIES, KEPT_BYTES = 200, 16 * 2**20  # on each internal stream; one version is in flight at a time
KEPT_LOG = 20_000  # the recorder trims the log as it goes: this bounds it if the recorder cannot
REMEMBERED_VERSIONS = 64  # by shards and models, so that a ladder can be had for exactly one version

SNAPSHOT = "snapshot"  # in a version's updates: every stage keeps its part of it
CAUGHT_UP = "caught_up"  # likewise: it was cut because a shard that was late is reporting again


class Header(NamedTuple):
    """Travels with a version through every stage.

    A `full` version restates everything, so that a stage that has lost its place can start from it.
    `journal` is the last trade event that the version includes. `last_tick` and `last_trade` are the last
    entries of the input streams that it accounts for; `first_tick_ms` is when its oldest tick reached Redis.
    `time` is when it was cut, and `rebased` lists the exotics that take a new base in it. `shards` are those that
    must price it, and `updates` are for the limits and the P&L. A new `epoch` begins with a full version.
    `quotes` are those that have moved: in a full version, since the day's opening ones.
    """

    version: int
    full: bool
    journal: str
    last_tick: str
    last_trade: str
    first_tick_ms: int | None
    time: float
    rebased: list[str]
    shards: list[str]
    updates: dict[str, Any]
    epoch: int
    quotes: dict[str, float]


class Version(NamedTuple):
    """A full version names the `models` that the shards need."""

    header: Header
    models: list[str]

    def encode(self) -> dict[str, bytes]:
        return {"version": orjson.dumps([tuple(self.header), self.models])}

    @classmethod
    def decode(cls, fields: Fields) -> "Version":
        header, models = orjson.loads(fields[b"version"])
        return cls(Header(*header), models)


class Calibrated(NamedTuple):
    """The states of one `part` of the graph."""

    header: Header
    part: int
    states: Sequence[ModelState]

    def encode(self) -> dict[str, bytes]:
        heads = [(state.name, state.status, state.reason, state.stale_parts) for state in self.states]
        arrays = [array for state in self.states for array in (state.params, state.first, state.second)]
        return pack([tuple(self.header), self.part, heads], arrays)

    @classmethod
    def decode(cls, fields: Fields) -> "Calibrated":
        (header, part, heads), arrays = unpack(fields)
        states = [
            ModelState(name, status, reason, params, first, second, tuple(map(tuple, stale_parts)))
            for (name, status, reason, stale_parts), params, first, second in zip(
                heads, arrays[0::3], arrays[1::3], arrays[2::3], strict=True
            )
        ]
        return cls(Header(*header), part, states)


class NodeGradients(NamedTuple):
    """For each model, some nodes by its parameters."""

    nodes: Sequence[str]
    by_model: Mapping[str, Floats]


NO_GRADIENTS = NodeGradients((), {})


class Partial(NamedTuple):
    """Blocks travel without their gradients, which the shard works out when a ladder is asked for. If only a few
    nodes have limits on buckets, it spares the question by sending their `gradients`.

    They have changed since the version that it reported last, which this one `follows`. `arrivals` are the shards,
    by number, to which events have brought trades since then, each with a book.
    """

    header: Header
    shard: str
    blocks: Sequence[Block]
    waiting: int  # exotics that have yet to be valued
    follows: int
    arrivals: Sequence[tuple[int, str]]
    gradients: NodeGradients = NO_GRADIENTS

    def encode(self) -> dict[str, bytes]:
        heads = [(block.name, block.books, block.measures, block.needs) for block in self.blocks]
        (nodes, by_model), figures = self.gradients, [block.figures for block in self.blocks]
        meta = [tuple(self.header), self.shard, heads, nodes, list(by_model), self.waiting, self.follows, self.arrivals]
        return pack(meta, [*figures, *by_model.values()])

    @classmethod
    def decode(cls, fields: Fields) -> "Partial":
        (header, shard, heads, nodes, models, waiting, follows, arrivals), arrays = unpack(fields)
        blocks = [
            Block(name, tuple(books), tuple(measures), figures, tuple(needs))
            for (name, books, measures, needs), figures in zip(heads, arrays, strict=False)
        ]
        gradients = NodeGradients(nodes, dict(zip(models, arrays[len(heads) :], strict=True)))
        return cls(Header(*header), shard, blocks, waiting, follows, arrivals, gradients)


class Standing(NamedTuple):
    """Of a published version, what a slice of it needs beside its trades."""

    version: int
    time: float
    accounts: Accounts
    doubts: MarketDoubts
    is_valued: bool


def resync_request(stage: str, models: Sequence[str]) -> dict[str, Any]:
    """Asks the sequencer for a full version, in which `models` are active too."""
    return {"from": stage, "models": orjson.dumps(list(models))}
