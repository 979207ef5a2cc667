"""Notionals that step by rule, a trade's own fixings, interpolated FRAs, ex-dividend bonds and digital coupons."""

import math
from datetime import date

import pytest
import QuantLib as ql
from scipy.special import ndtr

from riskwire.market_data.dates.days import date_of, day_of
from riskwire.market_data.market import MarketData
from riskwire.pricing.graph.settings import ModelSettings
from riskwire.pricing.ledger.payments import paid
from riskwire.pricing.portfolio.setup import Setup
from riskwire.services.desk.trade_files import vetted_columns
from tests.markets import priced, sample_setup, trade_table
from tests.pricing.products.legs.zero_market import (
    TODAY,
    VOL,
    N,
    all_flows,
    fixing,
    quantlib_indices,
    reported,
    zero_setup,
)
from tests.pricing.quantlib_market import ql_date

FIXED = {"type": "leg", "side": "receive", "notional": 100, "currency": "EUR", "rate": "10%", "frequency": "6M"}
FIXED |= {
    "start": "2027-02-28",
    "end": "2030-02-28",
    "end_of_month": "yes",
    "roll": "unadjusted",
    "day_count": "30E/360 ISDA",
}
FLOATING = {"type": "leg", "side": "receive", "notional": N, "index": "EUR-EURIBOR-3M"}
FLOATING |= {"start": "2026-03-17", "end": "2027-09-17"}


@pytest.mark.parametrize(
    ("rule", "notionals"),
    [
        ({"amortisation": "amount", "step_size": 30}, [100, 70, 40, 10]),
        ({"amortisation": "amount", "step_size": -5, "step_every": "1Y"}, [100, 100, 105, 105, 110, 110]),
        ({"amortisation": "of_initial", "step_size": "10%", "last_step": "2028-02-29"}, [100, 90, 80, 80, 80, 80]),
        (
            {"amortisation": "of_previous", "step_size": "50%", "step_every": "1Y", "first_step": "2027-08-31"},
            [100, 50, 50, 25, 25, 12.5],
        ),
        ({"amortisation": "linear", "first_step": "2028-08-31"}, [100, 100, 100, 75, 50, 25]),
        ({"amortisation": "annuity", "step_size": 25}, [100, 80, 59, 36.95, 13.7975]),
        (
            {"amortisation": "amount | of_previous", "step_size": "10 | 50%"}
            | {"last_step": "2028-03-01 |", "first_step": "| 2029-02-28"},
            [100, 90, 80, 80, 40, 20],
        ),
    ],
)
def test_a_notional_steps_by_rule(rule, notionals):
    (rows,) = reported(zero_setup(), [FIXED | rule])
    assert [row["notional"] for row in rows] == pytest.approx(notionals)


def test_own_fixings_stand_before_the_markets_for_that_trade_alone():
    own = FLOATING | {"own_fixings": "2026-03-13: 5% | 2026-09-15: 6%"}
    plain, agreed, capped = all_flows(zero_setup(), [FLOATING, own, own | {"cap_strike": "5.5%"}])
    assert plain["2026-06-17"] == pytest.approx(N * fixing("EUR-EURIBOR-3M", TODAY - 94) * 92 / 360)
    assert agreed == pytest.approx(plain | {"2026-06-17": N * 0.05 * 92 / 360, "2026-12-17": N * 0.06 * 91 / 360})
    assert capped["2026-12-17"] == pytest.approx(N * 0.055 * 91 / 360)
    (late,) = all_flows(zero_setup(), [FLOATING | {"in_arrears": "yes", "agreed_last_rate": "7%"}])
    assert late["2027-09-17"] == pytest.approx(N * 0.07 * 92 / 360)


def test_an_overnight_leg_takes_its_own_fixing_for_one_day():
    week = FLOATING | {"index": "EUR-ESTR", "start": "2026-06-01", "end": "2026-06-08", "payment_lag": 0}
    plain, own = all_flows(zero_setup(), [week, week | {"own_fixings": "2026-06-05: 9%"}])
    ratio = (1 + 0.09 * 3 / 360) / (1 + fixing("EUR-ESTR", TODAY - 10) * 3 / 360)
    assert N + own["2026-06-08"] == pytest.approx((N + plain["2026-06-08"]) * ratio, abs=1e-8)


