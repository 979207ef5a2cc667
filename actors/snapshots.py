"""The whole system at one version, for work that takes longer than a tick."""

import time
from typing import Any, NamedTuple

from ..infra.errors import UnavailableError
from ..infra.streams import Client
from ..pricing.pnl.explain import Changed
from ..pricing.scenarios.netted import NettedBooks
from .messages import KEPT_ENTRIES, SNAPSHOT
from .peers import PATIENCE_SECONDS, Peers
from .state.store import Store


class Snapshot(NamedTuple):
    """`published` is the aggregator's books and limits."""

    version: int
    quotes: dict[str, float]
    books: list[NettedBooks]
    changed: list[Changed]
    published: dict[str, Any]


def take_snapshot(peers: Peers, client: Client) -> Snapshot:
    """Marks the next version, and every stage keeps its part of that one. Ticks go on meanwhile."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        keys = peers.wiring.keys
        after = Store(client, keys).progress().version
        client.xadd(keys.control, {SNAPSHOT: 1}, maxlen=KEPT_ENTRIES)
        try:
            published = peers.ask("aggregator", "snapshot", after, patience=3.0)
            version, quotes = peers.ask("models", "snapshot", after, patience=1.0)
            shards = peers.ask_shards("snapshot", after, patience=5.0)
        except UnavailableError:
            continue
        if all(one == version for one in (published["version"], *(own for own, _, _ in shards))):
            changed = [one for _, _, own in shards for one in own]
            return Snapshot(version, quotes, [books for _, books, _ in shards], changed, published)
    raise UnavailableError("the pipeline is restarting or catching up")
