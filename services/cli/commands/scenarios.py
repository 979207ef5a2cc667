"""The commands that value a desk on other markets."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from .live import _any_token
from .options import DEFAULT_URL, Authority, Book, By, Cluster, Output, OutputFormat, Url, Where, with_desk


@with_desk
def stress(
    desk: Any,
    stresses: Annotated[Path | None, Option(metavar="F", help="Rows of stress, quotes, how and shift.")] = None,
    book: Book = "",
    where: Where = None,
    by: By = None,
    ray: Cluster = None,
    output_format: OutputFormat = None,
    output: Output = None,
) -> None:
    """Show each book's P&L under each stress. Exits 1 if a trade or a scenario has no value."""
    from ..scenarios import Run, show_stresses

    file = stresses and str(stresses.absolute())
    job = Run(desk, output_format, output, stresses=file, history=())
    raise typer.Exit(show_stresses(job, job.slice(book, where, by), ray))


@with_desk
def ladder(
    desk: Any,
    underlying: Annotated[str, Option(help="A currency pair, an equity, or a currency for its rates.")],
    spots: Annotated[str | None, Option(metavar="-5,0,5", help="Moves in percent; of rates, in bp.")] = None,
    vols: Annotated[str | None, Option(metavar="-1,0,1", help="Moves in points; of normal vols, in bp.")] = None,
    book: Book = "",
    where: Where = None,
    ray: Cluster = None,
    output_format: OutputFormat = None,
    output: Output = None,
) -> None:
    """Show a book's P&L over a grid of moves in one underlying and its volatility."""
    from ..scenarios import Run, show_ladder

    job = Run(desk, output_format, output, stresses="", history=())
    raise typer.Exit(show_ladder(job, job.slice(book, where), underlying, spots, vols, ray))


@with_desk
def var(
    desk: Any,
    history: Annotated[list[Path] | None, Option(metavar="F", help="Past levels, headed by quote keys.")] = None,
    days: Annotated[int | None, Option(min=1, metavar="N", help="How many of the latest moves to use.")] = None,
    horizon: Annotated[int | None, Option(min=1, metavar="N", help="The days that each move spans.")] = None,
    confidence: Annotated[float | None, Option(help="Of the value at risk, such as 0.99.")] = None,
    by_scenario: Annotated[bool, Option("--by-scenario", help="List the P&L of each day's move.")] = False,
    book: Book = "",
    where: Where = None,
    by: By = None,
    ray: Cluster = None,
    output_format: OutputFormat = None,
    output: Output = None,
) -> None:
    """Show historical value at risk and expected shortfall, by full revaluation."""
    from ..scenarios import Run, show_var

    files = [{"file": str(path.absolute())} for path in history] if history else None
    window = {"days": days, "horizon_days": horizon, "confidence": confidence}
    job = Run(desk, output_format, output, stresses="", history=files, **window)
    raise typer.Exit(show_var(job, job.slice(book, where, by), by_scenario, ray))


@with_desk
def hedge(
    desk: Any,
    using: Annotated[Path, Option(metavar="F", help="The instruments to hedge with, as a trades file.")],
    book: Book = "",
    where: Where = None,
    output_format: OutputFormat = None,
    output: Output = None,
) -> None:
    """Suggest the amounts of some instruments that leave a book with the least risk."""
    from ..scenarios import Run, show_hedge

    job = Run(desk, output_format, output, stresses="")
    raise typer.Exit(show_hedge(job, job.slice(book, where), using))


def backtest(
    book: Annotated[str, Option(help="By default, the total.")] = "",
    first: Annotated[str | None, Option("--from", metavar="DATE", help="Skip earlier days.")] = None,
    last: Annotated[str | None, Option("--to", metavar="DATE", help="Skip later days.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    url: Url = DEFAULT_URL,
    ca: Authority = None,
) -> None:
    """Compare a running service's closed days with the value at risk of the close before each."""
    from ...client import ServiceClient
    from ..backtest import show_backtest

    show_backtest(ServiceClient(url, _any_token(), ca), book, first, last, as_json)


@with_desk
def xva(
    desk: Any,
    netting_set: Annotated[list[str] | None, Option(metavar="ID", help="Only this set. May be repeated.")] = None,
    risk: Annotated[bool, Option("--risk", help="Also each trade's share, and the deltas by quote.")] = False,
    plot: Annotated[Path | None, Option(metavar="F.html", help="Draw the exposure profiles.")] = None,
    ray: Cluster = None,
    output_format: OutputFormat = None,
    output: Output = None,
) -> None:
    """Simulate each netting set's exposure, and show its CVA, DVA and funding. Exits 1 if one is incomplete."""
    from ..exposure_plot import require_page
    from ..output import Output as Destination
    from ..xva import show_xva

    if plot:
        require_page(plot)
    raise typer.Exit(show_xva(desk, netting_set or (), risk, plot, ray, Destination(output_format, output)))
