"""One netting set's simulation, from its trades to its figures, their allocation and their derivatives."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
from scipy import sparse

from ....market_data.arrays import Floats
from ....market_data.dates.days import date_of
from ....market_data.problems import printable
from ...adjusters.base import Base
from ...graph.xva_settings import NettingSet
from ...markets.view import MarketView
from ...portfolio.block import summed
from ...products.registry import of_types
from .carry import CarriedFigures, Response
from .charges import FIGURES
from .dates import ExposureDates
from .drivers import CREDIT, RiskDrivers, currency_drivers
from .exponents import Exponents
from .holdings import SetHoldings
from .linear import pull_back_units
from .measures import Measured, Measurer
from .model import FittedModel
from .paths import MarketPaths
from .positions import Positions
from .results import KeptPaths, SetResult

_SHIFT = 0.06  # of the value's typical deviation: about an ordinary day's move


class SetSimulation:
    """`values` are the set's, by date and path, deflated. Raises InputError or CalibrationError."""

    def __init__(self, view: MarketView, terms: NettingSet, trades: pa.Table, bases: Mapping[str, Base]) -> None:
        self._view, self.terms, layout = view, terms, view.layout
        self.holdings = holdings = SetHoldings(view, trades, bases)
        self._parties = set(
            trades["counterparty"].unique().to_pylist() if "counterparty" in trades.column_names else ()
        )
        self._has_swaptions = bool(of_types(trades, "commodity_swaption".__eq__).any())
        self._payments = holdings.payments()
        dates = ExposureDates.of(layout, terms, self._payments)
        horizons, last = holdings.known.horizons(holdings.columns), int(self._payments.max(initial=layout.today + 1))
        for code in (layout.settings.currency, *terms.csa_currencies[:1]):
            horizons |= {name: horizons.get(name, last) for name in currency_drivers(layout, code)}
        self.fitted = FittedModel(view, drivers := RiskDrivers(layout, horizons), dates, horizons)
        self.paths = MarketPaths(layout, self.fitted.model)
        self._exponents = Exponents(drivers, holdings.known.atoms)
        self.values = holdings.values(self.paths, self._exponents)
        self.measurer = Measurer(view, self.paths, terms)
        self.measured = self.measurer(self.values)

    def result(self, with_risk: bool = False) -> SetResult:
        """With risk, it has each trade's share and can be carried to later markets."""
        holdings, dates, charges = self.holdings, self.paths.dates, self.measurer.charges
        read = (holdings.known.priced, charges.priced, self.measurer.cash)
        models = sorted({*self.fitted.models, *(name for one in read for name in one.primitives.stack.slices)})
        shares, carried = self._risk(models) if with_risk else (None, None)
        warnings = [*self.fitted.warnings, *self.measurer.warnings, *self._caveats(with_risk), *holdings.warnings]
        warnings += [
            one for name in charges.priced.primitives.stack.slices for one in self._view.layout.warnings_of(name)
        ]
        head = self.terms, holdings.ids, holdings.left_out, holdings.pv, dates.days[dates.shown], self.measured
        # A small set's dates follow its own payments, and would not suit another trade.
        is_kept = with_risk and dates.is_large
        kept = KeptPaths(self.paths.model, self.values.astype(np.float32)) if is_kept else None
        return SetResult(*head, charges.faults, warnings, models, shares, carried, kept)

    def _caveats(self, with_risk: bool) -> list[str]:
        found, dates = self.holdings.poor_fits(), self.paths.dates
        if (last := int(dates.days[dates.shown[-1]])) < self._payments.max(initial=0):
            found.append(f"xva.grid ends on {date_of(last)}, and later exposure is left out")
        grid, count = self._view.layout.settings.xva.grid, int((dates.called == dates.shown)[1:].sum())
        if self.terms.csa_currencies and grid and grid.calls_on_grid and count:
            found.append(f"with xva.grid.calls_on_grid, {count} of its dates have no margin period of risk")
        if others := sorted(self._parties - {None, self.terms.counterparty}):
            found.append(
                f"it is with {printable(self.terms.counterparty)}, but holds trades with {printable(others[0])}"
            )
        if any(name.startswith(CREDIT) for name in self.paths.model.names):
            found.append("its credit swaps move with spreads, but their names never default in the simulation")
        if self._has_swaptions:
            found.append("its commodity swaptions end at their expiry, as if they were settled in cash")
        if with_risk and self.holdings.exotics:
            found.append("its exotics' share of the deltas is that of their hedges")
        return found

    def _risk(self, models: list[str]) -> tuple[Floats, CarriedFigures]:
        holdings, paths, measurer = self.holdings, self.paths, self.measurer
        seeds, by_price, by_unit = measurer.seeds(self.values)
        held = holdings.exact + holdings.hedges if holdings.exotics else holdings.exact
        # Adding rows drops the cells that cancel, whose derivatives are still wanted.
        rows = sparse.vstack([holdings.exact, holdings.hedges], "csr")
        slopes = Positions(paths, holdings.known, self._exponents, rows, np.tile(holdings.delivered, 2)).pull_back(
            seeds
        )
        shares = holdings.exact @ slopes.by_amount.T + holdings.delivered[:, None] * (
            holdings.exact @ slopes.by_delivered.T
        )
        for row, values in holdings.exotic_values(paths, self._exponents):
            shares[row] += seeds.reshape(len(FIGURES), -1) @ values.ravel()
        by_log_vol = 0.0 if by_unit is None else pull_back_units(paths, self.terms.csa_currencies[0], by_unit)
        priced, charges = holdings.known.priced, measurer.charges
        gradients = [
            priced.gradients(slopes.by_value),
            self.fitted.gradients(slopes.by_log_vol + by_log_vol),
            measurer.cash.gradients(by_price),
        ]
        # The mean value on a date is that of what is paid after it.
        ending = sparse.csr_array(
            (np.asarray(held.sum(axis=0)), (paths.dates.before(holdings.known.end) - 1, np.arange(priced.width))),
            shape=(paths.shape[0], priced.width),
        )
        means = {name: np.cumsum(one[::-1], axis=0)[::-1] for name, one in priced.gradients(ending).items()}
        amounts = charges.amounts(self.measured.profiles)
        return shares, CarriedFigures(self._view, models, summed(gradients), means, self._response(), charges, amounts)

    def _response(self) -> Response:
        """To a move of every value, on every path, by the same amount."""
        measurer, shown = self.measurer, self.paths.dates.shown
        size = _SHIFT * float(np.sqrt((self.values / measurer.deflators).var(axis=1).mean())) + 1e-6
        up, down = (measurer(self.values + shift * measurer.deflators) for shift in (size, -size))
        step, middle = size * measurer.discounts[shown], _profiles(self.measured)
        curvatures = (up.profiles + down.profiles - 2 * self.measured.profiles) / step**2
        return Response((_profiles(up) - _profiles(down)) / (2 * step), curvatures, middle, shown)


def _profiles(measured: Measured) -> Floats:
    return np.array([measured.epe, measured.profiles[1], measured.pfe])
