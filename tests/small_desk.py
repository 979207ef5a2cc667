"""A made-up desk of Thursday 2026-09-03, on which much expires the next day; and histories in public layouts."""

import math
from datetime import date, timedelta

import numpy as np

from riskwire.market_data.dates.days import parse_tenor
from riskwire.pricing.portfolio.trade_rows import to_table
from riskwire.services.exports import as_csv

TODAY = date(2026, 9, 3)
SPOTS = {"EUR/USD": 1.165, "USD/CHF": 0.802, "GBP/USD": 1.33, "USD/JPY": 151.0, "USD/INR": 87.9}
# Each curve's par rates start at the first figure, and rise by the second in the long run.
_CURVES = {
    "USD/SOFR/2D/1D": (0.0385, 0.003),
    "EUR/ESTR/2D/1D": (0.019, 0.008),
    "EUR/EURIBOR/2D/6M": (0.021, 0.008),
    "GBP/SONIA/0D/1D": (0.04, 0.004),
    "JPY/TONA/2D/1D": (0.006, 0.012),
    "CHF/SARON/2D/1D": (0.0, 0.0),
}


def quotes():
    found = {"MM/RATE/EUR/EURIBOR/2D/6M": 0.0212}
    for curve, (short, rise) in _CURVES.items():
        for term in ("2M", "6M", "1Y", "2Y", "4Y", "5Y", "10Y", "20Y", "30Y")[2 * ("EURIBOR" in curve) :]:
            found[f"IR_SWAP/RATE/{curve}/{term}"] = round(short - rise * math.expm1(-parse_tenor(term).years / 8), 6)
    found |= {f"FX/RATE/{pair}": spot for pair, spot in SPOTS.items()}
    found["FX/RATE/EUR/CHF"] = SPOTS["EUR/USD"] * SPOTS["USD/CHF"]
    for term in ("2M", "6M", "1Y"):
        years = parse_tenor(term).years
        found |= {f"FXFWD/RATE/EUR/USD/{term}": 220 * years, f"FXFWD/RATE/USD/INR/{term}": 180 * years}
        for pair, vol in (("EUR/USD", 0.08), ("EUR/CHF", 0.055)):
            smile = {"ATM": vol, "25RR": -vol / 20, "25BF": vol / 40}
            found |= {f"FX_OPTION/RATE_LNVOL/{pair}/{term}/{place}": value for place, value in smile.items()}
    return found | {f"SWAPTION/RATE_NVOL/USD/SOFR/{a}/{b}/ATM": 0.009 for a in ("1M", "2Y") for b in ("2Y", "10Y")}


def _swap(notional, start, end, rate, index="USD-SOFR", side="pay", **rest):
    terms = {"type": "swap", "side": side, "notional": notional, "index": index}
    return terms | {"start": start, "end": end, "rate": rate} | rest


def _fx(kind, side, notional, pair, strike, **rest):
    return {"type": kind, "side": side, "notional": notional, "pair": pair, "strike": strike} | rest


def _swaption(settlement):
    terms = {"type": "swaption", "side": "buy", "notional": "80m", "index": "USD-SOFR", "option": "payer"}
    return terms | {"expiry": "2026-09-04", "end": "4Y", "rate": "3.4%", "settlement": settlement}


