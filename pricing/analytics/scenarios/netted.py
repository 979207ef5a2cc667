"""A portfolio frozen as its books' net weights, so that another process can value it on other markets."""

import io
import pickle
import uuid
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, NamedTuple, Self
from weakref import WeakKeyDictionary

import cloudpickle
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....market_data.arrays import Flags, Ints, Matrix
from ...adjusters.tracker import Tracked
from ...graph.layout import MarketLayout
from ...graph.model import Model
from ...numerics.sparse_rows import stacked
from ...portfolio.block import Block
from ...portfolio.doubt import Doubt
from ...portfolio.labels import Labelling, WatchedSlices
from ...portfolio.measures import DRIFTED
from ...portfolio.netting import Netting
from ...portfolio.portfolio import Portfolio
from ...portfolio.segment import Segment
from ...portfolio.slices import Slice, slice_of
from ...portfolio.trade_rows import SLICE, TOUCHED, is_barrier_column, with_ancestors
from ...portfolio.views import GroupView, PortfolioView
from ...primitives.primitive_set import PrimitiveSet

Holders = tuple[tuple[str, ...], ...]

_tokens: WeakKeyDictionary[Netting, str] = WeakKeyDictionary()


class HeldExotics(NamedTuple):
    """A group's adjusted trades: their terms, their bases and hedges, and the nodes that hold each."""

    terms: pa.Table
    tracked: Sequence[Tracked]
    held_in: Holders

    @classmethod
    def of(cls, group: GroupView, nodes: tuple[str, ...], members: Matrix) -> Self | None:
        if group.adjusted is None:
            return None
        by_row = dict(zip(group.adjusted.rows.tolist(), group.adjusted.tracked, strict=True))
        flags = np.concatenate([group.priced(segment) for segment in group.segments]) & _is_member(members)
        if not flags.any():
            return None
        terms, held_in = _singled_out(group, flags, nodes, members)
        return cls(terms, [by_row[row] for row in np.flatnonzero(flags).tolist()], held_in)


class NettedGroup(NamedTuple):
    """`books` names the first rows of `weights`, which are nodes' net weights.

    The rest are single trades, `armed`, with a barrier yet untouched. `armed_in` has the nodes that hold each.
    `token` is the same for as long as the group's weights and the slices are.
    """

    needs: tuple[str, ...]
    packed: bytes
    books: tuple[str, ...]
    weights: Matrix
    armed: pa.Table | None = None
    armed_in: Holders = ()
    token: str = ""
    exotics: HeldExotics | None = None

    @classmethod
    def of(cls, layout: MarketLayout, group: GroupView, nodes: tuple[str, ...], members: Matrix) -> Self:
        armed, exotics = _armed_rows(group) & _is_member(members), HeldExotics.of(group, nodes, members)
        head = (tuple(group.stack.slices), _packed(layout, group), nodes)
        if not armed.any():
            return cls(*head, group.netted(members), exotics=exotics)
        others = members.copy()
        others.data *= ~armed[others.indices]
        others.eliminate_zeros()
        alone = (segment.weights[rows] for segment, rows in _by_segment(group, armed))
        weights = stacked(group.netted(others), *alone)
        return cls(*head, weights, *_singled_out(group, armed, nodes, members), exotics=exotics)

    @classmethod
    def as_netted(cls, layout: MarketLayout, group: GroupView, watched: WatchedSlices, known: Collection[str]) -> Self:
        """By book and `watched` slice, which the group must have netted. Of one that is `known`, only the token."""
        assert group.netting is not None
        if (token := f"{_tokens.setdefault(group.netting, uuid.uuid4().hex)} {hash(watched.slices)}") in known:
            return cls((), b"", (), None, token=token)
        if group.adjusted or _armed_rows(group).any():
            return cls.of(layout, group, *group.membership(watched.with_books))._replace(token=token)
        nodes, weights = group.netting.books, group.netting.weights(group.primitives.width)
        if len(kept := [place for place, node in enumerate(nodes) if _is_among(node, watched)]) < len(nodes):
            nodes, weights = tuple(nodes[place] for place in kept), weights[kept]
        return cls(tuple(group.stack.slices), _packed(layout, group), nodes, weights, token=token)

    def primitives(self, layout: MarketLayout) -> PrimitiveSet:
        primitives: PrimitiveSet = _Unpacker(io.BytesIO(self.packed), layout).load()
        return primitives


