"""FpML confirmations, each against the same trade as a row."""

import copy
import random
from xml.etree import ElementTree

import pytest
import QuantLib as ql

from riskwire.pricing.portfolio.trade_rows import to_table
from tests.markets import SHARED_DATA, engine_of, sample_setup
from tests.services.importers.confirmations import (
    END,
    EXPIRY,
    PAID,
    START,
    TRADED,
    adjustable,
    document,
    every,
    level,
    money,
    offset,
    overnight,
    read,
    roles,
    rolled,
    stream,
)


def alone(one):
    return {"swap": {"swapStream": one}}


def dated(one, **dates):
    return one | {"calculationPeriodDates": one["calculationPeriodDates"] | dates}


def sofr(index="USD-SOFR", **rates):
    return overnight(True, calculation={"floatingRateCalculation": {"floatingRateIndex": index} | rates})


def euribor(paid=None, calculation=None, frequency="3M", reset=None, **rates):
    rates = {"floatingRateIndex": "EUR-EURIBOR-Reuters", "indexTenor": every("3M")} | rates
    euros = {"notionalSchedule": {"notionalStepSchedule": {"initialValue": 1e7, "currency": "EUR"}}}
    resets = {"resetRelativeTo": "CalculationPeriodStartDate", "resetFrequency": every(reset or frequency)}
    resets["fixingDates"] = offset(-2, "#resets", "EUTA")
    calculation = euros | {"floatingRateCalculation": rates} | (calculation or {})
    return stream("euribor", True, calculation, frequency, paid, centre="EUTA", resetDates=resets)


def stepping(rule):
    notional = {"notionalStepSchedule": {"initialValue": 1e7, "currency": "USD"}, "notionalStepParameters": rule}
    return stream("fixed", True, {"notionalSchedule": notional, "fixedRateSchedule": {"initialValue": 0.04}})


def inflation(yearly, once="1T", compounding="Straight", **rates):
    once, plain = "1Y" if yearly else once, {"dayCountFraction": "1/1"}
    fixed = plain | {
        "fixedRateSchedule": {"initialValue": 0.025},
        "compoundingMethod": "None" if yearly else compounding,
    }
    rates = {"floatingRateIndex": "USA-CPI-U", "inflationLag": every("2M"), "interpolationMethod": "None"} | rates
    indexed = stream("cpi", True, plain | {"inflationRateCalculation": rates}, once, roll="NONE")
    return {"swap": {"swapStream": [indexed, stream("fixed", False, fixed, "1Y", once, "NONE")]}}


def barrier_option(*barriers):
    amounts = {"putCurrencyAmount": money("EUR", 1e6), "callCurrencyAmount": money("USD", 1.15e6)}
    return {"fxOption": BOUGHT | EUROPEAN | amounts | {"features": {"barrier": list(barriers)}}}


def digital(style="Immediate", currency="USD", **triggers):
    payout = {"payout": money(currency, 1e6) | {"payoutStyle": style}}
    return {"fxDigitalOption": BOUGHT | (AMERICAN if "touch" in triggers else EUROPEAN) | triggers | payout}


def ndf(currency):
    flows = {"exchangedCurrency1": roles("payer", "receiver") | {"paymentAmount": money("USD", 1.15e6)}}
    flows["exchangedCurrency2"] = roles("receiver", "payer") | {"paymentAmount": money("EUR", 1e6)}
    fixing = {"quotedCurrencyPair": level(1)["quotedCurrencyPair"], "fixingDate": "2026-10-13"}
    return {
        "fxSingleLeg": flows
        | {"valueDate": PAID, "nonDeliverableSettlement": {"settlementCurrency": currency, "fixing": fixing}}
    }


def equity_option(style, **exercise):
    dates = {style: {"id": "exercise", "expirationDate": {"adjustableDate": adjustable(EXPIRY)}} | exercise}
    dates |= {"settlementDate": {"relativeDate": offset(2, "#exercise")}, "settlementCurrency": "USD"}
    terms = {"optionType": "Put", "underlyer": {"singleUnderlyer": {"index": {"instrumentId": "US-INDEX"}}}}
    terms |= {"strike": {"strikePrice": 6500}, "numberOfOptions": 30, "optionEntitlement": 10}
    premium = roles("receiver", "payer") | {"paymentAmount": money("USD", 9e4), "paymentDate": adjustable("2026-03-02")}
    return {
        "equityOption": roles("buyer", "seller", False) | terms | {"equityExercise": dates, "equityPremium": premium}
    }


