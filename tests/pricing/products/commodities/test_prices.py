"""Against Black's formula, QuantLib, sums written out, and a simulation of the curve model."""

from random import Random

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad

from riskwire.pricing.markets.commodity.asset import Commodity
from riskwire.pricing.portfolio.solving import at_par
from riskwire.pricing.portfolio.trade_rows import to_rows
from riskwire.services.sample import commodities
from tests.markets import priced, trade_table
from tests.pricing.products.commodities.desk import (
    CALL,
    METAL,
    OIL,
    ONE_OF_EACH,
    TODAY,
    day,
    fixings,
    market,
    pv,
    simulated,
    view_of,
    with_fixings,
)

QUOTES = dict(commodities.quotes())
MODEL = {"short_vol_ratio": 1.5, "mean_reversion": 1.4, "factor_correlation": 0.3}
VIEW = view_of(market())
CRUDE = Commodity.named(VIEW.layout, "OIL")
CONTRACTS, NYSE = CRUDE.keys.contracts, CRUDE.calendar


def discount(when):
    return VIEW.discounts("USD", [when])[0]


def price(month):
    return QUOTES[f"COMMODITY_FWD/PRICE/OIL/USD/{month}"]


def black(kind, forward, strike, variance, paid):
    side = ql.Option.Call if kind == "call" else ql.Option.Put
    return 1000 * ql.blackFormula(side, strike, forward, np.sqrt(variance), discount(paid))


def business_days(first, last):
    return np.array([one for one in range(day(first), day(last) + 1) if NYSE.is_open[one]])


def unit_variance(until, expiry, other=None):
    """Or with another contract, their covariance."""

    def rate(time):
        one, two = (1.5 * np.exp(-1.4 * ((end - TODAY) / 365 - time)) for end in (expiry, other or expiry))
        return 1 + 0.3 * (one + two) + one * two

    return quad(rate, 0, (until - TODAY) / 365)[0]


def paths_of(days, expiries, vol):
    """Contracts' prices, each scaled so that its listed options have this vol."""
    logs = simulated(days - TODAY, expiries - TODAY, *MODEL.values(), paths=100_000)
    for own, expiry in zip(logs, expiries, strict=True):
        listed = CONTRACTS.option_expiry(expiry)
        own *= vol * np.sqrt((listed - TODAY) / 365 / unit_variance(listed, expiry))
    levels = np.exp(logs)
    return levels / levels.mean(axis=1)[:, None] * VIEW.factors("COMM:OIL", expiries)[:, None]


def test_forwards_are_discounted_and_futures_are_not():
    forward = OIL | {"type": "commodity_forward", "end": "2026-11-05", "delivery": "2026-11-12", "strike": 70}
    assert pv(market(), ONE_OF_EACH["future"]) == pytest.approx(1000 * (price("2026-12") - 70))
    assert pv(market(), forward) == pytest.approx(1000 * (price("2026-12") - 70) * discount(day("2026-11-12")))


@pytest.mark.parametrize(("place", "kind"), [("DEL/Fwd/Put/0.25", "put"), ("DEL/Fwd/Call/0.25", "call")])
def test_a_listed_option_has_the_vol_quoted_for_its_delta(place, kind):
    expiry, vol = day("2026-11-17"), QUOTES[f"COMMODITY_OPTION/RATE_LNVOL/OIL/USD/2026-12/{place}"]
    variance, side = vol**2 * (expiry - TODAY) / 365, ql.Option.Call if kind == "call" else ql.Option.Put
    deltas = ql.BlackDeltaCalculator(side, ql.DeltaVolQuote.Fwd, price("2026-12"), 1, 1, np.sqrt(variance))
    strike = deltas.strikeFromDelta(0.25 * side)
    found = pv(market(), ONE_OF_EACH["listed"] | {"option": kind, "strike": strike})
    assert found == pytest.approx(black(kind, price("2026-12"), strike, variance, expiry), rel=1e-7)


