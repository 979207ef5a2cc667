"""FX and equity prices against QuantLib at the same vol, parities on a smile, and limits."""

import math
from itertools import product
from random import Random

import numpy as np
import pytest
import QuantLib as ql
from scipy import integrate

from riskwire.market_data.dates.days import day_of
from riskwire.services.sample import asset_trades
from riskwire.services.sample.assets import EQUITIES
from riskwire.services.sample.rates import TODAY, dollars
from tests.live import MEASURES, notional_of
from tests.markets import priced, sample_setup, with_quotes, with_settings
from tests.pricing.products.assets.smiles import FLAT, flat_setup, implied_vols, in_days, values, with_fixings
from tests.pricing.quantlib_market import OVERNIGHT, ql_date, quantlib_market

ACT_365, KINDS = ql.Actual365Fixed(), {"call": ql.Option.Call, "put": ql.Option.Put}
FX = {"type": "fx_option", "side": "buy", "notional": 1e6, "pair": "EURUSD", "option": "call", "strike": 1.1}
STOCK = {"type": "equity_option", "side": "buy", "quantity": 1e4, "equity": "US-STOCK", "option": "call", "strike": 110}
SWAP = {"type": "variance_swap", "side": "buy", "notional": 1e4, "strike": 0.2, "end": in_days(364)}


@pytest.fixture(scope="module")
def market():
    with quantlib_market(flat_setup()) as market:
        yield market


def drawn(maker, count=25):
    random = Random(1)
    return [maker(random) | {"side": "buy"} for _ in range(count)]


def without(trade, *columns):
    return {column: cell for column, cell in trade.items() if column not in columns}


def flat_vol(market, vol):
    return ql.BlackVolTermStructureHandle(ql.BlackConstantVol(market.today, ql.NullCalendar(), vol, ACT_365))


def process(market, name):
    currency = EQUITIES[name].currency
    stem = f"EQUITY_DIVIDEND/RATE/{name}/{currency}/"
    yields = {market.today + ql.Period(k.removeprefix(stem)): v for k, v in market.quotes.items() if k.startswith(stem)}
    yields = {market.today: 0.0} | (yields or {market.today + 3650: 0.0})
    discounts = [math.exp(-rate * (day - market.today) / 365) for day, rate in yields.items()]
    dividends = ql.YieldTermStructureHandle(ql.DiscountCurve(list(yields), discounts, ACT_365))
    spot = ql.QuoteHandle(ql.SimpleQuote(EQUITIES[name].spot))
    return ql.BlackScholesMertonProcess(
        spot, dividends, market.curve(OVERNIGHT[currency]), flat_vol(market, FLAT[name])
    )


def npv(trade, engine, payoff=None, kind=ql.VanillaOption):
    payoff = payoff or ql.PlainVanillaPayoff(KINDS[trade["option"]], float(trade["strike"]))
    option = kind(payoff, ql.EuropeanExercise(ql.DateParser.parseISO(trade["expiry"])))
    option.setPricingEngine(engine)
    return option.NPV()


def assert_agree(trades, expected):
    errors = (values(flat_setup(), trades) - expected) / [notional_of(trade) for trade in trades]
    assert np.abs(errors).max() < 1e-8


def test_fx_options_and_digitals(market):
    trades, expected, conventions = [], [], market.setup.layout().conventions
    for trade, inverted in product(drawn(asset_trades.fx_option), (False, True)):
        base, terms, expiry = trade["pair"][:3], trade["pair"][3:], ql.DateParser.parseISO(trade["expiry"])
        deviation = FLAT[f"{base}/{terms}"] * math.sqrt((expiry - market.today) / 365)
        strike = 1 / float(trade["strike"]) if inverted else float(trade["strike"])
        base, terms = (terms, base) if inverted else (base, terms)
        delivery = ql_date(conventions.pair(base + terms).spot(day_of(expiry.to_date())))
        forward = market.dollars(base, delivery) / market.dollars(terms, delivery)
        paid, kind = (
            market.dollars(terms, delivery) * market.discounting("USD").discount(delivery),
            KINDS[trade["option"]],
        )
        for changes, payoff in (
            ({}, ql.PlainVanillaPayoff(kind, strike)),
            ({"type": "fx_digital"}, ql.CashOrNothingPayoff(kind, strike, 1)),
            ({"type": "fx_digital", "currency": base}, ql.AssetOrNothingPayoff(kind, strike)),
        ):
            trades.append(trade | {"pair": base + terms, "strike": strike, "notional": 1e6} | changes)
            expected.append(1e6 * ql.BlackCalculator(payoff, forward, deviation, paid).value())
    assert_agree(trades, expected)