def bermudan(to="#fixed", lag=2):
    bounds = {"scheduleBounds": {"unadjustedFirstDate": "2028-03-15", "unadjustedLastDate": "2029-03-15"}}
    notice = {"id": "notice", "relativeDates": offset(-2, to) | bounds}
    return {
        "bermudaExercise": {
            "bermudaExerciseDates": notice,
            "relevantUnderlyingDate": {"relativeDates": offset(lag, "#notice")},
        }
    }


def cross_currency():
    exchanged = {"principalExchanges": {f"{when}Exchange": "true" for when in ("initial", "final", "intermediate")}}
    euros = {"notionalSchedule": {"notionalStepSchedule": {"id": "euros", "initialValue": 1e7, "currency": "EUR"}}}
    linked = {"constantNotionalScheduleReference": "#euros", "varyingNotionalCurrency": "USD"}
    linked |= {"initialValue": 1.1e7, "varyingNotionalFixingDates": offset(-2, "#resets")}
    dollars = {"notionalSchedule": None, "fxLinkedNotionalSchedule": linked}
    legs = [
        overnight(True, "EUR-EuroSTR-COMPOUND", "3M", euros, **exchanged),
        overnight(False, frequency="3M", calculation=dollars, **exchanged),
    ]
    return {"swap": {"swapStream": legs}}


BOUGHT = roles("buyer", "seller")
EUROPEAN = {"europeanExercise": {"expiryDate": EXPIRY, "valueDate": PAID}}
BEGUN = {"commencementDate": {"adjustableDate": adjustable(TRADED)}}
AMERICAN = {"americanExercise": BEGUN | {"expiryDate": EXPIRY, "latestValueDate": PAID}}
SWAP = {"swapStream": [stream("fixed", False, {"fixedRateSchedule": {"initialValue": 0.04}}), overnight(True)]}
UP, DOWN = {"triggerCondition": "AtOrAbove"}, {"triggerCondition": "AtOrBelow"}
OUT, ON_EXPIRY = {"barrierType": "Knockout"}, {"observationStartDate": EXPIRY, "observationEndDate": EXPIRY}

