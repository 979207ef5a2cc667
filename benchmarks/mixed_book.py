"""A desk of any size on the sample market: 80% linear trades, 19.9% options and 0.1% exotics, in 50 books."""

import csv
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path
from random import Random

import pyarrow as pa
import pyarrow.parquet as pq

from riskwire.market_data.dates.days import as_tenor, date_of
from riskwire.pricing.portfolio.trade_rows import to_table
from riskwire.services.sample import (
    asset_trades,
    hybrids,
    inflation,
    linear_trades,
    market_model,
    rate_options,
    rates_exotics,
    scenarios,
    spot_exotics,
)
from riskwire.services.sample.desk import write_sample_desk

from .exotic_book import draw
from .swap_book import BOOKS

_EXACT = [*linear_trades.MAKERS, *rate_options.MAKERS, *asset_trades.MAKERS, *inflation.MAKERS]
_LINEAR = {prefix for prefix, _, _ in linear_trades.MAKERS} | {"EQS", "EQF", "EFU", "ZCS", "YYS", "ILB"}
_FAMILIES = (
    ([maker for maker in _EXACT if maker[0] in _LINEAR], 0.8),
    ([maker for maker in _EXACT if maker[0] not in _LINEAR], 0.199),
)
_EXOTICS = ([*rates_exotics.MAKERS, *spot_exotics.MAKERS, *market_model.MAKERS, *hybrids.MAKERS], 0.001)
_STRIKES = ("rate", "strike", "cap_strike", "floor_strike", "spread")
_MEASURES = ("loss", "dv01", "vega_lognormal", "fx_delta")
_ATTRIBUTES = {"counterparty": [f"CP{n:02}" for n in range(1, 12)], "trader": [f"T{n}" for n in range(8)]}
_DRAWN_AT_ONCE = 100_000


def mixed_trades(size: int, with_exotics: bool = True) -> pa.Table:
    """Drawn as the sample desk's are, and then taken off its grid of round tenors and strikes."""
    random, tables = Random(size), []
    for makers, share in (*_FAMILIES, *[_EXOTICS] * with_exotics):
        count = round(share * size)
        for start in range(0, count, _DRAWN_AT_ONCE):
            rows = draw(makers, min(count - start, _DRAWN_AT_ONCE), seed=len(tables))
            for row in rows:
                row.update(_own_terms(row, random), id=f"{row['id']}-{len(tables)}", book=random.choice(BOOKS))
            tables.append(to_table(rows))
    return pa.concat_tables(tables, promote_options="default")


def _own_terms(row: dict[str, str], random: Random) -> Iterator[tuple[str, str]]:
    """A first date that is a tenor becomes any weekday in the weeks after it, and each strike moves a little."""
    first = "expiry" if "expiry" in row else "start"
    if (cell := row.get(first, "")) == "spot" or (tenor := as_tenor(cell)):
        days = 2 if cell == "spot" else round(365 * tenor.years)
        yield first, str(date_of(asset_trades.weekday(random, days, days + 25)))
    for column in _STRIKES:
        if number := (cell := row.get(column, "")).rstrip("%bp"):
            yield column, f"{float(number) * random.uniform(0.995, 1.005):.8f}{cell[len(number) :]}"


def write_mixed_desk(folder: Path, size: int, with_slices: bool = False) -> list[str]:
    """With a limit on each book, and no scenarios. Bases age quickly, so that rebasing is always going on.

    `with_slices`, trades have counterparties and traders too, each with a limit.
    """
    write_sample_desk(folder, 1)
    trades, random, parts = mixed_trades(size), Random(7), [{"id": book, "book": book} for book in BOOKS]
    for column, names in _ATTRIBUTES.items() if with_slices else ():
        trades = trades.append_column(column, pa.array(random.choices(names, k=len(trades))))
        parts += [{"id": name, "book": "*", column: name} for name in names]
    pq.write_table(trades, folder / "mixed.parquet")
    with (folder / "limits.csv").open("w", newline="") as file:
        (limits := csv.DictWriter(file, ["id", "book", "measure", "limit", *_ATTRIBUTES])).writeheader()
        limits.writerows(part | {"measure": name, "limit": "1000bn"} for part, name in zip(parts, cycle(_MEASURES)))
    settings = (folder / "desk.toml").read_text().removesuffix(scenarios.SETTINGS)
    (folder / "desk.toml").write_text(settings + "\n[exotics]\nmax_age_seconds = 10\n")
    return [str(folder), "--trades", str(folder / "mixed.parquet")]
