"""Curves that a desk spells out, in place of those that would be inferred."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ....market_data.arrays import Floats, Ints, Matrix
from ....market_data.conventions.index_names import period
from ....market_data.conventions.indices import CurrencyPair, Index
from ....market_data.dates.days import Tenor, as_tenor, parse_tenor
from ....market_data.keys import parse_key
from ....market_data.problems import InputError, listing, quoted
from ....market_data.readers.cells import parse_day
from ...graph.layout import MarketLayout
from ...graph.model import Factor, Fit
from ...graph.settings import CurveRecipe, CurveSegment
from ...primitives.atoms import factor
from ...primitives.futures import FuturePeriod
from . import instruments
from .curve import CalibratedCurve
from .fitted_bonds import NelsonSiegelCurve
from .forward_points import warn_of_guessed_pip
from .instruments import Instrument
from .joint import JointCurve, JointCurves, Quoted
from .quoted import ZeroCurve
from .rate_keys import contract_month, is_date, key_day, overnight_contract, spot_lag


class DerivedCurve(Factor):
    """A product of powers of other curves, with a constant continuously compounded spread."""

    kind = "curve"

    def __init__(self, layout: MarketLayout, name: str, powers: Mapping[str, int], spread: float) -> None:
        self._terms = [(factor(layout, layout.graph.number(layout.curve(one))), by) for one, by in powers.items()]
        self._others = {read.name: read for one, _ in self._terms for read in one.reads}
        self._spread, self.last_day = spread, min(one.last_day for one, _ in self._terms)
        super().__init__(name, 1, [], list(self._others.values()), {})

    @property
    def reads(self) -> tuple[Factor, ...]:
        return (self, *self._others.values())

    def loadings(self, days_ahead: Ints) -> list[Matrix]:
        return self._product(days_ahead, lambda one: one.loadings(days_ahead))

    def rolled_loadings(self, days_ahead: Ints) -> list[Matrix]:
        return self._product(days_ahead - 1, lambda one: one.rolled_loadings(days_ahead))

    def _product(self, days_ahead: Ints, loadings: Callable[[Factor], list[Matrix]]) -> list[Matrix]:
        total = {name: sparse.csr_array((len(days_ahead), read.size)) for name, read in self._others.items()}
        for one, power in self._terms:
            for read, loading in zip(one.reads, loadings(one), strict=True):
                total[read.name] = total[read.name] + power * loading
        return [sparse.csr_array(-days_ahead[:, None] / 365), *total.values()]

    def fit(self, quotes: Floats, parents: Floats, previous: Fit | None) -> Fit:
        still = np.zeros((1, len(parents)))
        return Fit(np.array([self._spread]), np.empty((1, 0)), still, lambda move: 0 * move.params)


def offer_recipes(layout: MarketLayout, keys: Sequence[str]) -> None:
    settings, present = layout.settings.curves, set(keys)
    layout.curves.update(settings.recipes)
    for group in _mutual(layout):
        if not group[1:]:
            layout.graph.offer(group[0], partial(_build, layout, group[0], settings.recipes[group[0]], present))
            continue
        layout.graph.offer(joint := "+".join(group), partial(_build_joint, layout, joint, group, present))
        for name in group:
            layout.graph.offer(name, partial(JointCurve, layout, name, joint))
    for chosen, table in ((layout.discount_curves, settings.discount), (layout.own_discount_curves, settings.own)):
        for currency, name in (settings.discount | table).items():
            if name not in settings.recipes:
                raise InputError(f"curves: {quoted(name)} has no recipe. {listing(settings.recipes)}")
            chosen[currency] = name


def _mutual(layout: MarketLayout) -> list[list[str]]:
    """The recipes, with those together whose instruments need one another's curves."""
    recipes = layout.settings.curves.recipes
    names, needs = list(recipes), np.zeros((len(recipes), len(recipes)))
    for row, recipe in zip(needs, recipes.values(), strict=True):
        projected = [curve for one in recipe.segments for curve in (one.curve, one.other_curve) if curve]
        for spelling in [*projected, *recipe.discount.values()] if recipe.segments else ():
            with suppress(InputError):  # reported when the curve is built
                row[names.index(layout.curve(spelling))] = 1
    groups: dict[int, list[str]] = {}
    for name, group in zip(names, connected_components(needs, connection="strong")[1], strict=True):
        groups.setdefault(group, []).append(name)
    return list(groups.values())


def _build_joint(layout: MarketLayout, name: str, group: list[str], present: set[str]) -> JointCurves:
    recipes = layout.settings.curves.recipes
    return JointCurves(layout, name, {one: quoted_instruments(layout, one, recipes[one], present) for one in group})