FX = {"side": "buy", "notional": 1e6, "pair": "EURUSD", "expiry": EXPIRY, "delivery": PAID}
PUT, BINARY = FX | {"type": "fx_option", "option": "put", "strike": 1.15}, FX | {"type": "fx_digital", "option": "call"}
DATED = {"notional": 1e7, "start": START, "end": END, "calendar": "USGS", "payment_lag": 0}
RATES, PRICES = DATED | {"index": "USD-SOFR", "rate": 0.04}, DATED | {"side": "pay", "index": "USCPI", "rate": 0.025}
PRICES |= {"index_lag": 2, "interpolated": "no"}
SHARES = {
    "type": "equity_option",
    "side": "sell",
    "equity": "US-INDEX",
    "option": "put",
    "quantity": 300,
    "strike": 6500,
}
SHARES |= {"expiry": EXPIRY, "delivery": PAID, "fees": "2026-03-02: 90k USD"}
NDF = {"type": "ndf", "expiry": "2026-10-13", "end": PAID}
CASES = {
    "barrier": (
        barrier_option(level(1.05, direction="Down", **OUT)),
        [PUT | {"barrier": 1.05, "barrier_type": "down_out"}],
    ),
    "inverted barrier": (
        barrier_option(level(0.9, "Currency1PerCurrency2", direction="Down", barrierType="Knockin")),
        [
            PUT
            | {
                "pair": "USDEUR",
                "option": "call",
                "notional": 1.15e6,
                "strike": 1 / 1.15,
                "barrier": 0.9,
                "barrier_type": "down_in",
            }
        ],
    ),
    "double barrier": (
        barrier_option(level(1.3, direction="Up", **OUT), level(1.05, direction="Down", **OUT)),
        [PUT | {"lower_barrier": 1.05, "upper_barrier": 1.3, "barrier_type": "double_out"}],
    ),
    "barrier on the expiry": (
        barrier_option(level(1.1, direction="Down", barrierType="Knockin", **ON_EXPIRY)),
        [PUT | {"strike": 1.1}, BINARY | {"option": "put", "strike": 1.1, "notional": 5e4}],
    ),
    "digital": (
        digital(currency="EUR", trigger=level(1.2, **DOWN)),
        [BINARY | {"option": "put", "strike": 1.2, "currency": "EUR"}],
    ),
    "range": (
        digital(trigger=[level(1.25, **DOWN), level(1.1, **UP)]),
        [BINARY | {"strike": 1.1}, BINARY | {"strike": 1.25, "side": "sell"}],
    ),
    "one-touch": (
        digital(touch=level(1.25, touchCondition="Touch", **UP)),
        [FX | {"type": "one_touch", "barrier": 1.25, "barrier_type": "up", "payment": "at_touch"}],
    ),
    "double no-touch": (
        digital(touch=[level(1.3, touchCondition="NoTouch", **UP), level(1.05, touchCondition="NoTouch", **DOWN)]),
        [FX | {"type": "no_touch", "lower_barrier": 1.05, "upper_barrier": 1.3}],
    ),
    "ndf": (ndf("USD"), [NDF | {"side": "buy", "pair": "EURUSD", "notional": 1e6, "strike": 1.15}]),
    "ndf in euros": (ndf("EUR"), [NDF | {"side": "sell", "pair": "USDEUR", "notional": 1.15e6, "strike": 1 / 1.15}]),
    "bermudan": (
        {"swaption": BOUGHT | bermudan() | {"swap": SWAP}},
        [
            RATES
            | {
                "type": "swaption",
                "side": "buy",
                "option": "payer",
                "exercise": "bermudan",
                "start": "2028-03-15",
                "expiry": "2028-03-13",
                "last_exercise": "2029-03-15",
            }
        ],
    ),
    "cancellable": (
        {"swap": SWAP | {"cancelableProvision": roles("buyer", "seller", False) | bermudan("#fixed-paid")}},
        [
            RATES
            | {"type": "callable_swap", "side": "pay", "callable_by": "counterparty", "last_exercise": "2029-03-15"}
        ],
    ),
    "cross-currency": (
        cross_currency(),
        [
            DATED
            | {
                "type": "cross_currency_swap",
                "side": "receive",
                "index": "EUR-ESTR",
                "other_index": "USD-SOFR",
                "other_notional": 1.1e7,
                "resets": "yes",
                "exchange": "both",
            }
        ],
    ),
    "zero-coupon inflation": (
        inflation(False, initialIndexLevel=330),
        [PRICES | {"type": "inflation_swap", "base_index": 330}],
    ),
    "year-on-year": (inflation(True), [PRICES | {"type": "yoy_inflation_swap"}]),
    "equity": (equity_option("equityEuropeanExercise"), [SHARES]),
    "american equity": (equity_option("equityAmericanExercise", **BEGUN), [SHARES | {"exercise": "american"}]),
}

