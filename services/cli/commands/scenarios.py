"""The commands that value a desk on other markets."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from .options import Book, Cluster, Output, OutputFormat, with_desk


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
    from ..scenarios import Run, show_stresses

    file = stresses and str(stresses.absolute())
    raise typer.Exit(show_stresses(Run(desk, output_format, output, stresses=file, history=()), book, ray))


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
    from ..scenarios import Run, show_ladder

    job = Run(desk, output_format, output, stresses="", history=())
    raise typer.Exit(show_ladder(job, book, underlying, spots, vols, ray))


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
    from ..scenarios import Run, show_var

    files = [{"file": str(path.absolute())} for path in history] if history else None
    window = {"days": days, "horizon_days": horizon, "confidence": confidence}
    job = Run(desk, output_format, output, stresses="", history=files, **window)
    raise typer.Exit(show_var(job, book, by_scenario, ray))


@with_desk
def hedge(
    desk: Any,
    using: Annotated[Path, Option(metavar="F", help="The instruments to hedge with, as a trades file.")],
    book: Book = "",
    output_format: OutputFormat = None,
    output: Output = None,
) -> None:
    """Suggest the amounts of some instruments that leave a book with the least risk."""
    from ..scenarios import Run, show_hedge

    raise typer.Exit(show_hedge(Run(desk, output_format, output, stresses=""), book, using))
