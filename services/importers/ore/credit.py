"""Default curves and credit default swaps."""

import math

from ....market_data.dates.days import Tenor, as_tenor, date_of, parse_tenor
from ....market_data.keys import parse_key
from ....pricing.markets.credit.contract import roll_on_or_before, standard_maturity
from ....pricing.markets.credit.declaration import HAZARD_RATES, RECOVERIES
from ..elements import Node
from ..rows import Row, cells, fees, rate, together
from . import names
from .probe import Probe
from .source import Source
from .yield_curves import YieldCurves

_DAYS_A_YEAR = {"ACT/365F": 365, "ACT/360": 360, "ACT/ACT ICMA": 365.25, "ACT/ACT ISDA": 365.25}
_STANDARD = {
    "Frequency": ("Quarterly",),
    "PaymentConvention": ("Following", "F"),
    "Rule": ("CDS2015",),
    "DayCounter": ("A360", "ACT/360"),
    "SettlesAccrual": ("true", "Y"),
    "PaysAtDefaultTime": ("true", "Y"),
    "Calendar": ("WeekendsOnly",),
    "SettlementDays": ("0", "1"),
}


def default_curves(source: Source, probe: Probe, yield_curves: YieldCurves) -> None:
    """Keeps each curve's quotes under the name that trades and netting sets know it by."""
    specs, by_index = source.listed("DefaultCurves", "name"), dict[str, list[dict[str, float]]]()
    for name, spec in specs.items():
        with source.carrying(f"DefaultCurves {name}", is_whole=True):
            config = source.config("DefaultCurves", spec)
            place = f"SR/{config['Currency'].text()}"
            if listed := config.all("Configurations/Configuration"):  # ORE takes the first that it can build
                config = min(listed, key=lambda one: (len(rank := one.attribute("priority")), rank))
            kind = config["Type"].choice({one: one for one in ("SpreadCDS", "HazardRate", "Benchmark")})
            found = (
                _from_benchmark(source, config, probe, yield_curves) if kind == "Benchmark" else _quoted(source, config)
            )
            recovery = config["RecoveryRate"]
            level = source.quotes.get(recovery.text("")) if "/" in recovery.peek() else recovery.number(0.0)
            if level is None or not found:
                (recovery if found else config["Quotes"]).fail("the market has no such quote")
            quotes = {f"{type_name}/{{}}/{place}/{term}": value for type_name, term, value in found}
            quotes[f"{RECOVERIES}/{{}}/{place}"] = level
            source.kept |= {key.replace("{}", name): value for key, value in quotes.items()}
            if (term := config["IndexTerm"].text("")) and name.endswith("_" + term):
                by_index.setdefault(name.removesuffix("_" + term), []).append(quotes)
    # ORE lists an index once for each term, and a trade names none. Where they all have the same quotes, any will do.
    for name, (quotes, *others) in by_index.items():
        if name not in specs and all(one == quotes for one in others):
            source.kept |= {key.replace("{}", name): value for key, value in quotes.items()}


def _quoted(source: Source, config: Node) -> list[tuple[str, str, float]]:
    per_year = _DAYS_A_YEAR.get(names.day_count(config["DayCounter"])) or config["DayCounter"].refuse()
    rules = source.convention(config["Conventions"])
    for name, usual in _STANDARD.items():
        rules[name].accept(*usual)  # any other is noted, and the standard stands
    config["DiscountCurve"].text("")  # we discount a quoted swap as we do a trade
    keys = map(parse_key, source.quoted_by(config.all("Quotes/Quote")))
    # The terms of an index's series count from its launch.
    launch = config["StartDate"].day() if config["StartDate"] else 0
    return [
        (
            key.type_name,
            _term(key.term, launch, source.today),
            source.quotes[key.text] * (365 / per_year if key.type_name == HAZARD_RATES else 1),
        )
        for key in keys
    ]


