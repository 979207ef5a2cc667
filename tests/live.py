"""A running service as tests see it, and its comparison with a full valuation."""

import time
from dataclasses import dataclass, replace
from typing import Any

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from riskwire.pricing.portfolio.compiler import compile_trades
from riskwire.pricing.portfolio.trade_rows import to_rows, to_table
from riskwire.services.desk.desk import Desk, Inputs, load_desk
from riskwire.services.desk.scenarios.settings import ScenarioFiles
from riskwire.services.sample.desk import write_sample_desk
from riskwire.services.valuation import value_desk

MEASURES = ("pv", "dv01", "fx_delta", "gamma", "theta", "fx_gamma", "equity_delta", "equity_gamma")
MEASURES += ("vega", "vanna", "volga", "inflation_delta")
CREDIT_MEASURES = ("cs01", "jump_to_default")  # the first release had none


def notional_of(trade):
    """Yen notionals are capped, so that they do not loosen the tolerance, which is in the reporting currency."""
    if "quantity" in trade:
        level = float(trade.get("strike") or trade.get("price") or 100)
        return float(trade["quantity"]) * float(trade.get("multiplier", 1)) * level
    # A variance swap's is for one point of vol.
    return min(float(trade["notional"]) * (100 if trade["type"] == "variance_swap" else 1), 5e7)


def sample_desk(folder, trades=40):
    """Its exactly priced trades alone, with no limits or scenarios."""
    desk = plain(whole_sample_desk(folder, trades))
    rows = to_rows(desk.trades)
    exotics = compile_trades(desk.setup.layout(), desk.trades).exotics
    return replace(desk, trades=to_table(row for place, row in enumerate(rows) if place not in exotics))


def whole_sample_desk(folder, trades):
    write_sample_desk(folder, trades)
    return load_desk(Inputs(folder))


def plain(desk):
    return replace(desk, limits=(), scenarios=ScenarioFiles())


def eventually(condition, seconds=60):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


@dataclass
class Live:
    """`redis` is a plain client that decodes text. It and `system` are None for a service in another process."""

    desk: Desk
    http: httpx.Client
    system: Any = None
    redis: Any = None

    def get(self, route, **query):
        return self.http.get(f"/api/v1/{route}", params=query).raise_for_status().json()

    def post(self, route, items):
        """Returns once the items are in a published version."""
        response = self.http.post(f"/api/v1/{route}", json=items)
        assert response.status_code == 200, response.text
        return response.json()

    def tick(self, quotes):
        answer = self.post("ticks", [{"key": key, "value": value} for key, value in quotes.items()])
        assert not answer["refused"]
        return answer["version"]

    def trades(self):
        return {row["id"]: row for row in self.get("trades", limit=100_000)["trades"]}

    def metric(self, name, **labels):
        """Summed over actors."""
        families = text_string_to_metric_families(self.http.get("/metrics").text)
        samples = [sample for family in families for sample in family.samples if sample.name == name]
        assert samples, f"there is no metric {name}"
        return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())

    def assert_equals_price(self, quotes, trades=None):
        """Against a fresh valuation of the desk with these quotes changed, and with these trade rows if given."""
        desk, market = self.desk, self.desk.setup.market
        desk = replace(desk, limits=())
        rows = to_rows(desk.trades) if trades is None else list(trades)
        setup = replace(desk.setup, market=replace(market, quotes={**market.quotes, **quotes}))
        batch = value_desk(replace(desk, setup=setup, trades=to_table(rows)))
        notionals = {row["id"]: notional_of(row) for row in rows}

        def assert_same(live, expected, notional):
            for name in MEASURES + CREDIT_MEASURES:
                assert live[name] == pytest.approx(expected[name], abs=1e-10 * notional, rel=0), (name, expected)

        live_trades = self.trades()
        assert live_trades.keys() == notionals.keys()
        for row in batch.trades:
            assert (live_trades[row["id"]]["book"], live_trades[row["id"]]["status"]) == (row["book"], row["status"])
            assert_same(live_trades[row["id"]], row, notionals[row["id"]])

        # A book that has been emptied is still listed live, with its P&L.
        live_books = [row for row in self.get("books")["books"] if row["trades"] or row["cash"]]
        books = batch.engine.books()
        counts = ("book", "trades", "failed", "stale", "complete")
        assert [[row[name] for name in counts] for row in live_books] == [
            [row[name] for name in counts] for row in books
        ]
        largest = max(notionals.values())
        for live_row, row in zip(live_books, books, strict=True):
            assert_same(live_row, row, largest)

        live_ladder, ladder = (
            {(row["book"], row["quote"]): row["delta"] for row in one}
            for one in (self.get("ladder")["ladder"], batch.engine.ladder())
        )
        assert ladder
        for place in live_ladder.keys() | ladder.keys():
            assert abs(live_ladder.get(place, 0) - ladder.get(place, 0)) <= 1e-10 * largest, place
