"""The market as the page draws it: models against their quotes."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ...market_data.keys import kind_of
from ...market_data.problems import InputError, quoted
from ...pricing.analytics.scenarios.markets import ScenarioMarkets
from ...pricing.markets.rates.curve import NodeCurve
from ...pricing.markets.volatility.sliced import SlicedSurface
from ...pricing.portfolio.setup import Setup
from ...pricing.primitives.options import smile

View = dict[str, Any]

_FORWARD_DAYS = 30


def quote_row(key: str, quotes: Mapping[str, float], opening: Mapping[str, float]) -> View:
    return {"quote": key, "value": quotes.get(key), "opening": opening.get(key), "kind": kind_of(key).name.lower()}


class MarketViews:
    """It calibrates for itself, from the service's quotes, so that drawing never waits on the model actor."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self.layout = setup, setup.layout()
        self._readers: dict[str, str] = {}
        self._unbuilt = self.layout.graph.names[::-1]

    def model(self, name: str, ticked: Mapping[str, float]) -> View:
        if name not in self.layout.graph:
            raise InputError(f"there is no model {quoted(name)}")
        model, opening = self.layout.graph.model(name), self.setup.market.quotes
        markets = ScenarioMarkets(self.layout, quotes := {**opening, **ticked})
        markets.require([name])
        state, rows = markets.base[name], [quote_row(key, quotes, opening) for key in model.quotes]
        view: View = {"name": name, "error": state.reason, "quotes": rows}
        view["unfitted"] = [reason for _, reason in state.stale_parts]
        if isinstance(model, NodeCurve) and not view["error"]:
            view["curve"] = self._curve(model, markets)
        elif isinstance(model, SlicedSurface) and not view["error"]:
            view |= {"is_normal": model.is_normal, "smiles": self._smiles(model, markets)}
        return view

    def reader(self, key: str) -> str:
        """The model that reads it. Models are built only until the key's is found: a market may offer hundreds."""
        while key not in self._readers and self._unbuilt:
            with suppress(InputError):
                model = self.layout.graph.model(self._unbuilt.pop())
                self._readers = dict.fromkeys(model.quotes, model.name) | self._readers
        return self._readers.get(key, key)

    def _curve(self, model: NodeCurve, markets: ScenarioMarkets) -> View:
        """Continuously compounded, over ACT/365F."""
        nodes = model.node_days - self.layout.today
        days = np.unique(np.concatenate([np.linspace(1, nodes[-1] ** 0.5, 300) ** 2, nodes]).astype(int))

        def logs(ahead: Any) -> Any:
            parts = zip(model.reads, model.loadings(ahead), strict=True)
            return sum(loadings @ markets.base[read.name].params for read, loadings in parts)

        return {
            "years": (days / 365).tolist(),
            "zero": (-365 * logs(days) / days).tolist(),
            "forward": (365 * (logs(days) - logs(days + _FORWARD_DAYS)) / _FORWARD_DAYS).tolist(),
            "node_years": (nodes / 365).tolist(),
        }

    def _smiles(self, model: SlicedSurface, markets: ScenarioMarkets) -> list[View]:
        params, found = markets.base[model.name].params.reshape(-1, smile.SIZE), []
        for number, points in model.quoted_smiles(markets.warm_starts[model.name]).items():
            one, low, high = model.slices[number], points.moneyness.min(initial=0), points.moneyness.max(initial=0)
            margin = 0.15 * (high - low) or (0.01 if model.is_normal else 0.1)
            moneyness, fitted = np.linspace(low - margin, high + margin, 61), params[number]
            xi = (moneyness + points.origin - fitted[smile.CENTRE]) / np.sqrt(fitted[smile.WIDTH_SQUARED])
            variances = smile.design_matrix(xi) @ fitted[smile.FIRST_COEFFICIENT :]
            quoted_vols = np.sqrt(points.total_variance * 365 / (one.expiry - self.layout.today))
            found.append(
                {
                    "label": one.label,
                    "term_years": one.term_years,
                    "fitted": [moneyness.tolist(), np.sqrt(np.maximum(variances, 0)).tolist()],
                    "quoted": [points.moneyness.tolist(), quoted_vols.tolist()],
                }
            )
        return found
