"""What a desk does to the running system, other than send ticks and trades."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ..infra.errors import UnavailableError
from ..market_data.problems import InputError, quoted
from ..pricing.limits.limit import Limit
from ..pricing.limits.what_if import Proposal, as_limit, limit_after, propose, slow_changes
from ..pricing.pnl.explain import explained
from ..pricing.pnl.roll import Rolled, roll
from ..pricing.risk.book_tree import Row
from .inputs import until
from .snapshots import take_snapshot
from .state.store import shut_out
from .system import LiveSystem

_EDIT_SECONDS = 30.0
_ROLL_SECONDS = 600.0


def edit_limits(system: LiveSystem, rows: Sequence[Mapping[str, Any]], removed: Sequence[str] = ()) -> Row:
    """All or none. Returns the limits as checked on the first version that has the edits."""
    books, limits, faults = {row["book"] for row in system.books()["books"]}, {}, []
    for number, row in enumerate(rows, 1):
        try:
            limit = Limit.read(row, system.layout, system.wiring.analytics.measures)
            limit.require_book(books)
            limits[limit.id] = limit
        except InputError as error:
            named = str(error).startswith("limit ")
            faults.append(str(error) if named else f"limit {quoted(row.get('id', number))}, {error}")
    if faults:
        raise InputError("no limit was changed: " + "; ".join(faults))
    system.store.edit_limits({**dict.fromkeys(removed), **limits}, system.wiring.limits)
    version = system.store.progress().version
    system.restate()
    system.wait_for_disk()

    def is_checked() -> bool:
        found = system.peers.ask("aggregator", "limits")
        held = {row["id"]: as_limit(row) for row in found["limits"]}
        return found["version"] > version and limits.items() <= held.items() and held.keys().isdisjoint(removed)

    until(is_checked, time.monotonic() + _EDIT_SECONDS)
    return dict(system.peers.ask("aggregator", "limits"))


def explain_pnl(system: LiveSystem) -> Row:
    snapshot, wiring = take_snapshot(system.peers, system.redis), system.wiring
    if (baseline := system.store.baseline()) is None:
        raise UnavailableError("the day has not opened yet")
    books = [snapshot.published["total"], *snapshot.published["books"]]
    parts = (wiring.setup.market, snapshot.quotes, snapshot.books, snapshot.changed, baseline, books)
    total, *rows = system.workers.run(explained, *parts)
    return {"version": snapshot.version, "total": total, "books": rows}


def what_if(system: LiveSystem, events: pa.Table) -> Row:
    snapshot, wiring = take_snapshot(system.peers, system.redis), system.wiring
    rows = snapshot.published["limits"]
    limits = [as_limit(row) for row in rows]
    replaced = [one for held in system.peers.ask_shards("held", events["id"].to_pylist()) for one in held]
    proposal: Proposal = system.workers.run(propose, wiring.setup.market, snapshot.quotes, events, replaced, limits)
    changes = proposal.changes
    if slow := [limit for limit in limits if limit.is_slow]:
        report = system.peers.ask("analyst", "report", "var") or {"books": []}
        vectors = {row["book"]: np.array(row["pnl"], float) for row in report["books"]}
        changes |= system.workers.run(slow_changes, proposal, snapshot.quotes, wiring.analytics, slow, vectors)
    limits_after = [limit_after(row, changes[row["id"]]) for row in rows]
    return {"version": snapshot.version, "trades": proposal.trades, "ladder": proposal.ladder, "limits": limits_after}


def roll_day(system: LiveSystem, fixings: Mapping[str, float], closing: int | None) -> Row:
    """Inputs that come meanwhile wait, and belong to the new day. If anything fails, the old day goes on."""
    if bad := [name for name, value in fixings.items() if not math.isfinite(value)]:
        raise InputError(f"the fixing {quoted(bad[0])} is not a finite number")
    with system.changing:
        setup = system.wiring.setup
        if closing not in (None, setup.market.today):
            raise InputError("nothing was rolled: that is not the day that is open")
        if not system.is_ready():
            raise UnavailableError("the day has not opened yet")
        rolled: Rolled | None = None
        shut_out(system.redis, system.keys, system.lease, "closing")
        try:
            _, journal, quotes, bases = system.store.snapshot()
            trades = list(system.journal.everything(journal))
            rolled = system.workers.run(roll, setup, system.store.day(), quotes, trades, bases, fixings)
        finally:
            system.start_again(rolled and (rolled.day, rolled.events))
        assert rolled is not None
        system.wait_for_disk()
    until(system.is_ready, time.monotonic() + _ROLL_SECONDS)
    return {**rolled.report, "version": system.published_version()}