def test_equity_products(market):
    trades, expected = [], []
    for trade in drawn(asset_trades.equity_option):
        name, quantity, expiry = trade["equity"], float(trade["quantity"]), ql.DateParser.parseISO(trade["expiry"])
        own, strike, currency = process(market, name), float(trade["strike"]), EQUITIES[name].currency
        cash = {k[-10:]: v for k, v in market.quotes.items() if k.startswith(f"EQUITY_DIVIDEND/CASH/{name}/")}
        dividends = ql.DividendVector([ql.DateParser.parseISO(day) for day in cash], list(cash.values()))
        engine, discount = ql.AnalyticDividendEuropeanEngine(own, dividends), own.riskFreeRate().discount(expiry)
        call, put = (npv(trade | {"option": kind}, engine) / discount for kind in KINDS)
        digital = npv(trade, engine, ql.CashOrNothingPayoff(KINDS[trade["option"]], strike, 1)) / discount
        rate, linear = market.dollars(currency), without(trade, "option", "expiry", "strike")
        paid = rate * market.discounting(currency).discount(expiry)
        for terms, value in (
            (trade | {"option": "call"}, quantity * paid * call),
            (trade | {"option": "put", "side": "sell", "multiplier": 2}, -2 * quantity * paid * put),
            (without(trade, "quantity") | {"type": "equity_digital", "notional": 1e6}, 1e6 * paid * digital),
            (linear | {"type": "equity"}, quantity * rate * own.x0()),
            (
                linear | {"type": "equity_forward", "strike": strike, "end": trade["expiry"]},
                quantity * paid * (call - put),
            ),
            (
                linear | {"type": "equity_future", "price": strike, "expiry": trade["expiry"]},
                quantity * rate * (call - put),
            ),
        ):
            trades.append(terms)
            expected.append(value)
    assert_agree(trades, expected)


def test_equity_quantos(market):
    own, trades, expected = process(market, "EU-INDEX"), [], []
    paying = ql.BlackScholesMertonProcess(
        own.stateVariable(), own.dividendYield(), market.discounting("USD"), own.blackVolatility()
    )
    for trade in drawn(asset_trades.quanto_option, 10):
        nodes = [market.today + ql.Period(term) - market.today for term in ("3M", "2Y")]
        correlation = np.interp(ql.DateParser.parseISO(trade["expiry"]) - market.today, nodes, [-0.12, -0.2])
        quanto = (own.riskFreeRate(), flat_vol(market, FLAT["EUR/USD"]), ql.QuoteHandle(ql.SimpleQuote(correlation)))
        engine, size = ql.QuantoEuropeanEngine(paying, *quanto), 1.2 * float(trade["quantity"])
        call, put = (npv(trade | {"option": kind}, engine, kind=ql.QuantoVanillaOption) for kind in KINDS)
        trade |= {"fx_rate": 1.2}
        trades += [trade | {"option": kind} for kind in KINDS]
        trades.append(without(trade, "option", "expiry") | {"type": "quanto_forward", "end": trade["expiry"]})
        expected += [size * call, size * put, size * (call - put)]
    assert_agree(trades, expected)


def test_fx_quantos_drift_by_the_covariance_whichever_way_the_rates_are_named():
    setup = with_quotes(flat_setup(), {"CORRELATION/RATE/FX-ECB-USD-JPY/FX-ECB-EUR-USD/1Y/ATM": -0.4})
    forward = without(FX, "option") | {"type": "quanto_forward", "end": in_days(365), "strike": 0}
    for pair, currency, covariance in (
        ("EURUSD", "JPY", -0.4 * 0.08 * 0.11),
        ("JPYUSD", "EUR", -0.4 * 0.08 * 0.11),
        ("EURUSD", "EUR", -(0.08**2)),
    ):
        terms = forward | {"pair": pair, "currency": currency}
        at_zero, at_one = values(setup, [terms, terms | {"strike": 1}])
        plain = implied_vols(setup, FX | {"pair": pair, "expiry": in_days(365)}, [dollars(pair[:3])])[0]
        assert at_zero / (at_zero - at_one) == pytest.approx(plain * math.exp(-covariance), rel=1e-9)
    [row] = priced(setup, [forward | {"pair": "GBPUSD", "currency": "JPY"}])
    assert "no CORRELATION/RATE quotes between FX-USD-JPY and FX-GBP-USD, and no " in row["error"]
    crossed = with_quotes(setup, {"FX_OPTION/RATE_LNVOL/GBP/JPY/1Y/ATM": 0.12})
    terms, covariance = forward | {"pair": "GBPUSD", "currency": "JPY"}, (0.12**2 - 0.1**2 - 0.11**2) / 2
    at_zero, at_one = values(crossed, [terms, terms | {"strike": 1}])
    plain = implied_vols(setup, FX | {"pair": "GBPUSD", "expiry": in_days(365)}, [dollars("GBP")])[0]
    assert at_zero / (at_zero - at_one) == pytest.approx(plain * math.exp(-covariance), rel=1e-6)


