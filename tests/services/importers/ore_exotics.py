"""Small trades of ORE's exotic types, on the market of its Products example."""

from tests.services.importers.ore_desk import xml

SPX, STOXX = ({"Type": "Equity", "Name": name, "IdentifierType": "RIC"} for name in (".SPX", ".STOXX50E"))
EURUSD, GBPUSD = ({"Type": "FX", "Name": f"TR20H-{code}-USD"} for code in ("EUR", "GBP"))
WTI, BRENT = ({"Type": "Commodity", "Name": name} for name in ("NYMEX:CL", "ICE:B"))
EXPIRY = "2025-12-15"
PERIODS = ["2025-01-22", "2025-04-22", "2025-07-22", "2025-10-22", "2026-01-22"]


def text_of(name, kind, data):
    terms = xml(TradeType=kind, Envelope={"CounterParty": "A"}, **{kind.replace("_", "") + "Data": data})
    return f'<Trade id="{name}">{terms}</Trade>'


def listed(days):
    return {"Dates": {"Calendar": "TARGET", "Convention": "F", "Dates": {"Date": list(days)}}}


def every(tenor, start, end):
    return {"Rules": {"StartDate": start, "EndDate": end, "Tenor": tenor, "Calendar": "TARGET,US", "Convention": "F"}}


def derived(shift, base="FloatingPeriodSchedule"):
    return {"DerivedSchedule": {"BaseSchedule": base, "Shift": shift, "Calendar": "TARGET", "Convention": "F"}}


def option(payoff, kind="Call", side="Long", **rest):
    return {
        "LongShort": side,
        "OptionType": kind,
        "PayoffType": payoff,
        "ExerciseDates": {"ExerciseDate": EXPIRY},
    } | rest


def barrier(kind, level, **rest):
    return {"Type": kind, "Levels": {"Level": level}} | rest


def premium(amount, currency="USD"):
    return {"Premium": {"Amount": amount, "Currency": currency, "PayDate": "2025-03-03"}}


def basket(terms, strike=5700, weights=(0.5, 0.5), underlyings=(SPX, STOXX), kind="EquityBasketOption", **rest):
    each = [one | {"Weight": weight} for one, weight in zip(underlyings, weights, strict=True)]
    data = {"Currency": "USD", "Notional": 100, "Strike": strike, "Underlyings": {"Underlying": each}}
    return kind, data | {"OptionData": terms, "Settlement": "2025-12-22"} | rest


def rainbow(terms, strike=6000):
    return basket(terms, strike, (1, 1.13), kind="EquityRainbowOption")


def accumulator(kind, underlying, payoff, strike, leverages, barriers, **rest):
    ranges = [{"RangeTo": strike, "Leverage": leverages[0]}, {"RangeFrom": strike, "Leverage": leverages[1]}]
    data = {
        "Currency": "USD",
        "FixingAmount": 10,
        "Strike": strike,
        "Underlying": underlying,
        "StartDate": "2025-02-10",
    }
    data |= {"OptionData": {"LongShort": "Long", "PayoffType": payoff}, "SettlementLag": "2D"}
    data |= {"ObservationDates": every("1W", "2025-02-17", "2025-08-18"), "SettlementCalendar": "TARGET"}
    return kind, data | {"RangeBounds": {"RangeBound": ranges}, "Barriers": {"BarrierData": barriers}} | rest


def generic_barrier(barriers, terms=None, **rest):
    data = {"Underlying": SPX, "PayCurrency": "USD", "OptionData": terms or option("Vanilla"), "Quantity": 100}
    data |= {"SettlementDate": "2025-12-22", "Strike": 6000}
    return "EquityGenericBarrierOption", data | {
        "Barriers": {"ScheduleData": every("1M", "2025-03-14", "2025-11-14")} | barriers
    } | rest


def window_barrier(kind, underlying, strike, level, **rest):
    data = {"FixingAmount": 100, "Currency": "USD", "Strike": strike, "Underlying": underlying, "BarrierData": level}
    return kind, data | {"OptionData": option(None), "StartDate": "2025-05-15", "EndDate": "2025-09-15"} | rest


def worst_of_swap(**rest):
    data = {"LongShort": "Long", "Currency": "EUR", "Quantity": 1e6, "FixedRate": 0.03, "KnockInLevel": 0.7}
    data |= {"Underlyings": {"Underlying": [STOXX, SPX]}, "InitialPrices": {"InitialPrice": [5400, 6100]}}
    data |= {"FloatingPeriodSchedule": listed(PERIODS), "FloatingFixingSchedule": derived("-2D")}
    data |= {"FloatingPayDates": listed(day[:-2] + "29" for day in PERIODS), "AccumulatingFixedCoupons": True}
    data |= {"KnockOutLevels": {"KnockOutLevel": [1.05, 1, 0.9, 0.5]}, "FloatingIndex": "EUR-EURIBOR-3M"}
    data |= {"FixedTriggerLevels": {"FixedTriggerLevel": [0.9, 0.9, 0.8, 0.75]}, "FloatingSpread": 0.01}
    return "EquityWorstOfBasketSwap", data | {"FloatingDayCountFraction": "A360"} | rest


def cliquet(**rest):
    data = {"Underlying": SPX, "Currency": "USD", "Notional": 1e6, "LongShort": "Long", "OptionType": "Put"}
    data |= {"Moneyness": 1.02, "LocalFloor": 0, "LocalCap": 0.1, "GlobalCap": 0.2, "SettlementDays": 2}
    return "EquityCliquetOption", data | {"ScheduleData": listed(PERIODS[1:])} | rest


