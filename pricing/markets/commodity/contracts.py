"""When a commodity's futures and their options expire."""

import re
from collections.abc import Sequence

import numpy as np

from ....market_data.arrays import Ints
from ....market_data.conventions.catalogue import Conventions
from ....market_data.dates.calendars import Roll
from ....market_data.dates.days import FIRST_DAY, LAST_DAY, MONTH_OF, MONTH_START, day_of, month_number
from ....market_data.problems import InputError
from ...graph.commodity_settings import ContractRule

_MONTH = re.compile(r"((?:19[89]|20\d)\d)-(0[1-9]|1[0-2])")


class Contracts:
    """A contract is known by its expiry. With no rule, they are the dates that the market quotes."""

    def __init__(self, quoted: Sequence[int] = ()) -> None:
        self.expiries = self.option_expiries = np.array(sorted(quoted), int)
        self.rule: ContractRule | None = None
        self.delivery_months = MONTH_OF[self.expiries]

    @classmethod
    def by_rule(cls, rule: ContractRule, conventions: Conventions) -> "Contracts":
        calendar, own = conventions.calendar(rule.calendar), cls()
        months = np.arange(MONTH_OF[FIRST_DAY] + 24, MONTH_OF[LAST_DAY])
        own.rule, own.delivery_months = rule, months[np.isin(months % 12 + 1, rule.months)]
        ending = own.delivery_months - rule.months_before
        anchors = np.minimum(MONTH_START[ending] + rule.day, MONTH_START[ending + 1]) - 1
        barred = np.array([day_of(when) for when in rule.not_on], int)
        if rule.not_before_new_year:
            barred = np.append(barred, calendar.adjust(MONTH_START[months[months % 12 == 0]] - 1, Roll.PRECEDING))

        def moved_back(days: Ints, count: int) -> Ints:
            days = calendar.advance(days, -count)
            while (is_barred := np.isin(days, barred)).any():
                days = np.where(is_barred, calendar.advance(days, -1), days)
            return days

        own.expiries = moved_back(calendar.adjust(anchors, Roll.PRECEDING), rule.days_before)
        own.option_expiries = moved_back(own.expiries, rule.option_days_before)
        return own

    def nearby(self, days: Ints, place: int = 1) -> Ints:
        """The contract that is first, second and so on to expire on or after each day. Past the last, that day."""
        if not len(self.expiries):
            return days
        found = self.expiries.take(np.searchsorted(self.expiries, days) + place - 1, mode="clip")
        return np.asarray(np.maximum(found, days))

    def of_month(self, text: str) -> int | None:
        """That for delivery in a month such as 2027-03. None if the text is not a month."""
        if not (match := _MONTH.fullmatch(text)):
            return None
        if self.rule is None:
            raise InputError("a contract month needs the commodity's `contracts` in desk.toml. Give the expiry date")
        if not (found := self.expiries[self.delivery_months == month_number(int(match[1]), int(match[2]))]).size:
            raise InputError(f"no contract is listed for {text}")
        return int(found[0])

    def delivering(self, day: int, place: int = 1) -> int:
        """The first, second and so on for delivery in that day's month or later."""
        return int(self.expiries.take(np.searchsorted(self.delivery_months, MONTH_OF[day]) + place - 1, mode="clip"))

    def option_expiry(self, expiry: int) -> int:
        """That of a contract's listed options. Any other date is its own."""
        place = int(np.searchsorted(self.expiries, expiry))
        return int(self.option_expiries[place]) if expiry in self.expiries[place : place + 1] else expiry

    def with_options_after(self, day: int, place: int = 1) -> int:
        """The contract whose options are first, second and so on to expire after a day."""
        return int(self.expiries.take(np.searchsorted(self.option_expiries, day, "right") + place - 1, mode="clip"))