def expected_variance(setup, terms, returns):
    """The fair total variance, from the swap's worth at two strikes."""
    low, high = values(setup, [SWAP | terms | {"strike": strike} for strike in (0.1, 0.2)]) * [0.1, 0.2]
    return (0.01 + 0.03 * low / (low - high)) * returns / 252


def count_returns(calendar, start, end):
    return calendar.businessDaysBetween(ql_date(TODAY + start), ql_date(TODAY + end), False, True)


NYSE = ql.UnitedStates(ql.UnitedStates.NYSE)


@pytest.mark.parametrize("vol", [0.0, 0.01, 0.2, 1.2])
@pytest.mark.parametrize(("start", "end"), [(0, 2), (0, 364), (91, 728)])
def test_a_variance_swap_on_a_flat_smile_is_worth_its_variance(vol, start, end):
    terms = {"equity": "US-INDEX", "start": in_days(start), "end": in_days(end)}
    variance = expected_variance(flat_setup({"US-INDEX": vol}), terms, count_returns(NYSE, start, end))
    assert variance == pytest.approx(vol**2 * (end - start) / 365, abs=1e-9)


@pytest.mark.parametrize(
    ("option", "currency", "sign"),
    [(STOCK | {"equity": "US-INDEX"}, "USD", 1), (FX, "USD", 1), (FX, "EUR", -1), (FX | {"pair": "JPYUSD"}, "USD", 1)],
)
def test_a_variance_swap_on_a_smile_equals_the_mean_of_implied_variance(option, currency, sign):
    # Gatheral's formula: the implied variance, averaged over a normal d2; or over d1 for the other currency.
    setup, option = sample_setup(), option | {"expiry": in_days(364)}
    level = 5300 if "equity" in option else dollars(option["pair"][:3])
    forward, [vol] = implied_vols(setup, option, [level])
    moneyness = vol * np.sinh(
        np.linspace(-3.4 if "equity" in option else -2.6, 2.3 if "equity" in option else 2.6, 201)
    )
    variance = implied_vols(setup, option, (forward * np.exp(moneyness)).tolist())[1] ** 2 * 364 / 365
    d = (moneyness + sign * variance / 2) / np.sqrt(variance)
    density = np.exp(-(d**2) / 2)
    terms = {name: option[name] for name in ("pair", "equity") if name in option} | {
        "currency": currency,
        "calendar": "NYSE",
    }
    assert expected_variance(setup, terms, count_returns(NYSE, 0, 364)) == pytest.approx(
        integrate.simpson(variance * density, x=d) / integrate.simpson(density, x=d), rel=1e-4
    )


def test_a_seasoned_variance_swap_adds_its_fixings_and_the_running_return():
    setup, terms = flat_setup(), {"equity": "US-INDEX", "start": in_days(-70)}
    past = [level for day, level in sorted(setup.market.fixings["EQ-US-INDEX"].items()) if day >= TODAY - 70]
    returns, ahead = count_returns(NYSE, -70, 364), 0.18**2 * 364 / 365
    assert len(past) == count_returns(NYSE, -70, 0)
    for today in ([], [5150.0]):
        fixed = with_fixings(setup, {"EQ-US-INDEX": dict.fromkeys([TODAY] * len(today), 5150.0)})
        realised = (np.diff(np.log([*past, *today, 5200])) ** 2).sum()
        assert expected_variance(fixed, terms, returns) == pytest.approx(realised + ahead, abs=1e-9)
    unpaid = terms | {"end": in_days(-3), "delivery": in_days(2)}
    assert expected_variance(setup, unpaid, len(past) - 1) == pytest.approx((np.diff(np.log(past)) ** 2).sum())
    [row] = priced(with_fixings(setup, {"EQ-US-INDEX": {TODAY - 5: math.nan}}), [SWAP | terms])
    assert f"no usable EQ-US-INDEX fixing for {in_days(-5)}" in row["error"]


