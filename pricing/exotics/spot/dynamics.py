"""What the engines need of a model. It moves the price over its forward, which starts at 1 and has no drift."""

from typing import NamedTuple, Protocol

from ....market_data.arrays import Floats
from .market import Scenarios


class Diffusion(NamedTuple):
    """Over a step, the log price's variance is `local` (steps by prices) times a factor with these grid `levels`.

    The factor starts at `start`, and is a square-root process in the time `clock`, with `terms` its mean reversion,
    long-run level, vol and correlation. One level means that it stands still.
    """

    local: Floats
    levels: Floats
    start: float
    clock: Floats
    terms: Floats


class Dynamics(Protocol):
    """`row` picks a shock."""

    name: str
    factors: int

    def options(self, scenarios: Scenarios, at: int, signs: Floats, strikes: Floats) -> Floats:
        """Undiscounted Europeans that expire at one of the times, by shock and strike."""

    def diffusion(self, scenarios: Scenarios, row: int, logs: Floats, forward_logs: Floats, fine: bool) -> Diffusion:
        """On a grid of logs, among which the forward lies at `forward_logs` at each time."""

    def paths(self, scenarios: Scenarios, row: int, normals: Floats) -> tuple[Floats, Floats]:
        """From normals by factor, step and path: the log-moneyness by time and path, and each step's variance."""
