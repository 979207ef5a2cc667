"""What the service asks of the ledger, beside trade events. It takes its turn with them, on their stream."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import orjson

FIX, ROLL, RECONCILE, ACCEPT, REKEY = "fix", "roll", "reconcile", "accept", "rekey"
NOT_OPEN = "nothing was rolled: that is not the day that is open"
REQUEST_SECONDS = 86_400  # for which a request that is sent again is known

_FIELD = b"instruction"


class Instruction(NamedTuple):
    """`fixings` are names, days and values. A roll names the day that is `closing`, so that it can only happen once."""

    kind: str
    fixings: Sequence[tuple[str, int, float]] = ()
    author: str = "api"
    closing: int | None = None
    to: int | None = None
    ids: Sequence[str] | None = None
    added: Sequence[tuple[str, float]] = ()  # the market's keys, with their values
    removed: Sequence[str] = ()

    def fields(self) -> dict[str, bytes]:
        return {_FIELD.decode(): orjson.dumps(self._asdict() | {"fixings": list(map(tuple, self.fixings))})}


def instruction_of(fields: Mapping[bytes, bytes]) -> Instruction | None:
    """None for any other entry."""
    try:
        given: Any = orjson.loads(fields[_FIELD]) if fields.keys() == {_FIELD} else None
        return Instruction(**given) if given else None
    except (ValueError, TypeError):
        return None
