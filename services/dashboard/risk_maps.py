"""A ladder gathered into maps by curve and term, and the quotes and trades behind a cell of one."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from operator import attrgetter
from typing import Any, NamedTuple

from ...actors.inspection import PeerInspector
from ...actors.messages import Standing
from ...actors.slices import on_one_version
from ...actors.system import LiveSystem
from ...market_data.dates.days import as_tenor, parse_tenor
from ...market_data.keys import QuoteKey, kind_of, parse_key
from ...market_data.quotes import QuoteKind
from ...pricing.analytics.limits.buckets import move_of
from ...pricing.analytics.limits.inspector import Figure
from ...pricing.analytics.scenarios.selection import years_of
from ...pricing.markets.registry import asset_classes
from ...pricing.portfolio.slices import Slice
from .market import MarketViews, View, quote_row

NO_TERM = "No term"
BUCKETS = (NO_TERM, "1M", "3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y", "40Y")
OTHER = "other"

_EDGES = [1.1 * parse_tenor(bucket).years for bucket in BUCKETS[1:-1]]
_SWAP_TERMS = (2.0, 5.0, 10.0, 30.0, 100.0)  # a cube has a row for each
_MOST_TRADES = 200


class Cell(NamedTuple):
    """A row is known by its `name` and `unit` together: one surface may have quotes in two units."""

    map: str
    name: str
    unit: str
    bucket: str


def cell_of(key: str, views: MarketViews) -> Cell:
    """Each quote is in the first bucket that reaches its term."""
    parsed, layout = parse_key(key), views.layout
    maps = asset_classes().owner_of(parsed).risk_maps
    family = maps.get(parsed.type_name) or maps.get(parsed.kind, OTHER)
    name = views.reader(key) if family == OTHER else views.reader(key).rpartition(":")[2]
    years = years_of(key, layout.today, layout.settings)
    bucket = BUCKETS[1 + bisect_left(_EDGES, years)] if years or family in ("dv01", "basis") else NO_TERM
    strategy = f" {parsed.fields[-1].lstrip('0123456789')}" if parsed.kind is QuoteKind.VOL_SPREAD else ""  # RR or BF
    return Cell(family, name + strategy + _swap_term(parsed), parsed.kind.value.unit, bucket)


def shift_of(key: str) -> float:
    """In its own units, for one of its map's: a future's price falls as rates rise."""
    return -1.0 if kind_of(key) is QuoteKind.FUTURE else 1.0


def risk_maps(ladder: Iterable[Mapping[str, Any]], views: MarketViews) -> dict[str, list[View]]:
    sums: dict[tuple[str, str, str], list[float]] = defaultdict(lambda: [0.0] * len(BUCKETS))
    for row in ladder:
        cell = cell_of(row["quote"], views)
        sums[cell[:3]][BUCKETS.index(cell.bucket)] += row["delta"] * shift_of(row["quote"])
    maps: dict[str, list[View]] = defaultdict(list)
    # Their lengths put a cube's ≤2Y before its ≤10Y.
    for family, name, unit in sorted(sums, key=lambda row: (row[1].partition(" ≤")[0], len(row[1]), row)):
        maps[family].append({"name": name, "unit": unit, "deltas": sums[family, name, unit]})
    return dict(maps)


def behind(system: LiveSystem, part: Slice, shift: Callable[[View], float]) -> View:
    """The first-order P&L of a move, by quote and by trade, on one version. `shift` gives each quote's, in units."""

    def work(standing: Standing, inspector: PeerInspector) -> View:
        quotes, opening = inspector.ask_models("at", attrgetter("quotes")), system.current.setup.market.quotes
        rows, shifts = list[View](), {}
        for key, (delta,) in inspector.deltas([part.node]).items():
            row: View = quote_row(key, quotes, opening) | {"delta": float(delta), "unit": kind_of(key).value.unit}
            if delta and (size := shift(row)):
                shifts[key] = size
                rows.append(row | {"share": size * row["delta"]})
        trades = inspector.drivers([Figure(part.node, move_of(shifts), 0.0)], _MOST_TRADES)[0].trades if rows else []
        total = sum((row["share"] for row in rows), 0.0)
        return {"version": standing.version, "total": total, "quotes": rows, "trades": trades}

    return on_one_version(system.peers, work)


def move_since_open(row: View) -> float:
    return float((row["value"] - row["opening"]) / kind_of(row["quote"]).unit_size(row["value"]))


def _swap_term(key: QuoteKey) -> str:
    terms = [tenor.years for part in key.fields if (tenor := as_tenor(part))] if key.instrument == "SWAPTION" else []
    return f" ≤{_SWAP_TERMS[bisect_left(_SWAP_TERMS[:-1], terms[-1])]:g}Y" if terms else ""
