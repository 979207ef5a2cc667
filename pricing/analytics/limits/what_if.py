"""What proposed trades would do to limits, without booking them."""

import math
import threading
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

from ....market_data.problems import quoted
from ...graph.layout import MarketLayout
from ...portfolio.accounts import value_of
from ...portfolio.block import Block
from ...portfolio.book_tree import BookTree, Row
from ...portfolio.doubt import Doubt
from ...portfolio.labels import WatchedSlices
from ...portfolio.ladder import book_gradients
from ...portfolio.portfolio import Portfolio
from ...portfolio.slice_rows import tree_of
from ...portfolio.slices import Slice, near_name, slice_of
from ...portfolio.trade_rows import SLICE, TOTAL, book_path, with_ancestors
from ...portfolio.views import PortfolioView
from .buckets import Buckets
from .limit import EVERY_BOOK, Limit
from .measure_names import LOSS, concentration_of, figure_of
from .monitor import BREACH, OK, TOO_NEAR, WARN, limit_row, used
from .proposal import Cells, Proposal, Proposed
from .publisher import MarketDoubts, watched_slices
from .readings import TRADED_SINCE, parts_of

NO_INCREMENT = "its effect on XVA could not be had"

terms_of = itemgetter(*Limit._fields)


class Effect(NamedTuple):
    """On a limit's figure. `doubt` is what the proposal adds to the limit's own.

    One that has a value `after` was worked out from the whole figure, and its doubt's size is the whole figure's.
    """

    change: float | None
    doubt: Doubt = Doubt()
    after: float | None = None
    largest: str | None = None


class LimitIndex:
    """Some limits, by the nodes that they are on: a proposal reaches few of what may be thousands."""

    def __init__(self, layout: MarketLayout, rows: Sequence[Row]) -> None:
        self.terms, self.limits = list(map(terms_of, rows)), list(map(as_limit, rows))
        self.watched = WatchedSlices(watched_slices(self.limits))
        self.slow = [place for place, limit in enumerate(self.limits) if limit.is_slow and not limit.is_xva]
        self.slow_slices = WatchedSlices(self.limits[place].part for place in self.slow)
        self.by_node: dict[str, list[int]] = defaultdict(list)
        for place, limit in enumerate(self.limits):
            self.by_node[limit.node].append(place)
        self._buckets, self._lock = Buckets(layout), threading.Lock()

    def buckets(self, proposal: Proposal, blocks: Iterable[Block], places: Sequence[int]) -> list[float]:
        """All from one ladder."""
        rows = {node: row for row, node in enumerate(dict.fromkeys(self.limits[place].node for place in places))}
        wanted = [(rows[self.limits[place].node], self.limits[place].measure) for place in places]
        gradients = book_gradients(blocks, list(rows))
        with self._lock:
            return self._buckets.values(proposal.calibrations, gradients, wanted)


class Effects:
    """A proposal's, on the limits that it `reaches`, by their places."""

    def __init__(self, index: LimitIndex, plan: Proposed, proposal: Proposal, doubts: MarketDoubts) -> None:
        self._index, self._plan, self._proposal = index, plan, proposal
        self._blocks = [_blocks_of(one, index.watched) for one in (proposal.added, proposal.removed)]
        self._added, self._removed = (tree_of([blocks]) for blocks in self._blocks)
        self._added.causes = doubts.causes(self._added)
        own = {node for blocks in self._blocks for block in blocks for node in block.books}
        self._nodes = {above for node in own for above in with_ancestors(node)}
        limited = sorted({TOTAL, *self._nodes.intersection(index.by_node)})
        rows = zip(self._added.rows(limited), self._removed.rows(limited), strict=True)
        self._rows = dict(zip(limited, rows, strict=True))
        self.reaches = sorted(place for node in self._nodes for place in index.by_node.get(node, ()))

    def is_priced(self, node: str) -> bool:
        """Whether all that would come into the node or leave it has a price."""
        return node not in self._rows or not any(row["failed"] for row in self._rows[node])

    def doubt(self, node: str) -> Doubt:
        """Of what would come into the node."""
        return Doubt().also(*Doubt.causes_in(self._rows[node][0]["doubt"])) if node in self._rows else Doubt()

    def of_sums(self) -> dict[int, Effect]:
        """On the limits whose figures are sums over trades."""
        limits, found, buckets = self._index.limits, {}, []
        for place in self.reaches:
            if not self.is_priced((limit := limits[place]).node):
                found[place] = Effect(None, self.doubt(limit.node))
            elif limit.is_bucket:
                buckets.append(place)
            elif not (limit.is_slow or concentration_of(limit.measure)):
                size = self._rows[limit.node][0]["error_estimate"] if limit.measure in (LOSS, "pv") else 0.0
                found[place] = Effect(self._change(limit), self.doubt(limit.node).also(size=size))
        if buckets:
            more, less = (self._index.buckets(self._proposal, blocks, buckets) for blocks in self._blocks)
            for place, added, removed in zip(buckets, more, less, strict=True):
                found[place] = Effect(added - removed, self.doubt(limits[place].node))
        return found

    def of_concentration(self, limit: Limit, before: float | None, held: BookTree) -> Effect:
        """`held` has the desk's watched slices."""
        concentration = concentration_of(limit.measure)
        assert concentration is not None
        candidates = {*held.slices(), *(node for node in self._nodes if node.startswith(SLICE))}
        nodes, measures = tuple(parts_of(limit, sorted(candidates))), concentration[1:]
        now, more, less = (tree.figures(nodes, measures)[:, 0] for tree in (held, self._added, self._removed))
        if before is None or any(map(math.isnan, (more - less).tolist())):
            return Effect(None, self.doubt(limit.node))
        # As in a published figure, a part that has no value is in the limit's doubt and counts for nothing.
        parts = [0.0 if math.isnan(own) else own for own in now.tolist()] + more - less
        if not parts.any():
            return Effect(-before, self.doubt(limit.node))
        largest = dict(slice_of(nodes[at := int(abs(parts).argmax())]).where)[concentration[0]]
        return Effect(float(parts[at]) - before, self.doubt(limit.node), largest=largest)

    def _change(self, limit: Limit) -> float | None:
        added, removed = self._rows[limit.node]
        if limit.measure == LOSS:
            change = self._moved_into(limit.part) - value_of(added) + value_of(removed)
            return None if math.isnan(change) else change
        more, less = figure_of(limit.measure, added), figure_of(limit.measure, removed)
        return None if more is None or less is None else more - less

    def _moved_into(self, part: Slice) -> float:
        if not part.where:
            return self._plan.transferred.get(part.book, 0.0)
        return sum(value for row, value in self._plan.moves if part.holds(row))


