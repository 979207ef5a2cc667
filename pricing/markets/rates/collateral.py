"""The curves that discount under each CSA.

Collateral in currency C earns C's overnight rate. Against the reporting currency's collateral that is a spread, the
ratio of C's two discount curves, and it is the same for flows in every currency (Ekstrand 14.12). Where several
currencies are eligible, the poster delivers whichever has the highest forward spread (13.23).
"""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from scipy import sparse

from ....market_data.arrays import Floats
from ...graph.layout import MarketLayout
from ...graph.model import Factor, Fit, Stack
from ...primitives.atoms import factor
from .curve import NodeCurve
from .nodes import HasNodes
from .recipes import DerivedCurve

_FAR_DAYS = 80 * 365


class CheapestToDeliver(NodeCurve):
    """The highest of some spreads, forward by forward. It leaves out the time value of the choice."""

    def __init__(self, layout: MarketLayout, name: str, ratios: Sequence[tuple[str, str]]) -> None:
        curves = {one: factor(layout, layout.graph.number(one)) for ratio in ratios for one in ratio}
        stack = Stack(list({read.name: read for curve in curves.values() for read in curve.reads}.values()))
        nodes = [node.day for read in stack.models if isinstance(read, HasNodes) for node in read.quoted_nodes]
        days = np.unique([*nodes, layout.today + _FAR_DAYS])
        super().__init__(layout, name, days, [], stack.models, [], "log_linear")
        self.last_day = min(curve.last_day for curve in curves.values())
        logs = {one: _loadings(curve, stack, days - layout.today) for one, curve in curves.items()}
        self._steps = np.diff([logs[own] - logs[other] for own, other in ratios], axis=1, prepend=0.0)

    def fit(self, quotes: Floats, parents: Floats, previous: Fit | None) -> Fit:
        by_parent = np.cumsum(self._steps[(self._steps @ parents).argmin(axis=0), np.arange(self.size)], axis=0)
        return Fit(
            by_parent @ parents, np.empty((self.size, 0)), by_parent, lambda move: by_parent @ move.parents_second
        )


def _loadings(curve: Factor, stack: Stack, days_ahead: Floats) -> Floats:
    found = np.zeros((len(days_ahead), stack.size))
    for read, matrix in zip(curve.reads, curve.loadings(days_ahead.astype(int)), strict=True):
        found[:, stack.slices[read.name]] += sparse.csr_array(matrix).toarray()
    return found


def eligible_collateral(layout: MarketLayout) -> list[tuple[str, ...]]:
    """Each CSA's currencies, where they say how its trades are discounted."""
    listed = layout.settings.netting_sets if layout.settings.curves.by_netting_set else ()
    return list(dict.fromkeys(one.csa_currencies for one in listed if one.csa_currencies))


def offer_csa_curves(layout: MarketLayout, under_reporting: Mapping[str, str]) -> None:
    """`under_reporting` has each currency's curve under collateral in the reporting currency."""
    home = layout.settings.currency
    for eligible in eligible_collateral(layout):
        if not set(eligible) <= layout.own_discount_curves.keys():
            layout.csa_curves[eligible] = {}  # its trades fail, and no others
            continue
        ratios = [(layout.own_discount_curves[code], under_reporting[code]) for code in eligible]
        curves, label = dict(under_reporting), "-".join(eligible)
        layout.csa_curves[eligible] = curves
        if all(own == other for own, other in ratios):
            continue
        spread = dict(zip(ratios[0], (1, -1), strict=True))
        if eligible[1:]:
            layout.graph.offer(name := f"{home}-CHEAPEST-{label}", partial(CheapestToDeliver, layout, name, ratios))
            layout.curves.add(name)
            spread = {name: 1}
        for code, curve in under_reporting.items():
            if (code,) == eligible:
                curves[code] = ratios[0][0]
                continue
            curves[code] = name = f"{code}-CSA-{label}"
            layout.graph.offer(name, partial(DerivedCurve, layout, name, {curve: 1} | spread, 0.0))
            layout.curves.add(name)