@pytest.mark.parametrize("reporting", ["USD", "JPY"])
def test_parities_hold_on_a_smile_for_every_greek(reporting):
    def sold(trade, **changes):
        return trade | {"side": "sell"} | changes

    baskets, conventions = [], sample_setup().layout().conventions
    for trade in drawn(asset_trades.fx_option, 12):
        call, pair, strike = trade | {"option": "call", "notional": 1e6}, trade["pair"], float(trade["strike"])
        delivery = in_days(
            conventions.pair(pair).spot(day_of(ql.DateParser.parseISO(trade["expiry"]).to_date())) - TODAY
        )
        forward, digital = (
            without(call, "option", "expiry") | {"type": "fx_forward", "end": delivery},
            call | {"type": "fx_digital"},
        )
        baskets += [
            [call, sold(call, option="put"), sold(forward)],
            [call, sold(call, pair=pair[3:] + pair[:3], option="put", strike=1 / strike, notional=1e6 * strike)],
            [digital, digital | {"option": "put"}, sold(forward), forward | {"strike": strike + 1}],
            [call, sold(digital, currency=pair[:3]), digital | {"notional": 1e6 * strike}],
        ]
    for trade in drawn(asset_trades.equity_option, 12) + drawn(asset_trades.quanto_option, 4):
        forward = without(trade, "option", "expiry") | {"type": trade["type"][:6] + "_forward", "end": trade["expiry"]}
        baskets.append([trade | {"option": "call"}, sold(trade, option="put"), sold(forward)])
    rows = iter(priced(with_settings(sample_setup(), currency=reporting), [trade for one in baskets for trade in one]))
    for basket in baskets:
        totals = np.sum([[row[name] for name in MEASURES] for _, row in zip(basket, rows, strict=False)], axis=0)
        assert np.abs(totals).max() < 1e-2 / dollars(reporting), basket


def as_forward(option, strike):
    terms = without(option, "option", "expiry", "delivery") | {"strike": strike}
    return terms | (
        {"type": "fx_forward", "end": option["delivery"]}
        if "pair" in option
        else {"type": "equity_forward", "end": option["expiry"], "delivery": option["delivery"]}
    )


@pytest.mark.parametrize("option", [FX, STOCK, STOCK | {"equity": "EU-INDEX"}, STOCK | {"equity": "US-INDEX"}])
def test_limits(option):
    def dated(expiry, delivery):
        return option | {"expiry": in_days(expiry), "delivery": in_days(delivery)}

    strike, later, no_vol = option["strike"], dated(200, 203), flat_setup(dict.fromkeys(FLAT, 0.0))
    for setup, call in ((no_vol, later), (sample_setup(), dated(0, 2))):
        rows = priced(setup, [call, call | {"option": "put"}, as_forward(call, strike)])
        assert all(math.isfinite(row[name]) for row in rows for name in MEASURES), rows
        for name in ("pv", "fx_delta", "equity_delta"):
            assert [rows[0][name], rows[1][name]] == pytest.approx([rows[2][name], 0], abs=1e-6)
        assert rows[0]["pv"] > 0

    one, two = values(sample_setup(), [as_forward(later, 1), as_forward(later, 2)])
    trades = [later | {"strike": level, "option": kind} for level in (0, -1) for kind in KINDS]
    assert values(sample_setup(), trades) == pytest.approx([2 * one - two, 0, 3 * one - 2 * two, 0])

    unpaid, paid = dated(-3, 1), dated(-700, -698)
    call, put, forward, gone = values(
        sample_setup(), [unpaid, unpaid | {"option": "put"}, as_forward(unpaid, strike), paid]
    )
    assert (call, put, gone) == (pytest.approx(forward), 0, 0) and call > 0


@pytest.mark.parametrize(
    ("trade", "cause"),
    [
        (STOCK | {"equity": "US-STOK"}, "column equity: the market has no EQUITY/PRICE quote for"),
        (STOCK | {"currency": "EUR"}, "column currency"),
        (STOCK | {"type": "quanto_option", "currency": "USD"}, "a quanto pays another"),
        (FX | {"type": "quanto_option", "currency": "EUR", "quantity": 5}, "column quantity"),
        (FX | {"pair": "USDCHF"}, "no FX_OPTION/RATE_LNVOL quotes for USDCHF"),
        (SWAP | {"equity": "US-INDEX", "strike": 20, "expiry": None}, "is not a vol such as 18.5%"),
        (SWAP | {"equity": "US-INDEX", "pair": "EURUSD", "expiry": None}, "either it or the pair"),
    ],
)
def test_a_bad_trade_fails_by_name(trade, cause):
    [row] = priced(sample_setup(), [{"expiry": "1Y"} | trade])
    assert row["status"] == "failed" and cause in row["error"]
