"""Every product, by the name in a trade's `type` column."""

from collections.abc import Callable, Mapping
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...market_data.arrays import Flags
from ...market_data.problems import InputError
from ..graph.layout import MarketLayout
from ..numerics.containment import is_foreign
from .assets.equity import EquityForward, EquityFuture, Shares
from .assets.equity_option import EquityDigital
from .assets.fx_option import FxDigital
from .assets.quanto import QuantoForward, QuantoOption
from .assets.variance_swap import VarianceSwap
from .commodities.average_options import AveragePriceOption
from .commodities.forwards import CommodityForward, CommodityFuture
from .commodities.options import CommodityOption
from .commodities.spread_options import CalendarSpreadOption
from .commodities.swaps import CommodityBasisSwap, CommoditySwap
from .commodities.swaptions import CommoditySwaption
from .credit.default_swap import CreditDefaultSwap, IndexDefaultSwap
from .foreign import ForeignTrade
from .hybrids.equity_fx_option import EquityFxOption
from .hybrids.prdc import Prdc
from .hybrids.target_forward import TargetForward
from .inflation.bond import InflationBond
from .inflation.caps import InflationCap, InflationFloor, YoyInflationCap, YoyInflationFloor
from .inflation.swaps import InflationSwap, YoyInflationSwap
from .linear.basis_swap import BasisSwap
from .linear.bond import Bond
from .linear.cash import Cash, Terminated
from .linear.cross_currency_swap import CrossCurrencySwap
from .linear.fra import Fra
from .linear.future import Future
from .linear.fx_forward import FxForward, FxSpot, FxSwap
from .linear.ndf import NonDeliverableForward
from .linear.swap import Swap
from .path_options.accumulator import Accumulator
from .path_options.autocallable import Autocallable
from .path_options.basket_option import BasketOption, DualDigital
from .path_options.forward_start import Cliquet, ForwardStartOption
from .path_options.kiko_option import KikoOption
from .path_options.lookback import LookbackOption
from .path_options.vol_swap import VolSwap
from .product import Compilable, Product
from .rates_exotics.callables import CallableRangeAccrual, CallableSwap
from .rates_exotics.cms_spread import CallableCmsSpreadSwap
from .rates_options.caps import Cap, CmsCap, CmsFloor, CmsSpreadCap, CmsSpreadFloor, Collar, Floor
from .rates_options.convexity_swaps import CmsSwap, InArrearsSwap
from .rates_options.range_accrual import RangeAccrual
from .rates_options.swaption import Swaption
from .rates_paths.knock_out_swap import KnockOutSwap
from .rates_paths.limited_caps import AutoCap, ChooserCap
from .rates_paths.tarn import Tarn
from .spot_exotics.asian_option import AsianOption
from .spot_exotics.barrier_option import NoTouch, OneTouch
from .spot_exotics.styles import AnyEquityOption, AnyFxOption
from .structured.inflation_leg import InflationLeg
from .structured.leg import SingleLeg
from .structured.package import Package
from .structured.payments import Payment, WithFees
from .structured.premiums import OWED_COLUMNS, read_owed
from .terms import TermError, Terms, as_word

