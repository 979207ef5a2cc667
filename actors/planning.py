"""Shares the trades out among the shards, and the models among the model actors."""

import time
from collections.abc import Callable, Iterable

from ..market_data.keys import keys_of, kind_of
from ..pricing.graph.calibrator import Calibrator
from ..pricing.graph.parts import GraphParts
from ..pricing.markets.credit.declaration import HAZARD_RATES, SPREADS, UPFRONTS
from ..pricing.portfolio.census import Census
from ..pricing.portfolio.placement import Placement
from ..pricing.portfolio.setup import Setup
from .peers import Current
from .state.journal import Journal

_NUDGES = (0.0, 0.1, -0.1, 0.1)  # in each quote's own unit. The first fit is cold, and loads the kernels


def planned(
    epoch: Callable[[], Current], journal: Journal, shards: int, model_actors: int = 1
) -> tuple[Placement, GraphParts]:
    if shards == model_actors == 1:
        return Placement(), GraphParts()
    layout = (current := epoch()).layout
    census = Census(layout, journal.everything(journal.end()))
    placement = Placement.planned(census, shards) if shards > 1 else Placement()
    if model_actors == 1:
        return placement, GraphParts()
    costs = _refit_seconds(current, census.models)
    return placement, GraphParts.planned(layout.graph, costs, model_actors, layout.settings.currency)


def _refit_seconds(current: Current, names: Iterable[str]) -> dict[str, float]:
    """Of these models and those that they rest on, when every quote moves."""
    graph, market = current.layout.graph, current.setup.market
    calibrator, seconds = Calibrator(graph, market), dict[str, list[float]]()
    for units in _NUDGES:
        calibrator.set_quotes({key: was + units * kind_of(key).unit_size(was) for key, was in market.quotes.items()})
        for model in graph.with_ancestors(names):
            started = time.thread_time()
            calibrator.refit(model.name)
            seconds.setdefault(model.name, []).append(time.thread_time() - started)
    return {name: min(own[1:]) for name, own in seconds.items()}


def starts_with_xva(setup: Setup) -> bool:
    """Unless the desk says, it does if it has netting sets or credit quotes."""
    settings = setup.settings
    if settings.xva.live != "auto":
        return settings.xva.live == "always"
    return bool(settings.netting_sets or keys_of(setup.market.quotes, SPREADS, UPFRONTS, HAZARD_RATES))
