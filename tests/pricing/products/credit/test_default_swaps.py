"""Credit default swaps and bonds that can default, against QuantLib, quadrature and bumping."""

from dataclasses import replace
from datetime import date
from random import Random

import numpy as np
import pytest
import QuantLib as ql

from riskwire.market_data.dates.days import Tenor, date_of, day_of
from riskwire.market_data.market import MarketData
from riskwire.pricing.markets.credit.contract import standard_maturity
from riskwire.pricing.markets.view import MarketView
from riskwire.pricing.portfolio.setup import Setup
from riskwire.pricing.primitives.paid_flows import PaidFlows, Window
from riskwire.pricing.products.registry import read_product
from tests.markets import bump_and_recalibrate, engine_of, priced, pvs, with_quotes

TODAY = day_of(date(2026, 2, 10))
ZEROS = {"1M": 0.045, "6M": 0.043, "2Y": 0.036, "5Y": 0.038, "12Y": 0.046}
SPREADS = {"6M": 0.004, "1Y": 0.006, "3Y": 0.011, "5Y": 0.018, "7Y": 0.021, "10Y": 0.023}
RECOVERY = "RECOVERY_RATE/RATE/ACME/SNRFOR/USD"
CDS = {
    "type": "cds",
    "side": "buy",
    "notional": "10m",
    "entity": "ACME",
    "currency": "USD",
    "end": "5Y",
    "coupon": "1%",
}
BOND = {"type": "bond", "side": "buy", "notional": "10m", "currency": "USD", "rate": "5%", "entity": "ACME"}
BOND |= {"start": "2025-06-16", "end": "2032-06-16"}


def market(quotes, today=TODAY):
    zeros = {f"ZERO/RATE/USD/SOFR/A365/{term}": rate for term, rate in ZEROS.items()}
    return Setup(MarketData(today, zeros | {RECOVERY: 0.35} | quotes))


def spread_keys(scale=1.0):
    return {f"CDS/CREDIT_SPREAD/ACME/SNRFOR/USD/{term}": scale * spread for term, spread in SPREADS.items()}


def ql_date(day):
    return ql.Date(str(date_of(day)), "%Y-%m-%d")


class Isda:
    """QuantLib's ISDA engine, on a curve that it has fitted itself."""

    def __init__(self, today, scale=1.0):
        ql.Settings.instance().evaluationDate = self.today = ql_date(today)
        days = [today, *(Tenor(int(t[:-1]) * (12 if t[-1] == "Y" else 1)).after(today) for t in ZEROS)]
        factors = [np.exp(-rate * (day - today) / 365) for rate, day in zip([0, *ZEROS.values()], days, strict=True)]
        self.discount = ql.YieldTermStructureHandle(
            ql.DiscountCurve([*map(ql_date, days)], factors, ql.Actual365Fixed())
        )
        self.discount.enableExtrapolation()
        terms = (ql.WeekendsOnly(), ql.Quarterly, ql.Following, ql.DateGeneration.CDS2015, ql.Actual360(), 0.35)
        rest = (self.discount, True, True, ql.Date(), ql.Actual360(True), True, ql.CreditDefaultSwap.ISDA)
        helpers = [ql.SpreadCdsHelper(scale * s, ql.Period(term), 0, *terms, *rest) for term, s in SPREADS.items()]
        self.curve = ql.PiecewiseFlatHazardRate(self.today, helpers, ql.Actual365Fixed())
        self.curve.enableExtrapolation()

    def swap(self, traded, end, coupon, upfront=0.0):
        rule = (ql.WeekendsOnly(), ql.Following, ql.Unadjusted, ql.DateGeneration.CDS, False)
        schedule, traded = ql.Schedule(ql_date(traded), ql_date(end), ql.Period("3M"), *rule), ql_date(traded)
        terms = (
            schedule,
            ql.Following,
            ql.Actual360(),
            True,
            True,
            traded,
            ql.WeekendsOnly().advance(traded, 3, ql.Days),
        )
        swap = ql.CreditDefaultSwap(
            ql.Protection.Buyer, 1e7, upfront, coupon, *terms, ql.FaceValueClaim(), ql.Actual360(True), True, traded
        )
        swap.setPricingEngine(
            ql.IsdaCdsEngine(ql.DefaultProbabilityTermStructureHandle(self.curve), 0.35, self.discount)
        )
        return swap


