"""The command that estimates a model from history."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .options import DayFirst, DecimalComma


class YieldUnit(StrEnum):
    decimal = "decimal"
    percent = "percent"
    bp = "bp"


class YieldKind(StrEnum):
    par = "par"
    zero = "zero"


class EstimateFormat(StrEnum):
    toml = "toml"
    json = "json"


def estimate(
    history: Annotated[Path, Argument(metavar="FILE", help="Past yields: a column of dates, and one for each term.")],
    factors: Annotated[int, Option(min=1, max=3, help="1 for Hull–White; more for the Gaussian model.")] = 1,
    currency: Annotated[str, Option(help="Whose settings to write.")] = "USD",
    unit: Annotated[YieldUnit, Option(help="Of the file's numbers.")] = YieldUnit.decimal,
    yields: Annotated[YieldKind, Option(help="Par yields, or continuously compounded zero rates.")] = YieldKind.par,
    coupons: Annotated[int, Option(min=1, max=12, metavar="N", help="A year, for par yields.")] = 2,
    columns: Annotated[str, Option(metavar="2Y,5Y,10Y", help="Only these headings, with * and ?.")] = "",
    since: Annotated[str | None, Option(metavar="DATE", help="Skip earlier days.")] = None,
    until: Annotated[str | None, Option(metavar="DATE", help="Skip later days.")] = None,
    step: Annotated[int, Option(min=1, metavar="DAYS", help="The least gap between the dates that are used.")] = 7,
    output_format: Annotated[EstimateFormat, Option("--format", help="TOML is for desk.toml.")] = EstimateFormat.toml,
    day_first: DayFirst = None,
    decimal_comma: DecimalComma = None,
) -> None:
    """Estimate mean reversions, volatilities and correlations from a history of yields, by Kalman filter."""
    from ....market_data.readers.cells import Notation
    from ..estimate import load_yields, show_estimate

    notation = Notation(day_first=day_first, decimal_comma=decimal_comma)
    read = load_yields(history, notation, unit, columns, (since, until), step)
    paid = coupons if yields is YieldKind.par else None
    show_estimate(history.name, *read, currency.upper(), factors, paid, output_format is EstimateFormat.json)
