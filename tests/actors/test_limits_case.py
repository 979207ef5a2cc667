"""What a risk manager tried on a small desk, each with the result that it must have."""

import json

import pytest

from riskwire.actors.recording.replay import recorded_runs
from riskwire.services import api
from riskwire.services.desk.desk import Inputs, load_desk
from tests.actors.test_a_week import USD1
from tests.live import eventually
from tests.markets import priced, with_quotes
from tests.small_desk import FRANC_GAP_PNL, write_small_desk

pytestmark = pytest.mark.slow

USDCHF, EURUSD = "FX/RATE/USD/CHF", "FX/RATE/EUR/USD"


@pytest.fixture(scope="module")
def live(start_live, tmp_path_factory):
    folder = tmp_path_factory.mktemp("case")
    write_small_desk(folder / "desk")
    with start_live(load_desk(Inputs(folder / "desk")), record=folder / "recording") as live:
        yield live
    steps = [step for run in recorded_runs(folder / "recording") for step in run.play()]
    assert max(step.gap for step in steps) < 1e-3
    assert all(len(step.alerts) == len(step.recorded_alerts) for step in steps)


def limits(live):
    return {row["id"]: row for row in live.get("limits")["limits"]}


def books(live):
    found = live.get("books")
    return {row["book"]: row for row in (found["total"], *found["books"])}


def test_a_franc_gap_is_followed_and_breaches(live):
    opening = live.desk.setup.market.quotes[USDCHF]
    for value in (0.79, 0.74, 0.69, 0.64, 0.60, 0.66, 0.70):
        live.post("ticks", [{"key": USDCHF, "value": value}])
        assert value == 0.79 or limits(live)["chfloss"]["status"] != "ok"
    assert books(live)["fx/chf"]["pnl"] == pytest.approx(FRANC_GAP_PNL, rel=1e-5)
    assert limits(live)["chfloss"]["status"] == "breach" and not limits(live)["chfloss"]["doubt"]
    live.post("ticks", [{"key": USDCHF, "value": opening, "force": True}])


def test_a_cross_is_stressed_as_its_ladder_moves_it(cli, tmp_path):
    folder = write_small_desk(tmp_path)
    (path := folder / "stresses.csv").write_text("stress,quotes,how,shift\ncross,FX/RATE/EUR/CHF,relative,-20%\n")
    stresses = json.loads(cli("stress", folder, "--stresses", path, "--format", "json")[1])
    (found,) = (row["pnl"] for row in stresses["stresses"] if row["book"] == "fx/chfopt")
    market = api.load_market(folder)
    before, after = (
        {row["book"]: row["pv"] for row in one.value().books.to_pylist()}
        for one in (market, market.shifted("FX/RATE/EUR/CHF", -0.2, relative=True))
    )
    assert after["fx/chfopt"] - before["fx/chfopt"] == pytest.approx(found, abs=1) and found < -5e6


def test_a_cross_a_new_tenor_and_a_new_currency_are_used(live):
    before = books(live)
    live.tick({"FX/RATE/EUR/GBP": 0.88})
    assert books(live)["fx/cross"]["pv"] != before["fx/cross"]["pv"]
    long = USD1 | {"id": "LONG", "book": "long", "end": "15Y", "counterparty": "CP9"}
    pv = live.post("trades", [long])["trades"][0]["pv"]
    added = {"IR_SWAP/RATE/USD/SOFR/2D/1D/15Y": 0.045, "FX/RATE/USD/NOK": 10.0}
    live.post("quotes", [{"key": key, "value": value} for key, value in added.items()])
    live.tick({key: 1.001 * value for key, value in added.items()})
    setup = with_quotes(live.desk.setup, {key: 1.001 * value for key, value in added.items()})
    assert books(live)["long"]["pv"] == pytest.approx(priced(setup, [long])[0]["pv"]) != pv
    kroner = {"id": "NOK", "book": "long", "type": "cash", "currency": "NOK", "notional": "10.01m"}
    assert live.post("trades", [kroner])["trades"][0]["pv"] == pytest.approx(1e6, rel=1e-3)


def test_one_term_is_patched_and_a_limit_whose_book_lacks_a_trade_is_in_doubt(live):
    before = limits(live)["b10"]["value"]
    live.post("trades", [{"id": "USD1", "action": "patch", "counterparty": "CP4"}])
    assert limits(live)["b10"]["value"] == pytest.approx(before) and live.trades()["USD1"]["counterparty"] == "CP4"
    live.post("trades", [{"id": "USD1", "book": "rates/usd", "action": "amend", "counterparty": "CP1"}])
    assert limits(live)["b25"]["status"] == "unknown" and "not priced" in limits(live)["b25"]["doubt"]
    live.post("trades", [USD1])