@pytest.mark.parametrize(("today", "scale"), [(TODAY, 1), (TODAY + 38, 1), (TODAY + 150, 0.2), (TODAY + 290, 4)])
def test_swaps_agree_with_the_isda_engine_to_a_hundredth_of_a_basis_point(today, scale):
    isda, random, trades, expected = Isda(today, scale), Random(today), [], []
    for _ in range(25):
        traded, coupon = today - random.choice([0, 0, 1, 45, 400]), random.choice([0.01, 0.05])
        end, upfront = standard_maturity(today, Tenor(3 * random.randint(1, 46))), random.uniform(-0.03, 0.08)
        dates = {"trade_date": date_of(traded), "start": date_of(traded), "end": date_of(end)}
        trades.append(CDS | dates | {"coupon": coupon, "upfront": f"{-1e7 * upfront:.6f}"})
        expected.append(isda.swap(traded, end, coupon, upfront).NPV())
    rows = priced(market(spread_keys(scale), today), trades)
    assert [row["pv"] for row in rows] == pytest.approx(expected, abs=1e-6 * 1e7)


def test_a_tenor_ends_where_quantlib_says():
    for day in range(TODAY, TODAY + 370):
        theirs = ql.cdsMaturity(ql_date(day), ql.Period("5Y"), ql.DateGeneration.CDS2015)
        assert ql_date(standard_maturity(day, Tenor(60))) == theirs


def upfront_keys():
    isda, ends = Isda(TODAY), {term: ql.Period(term).length() * (12 if "Y" in term else 1) for term in SPREADS}
    fair = {term: isda.swap(TODAY, standard_maturity(TODAY, Tenor(m)), 0.05).fairUpfront() for term, m in ends.items()}
    return {f"CDS/PRICE/ACME/SNRFOR/USD/{term}/500": upfront for term, upfront in fair.items()}


def test_upfronts_give_the_curve_and_the_cs01_of_their_spreads():
    trade = CDS | {"end": "4Y"}
    by_spread, by_upfront = (priced(market(keys), [trade])[0] for keys in (spread_keys(), upfront_keys()))
    assert by_upfront["pv"] == pytest.approx(by_spread["pv"], abs=10)
    assert by_upfront["cs01"] == pytest.approx(by_spread["cs01"], 1e-5)


HAZARDS = {
    f"HAZARD_RATE/RATE/ACME/SNRFOR/USD/{term}": rate for term, rate in {"1Y": 0.01, "4Y": 0.05, "9Y": 0.03}.items()
}


@pytest.mark.parametrize("quotes", [spread_keys, upfront_keys, HAZARDS.copy])
@pytest.mark.parametrize("trade", [CDS, CDS | {"type": "cds_index", "index_factor": 0.96}, BOND])
def test_the_ladder_is_that_of_bumping(quotes, trade):
    engine = engine_of(setup := market(quotes()), [trade])
    ladder = {row["quote"]: row["delta"] for row in engine.trade_ladder(["T0"])}
    assert RECOVERY in ladder
    for key in setup.market.quotes:
        expected = bump_and_recalibrate(engine, {key: 1}, lambda: pvs(engine, ["T0"])[0])
        assert ladder.get(key, 0) == pytest.approx(expected, rel=1e-5, abs=1e-4), key


@pytest.mark.parametrize(("quotes", "units"), [(spread_keys(), 1), (HAZARDS, 1 / 0.65)])
def test_cs01_moves_every_spread_a_basis_point(quotes, units):
    engine = engine_of(market(quotes), [CDS, BOND])
    expected = bump_and_recalibrate(engine, dict.fromkeys(quotes, units), lambda: pvs(engine, ["T0", "T1"]))
    assert [row["cs01_by_entity"]["ACME"] for row in engine.trades(["T0", "T1"])] == pytest.approx(expected, 1e-6)


