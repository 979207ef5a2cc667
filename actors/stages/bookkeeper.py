"""The sequencer's hand on the ledger: it takes trade events, and carries out instructions."""

from collections.abc import Callable, Mapping, Sequence, Set
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import orjson
import pyarrow as pa
from prometheus_client import CollectorRegistry, Counter

from ...infra.codec import table_from_bytes
from ...infra.errors import UnavailableError
from ...infra.streams import CONNECTION_ERRORS, Client, Command, Entry
from ...market_data.dates.days import date_of
from ...market_data.tick_gate import Refusal
from ...pricing.adjusters.base import Base
from ...pricing.analytics.limits.proposal import Proposed
from ...pricing.ledger import reconciliation
from ...pricing.ledger.booking import Now, Plan, RefusedError, planned
from ...pricing.ledger.cash import balance_rows
from ...pricing.ledger.cells import Cells
from ...pricing.ledger.closing import Valued
from ...pricing.ledger.fixings import Arrivals, Fixing
from ...pricing.ledger.key_changes import Before, KeyChange
from ...pricing.ledger.mandate import ForbiddenError, require_mandate
from ...pricing.ledger.refixing import take_fixings
from ...pricing.ledger.roll import roll
from ...pricing.portfolio.accounts import rolled_up
from ...pricing.portfolio.book_tree import Row
from ...pricing.portfolio.labels import Split
from ...pricing.portfolio.slice_accounts import SliceAccounts
from ...pricing.portfolio.slices import Slice
from ...pricing.portfolio.trade_rows import AMEND, BOOK, event_fault, to_rows, to_table
from ...pricing.products.export_columns import with_export_faults
from ..peers import Peers
from ..state.instructions import ACCEPT, NOT_OPEN, RECONCILE, REKEY, REQUEST_SECONDS, ROLL, Instruction, instruction_of
from ..state.journal import stored_table
from ..state.ledger_store import load_ledger
from ..state.store import Store
from ..wiring import Wiring
from .intake import INVALID, Intake
from .next_epoch import ready_keys

Result = TypeVar("Result")

_OUTCOME_SECONDS = 120  # its sender is waiting
_CLOSING_SECONDS = 120.0


class InstructionStep(NamedTuple):
    """Of an instruction. If it has begun an epoch, `quotes` are the moved ones, and `bases` those that still hold.

    An epoch that `is_readied` was built beforehand, and it is known which `models` it needs.
    """

    is_done: bool
    quotes: dict[str, float] | None = None
    bases: Mapping[str, Base] = {}
    models: Set[str] = frozenset()
    is_readied: bool = False


