"""The riskwire command."""

import gc
import os
import sys
from collections.abc import Callable

import typer

from .commands import desks, estimation, live, scenarios

_COMMANDS: dict[str, Callable[..., None]] = {
    "demo": live.demo,
    "init": desks.init,
    "import": desks.import_ore,
    "check": desks.check,
    "price": desks.price,
    "solve": desks.solve,
    "models": desks.models,
    "reconcile": desks.reconcile,
    "cashflows": desks.cashflows,
    "stress": scenarios.stress,
    "ladder": scenarios.ladder,
    "var": scenarios.var,
    "hedge": scenarios.hedge,
    "xva": scenarios.xva,
    "estimate": estimation.estimate,
    "run": live.run,
    "user": live.user,
    "feed": live.feed,
    "watch": live.watch,
    "fixings": live.fixings,
    "roll": live.roll,
    "breaks": live.breaks,
    "history": live.history,
    "backtest": scenarios.backtest,
    "replay": live.replay,
    "paper": desks.paper,
}

app = typer.Typer(
    help="Live PV and greeks for trading desks, on Ray and Redis.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for _name, _command in _COMMANDS.items():
    app.command(_name)(_command)


def main() -> None:
    from ...infra.errors import StartError, UnavailableError
    from ...infra.threads import ONE_THREAD
    from ...market_data.problems import InputError, printable

    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    # Starting up makes many objects and little garbage. At the usual threshold, collecting is a sixth of its time.
    gc.set_threshold(20_000)
    try:
        app()
    except (InputError, StartError, UnavailableError) as error:
        for line in str(error).split("\n"):
            print(f"error: {printable(line)}", file=sys.stderr)
        sys.exit(2)
