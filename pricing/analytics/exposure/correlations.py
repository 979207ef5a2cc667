"""The correlations among a netting set's drivers: the desk's, else the market's, else usual ones."""

from contextlib import suppress
from functools import partial
from itertools import combinations, product

import numpy as np

from ....market_data.arrays import Floats
from ....market_data.problems import InputError
from ...graph.model import CalibrationError
from ...markets.asset_correlation import AssetCorrelation
from ...markets.commodity.asset import Commodity
from ...markets.fx.asset import FxRate
from ...markets.inflation.prints import PriceIndex, settings_of
from ...markets.view import MarketView
from .drivers import BREAKEVEN, COMMODITY, CREDIT, EQUITY, FX, PRICE_INDEX, RATES, SHORT_END, RiskDrivers
from .targets import asset_of

_USUAL = {RATES: 0.25, FX: 0.5, EQUITY: 0.6, COMMODITY: 0.3, CREDIT: 0.5}  # between two of a kind
_LEAST_EIGENVALUE, _MOST_IMPLIED = 1e-6, 0.99
_NOTICEABLE = 0.005


def correlations_of(view: MarketView, drivers: RiskDrivers) -> tuple[Floats, list[str]]:
    """With warnings of those that are assumed, and of any repair."""
    settings, matrix, assumed = view.layout.settings.xva, np.eye(len(drivers.names)), []
    whole = [(place, name) for place, name in enumerate(drivers.names) if not name.startswith(SHORT_END)]
    for (row, first), (column, second) in combinations(whole, 2):
        value = settings.correlations.get(f"{first} {second}", settings.correlations.get(f"{second} {first}"))
        if value is None and settings.assume_correlations and (value := _known(view, first, second)) is None:
            value = next((usual for kind, usual in _USUAL.items() if first[:3] == second[:3] == kind), 0.0)
            assumed += [f"{first} {second}"] * bool(value)
        matrix[row, column] = matrix[column, row] = value or 0.0
    _share_among_factors(view, drivers.names, matrix)
    warnings = []
    if assumed:
        more = f" and {len(assumed) - 1} more" if assumed[1:] else ""
        warnings.append(f"usual correlations are assumed for {assumed[0]}{more}. Set them in xva.correlations")
    values, vectors = np.linalg.eigh(matrix)
    if values[0] >= _LEAST_EIGENVALUE:
        return matrix, warnings
    repaired = (vectors * np.maximum(values, _LEAST_EIGENVALUE)) @ vectors.T
    repaired /= np.sqrt(np.outer(*[repaired.diagonal()] * 2))
    if (gap := np.abs(repaired - matrix).max()) > _NOTICEABLE:
        warnings.append(f"the drivers' correlations contradict each other, and are moved by up to {gap:.2f}")
    return repaired, warnings


def _share_among_factors(view: MarketView, names: list[str], matrix: Floats) -> None:
    """So far a commodity's row is that of its price. Two curves' like factors take their prices' correlation.

    Anything else is correlated with a factor only through the price, as that moves over a year.
    """
    curves = {
        (names.index(COMMODITY + name[3:]), place): Commodity.named(view.layout, name[3:]).model
        for place, name in enumerate(names)
        if name.startswith(SHORT_END)
    }
    of_prices = matrix.copy()
    for own, model in curves.items():
        matrix[own, :] = np.outer(model.correlations_with_price(), of_prices[own[0]])
        matrix[:, own] = matrix[own, :].T
    for (own, model), (other, its_model) in product(curves.items(), repeat=2):
        across = (model.correlation + its_model.correlation) / 2
        matrix[np.ix_(own, other)] = of_prices[own[0], other[0]] * np.array([[1, across], [across, 1]])


def _known(view: MarketView, first: str, second: str) -> float | None:
    (one, other), layout = (name.partition(":")[2] for name in (first, second)), view.layout
    if all(name.startswith((FX, EQUITY, COMMODITY)) for name in (first, second)):
        with suppress(InputError, CalibrationError):
            found = AssetCorrelation.of(layout, asset_of(layout, first), asset_of(layout, second), view.today + 365)
            if found.quotes:
                return found.sign * found.quotes.up_to(view.params(found.quotes.name), found.day)
    if first.startswith(FX) and second.startswith(FX):
        with suppress(InputError, CalibrationError):
            return _implied(view, one, other)
    if first.startswith(BREAKEVEN) and second == PRICE_INDEX + one:
        return settings_of(layout, one).breakeven_index_correlation
    if second.startswith((BREAKEVEN, PRICE_INDEX)) and first == RATES + PriceIndex(layout, other).currency:
        own = settings_of(layout, other)
        return own.nominal_breakeven_correlation if second.startswith(BREAKEVEN) else own.nominal_index_correlation
    return None


def _implied(view: MarketView, first: str, second: str) -> float:
    """From the one-year vols of the three pairs."""
    home, expiry = view.layout.settings.currency, view.today + 365
    rates = [FxRate.of(view.layout.conventions.pair(pair)) for pair in (first + home, second + home, first + second)]
    one, other, cross = view.values(home, [partial(rate.add_variance, expiry=expiry) for rate in rates])
    return float(np.clip((one + other - cross) / (2 * np.sqrt(one * other) + 1e-300), -_MOST_IMPLIED, _MOST_IMPLIED))
