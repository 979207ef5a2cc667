"""`riskwire run` on ORE's market, following the ECB's FX history, attached to the session's Ray.

Without the public data it runs on made-up files of the same layouts.
"""

import csv
import math
import shutil
import subprocess
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import httpx
import pytest

from riskwire.pricing.portfolio.trade_rows import to_rows
from riskwire.services.desk.desk import Inputs, load_desk
from tests.live import Live
from tests.processes import RISKWIRE, launched
from tests.small_desk import quotes, weekdays, write_euro_rates, write_rows

DATA = Path(__file__).parents[3] / "shared" / "data"
ORE, ECB = DATA / "ore" / "Products" / "Input", DATA / "history" / "ecb_eurofxref-hist.csv"
SINCE, UNTIL = "2025-02-11", "2026-02-10"
TRADES = """\
id,book,type,side,notional,index,start,end,rate,pair,strike,other_index,other_notional,resets
USD,rates/usd,swap,pay,10000000,USD-SOFR,2025-02-12,2035-02-12,4%
EUR,rates/eur,swap,receive,10000000,EUR-ESTR,2024-11-15,2029-11-15,2.2%
EURIBOR,rates/eur,swap,pay,10000000,EUR-EURIBOR-6M,2025-03-12,2032-03-12,2.3%
GBP,rates/gbp,swap,pay,10000000,GBP-SONIA,2025-02-10,2030-02-10,3.9%
EURUSD,fx/forwards,fx_forward,buy,10000000,,,2026-06-15,,EURUSD,1.06
GBPUSD,fx/forwards,fx_forward,sell,10000000,,,2025-12-15,,GBPUSD,1.23
EURGBP,fx/forwards,fx_forward,buy,10000000,,,2025-09-15,,EURGBP,0.84
XEUR,fx/basis,cross_currency_swap,pay,10000000,EUR-ESTR,2025-02-12,2030-02-12,,,,USD-SOFR,10318000
XGBP,fx/basis,cross_currency_swap,receive,10000000,GBP-SONIA,2025-03-12,2030-03-12,,,,USD-SOFR,,yes
"""

HAS_PUBLIC_DATA = ORE.is_dir() and ECB.is_file()
EURUSD = 1.03181717  # in ORE's market

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    (trades := tmp_path_factory.mktemp("ore") / "trades.csv").write_text(TRADES)
    if HAS_PUBLIC_DATA:
        return Inputs(market=ORE / "marketdata.csv", fixings=ORE / "fixings.csv", trades=[trades])
    today, own = date(2025, 2, 10), quotes() | {"FX/RATE/EUR/USD": EURUSD, "FXFWD/RATE/GBP/USD/1Y": -10.0}
    own |= {key: 0.041 for key in own if key.startswith("IR_SWAP/RATE/USD")}
    market = write_rows(trades.with_name("market.csv"), ((today, *one) for one in own.items() if "CHF" not in one[0]))
    past = ((day, "EUR-ESTR", 0.03) for day in weekdays(date(2024, 11, 1), date(2025, 2, 7)))
    return Inputs(market=market, fixings=write_rows(trades.with_name("fixings.csv"), past), trades=[trades])


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    path, start = tmp_path_factory.mktemp("history") / "rates.csv", {"USD": EURUSD, "GBP": EURUSD / 1.33}
    return ECB if HAS_PUBLIC_DATA else write_euro_rates(path, date(2025, 2, 7), date(2026, 3, 2), start)


@pytest.fixture(scope="module")
def desk(inputs):
    return load_desk(inputs)


@pytest.fixture
def run(inputs, ray_address):
    files = ["--market", inputs.market, "--fixings", inputs.fixings, "--trades", *inputs.trades]
    return [RISKWIRE, "run", *files, "--ray", ray_address, "--port", 0]


@contextmanager
def connected(command, desk):
    command.wait_for(r"Ready: \d+ trades\.")
    with httpx.Client(base_url=command.wait_for(r"API: +(\S+)")[1], timeout=60, trust_env=False) as http:
        yield Live(desk, http)


def follow_the_year(live, history):
    """Returns the last day's rates, worked out here from the file."""
    with history.open() as file:
        days = [row for row in csv.DictReader(file) if SINCE <= row["Date"] <= UNTIL]
    last = max(days, key=lambda row: row["Date"])
    spots = {"FX/RATE/EUR/USD": float(last["USD"]), "FX/RATE/GBP/USD": float(last["USD"]) / float(last["GBP"])}
    opening, version = live.trades(), live.get("books")["version"]
    options = ["--fx-base", "EUR", "--since", SINCE, "--until", UNTIL, "--url", str(live.http.base_url)]
    fed = subprocess.run([RISKWIRE, "feed", history, *options], capture_output=True, text=True)
    assert (fed.returncode, fed.stdout) == (0, f"Sent {2 * len(days)} ticks; 0 refused.\n"), fed.stderr
    assert live.get("books")["version"] - version >= len(days) > 250
    closing = live.trades()
    assert {row["status"] for row in closing.values()} == {"ok"}
    # The points stay put, so the forward gains the spot's move, discounted for 1.34 years at about 4.2%.
    move = 1e7 * (spots["FX/RATE/EUR/USD"] - EURUSD) * math.exp(-0.042 * 1.34)
    assert closing["EURUSD"]["pv"] - opening["EURUSD"]["pv"] == pytest.approx(move, rel=0.005)
    assert closing["USD"]["priced_version"] == opening["USD"]["priced_version"]
    live.assert_equals_price(spots)
    return spots


def test_on_the_embedded_redis_and_again_after_a_restart(run, desk, history, tmp_path):
    arguments, rows = [*run, "--state", tmp_path / "state"], to_rows(desk.trades)
    with launched(arguments, tmp_path / "first") as first, connected(first, desk) as live:
        spots = follow_the_year(live, history)
        booked = {name: cell for name, cell in rows[0].items() if name[0] != "_"} | {"id": "NEW", "rate": "3%"}
        live.post("trades", [booked])
        version = live.http.delete("/api/v1/trades/GBP").json()["version"]
        first.process.terminate()
        assert first.process.wait(60) == 0, first.output
    with launched(arguments, tmp_path / "second") as second, connected(second, desk) as live:
        assert live.get("books")["version"] > version
        live.assert_equals_price(spots, [booked, *(row for row in rows if row["id"] != "GBP")])


@pytest.mark.skipif(not shutil.which("redis-server"), reason="redis-server is not installed")
def test_on_redis_server_where_a_second_service_is_turned_away(run, desk, history, tmp_path_factory):
    folder = tmp_path_factory.mktemp("redis")
    server = ["redis-server", "--port", 0, "--unixsocket", folder / "sock", "--dir", folder, "--save", ""]
    arguments = [*run, "--redis", f"unix://{folder / 'sock'}"]
    with launched(server, folder / "server") as redis_server:
        redis_server.wait_for("(?i)ready to accept connections")
        with launched(arguments, folder / "first") as first:
            first.wait_for("API:")
            with launched(arguments, folder / "second") as second, connected(first, desk) as live:
                spots = follow_the_year(live, history)
                assert second.process.wait(120) == 2
                assert "another riskwire is running on the prefix riskwire" in second.output
                live.assert_equals_price(spots)
