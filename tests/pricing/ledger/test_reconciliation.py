"""A later trade file against the ledger."""

from dataclasses import replace

import pytest

from riskwire.market_data.problems import InputError
from tests.pricing.ledger.office import Office
from tests.pricing.ledger.test_events import CALL, SWAP
from tests.pricing.ledger.weeks import small_setup

MARKET = small_setup().market
NEXT = replace(MARKET, today=MARKET.today + 1)
FILE = [SWAP | {"counterparty": "CP1"}, SWAP | {"id": "PAR", "rate": "par"}, CALL]


@pytest.fixture
def office():
    return Office(small_setup(), FILE)


def test_a_file_that_is_only_written_differently_has_no_differences(office):
    terms = office.terms("S")
    retyped = FILE[0] | {"notional": "100.000.000,00", "rate": "0,03", "side": "Pay", "_notation": "1??"}
    office.restart(NEXT, [retyped, *FILE[1:]])
    assert not office.breaks() and office.terms("S") == terms and terms["trade_date"] == "2026-06-15"


def test_an_unchanged_row_does_not_undo_an_event_until_the_file_is_accepted(office):
    office.send([{"id": "S", "action": "unwind", "notional": "40m", "fee": 1e6}, {"id": "C", "action": "cancel"}])
    office.restart(NEXT, [FILE[0] | {"counterparty": "CP2"}, *FILE[1:]])
    breaks = office.breaks()
    assert {name: (row["kind"], row["open"]) for name, row in breaks.items()} == {
        "S": ("differs", True),
        "C": ("not_in_ledger", True),
    }
    assert (
        float(office.terms("S")["notional"]) == 6e7
        and office.terms("S")["counterparty"] == "CP2"
        and not office.terms("C")
    )
    with pytest.raises(InputError, match='"PAR" is not an open break'):
        office.accept(["S", "PAR"])
    office.accept()
    assert office.terms("S")["notional"] == "100m" and office.terms("C") and office.cash()["rates", "USD"] > 1e6


def test_a_file_that_has_caught_up_with_an_event_agrees(office):
    office.send([{"id": "S", "action": "unwind", "notional": "40m", "fee": 1e6}])
    office.restart(NEXT, [FILE[0] | {"notional": "60m"}, *FILE[1:]])
    assert not office.breaks()


def test_a_changed_row_wins_over_yesterday_s_event_but_not_over_today_s(office):
    office.send([{"id": "S", "action": "patch", "rate": "3.1%"}, {"id": "PAR", "action": "patch", "end": "6Y"}])
    rate = office.terms("PAR")["rate"]
    office.roll()
    office.send([{"id": "S", "action": "patch", "rate": "3.2%"}])
    office.restart(NEXT, [FILE[0] | {"rate": "3.3%"}, FILE[1] | {"notional": "50m", "book": "rates/new"}, CALL])
    assert office.terms("S")["rate"] == "3.2%" and "today" in office.breaks()["S"]["outcome"]
    assert [office.terms("PAR")[name] for name in ("notional", "end", "rate")] == ["50m", "5Y", rate]
    assert office.history[-1]["author"] == "trade file" and not office.breaks()["PAR"]["open"]


def test_a_trade_that_the_file_lacks_stays_through_every_restart_and_an_event_closes_its_break(office):
    office.send([SWAP | {"id": "API"}])
    for day in (1, 2):
        office.restart(replace(MARKET, today=MARKET.today + day), FILE[1:])
        assert {name for name, row in office.breaks().items() if row["open"]} == {"S", "API"}
    office.send([{"id": "API", "action": "patch", "rate": "2%"}])
    office.accept()
    assert office.terms("API") and not office.terms("S")


def test_an_earlier_file_s_unreadable_row_goes_when_the_file_is_mended():
    office = Office(small_setup(), [SWAP, SWAP | {"id": "S @ row 3", "_error": "column id: row 2 has the same id"}])
    office.restart(MARKET, [SWAP, SWAP | {"id": "S2"}])
    assert not any(row["open"] for row in office.breaks().values()) and office.books()[""]["failed"] == 0
