"""Exotics valued in full on moved markets. It takes nothing but plain data, so any process can do it."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ...adjusters.exotic import needs_of
from ...adjusters.valuation import full_value
from ...graph.layout import MarketLayout
from ...markets.view import MarketView, SlowFit
from ...portfolio.rebasing import cause_of, exotic_of, guarded
from .markets import ScenarioMarkets
from .values import Scenario


class Request(NamedTuple):
    """A trade in a scenario, which has this `place` among the others."""

    row: Mapping[str, str]
    place: int
    scenario: Scenario


class FullValue(NamedTuple):
    """Of a trade's exotic part, in the reporting currency. With a `fault`, there is none."""

    pv: float
    numerical_error: float
    fault: str | None = None


def full_values(layout: MarketLayout, quotes: Mapping[str, float], requests: Sequence[Request]) -> list[FullValue]:
    """Neighbours in the same scenario share its market, and the slow models fitted to it."""
    rows = {one.row["id"]: one.row for one in requests}
    exotics = {name: exotic_of(row, layout) for name, row in rows.items()}
    markets, found, fits = ScenarioMarkets(layout, quotes), [], dict[str, SlowFit]()
    markets.require(model for name, row in rows.items() for model in needs_of(exotics[name], layout.for_trade(row)))
    for own in (list(run) for _, run in groupby(requests, attrgetter("place"))):
        market = MarketView(layout, markets.moved(own[0].scenario), fits)
        for row, _, _ in own:
            try:
                exotic = exotics[row["id"]]
                value = guarded(exotic, row, partial(full_value, exotic, market.for_trade(row)), is_slow=True)
                found.append(FullValue(*market.fx_rate(exotic.payoff.currency) * np.array(value)))
            except Exception as error:  # whatever goes wrong in one trade's model must concern that trade alone
                found.append(FullValue(0.0, 0.0, cause_of(error)))
        fits = fits | market.fits
    return found
