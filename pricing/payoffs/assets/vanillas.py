"""The instruments that hedge a payoff of an asset's price."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ....market_data.arrays import Floats
from ...markets.asset import Asset
from ...primitives.flows import FlowTable
from ...primitives.legs import Leg
from ...primitives.options import jets
from ...primitives.options.jets import Jet
from ...primitives.options.kernel import CALL, PUT
from ...primitives.options.records import option_formula
from .observables import AssetModel, AssetPaths, Spans

OptionLegs = tuple[tuple[float, float, float], ...]  # of options: each one's sign, strike and amount


def pays(options: OptionLegs, prices: Floats) -> Floats:
    return np.asarray(sum((size * np.maximum(sign * (prices - k), 0.0) for sign, k, size in options), 0 * prices))


def expected(options: OptionLegs, model: AssetModel, asset: Asset, day: int) -> Floats:
    """What they pay, on average. Only calls have strikes that are not positive."""
    signs, strikes, amounts = np.reshape(options, (-1, 3)).T.copy()
    prices = model.forward(asset, day)[:, None] - strikes
    if (optional := strikes > 0).any():
        prices[:, optional] = model.options(asset, day, signs[optional], strikes[optional])
    return np.asarray(prices @ amounts)


class Bonds(NamedTuple):
    """`amount` on each of some days."""

    currency: str
    days: Sequence[int]
    amount: float

    def compile(self, flows: FlowTable) -> None:
        for day in self.days:
            flows.add_term(self.amount, flows.valuer.paid(self.currency, day))

    def value(self, model: AssetModel) -> Floats:
        return np.asarray(self.amount * sum(model.discount(self.currency, day) for day in self.days))


class Forwards(NamedTuple):
    """`amount` times the price on each fixing day, paid on the day beside it."""

    asset: Asset
    days: Spans
    amount: float

    def compile(self, flows: FlowTable) -> None:
        for fixing, payment in self.days:
            flows.add_term(
                self.amount, [*flows.valuer.paid(self.asset.currency, payment), *self.asset.forward(flows, fixing)]
            )

    def value(self, model: AssetModel) -> Floats:
        each = (model.forward(self.asset, day) * model.discount(self.asset.currency, paid) for day, paid in self.days)
        return np.asarray(self.amount * sum(each))


class Europeans(NamedTuple):
    asset: Asset
    expiry: int
    delivery: int
    options: OptionLegs

    def compile(self, flows: FlowTable) -> None:
        for sign, strike, amount in self.options:
            self.asset.add_option(flows, CALL if sign > 0 else PUT, strike, self.expiry, self.delivery, amount)

    def value(self, model: AssetModel) -> Floats:
        return expected(self.options, model, self.asset, self.expiry) * model.discount(
            self.asset.currency, self.delivery
        )

    def on_paths(self, paths: AssetPaths) -> Floats:
        return paths.deflated(pays(self.options, paths.prices(self.expiry)), self.expiry, self.delivery)


class FrozenCall(NamedTuple):
    """On the ratio of two hedges' values, with a total `variance` that never moves: it has gamma, but no vega."""

    asset: Forwards
    bond: Bonds
    strike: float
    variance: float

    def compile(self, flows: FlowTable) -> None:
        inputs, constants = (
            [partial(one.compile, flows) for one in (self.asset, self.bond)],
            (self.strike, self.variance),
        )
        flows.add_formula(
            (self.asset.asset.index, *self.asset.days, self.asset.amount, self.bond.amount, constants),
            _frozen_call,
            inputs,
            constants,
            1.0,
        )

    def value(self, model: AssetModel) -> Floats:
        asset, struck = self.asset.value(model), self.strike * self.bond.value(model)
        upper = np.log(asset / struck) / (deviation := math.sqrt(self.variance)) + deviation / 2
        return np.asarray(asset * ndtr(upper) - struck * ndtr(upper - deviation))


@option_formula
def _frozen_call(inputs: Sequence[Jet], constants: Floats) -> Jet:
    (asset, bond), (strike, variance) = inputs, constants
    return bond * jets.black(np.ones_like(strike), asset / bond, strike, 0.0 * bond + variance)


class FloatingPeriods(NamedTuple):
    leg: Leg
    spans: Spans

    def compile(self, flows: FlowTable) -> None:
        flows.add_leg(between(self.leg, self.spans[0][0], self.spans[-1][1]))

    def value(self, model: AssetModel) -> Floats:
        return np.asarray(model.floating(self.leg, self.spans).sum(axis=(0, 2)))


def between(leg: Leg, start: int, end: int) -> Leg:
    """The leg, with a notional only in the periods that start from `start` and before `end`."""
    return leg._replace(notional=0.0, notional_steps=((start, leg.notional), (end, 0.0)))
