"""A desk of any size on the sample market: 80% linear trades, 19.9% options and 0.1% exotics, in 50 books."""

from pathlib import Path
from random import Random

import pyarrow.parquet as pq

from riskwire.pricing.risk.trade_rows import to_table
from riskwire.services.sample import asset_trades, linear_trades, rate_options, rates_exotics, spot_exotics
from riskwire.services.sample.desk import write_sample_desk

from .exotic_book import draw
from .swap_book import BOOKS

_LINEAR_ASSETS = ("equity", "equity_forward", "equity_future")
_MEASURES = ("loss", "dv01", "vega", "fx_delta")


def mixed_rows(size: int, with_exotics: bool = True) -> list[dict[str, str]]:
    """Drawn as the sample desk's are, each with dates, a strike and a notional of its own."""
    random = Random(size)
    assets = [(maker, maker[1](random)["type"] in _LINEAR_ASSETS) for maker in asset_trades.MAKERS]
    families = [
        ([*linear_trades.MAKERS, *(maker for maker, is_linear in assets if is_linear)], 0.8),
        ([*rate_options.MAKERS, *(maker for maker, is_linear in assets if not is_linear)], 0.199),
        ([*rates_exotics.MAKERS, *spot_exotics.MAKERS], 0.001 * with_exotics),
    ]
    rows = [row for makers, share in families for row in draw(makers, round(share * size))]
    return [row | {"id": f"{row['id']}-{place}", "book": random.choice(BOOKS)} for place, row in enumerate(rows)]


def write_mixed_desk(folder: Path, size: int) -> list[str]:
    """With a limit on each book, and no scenarios. Bases age quickly, so that rebasing is always going on."""
    write_sample_desk(folder, 1)
    pq.write_table(to_table(mixed_rows(size)), folder / "mixed.parquet")
    limits = (f"{book},{book},{_MEASURES[place % len(_MEASURES)]},1000bn\n" for place, book in enumerate(BOOKS))
    (folder / "limits.csv").write_text("id,book,measure,limit\n" + "".join(limits))
    settings = (folder / "desk.toml").read_text().partition("[scenarios]")[0]
    (folder / "desk.toml").write_text(settings + "[exotics]\nmax_age_seconds = 10\n")
    return [str(folder), "--trades", str(folder / "mixed.parquet")]
