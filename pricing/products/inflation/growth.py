"""Payments of an index's growth between two dates, and of options on it."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats
from ....market_data.problems import InputError
from ...markets.inflation.curve import level_terms
from ...markets.inflation.jarrow_yildirim import MODEL, JarrowYildirim, moments
from ...markets.inflation.prints import Months, PriceIndex
from ...markets.inflation.year_on_year import variance_years, yearly_growth
from ...markets.rates.volatility.caplet_grid import GridCaplet, caplet_grid
from ...primitives.flows import Builder, FlowTable
from ...primitives.options import jets
from ...primitives.options.jets import Jet
from ...primitives.options.records import option_formula
from ...primitives.slots import Slot


class UnitPayment(NamedTuple):
    """A unit on `day`, discounted on `curve` or the currency's own, and on any `spread_curve` too."""

    currency: str
    day: int
    curve: str | None = None
    spread_curve: str | None = None
    is_consideration: bool = False

    def is_taken(self, flows: FlowTable) -> bool:
        return flows.takes(self.day, is_consideration=self.is_consideration)

    def add(self, flows: FlowTable, amount: float, times: Sequence[Slot] = ()) -> None:
        spread = 0 if flows.looks_back else flows.valuer.point(self.spread_curve, self.day)
        add = flows.add_consideration if self.is_consideration else flows.add_fixed
        add(self.currency, self.day, amount, self.curve, [spread, *times])


