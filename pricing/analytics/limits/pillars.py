"""The quotes that ladder measures are sums over: whose they are, their terms, and how far each moves."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ....market_data.dates.days import as_tenor
from ....market_data.keys import parse_key
from ...graph.calibration import Calibration
from ...graph.layout import MarketLayout
from ...graph.model import Model
from ...markets.commodity.declaration import COMMODITY_DELTA, PRICES, HasContracts
from ...markets.rates.nodes import HasNodes, QuotedNode
from ...markets.volatility.vega import HasVega

DV01, POINTS, BASIS, VEGA = "dv01", "points_dv01", "basis", "vega"
COMMODITY_TERMS = COMMODITY_DELTA.name
ALL = ""  # the member that stands for a whole family

_BASIS_POINT = 1e-4


class ImpliedVols(NamedTuple):
    """One expiry of a surface that is fitted to these prices. Its vega is a move of the model's `params`."""

    model: str
    direction: str
    params: range
    quotes: tuple[str, ...]


class Pillar(NamedTuple):
    """`shift` is in the quote's units. For forward points it is a multiple of what `points_shifts` gives."""

    source: str | ImpliedVols
    years: float
    shift: float


class Pillars:
    """Of some models: `by_member` has them by family and member, and `points` the model that implies a key's rate."""

    def __init__(self, layout: MarketLayout, models: Iterable[Model]) -> None:
        self._layout = layout
        self.by_member: dict[tuple[str, str], list[Pillar]] = {}
        self.points: dict[str, str] = {}
        for model in sorted(models, key=lambda model: model.name):
            for node in model.quoted_nodes if isinstance(model, HasNodes) else ():
                self._add_node(model.name, node)
            for key, days in model.days_to_quotes.items() if isinstance(model, HasContracts) else ():
                self._add(COMMODITY_TERMS, [model.name.removeprefix(PRICES)], Pillar(key, max(days, 1) / 365.25, 1.0))
            for part in model.vega_parts() if isinstance(model, HasVega) else ():
                sources: Iterable[str | ImpliedVols] = part.quotes
                if part.params is not None:
                    sources = [ImpliedVols(model.name, f"{VEGA}:{part.surface}", part.params, tuple(part.quotes))]
                for source in sources:
                    self._add(VEGA, [part.surface], Pillar(source, part.years, 1.0))

    def points_shifts(self, fitted: Calibration) -> dict[str, float]:
        """The pips that each of a model's forward points move when the curve that they imply rises 1 bp.

        The curve's Jacobian knows each quote's dates, pip and side of the pair, and the outright rate of its fit.
        """
        assert isinstance(fitted.model, HasNodes)
        nodes, today = fitted.model.quoted_nodes, self._layout.today
        curves = list(dict.fromkeys(node.curve for node in nodes))
        rises = [
            [-_BASIS_POINT * (node.day - today) / 365 * (node.curve == curve) for curve in curves] for node in nodes
        ]
        shifts = np.linalg.solve(fitted.adjoint(np.eye(len(nodes)))[0] * fitted.units, rises)
        return {
            node.key: by_curve[curves.index(node.curve)]
            for node, by_curve in zip(nodes, shifts.tolist(), strict=True)
            if self.points.get(node.key) == fitted.model.name
        }

    def _add_node(self, model: str, node: QuotedNode) -> None:
        years, currency, key = (node.day - self._layout.today) / 365.25, node.curve[:3], parse_key(node.key)
        if node.rate_shift:
            self._add(DV01, {ALL, currency, node.curve}, Pillar(node.key, years, node.rate_shift))
        elif key.instrument in ("BASIS_SWAP", "CC_BASIS_SWAP"):
            # The leg that bears the spread, whichever currency's curve it builds.
            currency = key.fields[2] if key.instrument == "CC_BASIS_SWAP" and len(key.fields) == 5 else currency
            self._add(BASIS, {ALL, currency, node.curve, *node.between}, Pillar(node.key, years, 1.0))
            if len(set(node.between)) == 2:
                # One curve rises alone only if its spread to the other moves. Over a currency these shifts cancel.
                for curve, sign in zip(node.between, (1.0, -1.0), strict=True):
                    self._add(DV01, [] if curve == currency else [curve], Pillar(node.key, years, sign))
        elif key.instrument == "FXFWD" and node.key not in self.points:
            self.points[node.key] = model
            # By its quoted term: a weekend before spot would put a week's points in the next bucket.
            years = term.years if (term := as_tenor(key.fields[2])) else 1 / 365
            # Points follow the difference of two rates, so the pair's other currency moves them the opposite way.
            signs = {code: 1.0 if code == currency else -1.0 for code in key.fields[:2]}
            signs.pop(self._layout.settings.currency, None)
            for member, sign in (*signs.items(), (ALL, sum(signs.values()))):
                if sign:
                    self._add(POINTS, [member], Pillar(node.key, years, sign))

    def _add(self, family: str, members: Iterable[str], pillar: Pillar) -> None:
        for member in members:
            self.by_member.setdefault((family, member), []).append(pillar)
