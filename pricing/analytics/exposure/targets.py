"""The options that a netting set's model is calibrated to."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats
from ....market_data.dates.days import Tenor, parse_tenor
from ....market_data.problems import InputError
from ...dynamics.hull_white.swaptions import implied_state_variance
from ...graph.layout import MarketLayout
from ...markets.asset import Asset
from ...markets.commodity.asset import Commodity
from ...markets.equity.asset import Equity
from ...markets.fx.asset import FxRate
from ...markets.rates.swap_rate import swap_underlying
from ...markets.rates.volatility.inference import cube_of
from ...markets.rates.volatility.underlyings import expiry_after, standard_swap
from ...markets.view import MarketView
from ...primitives.flows import FlowTable
from ...primitives.legs import Leg
from ...primitives.options.block import RELATIVE, VARIANCE
from .drivers import COMMODITY, EQUITY, FX, RATES, RiskDrivers
from .exponents import Exponents
from .priced import Gradients, PricedRows

Builder = Callable[[FlowTable], None]

_MONTHS = (1, 3, 6, *range(12, 121, 12), 144, 180, 240, 300, 360, 480)
# A small set's swaptions end when it does. A large set's must not all change when one long trade is booked.
_USUAL_TERM = Tenor(120)
_STEP = 1e-3
_recent: "deque[CalibrationOptions]" = deque(maxlen=4)


class CalibrationOption(NamedTuple):
    """An at-the-money option. Its `rows` give its variance and, for a swaption, its floating leg and its annuity."""

    driver: str
    expiry: int
    term: Tenor | None
    rows: tuple[Builder, ...]


def asset_of(layout: MarketLayout, driver: str) -> Asset:
    member = driver.partition(":")[2]
    if driver.startswith(EQUITY):
        return Equity.named(layout, member)
    if driver.startswith(COMMODITY):
        return Commodity.named(layout, member)
    return FxRate.of(layout.conventions.pair(member + layout.settings.currency))


def targets_of(
    view: MarketView, drivers: RiskDrivers, horizons: Mapping[str, int], is_large: bool
) -> "CalibrationOptions":
    """`horizons` are by driver. Large sets often have the same targets, so the last ones are kept."""
    layout = view.layout
    free = [name for name in drivers.names if name not in layout.settings.xva.volatilities]
    wanted = [one for name in free for one in _usable(layout, name, horizons[name], is_large)]
    if not (last := next((one for one in list(_recent) if one.are(view, drivers, wanted)), None)):
        _recent.append(last := CalibrationOptions(view, drivers, wanted))
    return last


class CalibrationOptions:
    """`variances` are those of z for a swaption, and of the log price for any other."""

    def __init__(self, view: MarketView, drivers: RiskDrivers, wanted: list[CalibrationOption]) -> None:
        self.all, self._names, self._curves = wanted, drivers.names, view.layout.discount_curves
        self._priced = priced = PricedRows.built(view, [row for one in self.all for row in one.rows])
        rows, values = priced.weights.toarray(), priced.values
        loadings = np.zeros((priced.width, drivers.size))
        loadings[priced.atoms] = Exponents(drivers, priced.primitives.atoms.rows).opening
        self.variances, self._slopes, at = np.empty(len(self.all)), np.empty((len(self.all), priced.width)), 0
        for place, target in enumerate(self.all):
            own, at = rows[at : at + len(target.rows)], at + len(target.rows)
            if target.driver.startswith(RATES):
                loading = -loadings[:, drivers.state[target.driver]]
                loading -= drivers.duration(target.driver, np.array([target.expiry]))
                self.variances[place], self._slopes[place] = _state_variance(own, values, loading)
            else:
                self.variances[place] = own[0] @ values
                self._slopes[place] = own[0] / max(self.variances[place], 1e-300)
        self._states = [view.states[name] for name in self.models]

    def are(self, view: MarketView, drivers: RiskDrivers, wanted: list[CalibrationOption]) -> bool:
        """Whether they are those options, on that very market."""
        if view.layout.discount_curves is not self._curves or drivers.names != self._names:
            return False
        is_same = [one[:3] for one in wanted] == [one[:3] for one in self.all]
        return is_same and all(view.states[state.name] is state for state in self._states)

    @property
    def models(self) -> list[str]:
        return list(self._priced.primitives.stack.slices)

    def gradients(self, by_log_variance: Floats) -> Gradients:
        return self._priced.gradients(by_log_variance @ self._slopes) if self.all else {}


def _state_variance(rows: Floats, values: Floats, loading: Floats) -> tuple[float, Floats]:
    """With the derivatives of its logarithm by the columns' values. Those by the curve's hold the swap's weights."""
    (_, floating, annuity), (variance, _, level) = rows, (totals := rows @ values)
    payer, used = floating - totals[1] / level * annuity, np.flatnonzero(rows[1:].any(axis=0))
    flows = (payer * values)[used], (annuity * values)[used], loading[used]
    found = implied_state_variance(*flows, variance / level, 0.0)
    if not found > 0:
        return 0.0, np.zeros(len(values))
    elasticity = np.log(implied_state_variance(*flows, variance / level * (1 + _STEP), found) / found) / np.log1p(_STEP)
    by_slope = (payer * (loading - flows[1] @ flows[2] / level)) / (flows[0] @ flows[2]) - annuity / level
    return found, elasticity * (rows[0] / variance - annuity / level) - 2 * by_slope


