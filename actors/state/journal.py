"""The trades of a run: its opening book, and the day's events since."""

from collections.abc import Iterable, Iterator

import pyarrow as pa

from ...infra.codec import table_from_bytes, table_to_bytes
from ...infra.streams import Client, Command, hset, position
from ...pricing.risk.trade_rows import latest_events
from ..wiring import Keys

BATCH = 200_000
_AT_ONCE = 64


class OvertakenError(Exception):
    """What is stored has moved on past the version that was asked for."""


class Journal:
    """Old entries are merged into one table with the last event of each trade, so memory follows the trades."""

    def __init__(self, client: Client, keys: Keys) -> None:
        self._redis, self._keys = client, keys

    def end(self) -> str:
        return bytes(self._redis.hget(self._keys.state, "journal") or b"0-0").decode()

    def opening_book(self) -> Iterator[pa.Table]:
        """The trades files. Each id is there once."""
        for place in range(self._redis.llen(self._keys.opening_book)):
            yield table_from_bytes(self._redis.lindex(self._keys.opening_book, place))

    def carried(self) -> Iterator[pa.Table]:
        """What was booked, amended, cancelled or touched on earlier days."""
        if rows := self._redis.get(self._keys.carried):
            yield table_from_bytes(rows)

    def events(self, after: str, up_to: str) -> Iterator[tuple[str, int, pa.Table]]:
        """Today's: id, version and rows."""
        while position(after) < position(up_to):
            with self._redis.pipeline() as read:
                read.hget(self._keys.merged, "up_to").xrange(self._keys.journal, f"({after}", up_to, count=_AT_ONCE)
                merged, entries = read.execute()
            if merged and position(merged) > position(after):
                merged, rows = self._redis.hmget(self._keys.merged, "up_to", "rows")
                if position(merged) > position(up_to):
                    raise OvertakenError
                entries = [(merged, {b"rows": rows})]
            if not entries:
                return
            for entry_id, fields in entries:
                after = entry_id.decode()
                yield after, position(after)[0], table_from_bytes(fields[b"rows"])

    def everything(self, up_to: str) -> Iterator[pa.Table]:
        yield from self.opening_book()
        yield from self.carried()
        yield from (rows for _, _, rows in self.events("0-0", up_to))

    def merging(self, kept: int) -> list[Command]:
        """The commands that merge all but the last `kept` entries."""
        recent = self._redis.xrevrange(self._keys.journal, count=kept + 1)
        if len(recent) <= kept:
            return []
        up_to = recent[-1][0].decode()
        rows = merged(rows for _, _, rows in self.events("0-0", up_to))
        return [
            hset(self._keys.merged, {"up_to": up_to, "rows": table_to_bytes(rows)}),
            ("XTRIM", self._keys.journal, "MINID", f"{position(up_to)[0]}-1"),
        ]


def merged(tables: Iterable[pa.Table]) -> pa.Table:
    empty = pa.table({"id": pa.array([], pa.string())})
    return latest_events(pa.concat_tables([empty, *tables], promote_options="default")).combine_chunks()
