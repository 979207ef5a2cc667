"""Prints the hybrid models' figures beside those that Grzelak and Oosterlee published."""

import math

from rich import box
from rich.progress import Progress
from rich.table import Column, Table

from ..paper.report import STEPS, compare
from . import tables


def print_paper(effort: float) -> int:
    """The exit status: 1 if a figure is outside its bound."""
    with Progress(console=tables.console(stderr=True), transient=True) as progress:
        task = progress.add_task("Simulating", total=STEPS)
        comparisons, checks = compare(effort, lambda: progress.advance(task))
    console = tables.console()
    for one in comparisons:
        table = Table(
            "Years",
            "",
            *(Column(f"K{n}", justify="right") for n in range(1, 8)),
            title=one.title,
            box=box.SIMPLE_HEAD,
            padding=0,
        )
        for at, years in enumerate(one.years):
            for place, (name, values) in enumerate(one.rows.items()):
                table.add_row("" if place else f"{years:g}", name, *(f" {x:.{one.decimals}f}" for x in values[at]))
            table.add_section()
        console.print(table)
    for name, value, most in checks:
        verdict = f" (at most {most:.3g}: {'met' if value <= most else 'MISSED'})" if most < math.inf else ""
        console.print(f"{name}: {value:.3g}{verdict}")
    return int(not all(one.value <= one.most for one in checks))
