"""A netting set's model: each driver's volatility in each step, fitted to its options one expiry after another."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from ....market_data.arrays import Floats, Ints
from ....market_data.dates.days import date_of
from ...dynamics.hybrid.rate_vols import USUAL_VOLATILITY
from ...markets.commodity.asset import Commodity
from ...markets.credit.declaration import HAZARD
from ...markets.inflation.jarrow_yildirim import MODEL
from ...markets.view import MarketView
from .correlations import correlations_of
from .dates import ExposureDates
from .drivers import BREAKEVEN, COMMODITY, CREDIT, EQUITY, FX, PRICE_INDEX, RATES, SHORT_END, RiskDrivers
from .priced import Gradients
from .targets import asset_of, targets_of

_USUAL = {RATES: USUAL_VOLATILITY, FX: 0.1, EQUITY: 0.25, COMMODITY: 0.25, PRICE_INDEX: 0.01, BREAKEVEN: 0.007}
_HAZARD_SHARE, _HAZARD_DAYS = 0.5, 1826  # a hazard rate's normal vol, as a share of its mean over so long
_LEAST_SHARE, _LEAST_VOL = 0.05, 1e-7  # where the quotes ask for negative variance: of the average vol so far
_POOR_FIT, _STEP = 0.05, 1e-6


class ExposureModel(NamedTuple):
    """`vols` are by step and driver. It holds no market, so the same paths can be made again anywhere."""

    names: list[str]
    dates: ExposureDates
    vols: Floats
    correlations: Floats


class FittedModel:
    """`horizons` has the last day on which each driver matters."""

    def __init__(
        self, view: MarketView, drivers: RiskDrivers, dates: ExposureDates, horizons: Mapping[str, int]
    ) -> None:
        self._view, self._drivers, self._dates = view, drivers, dates
        self._targets = targets = targets_of(view, drivers, horizons, dates.is_large)
        self._correlations, self.warnings = correlations_of(view, drivers)
        self._axis: Ints = np.union1d(dates.days, [one.expiry for one in targets.all]).astype(int)
        self._years, self._loads = np.diff(self._axis) / 365, drivers.unit_loads(self._axis)
        fitted = {one.driver for one in targets.all}
        self._given = np.column_stack(
            [0 * self._years if name in fitted or name[:3] == SHORT_END else self._flat(name) for name in drivers.names]
        )
        self._short_ends = {
            COMMODITY + name[3:]: self._short_end(name) for name in drivers.names if name[:3] == SHORT_END
        }
        vols, reached = self._fit(targets.variances[None])
        misses = np.sqrt(reached[0] / np.maximum(targets.variances, 1e-300)) - 1
        if len(poor := np.flatnonzero((misses > _POOR_FIT) & (targets.variances > _LEAST_VOL))):
            worst = targets.all[at := int(poor[misses[poor].argmax()])]
            self.warnings.append(f"{worst.driver} is {misses[at]:.0%} above its vol for {date_of(worst.expiry)}")
        self.model = ExposureModel(drivers.names, dates, vols[0], self._correlations)

    @property
    def models(self) -> list[str]:
        return self._targets.models

    def gradients(self, by_log_vol: Floats) -> Gradients:
        """From derivatives by the vols' logarithms, which are by row, step and driver."""
        variances = self._targets.variances
        moved = self._fit(variances * np.exp(_STEP * np.eye(len(variances))))[0]
        slopes = np.log(moved / self.model.vols) / _STEP
        return self._targets.gradients(np.einsum("ksd,tsd->kt", by_log_vol, slopes))

    def _fit(self, variances: Floats) -> tuple[Floats, Floats]:
        """For each row of the targets' variances: the vols, and the variances that those reach. Rates come first."""
        vols, reached, years = np.tile(self._given, (len(variances), 1, 1)), np.empty(variances.shape), self._years
        done: dict[str, int] = {}
        for place, (name, expiry, *_) in enumerate(self._targets.all):
            own, first, stop = (
                self._drivers.names.index(name),
                done.get(name, 0),
                int(np.searchsorted(self._axis, expiry)),
            )
            weights = self._unit_variances(name, expiry) if name in self._short_ends else years
            if name.startswith((RATES, COMMODITY)):
                so_far, cross = vols[:, :first, own] ** 2 @ weights[:first], np.zeros(len(vols))
            else:
                moves = vols[:, :stop] * self._exposures(name, expiry)[:stop]
                moves[:, first:, own] = 0
                together = moves @ self._correlations
                so_far, cross = (
                    (together * moves).sum(axis=2) @ years[:stop],
                    together[:, first:, own] @ years[first:stop],
                )
            span, wanted = weights[first:stop].sum(), variances[:, place]
            least = _LEAST_VOL + _LEAST_SHARE * np.sqrt(wanted / weights[:stop].sum())
            vol = np.maximum((np.sqrt(np.maximum(cross**2 + span * (wanted - so_far), 0)) - cross) / span, least)
            vols[:, first:, own], done[name] = vol[:, None], stop
            reached[:, place] = so_far + 2 * cross * vol + span * vol**2
        for name, (short, ratios) in self._short_ends.items():
            vols[:, :, short] = vols[:, :, self._drivers.names.index(name)] * ratios
        totals = np.cumsum(vols**2 * years[:, None], axis=1)[:, np.searchsorted(self._axis, self._dates.days[1:]) - 1]
        steps = np.maximum(np.diff(totals, axis=1, prepend=0.0), 0) / (np.diff(self._dates.days) / 365)[:, None]
        return np.sqrt(steps + _LEAST_VOL**2), reached

    def _short_end(self, name: str) -> tuple[int, Floats]:
        """Its place among the drivers, and by step its vol over the long factor's: a root mean square."""
        member = name.removeprefix(SHORT_END)
        logs = -2 * np.log(self._drivers.decay(member, self._axis))
        ratio = Commodity.named(self._view.layout, member).model.short_vol_ratio
        return self._drivers.names.index(name), ratio * np.sqrt(np.exp(logs[:-1]) * exprel(np.diff(logs)))

    def _unit_variances(self, name: str, expiry: int) -> Floats:
        """By step: that of a commodity's fixing on a day, where its long factor has a vol of 1."""
        (short, ratios), commodity = self._short_ends[name], Commodity.named(self._view.layout, name[3:])
        loads = ratios * self._drivers.decay(commodity.name, commodity.expiries_on(np.array([expiry])))
        correlation = self._correlations[self._drivers.names.index(name), short]
        return np.asarray(self._years * (1 + 2 * correlation * loads + loads**2))

    def _exposures(self, name: str, expiry: int) -> Floats:
        """By step and driver: how a forward price's logarithm moves with its z."""
        drivers, days, member = self._drivers, np.array([expiry]), name.partition(":")[2]
        currency = asset_of(drivers.layout, name).currency
        if name.startswith(FX):
            loadings = drivers.bond(member, days) - drivers.bond(currency, days)
        else:
            loadings = drivers.share(member, currency, days)
        return drivers.by_driver(self._loads * loadings)

    def _flat(self, name: str) -> Floats:
        """By step. A term structure's vol is that of its short rate."""
        view, (kind, _, member) = self._view, name.partition(":")
        if (vol := view.layout.settings.xva.volatilities.get(name)) is None:
            if name.startswith((PRICE_INDEX, BREAKEVEN)) and view.layout.graph.can_build(MODEL + member):
                vol = float(np.exp(view.params(MODEL + member)[int(name.startswith(BREAKEVEN))]))
            else:
                if name.startswith(CREDIT):
                    survival = view.factors(HAZARD + member, [view.today + _HAZARD_DAYS])[0]
                    vol = -_HAZARD_SHARE * float(np.log(survival)) * 365 / _HAZARD_DAYS
                vol = _USUAL[kind + ":"] if vol is None else vol
                self.warnings.append(
                    f"{name} has no options to fit, so its vol is taken as {vol:.2%}. See xva.volatilities"
                )
        if self._drivers.state[name] not in self._drivers.term_states:
            return np.full(len(self._years), vol)
        return np.asarray(vol * self._years / np.diff(self._drivers.duration(name, self._axis)))
