"""Premiums, upfronts, purchase prices and cash."""

from dataclasses import replace

import pytest
import QuantLib as ql

from riskwire.market_data.readers.cells import Notation
from riskwire.pricing.portfolio.trade_rows import to_rows
from riskwire.pricing.products.registry import owed_for
from riskwire.pricing.products.structured.premiums import fees_cell
from tests.markets import engine_of, priced, pvs, trade_table
from tests.pricing.products.payments.paying_trades import LINKER_RATIO, PAYING, N, compounded
from tests.pricing.products.payments.still_market import (
    EURIBOR,
    EURUSD,
    SOFR,
    TODAY,
    US_STOCK,
    dated,
    day,
    entries,
    setup_on,
)

LATER = setup_on(day("06-25"))
OPTION = {"type": "fx_option", "side": "buy", "notional": "50m", "pair": "EURUSD", "option": "call", "strike": 1.17}
OPTION |= {"expiry": "3M"}
SWAP = {"type": "swap", "side": "pay", "notional": N, "index": "GBP-SONIA", "rate": "3%", "start": "1Y", "end": "5Y"}
BOND = {"type": "bond", "side": "buy", "notional": N, "currency": "USD", "rate": "4%", "frequency": "6M"}
BOND |= {"start": "2025-02-15", "end": "2030-02-15"}
CASH = {"type": "cash", "currency": "EUR"}


def row_of(trade):
    return to_rows(trade_table([dated(trade)]))[0]


def values(*trades):
    return pvs(engine_of(setup_on(TODAY), [dated(one) for one in trades]), [f"T{n}" for n in range(len(trades))])


@pytest.mark.parametrize(
    ("trade", "payment"),
    [
        (OPTION | {"premium": "872k", "currency": "EUR"}, {("06-17", "USD"): -872_000}),
        (OPTION | {"premium": 5, "side": "Sell", "premium_currency": "eur"}, {("06-17", "EUR"): 5}),
        (OPTION | {"premium": 5, "premium_date": "2026-06-15"}, {("06-15", "USD"): -5}),
        (OPTION | {"premium": 5, "premium_date": "2026-06-12"}, {}),
        (OPTION | {"premium": 5, "type": "fx_digital", "currency": "EUR"}, {("06-17", "EUR"): -5}),
        (OPTION | {"premium": 5, "fees": "2026-06-17: -2 USD"}, {("06-17", "USD"): -7}),
        (OPTION | {"premium": 0}, {}),
        (SWAP | {"upfront": -5, "premium": 0}, {("06-15", "GBP"): -5}),
    ],
)
def test_who_pays_what_and_when(trade, payment):
    assert entries(LATER, trade) == payment


def test_any_trade_with_one_currency_can_have_an_upfront_in_it():
    layout = LATER.layout()
    for trade, amounts in PAYING:
        if trade["type"] not in ("package", "terminated", "cash"):
            (upfront,) = owed_for(row_of(trade | {"upfront": 5}), layout)
            paid_in = "EUR" if trade["type"] == "cross_currency_swap" else max(code for _, code in amounts)
            due = day("06-18" if "entity" in trade else "06-17")
            assert (upfront.currency, upfront.day, upfront.amount) == (paid_in, due, 5), trade


def test_a_trade_at_the_market_is_worth_two_days_interest_on_its_price():
    shares = {"type": "equity", "side": "sell", "equity": "US-STOCK", "quantity": 1000}
    (option,) = values(OPTION)
    bought, sold = values(OPTION | {"premium": option}, shares | {"purchase_price": US_STOCK})
    assert bought == pytest.approx(option * SOFR * 2 / 360, rel=0.01)
    assert sold == pytest.approx(-1000 * US_STOCK * SOFR / 360, rel=0.01)


@pytest.mark.parametrize("notation", [Notation(), Notation(True), Notation(False)])
def test_what_is_owed_can_be_rewritten_as_fees(notation):
    layout = LATER.layout()
    owed = owed_for(row_of(OPTION | {"premium": "872125e-3", "upfront": "1e-07", "fees": "2027-01-04: 3 JPY"}), layout)
    assert [(one.amount, one.currency) for one in owed] == [(-872.125, "USD"), (1e-7, "USD"), (3, "JPY")]
    assert owed_for({"type": "terminated", "fees": fees_cell(owed), "_notation": str(notation)}, layout) == owed