class Bookkeeper:
    """`resume` comes first, and again after any failure: the ledger is then read afresh."""

    def __init__(self, wiring: Wiring, client: Client, intake: Intake, registry: CollectorRegistry) -> None:
        self._wiring, self._redis, self._intake, self._keys = wiring, client, intake, wiring.keys
        self._store, self._peers = Store(client, wiring.keys), Peers(wiring, client)
        self._events = Counter("riskwire_trade_events", "Trade events taken", registry=registry)
        self._alone: set[bytes] = set()  # entries that could not be booked together
        self._broken: dict[bytes, str] = {}
        self._beside = ThreadPoolExecutor(1, "next epoch")
        self.is_ready = False

    @property
    def waiting(self) -> int:
        """How many rows the next version has so far."""
        return sum(map(len, self.ledger.pending.events))

    def resume(self, version: int, quotes: Mapping[str, float]) -> None:
        self.is_ready = False
        self.ledger = load_ledger(self._redis, self._keys, self._wiring.setup)
        self.ledger.settle(version + 1, quotes)
        self._commands: list[Command] = []
        self._so_far: dict[str, list[Row]] = {}
        self._keys_readied: dict[bytes, Future[KeyChange]] = {}
        self._watch(quotes)
        self.is_ready = True

    def commands(self) -> list[Command]:
        """Since the last call, to be written with the ledger's changes."""
        commands, self._commands = self._commands, []
        return commands

    def take_touches(self, now: Now) -> None:
        """A touch is a trade event, so it is stored with the tick that caused it and takes effect in its version."""
        if touches := self._intake.barriers.touches():
            self.ledger.take_touches(touches, now)

    def take(self, entries: Sequence[Entry], now: Now) -> int:
        """The first, and any after it that can be booked with it. Returns how many it has taken.

        Of each entry's events, all are carried out or none.
        """
        self._intake.has_read = True
        self.take_touches(now)
        if len(together := self._new_bookings(entries)) > 1 and self._book_together(together, entries[0][1], now):
            return len(together)
        self._take_alone(entries[0], now)
        return 1

    def has_readied(self, entry: Entry, now: Callable[[], Now]) -> bool:
        """Whether an instruction can be carried out. A change of keys is first built beside the ticks."""
        if entry[0] not in self._keys_readied:
            if (instruction := instruction_of(entry[1])) is None or instruction.kind != REKEY:
                return True
            work = (ready_keys, self._peers, self._store, Before.of(self.ledger, now()), instruction)
            self._keys_readied = {entry[0]: self._beside.submit(*work)}
        return self._keys_readied[entry[0]].done()

    def carry_out(self, entry: Entry, now: Now) -> InstructionStep:
        """As far as one version can. The last published one must be the last that was cut."""
        instruction = instruction_of(entry[1])
        assert instruction is not None
        try:
            step = self._unless_refused(entry, lambda: self._next_step(entry[0], instruction, now)) or InstructionStep(
                True
            )
        except UnavailableError:
            return InstructionStep(False)
        if step.quotes is not None:
            self._watch(step.quotes, goes_on=True)
        if step.is_done:
            self._so_far, self._keys_readied = {}, {}
        return step

    def open_marks(self, version: int) -> bool:
        """With the values of a published version that no input has reached. False if they cannot be had just now."""
        try:
            values = self._peers.ask_shards("cell_values", version, patience=_CLOSING_SECONDS)
        except UnavailableError:
            return False
        if any(own is None for own in values):
            return False
        self.ledger.marks.open_with(pa.concat_tables(values, promote_options="default"))
        return True

    def slice_accounts(self, now: Now, part: Slice, version: int) -> tuple[str, SliceAccounts]:
        """The open day, and its accounts as of a version."""
        if self.ledger.marks.are_awaited and self._store.baseline():
            raise TimeoutError("the day's first values are being kept")
        return self.ledger.day.date, self.ledger.marks.accounts(Split(part), version)

    def proposed(self, now: Now, events: pa.Table) -> Proposed | str:
        """What would be refused comes back as text."""
        try:
            plan = planned(self.ledger, events, now)
        except RefusedError as error:
            return str(error).removeprefix("nothing was booked: ")
        replaced = [change.old for change in plan.changes.values() if change.old]
        return Proposed(
            rows=[change.new for change in plan.changes.values() if change.new],
            cash=to_rows(balance_rows(plan.cash.postings)) if plan.cash.postings else [],
            replaced=replaced,
            bases=now.bases([row["id"] for row in replaced]),
            transferred=rolled_up((book, value) for _, book, value in plan.transfers),
            moves=[(move.row, move.value) for move in plan.moves],
            warnings=plan.warnings,
            epoch=self.ledger.epoch.number,
            quotes=now.quotes,
            pending=now.version if self.ledger.pending.events else 0,
        )

    def terms(self, now: Now, trade_id: str) -> Cells | None:
        """With its file's notation."""
        return self.ledger.trades.rows([trade_id]).get(trade_id)

    def cash(self, now: Now) -> Row:
        ledger = self.ledger
        balances = [
            {"book": book, "currency": code, "amount": amount}
            for _, book, code, amount in sorted(ledger.cash.balances())
        ]
        unsettled = [
            {"id": ledger.trade_of(name), "book": book, "cause": cause}
            for name, (book, cause) in ledger.cash.unsettled.items()
        ]
        return {"date": str(date_of(ledger.layout.today)), "balances": balances, "unsettled": unsettled}

    def reconciled(self, now: Now) -> Row:
        return reconciliation.report(self.ledger)

    def _new_bookings(self, entries: Sequence[Entry]) -> dict[bytes, list[Cells]]:
        """The first few, while they are one author's and only book new trades. Their order then changes nothing."""
        found, ids, sender = dict[bytes, list[Cells]](), set[str](), _sender_of(entries[0][1])
        for entry_id, fields in entries if entries[1:] else ():
            if entry_id in self._alone or entry_id in self._broken or _sender_of(fields) != sender:
                break
            try:
                rows = to_rows(_events_of(fields))
            except ValueError:
                break
            own = {row["id"] for row in rows if row.get("action", BOOK) == BOOK}
            if len(own) < len(rows) or not ids.isdisjoint(own) or self.ledger.trades.rows(own):
                break
            ids |= own
            found[entry_id] = rows
        return found

    def _book_together(self, rows: Mapping[bytes, list[Cells]], fields: Mapping[bytes, bytes], now: Now) -> bool:
        """False, with nothing changed, if any has to be refused or warned. After that or a failure, each goes alone."""
        self._alone.update(rows)
        try:
            plan = self._planned(to_table(row for own in rows.values() for row in own), fields, now)
        except (RefusedError, ValueError):
            return False
        if plan.warnings:
            return False
        told = {row["id"]: row for row in self._carry_out_plan(plan, fields, now)}
        for entry_id, own in rows.items():
            self._count_taken(len(own))
            if (events := [told[row["id"]] for row in own if row["id"] in told]) and b"rows" in fields:
                self._tell(entry_id, {"events": events, "warnings": []})
        self._alone.difference_update(rows)
        return True

    def _take_alone(self, entry: Entry, now: Now) -> None:
        entry_id, fields = entry
        try:
            events, _ = _events_of(fields), _mandate_of(fields)
        except ValueError as error:
            self._refuse(entry, Refusal("malformed", str(error)))
            return

        def book() -> None:
            told = self._carry_out_plan(plan := self._planned(events, fields, now), fields, now)
            self._count_taken(len(events))
            if (told or plan.warnings) and b"rows" in fields:
                self._tell(entry_id, {"events": told, "warnings": plan.warnings})

        self._unless_refused(entry, book)
        self._alone.discard(entry_id)

    def _planned(self, events: pa.Table, fields: Mapping[bytes, bytes], now: Now) -> Plan:
        if (books := _mandate_of(fields)) is None:
            return planned(self.ledger, events, now)
        return self._within(books, _author_of(fields), events, now)

    def _carry_out_plan(self, plan: Plan, fields: Mapping[bytes, bytes], now: Now) -> list[Row]:
        """Returns the events that their sender is told of."""
        logged = self.ledger.carry_out(plan, now, _author_of(fields))
        self._intake.barriers.take(plan.rows())
        return [row for row in logged if row["cash"] or row["value"] or row["action"] not in (BOOK, AMEND)]

    def _count_taken(self, events: int) -> None:
        self._events.inc(events)
        self._intake.untrimmed += events

    def _within(self, books: list[str], author: str, events: pa.Table, now: Now) -> Plan:
        """Checked here, and not where the request came in, so that no transfer can come between check and event."""
        rows = to_rows(events)
        held = self.ledger.trades.rows(row["id"] for row in rows)
        require_mandate(author, books, [*held.values(), *(row for row in rows if "book" in row)])
        plan = planned(self.ledger, events, now)
        require_mandate(author, books, (change.new for change in plan.changes.values() if change.new))
        return plan

    def _next_step(self, entry_id: bytes, instruction: Instruction, now: Now) -> InstructionStep:
        ledger, keys = self.ledger, self._keys
        if instruction.kind == ROLL and instruction.closing != ledger.layout.today:
            raise RefusedError(NOT_OPEN)
        fixings = [Fixing(*one) for one in instruction.fixings]
        if arrivals := Arrivals(ledger.epoch, ledger.layout.conventions, fixings):
            published = self._peers.ask("aggregator", "pnl", now.version - 1, patience=1.0)
            taken = take_fixings(ledger, arrivals, now, self._store.snapshot()[3], published, instruction.author)
            self._so_far[taken.heading] = taken.fixings
            return InstructionStep(False, taken.quotes, taken.bases)
        outcome: Row = {"fixings": [], "corrections": []} | self._so_far
        step = InstructionStep(True)
        if instruction.kind == ROLL:
            outcome |= roll(ledger, now, self._valued(now), instruction.to)
            step = InstructionStep(True, {})
        elif instruction.kind == REKEY:
            change = self._keys_readied[entry_id].result()
            published = self._peers.ask("aggregator", "pnl", now.version - 1, patience=1.0)
            quotes = change.carry_out(ledger, now, published, instruction.author)
            step = InstructionStep(True, quotes, change.bases, change.models, is_readied=True)
            outcome = {"added": [key for key, _ in instruction.added], "removed": instruction.removed}
        elif instruction.kind == ACCEPT:
            outcome = {"events": reconciliation.accept(ledger, instruction.ids, now, instruction.author)}
        elif instruction.kind == RECONCILE and self._redis.exists(keys.statement):
            statement, last = (stored_table(self._redis, key) for key in (keys.statement, keys.filed))
            reconciliation.reconcile(ledger, statement, last, now)
            self._commands.append(("RENAME", keys.statement, keys.filed))
        for rows in ledger.pending.events if step.quotes is None else ():
            self._intake.barriers.take(rows)
        self._tell(entry_id, outcome)
        return step

    def _valued(self, now: Now) -> Valued:
        """The shards hold the book compiled already. They serve unless some exotic has never been given a value."""
        version, _, accounts, _, is_valued = self._peers.ask("aggregator", "standing", patience=1.0)
        if not is_valued:
            return Valued.afresh(self.ledger, now, self._store.snapshot()[3], self._store.baseline())
        shares = self._peers.ask_shards("closing", now.version - 1, patience=_CLOSING_SECONDS)
        if version != now.version - 1 or any(share is None for share in shares):
            raise UnavailableError("a stage is catching up")
        published = self._peers.ask("aggregator", "books", version, patience=1.0)
        return Valued(shares, accounts, [published["total"], *published["books"]])

    def _watch(self, quotes: Mapping[str, float], goes_on: bool = False) -> None:
        ledger = self.ledger
        trades = [ledger.trades.opening, *ledger.trades.events]
        self._intake.resume(ledger.layout, {**ledger.epoch.market.quotes, **quotes}, trades, goes_on)

    def _unless_refused(self, entry: Entry, work: Callable[[], Result]) -> Result | None:
        """Work that breaks may have changed the ledger half way. It is read afresh, and the entry then refused."""
        if cause := self._broken.get(entry[0]):
            self._refuse(entry, Refusal(INVALID, cause))
            return None
        try:
            return work()
        except RefusedError as error:
            self._refuse(entry, Refusal(INVALID, str(error)), isinstance(error, ForbiddenError))
            return None
        except (UnavailableError, *CONNECTION_ERRORS):
            raise
        except Exception as error:
            self._broken[entry[0]] = f"nothing was changed, as it could not be carried out: {error!r}"
            raise

    def _refuse(self, entry: Entry, why: Refusal, is_forbidden: bool = False) -> None:
        self._intake.refuse("trades", entry[0], entry[1].get(b"id"), None, why)
        outcome = {"error": why.detail, "forbidden": is_forbidden}
        self._tell(entry[0], outcome, REQUEST_SECONDS if b"rows" in entry[1] else _OUTCOME_SECONDS)

    def _tell(self, entry_id: bytes, outcome: dict[str, Any], seconds: int = _OUTCOME_SECONDS) -> None:
        key = f"{self._keys.outcomes}:{entry_id.decode()}"
        self._commands.append(("SET", key, orjson.dumps(outcome, option=orjson.OPT_SERIALIZE_NUMPY), "EX", seconds))


def _author_of(fields: Mapping[bytes, bytes]) -> str:
    return fields.get(b"author", b"stream").decode(errors="replace")


def _sender_of(fields: Mapping[bytes, bytes]) -> tuple[object, ...]:
    return fields.get(b"author"), fields.get(b"books"), b"rows" in fields


def _mandate_of(fields: Mapping[bytes, bytes]) -> list[str] | None:
    """The books that the entry's author may trade, if not all."""
    if b"rows" not in fields or b"books" not in fields:
        return None
    if not isinstance(books := orjson.loads(fields[b"books"]), list):
        raise ValueError("books must be a JSON list")
    return list(map(str, books))


def _events_of(fields: Mapping[bytes, bytes]) -> pa.Table:
    """Raises ValueError if they are not trade events at all."""
    if b"rows" in fields:
        table = table_from_bytes(fields[b"rows"])
    else:
        cells = {name.decode().lower(): cell.decode().strip() for name, cell in fields.items()}
        table = to_table([{name: cell for name, cell in cells.items() if cell}])
    if fault := event_fault(table):
        raise ValueError(fault)
    return with_export_faults(table)
