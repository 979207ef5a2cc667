"""A netting set's trades, sorted into those that can be simulated and those that are left out."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from scipy import sparse

from ....market_data.arrays import Floats, Ints, Matrix
from ....market_data.problems import printable
from ...adjusters.base import Base
from ...adjusters.exotic import Exotic
from ...markets.view import MarketView
from ...payoffs.assets.observables import AssetPayoff
from ...payoffs.rates.bermudan import Bermudan
from ...payoffs.rates.strip import RateStrip
from ...portfolio.compiler import CompiledTrades, compile_trades
from ...portfolio.rebasing import Due, Job, revalue
from ...products.registry import of_types
from ...products.terms import as_word
from .asset_exotics import asset_values, has_course
from .bermudans import bermudan_values
from .exponents import Exponents
from .instruments import Instruments
from .model import ExposureModel
from .paths import MarketPaths
from .positions import Positions
from .priced import PricedRows
from .rate_strips import rate_strip_values

# These are owned outright, or margined by an exchange each day.
_NO_EXPOSURE = frozenset(("bond", "cash", "commodity_future", "equity", "equity_future", "future", "inflation_bond"))
_NOT_SIMULATED = {"variance_swap": "the simulation holds volatility fixed, so it cannot value a variance swap"}
_POOR_FIT, _NOTICEABLE = 0.2, 1e-3  # of its PV, and of its notional


class _HeldExotic(NamedTuple):
    row: int
    exotic: Exotic
    pv: float


def with_exposure(trades: pa.Table) -> pa.Table:
    return trades.filter(~of_types(trades, _NO_EXPOSURE.__contains__))


class SetHoldings:
    """Rows are those of `ids`. `exact` has their weights on primitives, and `hedges` those that carry their exotics.

    An exotic that has no base among `bases` is valued in full.
    """

    def __init__(self, view: MarketView, trades: pa.Table, bases: Mapping[str, Base]) -> None:
        self._view, names = view, trades["id"].to_pylist()
        compiled, faults = _compiled(view, trades, bases), dict[int, str]()
        for kind, cause in _NOT_SIMULATED.items():
            faults |= dict.fromkeys(np.flatnonzero(of_types(trades, kind.__eq__)).tolist(), cause)
        for needs, members in compiled.groups.items():
            if failed := [view.states[name] for name in needs if view.states[name].status == "failed"]:
                faults |= dict.fromkeys(members.tolist(), str(failed[0].reason))
        for row in compiled.exotics:
            payoff = _exotic(compiled, row).payoff
            if not (type(payoff) is Bermudan or isinstance(payoff, RateStrip) or has_course(payoff)):
                faults[row] = f"the simulation does not know its payoff, {type(payoff).__name__}"
        faults |= compiled.failures
        rows = np.setdiff1d(np.arange(len(trades)), list(faults))
        self.known, self.exact, self.hedges = _priced(view, compiled, rows)
        is_lacking = abs(self.exact) @ ~self.known.is_simulated > 0
        faults |= dict.fromkeys(rows[is_lacking].tolist(), "it depends on something that the simulation does not model")
        rows, self.exact, self.hedges = rows[~is_lacking], self.exact[~is_lacking], self.hedges[~is_lacking]
        self.ids: list[str] = [names[row] for row in rows.tolist()]
        self.left_out = {names[row]: faults[row] for row in sorted(faults)}
        self.delivered = _are_delivered(trades)[rows]
        pvs = self.hedges @ self.known.priced.values
        self.pv = float((self.exact @ self.known.priced.values).sum() + pvs.sum())
        self.exotics = [
            _HeldExotic(place, _exotic(compiled, row), pvs[place])
            for place, row in enumerate(rows.tolist())
            if row in compiled.exotics
        ]
        self.own_pvs: dict[int, float] = {}
        self.warnings = _warnings(self.ids, {at: compiled.warnings.get(row) for at, row in enumerate(rows.tolist())})

    @property
    def columns(self) -> Ints:
        """Those that are held and simulated."""
        held = np.union1d(self.exact.indices, self.hedges.indices)
        return np.asarray(held[self.known.is_simulated[held]])

    def payments(self) -> Ints:
        """The days on which something is paid or decided."""
        known, weights = self.known, self.exact
        found = [known.end[weights.indices]]
        options = (self.delivered @ abs(weights))[known.priced.options] * known.is_on_swap
        for legs in (known.assets, known.numeraires):
            found.append(known.end[legs[np.flatnonzero(options)].indices])
        for payoff in (one.exotic.payoff for one in self.exotics):
            if isinstance(payoff, Bermudan):
                found += [
                    np.array([one.day + 1 for one in payoff.dates]),
                    payoff.coupons.payment,
                    payoff.funding.payment,
                ]
            elif isinstance(payoff, AssetPayoff | RateStrip):
                found.append(np.array(payoff.payments))
        return np.concatenate(found)

    def is_within(self, model: ExposureModel) -> bool:
        """Whether a model has all its drivers, and reaches its last payment."""
        has_drivers = self.known.horizons(self.columns).keys() <= set(model.names)
        return has_drivers and bool(self.payments().max(initial=0) <= model.dates.days[-1])

    def exotic_values(self, paths: MarketPaths, exponents: Exponents) -> Iterator[tuple[int, Floats]]:
        """One at a time, with its row: by date and path, deflated."""
        for row, exotic, pv in self.exotics:
            if isinstance(payoff := exotic.payoff, Bermudan):
                found = bermudan_values(self._view, paths, payoff, pv, bool(self.delivered[row]))
            elif isinstance(payoff, RateStrip):
                found = rate_strip_values(self._view, paths, payoff, pv)
            else:
                assert isinstance(payoff, AssetPayoff)
                rest = Positions(paths, self.known, exponents, self.exact[[row]])
                found = asset_values(self._view, paths, payoff, pv, rest.values)
            self.own_pvs[row] = float(found.own_pv)
            yield row, found.values

    def poor_fits(self) -> list[str]:
        """Once its exotics have been valued: a warning of any that the simulation's model values very differently."""
        gaps = {}
        for row, exotic, pv in self.exotics:
            least = _NOTICEABLE * exotic.payoff.notional * self._view.fx_rate(exotic.payoff.currency)
            if (gap := abs(self.own_pvs[row] - pv)) > max(_POOR_FIT * abs(pv), least):
                gaps[row] = (
                    f"with one factor and no smile its option is {gap:,.0f} from its PV, so its exposure is rough"
                )
        return _warnings(self.ids, gaps)

    def values(self, paths: MarketPaths, exponents: Exponents) -> Floats:
        total = Positions(paths, self.known, exponents, self.exact, self.delivered).values()
        for _, values in self.exotic_values(paths, exponents):
            total += values
        return total


