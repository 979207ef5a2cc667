"""What proposed events would do to the running desk's limits. No version is marked, and no tick waits for a price."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial

import orjson
import pyarrow as pa

from ..infra.errors import UnavailableError
from ..infra.streams import START, position
from ..market_data.problems import InputError
from ..pricing.adjusters.base import Base
from ..pricing.analytics.limits.measure_names import concentration_of
from ..pricing.analytics.limits.monitor import in_doubt
from ..pricing.analytics.limits.proposal import Proposal, ProposalPricer, Proposed
from ..pricing.analytics.limits.publisher import DOUBTED
from ..pricing.analytics.limits.readings import TRADED_SINCE
from ..pricing.analytics.limits.what_if import (
    NO_INCREMENT,
    Effect,
    Effects,
    LimitIndex,
    doubted_models,
    limit_after,
    terms_of,
    unwatched,
    watched_blocks,
    xva_effects,
)
from ..pricing.analytics.scenarios.increments import Increment
from ..pricing.analytics.scenarios.netted import NettedBooks
from ..pricing.portfolio.book_tree import Row
from ..pricing.portfolio.doubt import Doubt
from ..pricing.portfolio.rebasing import Job, revalue
from ..pricing.portfolio.slice_rows import tree_of
from ..pricing.portfolio.trade_rows import TOTAL
from ..pricing.portfolio.views import PortfolioView
from .inputs import until
from .inspection import PeerInspector
from .peers import PATIENCE_SECONDS, Current
from .stages.analyst import Increments, ScenarioQuestion
from .system import LiveSystem

_DESK_VAR = (TOTAL, "var")
_NO_SCENARIOS = "the scenarios of this market are still being worked out"
_QUEUED = "some trade events are still queued, and are not counted"
_QUEUE_SECONDS = 5.0


class _Warm:
    """What lasts from one what-if to the next, within an epoch."""

    def __init__(self, current: Current) -> None:
        self.current, self.layout = current, current.layout
        self.pricer = ProposalPricer(current.layout, current.setup.market, partial(_rebased, current))
        self.books: set[str] = set()
        self._index = LimitIndex(current.layout, [])

    def index_of(self, rows: Sequence[Row]) -> LimitIndex:
        if (index := self._index).terms != list(map(terms_of, rows)):
            index = self._index = LimitIndex(self.layout, rows)
        return index


class WhatIf:
    def __init__(self, system: LiveSystem) -> None:
        self._system = system
        self._warm: _Warm | None = None

    def answer(self, events: pa.Table) -> Row:
        """The limits are those of a version that has every event sent before the request."""
        warnings, deadline = [] if self._has_taken_events() else [_QUEUED], time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline:
            if isinstance(plan := self._system.ask_ledger("proposed", events), str):
                raise InputError(plan)
            try:
                return self._answer(plan, warnings, deadline)
            except TimeoutError:
                time.sleep(0.02)
        raise UnavailableError("the pipeline is restarting or catching up")

    def _has_taken_events(self) -> bool:
        """A writer to the stream is told nothing, and may ask before the sequencer has read what it sent."""
        system = self._system
        if not (waiting := system.redis.xrevrange(system.keys.trades, "+", b"(" + self._last_taken(), count=1)):
            return True
        return until(lambda: position(self._last_taken()) >= position(waiting[0][0]), time.monotonic() + _QUEUE_SECONDS)

    def _last_taken(self) -> bytes:
        return self._system.store.progress().last_trade

    def _answer(self, plan: Proposed, warnings: list[str], deadline: float) -> Row:
        """Raises TimeoutError if the pipeline has moved on meanwhile."""
        system, warm = self._system, self._warm_in(plan.epoch)
        journal, doubted = system.redis.hmget(system.keys.state, "journal", DOUBTED)
        proposal, traded = warm.pricer.price(plan), max(position(journal or START)[0], plan.pending)
        version, rows = self._limits_from(max(traded, plan.epoch), deadline)
        index = warm.index_of(rows)
        doubts = doubted_models(warm.layout, proposal.added.models, orjson.loads(doubted or b"{}"))
        effects = Effects(index, plan, proposal, doubts)
        found = effects.of_sums()
        if largest := [at for at in effects.reaches if at not in found and concentration_of(index.limits[at].measure)]:
            held = tree_of(PeerInspector(system.peers, version, PATIENCE_SECONDS).ask_shards("viewed", watched_blocks))
            found |= {at: effects.of_concentration(index.limits[at], rows[at]["value"], held) for at in largest}
        slow, var = self._by_scenario(warm, index, rows, proposal, effects, traded)
        xva = self._of_sets(plan, max(traded, plan.epoch), warnings := list(warnings))
        found = slow | found | xva_effects(index.limits, xva, effects.reaches)
        if not warm.books.issuperset(row["book"] for row in proposal.trades):
            warm.books = set(system.peers.ask("aggregator", "book_names")[1])
        return {
            "version": version,
            "trades": proposal.trades,
            "ladder": proposal.ladder,
            "limits": [limit_after(limit, rows[at], found.get(at)) for at, limit in enumerate(index.limits)],
            "var": var,
            "xva": xva,
            "warnings": warnings + plan.warnings + unwatched(plan.rows, warm.books, index, effects.reaches),
        }

    def _of_sets(self, plan: Proposed, least: int, warnings: list[str]) -> list[Row] | None:
        """None unless XVA is live."""
        if not self._system.has_xva:
            return None
        if not any(row.keys() & {"counterparty", "netting_set"} for row in (*plan.rows, *plan.replaced)):
            return []
        with suppress(UnavailableError):
            found: list[Row] | None = self._system.peers.ask_xva("what_if", least, plan.rows, plan.replaced)
            if found is not None:
                return found
        warnings.append(NO_INCREMENT)
        return None

    def _warm_in(self, epoch: int) -> _Warm:
        if (current := self._system.current).epoch.number != epoch:
            raise TimeoutError("a new epoch has begun")
        if (warm := self._warm) is None or warm.current is not current:
            warm = self._warm = _Warm(current)
        return warm

    def _limits_from(self, least: int, deadline: float) -> tuple[int, list[Row]]:
        """As published in that version or a later one. Redis has them sooner than the aggregator could answer."""
        system, fields = self._system, dict[bytes, bytes]()

        def is_out() -> bool:
            for _, latest in system.redis.xrevrange(system.keys.risk, count=1):
                fields.update(latest)
            return int(fields.get(b"version", -1)) >= least

        if not until(is_out, deadline):
            raise TimeoutError("the last events have not been published")
        return int(fields[b"version"]), in_doubt({"limits": orjson.loads(fields[b"limits"])}, system.stall)["limits"]

    def _by_scenario(
        self, warm: _Warm, index: LimitIndex, rows: Sequence[Row], proposal: Proposal, effects: Effects, traded: int
    ) -> tuple[dict[int, Effect], Row | None]:
        """On the scenario limits that the proposal reaches or that lack a booking, and on the desk's VaR."""
        system, limits = self._system, index.limits
        behind = {at for at in index.slow if TRADED_SINCE in Doubt.causes_in(rows[at]["doubt"])}
        wanted = {
            at: (limits[at].node, limits[at].measure) for at in behind.union(set(index.slow) & {*effects.reaches})
        }
        has_var = system.wiring.analytics.history is not None
        if not (wanted or has_var):
            return {}, None
        added, removed = (
            None if one is None else _netted(warm, one.view, index) for one in (proposal.added, proposal.removed)
        )
        assert added is not None
        figures = {*wanted.values(), *[_DESK_VAR] * has_var}
        question = ScenarioQuestion(warm.current.epoch.number, traded if behind else 0, added, removed, figures)
        answer: Increments | None = None
        with suppress(UnavailableError):  # the other limits are still worth having
            if system.redis.exists(system.keys.analytics):
                answer = system.peers.ask("analyst", "what_if", question)
        if answer is None:
            return {at: Effect(None, Doubt((_NO_SCENARIOS,))) for at in wanted if at in effects.reaches}, None
        found = {
            at: _effect(answer.figures.get(one), effects, one[0], at in behind and answer.version < traded)
            for at, one in wanted.items()
        }
        if not has_var:
            return found, None
        change, doubt, after, _ = _effect(var := answer.figures[_DESK_VAR], effects, TOTAL, answer.version < traded)
        row = {"version": answer.version, "time": answer.time, "value": var.before, "change": change}
        return found, row | {"value_after": after, "error_estimate": doubt.size, "doubt": doubt.also(system.stall).text}


def _netted(warm: _Warm, view: PortfolioView, index: LimitIndex) -> NettedBooks:
    if index.slow_slices:
        return NettedBooks.of_view(warm.layout, view, index.slow_slices.with_books)
    return NettedBooks.with_slices(warm.layout, view, ())


def _effect(figure: Increment | None, effects: Effects, node: str, is_behind: bool) -> Effect:
    if figure is None or figure.after is None or not effects.is_priced(node):
        return Effect(None, effects.doubt(node).also(*figure.doubt.causes if figure else ()))
    doubt = figure.doubt.also(*effects.doubt(node).causes, TRADED_SINCE if is_behind else None)
    return Effect(None if figure.before is None else figure.after - figure.before, doubt, figure.after)


def _rebased(current: Current, job: Job) -> Mapping[str, Base]:
    bases: Mapping[str, Base] = current.workers.run(revalue, job, {}).bases
    return bases
