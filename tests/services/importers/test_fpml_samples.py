"""FpML's own samples, against QuantLib on flat curves."""

import math

import pytest
import QuantLib as ql

from riskwire.market_data.conventions.catalogue import Conventions
from riskwire.services.desk.desk import Inputs, load_desk
from riskwire.services.valuation import value_desk
from tests.markets import SHARED_DATA, needs_shared_data

pytestmark = needs_shared_data
FPML = SHARED_DATA / "fpml"
RATES = {"EUR/EONIA": 0.04, "EUR/LIBOR-3M": 0.045, "EUR/LIBOR-6M": 0.055, "EUR/EURIBOR-6M": 0.05}
RATES |= {"USD/FEDFUNDS": 0.02, "AUD/AONIA": 0.045}
AUSTRALIA = """
currencies.AUD = { calendar = "SYDNEY", overnight = ["AUD-AONIA"] }
indices.AUD-AONIA = { calendar = "SYDNEY", day_count = "ACT/365F" }
"""
BOND_BASIS = ql.Thirty360(ql.Thirty360.European)
day = ql.DateParser.parseISO


@pytest.fixture
def value(tmp_path):
    """As party1, with QuantLib on the same date."""

    def value(sample, today, quotes=(), fixings=(), currency="EUR", settings=""):
        ql.Settings.instance().evaluationDate = day(today)
        keys = [f"ZERO/RATE/{curve}/A365/20Y,{rate}" for curve, rate in RATES.items()] + list(quotes)
        (market := tmp_path / "market.csv").write_text("".join(f"{today},{key}\n" for key in keys))
        (past := tmp_path / "fixings.csv").write_text("\n".join(fixings))
        (file,) = FPML.glob(sample + "*")
        (tmp_path / "desk.toml").write_text(settings)
        inputs = Inputs(
            tmp_path, market=market, fixings=fixings and past, trades=[file], currency=currency, party="party1"
        )
        (row,) = value_desk(load_desk(inputs)).trades
        assert not row["error"]
        return row["pv"]

    before = ql.Settings.instance().evaluationDate
    yield value
    ql.Settings.instance().evaluationDate = before
    ql.IndexManager.instance().clearHistories()


def curve(name):
    return ql.YieldTermStructureHandle(ql.FlatForward(0, ql.NullCalendar(), RATES[name], ql.Actual365Fixed()))


def libor(tenor):
    terms = (ql.EURCurrency(), ql.TARGET(), ql.ModifiedFollowing, True, ql.Actual360(), curve(f"EUR/LIBOR-{tenor}"))
    return ql.IborIndex("LIBOR", ql.Period(tenor), 2, *terms)


def schedule(start, end, tenor, calendar, roll=ql.ModifiedFollowing):
    return ql.Schedule(day(start), day(end), ql.Period(tenor), calendar, roll, roll, ql.DateGeneration.Backward, False)


def receiver_swap(calendar):
    fixed, floating = (schedule("1994-12-14", "1999-12-14", tenor, calendar) for tenor in ("1Y", "6M"))
    swap = ql.VanillaSwap(ql.Swap.Receiver, 50e6, fixed, 0.06, BOND_BASIS, floating, libor("6M"), 0, ql.Actual360())
    swap.setPricingEngine(ql.DiscountingSwapEngine(curve("EUR/EONIA")))
    return swap


def test_the_vanilla_swap(value):
    assert value("ird-ex01", "1994-12-09") == pytest.approx(
        receiver_swap(ql.Germany(ql.Germany.Settlement)).NPV(), abs=0.01
    )


