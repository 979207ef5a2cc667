"""What past fixings and choices make due, and that no fixing, choice or payment makes or loses money."""

from dataclasses import replace

import pytest

from riskwire.market_data.dates.days import date_of
from riskwire.market_data.problems import InputError
from riskwire.pricing.primitives.paid_flows import PaidFlows, Window
from riskwire.pricing.products.registry import read_product
from tests.markets import priced, sample_setup
from tests.pricing.ledger.office import Office

TODAY, INDEX = sample_setup().market.today, "EUR-EURIBOR-6M"
# Its periods have 181, 184, 181 and 184 days, and the last of those is running.
SEASONED = {"notional": 360_000, "index": INDEX, "start": "2024-09-17", "end": "2028-09-17"}
FIXED_ON = ("2024-09-13", "2025-03-13", "2025-09-15", "2026-03-13")
CAP = SEASONED | {"type": "auto_cap", "side": "buy", "strike": "2%", "max_exercises": 2}
TARN = SEASONED | {"type": "tarn", "side": "receive", "strike": "8%", "gearing": 2, "target": "4%"}
SWAP = SEASONED | {"type": "knock_out_swap", "side": "pay", "rate": "2%", "barrier": "3%", "barrier_type": "up_out"}
SWAP |= {"fixed_day_count": "ACT/360"}


def fixed_at(*rates):
    setup, days = sample_setup(), {str(date_of(day)): day for day in range(TODAY - 700, TODAY)}
    own = {days[text]: rate for text, rate in zip(FIXED_ON, rates, strict=False)}
    return replace(setup, market=replace(setup.market, fixings={**setup.market.fixings, INDEX: own}))


def paid(setup, row):
    flows = PaidFlows(layout := setup.layout(), Window(0, 0, TODAY))
    read_product({name: str(cell) for name, cell in row.items()}, layout).compile(flows)
    batches, failures = flows.payments()
    assert not failures
    return sum(one.amount.sum() for _, one in batches)


@pytest.mark.parametrize(
    ("row", "rates", "total"),
    [
        (CAP, (0.03, 0.01, 0.025), 10 * 181 + 5 * 181),
        (CAP | {"side": "sell", "option": "floor", "max_exercises": 1}, (0.02, 0.01), -10 * 184),
        (CAP | {"type": "chooser_cap", "exercised_on": "|".join(FIXED_ON[1:3])}, (0.05, 0.03, 0.025), 1840 + 905),
        (TARN, (0.03, 0.01), 14_400 - 30 * 181 - 10 * 184),
        (TARN | {"last_payment": "full"}, (0.03, 0.01), (20 - 30) * 181 + (60 - 10) * 184),
        (TARN | {"note": "yes", "rate": "6%"}, (0.03, 0.01), 374_400),
        (TARN | {"end": "2025-09-17", "guaranteed": "yes"}, (0.05, 0.035), 14_400 - 50 * 181 - 35 * 184),
        (SWAP, (0.025, 0.03), 25 * 181 - 20 * 365),  # the fixed period had begun
        (SWAP | {"barrier_start": "2025-03-14"}, (0.04, 0.04, 0.04), (40 - 20) * 365),
    ],
)
def test_a_trade_that_has_ended_has_paid_by_its_terms_and_needs_no_later_fixing(row, rates, total):
    (found,) = priced(setup := fixed_at(*rates), [row])
    assert paid(setup, row) == pytest.approx(total)
    assert (found["error"], found["method"], found["pv"], found["notional"]) == (None, "exact", 0, 0)


@pytest.mark.parametrize("row", [CAP, TARN, SWAP], ids=lambda row: row["type"])
def test_a_missing_fixing_fails_a_trade_that_may_still_live(row):
    (found,) = priced(fixed_at(0.025), [row])
    assert INDEX in found["error"] and FIXED_ON[1] in found["error"]