def test_the_jump_to_default_is_what_a_default_pays_less_the_pv():
    old = CDS | {"start": "2025-06-20", "end": "2030-06-20"}
    swap, bond, index = priced(market(spread_keys()), [old, BOND, old | {"type": "cds_index"}])
    accrued = 1e7 * 0.01 * (TODAY + 1 - day_of(date(2025, 12, 22))) / 360
    assert swap["jump_to_default"] == pytest.approx(0.65e7 - accrued - swap["pv"], rel=2e-4)
    assert bond["jump_to_default"] == pytest.approx(0.35e7 - bond["pv"], rel=2e-4)
    assert (index["pv"], index["jump_to_default"]) == (pytest.approx(swap["pv"]), 0)


@pytest.mark.parametrize("recovery", [None, 0.1])
def test_a_risky_bond_is_its_surviving_flows_and_its_recovery(recovery):
    engine = engine_of(market(HAZARDS), [BOND | {"recovery": recovery, "z_spread": "0.3%"}])
    view, days = MarketView(engine.layout, engine.calibrator.states), np.arange(TODAY, day_of(date(2032, 6, 16)) + 1)
    steps = [day_of(date(2027, 2, 10)), day_of(date(2030, 2, 11))]
    survival = np.exp(-np.cumsum(np.r_[0, np.array([0.01, 0.05, 0.03])[np.searchsorted(steps, days[1:])] / 365]))
    discount = view.discounts("USD", days) * np.exp(-0.003 * (days - TODAY) / 365)
    coupons = [day_of(date(year, 6, {2029: 18, 2030: 17}.get(year, 16))) - TODAY for year in range(2026, 2033)]
    recovered = (recovery or 0.35) * np.sqrt(discount[1:] * discount[:-1]) @ -np.diff(survival)
    expected = 0.05 * (survival * discount)[coupons].sum() + survival[-1] * discount[-1] + recovered
    assert pvs(engine, ["T0"])[0] == pytest.approx(1e7 * expected, abs=1)


def test_theta_is_a_day_with_no_default():
    dated = {f"HAZARD_RATE/RATE/ACME/SNRFOR/USD/{term}": 0.03 for term in ("1Y", "9Y")}
    trade = CDS | {"start": "2025-06-20", "end": "2030-06-20"}
    today, tomorrow = (priced(market(dated, day), [trade])[0] for day in (TODAY, TODAY + 1))
    assert today["theta"] == pytest.approx(tomorrow["pv"] - today["pv"], rel=0.01)


def test_the_ledger_gets_the_rebate_and_each_coupon():
    layout, traded = market(spread_keys()).layout(), day_of(date(2025, 8, 5))
    flows = PaidFlows(layout, Window(traded, traded, TODAY))
    read_product({name: str(cell) for name, cell in CDS.items()} | {"trade_date": "2025-08-05"}, layout).compile(flows)
    ((_, paid),), _ = flows.payments()
    found = {str(date_of(day)): round(amount * 360 / 1e5, 6) for day, amount in zip(paid.day, paid.amount, strict=True)}
    assert found == {"2025-08-08": 47, "2025-09-22": -94, "2025-12-22": -91}


@pytest.mark.parametrize(
    ("quotes", "change", "cause"),
    [
        ({}, {"entity": "NOBODY"}, "column entity: the market has no credit quotes for NOBODY"),
        ({}, {"seniority": "SUBLT2"}, "ACME has no SUBLT2 curve. It has SNRFOR"),
        ({"CDS/CREDIT_SPREAD/ACME/SNRFOR/USD/7Y": 0.002}, {}, "USD/7Y implies a negative hazard rate"),
        ({}, {"end": "2025-01-01"}, "column end: 2025-01-01 is not after the start"),
    ],
)
def test_what_cannot_be_priced_says_why(quotes, change, cause):
    (row,) = priced(with_quotes(market(spread_keys()), quotes), [CDS | change])
    assert row["pv"] is None and cause in row["error"]


def test_an_assumed_recovery_is_said_beside_the_price():
    setup = market(spread_keys())
    quotes = {key: value for key, value in setup.market.quotes.items() if key != RECOVERY}
    (row,) = priced(replace(setup, market=replace(setup.market, quotes=quotes)), [CDS])
    assert f"no {RECOVERY}, so 40% is assumed" in row["warning"]
