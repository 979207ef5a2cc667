"""A running desk's trades, by netting set."""

import pyarrow as pa
import pyarrow.compute as pc

from ...graph.layout import MarketLayout
from ...graph.xva_settings import NettingSet
from ...portfolio.trade_rows import CANCEL, TOUCH, after_touch, joined, to_rows, to_table
from .holdings import with_exposure


class SetBook:
    """It keeps only the trades that are in some set. `edits` counts each set's changes."""

    def __init__(self, layout: MarketLayout) -> None:
        self._layout = layout
        self.terms: dict[str, NettingSet] = {}
        self.trades: dict[str, pa.Table] = {}
        self.edits: dict[str, int] = {}
        self._set_of: dict[str, str] = {}

    def apply(self, events: pa.Table) -> None:
        """Of several for one trade, the last stands."""
        if "action" in events.column_names and TOUCH in events["action"].unique().to_pylist():
            events = self._touches_as_amendments(events)
        latest = {name: place for place, name in enumerate(events["id"].to_pylist())}
        for name in {self._set_of.pop(trade) for trade in latest.keys() & self._set_of.keys()}:
            held = self.trades[name]
            self._hold(self.terms[name], held.filter(pc.invert(pc.is_in(held["id"], events["id"].combine_chunks()))))
        booked = events.take(pa.array(latest.values(), pa.int64()))
        if "action" in booked.column_names:
            booked = booked.filter(pc.not_equal(booked["action"], CANCEL).fill_null(True))
        booked = with_exposure(booked)
        for terms, rows in self._layout.netting_sets.members(booked):
            self._set_of.update(dict.fromkeys((own := booked.take(rows))["id"].to_pylist(), terms.id))
            held = joined([self.trades[terms.id], own]).combine_chunks() if terms.id in self.trades else own
            self._hold(self._layout.netting_sets.members(held)[0][0], held)

    def _hold(self, terms: NettingSet, trades: pa.Table) -> None:
        self.terms[terms.id], self.trades[terms.id] = terms, trades
        self.edits[terms.id] = self.edits.get(terms.id, 0) + 1
        if not len(trades):
            del self.terms[terms.id], self.trades[terms.id]

    def _touches_as_amendments(self, events: pa.Table) -> pa.Table:
        latest: dict[str, dict[str, str]] = {}
        for event in to_rows(events):
            if event.get("action") != TOUCH:
                latest[event["id"]] = event
            elif row := latest.get(event["id"]) or self._row(event["id"]):
                latest[event["id"]] = after_touch(row, event)
        return to_table(latest.values())

    def _row(self, name: str) -> dict[str, str] | None:
        held = self.trades[self._set_of[name]] if name in self._set_of else None
        return None if held is None else to_rows(held.filter(pc.equal(held["id"], name)))[0]
