"""Vets ticks and trade events, and gathers them for the next version."""

from collections import deque
from collections.abc import Iterable, Mapping

import pyarrow as pa
from prometheus_client import CollectorRegistry, Counter

from ...infra.codec import table_from_bytes
from ...infra.streams import Entry, position
from ...market_data.dates.days import date_of
from ...market_data.tick_gate import REASONS, Refusal, TickGate
from ...pricing.adjusters.watch import BarrierWatch
from ...pricing.risk.trade_rows import event_fault, stamped, to_table
from ..wiring import Wiring

KEPT_REFUSALS = 10_000


class Intake:
    """`quotes` is the last value of each key. `resume` comes first."""

    def __init__(self, wiring: Wiring, registry: CollectorRegistry) -> None:
        self._layout, self._wiring = wiring.setup.layout(), wiring
        self._ticks = Counter("riskwire_ticks", "Ticks read, refused or not", registry=registry)
        self._refused = Counter("riskwire_refusals", "Inputs refused", ["reason"], registry=registry)
        self._events = Counter("riskwire_trade_events", "Bookings, amendments, cancellations", registry=registry)
        for reason in REASONS:
            self._refused.labels(reason)
        self.untrimmed = 0

    @property
    def quotes(self) -> dict[str, float]:
        return self._gate.accepted

    def resume(self, ticked: Mapping[str, float], trades: Iterable[pa.Table]) -> None:
        quotes, layout = {**self._wiring.setup.market.quotes, **ticked}, self._layout
        self._gate = TickGate(quotes, layout.implied_spots, layout.conventions, self._wiring.ticks)
        self._barriers = BarrierWatch(layout, quotes)
        self.clear()
        for rows in trades:
            self._barriers.take(rows)
        self._note_touches()

    def clear(self) -> None:
        self._gate.accepted = {}
        self.trades: list[pa.Table] = []
        self.refusals: deque[dict[str, str]] = deque(maxlen=KEPT_REFUSALS)
        self.first_tick_ms: int | None = None
        self.has_read = False

    def events(self) -> pa.Table:
        return pa.concat_tables(self.trades, promote_options="default").combine_chunks()

    def take_ticks(self, entries: list[Entry]) -> None:
        admit = self._gate.admit
        for entry_id, fields in entries:
            key, value, time = fields.get(b"key"), fields.get(b"value"), fields.get(b"time")
            if key is None or value is None:
                refusal: Refusal | None = Refusal("malformed", "a tick has the fields key and value")
            else:
                refusal = admit(key.decode(errors="replace"), value, time.decode(errors="replace") if time else None)
            if refusal:
                self._refuse("ticks", entry_id, key, value, refusal)
            elif self.first_tick_ms is None:
                self.first_tick_ms = position(entry_id)[0]
        self._barriers.follow(self._gate.spots)
        self._gate.spots.clear()
        self._note_touches()
        self._ticks.inc(len(entries))
        self.untrimmed, self.has_read = self.untrimmed + len(entries), True

    def take_trades(self, entries: list[Entry]) -> None:
        today = str(date_of(self._layout.today))
        for entry_id, fields in entries:
            try:
                if b"rows" in fields:
                    table = table_from_bytes(fields[b"rows"])
                else:
                    cells = {name.decode().lower(): cell.decode().strip() for name, cell in fields.items()}
                    table = to_table([{name: cell for name, cell in cells.items() if cell}])
                fault = event_fault(table)
            except ValueError as error:
                fault = str(error)
            if fault:
                self._refuse("trades", entry_id, fields.get(b"id"), None, Refusal("malformed", fault))
            else:
                self.trades.append(stamped(table, today))
                self._barriers.take(self.trades[-1])
                self._note_touches()
                self._events.inc(len(table))
                self.untrimmed += len(table)
        self.has_read = True

    def _note_touches(self) -> None:
        """A touch is a trade event, so it is stored with the tick that caused it and takes effect in its version."""
        if touches := self._barriers.touches():
            self.trades.append(touches)

    def _refuse(self, stream: str, entry: bytes, key: bytes | None, value: bytes | None, why: Refusal) -> None:
        self._refused.labels(why.reason).inc()
        shown = {"entry": entry, "key": key or b"", "value": value or b""}
        texts = {name: text[:200].decode(errors="replace") for name, text in shown.items()}
        self.refusals.append({"stream": stream, **texts, **why._asdict()})