@pytest.mark.parametrize(("given", "settled"), [(None, "06-16"), ("2026-06-24", "06-24")])
def test_a_bond_costs_quantlibs_dirty_price(given, settled):
    dates = ql.MakeSchedule(ql.Date(15, 2, 2025), ql.Date(15, 2, 2030), ql.Period("6M"))
    bond = ql.FixedRateBond(0, 100, dates, [0.04], ql.ActualActual(ql.ActualActual.ISMA))
    dirty = 98.5 + bond.accruedAmount(ql.DateParser.parseISO(f"2026-{settled}"))
    trade = BOND | {"clean_price": 98.5, "settlement_date": given}
    assert entries(LATER, trade) == pytest.approx({(settled, "USD"): -N * dirty / 100})


def test_a_coupon_and_a_repayment_up_to_the_settlement_are_the_sellers():
    bond = BOND | {"start": "2025-06-17", "end": "2027-06-17", "amortisation": "linear"}
    bought = bond | {"clean_price": 99, "settlement_date": "2026-06-17"}
    assert entries(LATER, bought) == pytest.approx({("06-17", "USD"): -0.99 * N / 2})
    rest = bond | {"start": "2026-06-17", "notional": N / 2, "fees": f"2026-06-17: {-0.99 * N / 2} USD"}
    assert values(bought) == pytest.approx(values(rest))


@pytest.mark.parametrize(
    ("terms", "currency", "cost"),
    [
        ({"index": "EUR-EURIBOR-3M"}, "EUR", 0.99 + (EURIBOR + 0.01) * 16 / 360),
        ({"index": "USD-SOFR"}, "USD", 0.99 + compounded(SOFR, "06-01", "06-17", ()) + 0.01 * 16 / 360),
    ],
)
def test_a_floating_bond_accrues_at_its_fixings(terms, currency, cost):
    bond = {"type": "bond", "side": "buy", "notional": N, "start": "2026-03-01", "end": "2027-03-01", "spread": "1%"}
    bought = bond | terms | {"clean_price": 99, "settlement_date": "2026-06-17"}
    assert entries(LATER, bought) == pytest.approx({("06-17", currency): -N * cost})
    ours, expected = values(bought, bond | terms | {"fees": f"2026-06-17: {-N * cost} {currency}"})
    assert ours == pytest.approx(expected, abs=0.5)


def test_a_linked_bonds_price_and_accrued_interest_grow_with_its_index():
    bond = {"type": "inflation_bond", "side": "sell", "notional": N, "index": "EUHICPXT", "rate": "2%"}
    bond |= {"start": "2025-06-17", "first_regular": "2025-12-17", "end": "2030-12-17"}
    proceeds = N * LINKER_RATIO * (1.01 + 0.02 * 182 / 365)
    assert entries(LATER, bond | {"clean_price": 101}) == pytest.approx({("06-17", "EUR"): proceeds})
    ours, expected = values(bond | {"clean_price": 101}, bond | {"fees": f"2026-06-17: {proceeds} EUR"})
    assert ours == pytest.approx(expected)


def test_cash_is_a_position_that_earns_interest():
    euros, dollars, none = priced(
        setup_on(TODAY),
        [CASH | {"notional": "-50m"}, CASH | {"notional": N, "currency": "USD"}, CASH | {"notional": 0}],
    )
    assert euros["pv"] == pytest.approx(-50e6 * EURUSD, rel=2e-4)
    assert euros["fx_delta"] == pytest.approx(euros["pv"] / 100, rel=2e-4)
    assert (dollars["pv"], dollars["dv01"], none["pv"]) == (N, 0, 0)
    assert dollars["theta"] == pytest.approx(N * SOFR / 360)


def test_cash_needs_no_curve():
    setup = setup_on(TODAY)
    bare = replace(setup, market=replace(setup.market, quotes={"FX/RATE/EUR/USD": 1.2}))
    assert priced(bare, [CASH | {"notional": 1e-07}])[0]["pv"] == pytest.approx(1.2e-7, abs=1e-20)


@pytest.mark.parametrize(
    ("trade", "cause"),
    [
        (
            SWAP | {"premium": 5},
            "column premium: the trade is neither bought nor sold. Give what we receive as upfront",
        ),
        (OPTION | {"premium": -5}, "column premium: it is what the buyer pays"),
        (OPTION | {"premium": "1.5%"}, "is not an amount of money"),
        (OPTION | {"premium_date": "2026-06-17"}, "column premium_date: there is no premium"),
        ({"type": "terminated", "upfront": 5}, "column premium_currency"),
        (BOND | {"clean_price": 0.985}, "is not a price per 100"),
        (BOND | {"settlement_date": "2030-02-15"}, "column settlement_date"),
        (SWAP | {"clean_price": 99}, "has no such term"),
    ],
)
def test_what_makes_no_sense_is_refused(trade, cause):
    assert cause in priced(setup_on(TODAY), [trade])[0]["error"]
