"""The expected cash flows of trades, coupon by coupon."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from ....market_data.dates.days import date_of
from ...markets.view import MarketView
from ...portfolio.book_tree import Row
from ...primitives import slots
from ...primitives.coupons import Coupons
from ...primitives.flows import FlowTable
from ...primitives.legs import Compounding, Leg, LegColumns
from ...primitives.valuer import Valuer
from ...products.registry import read_product
from .cash_flows import payments_of

FLOW_COLUMNS: tuple[str, ...] = ("id", "leg", "kind", "date", "start", "end", "currency")
FLOW_COLUMNS += ("notional", "accrual", "rate", "amount", "discount_factor", "pv")

_ROUNDING = 1e-7


def flow_rows(market: MarketView, trades: Sequence[Mapping[str, str]], pvs: Sequence[float]) -> list[Row]:
    """Of trades that are priced. Each one's PVs, in the reporting currency, add up to its own."""
    table = FlowTable(Valuer(market.layout))
    for table.row, row in enumerate(trades):
        with table.under(market.layout.for_trade(row)):
            read_product(row, table.layout).compile(table)
    # Each leg gets two rows of its own: one for its coupons, and one for the whole of it.
    legs = table.take_legs()
    for place, (_, leg) in enumerate(legs):
        table.row = len(trades) + 2 * place
        table.add_leg(leg._replace(style=leg.style._replace(lends_notional=False, repays_notional=False)))
        table.row += 1
        table.add_leg(leg)
    found = payments_of(market, table, len(trades) + 2 * len(legs))
    sums: dict[int, dict[tuple[int, bool], float]] = defaultdict(lambda: defaultdict(float))
    for owner, slot, pv, is_contingent in zip(*(part.tolist() for part in found), strict=True):
        if slot:
            # A leg's coupon is one flow, even where it takes a formula.
            sums[owner][slot, is_contingent and owner < len(trades)] += pv

    @cache
    def payment(slot: int) -> tuple[int, str, float]:
        of = slots.fields(np.array([slot]))
        curve = market.layout.graph.names[int(of.model[0]) - 1]
        return int(of.day[0]), curve[:3], float(market.factors(curve, of.day)[0])

    def flow(kind: str, slot: int, pv: float) -> Row:
        day, currency, discount = payment(slot)
        paid = {"date": str(date_of(day)), "currency": currency, "amount": pv / discount / market.fx_rate(currency)}
        return {"kind": kind, **paid, "discount_factor": discount, "pv": pv}

    by_trade = [
        [flow("option" if is_contingent else "cash", slot, pv) for (slot, is_contingent), pv in sums[place].items()]
        for place in range(len(trades))
    ]
    counts = [0] * len(trades)
    for place, (owner, leg) in enumerate(legs):
        coupons, whole, periods = sums[len(trades) + 2 * place], sums[len(trades) + 2 * place + 1], _periods(table, leg)
        counts[owner] += 1
        for (slot, _), pv in coupons.items():
            row = flow(leg.style.index.name if leg.style.index else "fixed", slot, pv) | periods.get(
                payment(slot)[0], {}
            )
            if size := row.get("notional", 0) * row.get("accrual", 0):
                row["rate"] = row["amount"] / size
                if leg.style.accrual.compounding is Compounding.EXPONENTIAL:
                    row["rate"] = (1 + row["amount"] / row["notional"]) ** (1 / row["accrual"]) - 1
            by_trade[owner].append(row | {"leg": counts[owner]})
        for key, pv in whole.items():
            if abs(exchanged := pv - coupons.get(key, 0.0)) > _ROUNDING:
                by_trade[owner].append(flow("notional", key[0], exchanged) | {"leg": counts[owner]})

    rows = []
    for trade, own, pv in zip(trades, by_trade, pvs, strict=True):
        own = sorted((row for row in own if row["pv"]), key=lambda row: (row.get("leg", 0), row["date"]))
        if abs(rest := pv - sum(row["pv"] for row in own)) > _ROUNDING + 1e-12 * sum(abs(row["pv"]) for row in own):
            own.append({"kind": "undated", "pv": rest})
        rows += [dict.fromkeys(FLOW_COLUMNS) | {"id": trade["id"]} | row for row in own]
    return rows


def _periods(table: FlowTable, leg: Leg) -> dict[int, Row]:
    """By payment day. A notional that is converted, or is scaled by a spread's discounting, would give a false rate."""
    coupons = Coupons(table.valuer, leg.style, LegColumns.of([leg]))
    periods, is_converted = coupons.periods, leg.style.reset or leg.style.settlement
    is_plain = not (is_converted or leg.style.spread_curve or leg.z_spread)
    columns = (periods.payment, periods.start, periods.end, coupons.accruals(), coupons.notional)
    return {
        paid: {"start": str(date_of(start)), "end": str(date_of(end)), "accrual": accrual}
        | ({"notional": notional} if is_plain else {})
        for paid, start, end, accrual, notional in zip(*(column.tolist() for column in columns), strict=True)
    }