PLAIN_FIXED = stream("fixed", False, {"fixedRateSchedule": {"initialValue": 0.04}})
FLOATING = DATED | {"type": "leg", "side": "receive", "frequency": "1Y", "day_count": "ACT/360", "index": "USD-SOFR"}
EURIBOR = FLOATING | {"index": "EURIBOR3M", "calendar": "TARGET", "frequency": "3M"}
FIXED = {name: cell for name, cell in FLOATING.items() if name != "index"} | {"currency": "USD", "rate": 0.04}
FORWARD = {name: cell for name, cell in ndf("USD")["fxSingleLeg"].items() if name.startswith("exchanged")}
VANILLA = {name: cell for name, cell in barrier_option()["fxOption"].items() if name != "features"}
FIXING = {"quotedCurrencyPair": level(1)["quotedCurrencyPair"], "fixingDate": EXPIRY}
FRA = BOUGHT | {"adjustedEffectiveDate": START, "adjustedTerminationDate": "2027-07-15", "fixedRate": 0.01}
FRA |= {"paymentDate": adjustable(START), "fixingDateOffset": offset(-2, "#start", "EUTA")}
FRA |= {"notional": money("EUR", 1e7), "floatingRateIndex": "EUR-EURIBOR-Reuters", "dayCountFraction": "ACT/360"}
STEPS = {"stepFrequency": every("1Y"), "firstNotionalStepDate": "2028-03-15", "lastNotionalStepDate": "2029-03-15"}
IN_DOLLARS = {"referenceCurrency": "EUR", "settlementRateOption": "ECB"}
IN_DOLLARS["fxFixingDate"] = every("-3D") | {"dayType": "Business"} | rolled("NONE", "EUTA")
IN_DOLLARS["fxFixingDate"]["dateRelativeToPaymentDates"] = {"paymentDatesReference": "#euribor-paid"}
IN_DOLLARS = {"settlementCurrency": "USD", "nonDeliverableSettlement": IN_DOLLARS}
ONCE = {"expirationDate": {"adjustableDate": adjustable("2027-03-11")}}
ONCE["relevantUnderlyingDate"] = {"adjustableDates": adjustable(START)}
IN_CASH = {"cashSettlementPaymentDate": {"relativeDate": offset(2, "#exercise")}}
IN_CASH["cashPriceMethod"] = {"cashSettlementCurrency": "USD"}
SWAPTION = RATES | {"type": "swaption", "side": "buy", "option": "payer", "expiry": "2027-03-11"}
CAPPED = sofr("USD-SOFR-COMPOUND", capRateSchedule={"initialValue": 0.045, "buyer": "Receiver", "seller": "Payer"})
CASES |= {
    "european swaption": ({"swaption": BOUGHT | {"europeanExercise": ONCE, "swap": SWAP}}, [SWAPTION]),
    "swaption settled in cash": (
        {"swaption": BOUGHT | {"europeanExercise": ONCE, "cashSettlement": IN_CASH, "swap": SWAP}},
        [SWAPTION | {"settlement": "cash_price"}],
    ),
    "cap": ({"capFloor": {"capFloorStream": CAPPED}}, [FLOATING | {"type": "cap", "side": "buy", "strike": 0.045}]),
    "split value dates": (
        {"fxSingleLeg": FORWARD | {"currency1ValueDate": PAID, "currency2ValueDate": "2026-12-14"}},
        [
            {"type": "payment", "side": "pay", "notional": 1.15e6, "currency": "USD", "end": PAID},
            {"type": "payment", "side": "receive", "notional": 1e6, "currency": "EUR", "end": "2026-12-14"},
        ],
    ),
    "non-deliverable option": (
        {"fxOption": VANILLA | {"cashSettlement": {"settlementCurrency": "EUR", "fixing": FIXING}}},
        [PUT | {"settles_in": "EUR"}],
    ),
    "strategy": (
        {"strategy": {"fxOption": VANILLA, "fxSingleLeg": FORWARD | {"valueDate": PAID}}},
        [PUT | {"option": "call"}],
    ),
    "compounded index with a tenor of a day": (alone(sofr("USD-SOFR-COMPOUND", indexTenor=every("1D"))), [FLOATING]),
    "compounded index with a longer tenor": (alone(sofr("USD-SOFR-OIS Compound", indexTenor=every("3M"))), [FLOATING]),
    "observation shift": (
        alone(sofr(calculationParameters={"calculationMethod": "Compounding", "observationShift": {"offsetDays": 5}})),
        [FLOATING | {"lookback": 5, "observation_shift": "yes"}],
    ),
    "average with a lockout": (
        alone(sofr(calculationParameters={"calculationMethod": "Averaging", "lockout": {"offsetDays": 20}})),
        [FLOATING | {"averaging": "arithmetic", "lockout": 19}],
    ),
    **{
        f"{theirs} compounding": (
            alone(euribor("1Y", {"compoundingMethod": theirs}, spreadSchedule={"initialValue": 0.01})),
            [EURIBOR | {"frequency": "1Y", "compound_by": ours, "spread": 0.01}],
        )
        for theirs, ours in (("Flat", "flat"), ("Straight", "straight"), ("SpreadExclusive", "spread_exclusive"))
    },
    "periods that add up, by default": (alone(euribor("1Y")), [EURIBOR | {"frequency": "1Y", "compound_by": "none"}]),
    "zero-coupon fixed leg": (
        alone(
            stream(
                "fixed",
                True,
                {"fixedRateSchedule": {"initialValue": 0.04}, "compoundingMethod": "Flat", "dayCountFraction": "1/1"},
                paid="4Y",
            )
        ),
        [
            {
                "type": "payment",
                "side": "receive",
                "notional": 1e7 * (1.04**4 - 1),
                "currency": "USD",
                "end": "2031-03-17",
            }
        ],
    ),
    "known amount": (
        alone(
            stream("fixed", True, {}, "1T")
            | {"calculationPeriodAmount": {"knownAmountSchedule": {"initialValue": 2e6, "currency": "USD"}}}
        ),
        [{"type": "payment", "side": "receive", "notional": 2e6, "currency": "USD", "end": "2031-03-17"}],
    ),
    "one fixing for a longer period": (
        alone(euribor(frequency="6M")),
        [EURIBOR | {"frequency": "6M", "sub_periods": "none"}],
    ),
    "averaged resets": (
        alone(euribor(frequency="6M", reset="1M", averagingMethod="Unweighted")),
        [EURIBOR | {"frequency": "6M", "sub_periods": "1M", "compound_by": "unweighted_average"}],
    ),
    "initial rate": (alone(euribor(initialRate=0.07)), [EURIBOR | {"agreed_first_rate": 0.07}]),
    "early first period, stub rate and initial rate": (
        alone(
            dated(
                euribor(initialRate=0.07),
                firstPeriodStartDate=adjustable("2027-02-01"),
                firstRegularPeriodStartDate="2027-06-15",
            )
            | {"stubCalculationPeriodAmount": {"initialStub": {"stubRate": 0.09}}}
        ),
        [
            EURIBOR
            | {"start": "2027-02-01", "first_regular": "2027-06-15", "own_fixings": "2027-01-28: 9% | 2027-06-11: 7%"}
        ],
    ),
    "roll day cut short": (
        alone(
            dated(
                euribor(),
                effectiveDate=adjustable("2027-08-30"),
                terminationDate=adjustable("2029-02-28", "MODFOLLOWING", "EUTA"),
                calculationPeriodFrequency=every("3M") | {"rollConvention": 30},
            )
        ),
        [EURIBOR | {"start": "2027-08-30", "end": "2029-02-28", "rolls_on": 30}],
    ),
    "cap before the spread": (
        alone(euribor(spreadSchedule={"initialValue": 0.01}, capRateSchedule={"initialValue": 0.02})),
        [
            EURIBOR | {"spread": 0.01},
            EURIBOR | {"type": "cap", "side": "sell", "strike": 0.02},
        ],
    ),
    "no negative coupons": (
        alone(euribor(spreadSchedule={"initialValue": -0.02}, negativeInterestRateTreatment="ZeroInterestRateMethod")),
        [EURIBOR | {"type": "cap", "side": "buy", "strike": 0.02}],
    ),
    "steps of an amount": (
        alone(stepping(STEPS | {"notionalStepAmount": -2e6})),
        [FIXED | {"notional_steps": "2028-03-15: 8m | 2029-03-15: 6m"}],
    ),
    "steps of a share": (
        alone(stepping(STEPS | {"notionalStepRate": 0.1, "stepRelativeTo": "Previous"})),
        [FIXED | {"notional_steps": "2028-03-15: 11m | 2029-03-15: 12.1m"}],
    ),
    "non-deliverable stream": (
        alone(euribor() | {"settlementProvision": IN_DOLLARS}),
        [EURIBOR | {"settles_in": "USD", "fx_lag": 3, "fx_calendar": "TARGET"}],
    ),
    "interpolated fra": (
        {"fra": FRA | {"indexTenor": [every("3M"), every("6M")], "fraDiscounting": "ISDA"}},
        [
            {"type": "fra", "side": "buy", "notional": 1e7, "index": "EURIBOR3M", "other_index": "EURIBOR6M"}
            | {"start": START, "end": "2027-07-15", "rate": 0.01}
        ],
    ),
    "deposit": (
        {
            "termDeposit": roles("payer", "receiver")
            | {"startDate": "2026-09-15", "maturityDate": "2026-12-14", "dayCountFraction": "ACT/360"}
            | {"principal": money("USD", 1e7), "fixedRate": 0.06}
        },
        [FIXED | {"start": "2026-09-15", "end": "2026-12-14", "frequency": "term", "rate": 0.06, "exchange": "both"}],
    ),
    "american swaption": (
        {
            "swaption": BOUGHT
            | {
                "americanExercise": {
                    "id": "right",
                    "commencementDate": {"adjustableDate": adjustable("2027-03-11")},
                    "expirationDate": {"adjustableDate": adjustable("2027-04-12")},
                    "relevantUnderlyingDate": {"relativeDates": offset(3, "#right")},
                },
                "swap": SWAP,
            }
        },
        [
            RATES
            | {"type": "swaption", "side": "buy", "option": "payer", "exercise": "american"}
            | {"first_exercise": "2027-03-11", "expiry": "2027-04-12", "notice": 3}
        ],
    ),
    "zero-coupon inflation as it is cleared": (
        inflation(False, once="4Y", compounding=None, initialIndexLevel=330),
        [PRICES | {"type": "inflation_swap", "base_index": 330}],
    ),
    "inflation against a floating rate": (
        {"swap": {"swapStream": [inflation(True)["swap"]["swapStream"][0], overnight(False)]}},
        [PRICES | {"type": "yoy_inflation_swap", "rate": 0}, FLOATING | {"side": "pay"}],
    ),
}
REFUSED = {
    "firstPaymentDate": alone(
        PLAIN_FIXED | {"paymentDates": PLAIN_FIXED["paymentDates"] | {"firstPaymentDate": "2027-09-15"}}
    ),
    "rolling on EOM": alone(dated(euribor(), calculationPeriodFrequency=every("3M") | {"rollConvention": "EOM"})),
    "do not end calculation periods": alone(euribor("4M")),
    "neither compounded nor averaged": alone(sofr(indexTenor=every("3M"))),
    "finalRateRounding": alone(euribor(finalRateRounding={"roundingDirection": "Up", "precision": 3})),
    "observationEndDate": barrier_option(level(1.05, direction="Down", observationEndDate="2026-06-01", **OUT)),
    "a knock-in with a knock-out": barrier_option(
        level(1.3, direction="Up", **OUT), level(1, direction="Down", barrierType="Knockin")
    ),
    "either side of a range": digital(trigger=[level(1.25, **UP), level(1.1, **DOWN)]),
    "settlementCurrency": ndf("GBP"),
    "later than the next period": {"swaption": BOUGHT | bermudan(lag=30) | {"swap": SWAP}},
    "within a period": {
        "swap": SWAP
        | {
            "cancelableProvision": BOUGHT
            | {
                "europeanExercise": {
                    "expirationDate": adjustable("2028-06-01"),
                    "relevantUnderlyingDate": {"adjustableDates": adjustable("2028-06-05")},
                }
            }
        }
    },
    "initialIndexLevel": inflation(True, initialIndexLevel=330),
    "equityBermudaExercise": equity_option("equityBermudaExercise"),
}


