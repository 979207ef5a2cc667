"""The yield curves of a curve configuration, as recipes."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from ....market_data.dates.calendars import Roll
from ....market_data.dates.day_counts import DayCount
from ....market_data.dates.days import as_tenor, date_of, parse_tenor
from ....market_data.keys import keys_of, parse_key
from ....market_data.problems import InputError, quoted
from ....market_data.readers.cells import parse_day
from ....pricing.markets.rates.recipes import continuous_spread
from ..elements import Node
from . import names
from .fitted_bonds import fitted_curve
from .source import Source

Table = dict[str, Any]

FREQUENCIES = {"Annual": "1Y", "A": "1Y", "Semiannual": "6M", "S": "6M", "Quarterly": "3M", "Q": "3M", "Monthly": "1M"}
FREQUENCIES |= {"M": "1M", "Lunarmonth": "28D", "L": "28D", "Once": "50Y", "Z": "50Y"}  # no quote outlasts that period
_PER_YEAR = {"Annual": 1, "Semiannual": 2, "Quarterly": 4, "Monthly": 12, "Daily": 365}
# ISDA's fallbacks: the overnight rate, the first day without a fixing, and the spreads for 1, 3, 6 and 12 months.
_CEASED = {
    "USD-LIBOR": ("USD-SOFR", "2023-07-01", (0.0011448, 0.0026161, 0.0042826, 0.0071513)),
    "GBP-LIBOR": ("GBP-SONIA", "2022-01-01", (0.000326, 0.001193, 0.002766, 0.004644)),
    "CHF-LIBOR": ("CHF-SARON", "2022-01-01", (-0.000571, 0.000031, 0.000741, 0.002048)),
    "JPY-LIBOR": ("JPY-TONA", "2022-01-01", (-0.0002923, 0.0000835, 0.0005809, 0.00166)),
}
_EONIA_SPREAD = 0.00085


class YieldCurves:
    """A curve is translated when first asked for. One that an index is projected on takes the index's name."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._configs = {one["CurveId"].peek(): one.named("") for one in source.configs.all("YieldCurves/YieldCurve")}
        self._names: dict[str, str] = {}
        self._faults: dict[str, str] = {}
        self._begun: set[str] = set()
        self.recipes: dict[str, Table] = {}
        self.fallbacks: dict[str, Table] = {}
        # Of several indices on one curve, the one that its own conventions name comes first.
        listed = source.listed("IndexForwardingCurves", "name")
        for spelling, spec in sorted(listed.items(), key=lambda item: not self._is_built_for(*item)):
            if index := names.known().index_name(spelling):
                self._names.setdefault(_id_of(spec), index)

    def _is_built_for(self, index: str, spec: str) -> bool:
        used = self._configs[_id_of(spec)].all("Segments/*/Conventions") if _id_of(spec) in self._configs else []
        return any(self._source.conventions.get(one.peek(), one)["Index"].peek() == index for one in used)

    def name(self, spec: str) -> str:
        """Raises InputError if the curve, or one that it needs, cannot be carried over."""
        if (config := self._configs.get(curve := _id_of(spec))) is None:
            raise InputError(f"the curve configuration has no {quoted(curve)}")
        name = self._names.setdefault(curve, names.curve_name(config["Currency"].text(), curve))
        if curve not in self._begun:
            self._begun.add(curve)
            try:
                self.recipes[name] = self._recipe(name, config)
            except InputError as error:
                self._faults[curve] = f"curve {curve}: {error}"
                config.ignore()  # it is named whole
        if curve in self._faults:
            raise InputError(self._faults[curve])
        return name

    def alias(self, name: str, spec: str) -> None:
        if (target := self.name(spec)) != name:
            self.recipes[name] = {"product": {target: 1}}

    def _recipe(self, name: str, config: Node) -> Table:
        names.known().currency(currency := config["Currency"].text())
        self._source.currencies.add(currency)
        segments = [one for one in config["Segments"] if one["Type"]]
        for empty in [one for one in segments if one["Quotes"].element is not None and not one["Quotes"]]:
            segments.remove(empty)
            empty.ignore()
        recipe: Table = {"segments": [], "discount": {}}
        derived: dict[str, Callable[[str, Node], Table]] = {
            "DiscountRatio": self._ratio,
            "FittedBond": partial(fitted_curve, self._source, config),
            "IborFallback": self._fallback,
            "ZeroSpread": self._spread,
        }
        for segment in segments:
            if segment.tag in derived and len(segments) == 1:
                for spare in (segment["Type"], config["DiscountCurve"]):  # it has no instruments to discount
                    spare.text("")
                return derived[segment.tag](name, segment)
            table = self._segment(name, segment, recipe["discount"])
            recipe["segments"] += [{key: value for key, value in table.items() if value is not None}] * bool(
                table["quotes"]
            )
        if not recipe["segments"]:
            raise InputError("the market has none of its quotes")
        if config["DiscountCurve"].peek() and not recipe["discount"]:
            recipe["discount"][currency] = self.name(config["DiscountCurve"].text())
        config["DiscountCurve"].accept(config["CurveId"].peek())
        scheme = config["InterpolationMethod"].text("LogLinear"), config["InterpolationVariable"].text("Discount")
        if scheme != ("LogLinear", "Discount"):
            self._source.note(f"curve {name}", f"it is log-linear in discount factors, not {' in '.join(scheme)}")
        return recipe

    def _ratio(self, name: str, segment: Node) -> Table:
        powers: dict[str, int] = {}
        for role, power in (("Base", 1), ("Numerator", 1), ("Denominator", -1)):
            curve = self.name(segment[role + "Curve"].text())
            powers[curve] = powers.get(curve, 0) + power
        return {"product": powers}

    def _fallback(self, name: str, segment: Node) -> Table:
        index, curve = names.known().index(segment["IborIndex"].text()), self.name(segment["RfrCurve"].text())
        family, _, term = index.name.rpartition("-")
        if family in _CEASED and term in ("1M", "3M", "6M", "12M", "1Y"):
            overnight, since, spreads = _CEASED[family]
            spread = segment["Spread"].number(spreads[{"1M": 0, "3M": 1, "6M": 2}.get(term, 3)])
            self.fallbacks[index.name] = {"index": overnight, "spread": spread, "since": date_of(parse_day(since))}
            segment["RfrIndex"].accept(overnight)
            self._source.drop_fixings(index.name, parse_day(since))
        elif index.name == "EUR-EONIA":
            segment["RfrIndex"].accept("EUR-ESTER", "EUR-ESTR")
            self._source.copy_fixings(index.name, "EUR-ESTR", spread := segment["Spread"].number(_EONIA_SPREAD))
        else:
            spread = segment["Spread"].number()
        return {"product": {curve: 1}, "spread": continuous_spread(spread, index)}

    def _spread(self, name: str, segment: Node) -> Table:
        own = name + "-SPREAD"
        self.recipes[own] = {"segments": [{"quotes": self._zeros(own, segment, "YIELD_SPREAD")}]}
        return {"product": {self.name(segment["ReferenceCurve"].text()): 1, own: 1}}

    def _keys(self, segment: Node) -> list[str]:
        return self._source.quoted_by(segment.all("Quotes/Quote"))

    def _zeros(self, name: str, segment: Node, kind: str = "RATE") -> list[str]:
        """Zero rates of any compounding, and discount factors, become continuous ACT/365F rates to dates."""
        source, keys = self._source, []
        rules = source.convention(segment["Conventions"], False)
        calendar = names.known().calendar(names.calendar(rules["TenorCalendar"], "WEEKENDS"))
        for key in self._keys(segment):
            value, term = source.quotes[key], parse_key(key).term
            if tenor := as_tenor(term):
                spot = calendar.advance(source.today, rules["SpotLag"].count(0))
                day = calendar.adjust(tenor.after(spot), Roll(rules["RollConvention"].choice(names.ROLLS, "following")))
            elif (day := parse_day(term, True)) <= source.today:
                continue
            if value <= (0 if parse_key(key).instrument == "DISCOUNT" else -1):
                raise InputError(f"{key} is {value:g}")
            if parse_key(key).instrument == "DISCOUNT":
                log = -math.log(value)
            else:
                years = DayCount(names.day_count(rules["DayCounter"])).years(source.today, day)
                log, how = (
                    value * years,
                    rules["Compounding"].choice({c: c for c in ("Continuous", "Compounded", "Simple")}, "Continuous"),
                )
                times = rules["CompoundingFrequency"].choice(_PER_YEAR, 1) * years if how == "Compounded" else 1
                log = log if how == "Continuous" else times * math.log1p(log / times)
            keys.append(f"ZERO/{kind}/{name[:3]}/{name[4:]}/A365/{date_of(day)}")
            source.kept[keys[-1]] = log * 365 / (day - source.today)
        if not keys:
            raise InputError("the market has none of its quotes")
        return keys

    def _segment(self, name: str, segment: Node, discount: dict[str, str]) -> Table:
        kind, source = segment["Type"].text(), self._source
        if kind in ("Zero", "Discount"):
            return {"quotes": self._zeros(name, segment)}
        readers: dict[str, Callable[[Node, Node], Table]] = {
            "Average OIS": self._averaged,
            "Cross Currency Basis Swap": self._cross_currency,
            "Deposit": self._deposit,
            "FRA": self._on_index,
            "Future": self._future,
            "FX Forward": self._forward,
            "OIS": self._swap,
            "Swap": self._swap,
            "Tenor Basis Swap": self._basis,
            "Tenor Basis Two Swaps": self._basis,
        }
        read, rules = segment["Type"].choice(readers), source.convention(segment["Conventions"])
        table = {"quotes": self._keys(segment)} | read(segment, rules)
        source.keep(table["quotes"])
        if segment.tag == "CrossCurrency":
            source.keep([segment["SpotRate"].text()])
            other = self._collateral(name, segment)
            discount[other[:3]] = other
        return {key: value for key, value in table.items() if not (key.endswith("curve") and value == name)}

    def _collateral(self, name: str, segment: Node) -> str:
        """The other currency's discount curve: by default, that of the configuration "inccy"."""
        own = self._source.listed("DiscountingCurves", "currency", configuration="inccy")
        others = [
            own[code] for code in parse_key(segment["SpotRate"].text()).fields if code != name[:3] and code in own
        ]
        return self.name(segment["DiscountCurve"].text(others[0] if others else None))

    def _projected(self, index: Node, curves: list[Node], prefix: str = "") -> Table:
        """On the first of the curves in the index's currency; else on the curve being built."""
        name = names.known().index(index.text()).name
        found = [curve for curve in (self.name(one.text()) for one in curves if one) if curve[:3] == name[:3]]
        return {prefix + "index": name, prefix + "curve": found[0] if found else None}

    def _on_index(self, segment: Node, rules: Node) -> Table:
        return self._projected(rules["Index"], [segment["ProjectionCurve"]])

    def _future(self, segment: Node, rules: Node) -> Table:
        """ORE takes a contract's dates and averaging from the convention, and we from the key's term."""
        terms = {parse_key(key).term for key in keys_of(self._keys(segment), "OI_FUTURE")}
        if terms - {"1M"}:
            self._source.note(
                "OI_FUTURE keys of over a month",
                "the month is read as that in which the period starts, as ORE 1.8.17 reads it. If yours name its end, "
                'as in older releases, set curves.overnight_future_month = "end" in desk.toml',
            )
        theirs = rules["OvernightIndexFutureNettingType"].text("Compounding"), rules["DateGenerationRule"].text("IMM")
        for term in sorted(terms) or [""]:
            if theirs != (ours := ("Averaging", "FirstDayOfMonth") if term == "1M" else ("Compounding", "IMM")):
                self._source.note(
                    f"convention {rules['Id'].text()}",
                    f"its {term or 'term-rate'} futures are read as {' and '.join(ours)}, not {' and '.join(theirs)}",
                )
        return self._on_index(segment, rules)

    def _deposit(self, segment: Node, rules: Node) -> Table:
        if not rules["IndexBased"].flag():
            rules["IndexBased"].refuse("a deposit with no index")
        family = rules["Index"].text()
        segment["ProjectionCurve"].text("")  # a deposit is projected on the curve that it sets
        known = (names.known().index_name(family + term) for term in ("", "-3M", "-28D"))
        return {"index": next(filter(None, known), None) or rules["Index"].refuse()}

    def _swap(self, segment: Node, rules: Node) -> Table:
        if rules["FloatFrequency"]:
            rules["FloatFrequency"].refuse()
        return self._projected(rules["Index"], [segment["ProjectionCurve"]]) | {
            "calendar": names.calendar(rules["FixedCalendar"], "") or None,
            "spot_lag": rules["SpotLag"].count() if rules["SpotLag"] else None,
            "payment_lag": rules["PaymentLag"].count(0),
            "fixed_frequency": rules["FixedFrequency"].choice(FREQUENCIES, "1Y"),
            "fixed_day_count": names.day_count(rules["FixedDayCounter"]),
            "end_of_month": rules["EOM"].flag(),
        }

    def _averaged(self, segment: Node, rules: Node) -> Table:
        """A swap rate and a basis spread become one overnight swap rate."""
        source, keys, index = self._source, [], names.known().index(rules["Index"].text())
        day_count = names.day_count(rules["FixedDayCounter"])
        scale = 365.25 / index.days_per_year if day_count != index.day_count else 1.0
        for pair in segment.all("Quotes/CompositeQuote"):
            swap, spread = pair["RateQuote"].text(), pair["SpreadQuote"].text()
            if swap in source.quotes and spread in source.quotes:
                keys.append(f"IR_SWAP/RATE/{index.currency}/{index.name[4:]}/2D/1D/{swap.rpartition('/')[2]}")
                source.kept[keys[-1]] = source.quotes[swap] - scale * source.quotes[spread]
        source.note(
            f"curve {index.name}", "each averaged swap is taken as a compounded one, at its rate less its spread"
        )
        frequency = str(parse_tenor(rules["FixedTenor"].text()))
        return {"quotes": keys, "index": index.name, "fixed_frequency": frequency, "fixed_day_count": day_count}

    def _basis(self, segment: Node, rules: Node) -> Table:
        """ORE calls the legs pay and receive, or long and short."""
        legs = []
        for new, old in (("Pay", "Long"), ("Receive", "Short")):
            index = rules[new + "Index"] or rules[old + "Index"]
            curve = segment["ProjectionCurve" + new] or segment["ProjectionCurve" + old]
            paid = (rules[new + "Frequency"] or rules[old + "PayTenor"]).text("")
            legs.append((index, curve, paid if as_tenor(paid) else FREQUENCIES.get(paid)))
        if not (rules["SpreadOnRec"] or rules["SpreadOnShort"] or rules["LongMinusShort"]).flag(True):
            legs.reverse()
        table: Table = {"payment_lag": 0, "end_of_month": False}
        for prefix, (index, curve, every) in zip(("", "other_"), legs, strict=True):
            table |= self._projected(index, [curve], prefix) | {prefix + "frequency": every}
        first = names.known().index(table["index"])
        table["calendar"] = (first.calendar if first.tenor else first.fixing_calendar).name
        table["sub_periods"] = any(every for *_, every in legs) or None
        if rules.tag == "TenorBasisTwoSwap":
            frequency, day_count = rules["ShortFixedFrequency"], rules["ShortFixedDayCounter"]
            rules["LongFixedFrequency"].accept(frequency.text())
            rules["LongFixedDayCounter"].accept(day_count.text())
            table |= {"two_swaps": True, "calendar": names.calendar(rules["Calendar"])}
            table |= {"fixed_frequency": frequency.choice(FREQUENCIES), "fixed_day_count": names.day_count(day_count)}
        return table

    def _forward(self, segment: Node, rules: Node) -> Table:
        if (factor := rules["PointsFactor"].number()) <= 0:
            rules["PointsFactor"].fail("it must be positive")
        calendar = names.calendar(rules["AdvanceCalendar"], "") or None
        return {"spot_lag": rules["SpotDays"].count(), "pip": 1 / factor, "calendar": _if_known(calendar)}

    def _cross_currency(self, segment: Node, rules: Node) -> Table:
        curves = [segment["ProjectionCurveDomestic"], segment["ProjectionCurveForeign"]]
        resets = rules["IsResettable"].flag()
        if not rules["FlatIndexIsResettable"].flag(True) and resets:
            rules["FlatIndexIsResettable"].refuse("a notional that resets on the leg with the spread")
        table: Table = {
            "resets": resets,
            "spot_lag": rules["SettlementDays"].count(),
            "end_of_month": rules["EOM"].flag(),
        }
        table["calendar"] = _if_known(names.calendar(rules["SettlementCalendar"]))
        for prefix, role in (("", "Flat"), ("other_", "Spread")):
            table |= self._projected(rules[role + "Index"], curves, prefix)
            if table[prefix + "curve"] is None:
                rules[role + "Index"].refuse("an index with no projection curve")
        return table


def _if_known(calendar: str | None) -> str | None:
    """A calendar that we do not know leaves the pair's own."""
    try:
        return names.known().calendar(calendar).name if calendar else None
    except InputError:
        return None


def _id_of(spec: str) -> str:
    return spec.split("/", 2)[2] if spec.startswith("Yield/") and spec.count("/") > 1 else spec