def xva_effects(limits: Sequence[Limit], sets: Sequence[Row] | None, reached: Collection[int]) -> dict[int, Effect]:
    """On the limits of CVA and PFE, from the increments of the `sets` that would change."""
    found = {}
    for place, limit in ((at, one) for at, one in enumerate(limits) if one.is_xva):
        if own := [row for row in sets or () if limit.covers(row["id"], row["counterparty"])]:
            changes = [row["change"] and row["change"][limit.measure] for row in own]
            causes = [row["error"] for row, change in zip(own, changes, strict=True) if change is None]
            size = sum(row["standard_error"] or 0.0 for row in own) * (limit.measure == "cva")
            found[place] = Effect(None if causes else sum(changes), Doubt().also(*causes, size=size))
        elif sets is None and place in reached:
            found[place] = Effect(None, Doubt((NO_INCREMENT,)))
    return found


def watched_blocks(layout: MarketLayout, view: PortfolioView) -> list[Block]:
    """A shard's figures, light enough to send."""
    return [replace(block, differentiate=dict) for block in view.blocks.values()]


def limit_after(limit: Limit, before: Row, effect: Effect | None) -> Row:
    """A limit's published row, with what it would become. The lines are taken without hysteresis."""
    if effect is None and before["status"] == OK and "largest" not in before:
        same = {"value_after": before["value"], "usage_after": before["usage"], "status_after": OK}
        return {**before, "change": 0.0, **same, "doubt_after": None}
    change, more, value, largest = effect or Effect(0.0, largest=before.get("largest"))
    causes = [cause for cause in Doubt.causes_in(before["doubt"]) if cause != TOO_NEAR]
    if value is None:
        value = None if before["value"] is None or change is None else before["value"] + change
        doubt = Doubt(size=before["error_estimate"]).also(*causes, *more.causes, size=more.size)
    else:
        # The published estimate allows for the market's move since the scenarios were run.
        doubt = Doubt(more.causes, max(more.size, before["error_estimate"]))
        doubt = doubt.also(*(cause for cause in causes if cause != TRADED_SINCE))
    size = 0.0 if value is None else used(limit, value)
    level = BREACH if size >= limit.limit else WARN if size >= limit.warn else OK
    after = limit_row(limit, value, level, doubt, before["version"])
    row = before | {"change": change} | {f"{name}_after": after[name] for name in ("value", "usage", "status", "doubt")}
    return row | {"largest_after": largest} if concentration_of(limit.measure) else row


def unwatched(rows: Sequence[Cells], books: Collection[str], index: LimitIndex, reached: Iterable[int]) -> list[str]:
    """Limits that a proposal does not reach read ok, and must not pass for approval."""
    parts, warnings = {index.limits[place].part for place in reached}, []
    by_book: dict[str, list[Cells]] = defaultdict(list)
    for row in rows:
        by_book[book_path(row.get("book"))].append(row)
    for book, own in by_book.items():
        if book not in books:
            warnings.append(f"the book {quoted(book)} has no trades yet. {near_name(book, books)}".strip())
        if not all(any(part != Slice() and part.holds(row) for part in parts) for row in own):
            but = " but those of the whole desk" * (Slice() in parts)
            warnings.append(f"the book {quoted(book)} falls under no limit{but}")
    return warnings


def doubted_models(layout: MarketLayout, models: Iterable[str], reasons: Mapping[str, str]) -> MarketDoubts:
    """`reasons` are by quote."""
    resting: dict[str, list[str]] = defaultdict(list)
    for name in models if reasons else ():
        for key in {key for model in layout.graph.with_ancestors([name]) for key in model.quotes} & reasons.keys():
            resting[reasons[key]].append(name)
    return MarketDoubts(dict(sorted(resting.items())))


def as_limit(row: Row) -> Limit:
    limit = Limit(*terms_of(row))
    return limit._replace(book="") if limit.book == EVERY_BOOK else limit


def _blocks_of(portfolio: Portfolio | None, watched: WatchedSlices) -> list[Block]:
    if portfolio is None:
        return []
    sliced = portfolio.view.sliced(watched) if watched else []
    # A tree keeps one block of a name.
    return [*portfolio.blocks.values(), *(replace(block, name=SLICE + block.name) for block in sliced)]