PRODUCTS: dict[str, type[Product]] = {
    "accumulator": Accumulator,
    "asian_option": AsianOption,
    "auto_cap": AutoCap,
    "autocallable": Autocallable,
    "basis_swap": BasisSwap,
    "basket_option": BasketOption,
    "bond": Bond,
    "callable_cms_spread_swap": CallableCmsSpreadSwap,
    "callable_range_accrual": CallableRangeAccrual,
    "callable_swap": CallableSwap,
    "cap": Cap,
    "cash": Cash,
    "cds": CreditDefaultSwap,
    "cds_index": IndexDefaultSwap,
    "chooser_cap": ChooserCap,
    "cliquet": Cliquet,
    "cms_cap": CmsCap,
    "cms_floor": CmsFloor,
    "cms_spread_cap": CmsSpreadCap,
    "cms_spread_floor": CmsSpreadFloor,
    "cms_swap": CmsSwap,
    "collar": Collar,
    "commodity_average_option": AveragePriceOption,
    "commodity_basis_swap": CommodityBasisSwap,
    "commodity_forward": CommodityForward,
    "commodity_future": CommodityFuture,
    "commodity_option": CommodityOption,
    "commodity_spread_option": CalendarSpreadOption,
    "commodity_swap": CommoditySwap,
    "commodity_swaption": CommoditySwaption,
    "cross_currency_swap": CrossCurrencySwap,
    "dual_digital": DualDigital,
    "equity": Shares,
    "equity_digital": EquityDigital,
    "equity_forward": EquityForward,
    "equity_future": EquityFuture,
    "equity_fx_option": EquityFxOption,
    "equity_option": AnyEquityOption,
    "floor": Floor,
    "forward_start_option": ForwardStartOption,
    "fra": Fra,
    "future": Future,
    "fx_digital": FxDigital,
    "fx_forward": FxForward,
    "fx_option": AnyFxOption,
    "fx_spot": FxSpot,
    "fx_swap": FxSwap,
    "fx_target_forward": TargetForward,
    "in_arrears_swap": InArrearsSwap,
    "inflation_bond": InflationBond,
    "inflation_cap": InflationCap,
    "inflation_floor": InflationFloor,
    "inflation_leg": InflationLeg,
    "inflation_swap": InflationSwap,
    "kiko_option": KikoOption,
    "knock_out_swap": KnockOutSwap,
    "leg": SingleLeg,
    "lookback_option": LookbackOption,
    "ndf": NonDeliverableForward,
    "no_touch": NoTouch,
    "one_touch": OneTouch,
    "package": Package,
    "payment": Payment,
    "prdc": Prdc,
    "quanto_forward": QuantoForward,
    "quanto_option": QuantoOption,
    "range_accrual": RangeAccrual,
    "swap": Swap,
    "swaption": Swaption,
    "tarn": Tarn,
    "terminated": Terminated,
    "variance_swap": VarianceSwap,
    "vol_swap": VolSwap,
    "yoy_inflation_cap": YoyInflationCap,
    "yoy_inflation_floor": YoyInflationFloor,
    "yoy_inflation_swap": YoyInflationSwap,
}

COMMON_COLUMNS = frozenset(("id", "book", "type", "action", "trade_date"))


def term_columns() -> frozenset[str]:
    """The columns that some product reads."""
    return OWED_COLUMNS.union(*(product.columns for product in PRODUCTS.values()))


def read_product(row: Mapping[str, str], layout: MarketLayout) -> Compilable:
    if "_error" in row:
        raise InputError(row["_error"])
    terms = Terms(row, layout)
    product = terms.choice("type", PRODUCTS)
    if not (foreign := _foreign_columns(product.columns)).isdisjoint(row):
        raise TermError(min(foreign.intersection(row)), f"a {row['type']} has no such term")
    trade: Compilable
    if is_foreign(product):
        trade = ForeignTrade(product, terms, tuple(map(row.get, sorted(product.columns))))
    else:
        trade = product.read(terms)
    return trade if OWED_COLUMNS.isdisjoint(row) else WithFees(read_owed(terms, product), trade)


def owed_for(row: Mapping[str, str], layout: MarketLayout) -> list[Payment]:
    """All that a row's `OWED_COLUMNS` say: its premium, upfront and fees, paid or not, signed as we receive them."""
    terms = Terms(row, layout)
    return list(read_owed(terms, terms.choice("type", PRODUCTS)))


def of_types(trades: pa.Table, is_wanted: Callable[[str], bool]) -> Flags:
    """The rows whose type is known and wanted. Each distinct cell is looked at once."""
    if "type" not in trades.column_names:
        return np.zeros(len(trades), bool)
    cells = trades["type"].unique().drop_null().to_pylist()
    wanted = [cell for cell in cells if (name := as_word(cell)) in PRODUCTS and is_wanted(name)]
    return np.array(pc.is_in(trades["type"], pa.array(wanted, pa.string())).to_numpy(), bool)


@cache
def _foreign_columns(own: frozenset[str]) -> frozenset[str]:
    return term_columns() - own - OWED_COLUMNS


def forget_columns() -> None:
    """Must follow any change to `PRODUCTS`."""
    _foreign_columns.cache_clear()
