"""One netting set's run, from plain data to plain data, so that any process can do it."""

from collections.abc import Mapping
from typing import NamedTuple

import pyarrow as pa

from ....market_data.market import MarketData
from ....market_data.problems import InputError
from ...adjusters.base import Base
from ...graph.calibrator import FollowingFits
from ...graph.layout import MarketLayout
from ...graph.model import CalibrationError, ModelState
from ...graph.xva_settings import NettingSet
from ...markets.view import MarketView
from .holdings import with_exposure
from .results import SetResult
from .simulation import SetSimulation

_fits: list[tuple[MarketLayout, FollowingFits]] = []  # those of this process


class SetJob(NamedTuple):
    terms: NettingSet
    trades: pa.Table
    bases: Mapping[str, Base]


def jobs_of(layout: MarketLayout, trades: pa.Table, bases: Mapping[str, Base]) -> list[SetJob]:
    """One for each set that has a trade, by id."""
    trades = with_exposure(trades)
    found = [(terms, trades.take(rows)) for terms, rows in layout.netting_sets.members(trades)]
    return [
        SetJob(terms, own, {name: bases[name] for name in own["id"].to_pylist() if name in bases})
        for terms, own in found
    ]


def view_of(layout: MarketLayout, states: Mapping[str, ModelState], terms: NettingSet) -> MarketView:
    return MarketView(layout.under(terms.csa_currencies), states)


def run_set(layout: MarketLayout, states: Mapping[str, ModelState], job: SetJob, with_risk: bool) -> SetResult | str:
    """Or else why it cannot be simulated."""
    try:
        return SetSimulation(view_of(layout, states, job.terms), *job).result(with_risk)
    except (InputError, CalibrationError) as error:
        return str(error)
    except Exception as error:  # whatever goes wrong in one set must concern that set alone
        return f"its simulation broke: {error!r}"


def run_on_quotes(layout: MarketLayout, moved: Mapping[str, float], job: SetJob, with_risk: bool) -> SetResult | str:
    """In a worker, which keeps its fits from one set to the next."""
    if not _fits or _fits[0][0] is not layout:
        _fits[:] = [(layout, FollowingFits(layout.graph, MarketData(layout.today, layout.opening_quotes)))]
    _fits[0][1].move(moved)
    return run_set(layout, _fits[0][1], job, with_risk)