def _build(layout: MarketLayout, name: str, recipe: CurveRecipe, present: set[str]) -> Factor:
    if recipe.product:
        return DerivedCurve(layout, name, recipe.product, recipe.spread)
    if recipe.nelson_siegel:
        return NelsonSiegelCurve(layout, name, recipe.nelson_siegel, present)
    listed = [(key, segment) for segment in recipe.segments for key in segment.quotes if key in present]
    if listed and all(parse_key(key).instrument == "ZERO" for key, _ in listed):
        days = {node_day(layout.today, parse_key(key).term): key for key, _ in listed}
        nodes = {day: (key, (day - layout.today) / 365) for day, key in days.items() if day > layout.today}
        if not nodes:
            raise InputError("none of its dates is after today")
        return ZeroCurve(layout, name, nodes)
    return CalibratedCurve(layout, name, *quoted_instruments(layout, name, recipe, present))


def quoted_instruments(layout: MarketLayout, name: str, recipe: CurveRecipe, present: set[str]) -> Quoted:
    listed = [(key, segment) for segment in recipe.segments for key in segment.quotes if key in present]
    if not listed:
        raise InputError("the market has none of its quotes")
    found = []
    for key, segment in listed:
        try:
            found.append(_instrument(layout, name, key, segment))
        except instruments.ExpiredError as error:
            layout.skipped[key] = str(error)
        except InputError as error:
            layout.drop(name, key, str(error))
    if not found:
        raise InputError(f"{listed[0][0]} is unusable: {layout.skipped[listed[0][0]]}")
    discounting = {currency: layout.curve(curve) for currency, curve in recipe.discount.items()}
    return found, {name[:3]: name} | discounting


def node_day(today: int, term: str) -> int:
    return tenor.after(today) if (tenor := as_tenor(term)) else parse_day(term)


def _instrument(layout: MarketLayout, name: str, key: str, segment: CurveSegment) -> Instrument:
    kind, *_, last = parts = parse_key(key).parts
    if kind == "FXFWD" and len(parts) == 5:
        pair = _pair(layout, parts[2] + parts[3], segment)
        if not segment.pip:
            warn_of_guessed_pip(layout, name, pair)
        return instruments.fx_points(key, pair, last, layout.today)
    if len(parts) < 5:
        raise InputError("the key does not have the parts that its kind needs")
    index = _index(layout, segment.index or name, segment.curve or name, segment)
    if kind == "IR_SWAP" and is_date(parts[-3]):
        return instruments.dated_swap(key, index, key_day(parts[-3]), key_day(last), layout.today)
    term = Tenor(days=1, business=True) if last in ("ON", "TN", "SN") else parse_tenor(last)
    if kind == "MM":
        return instruments.deposit(key, index, spot_lag(parts[-2]), term)
    if kind == "FRA":
        return instruments.fra(key, index, parse_tenor(parts[-2]), term)
    if kind == "IR_SWAP":
        return instruments.swap(key, index, segment.spot_lag, term)
    if kind == "MM_FUTURE":
        return instruments.future(key, FuturePeriod.starting_in(index, contract_month(parts[3]), term), layout.today)
    if kind == "OI_FUTURE":
        return instruments.future(key, overnight_contract(layout, index, parts[3], term), layout.today)
    other = _index(layout, segment.other_index or name, segment.other_curve or name, segment)
    if kind == "BASIS_SWAP":
        texts = (segment.frequency, segment.other_frequency)
        paid = [parse_tenor(text) if text else None for text in texts]
        return instruments.basis_swap(key, index, other, segment.two_swaps, term, paid, segment.sub_periods)
    if kind == "CC_BASIS_SWAP":
        pair = replace(_pair(layout, other.currency + index.currency, segment), basis_resets=segment.resets)
        return instruments.cross_currency_basis(key, index, other, pair, term)
    raise InputError("a curve is not built from this kind of quote")


def _index(layout: MarketLayout, spelling: str, curve: str, segment: CurveSegment) -> Index:
    """The index under the segment's conventions, projected on `curve`."""
    changes: dict[str, Any] = {
        "calendar": segment.calendar and layout.conventions.calendar(segment.calendar),
        "payment_lag": segment.payment_lag,
        "fixed_frequency": segment.fixed_frequency and period(segment.fixed_frequency),
        "fixed_day_count": segment.fixed_day_count,
        "end_of_month": segment.end_of_month,
    }
    given = {field: value for field, value in changes.items() if value is not None}
    if segment.fixed_frequency:
        given["single_period_up_to"] = None
    return replace(layout.conventions.index(spelling), name=layout.curve(curve), **given)


def _pair(layout: MarketLayout, spelling: str, segment: CurveSegment) -> CurrencyPair:
    pair = layout.conventions.pair(spelling)
    if segment.calendar:
        calendar = layout.conventions.calendar(segment.calendar)
        pair = replace(pair, lag_calendar=calendar, settlement_calendar=calendar)
    lag = pair.spot_lag if segment.spot_lag is None else segment.spot_lag
    return replace(pair, spot_lag=lag, pip=segment.pip or pair.pip, basis_payment_lag=segment.payment_lag or 0)


def continuous_spread(spread: float, index: Index) -> float:
    """The spread over ACT/365F that adds `spread` to the index's rate when other rates are zero."""
    days = 365 * (index.tenor.years if index.tenor else 1 / 365)
    return math.log1p(spread * days / index.days_per_year) * 365 / days