def _term(text: str, launch: int, today: int) -> str:
    if not launch or (tenor := as_tenor(text)) is None:
        return text
    end = standard_maturity(launch, tenor)
    return text if end == standard_maturity(today, tenor) else str(date_of(end))


def _from_benchmark(source: Source, config: Node, probe: Probe, curves: YieldCurves) -> list[tuple[str, str, float]]:
    """The hazard rates that one yield curve's spread over another implies today."""
    config["DayCounter"].text("")
    config["SpotLag"].only("0")
    calendar = names.known().calendar(names.calendar(config["Calendar"], "WEEKENDS"))
    days = [calendar.add(source.today, parse_tenor(term.strip())) for term in config["Pillars"].text().split(",")]
    risky, safe = (
        probe.discount_factors(curves.name(config[one + "Curve"].text()), days) for one in ("Source", "Benchmark")
    )
    found, last_day, last_log = [], source.today, 0.0
    for day, survival in zip(days, (risky / safe).tolist(), strict=True):
        found.append((HAZARD_RATES, str(date_of(day)), (last_log - math.log(survival)) * 365 / (day - last_day)))
        last_day, last_log = day, math.log(survival)
    return found


def default_swap(data: Node) -> Row:
    leg, is_index = data["LegData"], data.tag.startswith("Index")
    rules = leg["ScheduleData/Rules"]
    for term, usual in (
        (data["SettlesAccrual"], ("Y", "true")),
        (data["PaysAtDefaultTime"], ("Y", "true")),
        (data["ProtectionPaymentTime"], ("atDefault",)),
        (data["RebatesAccrual"], ("Y", "true")),
        (leg["LegType"], ("Fixed",)),
        (leg["DayCounter"], ("A360", "ACT/360")),
        (leg["PaymentConvention"], ("F", "Following")),
        (rules["Tenor"], ("3M",)),
        (rules["Convention"], ("F", "Following")),
    ):
        term.only(*usual)
    rules["Rule"].choice({"CDS2015": True, "CDS": True})
    data.ignore("IssuerId")
    rules.ignore("TermConvention")  # the maturity is never moved
    end, is_buyer, notional = rules["EndDate"].day(), leg["Payer"].flag(True), leg["Notionals/Notional"].number()
    start = rules["StartDate"].day()
    step_in = data["ProtectionStart"].day() if data["ProtectionStart"] else start
    if roll_on_or_before(step_in) != roll_on_or_before(start):
        data["ProtectionStart"].refuse("protection from a later period than the first")
    row = cells(
        type="cds_index" if is_index else "cds",
        side="buy" if is_buyer else "sell",
        notional=notional,
        currency=leg["Currency"].text(),
        entity=data["CreditCurveId"].text(),
        trade_date=date_of(data["TradeDate"].day() if data["TradeDate"] else step_in),
        start=date_of(start),
        end=date_of(Tenor(3).after(roll_on_or_before(end - 1))),
        coupon=rate(leg["FixedLegData/Rates/Rate"].number()),
        calendar=names.calendar(rules["Calendar"], "WEEKENDS"),
    )
    currency = row["currency"]
    if basket := data.all("BasketData/Name"):  # it is valued name by name
        terms = {name: cell for name, cell in row.items() if name != "trade_date"} | {"type": "cds"}
        row = together([terms | _constituent(one, notional, currency) for one in basket]) | {
            "trade_date": row["trade_date"]
        }
    upfront = data["UpfrontFee"].number(0.0) * notional * (-1 if is_buyer else 1)
    if data["UpfrontDate"] or upfront:
        row |= fees([(data["UpfrontDate"].day(), upfront, currency)])
    return row


def _constituent(name: Node, notional: float, currency: str) -> Row:
    name.ignore("IssuerId", "Qualifier")
    name["Currency"].only(currency)
    size = name["Notional"].number() if name["Notional"] else notional * name["Weight"].number()
    return cells(entity=name["CreditCurveId"].text(), notional=size)