TRADES = {
    "USD1": ("rates/usd", _swap("100m", "2026-09-08", "2036-09-08", "3.5%", counterparty="CP1", trader="T1")),
    "SEAS": ("rates/seas", _swap("60m", "2026-08-27", "2029-08-27", "3.9%", side="receive", counterparty="CP2")),
    "TENOR": ("rates/tenor", _swap("60m", "spot", "4Y", "3.95%")),
    "EURFIX": ("rates/eur", _swap("150m", "2026-09-07", "2028-09-07", "2.3%", "EUR-EURIBOR-6M")),
    "FWD": ("fx/fwd", _fx("fx_forward", "buy", "50m", "EURUSD", "1.14", end="2026-09-04", counterparty="CP1")),
    "FXO": ("fx/opt", _fx("fx_option", "buy", "25m", "EURUSD", "1.13", option="call", expiry="2026-09-04")),
    "AMER": (
        "fx/amer",
        _fx("fx_option", "sell", "10m", "EURUSD", "1.10", option="call", expiry="2027-01-14", exercise="american"),
    ),
    "SWPN": ("vol/phys", _swaption("physical")),
    "SWPNC": ("vol/cash", _swaption("cash_price")),
    "NDF": ("fx/ndf", _fx("ndf", "buy", "10m", "USDINR", "85", expiry="2026-09-04", end="2026-09-09", fx_source="RBI")),
    "XGBP": ("fx/cross", _fx("fx_forward", "sell", "15m", "EURGBP", "0.88", end="2027-02-10")),
    "CHFF": ("fx/chf", _fx("fx_forward", "buy", "50m", "USDCHF", "0.795", end="2026-12-08")),
    "CHFP": ("fx/chfopt", _fx("fx_option", "sell", "30m", "EURCHF", "0.92", option="put", expiry="2026-12-03")),
}
# The franc's rates are zero, so only the five days to the dollar's spot date discount what CHFF pays.
FRANC_GAP_PNL = -50e6 * 0.795 * (1 / 0.70 - 1 / SPOTS["USD/CHF"]) / (1 + 0.0385 * 5 / 360)
_LIMITS = [
    ("loss", "*", "loss", "4m"),
    ("chfloss", "fx/chf", "loss", "2m"),
    ("b10", "rates", "dv01:USD:5Y-10Y", "150k"),
    ("b25", "rates", "dv01:USD:2Y-5Y", "150k"),
    ("eur", "fx", "fx_delta:EUR", "2m"),
]


def write_rows(path, rows):
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return path


def write_small_desk(folder):
    folder.mkdir(parents=True, exist_ok=True)
    write_rows(folder / "market.csv", ((TODAY, *quote) for quote in quotes().items()))
    fixings = weekdays(date(2026, 8, 27), TODAY - timedelta(1))
    write_rows(folder / "fixings.csv", ((day, "USD-SOFR", 0.0384) for day in fixings))
    write_rows(folder / "limits.csv", [("id", "book", "measure", "limit"), *_LIMITS])
    rows = [{"id": name, "book": book} | terms for name, (book, terms) in TRADES.items()]
    (folder / "trades.csv").write_bytes(as_csv(to_table(rows)).replace(b'"', b""))
    files = "".join(f'{name} = "{name}.csv"\n' for name in ("market", "fixings", "trades", "limits"))
    (folder / "desk.toml").write_text(files + '[currencies.INR]\ncalendar = "WEEKENDS"\npip = 0.01\n')
    return folder


def weekdays(first, last):
    days = (first + timedelta(count) for count in range((last - first).days + 1))
    return [day for day in days if day.weekday() < 5]


def write_euro_rates(path, first, last, start):
    """Random walks from `start`, as the ECB lays its rates out: newest first, with gaps and a comma after each row."""
    days = weekdays(first, last)
    steps = np.random.default_rng(1).normal(0, 0.004, (len(days), len(start)))
    levels = (list(start.values()) * np.exp(steps.cumsum(axis=0))).round(5)
    rows = [(day, *row, "N/A", "") for day, row in zip(days, levels, strict=True)]
    return write_rows(path, [("Date", *start, "CYP", ""), *reversed(rows)])


def write_par_yields(path, first, last):
    """Random walks in percent, with no bill of six weeks and no Wednesdays in the first week of a month."""
    terms = ("1M", "6W", "2M", "3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "20Y", "30Y")
    days = [day for day in weekdays(first, last) if day.weekday() != 2 or day.day > 7]
    steps = np.random.default_rng(2).normal(0, 0.02, (len(days), len(terms))).cumsum(axis=1) / 2
    levels = (4 + steps.cumsum(axis=0)).round(2)
    rows = [(day, row[0], "", *row[2:]) for day, row in zip(days, levels, strict=True)]
    return write_rows(path, [("date", *terms), *rows])