class Growth(NamedTuple):
    """The `final` level over the `base`, which is either agreed or observed. A year-on-year one is `yearly`."""

    prices: PriceIndex
    base: float | Months
    final: Months
    payment: UnitPayment
    yearly: bool = False

    def add(self, flows: FlowTable, amount: float) -> None:
        if not self.payment.is_taken(flows):
            return
        if flows.looks_back:
            self.payment.add(flows, amount * self._published)
        elif self._is_off_model:
            self._add_yearly(flows, amount)
        elif base := self._known_base:
            for level, slots in self._terms(flows, self.final):
                self.payment.add(flows, amount * level / base, slots)
        else:
            if self.prices.name in flows.layout.quoted_year_on_year:
                flows.warn(
                    f"it is priced off zero-coupon swaps, and may miss the {self.prices.name} year-on-year quotes"
                )
            if not (model := self._model(flows)):
                flows.warn(f"with no {self.prices.name} options in the market, it has no convexity adjustment")
            flows.add_formula(self._key, _growth, self._inputs(flows, model), [0.0], amount)

    def add_option(self, flows: FlowTable, sign: float, strike: float, amount: float, embedded: bool = False) -> None:
        """A call (`sign` 1) or a put (−1) on the growth. With no quotes, only an `embedded` one is priced at all."""
        if not self.payment.is_taken(flows):
            return
        (start, end), base = self._times, self._known_base
        if flows.looks_back or (base and not end):
            return self.payment.add(flows, amount * max(sign * (self._published - strike), 0.0))
        if self._is_off_model:
            return self._add_caplet(flows, sign, strike - 1, amount)
        is_normal = False
        smile: list[Builder] = [partial(flows.add_term, 0.0, [])] * 2
        if model := self._model(flows):
            vols = model.vols
            yearly = abs(end - start - 1) < 0.1 and not base
            is_normal = bool(vols.year_on_year) and (yearly or not vols.zero_coupon)
            if is_normal and not yearly and end - start > 1.1:
                raise InputError(
                    f"the market has only year-on-year {self.prices.name} options, and this is zero-coupon"
                )
            if is_normal:
                smiles, years, rate = vols.year_on_year, end, strike - 1
            else:
                smiles, years = vols.zero_coupon, max(end - start, 1e-9)
                rate = self.prices.strike_rate(strike * base, years) if base else np.log(strike) / years
            if years > smiles[-1].end + 0.1:
                flows.warn(f"{vols.name} is extrapolated beyond its longest option")
            smile = [
                partial(model.add_variance, flows, start, end, years),
                partial(model.add_ratio, flows, smiles, years, rate),
            ]
        elif embedded:
            flows.warn(f"with no {self.prices.name} options in the market, its floor has no time value")
        else:
            raise InputError(f"the market has no {self.prices.name} caps or floors to calibrate to")
        formula, inputs = _normal if is_normal else _lognormal, [*self._inputs(flows, model), *smile]
        flows.add_formula((self._key, sign, strike), formula, inputs, [sign, strike], amount)

    def _add_yearly(self, flows: FlowTable, amount: float) -> None:
        for share, slots in yearly_growth(flows, self.prices, self.final):
            self.payment.add(flows, amount * share, slots)

    def _add_caplet(self, flows: FlowTable, sign: float, strike: float, amount: float) -> None:
        def add_rate() -> None:
            self._add_yearly(flows, 1.0)
            self.payment.add(flows, -1.0)

        if (grid := caplet_grid(flows.layout, f"{self.prices.name}-YY")) is None:
            raise InputError(f"the market has no YY_INFLATIONCAPFLOOR/RATE_NVOL quotes for {self.prices.name}")
        years = variance_years(self.prices, flows.layout.today, self.final)
        if years > grid.longest.years + 0.1:
            flows.warn(f"{self.prices.name}-YY is extrapolated beyond its longest option")
        caplet = GridCaplet(self._key, partial(self.payment.add, flows, 1.0), add_rate, years, (years, years))
        grid.add_option(flows, caplet, sign, strike, amount)

    @property
    def _is_off_model(self) -> bool:
        """Whether it is a year-on-year rate still to be published, which the desk keeps out of Jarrow–Yildirim."""
        return self.yearly and self.prices.settings.year_on_year != "model" and self._times[1] > 0

    @property
    def _key(self) -> tuple[object, ...]:
        return self.prices.name, *self[1:]

    @property
    def _times(self) -> tuple[float, float]:
        return self.prices.years_to(self.base) if isinstance(self.base, tuple) else 0.0, self.prices.years_to(
            self.final
        )

    @property
    def _published(self) -> float:
        """Raises InputError if a print is lacking."""
        base = self.prices.level(self.base) if isinstance(self.base, tuple) else self.base
        return self.prices.level(self.final) / base

    @property
    def _known_base(self) -> float | None:
        if not isinstance(self.base, tuple):
            return self.base
        return None if self.prices.years_to(self.base) else self.prices.level(self.base)

    def _model(self, flows: FlowTable) -> JarrowYildirim | None:
        if (name := MODEL + self.prices.name) not in flows.layout.graph:
            return None
        model = flows.layout.graph.model(name)
        assert isinstance(model, JarrowYildirim)
        return model

    def _terms(self, flows: FlowTable, months: float | Months) -> list[tuple[float, list[Slot]]]:
        """A level, as amounts of atoms."""
        return level_terms(flows, self.prices, months) if isinstance(months, tuple) else [(months, [])]

    def _inputs(self, flows: FlowTable, model: JarrowYildirim | None) -> list[Builder]:
        def add_level(months: float | Months) -> None:
            for level, slots in self._terms(flows, months):
                flows.add_term(level, slots)

        def add_convexity() -> None:
            if model:
                model.add_powers(flows, moments(model.settings, *self._times).convexity)

        levels = [partial(add_level, self.final), partial(add_level, self.base)]
        return [partial(self.payment.add, flows, 1.0), *levels, add_convexity]


def _mean(inputs: Sequence[Jet]) -> Jet:
    return inputs[1] / inputs[2] * jets.exp(inputs[3])


def _growth(inputs: Sequence[Jet], constants: Floats) -> Jet:
    return inputs[0] * _mean(inputs)


@option_formula
def _lognormal(inputs: Sequence[Jet], constants: Floats) -> Jet:
    return inputs[0] * jets.black(constants[0], _mean(inputs), constants[1], inputs[4] * inputs[5] * inputs[5])


@option_formula
def _normal(inputs: Sequence[Jet], constants: Floats) -> Jet:
    return inputs[0] * jets.bachelier(constants[0], _mean(inputs) - constants[1], inputs[4] * inputs[5] * inputs[5])
