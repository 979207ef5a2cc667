"""From blocks to books' gradients, and from their deltas to a ladder's rows."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ...market_data.arrays import Floats, Matrix
from ...market_data.keys import kind_of
from ..numerics.sparse_rows import from_cells
from .block import Block
from .book_tree import Row
from .labels import WatchedSlices
from .slices import slice_of
from .trade_rows import SLICE, with_ancestors

if TYPE_CHECKING:  # it loads the pricing kernels
    from .views import PortfolioView


def book_gradients(blocks: Iterable[Block], books: list[str]) -> dict[str, Floats]:
    """For each model, these books, with all below them, by its parameters."""
    wanted = tuple(books)
    gradients: dict[str, Floats] = {}
    for block in blocks:
        if (roll_up := _roll_up(wanted, block.books)) is not None:
            for name, gradient in block.gradients.items():
                gradients[name] = gradients.get(name, 0.0) + roll_up @ gradient
    return gradients


def blocks_of(blocks: Iterable[Block], nodes: list[str]) -> list[Block]:
    """Those that these nodes have a share in."""
    wanted = tuple(nodes)
    return [block for block in blocks if _roll_up(wanted, block.books) is not None]


def differentiate(blocks: Iterable[Block], nodes: list[str]) -> list[Mapping[str, Floats]]:
    """Their gradients. A block keeps them."""
    return [block.gradients for block in blocks_of(blocks, nodes)]


def node_gradients(portfolio: "PortfolioView", nodes: list[str]) -> dict[str, Floats]:
    """The same, for books and for slices, whether or not they are watched."""
    blocks = list(portfolio.blocks.values())
    slices = [slice_of(node) for node in nodes if node.startswith(SLICE)]
    if unwatched := [one for one in slices if not portfolio.watched.has(one)]:
        blocks += portfolio.sliced(WatchedSlices(unwatched))
    return book_gradients(blocks, nodes)


@lru_cache(maxsize=1024)
def _roll_up(wanted: tuple[str, ...], held: tuple[str, ...]) -> Matrix | None:
    """1 where a book that is held is at or below one that is wanted. None if none is."""
    places = {book: place for place, book in enumerate(wanted)}
    cells = [(places[one], column) for column, book in enumerate(held) for one in with_ancestors(book) if one in places]
    if not cells:
        return None
    rows, columns = np.array(sorted(cells)).T
    return from_cells(np.ones(len(cells)), rows, columns, (len(wanted), len(held)))


def measure_rows(nodes: list[str], sums: list[dict[str, float]]) -> list[Row]:
    """From each node's sums of its ladder, by measure."""
    pairs = zip(nodes, sums, strict=True)
    return [{"book": node, "measure": name, "value": value} for node, own in pairs for name, value in own.items()]


def ladder_rows(label: str, names: list[str], deltas: Mapping[str, Floats]) -> list[Row]:
    """One row for each name and each quote that it has risk to. What rounding alone leaves is dropped."""
    if not deltas:
        return []
    keys, table = list(deltas), np.array(list(deltas.values())).T
    units = [kind_of(key).value.unit for key in keys]
    noise = 1e-13 * np.abs(table).max(axis=1, keepdims=True)
    return [
        {label: names[row], "quote": keys[column], "delta": float(table[row, column]), "unit": units[column]}
        for row, column in np.argwhere(np.abs(table) > noise).tolist()
    ]
