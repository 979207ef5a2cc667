"""The options that several commands share."""

from collections.abc import Callable
from enum import StrEnum
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

DEFAULT_PORT = 8750

Url = Annotated[str, Option(envvar="RISKWIRE_URL", help="The running service's address.")]
Authority = Annotated[
    Path | None, Option(envvar="RISKWIRE_CA", metavar="F", help="Trust this CA for an https address.")
]
Duration = Annotated[float | None, Option(min=0, metavar="S", help="Stop after this many seconds.")]
Shards = Annotated[int, Option(min=1, max=1024, help="Pricing shards.")]
DayFirst = Annotated[bool | None, Option("--day-first/--month-first", help="How to read 03/04/2031.")]
DecimalComma = Annotated[bool | None, Option("--decimal-comma/--decimal-point", help="How to read 1,250.")]
DEFAULT_URL = f"http://127.0.0.1:{DEFAULT_PORT}"

_INPUTS = {
    "folder": Annotated[Path | None, Argument(metavar="[DESK]", help="A desk folder, which holds desk.toml.")],
    "market": Annotated[Path | None, Option(metavar="F", help="Quotes: rows of date, key and value.")],
    "trades": Annotated[list[Path] | None, Option(metavar="F", help="CSV, Excel, Parquet, JSON or XML. Repeatable.")],
    "fixings": Annotated[Path | None, Option(metavar="F", help="Past fixings: rows of date, index and value.")],
    "limits": Annotated[Path | None, Option(metavar="F", help="Rows of id, book, measure, warn and limit.")],
    "netting": Annotated[Path | None, Option(metavar="F", help="Rows of id, counterparty and any CSA's terms.")],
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
        from ...desk.desk import Inputs, load_desk
        from ..first_use import announce_compilation

        announce_compilation()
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


OutputFormat = Annotated[Format | None, Option("--format", help="By default, from --output's ending.")]
Output = Annotated[Path | None, Option(metavar="F", help="Write to this file.")]
Where = Annotated[
    list[str] | None, Option(metavar="NAME:VALUE", help="Only the trades with this attribute. May be repeated.")
]
By = Annotated[str | None, Option(metavar="NAMES", help="Attributes to slice by, such as counterparty,trader.")]
Book = Annotated[str, Option(help="Only this book, with those below it.")]
Cluster = Annotated[
    str | None,
    Option(metavar="ADDRESS", help='Your Ray cluster, or "embedded". By default only a long job starts Ray.'),
]
