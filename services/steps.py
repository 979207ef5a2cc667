"""The steps of a ladder, as a user lists them."""

import math

from ..market_data.problems import InputError, quoted


def parse_steps(text: str | None, name: str) -> list[float]:
    try:
        steps = [float(part) for part in (text or "").replace(",", " ").split()]
    except ValueError:
        steps = [math.nan]
    if not all(map(math.isfinite, steps)):
        raise InputError(f"{name}: {quoted(text)} is not a list of plain numbers, such as -5,0,5")
    return steps