@pytest.mark.parametrize("today", ["1994-12-12", "1995-02-01"])
def test_the_amortising_swap_interpolates_its_stub_before_and_after_it_fixes(value, today):
    indices, fixed_on = {tenor: libor(tenor) for tenor in ("3M", "6M")}, day("1995-01-12")
    past = {"3M": 0.03, "6M": 0.07} if day(today) > fixed_on else {}
    ours = value("ird-ex02", today, fixings=[f"1995-01-12,EUR-LIBOR-{tenor},{rate}" for tenor, rate in past.items()])
    near, far = (past.get(tenor) or index.fixing(fixed_on) for tenor, index in indices.items())
    # The stub has 149 days, three months 91, and six 182.
    stub = ql.SimpleCashFlow(50e6 * (near + (far - near) * (149 - 91) / (182 - 91)) * 149 / 360, day("1995-06-14"))
    notionals = [50e6, 40e6, 30e6, 20e6, 10e6]
    later = schedule("1995-06-14", "1999-12-14", "6M", ql.TARGET())
    floating = ql.IborLeg([size for size in notionals for _ in "12"][1:], later, indices["6M"], ql.Actual360())
    fixed = ql.FixedRateLeg(schedule("1995-01-16", "1999-12-14", "1Y", ql.TARGET()), BOND_BASIS, notionals, [0.06])
    swap = ql.Swap([stub, *floating], fixed)
    swap.setPricingEngine(ql.DiscountingSwapEngine(curve("EUR/EONIA")))
    assert ours == pytest.approx(swap.NPV(), abs=0.01)


def test_the_swaption(value):
    ours = value("ird-ex10", "1992-08-28", ["SWAPTION/RATE_NVOL/EUR/1Y/5Y/ATM,0.01"])
    swaption = ql.Swaption(receiver_swap(ql.France()), ql.EuropeanExercise(day("1993-08-31")))
    swaption.setPricingEngine(ql.BachelierSwaptionEngine(curve("EUR/EONIA"), ql.QuoteHandle(ql.SimpleQuote(0.01))))
    assert ours == pytest.approx(swaption.NPV() - 1e5 * curve("EUR/EONIA").discount(day("1992-08-31")), abs=0.01)


def test_the_cap(value):
    ours = value("ird-ex22", "2001-04-27", ["CAPFLOOR/RATE_NVOL/EUR/10Y/6M/0/0/0.06,0.01"])
    calendar, index = ql.JointCalendar(ql.TARGET(), ql.UnitedKingdom()), ql.Euribor6M(curve("EUR/EURIBOR-6M"))
    dates = [day("2001-06-30"), *list(schedule("2001-06-30", "2006-06-30", "6M", calendar))[1:]]
    coupons = ql.IborLeg([1e8], ql.Schedule(dates, calendar), index, ql.Actual360(), ql.ModifiedFollowing)
    cap = ql.Cap(coupons, [0.06 + 0.0025 * (number // 2) for number in range(10)])
    cap.setPricingEngine(ql.BachelierCapFloorEngine(curve("EUR/EONIA"), ql.QuoteHandle(ql.SimpleQuote(0.01))))
    assert ours == pytest.approx(-cap.NPV(), abs=0.01)


def test_the_australian_dollar_put_on_a_desk_that_defines_the_currency(value):
    quotes = ["FX/RATE/AUD/USD,0.52", "FX_OPTION/RATE_LNVOL/AUD/USD/6M/ATM,0.12"]
    ours = value("fx-ex09", "2002-01-04", quotes, currency="USD", settings=AUSTRALIA)
    dollars, aussies, spot, paid = curve("USD/FEDFUNDS"), curve("AUD/AONIA"), day("2002-01-08"), day("2002-06-06")
    forward = 0.52 * aussies.discount(paid) / aussies.discount(spot) * dollars.discount(spot) / dollars.discount(paid)
    deviation = 0.12 * math.sqrt((day("2002-06-04") - day("2002-01-04")) / 365)
    assert ours == pytest.approx(
        75e6 * ql.blackFormula(ql.Option.Put, 0.492, forward, deviation, dollars.discount(paid))
    )


@pytest.mark.parametrize(
    ("name", "theirs", "years"),
    [("FRANKFURT", ql.Germany(ql.Germany.Settlement), (1991, 2060)), ("SYDNEY", ql.Australia(), (2011, 2025))],
)
def test_a_centre_has_quantlibs_holidays(name, theirs, years):
    days = range(ql.Date(1, 1, years[0]).serialNumber(), ql.Date(31, 12, years[1]).serialNumber())
    is_open, epoch = Conventions().calendar(name).is_open, ql.Date(1, 1, 1970).serialNumber()
    assert [ql.Date(one) for one in days if is_open[one - epoch] != theirs.isBusinessDay(ql.Date(one))] == []
