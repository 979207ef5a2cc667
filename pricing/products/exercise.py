"""Exercises and assignments, as cells of the trade's own row."""

from collections.abc import Mapping

import pyarrow as pa

from ...market_data.arrays import Flags
from ...market_data.conventions.minor_units import MINOR_UNITS
from ...market_data.dates.days import date_of
from ...market_data.problems import InputError
from ..markets.view import MarketView
from .assets.fx_option import FxOption
from .commodities.swaptions import CommoditySwaption
from .foreign import ForeignTrade
from .hybrids.prdc import Prdc
from .path_options.path_product import PathProduct
from .rates_exotics.callables import CallableSwap
from .rates_exotics.cms_spread import CallableCmsSpreadSwap
from .rates_exotics.exercise import Rights
from .rates_options.swaption import Settlement, Swaption
from .rates_paths.limited_caps import ChooserCap
from .registry import PRODUCTS, of_types, read_product
from .spot_exotics.barrier_option import BarrierOption
from .spot_exotics.early_exercise import EarlyExercise
from .spot_exotics.plain_option import PlainOption
from .spot_exotics.styles import AnyEquityOption, AnyFxOption
from .structured.payments import WithFees
from .terms import TermError, Terms, number_cell


def may_decide(trades: pa.Table) -> Flags:
    """False for the rows that can never have an outcome at a close."""
    return of_types(trades, lambda name: hasattr(PRODUCTS[name], "at_close"))


def exercised(row: Mapping[str, str], given: Mapping[str, str], market: MarketView) -> dict[str, str]:
    """The cells that record an exercise or an assignment today. Raises InputError if there can be none.

    `given` may have the `price` of an equity, or the `settlement_amount` of a swaption, in place of the market's.
    """
    product, event = read_product(row, market.layout), Terms(given, market.layout)
    product = product.product if isinstance(product, WithFees) else product
    if isinstance(product, AnyFxOption | AnyEquityOption):
        cells = _of_spot_option(product, event, market, 100 if row.get("currency") in MINOR_UNITS else 1)
    elif isinstance(product, Swaption):
        cells = _of_swaption(product, event, market)
    elif isinstance(product, ChooserCap):
        cells = product.exercise(market.today)
    elif isinstance(product, CommoditySwaption):
        cells = _of_commodity_swaption(product, event, market)
    elif isinstance(product, CallableSwap | CallableCmsSpreadSwap) or (
        isinstance(product, Prdc) and "callable_by" in row
    ):
        cells = _of_rights(product.rights, market.today)
    elif isinstance(own := product.trade if isinstance(product, ForeignTrade) else product, PathProduct):
        cells = own.exercised_today(market.layout)
    else:
        raise InputError(f"this {row['type']} has no right to exercise")
    for column, cell in (("price", "exercise_price"), ("settlement_amount", "settlement_amount")):
        if column in given and cell not in cells:
            raise TermError(column, "this exercise has no use for it")
    read_product({**row, **cells}, market.layout)
    return cells


def _of_spot_option(
    product: AnyFxOption | AnyEquityOption, event: Terms, market: MarketView, units: int
) -> dict[str, str]:
    """A price is in the row's own unit, of which `units` make one of the currency."""
    option, today = PlainOption.of(product.european), market.today
    is_fx = isinstance(option.plain, FxOption)
    if isinstance(product.option, EarlyExercise):
        raise InputError(f"it was already exercised on {date_of(product.option.day)}")
    if option.exercised:
        raise InputError(f"it was already exercised on {date_of(option.expiry)}")
    if isinstance(barrier := product.option, BarrierOption):
        touched = barrier.barriers.touch_day(market.layout, option.asset)
        if touched is not None and not barrier.knocks_in:
            raise InputError(f"it was knocked out on {date_of(touched)}")
        if touched is None and barrier.knocks_in:
            raise InputError("it has not knocked in")
    if not product.is_american or option.expiry < today:
        _refuse_other_days(option.expiry, today)
        if not is_fx:
            raise InputError(f"it needs no exercise: it settles in cash on today's {option.asset.index} fixing")
        return {"exercised": "yes"}
    cells = {"exercised_on": str(date_of(today))}
    if is_fx:
        return cells
    price = event.amount("price") if "price" in event else option.asset.spot(market) * units
    if option.sign * (price / units - option.strike) < 0:
        raise InputError(f"at {price:g} it is out of the money")
    return cells | {"exercise_price": number_cell(price)}


def _of_swaption(swaption: Swaption, event: Terms, market: MarketView) -> dict[str, str]:
    if swaption.rights:
        cells = _of_rights(swaption.rights, market.today)
    elif swaption.exercised:
        raise InputError(f"it was already exercised on {date_of(swaption.expiry)}")
    else:
        _refuse_other_days(swaption.expiry, market.today)
        cells = {"exercised": "yes"}
    if swaption.settlement is Settlement.PHYSICAL:
        return cells
    if "settlement_amount" in event:
        return cells | {"settlement_amount": number_cell(event.signed_amount("settlement_amount"))}
    if (gain := swaption.gain(market)) < 0:
        raise InputError("it is out of the money. If an amount was agreed, give it as settlement_amount")
    return cells | swaption.settled(gain)


def _of_commodity_swaption(swaption: CommoditySwaption, event: Terms, market: MarketView) -> dict[str, str]:
    """For cash with no amount given, the roll works it out."""
    if swaption.exercised:
        raise InputError(f"it was already exercised on {date_of(swaption.expiry)}")
    _refuse_other_days(swaption.expiry, market.today)
    if swaption.in_cash and "settlement_amount" in event:
        return {"exercised": "yes", "settlement_amount": number_cell(event.signed_amount("settlement_amount"))}
    return {"exercised": "yes"}


def _of_rights(rights: Rights, today: int) -> dict[str, str]:
    if rights.taken:
        raise InputError(f"it was already exercised on {date_of(rights.taken.day)}")
    if not rights.dates:
        raise InputError("its last exercise date has passed")
    if rights.dates[0].day != today:
        raise InputError(f"today is not an exercise date; the next is {date_of(rights.dates[0].day)}")
    return {"exercised_on": str(date_of(today))}


def _refuse_other_days(expiry: int, today: int) -> None:
    if expiry < today:
        raise InputError(f"it expired on {date_of(expiry)}")
    if expiry > today:
        raise InputError(f"it is European, and can be exercised only on {date_of(expiry)}")
