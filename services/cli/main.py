"""The commands and their options."""

import os
import sys
from collections.abc import Callable
from enum import StrEnum
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

DEFAULT_PORT = 8750

app = typer.Typer(
    help="Live PV and greeks for trading desks, on Ray and Redis.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

Url = Annotated[str, Option(envvar="RISKWIRE_URL", help="The running service's address.")]
Duration = Annotated[float | None, Option(min=0, metavar="S", help="Stop after this many seconds.")]
Shards = Annotated[int, Option(min=1, max=1024, help="Pricing shards.")]
DayFirst = Annotated[bool | None, Option("--day-first/--month-first", help="How to read 03/04/2031.")]
DecimalComma = Annotated[bool | None, Option("--decimal-comma/--decimal-point", help="How to read 1,250.")]
_DEFAULT_URL = f"http://127.0.0.1:{DEFAULT_PORT}"

_INPUTS = {
    "folder": Annotated[Path | None, Argument(metavar="[DESK]", help="A desk folder, which holds desk.toml.")],
    "market": Annotated[Path | None, Option(metavar="F", help="Quotes: rows of date, key and value.")],
    "trades": Annotated[list[Path] | None, Option(metavar="F", help="CSV, Excel, Parquet, JSON or XML. Repeatable.")],
    "fixings": Annotated[Path | None, Option(metavar="F", help="Past fixings: rows of date, index and value.")],
    "limits": Annotated[Path | None, Option(metavar="F", help="Rows of id, book, measure, warn and limit.")],
    "currency": Annotated[str | None, Option(help="The reporting currency. USD unless the desk says.")],
    "date": Annotated[str | None, Option(help="The valuation date. The market file's unless the desk says.")],
    "party": Annotated[str | None, Option(help="Which party we are, in FpML files.")],
    "day_first": DayFirst,
    "decimal_comma": DecimalComma,
}


def with_desk(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the options that name a desk, and passes it the loaded desk as its first argument."""

    @wraps(command)
    def loaded(**options: Any) -> None:
        from ..desk.desk import Inputs, load_desk

        named = {name: value for name in _INPUTS if (value := options.pop(name)) is not None}
        command(load_desk(Inputs(**named)), **options)

    shared = [Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=kind) for name, kind in _INPUTS.items()]
    own = [one.replace(kind=Parameter.KEYWORD_ONLY) for one in list(signature(command).parameters.values())[1:]]
    loaded.__dict__["__signature__"] = signature(command).replace(parameters=shared + own)
    loaded.__annotations__ = {one.name: one.annotation for one in shared + own}
    return loaded


class Format(StrEnum):
    table = "table"
    json = "json"
    csv = "csv"
    parquet = "parquet"
    xlsx = "xlsx"


@app.command()
def demo(
    trades: Annotated[int, Option(min=1, metavar="N", help="How many trades.")] = 2000,
    duration: Duration = None,
    shards: Shards = 1,
    port: Annotated[int | None, Option(help=f"The API's port. {DEFAULT_PORT} if free, else any.")] = None,
) -> None:
    """Run the synthetic sample desk on a simulated feed, with Redis and Ray embedded."""
    from .live import run_demo

    run_demo(trades, duration, shards, DEFAULT_PORT if port is None else port, port is None)


@app.command()
def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="A new or empty folder.")],
    trades: Annotated[int, Option(min=1, metavar="N", help="How many trades.")] = 200,
) -> None:
    """Write the synthetic sample desk as files to edit."""
    from ..sample.desk import write_sample_desk

    write_sample_desk(folder, trades)
    typer.echo(f"Wrote a synthetic desk of {trades} trades. Next: riskwire price {folder}")


@app.command("import")
def import_ore(
    setup: Annotated[Path, Argument(metavar="ORE_XML", help="The ore.xml that names the other files.")],
    folder: Annotated[Path, Argument(metavar="DIR", help="A new or empty folder.")],
) -> None:
    """Turn a set-up of the Open Source Risk Engine into a desk folder, and list what could not be carried over."""
    from ...market_data.problems import printable
    from ..importers.ore.setup import import_setup

    notes = import_setup(setup, folder)
    typer.echo("\n".join(["Not carried over:", *(f"  {printable(note)}" for note in notes)]))
    typer.echo(f"Wrote a desk. Next: riskwire price {folder}")


@app.command()
@with_desk
def check(desk: Any, verbose: Annotated[bool, Option(help="List every quote that is left out.")] = False) -> None:
    """List every problem in the inputs, and the models inferred from them."""
    from .check import check_desk

    raise typer.Exit(check_desk(desk, verbose))


@app.command()
@with_desk
def price(
    desk: Any,
    ladder: Annotated[bool, Option("--ladder", help="Show each book's delta to every quote.")] = False,
    by_trade: Annotated[bool, Option("--by-trade", help="List every trade, and give the ladder by trade.")] = False,
    output_format: Annotated[Format | None, Option("--format", help="By default, from --output's ending.")] = None,
    output: Annotated[Path | None, Option(metavar="F", help="Write to this file.")] = None,
) -> None:
    """Value every trade once, in this process. Exits 1 if some trades failed, 2 on unusable input."""
    from . import output as to
    from .price import price_desk

    raise typer.Exit(price_desk(desk, ladder, by_trade, to.Output(output_format, output)))


OutputFormat = Annotated[Format | None, Option("--format", help="By default, from --output's ending.")]
Output = Annotated[Path | None, Option(metavar="F", help="Write to this file.")]
Book = Annotated[str, Option(help="Only this book, with those below it.")]
Cluster = Annotated[
    str | None,
    Option(metavar="ADDRESS", help='Your Ray cluster, or "embedded". By default only a long job starts Ray.'),
]


@app.command()
@with_desk
def reconcile(
    desk: Any,
    against: Annotated[Path, Option(metavar="F", help="Another system's PVs, a row a trade.")],
    id_column: Annotated[str | None, Option(help="The heading of its trade ids.")] = None,
    pv_column: Annotated[str | None, Option(help="The heading of its PVs.")] = None,
    tolerance: Annotated[float, Option(min=0, help="A difference that is no break, as an amount.")] = 1.0,
    output_format: OutputFormat = None,
    output: Output = None,
) -> None:
    """Compare PVs with another system's, largest differences first. Exits 1 if there is a break."""
    from . import output as to
    from .reconcile import reconcile

    raise typer.Exit(reconcile(desk, against, (id_column, pv_column), tolerance, to.Output(output_format, output)))


@app.command()
@with_desk
def cashflows(
    desk: Any,
    trade: Annotated[list[str] | None, Option(metavar="ID", help="Only this trade. May be repeated.")] = None,
    output_format: OutputFormat = None,
    output: Output = None,
) -> None:
    """List expected cash flows, with their periods, rates and discount factors."""
    from . import output as to
    from .reconcile import cash_flows

    raise typer.Exit(cash_flows(desk, trade or [], to.Output(output_format, output)))


@app.command()
@with_desk
def stress(
    desk: Any,
    stresses: Annotated[Path | None, Option(metavar="F", help="Rows of stress, quotes, how and shift.")] = None,
    book: Book = "",
    ray: Cluster = None,
    output_format: OutputFormat = None,
    output: Output = None,
) -> None:
    """Show each book's P&L under each stress. Exits 1 if a trade or a scenario has no value."""
    from .scenarios import Run, show_stresses

    file = stresses and str(stresses.absolute())
    raise typer.Exit(show_stresses(Run(desk, output_format, output, stresses=file, history=()), book, ray))


@app.command()
@with_desk
def ladder(
    desk: Any,
    underlying: Annotated[str, Option(help="A currency pair, an equity, or a currency for its rates.")],
    spots: Annotated[str | None, Option(metavar="-5,0,5", help="Moves in percent; of rates, in bp.")] = None,
    vols: Annotated[str | None, Option(metavar="-1,0,1", help="Moves in points; of normal vols, in bp.")] = None,
    book: Book = "",
    ray: Cluster = None,
    output_format: OutputFormat = None,
    output: Output = None,
) -> None:
    """Show a book's P&L over a grid of moves in one underlying and its volatility."""
    from .scenarios import Run, show_ladder

    job = Run(desk, output_format, output, stresses="", history=())
    raise typer.Exit(show_ladder(job, book, underlying, spots, vols, ray))


@app.command()
@with_desk
def var(
    desk: Any,
    history: Annotated[list[Path] | None, Option(metavar="F", help="Past levels, headed by quote keys.")] = None,
    days: Annotated[int | None, Option(min=1, metavar="N", help="How many of the latest moves to use.")] = None,
    horizon: Annotated[int | None, Option(min=1, metavar="N", help="The days that each move spans.")] = None,
    confidence: Annotated[float | None, Option(help="Of the value at risk, such as 0.99.")] = None,
    by_scenario: Annotated[bool, Option("--by-scenario", help="List the P&L of each day's move.")] = False,
    book: Book = "",
    ray: Cluster = None,
    output_format: OutputFormat = None,
    output: Output = None,
) -> None:
    """Show historical value at risk and expected shortfall, by full revaluation."""
    from .scenarios import Run, show_var

    files = [{"file": str(path.absolute())} for path in history] if history else None
    window = {"days": days, "horizon_days": horizon, "confidence": confidence}
    job = Run(desk, output_format, output, stresses="", history=files, **window)
    raise typer.Exit(show_var(job, book, by_scenario, ray))


@app.command()
@with_desk
def hedge(
    desk: Any,
    using: Annotated[Path, Option(metavar="F", help="The instruments to hedge with, as a trades file.")],
    book: Book = "",
    output_format: OutputFormat = None,
    output: Output = None,
) -> None:
    """Suggest the amounts of some instruments that leave a book with the least risk."""
    from .scenarios import Run, show_hedge

    raise typer.Exit(show_hedge(Run(desk, output_format, output, stresses=""), book, using))


@app.command()
@with_desk
def run(
    desk: Any,
    redis: Annotated[str | None, Option(envvar="RISKWIRE_REDIS", metavar="URL", help="Your Redis.")] = None,
    ray: Annotated[str | None, Option(metavar="ADDRESS", help="Your Ray cluster.")] = None,
    shards: Shards = 1,
    state: Annotated[Path | None, Option(metavar="DIR", help="Keep bookings and ticks here between runs.")] = None,
    prefix: Annotated[str, Option(help="What the Redis keys start with.")] = "riskwire",
    host: Annotated[str, Option(help="Beyond loopback, RISKWIRE_TOKEN must be set.")] = "127.0.0.1",
    port: Annotated[int, Option(help="0 takes any free port.")] = DEFAULT_PORT,
    record: Annotated[Path | None, Option(metavar="DIR", help="Record every version here, for replay.")] = None,
    webhook: Annotated[str | None, Option(envvar="RISKWIRE_WEBHOOK", metavar="URL", help="Post alerts here.")] = None,
    audit: Annotated[float, Option(min=0, metavar="S", help="Seconds between full revaluations; 0 for none.")] = 600,
    autoscaling: Annotated[bool, Option("--autoscaling", help="Ask Ray for nodes as they are needed.")] = False,
    duration: Duration = None,
) -> None:
    """Run the live service. What is not named is embedded."""
    from ...infra.streams import with_password
    from ..service import Deployment
    from .live import run_service

    redis = redis and with_password(redis, os.environ.get("RISKWIRE_REDIS_PASSWORD"))
    options = (record, webhook, audit, _token("RISKWIRE_READER_TOKEN"), autoscaling)
    run_service(desk, Deployment(redis, ray, shards, state, prefix, host, port, _token(), *options), duration)


@app.command()
def feed(
    file: Annotated[Path | None, Argument(metavar="[FILE]", help="Rows of time, key and value.")] = None,
    simulate: Annotated[bool, Option("--simulate", help="Send synthetic, correlated ticks.")] = False,
    speed: Annotated[
        float | None, Option(min=1e-6, metavar="X", help="Times real time. A file goes flat out without.")
    ] = None,
    fx_base: Annotated[str | None, Option(help="The columns are currencies, priced per one of this.")] = None,
    symbols: Annotated[Path | None, Option(metavar="F", help="Rows of a vendor's symbol, our key and a scale.")] = None,
    since: Annotated[str | None, Option(metavar="TIME", help="Skip earlier ticks.")] = None,
    until: Annotated[str | None, Option(metavar="TIME", help="Skip later ticks.")] = None,
    seed: Annotated[int | None, Option(min=0, help="Makes a simulation repeatable.")] = None,
    duration: Duration = None,
    day_first: DayFirst = None,
    decimal_comma: DecimalComma = None,
    url: Url = _DEFAULT_URL,
) -> None:
    """Send ticks to a running service. Exits 1 if some were refused."""
    from ...market_data.readers.cells import Notation
    from ..client import ServiceClient
    from .feed import TickFile, send_feed

    if (file is None) != simulate:
        raise typer.BadParameter("give either a tick file or --simulate")
    source = TickFile(file, Notation(decimal_comma, day_first), fx_base, since, until, symbols) if file else None
    raise typer.Exit(send_feed(ServiceClient(url, _token()), source, speed, seed, duration))


@app.command()
def watch(
    depth: Annotated[int, Option(min=1, help="Levels of the book tree to show.")] = 3,
    duration: Duration = None,
    url: Url = _DEFAULT_URL,
) -> None:
    """Show the live table of a running service."""
    from ..client import ServiceClient
    from .signals import stopping
    from .watch import watch_service

    with stopping(duration) as stop:
        watch_service(ServiceClient(url, _token() or _token("RISKWIRE_READER_TOKEN")), stop, depth)


@app.command()
def roll(
    fixing: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="One of today's. May be repeated.")] = None,
    url: Url = _DEFAULT_URL,
) -> None:
    """Close a running service's day: take fixings, exercise, settle cash, and move to the next weekday."""
    from ..client import ServiceClient
    from .roll import roll_service

    roll_service(ServiceClient(url, _token()), fixing or [])