def test_what_is_used_up_is_lost_to_the_later_periods():
    later, used = {"start": "2026-03-17"}, 0.01 * 546 / 360
    rows = [CAP | {"strike": "3.6%"}, CAP | {"strike": "3.6%", "max_exercises": 1} | later]
    cap, fewer = priced(fixed_at(0.035, 0.04, 0.035, 0.035), rows)
    tarn, nearer = priced(fixed_at(*[0.035] * 4), [TARN, TARN | later | {"target": 0.04 - used}])
    assert (cap["pv"], tarn["pv"]) == pytest.approx((fewer["pv"], nearer["pv"]))
    assert cap["method"] == tarn["method"] == "adjusted" and cap["notional"] == tarn["notional"] > 360_000


SHORT = {"book": "desk", "notional": "1m", "index": "USD-SOFR", "start": date_of(TODAY - 5), "end": date_of(TODAY + 16)}
WEEKLY = SHORT | {"frequency": "1W"}
LIVES = [
    WEEKLY | {"type": "auto_cap", "side": "buy", "strike": "2%", "max_exercises": 2},
    WEEKLY | {"type": "chooser_cap", "side": "sell", "strike": "2%", "max_exercises": 2},
    WEEKLY | {"type": "tarn", "side": "receive", "strike": "20%", "target": "0.5%"},
    WEEKLY | {"type": "tarn", "side": "pay", "strike": "20%", "target": "2%", "guaranteed": "yes", "note": "yes"},
    SHORT
    | {"type": "knock_out_swap", "side": "pay", "rate": "1%", "fixed_frequency": "1W", "float_frequency": "1W"}
    | {"barrier": "2%", "barrier_type": "up_out", "barrier_start": date_of(TODAY + 5)},
]


@pytest.mark.slow
def test_value_plus_cash_is_continuous_over_their_whole_lives():
    office = Office(sample_setup(), [row | {"id": f"T{at}", "book": f"B{at}"} for at, row in enumerate(LIVES)])

    def totals():
        books = office.books()
        assert all(one["complete"] for one in books.values())
        return [books[f"B{at}"]["pv"] + books[f"B{at}"]["cash"] for at in range(len(LIVES))]

    before = first = totals()
    while office.ledger.layout.today < TODAY + 22:
        office.roll()
        assert totals() == pytest.approx(before, abs=3, rel=5e-4)  # interest, and the decay of a choice
        before = totals()
    assert [office.cash()[f"B{at}", "USD"] for at in range(len(LIVES))] == pytest.approx(before)
    assert min(map(abs, first)) > 500 and office.terms("T1")["exercised_on"].count("|") == 1


def chooser_today(rate):
    """Its first rate fixes today."""
    row = CAP | {"id": "C", "book": "desk", "type": "chooser_cap", "start": "spot", "end": "2Y", "max_exercises": 1}
    office = Office(sample_setup(), [row | {"trade_date": date_of(TODAY)}])
    office.fix([(INDEX, TODAY, rate)])
    return office


@pytest.mark.parametrize(("rate", "taken"), [(0.02232, None), pytest.param(0.04, "2026-06-15", marks=pytest.mark.slow)])
def test_the_roll_takes_a_caplet_only_if_it_is_worth_more_than_the_right(rate, taken):
    office = chooser_today(rate)
    before = office.books()["desk"]["pv"]
    office.roll()
    assert office.terms("C").get("exercised_on") == taken
    assert office.books()["desk"]["pv"] == pytest.approx(before, rel=0.005)


@pytest.mark.slow
def test_a_holder_may_choose_for_itself_but_only_once():
    office = chooser_today(0.021)
    office.send([{"id": "C", "action": "exercise"}])
    (payment,) = priced(
        sample_setup(),
        [{"type": "payment", "side": "receive", "notional": 183, "currency": "EUR", "end": "2026-12-17"}],
    )
    assert office.books()["desk"]["pv"] == pytest.approx(payment["pv"])
    with pytest.raises(InputError, match="already exercised"):
        office.send([{"id": "C", "action": "exercise"}])