@dataclass(frozen=True, slots=True)
class NettedBooks:
    """Holds no layout and no models, so it travels light to a task. It never goes to Redis or disk.

    The counts are of each node's own trades: all of them, those left out because they have no price, and those on a
    model's last good fit.
    """

    groups: tuple[NettedGroup, ...]
    trades: Counter[str]
    failed: Counter[str]
    stale: Counter[str]

    @classmethod
    def of(cls, layout: MarketLayout, portfolio: Portfolio) -> Self:
        """By book and watched slice. The portfolio must have been revalued since it last changed."""
        return cls.with_slices(layout, portfolio.view, portfolio.view.watched.slices)

    @classmethod
    def with_slices(
        cls, layout: MarketLayout, view: PortfolioView, slices: Iterable[Slice], known: Collection[str] = ()
    ) -> Self:
        """By book and by these slices. The caller has the groups whose tokens are `known`."""
        if not (watched := WatchedSlices(slices)).slices <= view.watched.slices:
            return cls.of_view(layout, view, watched.with_books)
        priced = (group for group in view.groups.values() if group.states is not None)
        groups = tuple(NettedGroup.as_netted(layout, group, watched, known) for group in priced)
        books = cls(groups, Counter(), Counter(), Counter())
        for block in view.blocks.values():
            books._count(block, lambda node: _is_among(node, watched))
        return books

    @classmethod
    def of_view(cls, layout: MarketLayout, view: PortfolioView, labelling: Labelling) -> Self:
        """By the labelling's nodes. Trades that are in none are left out, and so are the models that only they need."""
        groups, blocks = [], [view.failures.sliced(labelling)]
        for group in view.groups.values():
            nodes, members = group.membership(labelling)
            if nodes:
                blocks.append(_counted(group, nodes, members))
                groups += [] if group.states is None else [NettedGroup.of(layout, group, nodes, members)]
        books = cls(tuple(groups), Counter(), Counter(), Counter())
        for block in blocks:
            books._count(block, lambda node: True)
        return books

    def _count(self, block: Block, is_wanted: Callable[[str], bool]) -> None:
        at = block.measures.index(DRIFTED) if DRIFTED in block.measures else None
        for node, figures in zip(block.books, block.figures.tolist(), strict=True):
            if is_wanted(node):
                for counter, count in zip((self.trades, self.failed, self.stale), figures, strict=False):
                    counter[node] += int(count)
                if at is not None:
                    self.stale[node] -= int(figures[at])


def needed_models(snapshots: Iterable[NettedBooks]) -> set[str]:
    return {name for one in snapshots for group in one.groups for name in group.needs}


def needed_quotes(layout: MarketLayout, models: Iterable[str], quotes: Mapping[str, float]) -> dict[str, float]:
    """Those that the models and their parents read."""
    return {key: quotes[key] for model in layout.graph.with_ancestors(models) for key in model.quotes}


def rolled_up(counts: Iterable[Counter[str]]) -> Counter[str]:
    total: Counter[str] = Counter()
    for book, count in (item for own in counts for item in own.items()):
        total.update(dict.fromkeys(with_ancestors(book), count))
    return total


def book_doubts(snapshots: Iterable[NettedBooks]) -> dict[str, Doubt]:
    """Of each book's value, with all below it. The exotics' errors are apart, since they depend on the scenario."""
    snapshots = list(snapshots)
    failed, stale = rolled_up(one.failed for one in snapshots), rolled_up(one.stale for one in snapshots)
    return {book: Doubt.of_trades(failed[book], stale[book]) for book in failed}


def _is_among(node: str, watched: WatchedSlices) -> bool:
    return not node.startswith(SLICE) or watched.has(slice_of(node))


def _counted(group: GroupView, nodes: tuple[str, ...], members: Matrix) -> Block:
    """A block with the nodes' counts, for which nothing need be priced."""
    if group.states is None:
        return Block.unpriced(group.name, dict(zip(nodes, np.diff(members.indptr).tolist(), strict=True)))
    tallies = members @ np.concatenate([group.tallies(one, np.arange(len(one.ids))) for one in group.segments])
    return group.block(nodes, tallies, np.zeros((len(nodes), len(group.measures.names))), None, dict)


def _is_member(members: Matrix) -> Flags:
    return np.asarray(np.bincount(members.indices, minlength=members.shape[1]) > 0)


def _by_segment(group: GroupView, flags: Flags) -> list[tuple[Segment, Ints]]:
    own = np.split(flags, np.cumsum([len(segment.ids) for segment in group.segments])[:-1])
    return [(segment, np.flatnonzero(rows)) for segment, rows in zip(group.segments, own, strict=True)]


def _singled_out(group: GroupView, flags: Flags, nodes: tuple[str, ...], members: Matrix) -> tuple[pa.Table, Holders]:
    """The terms of some rows, and the nodes that hold each."""
    tables = [segment.terms.take(rows) for segment, rows in _by_segment(group, flags)]
    holders = members[:, np.flatnonzero(flags)].tocsc()
    held_in = tuple(tuple(nodes[at] for at in one.tolist()) for one in np.split(holders.indices, holders.indptr[1:-1]))
    return pa.concat_tables(tables, promote_options="default"), held_in


def _armed_rows(group: GroupView) -> Flags:
    """Among its segments' rows, end to end."""
    return np.concatenate([np.empty(0, bool), *(_armed(one) & group.priced(one) for one in group.segments)])


def _packed(layout: MarketLayout, group: GroupView) -> bytes:
    _Packer(packed := io.BytesIO(), layout).dump(group.primitives)
    return packed.getvalue()


def _armed(segment: Segment) -> Flags:
    terms = segment.terms
    names = [name for name in terms.column_names if is_barrier_column(name) and terms[name].null_count < len(terms)]
    if not names:
        return np.zeros(len(terms), bool)
    flags = reduce(pc.or_, (pc.is_valid(terms[name]) for name in names))
    if TOUCHED in terms.column_names:
        flags = pc.and_(flags, pc.is_null(terms[TOUCHED]))
    return np.asarray(flags.to_numpy(zero_copy_only=False))


def _from_layout(layout: MarketLayout, model: str | None) -> MarketLayout | Model:
    return layout.graph.model(model) if model else layout


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    """Writes the layout and its models by name. A plain pickler would refuse the formulas that are closures."""

    def __init__(self, file: io.BytesIO, layout: MarketLayout) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._layout = layout

    def reducer_override(self, obj: Any) -> Any:
        if obj is self._layout:
            return _from_layout, (None,)
        return (_from_layout, (obj.name,)) if isinstance(obj, Model) else super().reducer_override(obj)


class _Unpacker(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, layout: MarketLayout) -> None:
        super().__init__(file)
        self._layout = layout

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return partial(found, self._layout) if found is _from_layout else found