@pytest.mark.parametrize("start", [TODAY - 11, TODAY + 1, TODAY + 200 + 3])
def test_an_interpolated_fra_settles_on_the_rate_between_quantlibs_two(start):
    fra = {"type": "fra", "side": "buy", "notional": N, "index": "EUR-EURIBOR-3M", "other_index": "EUR-EURIBOR-6M"}
    fra |= {"start": date_of(start), "end": date_of(start + 140), "rate": "2%"}
    with quantlib_indices() as indices:
        first, years = ql_date(start), 140 / 360
        (near, low), (far, high) = (
            (index.maturityDate(first), index.fixing(index.fixingDate(first)))
            for index in (indices["EUR-EURIBOR-3M"], indices["EUR-EURIBOR-6M"])
        )
    rate = low + (high - low) * (first + 140 - near) / (far - near)
    isda, afma = all_flows(zero_setup(), [fra, fra | {"fra_settles_by": "afma"}])
    assert isda == pytest.approx({first.ISO(): N * (rate - 0.02) * years / (1 + rate * years)})
    assert afma == pytest.approx({first.ISO(): N / (1 + 0.02 * years) - N / (1 + rate * years)})


GILT = {"type": "bond", "side": "buy", "notional": N, "currency": "GBP", "rate": "6%", "frequency": "6M"}
GILT |= {"start": "2025-02-15", "end": "2030-02-15", "ex_dividend_days": 7}


def gilt_setup(today):
    return Setup(MarketData(day_of(today), {"ZERO/RATE/GBP/SONIA/A365/5Y": 0.05}), ModelSettings(currency="GBP"))


def test_a_gilt_bought_ex_dividend_has_only_its_principal():
    dates = ("2030-02-08", "2030-02-06", "2030-02-05", None)
    rows = priced(gilt_setup(date(2030, 2, 11)), [GILT | {"trade_date": day} for day in dates])
    principal = N * math.exp(-0.05 * 4 / 365)
    assert [row["pv"] for row in rows] == pytest.approx([principal, principal, 1.03 * principal, principal])
    assert [bool(row["warning"]) for row in rows] == [False, False, False, True]
    found = paid(gilt_setup(date(2030, 2, 18)).layout(), trade_table([GILT | {"trade_date": dates[0]}]), 0, 0)
    assert found.amount.tolist() == [N]


@pytest.mark.parametrize("settled", [6, 7, 14, 15])
def test_accrued_interest_turns_negative_as_quantlibs_does(settled):
    """QuantLib counts to the first day without the coupon, which is one fewer than the market's seven."""
    dates = ql.MakeSchedule(ql.Date(15, 2, 2025), ql.Date(15, 2, 2030), ql.Period("6M"))
    london, day_count = ql.UnitedKingdom(), ql.ActualActual(ql.ActualActual.ISMA)
    peer = ql.FixedRateBond(
        1, N, dates, [0.06], day_count, ql.Following, 100, dates[0], london, ql.Period("6D"), london
    )
    bought = GILT | {"clean_price": 101, "settlement_date": f"2029-08-{settled:02}"}
    (rows,) = reported(gilt_setup(date(2029, 8, 1)), [bought])
    day = ql.Date(settled, 8, 2029)
    assert rows[0]["amount"] == pytest.approx(-N / 100 * (101 + peer.accruedAmount(day)))
    assert sum(row["kind"] == "fixed" for row in rows) == (2 if settled == 6 else 1)


def test_a_linked_bond_bought_ex_dividend_is_paid_for_the_days_that_it_misses():
    bond = {"type": "inflation_bond", "side": "buy", "notional": N, "index": "UKRPI", "rate": "2%", "base_index": 400}
    bond |= {"start": "2025-06-22", "end": "2028-06-22", "clean_price": 100, "settlement_date": "2026-06-17"}
    cum, ex = reported(sample_setup(), [bond, bond | {"ex_dividend_days": "10 calendar days"}])
    assert [row["date"] for row in cum[:2]] == ["2026-06-17", "2026-06-22"]
    assert [row["pv"] for row in ex[1:]] == pytest.approx([row["pv"] for row in cum[2:]])
    assert ex[0]["amount"] / cum[0]["amount"] == pytest.approx((1 - 0.01 * 5 / 182) / (1 + 0.01 * 177 / 182))


def test_digital_coupons_are_worth_their_normal_probabilities():
    leg = FLOATING | {"start": "2027-03-17", "end": "2028-03-17", "gearing": -2, "spread": "8%"}
    call = {"digital_call_strike": "3%", "digital_call_pays": "1%"}
    put = {"digital_put_strike": "2.5%", "digital_put_pays": "minus_coupon"}
    (plain,), (both,) = reported(zero_setup(), [leg]), all_flows(zero_setup(), [leg | call | put])
    for row in plain:
        fixed_on = ql.TARGET().advance(ql.DateParser.parseISO(row["start"]), -2, ql.Days)
        rate, deviation = row["rate"], 2 * VOL * math.sqrt((fixed_on - ql_date(TODAY)) / 365)
        below = 0.025 * ndtr((0.025 - rate) / deviation) - ql.bachelierBlackFormula(
            ql.Option.Put, 0.025, rate, deviation
        )
        expected = rate + 0.01 * ndtr((rate - 0.03) / deviation) - below
        assert both[row["date"]] == pytest.approx(N * row["accrual"] * expected, abs=1e-3)


