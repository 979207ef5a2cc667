"""From a netting set's values on the paths to its profiles and its XVA."""

from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats
from ...graph.xva_settings import NettingSet
from ...markets.view import MarketView
from .charges import SIGNS, Charges
from .collateral import Collateral, Seeds
from .paths import BATCHES, MarketPaths
from .priced import PricedRows

_MOST_EXPLAINED = 1 + 1e-9


class Measured(NamedTuple):
    """`profiles` has a row for each figure: the exposure that it is charged on. `by_batch` has the figures."""

    profiles: Floats
    epe: Floats
    pfe: Floats
    by_batch: Floats

    @property
    def figures(self) -> Floats:
        return np.asarray(self.by_batch.mean(axis=1))

    @property
    def standard_errors(self) -> Floats:
        return np.asarray(self.by_batch.std(axis=1, ddof=1) / np.sqrt(BATCHES))


class Measurer:
    def __init__(self, view: MarketView, paths: MarketPaths, terms: NettingSet) -> None:
        self._settings, (days, shown, _, _) = view.layout.settings.xva, paths.dates
        home = view.layout.settings.currency
        currency = terms.csa_currencies[0] if terms.csa_currencies else home
        self.cash = PricedRows.built(
            view, [lambda flows: flows.add_terms(np.ones(len(days)), flows.valuer.paid(currency, days))]
        )
        self.collateral = Collateral(paths, terms, self.cash.values)
        self.charges = Charges(view, terms.counterparty, days[shown])
        self.discounts = view.discounts(home, days)
        self.deflators = paths.units(home) * self.discounts[:, None]
        self._shown, self.warnings = shown, list[str]()
        self._tilts = self._wrong_way(paths, terms.counterparty)

    def __call__(self, values: Floats) -> Measured:
        exposures = self.collateral.exposures(values)
        positive = np.maximum(exposures, 0)
        epe, mean = (one.reshape(len(one), BATCHES, -1).mean(axis=2) for one in (positive, exposures))
        tilted = epe if self._tilts is None else (positive * self._tilts).reshape(*epe.shape, -1).mean(axis=2)
        profiles = np.array([tilted, epe - mean, epe, epe - mean])
        amounts = positive if self._settings.discount_pfe else positive / self.deflators[self._shown]
        rank = min(int(self._settings.quantile * amounts.shape[1]), amounts.shape[1] - 1)
        pfe = np.partition(amounts, rank, axis=1)[:, rank]
        return Measured(
            profiles.mean(axis=2), epe.mean(axis=1), pfe, np.einsum("kd,kdb->kb", self.charges.rates, profiles)
        )

    def seeds(self, values: Floats) -> Seeds:
        exposures = self.collateral.exposures(values)
        by_exposure = np.empty((len(SIGNS), *exposures.shape))
        for figure, sign in enumerate(SIGNS):
            rates = sign * self.charges.rates[figure, :, None] / values.shape[1]
            np.multiply(sign * exposures > 0, rates, out=by_exposure[figure])
        by_exposure[0] *= 1.0 if self._tilts is None else self._tilts
        return self.collateral.pull_back(values, by_exposure)

    def _wrong_way(self, paths: MarketPaths, counterparty: str) -> Floats | None:
        """By date and path: the hazard rate's mean given the market, over its mean."""
        if not (own := {name.upper(): one for name, one in self._settings.wrong_way.items()}.get(counterparty.upper())):
            return None
        model, years = paths.model, (paths.dates.days - paths.dates.days[0]) / 365
        given = np.array([own.correlations.get(name, 0.0) for name in model.names])
        weights = np.linalg.solve(model.correlations, given)
        if (explained := float(given @ weights)) > _MOST_EXPLAINED:
            self.warnings.append(f"its wrong-way correlations cannot all hold, and are scaled by {explained**-0.5:.2f}")
            weights, explained = weights / np.sqrt(explained), 1.0
        logs = paths.brownian(own.volatility * weights) - own.volatility**2 * explained * years[:, None] / 2
        return np.asarray(np.exp(logs[self._shown]))
