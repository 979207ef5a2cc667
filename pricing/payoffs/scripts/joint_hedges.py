"""Hedges of what two prices do together: correlation, cross gamma and a quanto's drift."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import ndtr

from ....market_data.arrays import Floats
from ...markets.asset import Asset
from ...markets.asset_correlation import AssetCorrelation, deviations_and_correlation
from ...primitives.flows import Builder, FlowTable
from ...primitives.options import jets
from ...primitives.options.black import NO_VARIANCE
from ...primitives.options.jets import Jet
from ...primitives.options.records import Formula, option_formula
from ..assets.observables import AssetModel

_LEAST_VARIANCE = 1e-4  # of a ratio, as a share of its two parts': quotes may put a correlation at 1


class JointModel(AssetModel, Protocol):
    """Values are by shock."""

    def deviations(self, asset: Asset, day: int) -> Floats:
        """Of the log price, at the money."""

    def correlation(self, of: AssetCorrelation) -> Floats:
        """As it is quoted, even if the model had to repair it."""


class _OnTwo(NamedTuple):
    """`amount`, paid on `delivery`, times a function of two forwards over their `spots`, and of their covariance."""

    of: AssetCorrelation
    spots: tuple[float, float]
    currency: str
    delivery: int
    amount: float

    def add(self, flows: FlowTable, formula: Formula) -> None:
        def add_ratio(asset: Asset, spot: float) -> None:
            flows.add_term(1 / spot, asset.forward(flows, self.of.day))

        inputs: list[Builder] = [
            partial(flows.add_term, 1.0, flows.valuer.paid(self.currency, self.delivery)),
            *(partial(add_ratio, *one) for one in zip(self.of[:2], self.spots, strict=True)),
            *self.of.inputs(flows),
        ]
        key = (*self.of.key, self.spots, self.currency, self.delivery)
        flows.add_formula(key, formula, inputs, (1.0,), self.amount)

    def paid(self, model: JointModel) -> Floats:
        return self.amount * model.discount(self.currency, self.delivery)

    def covariance(self, model: JointModel) -> Floats:
        first, second, day = self.of[:3]
        return model.correlation(self.of) * model.deviations(first, day) * model.deviations(second, day)

    def ratios(self, model: JointModel) -> tuple[Floats, Floats]:
        first, second, day = self.of[:3]
        return model.forward(first, day) / self.spots[0], model.forward(second, day) / self.spots[1]


class CorrelationSwap(_OnTwo):
    def compile(self, flows: FlowTable) -> None:
        self.add(flows, _correlation_swap)

    def value(self, model: JointModel) -> Floats:
        return self.paid(model) * model.correlation(self.of)


class CrossGamma(_OnTwo):
    """Pays the product of the two prices' moves."""

    def compile(self, flows: FlowTable) -> None:
        self.add(flows, _cross_gamma)

    def value(self, model: JointModel) -> Floats:
        first, second = self.ratios(model)
        return self.paid(model) * (first * second * np.exp(self.covariance(model)) - first - second + 1)


class ExchangeOption(_OnTwo):
    """Margrabe's, on the vols at the money."""

    def compile(self, flows: FlowTable) -> None:
        self.add(flows, _exchange_option)

    def value(self, model: JointModel) -> Floats:
        first, second = self.ratios(model)
        one, other = (model.deviations(asset, self.of.day) for asset in self.of[:2])
        variance = (1 + _LEAST_VARIANCE) * (one**2 + other**2) - 2 * model.correlation(self.of) * one * other
        deviation = np.sqrt(np.maximum(variance, NO_VARIANCE))
        upper = np.log(first / second) / deviation + deviation / 2
        return np.asarray(self.paid(model) * (first * ndtr(upper) - second * ndtr(upper - deviation)))


class QuantoDrift(_OnTwo):
    """The first asset's covariance with the second, which is an FX rate."""

    def compile(self, flows: FlowTable) -> None:
        self.add(flows, _quanto_drift)

    def value(self, model: JointModel) -> Floats:
        return self.paid(model) * self.covariance(model)


def _correlation_swap(inputs: Sequence[Jet], constants: Floats) -> Jet:
    return inputs[0] * deviations_and_correlation(inputs[3:])[2]


def _cross_gamma(inputs: Sequence[Jet], constants: Floats) -> Jet:
    paid, first, second = inputs[:3]
    return paid * (first * second * jets.exp(_covariance(inputs)) - first - second + 1.0)


@option_formula
def _exchange_option(inputs: Sequence[Jet], constants: Floats) -> Jet:
    (paid, first, second), (one, other, correlation) = inputs[:3], deviations_and_correlation(inputs[3:])
    variance = (1 + _LEAST_VARIANCE) * (one * one + other * other) - 2.0 * correlation * one * other
    return paid * second * jets.black(constants[0], first / second, constants[0], variance)


def _quanto_drift(inputs: Sequence[Jet], constants: Floats) -> Jet:
    return inputs[0] * _covariance(inputs)


def _covariance(inputs: Sequence[Jet]) -> Jet:
    one, other, correlation = deviations_and_correlation(inputs[3:])
    return correlation * one * other
