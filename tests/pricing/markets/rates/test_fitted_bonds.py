"""Nelson–Siegel curves, against QuantLib's bonds and its curve."""

import numpy as np
import pytest
import QuantLib as ql
from pydantic import ValidationError
from scipy.optimize import least_squares

from riskwire.market_data.dates.days import date_of, day_of
from riskwire.market_data.market import MarketData
from riskwire.pricing.graph.calibrator import FittedOnDemand
from riskwire.pricing.markets.view import MarketView
from riskwire.pricing.portfolio.setup import Setup
from tests.markets import bump_and_recalibrate, bumped, engine_of, priced, pvs, with_quotes, with_settings

TODAY = day_of(np.datetime64("2026-06-15").item())
BONDS = {"2028-02-15": 0.01, "2030-11-15": 0.0475, "2033-05-15": 0.0, "2036-08-15": 0.04, "2051-02-15": 0.025}
KEYS = [f"BOND/YIELD/USD/T/{end}" for end in BONDS]
ROUGH_YIELDS = (0.036, 0.041, 0.039, 0.045, 0.047)  # no curve of three terms fits these
BOND = {
    "type": "bond",
    "side": "buy",
    "notional": "100m",
    "currency": "USD",
    "rate": "5%",
    "discount_curve": "USD-GOVT",
}
BOND |= {"start": "2025-03-01", "end": "2040-03-01"}
DECAY, DAYS = 0.4, TODAY + np.array([30, 400, 1500, 4000, 9000, 14000])


def in_quantlib(day):
    return ql.DateParser.parseISO(str(date_of(int(day))))


@pytest.fixture(autouse=True)
def _today():
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = in_quantlib(TODAY)
        yield


def setup_of(yields, **settings):
    terms = {"start": "2021-01-20", "frequency": "6M", "calendar": "TARGET", "settlement_days": 1}
    bonds = [terms | {"quote": key, "end": end, "coupon": BONDS[end]} for key, end in zip(KEYS, BONDS, strict=True)]
    recipes = {"USD-GOVT": {"nelson_siegel": {"bonds": bonds, "decay": DECAY} | settings}}
    market = MarketData(TODAY, dict(zip(KEYS, yields, strict=False)), {})
    return with_settings(Setup(market), curves={"recipes": recipes, "discount": {"USD": "USD-GOVT"}})


def discount_factors(setup):
    layout = setup.layout()
    return MarketView(layout, FittedOnDemand(layout.graph, setup.market, {})).factors("USD-GOVT", DAYS)


def their_bonds():
    for end, coupon in BONDS.items():
        span = ql.Date(20, 1, 2021), ql.DateParser.parseISO(end), ql.Period("6M"), ql.TARGET()
        schedule = ql.Schedule(*span, ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False)
        yield ql.FixedRateBond(1, 100, schedule, [coupon], ql.ActualActual(ql.ActualActual.ISMA))


def their_curve(terms, flat_ends):
    ends = [(bond.cashflows()[-1].date() - in_quantlib(TODAY)) / 365 for bond in their_bonds()]
    method = ql.NelsonSiegelFitting(ql.Array(), None, ql.Array(), *(ends[0], ends[-1]) * flat_ends)
    latest = in_quantlib(TODAY + 20_000)
    return ql.FittedBondDiscountCurve(
        in_quantlib(TODAY), method, ql.Array([*terms, DECAY]), latest, ql.Actual365Fixed()
    )


def street_price(bond, rate):
    """Clean, and its modified duration. By the street's convention, a holiday does not delay a payment."""
    flows = [(ql.as_coupon(one).accrualEndDate(), one.amount()) for one in bond.cashflows()[:-1]]
    days, amounts = zip(*[one for one in flows if one[0] > bond.settlementDate()], strict=True)
    first = (days[0] - bond.settlementDate()) / (days[0] - (days[0] - ql.Period("6M")))
    periods = first + np.arange(len(days))
    values = np.add(amounts, 100 * (periods == periods[-1])) / (1 + rate / 2) ** periods
    return values.sum() - bond.accruedAmount(), values @ periods / values.sum() / (2 + rate)


@pytest.mark.parametrize("flat_ends", [False, True])
def test_it_is_the_least_squares_fit_of_quantlibs_curve_to_its_bonds(flat_ends):
    def residuals(terms):
        curve = their_curve(terms, flat_ends)
        return [
            (ql.BondFunctions.cleanPrice(bond, curve) - street_price(bond, rate)[0]) / street_price(bond, coupon)[1]
            for bond, rate, coupon in zip(their_bonds(), ROUGH_YIELDS, BONDS.values(), strict=True)
        ]

    best = least_squares(residuals, [0.04, 0.0, 0.0], "3-point", xtol=1e-14, ftol=1e-14, gtol=1e-14)
    expected = [their_curve(best.x, flat_ends).discount(in_quantlib(day)) for day in DAYS]
    assert np.abs(best.fun).max() > 0.05
    assert discount_factors(setup_of(ROUGH_YIELDS, flat_ends=flat_ends)) == pytest.approx(expected, abs=1e-6)


def test_a_tick_is_a_fresh_fit_and_the_greeks_are_those_of_bumping():
    engine, moved = engine_of(setup := setup_of(ROUGH_YIELDS), [BOND]), {KEYS[1]: 0.0445}
    engine.update(moved)
    (row,), parallel = engine.trades(["T0"]), dict.fromkeys(KEYS, 1)
    assert row["pv"] == pytest.approx(priced(with_quotes(setup, moved), [BOND])[0]["pv"], abs=1e-4)

    def pv():
        return pvs(engine, ["T0"])[0]

    up, down = (bumped(engine, dict.fromkeys(KEYS, step), pv) for step in (1, -1))
    assert row["dv01"] == pytest.approx(bump_and_recalibrate(engine, parallel, pv), rel=1e-7)
    assert row["gamma"] == pytest.approx(up + down - 2 * row["pv"], rel=1e-5)
    ladder = {one["quote"]: one["delta"] for one in engine.ladder() if one["book"] == "desk"}
    assert ladder == pytest.approx({key: bump_and_recalibrate(engine, {key: 1}, pv) for key in KEYS}, rel=1e-6)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_it_reprices_up_to_three_bonds(count):
    """A bond that is bought at the price of its yield is worth nothing."""
    bought = BOND | {"start": "2021-01-20", "frequency": "6M", "calendar": "TARGET", "settlement_date": "2026-06-16"}
    trades = [
        bought | {"end": end, "rate": coupon, "clean_price": street_price(bond, rate)[0]}
        for (end, coupon), bond, rate in zip(BONDS.items(), their_bonds(), ROUGH_YIELDS[:count], strict=False)
    ]
    assert [row["pv"] for row in priced(setup_of(ROUGH_YIELDS[:count]), trades)] == pytest.approx([0] * count, abs=1e-3)


def test_a_matured_bond_is_left_out_and_bad_settings_are_refused():
    old = {"quote": "BOND/YIELD/USD/OLD", "coupon": 0.02, "start": "2020-06-16", "end": "2026-06-16"}
    (row,) = priced(with_quotes(setup_of((), bonds=[old]), {old["quote"]: 0.04}), [BOND])
    assert "none of its bonds that are still to mature" in row["error"]
    for settings in ({"decay": 0}, {"bonds": [old, old]}, {"bonds": [old | {"end": "2019-01-01"}]}):
        with pytest.raises(ValidationError):
            setup_of((), **settings)
