"""A past time, as a user writes it."""

import re
from datetime import datetime, time, timedelta

from ..market_data.problems import InputError, quoted


def moment_of(text: str, last: float, slack: float, name: str) -> float:
    """In seconds since 1970. A time with no zone is local.

    With no date, it is on the day of `last`, or on the day before if that is more than `slack` seconds after `last`.
    """
    try:
        if re.fullmatch(r"\d?\d:\d\d.*", text := text.strip()):
            clock = time.fromisoformat(text if text[2] == ":" else "0" + text)
            moment = datetime.combine(datetime.fromtimestamp(last, clock.tzinfo).date(), clock)
            return (moment - timedelta(days=moment.timestamp() > last + slack)).timestamp()
        # Eight digits are a date.
        if re.fullmatch(r"\d{9,11}(\.\d*)?", text):
            return float(text)
        return datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError):
        raise InputError(
            f"{name} {quoted(text)} is not a time such as 14:32 or 2026-06-15T14:32:05Z, or seconds since 1970"
        ) from None


def clock_text(seconds: float) -> str:
    return datetime.fromtimestamp(seconds).astimezone().isoformat(" ", "milliseconds")
