"""A plain simulation of the short rate, and the term sheets written out on it. It shares only dates and curves."""

import numpy as np
from scipy.signal import lfilter

from riskwire.market_data.dates.days import date_of
from riskwire.pricing.markets.view import MarketView
from riskwire.pricing.products.rates_paths.periods import LegPeriods
from riskwire.pricing.products.registry import read_product
from tests.markets import engine_of
from tests.pricing.products.rates_options.vol_markets import trade, values

PATHS, STEPS = 60_000, 6  # steps a period


class PlainPaths:
    """By period and path: `rates`, the `first_days`' rates, the `known` state when each is fixed, and `discounts`."""

    def __init__(self, setup, index, dates, vol):
        engine = engine_of(setup, [cap := trade("cap", index, strike=0.03, **dates)])
        layout, view = engine.layout, MarketView(engine.layout, engine.calibrator.states)
        leg = read_product({name: str(cell) for name, cell in cap.items()}, layout).leg
        self.periods = own = LegPeriods.of(layout, leg)
        self.setup, self.index, self.accruals = setup, index, (own.end - own.start)[:, None] / 360
        growth = (view.factors(index, own.start) / view.factors(index, own.end))[:, None]
        reversion, years = layout.settings.volatility.mean_reversion_of(index[:3]), self.accruals.mean() * 360 / 365
        is_term = leg.style.index.tenor is not None
        # The path runs by fixing days, which for a term rate are a little before the periods.
        edges = np.append(own.last_fixings if is_term else own.start, own.end[-1]) - layout.today
        times = np.interp(np.arange(len(edges) * STEPS + 1), np.arange(len(edges) + 1) * STEPS, [0, *edges]) / 365
        steps, noise = np.diff(times)[:, None], np.random.default_rng(1).normal(size=(len(times) - 1, PATHS // 2))
        sigma = vol * 365 / 360 / growth.mean()
        x = np.zeros((len(times), PATHS))
        for at, (step, normals) in enumerate(zip(steps[:, 0], np.hstack([noise, -noise]), strict=True)):
            x[at + 1] = x[at] * np.exp(-reversion * step) + sigma * step**0.5 * np.exp(-reversion * step / 2) * normals
        bridge = sigma * (steps**3 / 12) ** 0.5 * np.random.default_rng(2).normal(size=(len(steps), PATHS))
        accrued = lfilter([1], [1, -1], (x[1:] + x[:-1]) / 2 * steps + bridge, axis=0)[STEPS - 1 :: STEPS]
        starts, ends = x[STEPS:-1:STEPS], x[2 * STEPS :: STEPS]
        weights = np.exp(-accrued[1:] if not is_term else -accrued[:-1] - years * starts)
        self.weights = weights / weights.mean(axis=1, keepdims=True)
        self.discounts = view.discounts(index[:3], own.payment)[:, None] * self.weights
        moved = np.exp(self.accruals * 360 / 365 * starts if is_term else np.diff(accrued, axis=0))
        self.rates = (growth * moved / (moved * self.weights).mean(axis=1, keepdims=True) - 1) / self.accruals
        self.known = starts if is_term else ends
        day = (view.factors(index, own.start) / view.factors(index, own.start + 1) - 1)[:, None] * 360
        drift = (sigma * times[STEPS:-1:STEPS, None]) ** 2 / 2
        self.first_days = self.rates if is_term else day + (starts + drift) * 360 / 365

    def on_the_smile(self):
        """Each rate keeps its rank, and takes the quantile that the prices of single caplets imply."""
        strikes, own = np.linspace(-0.03, 0.13, 201), self.periods
        spans = [{"start": date_of(start), "end": date_of(end)} for start, end in zip(own.start, own.end, strict=True)]
        caplets = [trade("cap", self.index, strike=x, frequency="term", **span) for span in spans for x in strikes]
        table = values(self.setup, caplets).reshape(len(spans), -1)
        for at, (rates, weights, prices) in enumerate(zip(self.rates, self.weights, table, strict=True)):
            below = 1 + np.diff(prices) / np.diff(strikes) / self.accruals[at] / self.discounts[at].mean()
            order = rates.argsort()
            ranks = (np.cumsum(weights[order]) - weights[order] / 2) / PATHS
            forward = (rates * weights).mean()
            rates[order] = np.interp(ranks, np.maximum.accumulate(below), (strikes[1:] + strikes[:-1]) / 2)
            rates += forward - (rates * weights).mean()
        return self

    def value(self, paid):
        """With its standard error."""
        pairs = (paid * self.discounts).sum(axis=0).reshape(2, -1).mean(axis=0)
        return pairs.mean(), pairs.std() / len(pairs) ** 0.5

    def auto_cap(self, strike, count, sign=1):
        gains = np.maximum(sign * (self.rates - strike), 0) * self.accruals
        return self.value(gains * (np.cumsum(gains > 0, axis=0) <= count))

    def chooser_cap(self, strike, count, sign=1):
        gains = np.maximum(sign * (self.rates - strike), 0) * self.accruals * self.discounts
        held = np.zeros((count + 1, PATHS))
        for gain, known, discount in zip(gains[::-1], self.known[::-1], self.discounts[::-1], strict=True):
            own = np.flatnonzero(gain > 0)
            basis = np.polynomial.polynomial.polyvander(known[own] / known.std(), 5)
            lost = basis @ np.linalg.lstsq(basis, (np.diff(held[:, own], axis=0) / discount[own]).T)[0]
            held[1:, own] = np.where(gain[own] / discount[own] > lost.T, gain[own] + held[:-1, own], held[1:, own])
        return self.value(held[-1] / self.discounts[:1] * (np.arange(len(gains)) == 0)[:, None])

    def tarn(self, strike, gearing, target, floor=0.0, cap=np.inf, full=False, guaranteed=False, note=False, fixed=()):
        coupons = np.clip(strike - gearing * self.rates, floor, cap)
        coupons[: len(fixed)] = np.reshape(fixed, (-1, 1))
        total = np.cumsum(coupons := coupons * self.accruals, axis=0)
        alive = total - coupons < target
        paid = alive * (coupons if full else coupons - np.maximum(total - target, 0))
        paid[-1] += guaranteed * np.maximum(target - total[-1], 0)
        is_last = alive & ~np.vstack([alive[1:], np.zeros(PATHS, bool)])
        return self.value(paid + (is_last if note else -1 * alive * self.rates * self.accruals))

    def knock_out_swap(self, rate, barrier, sign=1, first=0):
        beyond = sign * (self.first_days - barrier) >= 0
        beyond[:first] = False
        return self.value((np.cumsum(beyond, axis=0) == 0) * (self.rates - rate) * self.accruals)