@pytest.mark.parametrize(
    "rate",
    [{"in_arrears": "yes"}, {"cms_tenor": "5Y"}, {"cms_tenor": "10Y", "other_cms_tenor": "2Y", "spread": "2.7%"}],
)
def test_a_digital_on_a_replicated_rate_is_a_narrow_spread_of_caps(rate):
    leg = FLOATING | rate | {"start": "2027-03-17", "end": "2028-03-17", "options_only": "yes"}
    legs = [
        leg | {"digital_call_strike": "3%", "digital_call_pays": "1%"},
        leg | {"cap_strike": "2.99%"},
        leg | {"cap_strike": "3.01%"},
    ]
    digital, low, high = (row["pv"] for row in priced(zero_setup(), legs))
    assert digital == pytest.approx(0.01 * (high - low) / 0.0002, rel=1e-4)


@pytest.mark.parametrize(("at_strike", "rate"), [("none", 0.03), ("call", 0.04), ("put", 0.05), ("both", 0.06)])
def test_a_fixing_on_the_strike_pays_as_the_trade_says(at_strike, rate):
    leg = FLOATING | {"start": "2026-01-15", "end": "2026-04-15", "agreed_first_rate": "2%", "spread": "1%"}
    leg |= {
        "digital_call_strike": "3%",
        "digital_call_pays": "1%",
        "digital_put_strike": "3%",
        "digital_put_pays": "2%",
    }
    assert all_flows(zero_setup(), [leg | {"digital_at_strike": at_strike}]) == [
        pytest.approx({"2026-04-15": N * rate / 4})
    ]


FRA = {"type": "fra", "side": "buy", "notional": N, "index": "EUR-EURIBOR-3M", "start": "2027-01-15", "rate": "2%"}


@pytest.mark.parametrize(
    ("trade", "cause"),
    [
        (FIXED | {"step_size": 5}, "column step_size: it needs amortisation"),
        (FIXED | {"amortisation": "of_initial", "step_size": 10}, "column step_size: write a share with its unit"),
        (FIXED | {"amortisation": "amount", "step_size": "10%"}, "is not an amount of money"),
        (FIXED | {"amortisation": "amount | linear", "step_size": 5}, "column step_size: it has 1 parts"),
        (FIXED | {"amortisation": "amount", "step_size": 5, "step_every": "9Y"}, "column step_every: no step falls"),
        (
            FLOATING | {"amortisation": "annuity", "step_size": 5},
            "column amortisation: an annuity needs a bond, or a fixed rate",
        ),
        (FLOATING | {"own_fixings": "2026-03-17: 5%"}, "does not fix on 2026-03-17; the nearest day is 2026-03-13"),
        (
            FLOATING | {"index": "EUR-ESTR", "own_fixings": "2026-09-01: 5%"},
            "column own_fixings: EUR-ESTR has no fixing",
        ),
        (
            FLOATING | {"index": "EUR-ESTR", "agreed_first_rate": "5%"},
            "column agreed_first_rate: it applies only to a term",
        ),
        (FLOATING | {"digital_call_strike": "5%"}, "column digital_call_pays: it is empty"),
        (FIXED | {"own_fixings": "2026-03-13: 5%"}, "column own_fixings: a leg has either a rate"),
        (FRA | {"end": "5M"}, "give other_index"),
        (FRA | {"end": "9M", "other_index": "EUR-EURIBOR-6M"}, "column end: 2027-10-15 is not between the two tenors"),
        (GILT | {"currency": "EUR", "ex_dividend_days": "a week"}, "column ex_dividend_days"),
    ],
)
def test_bad_terms_are_refused_by_column(trade, cause):
    assert cause in priced(zero_setup(), [trade])[0]["error"]


def test_notes_that_exports_carry_are_not_taken_for_misspelt_terms():
    notes = ("ex_dividend_date", "settles_on", "compounding", "roll_day", "fx_fixing_date", "amortisation_type")
    table, _ = vetted_columns(trade_table([FIXED | dict.fromkeys(notes, "x")]))
    assert "_error" not in table.column_names