@pytest.mark.parametrize("expiry", ["2026-11-17", "2026-11-02"])
def test_an_option_has_the_vol_quoted_for_its_strike_on_any_date(expiry):
    vols = {f"COMMODITY_OPTION/RATE_LNVOL/OIL/USD/{expiry}/{k}": v for k, v in ((60, 0.4), (71, 0.33), (80, 0.35))}
    found = pv(market(vols, ["LNVOL/OIL"]), ONE_OF_EACH["listed"] | {"strike": 60, "expiry": expiry})
    assert found == pytest.approx(black("call", price("2026-12"), 60, 0.16 * (day(expiry) - TODAY) / 365, day(expiry)))


def test_an_option_that_expires_long_before_its_contract_has_less_vol():
    expiry, listed, contract = day("2026-10-15"), day("2027-05-17"), day("2027-05-20")
    quoted = QUOTES["COMMODITY_OPTION/RATE_LNVOL/OIL/USD/2027-06/ATM/AtmFwd"] ** 2 * (listed - TODAY) / 365
    variance = quoted * unit_variance(expiry, contract) / unit_variance(listed, contract)
    assert variance / (expiry - TODAY) < 0.75 * quoted / (listed - TODAY)
    found = pv(market(OIL=MODEL), ONE_OF_EACH["early"] | {"strike": price("2027-06")})
    assert found == pytest.approx(black("call", price("2027-06"), price("2027-06"), variance, expiry), rel=1e-9)


def test_a_seasoned_swap_is_its_fixings_and_then_each_days_prompt_contract():
    expected = 0.0
    for first, last, paid in (("2026-06-01", "2026-06-30", "2026-07-08"), ("2026-07-01", "2026-07-31", "2026-08-07")):
        months = {day("2026-06-22"): "2026-07", day("2026-07-21"): "2026-08", day("2026-08-20"): "2026-09"}
        prices = [
            fixings()["COMM-OIL"][one] if one < TODAY else price(months[min(end for end in months if end >= one)])
            for one in business_days(first, last)
        ]
        expected += 1000 * (np.mean(prices) - 72) * discount(day(paid))
    swap = ONE_OF_EACH["swap"] | {"end": "2026-07-31"}
    assert pv(market(), swap) == pytest.approx(expected, rel=1e-12)
    assert pv(market(), swap | {"side": "receive", "strike": None, "price": 72}) == pytest.approx(-expected)


def test_a_swap_on_each_contracts_last_day_and_by_the_day():
    swap = ONE_OF_EACH["swap"] | {"start": "2026-09-01", "end": "1M", "pricing_days": "expiry", "quantity_per": "day"}
    assert pv(market(), swap) == pytest.approx(30_000 * (price("2026-09") - 72) * discount(day("2026-10-07")))


def test_a_basis_swap_is_one_swap_less_another():
    basis = ONE_OF_EACH["basis"] | {"other_nearby": None, "other_commodity": "METAL", "other_gearing": 0.03}
    swap = OIL | {"type": "commodity_swap", "start": "2026-07-01", "end": "2026-12-31", "strike": 1}
    legs = pv(market(), swap) - pv(market(), swap | METAL | {"quantity": 30, "strike": 0})
    assert pv(market(), basis) == pytest.approx(legs)


@pytest.mark.parametrize(("start", "kind"), [("2026-09-01", "call"), ("2026-05-01", "put")])
def test_with_one_factor_an_average_price_option_is_turnbull_and_wakemans(start, kind):
    setup = market({"COMMODITY/PRICE/METAL/USD": 2400.0}, ["PRICE/METAL"], flat=0.3)
    days, today = business_days(start, "2027-02-26"), ql.Date(15, 6, 2026)
    ql.Settings.instance().evaluationDate = today
    none = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.3, ql.Actual365Fixed()))
    past = [fixings()["COMM-METAL"][one] for one in days if one < TODAY]
    dates = [today + int(one - TODAY) for one in days if one >= TODAY]
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, 2450)
    terms = (ql.Average.Arithmetic, float(sum(past)), len(past), dates, payoff, ql.EuropeanExercise(dates[-1]))
    option = ql.DiscreteAveragingAsianOption(*terms)
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(2400)), none, none, vol)
    option.setPricingEngine(ql.TurnbullWakemanAsianEngine(process))
    found = pv(setup, ONE_OF_EACH["spot average"] | {"start": start, "end": "2027-02-26", "option": kind})
    assert found == pytest.approx(1000 * option.NPV() * discount(day("2027-03-05")), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("vol", "tolerance"), [(0.3, 0.01), (0.6, 0.02)])