@pytest.mark.parametrize("name", CASES)
def test_a_confirmation_is_worth_what_its_row_is_and_the_opposite_to_the_other_party(tmp_path, name):
    product, rows = CASES[name]
    engine = engine_of(sample_setup(), rows)
    sides = [read(tmp_path, document(product), party) | {"id": party, "book": "x"} for party in ("us", "them")]
    engine.update(trades=to_table(sides))
    ours, theirs, *parts = found = engine.trades(["us", "them", *(f"T{number}" for number in range(len(rows)))])
    assert [row["error"] for row in found if row["error"]] == []
    assert abs(ours["pv"]) > 100, ours
    assert ours["pv"] == pytest.approx(sum(part["pv"] for part in parts), rel=1e-6)
    assert theirs["pv"] == pytest.approx(-ours["pv"], rel=1e-6)


@pytest.mark.parametrize("term", REFUSED)
def test_a_term_that_is_not_modelled_is_named(tmp_path, term):
    assert term in read(tmp_path, document(REFUSED[term]))["_error"]


def test_term_sofr_has_a_name_of_its_own(tmp_path):
    leg = euribor(floatingRateIndex="USD-SOFR CME Term")
    leg["resetDates"]["fixingDates"] = offset(-2, "#resets")
    assert read(tmp_path, document(alone(leg)))["index"] == "USD-TERMSOFR-3M"


