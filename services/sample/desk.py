"""Writes the sample desk's folder."""

import csv
from pathlib import Path
from random import Random

from ...market_data.dates.days import date_of
from ...market_data.problems import InputError
from . import (
    asset_trades,
    assets,
    commodities,
    credit,
    hybrids,
    inflation,
    linear_trades,
    market_model,
    path_options,
    rate_options,
    rate_paths,
    rates,
    rates_exotics,
    scenarios,
    spot_exotics,
)
from .limits import limits_file
from .linear_trades import Maker, Trade

_MAKERS = (
    linear_trades.MAKERS
    + rate_options.MAKERS
    + asset_trades.MAKERS
    + spot_exotics.MAKERS
    + rates_exotics.MAKERS
    + inflation.MAKERS
    + market_model.MAKERS
    + hybrids.MAKERS
    + credit.MAKERS
)
_RARE_MAKERS = commodities.MAKERS + path_options.MAKERS + rate_paths.MAKERS
_FIRST_RARE, _RARE_EVERY = 60, 20  # so a small desk has none, and starts soon
_LABEL = "# Synthetic: made up for the riskwire sample desk. Not market data.\n"
_DESK_FILE = """\
format = 1
name = "Synthetic sample desk"
currency = "USD"
market = "market.csv"
fixings = "fixings.csv"
trades = "trades.csv"
limits = "limits.csv"
netting = "netting.csv"

# Everything below is optional: curves are inferred from the market's keys.

[curves]
interpolation = "log_linear"  # or "tension"

[futures.USD]  # the Hull-White volatility behind futures convexity
volatility = 0.009

[futures.EUR]
volatility = 0.007

[ticks]  # a larger move is held until a second tick confirms it
max_rate_jump_bp = 50
max_price_jump_percent = 5
"""


def sample_quotes() -> dict[str, float]:
    return (
        dict(rates.quotes())
        | dict(rate_options.quotes())
        | dict(assets.quotes())
        | dict(inflation.quotes())
        | dict(hybrids.quotes())
        | dict(credit.quotes())
        | dict(commodities.quotes())
        | dict(path_options.quotes())
    )


def sample_trades(count: int, seed: int = 1) -> list[Trade]:
    """The first few are one of each common kind. By the 340th there is one of each rare kind too."""
    trades, places = _drawn(_MAKERS, count, Random(seed)), slice(_FIRST_RARE - 1, count, _RARE_EVERY)
    trades[places] = _drawn(_RARE_MAKERS, len(trades[places]), Random(seed))
    return [{"id": f"{prefix}-{number:04}"} | trade for number, (prefix, trade) in enumerate(trades, 1)]


def _drawn(makers: list[tuple[str, Maker, float]], count: int, random: Random) -> list[tuple[str, Trade]]:
    kinds = (makers + random.choices(makers, [share for _, _, share in makers], k=count))[:count]
    return [(prefix, make(random)) for prefix, make, _ in kinds]


def _with_attributes(number: int, trade: Trade) -> Trade:
    """Each top book has two traders. What is listed or cleared has no counterparty."""
    trader = {"trader": f"{trade['book'].partition('/')[0]}-{number % 2 + 1}"}
    is_listed = trade["type"] in ("future", "equity", "equity_future", "commodity_future", "variance_swap")
    return trade | trader | ({} if is_listed else {"counterparty": f"CP{number % 11 + 1:02}"})


def write_sample_desk(folder: Path, trade_count: int) -> None:
    today = date_of(rates.TODAY)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if taken := [
            name
            for name in (
                "desk.toml",
                "market.csv",
                "fixings.csv",
                "trades.csv",
                "limits.csv",
                "netting.csv",
                "stresses.csv",
                "history.csv",
            )
            if (folder / name).exists()
        ]:
            raise InputError(f"{folder} already holds {', '.join(taken)}. Nothing was written")
        settings = "".join(one.SETTINGS for one in (hybrids, credit, commodities, scenarios))
        (folder / "desk.toml").write_text(_LABEL + _DESK_FILE + settings)
        (folder / "stresses.csv").write_text(_LABEL + scenarios.STRESSES)
        (folder / "netting.csv").write_text(_LABEL + credit.NETTING)
        (folder / "history.csv").write_text(_LABEL + scenarios.history())
        market = (f"{today},{key},{value:.10g}\n" for key, value in sample_quotes().items())
        (folder / "market.csv").write_text(_LABEL + "".join(market))
        fixings = (
            f"{date_of(day)},{name},{value:.10g}\n"
            for day, name, value in (*rates.fixings(), *assets.fixings(), *inflation.fixings(), *commodities.fixings())
        )
        (folder / "fixings.csv").write_text(_LABEL + "".join(fixings))
        trades = [_with_attributes(number, trade) for number, trade in enumerate(sample_trades(trade_count))]
        (folder / "limits.csv").write_text(_LABEL + limits_file(trades))
        with (folder / "trades.csv").open("w", newline="") as file:
            writer = csv.DictWriter(
                file, list(dict.fromkeys(name for trade in trades for name in trade)), lineterminator="\n"
            )
            writer.writeheader()
            writer.writerows(trades)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
