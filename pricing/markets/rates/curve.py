"""Curves: their parameters are log discount factors at their nodes."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from scipy import sparse

from ....market_data.arrays import Floats, Ints, Matrix
from ....market_data.dates.days import date_of
from ....market_data.problems import InputError
from ...graph.layout import MarketLayout
from ...graph.model import Factor, Fit, Model, Stack
from ...numerics.interpolation import LogLinear, TensionSpline
from ...primitives import slots
from ...primitives.atoms import AtomSet, factor
from ...primitives.flows import CompiledFlows, FlowTable
from ...primitives.valuer import Valuer
from ..leg_values import models_read
from .instruments import Instrument
from .nodes import QuotedNode
from .solver import CurveSolver
from .steps import TURNS, MeetingSteps, RolledSteps, Scheme, meetings_ahead, steps_of

MOST_PILLARS = 500  # a fit's memory grows with their square, and its time with their cube


class NodeCurve(Factor):
    kind = "curve"
    can_step = False

    def __init__(
        self,
        layout: MarketLayout,
        name: str,
        node_days: Ints,
        quotes: Sequence[str],
        parents: Sequence[Model],
        rate_shifts: Sequence[float],
        interpolation: str | None = None,
    ) -> None:
        super().__init__(name, len(node_days), quotes, parents, {"dv01": rate_shifts, f"dv01:{name[:3]}": rate_shifts})
        self.node_days, self.last_day = node_days, int(node_days[-1])
        self._days_ahead = node_days - layout.today
        settings = layout.settings.curves
        chosen = {layout.conventions.index_name(c) or c.upper(): s for c, s in settings.interpolation_by_curve.items()}
        smooth = (interpolation or chosen.get(name, settings.interpolation)) == "tension"
        self._interpolation: Scheme = partial(TensionSpline, tension=settings.tension) if smooth else LogLinear
        self._scheme: LogLinear | MeetingSteps = self._interpolation(self._days_ahead)
        if not self.can_step and steps_of(layout, name):
            raise InputError("curves.steps is only for a curve that is fitted, alone, to deposits, futures or swaps")

    def loadings(self, days_ahead: Ints) -> list[Matrix]:
        return [self._scheme.weights(days_ahead)]


class CalibratedCurve(NodeCurve):
    """A node at each instrument's last payment date. Of two instruments with one node, the first stands.

    Beyond its last node, a curve with a `base` keeps its last spread over that curve, not its last forward.
    Its nodes leave out any turns, which are a model of their own.
    """

    can_step = True

    def __init__(
        self,
        layout: MarketLayout,
        name: str,
        instruments: Sequence[Instrument],
        discounting: Mapping[str, str],
        base: str | None = None,
    ) -> None:
        valuer, own = Valuer(layout, discounting), layout.graph.number(name)
        by_node = _usable(valuer, instruments, own)
        chosen = [by_node[day] for day in sorted(by_node)]
        flows, _ = compile_quotes(valuer, chosen)
        self._base = factor(layout, layout.graph.number(base)) if base else None
        parents = {read.name: read for read in models_read(layout, flows, [name])}
        self._turns = factor(layout, layout.graph.number(TURNS + name)) if TURNS + name in layout.graph else None
        parents |= {read.name: read for read in (self._turns, self._base) if read}
        keys, shifts = [one.key for one in chosen], [one.rate_shift for one in chosen]
        super().__init__(layout, name, np.array(sorted(by_node)), keys, list(parents.values()), shifts)
        self.quoted_nodes = [
            QuotedNode(name, one.key, day, one.rate_shift, one.between)
            for day, one in zip(self.node_days.tolist(), chosen, strict=True)
        ]
        self._rolled: RolledSteps | None = None
        if len(meetings := meetings_ahead(layout, name)):
            self._scheme = MeetingSteps(self._days_ahead, meetings, self._interpolation)
            is_dated = np.array([one.is_dated for one in chosen])
            self._rolled = RolledSteps(self._scheme, self._days_ahead, is_dated, meetings, self._interpolation)

        atoms = AtomSet(layout, Stack([self, *self.parents]), {own: self})
        atoms.add(flows.atoms)
        fixed = flows.weights[0::2]
        powers = [one.power(layout.today) if one.power else 0.0 for one in chosen]
        self._solver = CurveSolver(keys, self._days_ahead / 365, atoms, fixed, flows.weights[1::2] - fixed, powers)
        self.parents_read = self._solver.parents_read

    @property
    def reads(self) -> tuple[Factor, ...]:
        return (self, *filter(None, (self._turns, self._base)))

    def loadings(self, days_ahead: Ints) -> list[Matrix]:
        own = super().loadings(days_ahead) + (self._turns.loadings(days_ahead) if self._turns else [])
        if not self._base:
            return own
        before, last = np.concatenate([[0], self._days_ahead])[-2:]
        beyond = np.maximum(days_ahead, last)
        ends = self._base.loadings(np.array([before, last]))[0]
        share = (beyond - last) / (last - before)
        straight = sparse.csr_array(np.column_stack([-share, 1 + share])) @ ends
        return [*own, self._base.loadings(beyond)[0] - straight]

    def rolled_loadings(self, days_ahead: Ints) -> list[Matrix]:
        """Meetings and turns stay on their dates."""
        rolled = super().rolled_loadings(days_ahead)
        if self._rolled:
            rolled[0] = self._rolled.weights(days_ahead)
        if self._turns:
            rolled[1] = self._turns.rolled_loadings(days_ahead)[0]
        return rolled

    def fit(self, quotes: Floats, parents: Floats, previous: Fit | None) -> Fit:
        return self._solver.fit(quotes, parents, previous)


def compile_quotes(valuer: Valuer, instruments: Sequence[Instrument]) -> tuple[CompiledFlows, dict[int, str]]:
    """Two rows an instrument, at quotes of 0 and 1: its value is linear in its quote, or in a power of it."""
    if len(instruments) > MOST_PILLARS:
        raise InputError(f"it has {len(instruments):,} quotes, and a curve can be fitted to {MOST_PILLARS} at most")
    table, failures = FlowTable(valuer), {}
    for position, instrument in enumerate(instruments):
        try:
            for quote in (0, 1):
                table.row = 2 * position + quote
                instrument.compile(table, float(quote))
        except InputError as error:
            failures[position] = str(error)
    flows = table.finish(2 * len(instruments))
    return flows, {row // 2: cause for row, cause in flows.failures.items()} | failures


def _usable(valuer: Valuer, instruments: Sequence[Instrument], own: int) -> dict[int, Instrument]:
    """The instruments by node. Those left out are recorded in the layout, with the reason."""
    flows, failures = compile_quotes(valuer, instruments)
    layout, candidates = valuer.layout, []
    name, skipped = layout.graph.names[own - 1], layout.skipped
    for position, instrument in enumerate(instruments):
        if position in failures:
            layout.lacking[instrument.key] = failures[position]
            layout.drop(name, instrument.key, failures[position])
            continue
        last_payment, last_exposure = _last_days(flows, 2 * position, own)
        if last_exposure <= layout.today:
            skipped[instrument.key] = "it has fixed, and says nothing about the curve"
        else:
            node = last_payment if instrument.node is None else instrument.node
            candidates.append((node, instrument.priority, position, last_exposure))
    by_node: dict[int, Instrument] = {}
    for node, _, position, last_exposure in sorted(candidates):
        if by_node and last_exposure <= (previous := max(by_node)):
            cause = f"{by_node[previous].key} already sets the curve to {date_of(previous)}"
            layout.drop(name, instruments[position].key, cause)
        else:
            by_node[node] = instruments[position]
    if not by_node:
        raise InputError(f"{instruments[0].key} is unusable: {skipped[instruments[0].key]}")
    return by_node


def _last_days(flows: CompiledFlows, row: int, curve: int) -> tuple[int, int]:
    """An instrument's last day, and the last on which it has about a notional's exposure to the curve.

    They differ by the payment lag. Past the second, the instrument cannot pin a node.
    """
    cells = slice(flows.weights.indptr[row], flows.weights.indptr[row + 1])
    atoms = flows.atoms[flows.weights.indices[cells], : slots.SLOTS]
    of = slots.fields(atoms)
    amounts = np.sign(atoms) * flows.weights.data[cells, None] * (of.model == curve)
    exposure = np.bincount(of.day.ravel(), amounts.ravel(), minlength=1)
    return len(exposure) - 1, int(np.flatnonzero(np.abs(exposure) > 0.25).max(initial=0))