def test_an_average_price_option_against_a_simulation_of_the_curve(vol, tolerance):
    days = business_days("2026-10-01", "2027-03-31")
    average = paths_of(days, CONTRACTS.nearby(days), vol).mean(axis=0)
    for kind, sign, strike in (("call", 1, 71), ("put", -1, 64), ("call", 1, 80)):
        terms = {"start": "2026-10-01", "end": "2027-03-31", "option": kind, "strike": strike}
        expected = 1000 * np.maximum(sign * (average - strike), 0).mean() * discount(day("2027-04-07"))
        found = pv(market(flat=vol, OIL=MODEL), ONE_OF_EACH["average"] | terms)
        assert found == pytest.approx(expected, rel=tolerance)


def test_on_a_smile_an_average_of_one_contract_takes_the_vol_at_its_strike():
    vols = {f"COMMODITY_OPTION/RATE_LNVOL/OIL/USD/2026-12/{k}": v for k, v in ((60, 0.4), (71, 0.33), (80, 0.35))}
    days = business_days("2026-10-21", "2026-11-20")
    average = paths_of(days, CONTRACTS.nearby(days), 0.4).mean(axis=0)
    terms = {"start": "2026-10-21", "end": "2026-11-20", "option": "put", "strike": 60, "delivery": "2026-11-20"}
    found = pv(market(vols, ["LNVOL/OIL"], OIL=MODEL), ONE_OF_EACH["average"] | terms)
    assert found == pytest.approx(1000 * np.maximum(60 - average, 0).mean() * discount(days[-1]), rel=0.01)


def test_a_swaption_against_a_simulation_of_the_curve():
    expiry, months = day("2026-12-15"), [f"2027-{month:02}" for month in range(2, 10)]
    expiries = np.array([CONTRACTS.of_month(month) for month in months])
    paid = [NYSE.advance(day(str(np.datetime64(month) + 1) + "-01") - 1, 5) for month in months]
    swap = VIEW.discounts("USD", paid) @ (paths_of(np.full(8, expiry), expiries, 0.35) - 68)
    terms = {"start": "2027-02-01", "end": "8M", "pricing_days": "expiry", "strike": 68}
    for kind, sign in (("payer", 1), ("receiver", -1)):
        found = pv(market(flat=0.35, OIL=MODEL), ONE_OF_EACH["swaption"] | terms | {"option": kind})
        assert found == pytest.approx(1000 * np.maximum(sign * swap, 0).mean(), rel=0.007)


@pytest.mark.parametrize(("kind", "strike"), [("call", 2), ("put", 0), ("put", -3), ("call", 8)])
def test_a_calendar_spread_option_against_an_integral_over_the_far_contract(kind, strike):
    expiry, contracts = day("2026-11-17"), (day("2026-11-20"), day("2027-05-20"))
    listed = [CONTRACTS.option_expiry(one) for one in contracts]
    scales = [
        0.35 * np.sqrt((end - TODAY) / 365 / unit_variance(end, one))
        for end, one in zip(listed, contracts, strict=True)
    ]
    near, far = (scale * np.sqrt(unit_variance(expiry, one)) for scale, one in zip(scales, contracts, strict=True))
    beta = np.prod(scales) * unit_variance(expiry, *contracts) / far

    def given(score):
        forward = price("2026-12") * np.exp(beta * score - beta**2 / 2)
        level = price("2027-06") * np.exp(far * score - far**2 / 2) + strike
        return black(kind, forward, level, near**2 - beta**2, expiry) * np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)

    found = pv(market(flat=0.35, OIL=MODEL), ONE_OF_EACH["spread"] | {"option": kind, "strike": strike})
    assert found == pytest.approx(quad(given, -8, 8)[0], rel=2e-3 if strike else 1e-8)


