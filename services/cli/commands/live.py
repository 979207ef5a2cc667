"""The commands that run the service, or work with a running or recorded one."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from ....actors import MOST_MODEL_ACTORS
from .options import (
    DEFAULT_PORT,
    DEFAULT_URL,
    Authority,
    DayFirst,
    DecimalComma,
    Duration,
    Shards,
    Url,
    with_desk,
)


def demo(
    trades: Annotated[int, Option(min=1, metavar="N", help="How many trades.")] = 2000,
    duration: Duration = None,
    shards: Shards = 1,
    port: Annotated[int | None, Option(help=f"The API's port. {DEFAULT_PORT} if free, else any.")] = None,
) -> None:
    """Run the synthetic sample desk on a simulated feed, with Redis and Ray embedded."""
    from ..demo import run_demo

    run_demo(trades, duration, shards, DEFAULT_PORT if port is None else port, port is None)


@with_desk
def run(
    desk: Any,
    redis: Annotated[str | None, Option(envvar="RISKWIRE_REDIS", metavar="URL", help="Your Redis.")] = None,
    ray: Annotated[str | None, Option(metavar="ADDRESS", help="Your Ray cluster.")] = None,
    shards: Shards = 1,
    model_actors: Annotated[
        int, Option(min=1, max=MOST_MODEL_ACTORS, metavar="N", help="Actors that refit the models.")
    ] = 1,
    standby: Annotated[bool, Option("--standby", help="Wait, and take over when the prefix is free.")] = False,
    state: Annotated[Path | None, Option(metavar="DIR", help="Keep bookings and ticks here between runs.")] = None,
    cache: Annotated[
        Path | None, Option(metavar="DIR", help="Keep compiled books here. By default, in --state.")
    ] = None,
    prefix: Annotated[str, Option(help="What the Redis keys start with.")] = "riskwire",
    host: Annotated[str, Option(help="Beyond loopback, it needs RISKWIRE_TOKEN or --users.")] = "127.0.0.1",
    port: Annotated[int, Option(help="0 takes any free port.")] = DEFAULT_PORT,
    record: Annotated[Path | None, Option(metavar="DIR", help="Record every version here, for replay.")] = None,
    history: Annotated[Path | None, Option(metavar="DIR", help="Keep history here. By default, in --state.")] = None,
    webhook: Annotated[str | None, Option(envvar="RISKWIRE_WEBHOOK", metavar="URL", help="Post alerts here.")] = None,
    audit: Annotated[float, Option(min=0, metavar="S", help="Seconds between full revaluations; 0 for none.")] = 600,
    autoscaling: Annotated[bool, Option("--autoscaling", help="Ask Ray for nodes as they are needed.")] = False,
    users: Annotated[Path | None, Option(metavar="F", help="Named users and roles, from `riskwire user`.")] = None,
    tls_cert: Annotated[Path | None, Option(metavar="F", help="Serve HTTPS with this PEM certificate chain.")] = None,
    tls_key: Annotated[Path | None, Option(metavar="F", help="The certificate's private key.")] = None,
    duration: Duration = None,
) -> None:
    """Run the live service. What is not named is embedded."""
    from ....infra.streams import with_password
    from ....market_data.problems import InputError
    from ...desk.user_files import read_users
    from ...service import Deployment
    from ..live import run_service

    redis = redis and with_password(redis, os.environ.get("RISKWIRE_REDIS_PASSWORD"))
    options = (record, webhook, audit, _token("RISKWIRE_READER_TOKEN"), autoscaling)
    deployment = Deployment(redis, ray, shards, state, prefix, host, port, _token(), *options, history=history)
    named = read_users(users) if users else ()
    if users and not named:
        raise InputError(f"{users.name} holds no users. `riskwire user` adds one")
    deployment = replace(deployment, model_actors=model_actors, is_standby=standby, cache=cache)
    run_service(desk, replace(deployment, users=named, tls_cert=tls_cert, tls_key=tls_key), duration)


def user(
    file: Annotated[Path, Argument(metavar="FILE", help="The users file. It is made if it does not exist.")],
    name: Annotated[str, Argument(metavar="NAME", help="It goes on all that the user does.")],
    role: Annotated[list[str], Option(metavar="R", help="view, trade, limits or operate. May be repeated.")],
    book: Annotated[list[str] | None, Option(metavar="B", help="One to trade, or * for all. May be repeated.")] = None,
    replaces: Annotated[bool, Option("--replace", help="Replace the user of that name, and the token.")] = False,
) -> None:
    """Add a user to a users file, and print the new token once."""
    from ..users import add_user

    add_user(file, name, role, book or [], replaces)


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
    url: Url = DEFAULT_URL,
    ca: Authority = None,
) -> None:
    """Send ticks to a running service. Exits 1 if some were refused."""
    from ....market_data.readers.cells import Notation
    from ...client import ServiceClient
    from ..feed import TickFile, send_feed

    if (file is None) != simulate:
        raise typer.BadParameter("give either a tick file or --simulate")
    source = TickFile(file, Notation(decimal_comma, day_first), fx_base, since, until, symbols) if file else None
    raise typer.Exit(send_feed(ServiceClient(url, _token(), ca), source, speed, seed, duration))


def watch(
    depth: Annotated[int, Option(min=1, help="Levels of the book tree to show.")] = 3,
    duration: Duration = None,
    url: Url = DEFAULT_URL,
    ca: Authority = None,
) -> None:
    """Show the live table of a running service."""
    from ...client import ServiceClient
    from ..signals import stopping
    from ..watch import watch_service

    with stopping(duration) as stop:
        watch_service(ServiceClient(url, _any_token(), ca), stop, depth)


def roll(
    fixing: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="One of today's. May be repeated.")] = None,
    to: Annotated[str | None, Option(metavar="DATE", help="The day to open, if not the next business day.")] = None,
    url: Url = DEFAULT_URL,
    ca: Authority = None,
) -> None:
    """Close a running service's day: take fixings, exercise, settle cash, and open the next business day."""
    from ...client import ServiceClient
    from ..ledger import roll_service

    roll_service(ServiceClient(url, _token(), ca), fixing or [], to)


