"""What each event does to a trade's row, its cash and its book's P&L."""

from dataclasses import replace
from datetime import date

import pytest

from riskwire.market_data.dates.days import day_of
from riskwire.market_data.problems import InputError
from tests.pricing.ledger.office import Office
from tests.pricing.ledger.weeks import SPOT, small_setup

SWAP = {"id": "S", "book": "rates", "type": "swap", "side": "pay", "notional": "100m", "index": "USD-SOFR"}
SWAP |= {"start": "spot", "end": "5Y", "rate": "3%"}
CALL = {"id": "C", "book": "fx", "type": "fx_option", "side": "buy", "notional": "10m", "pair": "EURUSD"}
CALL |= {"option": "call", "strike": "1.16", "expiry": "1M"}
FORWARD = {"id": "F", "book": "fx", "type": "fx_forward", "side": "buy", "notional": "10m", "pair": "EURUSD"}
FORWARD |= {"strike": "1.1", "end": "2026-06-16"}


def office_with(*rows):
    return Office(small_setup(), rows)


def pv(office, name):
    return office.engine.trades([name])[0]["pv"]


def test_a_patch_changes_only_its_columns_even_in_a_row_with_decimal_commas():
    row = SWAP | {"notional": "1.250.000,50", "rate": "3,125%", "spread": "0,1%", "_notation": "11?"}
    office = office_with(row | {"trade_date": "15/06/2026", "trader": "T1"})
    office.send([{"id": "S", "action": "patch", "rate": "3.375%", "clear": "spread", "counterparty": "CP2"}])
    assert pv(office, "S") == pytest.approx(pv(office_with(SWAP | {"notional": 1250000.5, "rate": "3.375%"}), "S"))
    assert (office.terms("S")["trader"], office.terms("S")["counterparty"]) == ("T1", "CP2")
    assert office.history[-1]["changes"].keys() == {"rate", "spread", "counterparty"}


def test_an_unwind_scales_an_amortising_swap_and_its_fee_may_be_paid_later():
    office = office_with(SWAP | {"notional_steps": "2028-06-17: 60m | 2029-06-17: 20,500,000"})
    before = pv(office, "S")
    office.send([{"id": "S", "action": "unwind", "notional": "25m", "fee": before / 4, "fee_date": "2026-06-16"}])
    assert not office.cash() and office.books()["rates"]["pnl"] == pytest.approx(-before / 4 * 0.038 / 360, rel=0.05)
    office.roll()
    assert office.cash() == {("rates", "USD"): pytest.approx(before / 4)}


def test_a_premium_that_is_not_yet_paid_is_still_owed_after_a_whole_unwind():
    office = office_with()
    office.send([CALL | {"premium": 100_000}])
    (warning,) = office.send([{"id": "C", "action": "unwind", "fee": 90_000}])
    assert "-100,000.00 USD on 2026-06-17 is still due" in warning and office.terms("C")["type"] == "terminated"
    assert office.books()["fx"]["pnl"] == pytest.approx(-10_000, abs=25)
    office.roll(), office.roll()
    assert office.cash()["fx", "USD"] == pytest.approx(-10_000, abs=25) and pv(office, "C") == 0


def test_par_is_solved_once_and_a_booking_that_is_sent_again_keeps_it():
    office = office_with(SWAP | {"id": "FILED", "rate": "par"})
    office.send([SWAP | {"rate": "par"}])
    rate = office.terms("S")["rate"]
    assert abs(pv(office, "S")) < 1e-3 and rate == office.terms("FILED")["rate"]
    office.tick({"IR_SWAP/RATE/USD/SOFR/2D/1D/5Y": float(rate) + 1e-3})
    office.roll()
    office.send([SWAP | {"rate": "par"}])
    assert office.terms("S")["rate"] == rate and pv(office, "S") > 400_000
    office.send([{"id": "S", "action": "patch", "rate": "par"}])
    assert abs(pv(office, "S")) < 1e-3


def test_a_novation_leaves_the_old_netting_set_behind():
    office = office_with(SWAP | {"counterparty": "CP1", "netting_set": "CP1-CSA"})
    office.send([{"id": "S", "action": "novate", "counterparty": "CP2", "fee": -500, "fee_currency": "eur"}])
    assert office.terms("S")["counterparty"] == "CP2" and "netting_set" not in office.terms("S")
    assert office.cash() == {("rates", "EUR"): -500}