def test_the_rate_risk_in_forward_points_can_be_limited(live):
    swap = {"id": "FXS", "book": "swaps/eur", "type": "fx_swap", "side": "buy", "notional": "1bn", "pair": "EURUSD"}
    swap |= {"start": "spot", "end": "1Y", "near_strike": 1.16, "strike": 1.18}
    ndf = {"id": "INR", "book": "swaps/inr", "type": "ndf", "side": "buy", "notional": "500m", "pair": "USDINR"}
    ndf |= {"strike": 86, "expiry": "2027-09-01", "end": "2027-09-03"}
    booked = live.post("trades", [swap, ndf])["trades"]
    assert [row["error"] for row in booked] == [None, None]
    rows = [
        {"id": f"points-{code}", "book": f"swaps/{code}", "measure": f"points_dv01:{code}"} for code in ("eur", "inr")
    ]
    live.post("limits", [row | {"limit": "40k"} for row in rows])
    # A basis point for a year on the other currency's leg: for the rupees, the discounted dollars less the PV.
    for name, notional in (("points-eur", 1e9 * 1.16), ("points-inr", 500e6 / 1.04 - booked[1]["pv"])):
        assert abs(limits(live)[name]["value"]) == pytest.approx(1e-4 * notional, rel=0.06)
        assert limits(live)[name]["status"] == "breach"


def test_vegas_in_unlike_units_are_kept_apart(live):
    swaption = {"id": "V1", "book": "mixed", "type": "swaption", "side": "buy", "notional": "100m", "option": "payer"}
    swaption |= {"index": "USD-SOFR", "expiry": "1Y", "end": "10Y", "rate": "4%"}
    option = {"id": "V2", "book": "mixed", "type": "fx_option", "side": "sell", "notional": "14m", "pair": "EURUSD"}
    option |= {"option": "call", "strike": 1.17, "expiry": "3M"}
    normal, lognormal = (row["vega"] for row in live.post("trades", [swaption, option])["trades"])
    row = books(live)["mixed"]
    assert (row["vega_normal"], row["vega_lognormal"]) == pytest.approx((normal, lognormal)) and normal > 0 > lognormal
    assert row["vega"] == pytest.approx(normal + lognormal)
    (warning,) = live.post("limits", [{"id": "vega", "book": "mixed", "measure": "vega", "limit": "20k"}])["warnings"]
    assert "vega_normal" in warning and "vega_lognormal" in warning


def test_trades_are_narrowed_to_a_counterparty(live):
    assert [row["id"] for row in live.get("trades", counterparty="CP1")["trades"]] == ["FWD", "USD1"]


def test_a_limit_s_further_columns_are_honoured_or_named(cli, tmp_path):
    path = write_small_desk(tmp_path) / "further.csv"
    path.write_text("id,book,measure,limit,approved_by,expires,counterparty\nx,rates,pv,1m,board,2026-09-01,CP1\n")
    (limit,) = load_desk(Inputs(tmp_path, limits=path)).limits
    assert (limit.where, limit.expires) == ("counterparty:CP1", "2026-09-01")
    said = "".join(cli("check", tmp_path, "--limits", path)[1:])
    assert "approved_by" in said and "it expired on 2026-09-01" in said


def test_rows_that_would_be_priced_as_others_fail(live):
    rows = [USD1 | {"id": "YEN", "notional_currency": "JPY"}, USD1 | {"id": "DEAD", "status": "CANCELLED"}]
    errors = [row["error"] for row in live.post("trades", [row | {"book": "odd"} for row in rows])["trades"]]
    assert "notional_currency" in errors[0] and "status" in errors[1]


def test_a_limit_that_is_raised_for_a_day_lapses_and_is_on_record(live):
    raised = {"id": "eur", "book": "fx", "measure": "fx_delta:EUR", "limit": "9m", "expires": "2026-09-03"}
    live.http.post("/api/v1/limits?author=cro", json=[raised]).raise_for_status()
    assert limits(live)["eur"]["limit"] == 9e6
    live.post("roll", {})
    assert limits(live)["eur"]["limit"] == 2e6
    changes = eventually(
        lambda: live.get("limits/history", id="eur")["changes"][2:] and live.get("limits/history", id="eur")
    )
    assert [(one["action"], one["author"]) for one in changes["changes"][1:]] == [("set", "cro"), ("lapse", None)]
