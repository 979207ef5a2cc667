"""Fixings, prints and dividends that arrive while the ledger is open."""

from dataclasses import replace
from datetime import date

import pytest

from riskwire.market_data.dates.days import day_of
from riskwire.market_data.problems import InputError
from riskwire.services.sample.desk import sample_trades
from tests.markets import priced, sample_setup, with_quotes
from tests.pricing.ledger.office import Office
from tests.pricing.ledger.weeks import PRICE, SPOT, small_setup

TODAY = day_of(date(2026, 6, 15))
SHARES = {"id": "E", "book": "cash", "type": "equity", "side": "buy", "equity": "US-INDEX", "quantity": 1000}
FORWARD = SHARES | {"id": "F", "book": "forward", "type": "equity_forward", "strike": 5000, "end": "2026-09-15"}


def with_fixing(setup, name, day, value):
    fixings = {**setup.market.fixings, name: {**setup.market.fixings.get(name, {}), day: value}}
    return replace(setup, market=replace(setup.market, fixings=fixings))


def test_a_print_is_used_at_once_and_a_revision_on_any_day_of_its_month_replaces_it():
    swap = next(row for row in sample_trades(600) if row["type"] == "inflation_swap" and row["index"] == "USCPI")
    office, setup, may = Office(sample_setup(), [swap]), sample_setup(), day_of(date(2026, 5, 1))
    last = setup.market.fixings["USCPI"][max(setup.market.fixings["USCPI"])]
    opening, values = office.books()[""]["pv"], []
    for day, level in ((may, 1.004 * last), (may + 14, 1.003 * last)):
        office.fix([("US CPI", day, level)])
        values.append(office.books()[""]["pv"])
        assert values[-1] == pytest.approx(priced(with_fixing(setup, "USCPI", may, level), [swap])[0]["pv"])
    explain = office.explain()[""]
    assert (explain["fixings"], explain["corrections"]) == pytest.approx((values[0] - opening, values[1] - values[0]))


def test_a_fixing_s_effect_on_the_day_s_trading_is_explained_once():
    ndf = {"id": "N", "book": "fx", "type": "ndf", "side": "buy", "notional": "10m", "pair": "EURUSD", "strike": 1.1}
    ndf |= {"expiry": "2026-06-15", "end": "2026-06-17"}
    office = Office(small_setup(), [ndf])
    office.send([ndf | {"notional": "30m"}, ndf | {"id": "NEW"}])
    before = office.explain()[""]
    office.fix([("FX-EUR-USD", TODAY, small_setup().market.quotes[SPOT] + 0.01)])
    after = office.explain()[""]
    assert after["fixings"] == pytest.approx(400_000, rel=1e-3) and abs(after["residual"]) < 1e-6
    assert [after[part] for part in ("new_trades", "amended_trades")] == pytest.approx(
        [before["new_trades"], before["amended_trades"]]
    )


def test_an_announced_dividend_lowers_the_forward_at_once_and_is_paid_when_the_shares_go_ex():
    office = Office(small_setup(), [SHARES, FORWARD])
    office.fix([("DIV-US-INDEX", TODAY + 1, 20.0)])
    books = office.books()
    assert books["forward"]["pnl"] == pytest.approx(-20_000, rel=1e-3) and books["cash"]["pnl"] == pytest.approx(
        0, abs=1e-6
    )
    office.roll()
    books = office.books()
    assert office.cash() == {("cash", "USD"): 20_000} and books["cash"]["pnl"] == pytest.approx(0, abs=1e-6)
    assert abs(books["forward"]["pnl"]) < 1_000


def test_a_quoted_dividend_is_paid_on_its_ex_date_and_can_be_corrected():
    office = Office(with_quotes(small_setup(), {"EQUITY_DIVIDEND/CASH/US-INDEX/USD/2026-06-16": 20.0}), [SHARES])
    assert {"index": "DIV-US-INDEX", "date": "2026-06-16", "value": 20.0} in office.roll()["estimated_fixings"]
    assert office.ledger.epoch.market.quotes[PRICE] == small_setup().market.quotes[PRICE] - 20
    office.fix([("EQUITY_DIVIDEND/CASH/US-INDEX/USD", TODAY + 1, 21.0)])
    assert office.explain()[""]["corrections"] == pytest.approx(1_000)


def test_an_estimated_fx_fixing_gives_way_to_one_from_any_source():
    digital = {"id": "D", "book": "fx", "type": "fx_digital", "side": "buy", "notional": "1m", "pair": "EURUSD"}
    spot = small_setup().market.quotes[SPOT]
    office = Office(small_setup(), [digital | {"option": "call", "strike": spot + 0.001, "expiry": "2026-06-15"}])
    assert office.roll()["fixings_from_market"]["FX-EUR-USD"] == pytest.approx(spot)
    office.roll()
    office.send([{"id": "D", "action": "cancel"}])
    assert not office.cash()
    office.fix([("FX-ECB-USD-EUR", TODAY, 1 / (spot + 0.002))])
    assert office.cash() == {("fx", "USD"): 1e6} and office.explain()["fx"]["corrections"] == pytest.approx(1e6)


def test_only_the_exotics_that_read_a_fixing_lose_their_bases():
    asian = {"id": "A", "book": "fx", "type": "asian_option", "side": "buy", "notional": "10m", "pair": "EURUSD"}
    asian |= {"option": "call", "strike": 1.16, "expiry": "2026-06-19", "start": "2026-06-15"}
    office = Office(sample_setup(), [asian])
    first = office.bases["A"]
    office.fix([("USD-SOFR", TODAY, 0.038)])
    assert office.bases["A"] == replace(first, time=0.0)
    office.fix([("FX-EUR-USD", TODAY, 1.19)])
    setup = with_fixing(with_fixing(sample_setup(), "USD-SOFR", TODAY, 0.038), "FX-EUR-USD", TODAY, 1.19)
    assert office.books()[""]["pv"] == pytest.approx(priced(setup, [asian])[0]["pv"], abs=0.01)
    assert office.books()[""]["pnl"] > 20_000


def test_a_fixing_that_was_sent_outlasts_a_restart_until_the_file_s_own_row_changes():
    setup = small_setup()
    office, friday = Office(setup, []), TODAY - 3
    office.fix([("USD-SOFR", friday, 0.039)])
    office.restart(setup.market, [])
    assert office.ledger.layout.fixings.by_day("USD-SOFR")[friday] == 0.039
    office.restart(with_fixing(setup, "USD-SOFR", friday, 0.0385).market, [])
    assert office.ledger.layout.fixings.by_day("USD-SOFR")[friday] == 0.0385


@pytest.mark.parametrize(
    ("fixing", "cause"),
    [
        (("USD-SOFR", TODAY + 1, 0.04), "after the open day"),
        (("USD-SOFR", TODAY, 4.31), "4.25% is 0.0425"),
        (("EQ-US-INDX", TODAY, 5000), "Did you mean EQ-US-INDEX"),
        (("FX-EUR-XXX", TODAY, 1.0), "XXX"),
        (("FX-EUR-USD", TODAY, -1.0), "must be positive"),
    ],
)
def test_a_fixing_that_cannot_be_one_is_refused(fixing, cause):
    with pytest.raises(InputError, match=cause):
        Office(small_setup(), []).fix([fixing])
