"""What trades have already paid, from their terms and the fixings alone.

A flow is in a trade's PV or here, never both and never neither: the same `compile` method of its product gives each.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...market_data.arrays import Flags, Floats, Ints
from ...market_data.dates.days import date_of
from ...market_data.problems import InputError
from ..graph.layout import MarketLayout
from ..portfolio.alike import compile_alike
from ..portfolio.trade_rows import to_rows
from ..primitives.paid_flows import Amounts, PaidFlows, Window
from ..products.plugins import is_built_in
from ..products.registry import of_types, read_product

_DELIVERING = frozenset(("cross_currency_swap", "fx_forward", "fx_spot", "fx_swap", "package", "payment"))
_DELIVERING |= {"cds", "cds_index"}
_PAYING_COLUMNS = ("fees", "premium", "upfront", "clean_price", "purchase_price", "exchange")


class Paid(NamedTuple):
    """One entry for each row, day and currency, in that order: what we received, net, in that currency.

    `failures` says by row why its payments are unknown. Such a row has no entries.
    """

    row: Ints
    day: Ints
    currency: list[str]
    amount: Floats
    failures: dict[int, str]


def paid(layout: MarketLayout, trades: pa.Table, first_day: int, coupons_after: int) -> Paid:
    """Every payment that has left the trades' PV by the layout's day.

    Considerations count from `first_day` on: premiums, fees, purchase prices, `payment` trades, FX deliveries, and a
    leg's notional lent at its start. All else counts only after `coupons_after`. An amount that is fixed on the day
    of its payment is in the PV for that day, and is dated the next.
    """
    table, failures = PaidFlows(layout, Window(first_day, coupons_after, layout.today)), {}
    singly = np.flatnonzero(~compile_alike(trades, table))
    for table.row, row in zip(singly.tolist(), to_rows(trades.take(singly)), strict=True):
        try:
            read_product(row, layout).compile(table)
        except InputError as error:
            failures[table.row] = str(error)
        except Exception as error:  # a fault in a product must fail its trades alone
            failures[table.row] = f"its product's code failed: {error!r}"
    batches, lacking = table.payments()
    return _netted(batches, lacking | failures)


def may_pay_at_once(trades: pa.Table, today: int | None = None) -> Flags:
    """False for the rows that can have paid no consideration, and so nothing if `coupons_after` is today.

    An FX option may have been delivered, unless `today` is given and shows that it has not expired.
    """
    found = of_types(trades, lambda name: name in _DELIVERING or not is_built_in(name))
    options = of_types(trades, lambda name: name == "fx_option")
    if today is not None and "expiry" in trades.column_names and options.any():
        is_iso = pc.match_substring_regex(trades["expiry"], r"^\d{4}-\d\d-\d\d$")
        options &= ~pc.and_(is_iso, pc.greater(trades["expiry"], str(date_of(today)))).fill_null(False).to_numpy()
        options |= of_types(trades, lambda name: name == "fx_option") & _filled(trades, ["exercised_on"])
    return found | options | _filled(trades, _PAYING_COLUMNS)


def _filled(trades: pa.Table, columns: Sequence[str]) -> Flags:
    found = np.zeros(len(trades), bool)
    for name in set(columns).intersection(trades.column_names):
        found |= pc.is_valid(trades[name]).to_numpy()
    return found


def _netted(batches: Sequence[tuple[str, Amounts]], failures: dict[int, str]) -> Paid:
    currencies = sorted({currency for currency, _ in batches})
    keys = [(one.owner.astype(np.int64) << 16 | one.day) << 16 | currencies.index(code) for code, one in batches]
    distinct, which = np.unique(np.concatenate([np.empty(0, np.int64), *keys]), return_inverse=True)
    amounts = np.bincount(which, np.concatenate([np.empty(0), *(one.amount for _, one in batches)])).astype(float)
    for row in (distinct[~np.isfinite(amounts)] >> 32).tolist():
        failures.setdefault(row, "a payment is not a finite number")
    kept = (amounts != 0) & ~np.isin(distinct >> 32, list(failures))
    distinct = distinct[kept]
    names = np.array(currencies, object)[distinct & 0xFFFF].tolist()
    return Paid(distinct >> 32, distinct >> 16 & 0xFFFF, names, amounts[kept], failures)
