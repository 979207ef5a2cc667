"""Full valuations. They take nothing but plain data, so any process on any node can run them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

from ...market_data.problems import InputError
from ..adjusters.base import Base
from ..adjusters.exotic import Exotic, exotic_in
from ..adjusters.valuation import full_valuation
from ..graph.layout import MarketLayout
from ..graph.model import CalibrationError, ModelState
from ..markets.view import MarketView, SlowFit
from ..numerics.containment import contained, is_foreign
from ..primitives.flows import FlowTable
from ..primitives.valuer import Valuer
from ..products.registry import read_product
from .trade_rows import fingerprint

Result = TypeVar("Result")

_MOST_CAUTION = 20.0
_FORGETTING = 0.8  # the share of its caution that a trade keeps from one base to the next
_NEGLIGIBLE = 2e-6  # of the notional


class Due(NamedTuple):
    """A trade to value. `adjusted` and `estimate` are what its last base makes of this same market."""

    row: Mapping[str, str]
    urgency: float
    base: Base | None = None
    adjusted: float = 0.0
    estimate: float = 0.0


class Job(NamedTuple):
    version: int
    time: float
    states: Mapping[str, ModelState]
    trades: Sequence[Due]


class Revalued(NamedTuple):
    """`errors` are those of the adjusted figures that the new bases replace, as shares of their notionals."""

    bases: dict[str, Base]
    fits: dict[str, SlowFit]
    errors: list[float]


def exotic_of(row: Mapping[str, str], layout: MarketLayout) -> Exotic:
    table = FlowTable(Valuer(layout.for_trade(row)))
    read_product(row, table.layout).compile(table)
    return exotic_in(table, 0)


def guarded(exotic: Exotic, row: Mapping[str, str], work: Callable[[], Result], is_slow: bool = False) -> Result:
    """Under a deadline, if the exotic or its model is a desk's own."""
    if not any(map(is_foreign, code := exotic.code)):
        return work()
    return contained(work, "its model's or its product's code", code, fingerprint(row), is_slow)


def revalue(
    layout: MarketLayout, job: Job, previous: Mapping[str, SlowFit], after_each: Callable[[], None] | None = None
) -> Revalued:
    market, bases, errors = MarketView(layout, job.states, previous), {}, []
    for due in job.trades:
        stamp = Base(fingerprint(due.row), job.version, job.time)
        try:
            exotic = exotic_of(due.row, layout)
            base = guarded(
                exotic, due.row, partial(full_valuation, exotic, market.for_trade(due.row), stamp), is_slow=True
            )
        except Exception as error:  # whatever goes wrong in one trade's model must fail that trade alone
            base = failed_base(due, job, cause_of(error))
        else:
            if due.base and due.base.is_valued:
                errors.append((gap := abs(base.pv - due.adjusted)) / exotic.payoff.notional)
                base = replace(base, caution=max(base.caution, _caution(due, gap, exotic.payoff.notional)))
        bases[due.row["id"]] = base
        if after_each:
            after_each()
    return Revalued(bases, market.fits, errors)


def failed_base(due: Due, job: Job, cause: str) -> Base:
    """With its last good figures, if it has any."""
    return replace(due.base or Base(fingerprint(due.row), 0, 0.0), version=job.version, time=job.time, fault=cause)


def cause_of(error: Exception) -> str:
    return str(error) if isinstance(error, InputError | CalibrationError) else f"its model broke: {error!r}"


def _caution(due: Due, error: float, notional: float) -> float:
    """A trade whose estimate has just proved too low gets a larger one."""
    assert due.base is not None
    needed = 1.5 * due.base.caution * error / (due.estimate + _NEGLIGIBLE * notional)
    return float(min(max(needed, _FORGETTING * due.base.caution), _MOST_CAUTION))
