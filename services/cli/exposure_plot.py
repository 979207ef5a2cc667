"""Draws netting sets' exposure profiles on a page that needs no network."""

from collections.abc import Sequence
from html import escape
from pathlib import Path

from ...market_data.problems import InputError
from ...pricing.portfolio.book_tree import Row

_COLUMNS, _ROW_PIXELS = 2, 320


def require_page(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--plot writes a web page, so name it {path.with_suffix('.html').name}")


def plot_profiles(path: Path, title: str, rows: Sequence[Row], quantile: float) -> None:
    from plotly.subplots import make_subplots

    lines = (("pfe", f"PFE {quantile:.4g}", "#b3541e", 1), ("epe", "EPE", "#1f5fa8", 1), ("ene", "ENE", "#5b8c5a", -1))
    notes = ["" if row["complete"] else " (incomplete)" if row["profile"] else " (failed)" for row in rows]
    width, titles = min(len(rows), _COLUMNS), [escape(row["id"]) + note for row, note in zip(rows, notes, strict=True)]
    figure = make_subplots(height := -(-len(rows) // width), width, subplot_titles=titles)
    for place, row in enumerate(rows):
        for field, name, colour, sign in lines:
            figure.add_scatter(
                x=[point["date"] for point in row["profile"]],
                y=[sign * point[field] for point in row["profile"]],
                name=name,
                mode="lines",
                line_color=colour,
                legendgroup=name,
                showlegend=not place,
                row=1 + place // width,
                col=1 + place % width,
            )
    figure.update_layout(title=escape(title), height=160 + _ROW_PIXELS * height, template="plotly_white")
    try:
        figure.write_html(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
