"""The par instruments of ORE's sensitivity configuration, as recipes."""

from collections.abc import Callable, Collection
from typing import Any

from ....market_data.conventions.indices import Index
from ....market_data.dates.days import parse_tenor
from ....market_data.problems import InputError
from ..elements import Node
from . import names
from .simulation_market import Sampled, discount_curve, listed
from .source import Source
from .yield_curves import FREQUENCIES

Table = dict[str, Any]


class ParCurve:
    """Of one curve, whose `shift` lists an instrument for each term. `others` are the desk's curves."""

    def __init__(self, source: Source, curve: Sampled, shift: Node, others: Collection[str]) -> None:
        self._source, self._curve, self._par, self._others = source, curve, shift["ParConversion"], others
        self._currency, self._label = curve.name[:3], curve.name[4:]
        self._own = None if curve.name == discount_curve(self._currency) else names.known().index(curve.name)
        self._is_single = self._par["SingleCurve"].flag(True)
        self._discount = {self._currency: curve.name if self._is_single else discount_curve(self._currency)}
        if self._par["DiscountCurve"] and not self._is_single:
            self._discount[self._currency] = self._curve_of(names.known().index(self._par["DiscountCurve"].text()))

    def recipe(self) -> Table:
        readers: dict[str, Callable[[Node, str], tuple[str, Table]]] = {
            "DEP": self._deposit,
            "FRA": self._fra,
            "FXF": self._forward,
            "IRS": self._swap,
            "OIS": self._overnight,
            "TBS": self._basis,
            "XBS": self._cross_currency,
        }
        kinds, segments = listed(self._par["Instruments"]), list[Table]()
        if len(kinds) != len(self._curve.terms):
            self._par["Instruments"].fail(f"it lists {len(kinds)} instruments for {len(self._curve.terms)} terms")
        conventions = {one.attribute("id"): one for one in self._par.all("Conventions/Convention")}
        for kind, term in zip(kinds, self._curve.terms, strict=True):
            if kind[:3] not in readers:
                self._par["Instruments"].refuse(kind)
            if kind not in conventions:
                self._par["Conventions"].fail(f"it has none for {kind}")
            key, table = readers[kind[:3]](self._source.convention(conventions[kind]), term)
            if not segments or segments[-1] != {"quotes": segments[-1]["quotes"]} | table:
                segments.append({"quotes": []} | table)
            segments[-1]["quotes"].append(key)
        return {"segments": segments, "discount": self._discount}

    def _curve_of(self, index: Index) -> str:
        if index.name not in self._others:
            raise InputError(f"the simulation market has no {index.name}")
        return index.name

    def _projected(self, index: Index) -> Table:
        """Only a discount curve's instruments can be projected on another curve than their own."""
        return {"index": index.name} | ({} if self._own or self._is_single else {"curve": self._curve_of(index)})

    def _deposit(self, rules: Node, term: str) -> tuple[str, Table]:
        family = "" if self._own else rules["Index"].text()
        index = self._own or names.known().index(names.known().index_name(family) or f"{family}-3M")
        return f"MM/RATE/{self._currency}/{self._label}/{index.spot_lag if index.tenor else 0}D/{term}", {
            "index": index.name
        }

    def _fra(self, rules: Node, term: str) -> tuple[str, Table]:
        index = names.known().index(rules["Index"].text())
        if not index.tenor or (forward := parse_tenor(term).months - index.tenor.months) < 0:
            rules["Index"].refuse(f"a FRA that ends in {term}")
        return f"FRA/RATE/{self._currency}/{self._label}/{forward}M/{index.tenor}", {"index": index.name}

    def _swap(self, rules: Node, term: str) -> tuple[str, Table]:
        if rules["FloatFrequency"]:
            rules["FloatFrequency"].refuse()
        fixed = {
            "calendar": names.calendar(rules["FixedCalendar"]),
            "fixed_frequency": rules["FixedFrequency"].choice(FREQUENCIES),
            "fixed_day_count": names.day_count(rules["FixedDayCounter"]),
        }
        return self._fixed_for(self._own or names.known().index(rules["Index"].text()), term, fixed)

    def _overnight(self, rules: Node, term: str) -> tuple[str, Table]:
        """ORE takes only the index from the convention."""
        return self._fixed_for(names.known().index(rules["Index"].text()), term, {})

    def _fixed_for(self, index: Index, term: str, fixed: Table) -> tuple[str, Table]:
        key = f"IR_SWAP/RATE/{self._currency}/{self._label}/{index.spot_lag}D/{index.tenor or '1D'}/{term}"
        return key, self._projected(index) | {"payment_lag": 0, "end_of_month": False} | fixed

    def _basis(self, rules: Node, term: str) -> tuple[str, Table]:
        legs: list[tuple[Index, Table]] = []
        for new, old in (("Pay", "Long"), ("Receive", "Short")):
            index = names.known().index((rules[new + "Index"] or rules[old + "Index"]).text())
            paid = (rules[new + "Frequency"] or rules[old + "PayTenor"]).text("")
            curve = self._curve.name if self._is_single and not self._own and legs else self._curve_of(index)
            legs.append(
                (
                    index,
                    {"index": index.name, "curve": curve}
                    | ({"frequency": FREQUENCIES.get(paid, paid)} if paid else {}),
                )
            )
        if not (rules["SpreadOnRec"] or rules["SpreadOnShort"]).flag(True):
            legs.reverse()
        tenors = "/".join(str(index.tenor or "1D") for index, _ in legs)
        table = legs[0][1] | {"other_" + name: value for name, value in legs[1][1].items()}
        return f"BASIS_SWAP/BASIS_SPREAD/{tenors}/{self._currency}/{self._label}/{term}", table | {"payment_lag": 0}

    def _forward(self, rules: Node, term: str) -> tuple[str, Table]:
        base, terms = rules["SourceCurrency"].text(), rules["TargetCurrency"].text()
        self._discount_both(base, terms)
        table = {"spot_lag": rules["SpotDays"].count(), "pip": 1e-4}
        return f"FXFWD/RATE/{base}/{terms}/{term}", table | {
            "calendar": names.calendar(rules["AdvanceCalendar"], "WEEKENDS")
        }

    def _cross_currency(self, rules: Node, term: str) -> tuple[str, Table]:
        flat, other = (names.known().index(rules[role + "Index"].text()) for role in ("Flat", "Spread"))
        if (resets := rules["IsResettable"].flag()) and not rules["FlatIndexIsResettable"].flag(True):
            rules["FlatIndexIsResettable"].refuse("a notional that resets on the leg with the spread")
        self._discount_both(flat.currency, other.currency)
        legs = "/".join(f"{index.currency}/{index.tenor or '1D'}" for index in (flat, other))
        return f"CC_BASIS_SWAP/BASIS_SPREAD/{legs}/{term}", {
            "index": flat.name,
            "curve": self._curve_of(flat),
            "other_index": other.name,
            "other_curve": self._curve_of(other),
            "resets": resets,
            "spot_lag": rules["SettlementDays"].count(),
            "calendar": names.calendar(rules["SettlementCalendar"]),
            "end_of_month": rules["EOM"].flag(),
        }

    def _discount_both(self, *currencies: str) -> None:
        if (
            self._own
            or self._currency not in currencies
            or not set(map(discount_curve, currencies)) <= set(self._others)
        ):
            raise InputError(f"an instrument in {' and '.join(currencies)} cannot set it")
        self._discount |= {code: discount_curve(code) for code in currencies}