def test_relative_dates_count_from_the_trade_date_and_from_each_other(tmp_path):
    periods = {name: one for name, one in PLAIN_FIXED["calculationPeriodDates"].items() if not name.endswith("Date")}
    periods["relativeEffectiveDate"] = offset(4, "#traded") | {"id": "begins"}
    periods["relativeTerminationDate"] = every("2Y") | rolled() | {"dateRelativeTo": "#begins"}
    text = document(alone(PLAIN_FIXED | {"calculationPeriodDates": periods}))
    row = read(tmp_path, text.replace("<tradeDate>", '<tradeDate id="traded">'))
    assert (row["start"], row["end"]) == ("2026-02-17", "2028-02-17")  # the 16th is Washington's Birthday


def test_a_brazilian_fixed_leg_grows_to_its_future_value(tmp_path):
    reais = {"notionalSchedule": {"notionalStepSchedule": {"initialValue": 1e7, "currency": "BRL"}}}
    terms = reais | {"fixedRateSchedule": {"initialValue": 0.1}, "dayCountFraction": "BUS/252"}
    leg = stream("fixed", True, terms | {"futureValueNotional": money("BRL", 1.47e7)}, "1T", centre="BRBD")
    days = ql.Brazil().businessDaysBetween(ql.Date(15, 3, 2027), ql.Date(17, 3, 2031))
    assert (1 + float(read(tmp_path, document(alone(leg)))["rate"])) ** (days / 252) == pytest.approx(1.47)