def test_a_variance_swap_takes_each_contracts_variance_while_it_is_the_prompt_one():
    days = business_days("2026-08-03", "2026-12-15")
    expiries, total = CONTRACTS.nearby(days[1:]), 0.0
    for before, now, expiry in zip(days, days[1:], expiries, strict=False):
        listed = CONTRACTS.option_expiry(expiry)
        scale = 0.09 * (listed - TODAY) / 365 / unit_variance(listed, expiry)
        total += scale * (unit_variance(now, expiry) - unit_variance(before, expiry))
    found = pv(market(flat=0.3, OIL=MODEL), ONE_OF_EACH["variance"] | {"start": "2026-08-03", "end": "2026-12-15"})
    assert found == pytest.approx(
        1000 * 100 / 0.6 * (total * 252 / len(expiries) - 0.09) * discount(days[-1]), rel=1e-5
    )


def test_calls_less_puts_are_swaps_and_no_option_is_worth_less_than_nothing():
    random, trades = Random(3), []
    for _ in range(12):
        start = f"2026-{random.randint(4, 12):02}-{random.randint(1, 28):02}"
        own = random.choice([OIL | {"strike": random.uniform(20, 110)}, METAL | {"strike": random.uniform(2000, 3000)}])
        own |= {"start": start, "end": random.choice(["3M", "6M"]), "frequency": random.choice(["1M", "term"])}
        kind = {"type": "commodity_swaption", "expiry": "2026-06-26"}
        kind = kind if start > "2026-07" and random.random() < 0.6 else {"type": "commodity_average_option"}
        trades += [own | kind | {"option": "call"}, own | kind | {"option": "put"}, own | {"type": "commodity_swap"}]
    calls, puts, swaps = np.array([row["pv"] for row in priced(market(), trades)]).reshape(-1, 3).T
    assert calls - puts == pytest.approx(swaps, rel=1e-9) and min(*calls, *puts) > -1e-6


def test_a_swap_is_struck_at_par():
    setup, swap = market(), ONE_OF_EACH["swap"]
    (row,) = to_rows(at_par(setup.layout(), setup.market, {}, trade_table([swap | {"strike": "par"}])))
    assert pv(setup, swap | {"strike": row["strike"]}) == pytest.approx(0, abs=0.01)


def test_a_fixing_below_zero_enters_an_average():
    june, before = ONE_OF_EACH["swap"] | {"start": "2026-06-01", "end": "1M"}, fixings()["COMM-OIL"][day("2026-06-10")]
    change = pv(with_fixings(market(), "COMM-OIL", {day("2026-06-10"): -37.63}), june) - pv(market(), june)
    assert change == pytest.approx(1000 * (-37.63 - before) / 21 * discount(day("2026-07-08")))


@pytest.mark.parametrize(
    ("trade", "changes", "cause"),
    [
        ("swap", {"start": "2025-06-01", "end": "2026-06-30", "frequency": "term"}, "COMM-OIL fixing for 2025-06-02"),
        ("swap", {"nearby": 2}, "COMM-OIL-2026-07 fixing for 2026-06-01"),
        ("swap", {"commodity": "METAL", "nearby": 2}, "column nearby: it needs the `contracts`"),
        ("swap", {"currency": "EUR"}, "column currency"),
        ("swap", {"pricing_periods": "2026-07-01 2026-07-31 2026-08-07"}, "give either it or the pricing_periods"),
        ("listed", {"expiry": "2026-12-15"}, "column expiry: 2026-12-15 is after the contract's expiry, 2026-11-20"),
        ("listed", {"exercise": "american"}, "column exercise"),
        ("listed", {"commodity": "OILS"}, 'for "OILS"'),
        ("swaption", {"expiry": "2027-02-01"}, "after the swap's first pricing day"),
        ("spread", {"other_contract_month": "2026-12"}, "both prices are of one contract"),
        ("variance", {"nearby": 0}, "a spot price that reverts"),
        ("forward", {"type": "asian_option", "end": None, "expiry": "1Y"} | CALL, "column commodity"),
    ],
)
def test_what_cannot_be_priced_says_why(trade, changes, cause):
    (row,) = priced(market(), [ONE_OF_EACH[trade] | changes])
    assert cause in row["error"]


def test_a_price_that_rests_on_the_usual_curve_model_says_so():
    names = ("listed", "swap", "early", "average", "swaption", "spread")
    rows = priced(market(OIL={"short_vol_ratio": None}), [ONE_OF_EACH[name] for name in names])
    assert ["curve model of OIL is assumed" in (row["warning"] or "") for row in rows] == [False] * 2 + [True] * 4
