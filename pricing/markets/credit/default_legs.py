"""What is paid at a default, as atoms.

The ISDA model integrates a discount factor against the fall in the chance of survival. Between the curves' nodes both
are smooth, so we take each as the parabola through three days. The integral is then a sum of their nine products.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats, Ints
from ...graph.layout import MarketLayout
from ..rates.nodes import HasNodes

_GAUSS = 0.5 + np.sqrt(0.15) * np.array([-1.0, 0.0, 1.0]), np.array([5, 8, 5]) / 18
_LONGEST_DAYS = 100


class DefaultTerms(NamedTuple):
    """Each is `amount` times a discount factor to one day, and the chance of surviving another."""

    amount: Floats
    discounted: Ints
    survived: Ints


def node_days(layout: MarketLayout, *curves: str) -> Ints:
    models = [layout.graph.model(name) for name in curves]
    return np.array([node.day for model in models if isinstance(model, HasNodes) for node in model.quoted_nodes], int)


def on_default(bounds: Ints, opening: Floats, daily: Floats, kinks: Sequence[int] | Ints) -> DefaultTerms:
    """A default between two `bounds` pays that span's `opening` amount, plus `daily` for each day since it opened.

    The first day stands apart, which makes the value of a default at once exact.
    """
    longest = np.flatnonzero(np.diff(bounds) > _LONGEST_DAYS)
    inner = [np.arange(bounds[span], bounds[span + 1], _LONGEST_DAYS) for span in longest]
    cuts = np.unique(np.concatenate([bounds, [bounds[0] + 1], np.asarray(kinks, int), *inner]))
    cuts = cuts[(cuts >= bounds[0]) & (cuts <= bounds[-1])]
    first, length = cuts[:-1], np.diff(cuts)
    span, middle = np.searchsorted(bounds, first, "right") - 1, length // 2
    # Lagrange's polynomials on 0, the middle and 1, by power. A single day has no middle, and takes a line.
    at, zero = np.where(middle > 0, middle / length, 0.5), np.zeros(len(first))
    bump = np.stack([zero, zero - 1, zero + 1], axis=1) * (middle > 0)[:, None]
    basis = np.stack(
        [[1, -1, 0] + bump / at[:, None], bump / (at * (at - 1))[:, None], [0, 1, 0] + bump / (1 - at)[:, None]], axis=1
    )
    x, weights = _GAUSS
    values, slopes = basis @ np.stack([x**0, x, x**2]), basis @ np.stack([0 * x, x**0, 2 * x])
    paid = opening[span, None] + daily[span, None] * ((first - bounds[span])[:, None] + length[:, None] * x)
    amounts = -np.einsum("sig,sjg,sg->sij", values, slopes, paid * weights)
    days = first[:, None] + np.stack([0 * middle, middle, length], axis=1)
    kept = amounts != 0
    discounted, survived = np.broadcast_arrays(days[:, :, None], days[:, None, :])
    return DefaultTerms(amounts[kept], discounted[kept], survived[kept])
