"""riskwire feed."""

import math
from dataclasses import dataclass
from pathlib import Path

from ...market_data.problems import InputError, Problem
from ...market_data.readers.cells import Notation, parse_time
from ...market_data.readers.symbols import read_symbols
from ...market_data.readers.tick_files import Tick, read_ticks
from .. import feeds
from ..client import ServiceClient
from . import tables
from .signals import stopping

_DAY_SECONDS = 86_400


@dataclass(frozen=True, slots=True)
class TickFile:
    path: Path
    notation: Notation
    fx_base: str | None
    since: str | None
    until: str | None
    symbols: Path | None = None

    def read(self, client: ServiceClient) -> tuple[list[Tick], list[Problem]]:
        symbols = read_symbols(self.symbols, self.notation) if self.symbols else None
        ticks, problems = read_ticks(self.path, self.notation, symbols)
        since = parse_time(self.since) if self.since else -math.inf
        until = parse_time(self.until) if self.until else math.inf
        if self.until and ":" not in self.until and until % _DAY_SECONDS == 0:
            until = math.nextafter(until + _DAY_SECONDS, 0)  # a date includes its whole day
        ticks = [tick for tick in ticks if tick.time is None or since <= tick.time <= until]
        if self.fx_base:
            ticks = list(feeds.as_service_pairs(ticks, self.fx_base.upper(), client.get("quotes")["quotes"]))
        elif ticks and not any("/" in tick.key for tick in ticks):
            raise InputError(f"{self.path.name} holds no quote keys. Give --symbols, or for currencies --fx-base")
        if not ticks:
            raise InputError(str(problems[0]) if problems else f"{self.path.name} holds no ticks to send")
        return ticks, problems


def send_feed(
    client: ServiceClient, file: TickFile | None, speed: float | None, seed: int | None, duration: float | None
) -> int:
    out, tally, problems = tables.console(), feeds.Tally(client), list[Problem]()
    with stopping(duration) as stop:
        if file:
            ticks, problems = file.read(client)
            tables.print_problems(tables.console(stderr=True), problems, most=None)
            feeds.play(ticks, tally, stop, speed)
        else:
            out.print(f"Sending synthetic ticks to {client.url}. Ctrl-C stops.")
            quotes = {key: value for key, value in client.get("quotes")["quotes"].items() if value is not None}
            feeds.simulate(tally, quotes, stop, speed or 1.0, seed)
    out.print(f"Sent {tally.sent:,} ticks; {tally.refused.total():,} refused.")
    for reason, count in tally.refused.most_common():
        out.print(tables.text(f"  {count:,} {reason}, such as {tally.examples[reason]}"), soft_wrap=True)
    return 1 if any(problem.level == "error" for problem in problems) or tally.refused else 0
