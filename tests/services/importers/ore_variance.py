"""ORE's example of a variance swap on natural gas, valued with its choices in place of ours, one after another."""

from datetime import date
from types import SimpleNamespace

import numpy as np
from scipy.special import ndtr, ndtri

from riskwire.market_data.dates.days import day_of
from riskwire.pricing.graph.calibrator import FittedOnDemand
from riskwire.pricing.markets.commodity.asset import Commodity
from riskwire.pricing.markets.view import MarketView
from riskwire.pricing.primitives.options.smile import variances

START, END = day_of(date(2025, 5, 16)), day_of(date(2025, 9, 20))
STRIKES = np.linspace(-6, 6, 24_001)  # logs, over the forward


def replicated(total):
    """The expected variance, from a smile of total variances."""
    signs, upper = np.where(STRIKES > 0, 1, -1), (total / 2 - STRIKES) / np.sqrt(total)
    options = signs * (ndtr(signs * upper) * np.exp(-STRIKES) - ndtr(signs * (upper - np.sqrt(total))))
    return 2 * np.trapezoid(options, STRIKES)


def by_day(quotes, prefix, ending=""):
    """The days of some quotes, and their values."""
    own = [key for key in quotes if key.startswith(prefix) and key[len(prefix) + 10 :] == ending]
    return np.transpose(sorted((day_of(date.fromisoformat(key[len(prefix) :][:10])), quotes[key]) for key in own))


def steps_to_ore(setup):
    """The PV as we have it, and then after each step."""
    layout, quotes = setup.layout(), setup.market.quotes
    market, today = MarketView(layout, FittedOnDemand(layout.graph, setup.market, {})), layout.today
    surface, vols = Commodity.named(layout, "NYMEX:NG").smiles(layout)[0], "COMMODITY_OPTION/RATE_LNVOL/NYMEX:NG/USD/"

    def ours(day):
        smile, years = market.smile(SimpleNamespace(name=surface.name, locate=lambda *_: surface.of_spot(day)), day)
        return years * variances(smile, STRIKES)[0]

    def with_flat_wings(day):
        deltas = ndtr(((total := ours(day)) / 2 - STRIKES) / np.sqrt(total))
        quoted = np.flatnonzero((np.abs(deltas - 0.5) < 0.4) & (np.abs(STRIKES) < 1.2))
        return total[np.arange(len(total)).clip(quoted[0], quoted[-1])]

    def interpolated(day, centre=1.0):
        """Each delta's variance is linear in time, and the vol linear between their strikes."""
        points = []
        for ending in {key[len(vols) + 10 :] for key in quotes if key.startswith(vols)}:
            days, own = by_day(quotes, vols, ending)
            total = np.interp(day, days, own**2 * (days - today) / 365)
            score = 0 if "ATM" in ending else ndtri(float(ending.split("/")[-1])) * (1 if "Call" in ending else -1)
            points.append((centre * np.exp(total / 2 - score * total**0.5), total**0.5))
        return np.interp(np.exp(STRIKES), *np.transpose(sorted(points))) ** 2

    def about_the_next_future(day):
        days, prices = by_day(quotes, "COMMODITY_FWD/PRICE/NYMEX:NG/USD/")
        return interpolated(day, prices[np.searchsorted(days, day)] / np.interp(day, days, prices))

    def open_days(first, last):
        return np.isin(np.arange(first, last + 1), layout.conventions.calendar("USNY").business_days).sum()

    def by_ores_weights(smile):
        to_start = replicated(smile(START)) * 365 / (START - today) * open_days(today, START)
        return (replicated(smile(END)) * 365 / (END - today) * open_days(today + 1, END) - to_start) / 87

    found = [(replicated(ours(END)) - replicated(ours(START))) * 252 / 87]
    found += map(by_ores_weights, (ours, with_flat_wings, interpolated, about_the_next_future))
    return 1000 * market.discounts("USD", [END])[0] * (np.array(found) - 0.05**2)