@app.command()
def replay(
    recording: Annotated[Path, Argument(metavar="DIR", help="What run --record wrote.")],
    at: Annotated[str | None, Option(metavar="TIME", help="Show the risk at this time, such as 14:32.")] = None,
    products: Annotated[list[Path] | None, Option(metavar="F", help="A file of the desk's own products.")] = None,
    as_json: Annotated[
        bool, Option("--json", help="Print JSON. With --at, it has every trade and the ladder.")
    ] = False,
) -> None:
    """Play a recording again, alerts included. Exits 1 if anything differs from what was recorded."""
    from .replay import replay

    raise typer.Exit(replay(recording, at, products or [], as_json))


@app.command()
def paper(
    effort: Annotated[float, Option(min=0.001, max=100, metavar="X", help="Scales the number of paths.")] = 1.0,
) -> None:
    """Print Grzelak and Oosterlee's tables beside our hybrid models'. Exits 1 if one is outside its bound."""
    from .paper import print_paper

    raise typer.Exit(print_paper(effort))


def _token(variable: str = "RISKWIRE_TOKEN") -> str | None:
    # Not an option: a command line is visible to every user of the machine.
    return os.environ.get(variable, "").strip() or None


def main() -> None:
    from ...infra.errors import StartError, UnavailableError
    from ...infra.threads import ONE_THREAD
    from ...market_data.problems import InputError, printable

    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    try:
        app()
    except (InputError, StartError, UnavailableError) as error:
        for line in str(error).split("\n"):
            print(f"error: {printable(line)}", file=sys.stderr)
        sys.exit(2)