def _usable(layout: MarketLayout, driver: str, horizon: int, is_large: bool) -> list[CalibrationOption]:
    """None, if the market lacks the surface."""
    with suppress(InputError):
        found = {one.expiry: one for one in _targets(layout, driver, horizon, is_large) if one.expiry > layout.today}
        return [found[day] for day in sorted(found)]
    return []


def _targets(layout: MarketLayout, driver: str, horizon: int, is_large: bool) -> Iterator[CalibrationOption]:
    member, settings, today = driver.partition(":")[2], layout.settings.xva, layout.today
    months = max(round((horizon - today) / 365.25 * 12), 1)
    if driver.startswith(RATES) and (cube := cube_of(layout, member)):
        index = cube.index
        layout.curve(index.name), layout.discount_curve(member)
        pairs = [(parse_tenor(expiry), parse_tenor(term)) for expiry, term in settings.swaptions.get(member, ())]
        terms = {at: _USUAL_TERM if is_large else Tenor(12 * max(round((months - at) / 12), 1)) for at in _MONTHS}
        usual = [(Tenor(at), term) for at, term in terms.items() if at < months or at == _MONTHS[0]]
        for tenor, term in pairs or usual:
            annuity, floating = standard_swap(index, index.spot(expiry := expiry_after(index, today, tenor)), term)
            legs = (partial(_add_leg, leg) for leg in (floating, annuity))
            yield CalibrationOption(driver, expiry, term, (partial(_add_variance, annuity, floating, expiry), *legs))
    elif driver.startswith((FX, EQUITY, COMMODITY)):
        asset = asset_of(layout, driver)
        quoted = asset.expiries(layout)
        days = [asset.option_dates(today, parse_tenor(one))[0] for one in settings.fx_expiries.get(member, ())]
        quoted_for = [day for at in _MONTHS if (day := Tenor(at).after(today)) < horizon and day <= quoted[-1]]
        for day in days or [*quoted_for, min(horizon, quoted[-1])]:
            yield CalibrationOption(driver, day, None, (partial(asset.add_variance, expiry=day),))


def _add_leg(leg: Leg, flows: FlowTable) -> None:
    flows.add_leg(leg)


def _add_variance(annuity: Leg, floating: Leg, expiry: int, flows: FlowTable) -> None:
    flows.add_option(swap_underlying(flows, annuity, floating, expiry), VARIANCE + RELATIVE, 0.0, 1.0)