def _compiled(view: MarketView, trades: pa.Table, bases: Mapping[str, Base]) -> CompiledTrades:
    compiled = compile_trades(view.layout, trades, bases)
    if not (due := [Due(compiled.rows[row], 0.0) for row, exotic in compiled.exotics.items() if exotic.base is None]):
        return compiled
    found = revalue(view.layout, Job(0, 0.0, view.states, due), {}).bases
    return compile_trades(view.layout, trades, {**bases, **found})


def _exotic(compiled: CompiledTrades, row: int) -> Exotic:
    return compiled.exotics[row].exotic


def _priced(view: MarketView, compiled: CompiledTrades, rows: Ints) -> tuple[Instruments, Matrix, Matrix]:
    places, parts, amounts = list[int](), list[int](), list[float]()
    for place, row in enumerate(rows.tolist()):
        if (exotic := compiled.exotics.get(row)) and exotic.base:
            places, parts = places + [place] * len(exotic.hedges), [*parts, *exotic.hedges]
            amounts += exotic.base.weights
    priced = PricedRows(view, compiled.flows, np.concatenate([rows, compiled.flows.row_of(np.array(parts, int))]))
    held = sparse.csr_array((amounts, (places, range(len(parts)))), shape=(len(rows), len(parts)))
    return Instruments(priced), priced.weights[: len(rows)], (held @ priced.weights[len(rows) :]).tocsr()


def _are_delivered(trades: pa.Table) -> Floats:
    """1 for a trade whose exercise enters or cancels a swap."""
    cells = trades["settlement"].to_pylist() if "settlement" in trades.column_names else [None] * len(trades)
    is_physical = np.array([as_word(cell or "physical") == "physical" for cell in cells], bool)
    return np.asarray(
        is_physical & of_types(trades, lambda name: name == "swaption" or name.startswith("callable")), float
    )


def _warnings(ids: list[str], by_row: Mapping[int, str | None]) -> list[str]:
    if not (warned := [row for row, warning in by_row.items() if warning]):
        return []
    more = f" {len(warned) - 1} more of its trades have warnings" if warned[1:] else ""
    return [f"{printable(ids[warned[0]])}: {by_row[warned[0]]}.{more}".removesuffix(".")]