@pytest.mark.parametrize("content", ["1", ""])
def test_an_unknown_element_at_any_level_is_reported(tmp_path, content):
    documents = [ElementTree.fromstring(document(product)) for product, _ in CASES.values()]
    documents += [ElementTree.parse(file).getroot() for file in sorted((SHARED_DATA / "fpml").glob("*.xml"))]
    tried = set()

    def places(element, path):
        """Each path is tried once, in the first document that has it."""
        if (path := (*path, element.tag)) not in tried:
            tried.add(path)
            yield element
        for child in list(element):
            yield from places(child, path)

    for root in documents:
        party = root.find("{*}party").get("id")
        clean = read(tmp_path, ElementTree.tostring(root, "unicode"), party)
        assert clean.keys().isdisjoint(("_error", "_notes")), clean
        for element in places(root, ()):
            (added := ElementTree.SubElement(element, "novelty")).text = content
            row = read(tmp_path, ElementTree.tostring(root, "unicode"), party)
            element.remove(added)
            assert "novelty" in row.get("_error", "") + row.get("_notes", ""), (element.tag, row)
    assert len(tried) > 500


def test_a_spoilt_or_missing_term_never_crashes(tmp_path):
    draws = random.Random(2)
    for product, _ in CASES.values():
        whole = ElementTree.fromstring(document(product))
        for trial in range(12):
            root = copy.deepcopy(whole)
            parent = draws.choice([one for one in root[0][1].iter() if len(one)])
            if trial % 2:
                parent.remove(draws.choice(parent))
            else:
                draws.choice(parent).text = draws.choice(["", "x", "-1", "0", "1e999", "99999", "1991-01-01"])
            row = read(tmp_path, ElementTree.tostring(root, "unicode"))
            assert row.keys() & {"type", "_error"}


def test_our_party_must_be_known_and_the_other_has_the_other_side(tmp_path):
    text = document(CASES["european swaption"][0])
    assert "does not say which party" in read(tmp_path, text, None)["_error"]
    assert "is not one of its parties" in read(tmp_path, text, "nobody")["_error"]
    assert [read(tmp_path, text, party)["side"] for party in ("us", "them")] == ["buy", "sell"]
