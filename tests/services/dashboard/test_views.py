"""What the page draws, against the quotes and the books' own figures."""

import numpy as np
import pytest

from riskwire.market_data.keys import kind_of
from riskwire.pricing.analytics.limits.buckets import move_of
from riskwire.pricing.analytics.limits.drivers import ModelInspector, drivers_in
from riskwire.pricing.analytics.limits.inspector import Figure
from riskwire.pricing.portfolio import search
from riskwire.services.dashboard.intraday import Curve
from riskwire.services.dashboard.market import MarketViews
from riskwire.services.dashboard.risk_maps import cell_of, risk_maps
from riskwire.services.dashboard.ticket import ticket_of
from riskwire.services.sample.desk import sample_trades
from tests.markets import engine_of, sample_setup, with_quotes


@pytest.fixture(scope="module")
def views():
    return MarketViews(sample_setup())


@pytest.fixture(scope="module")
def engine():
    trades = [row for row in sample_trades(150) if not row.get("exercise") and "callable" not in row["type"]]
    return engine_of(sample_setup(), [*trades, {"id": "BAD", "book": "fx/broken", "type": "nonsense"}])


def test_smiles_pass_through_their_quotes(views):
    graph = sample_setup().layout().graph
    names = [name for name in graph.names if name.startswith("VOL:") and "CAPFLOOR" not in graph.model(name).quotes[0]]
    assert {graph.model(name).floats for name in names} == {True, False}
    for name in names:
        for smile in views.model(name, {})["smiles"]:
            moneyness, vols = smile["quoted"]
            assert np.interp(moneyness, *smile["fitted"]) == pytest.approx(vols, rel=0.03), (name, smile["label"])


def test_a_curve_follows_a_tick_and_its_zero_rate_compounds_to_its_quote(views):
    key = "IR_SWAP/RATE/USD/SOFR/2D/1D/1Y"
    view = views.model("USD-SOFR", {key: 0.0375})

    place = [row["quote"] for row in view["quotes"]].index(key)
    curve = view["curve"]
    zero = np.interp(curve["node_years"][place], curve["years"], curve["zero"])
    assert zero == pytest.approx(np.log1p(0.0375 * 365 / 360), abs=3e-5)


def test_the_maps_add_up_to_the_book_s_greeks_and_no_two_rows_are_one(views, engine):
    greeks = {"dv01": "dv01", "vega": "vega", "inflation": "inflation_delta", "commodity": "commodity_delta"}
    seen = set()
    for book in (row for row in engine.books() if "/" not in row["book"]):
        maps = risk_maps((row for row in engine.ladder() if row["book"] == book["book"]), views)
        seen |= maps.keys()
        for name, greek in greeks.items():
            rows = maps.get(name, [])
            assert sum(sum(row["deltas"]) for row in rows) == pytest.approx(book[greek], rel=1e-3, abs=1e-3), name
            assert len({(row["name"], row["unit"]) for row in rows}) == len(rows)
    assert seen == {*greeks, "basis", "skew", "credit", "other"}


def test_risk_reversals_are_not_netted_with_butterflies_and_a_spot_has_no_term(views):
    keys = ("FX_OPTION/RATE_LNVOL/EUR/USD/1Y/25RR", "FX_OPTION/RATE_LNVOL/EUR/USD/1Y/25BF", "FX/RATE/EUR/USD")
    assert [cell_of(key, views)[1::2] for key in keys] == [
        ("EURUSD RR", "1Y"),
        ("EURUSD BF", "1Y"),
        ("SPOT:EUR", "No term"),
    ]


