"""A leg's ScheduleData, and its lists of values by period."""

from functools import cached_property

import numpy as np

from ....market_data.dates.calendars import Calendar, Roll
from ....market_data.dates.days import Tenor, as_tenor, date_of
from ....market_data.dates.schedules import AT_MATURITY, Periods, ScheduleRule, Stub, generate
from ....pricing.products.leg_terms import MOST_PERIODS
from ..elements import Node
from ..rows import Row, cells, dates
from . import names

_RULES = {"Forward": Stub.SHORT_BACK, "Backward": Stub.SHORT_FRONT, "Zero": Stub.SHORT_FRONT}
_AMORTISATIONS = ("FixedAmount", "RelativeToInitialNotional", "RelativeToPreviousNotional")
_SLACK_DAYS = 4  # a holiday may shorten the time between two repayments by this much


class Schedule:
    """`start` stands in for the first date if only one is listed."""

    def __init__(self, leg: Node, start: int = 0) -> None:
        self._leg, rules, listed = leg, leg["ScheduleData/Rules"], leg["ScheduleData/Dates"]
        self._calendar = names.calendar((rules or listed)["Calendar"], None if rules else "")
        self._roll = (rules or listed)["Convention"].choice(names.ROLLS, None if rules else "unadjusted")
        self._stub, self._month_end, self._frequency = Stub.SHORT_FRONT, False, AT_MATURITY
        self._end_roll, self._first, self._last, self.is_one_date = self._roll, 0, 0, False
        self._listed: list[int] = []
        if rules:
            self._read_rules(rules)
        else:
            listed.ignore("Tenor")
            days = sorted({one.day() for one in listed.all("Dates/Date")})
            self.is_one_date = len(days) == 1
            if len(days := [start, *days] if self.is_one_date and start else days) < 2:
                leg["ScheduleData"].fail("it needs Rules, or two Dates or more")
            self.start, *self._listed, self.end = days
            if not self._calendar:
                self._roll = self._end_roll = "unadjusted"
        if self.end <= self.start:
            leg["ScheduleData"].fail(f"the end, {date_of(self.end)}, is not after the start")
        self._payment_roll = leg["PaymentConvention"].choice(names.ROLLS, "following")
        self._payment_calendar = names.calendar(leg["PaymentCalendar"], "")
        if not (lag := leg["PaymentLag"].text("0").upper().removesuffix("D")).isdecimal() or int(lag) > 30:
            leg["PaymentLag"].refuse()
        self._lag = int(lag)

    def _read_rules(self, rules: Node) -> None:
        self.start, self.end = rules["StartDate"].day(), rules["EndDate"].day()
        self._stub, self._month_end = rules["Rule"].choice(_RULES, Stub.SHORT_BACK), rules["EndOfMonth"].flag()
        self._end_roll = rules["TermConvention"].choice(names.ROLLS, self._roll)
        text = rules["Tenor"].text().upper()
        if rules["Rule"].text("").lower() != "zero" and text not in ("1T", "0D"):
            tenor = as_tenor(text)
            if tenor is None or not 0 < (self.end - self.start) / 365 <= tenor.years * MOST_PERIODS:
                rules["Tenor"].refuse()
            self._frequency = Tenor(tenor.months, tenor.days)
        self._first, self._last = (rules[name].day() if rules[name] else 0 for name in ("FirstDate", "LastDate"))
        # A regular date anchors our rolls, where ORE's Rule alone says which way they run.
        if self._stub is Stub.SHORT_BACK and self._last:
            self._first = self._first or self.start
        elif self._stub is Stub.SHORT_FRONT and self._first:
            self._last = self._last or self.end

    def columns(self) -> Row:
        rolled = "unadjusted" not in (self._roll, self._end_roll) and not self._payment_calendar
        return cells(
            start=date_of(self.start),
            end=date_of(self.end),
            dates=dates(self._listed),
            frequency=self._frequency if self._frequency != AT_MATURITY else None if self._listed else "term",
            calendar=self._calendar or "WEEKENDS",
            roll=self._roll,
            end_roll=self._end_roll != self._roll and self._end_roll,
            stub=self._stub,
            end_of_month=self._month_end,
            first_regular=(self._first and date_of(self._first)) or None,
            last_regular=(self._last and date_of(self._last)) or None,
            payment_lag=self._lag,
            payment_roll=not rolled and self._payment_roll,
            payment_calendar=self._payment_calendar,
        )

    @cached_property
    def periods(self) -> Periods:
        def calendar(name: str) -> Calendar:
            return names.known().calendar(name or "WEEKENDS")

        rule = ScheduleRule(self._frequency, calendar(self._calendar), Roll(self._roll), self._stub, self._month_end)
        rule = rule._replace(
            payment_lag=self._lag,
            dates=tuple(self._listed),
            end_roll=Roll(self._end_roll),
            payment_roll=Roll(self._payment_roll),
            payment_calendar=calendar(self._payment_calendar or self._calendar),
        )
        periods = generate(rule, *np.array([[self.start, self.end, self._first, self._last]]).T)
        if not len(periods.start):
            self._leg["ScheduleData"].fail("start and end fall on the same business day")
        return periods

    def values(self, nodes: list[Node]) -> list[tuple[int, float]]:
        """Each period's start and value. A list goes period by period, unless its entries have a startDate."""
        numbers = [node.number() for node in nodes]
        dated = [node for node in nodes if node.attribute("startDate")]
        if len(numbers) < 2:
            return [(self.start, number) for number in numbers]
        starts = self.periods.start.tolist()
        if dated:
            days = [node.day("startDate") for node in nodes[1:]]
            if days != sorted(days):
                nodes[1].fail("the startDate attributes must rise")
            return [(start, numbers[sum(day <= start for day in days)]) for start in starts]
        if len(set(numbers[len(starts) - 1 :])) > 1:
            nodes[-1].fail(f"there are {len(numbers)} values for {len(starts)} periods")
        return [(start, numbers[min(place, len(numbers) - 1)]) for place, start in enumerate(starts)]

    def notionals(self) -> list[tuple[int, float]]:
        given = self.values(self._leg.all("Notionals/Notional")) or self._leg["Notionals"].fail("it is missing")
        if not (blocks := self._leg.all("Amortizations/AmortizationData")):
            return given
        starts = self.periods.start.tolist()
        amounts = [given[min(place, len(given) - 1)][1] for place in range(len(starts))]
        for block in blocks:
            kind, size = block["Type"].choice({name: name for name in _AMORTISATIONS}), block["Value"].number()
            first = block["StartDate"].day() if block["StartDate"] else 0
            stop = block["EndDate"].day() if block["EndDate"] else self.end
            every, last = as_tenor(block["Frequency"].text("0D")), 0
            if every is None:
                block["Frequency"].refuse()
            floor = -np.inf if block["Underflow"].flag() else 0.0
            for place, day in enumerate(starts[1:], 1):
                if first <= day < stop and (not last or day > every.after(last) - _SLACK_DAYS):
                    of = (1.0, amounts[0], amounts[place - 1])[_AMORTISATIONS.index(kind)]
                    amounts[place], last = max(amounts[place - 1] - size * of, floor), day
                elif last:
                    amounts[place] = amounts[place - 1]
        return list(zip(starts, amounts, strict=True))
