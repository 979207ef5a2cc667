"""How a new run takes the stored state over, and what the desk's files then bring to it."""

import hashlib
import secrets
import time
from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa

from ...infra.codec import table_to_bytes
from ...infra.errors import StartError
from ...infra.fence import server_id
from ...infra.lease import Lease
from ...infra.streams import START, Client, Command, hset, last_id, position, xadd
from ...market_data.dates.days import date_of
from ...pricing.analytics.limits.limit import Moment
from ...pricing.analytics.limits.publisher import DOUBTED
from ...pricing.ledger.booking import Now
from ...pricing.ledger.ledger import Ledger
from ...pricing.ledger.market_files import Started, note_market, start_on
from ...pricing.portfolio.book_tree import Row
from ..wiring import Keys, Wiring
from .compiled_books import build_of
from .format_1 import migrated
from .instructions import FIX, RECONCILE, Instruction
from .journal import table_commands
from .ledger_store import load_ledger, stored
from .limits import LimitStore
from .store import Store, shut_out

FORMAT = 2


class Resumed(NamedTuple):
    """What a start found. `last_entry`, on the trades stream, is the last of what the files have yet to bring."""

    trade_batches: int = 0
    quotes: int = 0
    rolled: Row | None = None
    warning: str | None = None
    last_entry: bytes = START


def begin_run(
    client: Client, desk: Wiring, trades: pa.Table, lease: Lease, past_version: int = 0
) -> tuple[Wiring, Resumed]:
    """Readies a new run, and shuts every earlier one out. If it raises InputError, the state is as it was."""
    keys = Keys(desk.prefix, run := secrets.token_hex(4))
    server = server_id(client)  # before any write, so that a restart which loses one is noticed
    stored_format, last_run, last_statement = client.hmget(keys.state, "format", "run", "statement")
    if stored_format not in (None, b"1", str(FORMAT).encode()):
        raise StartError(f"{keys.state} is in format {stored_format.decode()}, from a later riskwire")
    shut_out(client, keys, lease, run)

    last_keys, market = Keys(desk.prefix, (last_run or b"").decode()), desk.setup.market
    store, batches = Store(client, last_keys), client.xlen(keys.journal) + client.exists(keys.merged)
    # Versions never repeat, even after Redis has lost its last writes.
    version = max(store.progress().version, past_version, position(last_id(client, keys.alerts))[0])
    statement, commands, later = _digest(trades, market.today), list[Command](), list[Instruction]()
    started, warning, kept, build = Started({}, [], is_new_market=True), None, {}, build_of(desk.setup)
    if stored_format is None:
        ledger = Ledger.opened(desk.setup, trades, version + 1)
    elif stored_format == b"1":
        ledger, quotes, commands, warning = migrated(client, keys, desk.setup, trades, version)
        started = Started(quotes, [])
    else:
        ledger, (_, _, quotes, bases) = load_ledger(client, keys, desk.setup), store.snapshot()
        epoch = ledger.epoch
        started = start_on(ledger, market, Now(version + 1, time.time(), quotes, lambda _: {}), bases, store.baseline())
        is_as_left = client.hget(keys.state, "build") == build and ledger.epoch is epoch
        if is_as_left and desk.setup.settings.exotics.rebase:
            kept = {name: base.encode() for name, base in bases.items() if not base.fault}
        later += [Instruction(FIX, started.fixings, "fixings file")] if started.fixings else []
    if stored_format != str(FORMAT).encode():
        note_market(ledger, market)
        commands += table_commands(keys.filed, trades)
    elif statement != last_statement:
        commands += table_commands(keys.statement, trades)
        later.append(Instruction(RECONCILE))

    # Its journal starts before the first version, which may have rows of its own.
    commands = [*stored(keys, ledger, ledger.changes(), version).commands, *commands]
    commands += [
        ("DEL", keys.quotes, *last_keys.transient),
        *([hset(keys.quotes, started.quotes)] if started.quotes else ()),
    ]
    commands += [hset(keys.kept_bases, kept)] if kept else []
    head = {
        "build": build,
        "format": FORMAT,
        "run": run,
        "version": version,
        "ledger": ledger.head["id"],
        "statement": statement,
    }
    commands.append(
        hset(keys.state, head | ({"last_tick": last_id(client, keys.ticks)} if started.is_new_market else {}))
    )
    commands += [("HDEL", keys.state, DOUBTED)] if started.rolled else []  # a later day's file has every quote
    with client.pipeline() as change:
        for command in (*commands, *(xadd(keys.trades, one.fields()) for one in later)):
            change.execute_command(*command)
        change.execute()
    LimitStore(client, keys, desk.limits).take_file(Moment(ledger.layout.today, time.time()))
    if ledger.layout.today > market.today and not warning:
        warning = f"the ledger is at {date_of(ledger.layout.today)}, and goes on from there. The market file is older"
    resumed = Resumed(batches, len(started.quotes), started.rolled, warning, last_id(client, keys.trades))
    if started.is_new_market:
        resumed = resumed._replace(quotes=0)
    setup = ledger.epoch.applied_to(desk.setup)
    return replace(desk, setup=setup, run=run, server=server, epoch=ledger.epoch.number), resumed


def _digest(trades: pa.Table, day: int) -> bytes:
    """The same file with a later day's market is that day's statement."""
    digest = hashlib.sha256(str(day).encode())
    for start in range(0, len(trades), 200_000):
        digest.update(table_to_bytes(trades.slice(start, 200_000).combine_chunks()))
    return digest.hexdigest().encode()