def test_a_cash_trade_is_funding_and_not_profit_but_it_earns_interest_and_has_fx_risk():
    office = office_with()
    office.send([{"id": "B", "book": "treasury", "type": "cash", "currency": "EUR", "notional": "36m"}])
    assert office.books()["treasury"]["pnl"] == pytest.approx(0, abs=1e-6)
    office.tick({SPOT: small_setup().market.quotes[SPOT] + 0.01})
    assert office.explain()["treasury"]["new_trades"] == pytest.approx(360_000, rel=1e-3)
    office.fix([("EUR-ESTR", day_of(date(2026, 6, 15)), 0.02)])
    assert office.roll()["interest"] == {"EUR": pytest.approx(2_000)}


def test_a_delivered_trade_is_removed_without_its_cash_and_does_not_pay_again_if_it_comes_back():
    office = office_with(FORWARD)
    office.roll()
    held = office.cash()
    office.send([{"id": "F", "action": "cancel"}])
    assert office.cash() == held == {("fx", "EUR"): 1e7, ("fx", "USD"): -1.1e7}
    office.send([FORWARD])
    assert office.cash() == held


def test_a_late_booking_says_what_it_leaves_out():
    (warning,) = office_with().send([CALL | {"trade_date": "2026-06-10", "premium": 100_000}])
    assert warning.startswith("C: ") and "paid before 2026-06-15" in warning


def test_a_payment_that_cannot_be_worked_out_puts_the_pnl_in_doubt_until_its_fixing_comes():
    office = office_with(FORWARD | {"type": "ndf", "expiry": "2026-06-16"})
    assert "FX-EUR-USD fixing for 2026-06-16" in office.roll()["warnings"][0]
    assert (
        not office.books()[""]["pnl_complete"] and "what F has paid is not known" in office.books()["fx"]["pnl_doubt"]
    )
    office.fix([("FX-EUR-USD", day_of(date(2026, 6, 16)), 1.17)])
    assert office.books()[""]["pnl_complete"] and office.cash() == {("fx", "USD"): pytest.approx(700_000)}


def test_month_and_year_to_date_start_again_and_say_if_they_began_without_a_trade():
    setup = small_setup()
    office = Office(
        replace(setup, market=replace(setup.market, today=day_of(date(2026, 6, 29)))), [SWAP, CALL | {"strike": "x"}]
    )
    office.send([CALL])
    office.roll()
    assert office.books()["fx"]["pnl_complete"] and not office.books()["fx"]["pnl_to_date_complete"]
    assert office.books()["rates"]["pnl_to_date_complete"]
    june = office.books()["rates"]["pnl_mtd"]
    office.roll()
    row = office.books()["rates"]
    assert row["pnl_mtd"] == row["pnl"] and row["pnl_ytd"] == pytest.approx(june + row["pnl"]) and june


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        (
            [{"action": "unwind", "notional": "101m"}],
            "column notional: 101,000,000 is more than the trade's 100,000,000",
        ),
        ([{"action": "unwind", "fee": 1, "fee_date": "2026-06-12"}], "column fee_date: 2026-06-12 is past"),
        ([{"action": "unwind", "notional": "-1m"}], "not a positive amount"),
        ([{"action": "exercise"}], "swap"),
        ([{"action": "transfer"}], "column book: it is empty"),
        ([{"action": "transfer", "book": "rates/"}], "already"),
        ([{"action": "patch"}], "no column to change"),
        ([{"action": "patch", "clear": "rate"}], "column rate: it is empty"),
        ([{"action": "patch", "clear": "colour"}], 'no "colour" that can be emptied'),
        ([{"action": "patch", "fee": 5}], "Did you mean fees"),
        ([{"action": "patch", "rate": "2%"}, {"action": "cancel"}], "apart from its other events"),
        ([{"id": "C", "action": "exercise"}], "2026-07"),
        ([{"id": "BAD", "action": "transfer", "book": "fx"}], "it has no price to be transferred at"),
    ],
)
def test_an_event_that_makes_no_sense_changes_nothing(events, cause):
    office = office_with(SWAP, CALL, SWAP | {"id": "BAD", "rate": "?"})
    with pytest.raises(InputError, match="nothing was booked") as refusal:
        office.send([FORWARD, *({"id": "S"} | event for event in events)])
    assert cause in str(refusal.value) and not office.ledger.changes()