def vol_swap():
    data = {
        "StartDate": "2025-03-03",
        "EndDate": "2025-09-03",
        "Currency": "USD",
        "Underlying": EURUSD,
        "Calendar": "US",
    }
    return "FxVarianceSwap", data | {"LongShort": "Long", "Strike": 0.07, "Notional": 1e4, "MomentType": "Volatility"}


def fx_kiko(*barriers, kind="Call"):
    terms = option(None, kind, Style="European", Settlement="Cash")
    data = {"OptionData": terms, "Barriers": {"BarrierData": [barrier(*one) for one in barriers]}}
    amounts = {"BoughtCurrency": "EUR", "BoughtAmount": 1e6, "SoldCurrency": "USD", "SoldAmount": 1.03e6}
    return "FxKIKOBarrierOption", data | amounts


def knock_out_of(row):
    """One of our rows, as ORE's own trade."""
    levels = [row[name] for name in ("barrier", "lower_barrier", "upper_barrier") if name in row]
    kind = {"up_out": "UpAndOut", "down_out": "DownAndOut", "double_out": "KnockOut"}[row["barrier_type"]]
    data = {name: terms for name, terms in fx_kiko(kind=row["option"].title())[1].items() if name != "Barriers"}
    data["OptionData"]["LongShort"] = {"buy": "Long", "sell": "Short"}[row["side"]]
    return f"Fx{'Double' * (len(levels) - 1)}BarrierOption", data | {"BarrierData": barrier(kind, levels)}


def reverse_autocallable(underlying, trigger, level, cap, **rest):
    data = {"NotionalAmount": 1e6, "DeterminationLevel": level, "TriggerLevel": trigger, "Underlying": underlying}
    data |= {"Position": "Long", "PayCcy": "USD", "FixingDates": {"ScheduleData": listed(PERIODS[1:])}}
    data |= {"SettlementDates": {"ScheduleData": listed(day[:-2] + "29" for day in PERIODS[1:])}}
    return "Autocallable_01", data | {"AccumulationFactors": {"Factor": [0.02, 0.05, 0.09, 0.3]}, "Cap": cap} | rest


KIKOS = {
    "either_side": fx_kiko(("UpAndIn", 1.12), ("DownAndOut", 0.99)),
    "one_side": fx_kiko(("DownAndOut", 0.93), ("DownAndIn", 0.98), kind="Put"),
}
_MONTHS = listed(["2025-04-14", "2025-06-14", "2025-08-18"])
_REBATE = {"Rebate": 5000, "RebateCurrency": "USD"}
SIBLINGS = {
    "basket": basket(option("Vanilla", "Put", "Short", Premiums=premium(9000))),
    "asian_basket": basket(option("Asian"), ObservationDates=listed(PERIODS[1:4])),
    "fx_basket": basket(option("Vanilla"), 1.15, underlyings=(EURUSD, GBPUSD), kind="FxBasketOption", Notional=1e6),
    "oil_basket": basket(option("Vanilla"), 70, underlyings=(WTI, BRENT), kind="CommodityBasketOption"),
    "oil_accumulator": accumulator(
        "CommodityAccumulator",
        WTI | {"PriceType": "FutureSettlement"},
        "Accumulator",
        68,
        (2, 1),
        barrier("UpAndOut", 80, Style="European"),
    ),
    "worst_or_cash": rainbow(option("WorstOfAssetOrCash", side="Short")),
    "put_on_best": rainbow(option("MaxRainbow", "Put")),
    "fx_accumulator": accumulator(
        "FxAccumulator",
        EURUSD,
        "Accumulator",
        1.02,
        (2, 1),
        barrier("UpAndOut", 1.06, Style="European"),
        FixingAmount=1e5,
    ),
    "decumulator": accumulator(
        "EquityAccumulator",
        SPX,
        "Decumulator",
        6500,
        (1.5, 3),
        [barrier("DownAndOut", 5800), barrier("FixingFloor", 1)],
        PricingDates=_MONTHS,
    ),
    "knock_out": generic_barrier(
        {"BarrierData": barrier("UpAndOut", 7500, **_REBATE)}, option("Vanilla", side="Short")
    ),
    "kiko": generic_barrier(
        {"BarrierData": [barrier("DownAndIn", 5600), barrier("UpAndOut", 6600)], "KikoType": "KoBeforeKi"},
        option("Vanilla", "Put"),
        TransatlanticBarrier={"BarrierData": barrier("UpAndIn", 4500, **_REBATE)},
    ),
    "fx_window": window_barrier("FxWindowBarrierOption", EURUSD, 1.03, barrier("UpAndOut", 1.1), FixingAmount=1e6),
    "equity_window": window_barrier("EquityWindowBarrierOption", SPX, 6000, barrier("DownAndIn", 5500)),
    "worst_of": worst_of_swap(),
    "worst_of_overnight": worst_of_swap(
        LongShort="Short",
        FloatingIndex="EUR-ESTER",
        FloatingPeriodSchedule=listed(PERIODS[1:]),
        FloatingPayDates=listed(day[:-2] + "29" for day in PERIODS[1:]),
        FixedTriggerLevels={"FixedTriggerLevel": [0.9, 0.9, 0.8]},
        BermudanKnockIn=True,
        KnockInDeterminationSchedule=listed(PERIODS[1:]),
        Strike=0.9,
        InitialFixedRate=0.01,
    ),
    "fx_autocallable": reverse_autocallable(EURUSD, 1.0, 1.05, 0.08),
    "equity_autocallable": reverse_autocallable(SPX, 5700, 6500, 600, Position="Short", NotionalAmount=1e3),
    "cliquet_premium": cliquet(Premium=0.02, PremiumPaymentDate="2025-03-03", PremiumCurrency="USD"),
}