def fixings(
    file: Annotated[Path, Argument(metavar="FILE", help="Rows of date, index and value.")],
    day_first: DayFirst = None,
    decimal_comma: DecimalComma = None,
    url: Url = DEFAULT_URL,
    ca: Authority = None,
) -> None:
    """Send fixings, CPI prints and dividends to a running service, which uses them at once."""
    from ....market_data.readers.cells import Notation
    from ...client import ServiceClient
    from ..ledger import send_fixings

    send_fixings(ServiceClient(url, _token(), ca), file, Notation(decimal_comma, day_first))


def breaks(
    accept: Annotated[bool, Option("--accept", help="Make the ledger as the trade file has it.")] = False,
    trade: Annotated[list[str] | None, Option(metavar="ID", help="Accept only this one. May be repeated.")] = None,
    url: Url = DEFAULT_URL,
    ca: Authority = None,
) -> None:
    """List how the last trade file differs from a running service's ledger. Exits 1 while there is a break."""
    from ...client import ServiceClient
    from ..ledger import show_breaks

    if trade and not accept:
        raise typer.BadParameter("--trade goes with --accept")
    raise typer.Exit(show_breaks(ServiceClient(url, _any_token(), ca), accept, trade))


def history(
    book: Annotated[str, Option(help="By default, the total.")] = "",
    first: Annotated[str | None, Option("--from", metavar="DATE", help="Skip earlier days.")] = None,
    last: Annotated[str | None, Option("--to", metavar="DATE", help="Skip later days.")] = None,
    trade: Annotated[str | None, Option(metavar="ID", help="Show this trade's events instead.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON, which has every figure.")] = False,
    url: Url = DEFAULT_URL,
    ca: Authority = None,
) -> None:
    """Show a running service's closed days, or one trade's events."""
    from ...client import ServiceClient
    from ..history import show_history

    show_history(ServiceClient(url, _any_token(), ca), book, first, last, trade, as_json)


def replay(
    recording: Annotated[Path, Argument(metavar="DIR", help="What run --record wrote.")],
    at: Annotated[str | None, Option(metavar="TIME", help="Show the risk at this time, such as 14:32.")] = None,
    products: Annotated[list[Path] | None, Option(metavar="F", help="A file of the desk's own products.")] = None,
    as_json: Annotated[
        bool, Option("--json", help="Print JSON. With --at, it has every trade and the ladder.")
    ] = False,
) -> None:
    """Play a recording again, alerts included. Exits 1 if anything differs from what was recorded."""
    from ..replay import replay

    raise typer.Exit(replay(recording, at, products or [], as_json))


def _token(variable: str = "RISKWIRE_TOKEN") -> str | None:
    # Not an option: a command line is visible to every user of the machine.
    return os.environ.get(variable, "").strip() or None


def _any_token() -> str | None:
    return _token() or _token("RISKWIRE_READER_TOKEN")
