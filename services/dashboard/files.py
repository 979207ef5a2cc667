"""Serves the page's files, and makes files of its tables."""

import re
from collections.abc import Iterator
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Annotated, Literal

from fastapi import FastAPI, Response
from pydantic import Field, StrictFloat, StrictStr
from starlette.exceptions import HTTPException

from ...market_data.conventions.tables import Table, validated
from ...market_data.problems import quoted
from ..exports import csv_of, workbook_of
from ..http.exchange import MOST_FIELDS, MOST_ITEMS, Options

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
# Plotly sets styles inline. Scripts come from this service alone, so a user's text cannot run even as markup.
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'"
_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_BYTE_ORDER_MARK = "\ufeff".encode()  # without it Excel reads a CSV file in the machine's own code page

_Row = Annotated[list[StrictFloat | StrictStr | None], Field(max_length=MOST_FIELDS)]


class _Export(Table):
    """The first of `rows` holds the headings."""

    format: Literal["csv", "xlsx"]
    title: str
    rows: Annotated[list[_Row], Field(max_length=MOST_ITEMS + 2)]


def add_file_routes(app: FastAPI) -> None:
    served = dict(_listed(files(__package__) / "static"))
    served["plotly.min.js"] = files("plotly") / "package_data" / "plotly.min.js"

    @app.get("/static/{name:path}", include_in_schema=False)
    def static(name: str) -> Response:
        if name not in served:
            raise HTTPException(404, f"there is no file {quoted(name)}")
        caching = "max-age=86400" if name == "plotly.min.js" else "no-cache"
        headers = {"Content-Security-Policy": _POLICY, "X-Content-Type-Options": "nosniff", "Cache-Control": caching}
        return Response(served[name].read_bytes(), 200, headers, _TYPES.get(name.rpartition(".")[2]))

    @app.get("/", include_in_schema=False)
    def page() -> Response:
        return static("index.html")

    @app.post("/dashboard/export")
    def export(options: Options) -> Response:
        table, headers = validated(_Export, options), {"X-Content-Type-Options": "nosniff"}
        if table.format == "csv":
            return Response(_BYTE_ORDER_MARK + csv_of(table.rows), 200, headers, "text/csv")
        sheet = re.sub(r"[^\w &-]", "", table.title)[:31].strip() or "table"  # as much as Excel allows
        return Response(workbook_of({sheet: table.rows}), 200, headers, _WORKBOOK)


def _listed(folder: Traversable, path: str = "") -> Iterator[tuple[str, Traversable]]:
    for file in folder.iterdir():
        yield from _listed(file, f"{path}{file.name}/") if file.is_dir() else [(path + file.name, file)]
