"""One period's option, as a primitive."""

from functools import partial

from .....market_data.fixings import missing_fixing
from .....market_data.problems import InputError
from ....primitives.flows import FlowTable
from ....primitives.options.kernel import CALL
from ....primitives.options.payoffs import warn_if_extrapolated
from ....primitives.options.surface import SmilePoint, Surface
from .inference import add_on_grid, caplet_surface
from .underlyings import Caplet


def add_caplet(flows: FlowTable, caplet: Caplet, payoff: int, strike: float, amount: float) -> None:
    if not caplet.weight:
        return caplet.add_unit(flows, amount * max((1 if payoff == CALL else -1) * (caplet.constant - strike), 0.0))
    assert caplet.style.index is not None
    if flows.looks_back:
        raise InputError(missing_fixing(caplet.style.index.name, caplet.last_fixing))
    surface = caplet_surface(flows, caplet.style.index)
    warn_if_extrapolated(flows, surface, caplet.last_fixing)
    if add_on_grid(flows, surface, caplet, 1.0 if payoff == CALL else -1.0, strike, amount):
        return None
    point = partial(_smile_point, surface, caplet, flows.layout.today)
    underlying = flows.underlying(
        caplet, surface, point, partial(caplet.add_rate, flows), partial(caplet.add_unit, flows)
    )
    flows.add_option(underlying, payoff, strike, amount)


def _smile_point(surface: Surface, caplet: Caplet, today: int) -> SmilePoint:
    return SmilePoint(surface.locate(caplet.last_fixing).blends, caplet.years(today), caplet.years(today + 1))
