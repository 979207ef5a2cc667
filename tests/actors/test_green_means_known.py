"""Whatever goes wrong, no limit reads ok while a full valuation on the quotes that were sent breaches it."""

from functools import partial
from random import Random

import pytest

from riskwire.market_data.tick_gate import TickSettings
from riskwire.pricing.analytics.limits.limit import Limit
from riskwire.pricing.analytics.scenarios.netted import NettedBooks
from riskwire.pricing.analytics.scenarios.reports import Study, stress_report, var_report
from riskwire.pricing.analytics.scenarios.values import book_values
from riskwire.pricing.portfolio.engine import Engine
from riskwire.services.desk.desk import Desk
from riskwire.services.desk.scenarios.settings import ScenarioFiles, ScenarioTable
from tests.actors.test_doubt import EURUSD, OPENING, SOFR, USDCHF, limits, paused
from tests.actors.test_doubt import TRADES as LINEAR
from tests.live import eventually
from tests.markets import sample_setup, trade_table, with_quotes

PUT = {"id": "PUT", "book": "fx/eur", "type": "fx_option", "side": "sell", "notional": "10m", "pair": "EURUSD"}
PUT |= {"option": "put", "strike": 1.10, "expiry": "1M", "trader": "ann"}
TRADES = [*LINEAR, PUT]
LIMITS = (
    *(Limit(f"loss {book}", book, "loss", 400_000, 400_000) for book in ("", "fx", "fx/eur", "fx/chf", "rates")),
    Limit("ann's loss", "", "loss", 100_000, 100_000, where="trader:ann"),
    Limit("ann's stress", "", "stress:euro", 150_000, 150_000, where="trader:ann"),
    Limit("stress", "fx", "stress:euro", 750_000, 750_000),
    Limit("var", "fx/eur", "var", 330_000, 330_000),
)
HISTORY = "date,FX/RATE/EUR/USD\n2026-06-09,1.20\n2026-06-10,1.176\n2026-06-11,1.18\n2026-06-12,1.165\n"


class Trouble:
    """Does things to a service, and keeps what is true beside it. The history moves the euro alone."""

    def __init__(self, live, seed):
        self.live, self.random, self._layout = live, Random(seed), sample_setup().layout()
        self.quotes, self.trades = dict(OPENING), {row["id"]: row for row in TRADES}
        self.opening, self.seen = self._values(), set()

    def check(self):
        rows, true = limits(self.live), self._true_figures()
        for limit in LIMITS:
            is_breached = true[limit.id] is None or true[limit.id] >= limit.limit
            self.seen.add((limit.is_slow, status := rows[limit.id]["status"], is_breached))
            assert not (status == "ok" and is_breached), (rows[limit.id], true[limit.id], self.quotes)

    def crash(self):
        self._send(EURUSD, 0.95 * OPENING[EURUSD], force="true")

    def tick(self):
        """Some are gaps, which the guard holds."""
        key = self.random.choice([EURUSD, EURUSD, USDCHF, SOFR])
        size = self.random.choice([0.005, 0.005, 0.04, 0.12]) * (5 if key == SOFR else 1)
        self._send(key, OPENING[key] * (1 + self.random.uniform(-size, size)))

    def calm(self):
        for key, value in OPENING.items():
            self._send(key, value, force="true")

    def resize(self, notional=None):
        self.trades["PUT"] = PUT | {"notional": notional or self.random.choice(["10m", "10m", "25m"])}
        self.live.post("trades", [self.trades["PUT"]])

    def failed_trade(self, name=None):
        row = self.trades[name or self.random.choice(list(self.trades))]
        self.trades[row["id"]] = row | {"notional": "ten"}
        self.live.post("trades", [self.trades[row["id"]]])
        self.check()
        self.trades[row["id"]] = row
        self.live.post("trades", [row])

    def failed_fit(self):
        self._send(SOFR, 0.9, force="true")
        self.check()
        self._send(SOFR, OPENING[SOFR], force="true")

    def hung_actor(self):
        with paused(self.live, self.random.choice(["pricer-0", "models"])):
            self.crash()
            self.check()

    def _send(self, key, value, **more):
        self.quotes[key] = value
        self.live.system.send_ticks([{"key": key, "value": value, **more}])

    def _engines(self):
        setup, engines = with_quotes(sample_setup(), self.quotes), {}
        for where, rows in ((None, self.trades.values()), ("trader:ann", [self.trades["PUT"]])):
            engines[where] = Engine(setup, self._layout)
            engines[where].update(trades=trade_table(rows))
        return setup, engines

    def _values(self):
        engines = self._engines()[1]
        return {one.id: engines[one.where].tree.rows([one.book])[0]["pv"] for one in LIMITS}

    def _true_figures(self):
        """None where a full valuation has none."""
        (setup, engines), analytics, found = self._engines(), self.live.system.wiring.analytics, {}
        for limit in LIMITS:
            engine, quotes = engines[limit.where], setup.market.quotes
            books = [NettedBooks.of(engine.layout, engine.portfolio)]
            study = Study(engine.layout, books, quotes, partial(book_values, engine.layout, books, quotes))
            if (row := engine.tree.rows([limit.book])[0])["failed"]:
                found[limit.id] = None
            elif limit.measure == "loss":
                found[limit.id] = self.opening[limit.id] - row["pv"]
            elif limit.measure == "var":
                found[limit.id] = next(
                    one["var"] for one in var_report(study, analytics)["books"] if one["book"] == limit.book
                )
            else:
                rows = stress_report(study, analytics)["stresses"]
                found[limit.id] = next(abs(one["pnl"]) for one in rows if one["book"] == limit.book)
        return found


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_no_limit_reads_ok_while_the_true_quotes_breach_it(start_live, tmp_path, seed):
    (tmp_path / "stresses.csv").write_text("stress,quotes,how,shift\neuro,fx:EUR,relative,-5%\n")
    (tmp_path / "history.csv").write_text(HISTORY)
    table = ScenarioTable(stresses="stresses.csv", history=[{"file": "history.csv"}], every_seconds=600)
    ticks, files = TickSettings(max_silence_seconds=3600), ScenarioFiles(table, tmp_path)
    with start_live(Desk("trouble", sample_setup(), trade_table(TRADES), ticks, [], files, LIMITS)) as live:
        trouble = Trouble(live, seed)
        steps = [
            *[trouble.tick] * 7,
            trouble.calm,
            trouble.calm,
            trouble.resize,
            trouble.failed_trade,
            trouble.failed_fit,
        ]
        for step in trouble.random.sample([*steps * 5, trouble.hung_actor, trouble.hung_actor], 62):
            step()
            trouble.check()
        # The steps can outrun every scenario run, so each status is also brought about, and waited for.
        trouble.calm()
        trouble.resize("10m")
        eventually(lambda: all(row["status"] != "unknown" for row in limits(live).values()))
        trouble.check()
        trouble.failed_trade("PUT")
        trouble.resize("50m")
        trouble.crash()
        eventually(lambda: all(limits(live)[name]["status"] == "breach" for name in ("ann's loss", "ann's stress")))
        trouble.check()
    for is_slow in (False, True):
        assert {(is_slow, "ok", False), (is_slow, "breach", True), (is_slow, "unknown", True)} <= trouble.seen