def test_a_trade_s_share_of_a_move_of_any_quotes_is_what_revaluing_it_gives(engine):
    shifts = {
        "ZC_INFLATIONSWAP/RATE/EUHICPXT/5Y": 1.0,
        "IR_SWAP/RATE/USD/SOFR/2D/1D/10Y": -2.0,
        "FX/RATE/EUR/USD": 0.01,
    }
    setup, figure = sample_setup(), Figure("", move_of(shifts), 0.0)
    (found,) = drivers_in(engine, ModelInspector(engine.layout, setup.market), [figure], 150)
    rows = [engine.portfolio.terms(trade["id"]) for trade in found.trades if trade["id"][:3] in ("SWP", "ILB", "FWD")]

    def values(sign):
        quotes = setup.market.quotes
        moved = {key: quotes[key] + sign * size * kind_of(key).unit_size(quotes[key]) for key, size in shifts.items()}
        valued = engine_of(with_quotes(setup, moved), rows).trades([row["id"] for row in rows])
        return {row["id"]: row["pv"] for row in valued}

    up, down, shares = values(1), values(-1), {trade["id"]: trade["value"] for trade in found.trades}
    assert {name[:3] for name in up} >= {"SWP", "ILB"}
    assert {name: shares[name] for name in up} == pytest.approx(
        {name: (up[name] - down[name]) / 2 for name in up}, 1e-4
    )


def test_a_ticket_offers_every_term_that_the_sample_s_trades_have(views):
    products = ticket_of(views.layout)["products"]
    for row in sample_trades(600):
        own = products[row["type"]]
        assert row.keys() - {"id", "book", "type"} <= {*own["usual"], *own["more"]}
        assert {"side"} <= set(own["usual"]) and len(own["usual"]) <= 18
    assert products["fx_forward"]["usual"][:3] == ["side", "notional", "pair"]


def test_a_search_finds_sizes_and_pairs_however_they_are_written():
    forward = {"type": "fx_forward", "book": "fx", "side": "buy", "strike": 1.2, "end": "6M"}
    cells = [("25000000", "EURUSD"), ("25m", "EUR/USD"), ("25,000,000", "GBPUSD"), ("250000000", "GBPUSD")]
    rows = [
        forward | {"id": name, "notional": size, "pair": pair} for name, (size, pair) in zip("ABCD", cells, strict=True)
    ]
    engine = engine_of(sample_setup(), rows)

    def found(text):
        query = search.Query("", text.split(), "all", False, 9)
        return "".join(
            name for _, name in search.best(search.candidates(engine.layout, engine.portfolio, query), query)[1]
        )

    assert [found(text) for text in ("25m", "25,000,000", "0.25bn", "EUR/USD", "eurusd", "25M gbp/usd")] == [
        "ABC",
        "ABC",
        "D",
        "AB",
        "AB",
        "C",
    ]


def test_a_smile_that_does_not_fit_is_named(views):
    view = views.model("VOL:EURUSD", {"FX_OPTION/RATE_LNVOL/EUR/USD/1Y/25BF": -0.3})
    assert "1Y" not in [smile["label"].split()[-1] for smile in view.get("smiles", [])]
    assert "1Y" in " ".join(filter(None, [view["error"], *view["unfitted"]]))


def test_a_search_finds_what_a_scan_of_every_row_finds(engine):
    def found(*query):
        query = search.Query(*query)
        count, first = search.best(search.candidates(engine.layout, engine.portfolio, query), query)
        return count, [trade_id for _, trade_id in first]

    rows = engine.trades(engine.portfolio.ids("fx"))
    texts = {row["id"]: " ".join(engine.portfolio.terms(row["id"]).values()).lower() for row in rows}
    wanted = [row for row in rows if "eurusd" in texts[row["id"]] and "buy" in texts[row["id"]]]
    largest = [row["id"] for row in sorted(wanted, key=lambda row: -abs(row["pv"]))]

    assert len(wanted) > 2 and found("fx", ["EURusd", "buy"], "all", True, 2) == (len(wanted), largest[:2])
    assert found("fx", [], "all", False, 999)[1] == sorted(texts)
    assert found("", [], "failed", False, 9) == (1, ["BAD"])
    assert found("f", [], "all", False, 9) == found("", [".*"], "all", False, 9) == (0, [])


def test_a_long_day_is_thinned_evenly_and_keeps_its_ends():
    curve = Curve(most=100)
    for second in range(5000):
        curve.add(float(second), 2.0 * second)

    times, pnl, _ = map(list, zip(*curve.points, strict=True))
    assert 50 <= len(times) <= 101 and (times[0], times[-1]) == (0, 4999) and max(np.diff(times)) < 150
    assert pnl == [2 * time for time in times]
