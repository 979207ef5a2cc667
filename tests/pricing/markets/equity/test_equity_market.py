"""Equity forwards and surfaces give back their quotes, whichever way they are quoted."""

import math
from datetime import date

import numpy as np
import pytest
import QuantLib as ql

from riskwire.market_data.dates.days import day_of
from riskwire.market_data.market import MarketData
from riskwire.market_data.readers.quote_files import read_market
from riskwire.market_data.simulator import FeedSimulator
from riskwire.market_data.tick_gate import TickGate, TickSettings
from riskwire.pricing.portfolio.setup import Setup
from riskwire.services.sample.rates import TODAY
from tests.markets import bump_and_recalibrate, engine_of, needs_shared_data, ore_setup, priced, pvs, sample_setup
from tests.pricing.products.assets.smiles import implied_vols, in_days, values
from tests.pricing.products.linear.test_linear_risk import assert_ladder_equals_bumping, used_quotes

SPOT, RATE, VOL = "EQUITY/PRICE/X/USD", "ZERO/RATE/USD/USD-SOFR/A365/10Y", "EQUITY_OPTION/RATE_LNVOL/X/USD"
OPTION = {
    "type": "equity_option",
    "side": "buy",
    "quantity": 1,
    "equity": "X",
    "option": "call",
    "expiry": in_days(365),
}
FUTURE = {"type": "equity_future", "side": "buy", "quantity": 1, "equity": "X", "price": 100}
YIELD, FORWARD = {"EQUITY_DIVIDEND/RATE/X/USD/1Y": 0.01}, 100 * math.exp(0.03)
KINDS = {"C": ql.Option.Call, "P": ql.Option.Put}


def setup_of(quotes):
    return Setup(MarketData(TODAY, {RATE: 0.04, SPOT: 100.0} | quotes))


def svi(strike):
    k = math.log(strike / FORWARD) - 0.05
    return math.sqrt(0.02 + 0.12 * (-0.6 * k + math.hypot(k, 0.2)))


def prices(strikes, sides="CP"):
    return {
        f"EQUITY_OPTION/PRICE/X/USD/1Y/{k}/{side}": ql.blackFormula(KINDS[side], k, FORWARD, svi(k), math.exp(-0.04))
        for k in strikes
        for side in sides
    }


def forwards(setup, days):
    return 100 + values(setup, [FUTURE | {"expiry": in_days(ahead)} for ahead in days])


def test_quoted_forwards_are_repriced_and_follow_spot_until_they_are_quoted_again():
    near, far = "EQUITY_FWD/PRICE/X/USD/100D", f"EQUITY_FWD/PRICE/X/USD/{in_days(300)}"
    setup = setup_of({near: 100.5, far: 99.0})
    assert forwards(setup, [0, 100, 200, 300, 600]) == pytest.approx([100, 100.5, math.sqrt(100.5 * 99), 99, 98.01])
    engine = engine_of(setup, [FUTURE | {"expiry": in_days(ahead)} for ahead in (100, 300)])
    gate = TickGate(setup.market.quotes, {}, engine.layout.conventions, TickSettings())
    for key, value, expected in (
        (SPOT, 102, [102.51, 100.98]),
        (near, 103, [103, 100.98]),
        (SPOT, 100, [103 / 1.02, 99]),
    ):
        assert gate.admit(key, str(value)) is None
        engine.update(gate.accepted)
        assert 100 + pvs(engine, ["T0", "T1"]) == pytest.approx(expected)
    assert_ladder_equals_bumping(engine, used_quotes(engine))


def test_an_equity_with_no_dividends_is_priced_with_a_warning_and_too_many_fail():
    [row] = priced(setup_of({}), [FUTURE | {"expiry": in_days(365)}])
    assert row["pv"] == pytest.approx(100 * math.expm1(0.04)) and "taken to pay none" in row["warning"]
    [row] = priced(setup_of({"EQUITY_DIVIDEND/CASH/X/USD/6M": 150.0}), [FUTURE | {"expiry": in_days(365)}])
    assert f"the cash dividends are worth more than {SPOT}" in row["error"]


@pytest.mark.parametrize(
    ("quotes", "strikes", "tolerance"),
    [
        ({f"{VOL}/1Y/{k}": svi(k) for k in (60, 80, 95, 100, 110, 140)} | YIELD, (60, 80, 95, 100, 110, 140), 1e-9),
        ({f"{VOL}/1Y/{k}": svi(k) for k in range(50, 170, 5)} | YIELD, range(62, 150, 7), 2e-4),
        ({f"{VOL}/1Y/MNY/Spot/{k / 100}": svi(k) for k in (80, 100, 125)} | YIELD, (80, 100, 125), 1e-9),
        (prices(range(40, 200, 5)), range(62, 150, 7), 2e-4),
        (prices((80, 95), "P") | prices((105, 120), "C") | YIELD, (80, 95, 105, 120), 1e-9),
    ],
)
def test_a_smile_is_recovered_and_its_ladder_equals_bumping(quotes, strikes, tolerance):
    forward, vols = implied_vols(setup_of(quotes), OPTION, strikes)
    assert forward == pytest.approx(FORWARD) and vols == pytest.approx([svi(k) for k in strikes], abs=tolerance)
    noisy = {key: value * (1 + 0.003 * math.sin(place**2)) for place, (key, value) in enumerate(quotes.items())}
    engine = engine_of(setup_of(noisy), [OPTION | {"strike": k, "expiry": f"{k // 10}M", "book": k} for k in (85, 120)])
    assert_ladder_equals_bumping(engine, used_quotes(engine), size=1e-5, tolerance=1e-5)


@pytest.mark.parametrize("style", ["Spot", "Fwd", "PaSpot"])
def test_vols_by_delta_are_recovered_at_quantlibs_strikes(style):
    def calculator(kind, vol):
        return ql.BlackDeltaCalculator(
            kind, getattr(ql.DeltaVolQuote, style), 100, math.exp(-0.04), math.exp(-0.01), vol
        )

    wings = {("Put", 0.1): 0.3, ("Put", 0.3): 0.24, ("Call", 0.25): 0.19}
    quotes = {f"{VOL}/1Y/DEL/{style}/{side}/{delta}": vol for (side, delta), vol in wings.items()}
    quotes[f"{VOL}/1Y/ATM/AtmDeltaNeutral/DEL/{style}"] = 0.21
    strikes = [calculator(KINDS[s[0]], vol).strikeFromDelta(KINDS[s[0]] * delta) for (s, delta), vol in wings.items()]
    strikes.append(calculator(ql.Option.Call, 0.21).atmStrike(ql.DeltaVolQuote.AtmDeltaNeutral))
    assert implied_vols(setup_of(quotes | YIELD), OPTION, strikes)[1] == pytest.approx(list(quotes.values()), abs=1e-8)


def test_a_surface_from_prices_keeps_its_vols_through_a_spot_tick_and_has_their_vega():
    quotes, option = prices(range(40, 200, 5)), OPTION | {"strike": 110}
    moved = setup_of(quotes | {SPOT: 104.0, "EQUITY/ANCHOR/X/USD/1Y": 100.0})
    forward, [vol] = implied_vols(moved, OPTION, [110])
    assert (forward, vol) == pytest.approx((1.04 * FORWARD, implied_vols(setup_of(quotes), OPTION, [110])[1][0]))
    [row], [flat] = (priced(setup_of(own), [option]) for own in (quotes, {f"{VOL}/1Y/100": vol} | YIELD))
    for name in ("pv", "equity_delta", "equity_gamma", "vega", "vanna", "volga", "theta"):
        assert row[name] == pytest.approx(flat[name], rel=5e-3), name


def test_arbitrage_in_the_quotes_is_reported():
    quotes = {f"{VOL}/1Y/{k}": 0.2 + 0.03 * (k == 100) for k in (80, 90, 100, 110, 120)} | {f"{VOL}/2Y/100": 0.1}
    findings = engine_of(setup_of(quotes), [OPTION | {"strike": 100}]).calibrator.calibrations["VOL:X"].findings()
    assert [line.split(" at ")[0][12:] for line in findings] == ["butterfly arbitrage", "calendar arbitrage"]


@pytest.mark.parametrize(
    ("key", "cause"), [(SPOT, "spot price must be positive"), (f"{VOL}/1Y/ATMF", "must be zero or more")]
)
def test_a_negative_spot_or_vol_is_refused_by_name(tmp_path, key, cause):
    quotes = {RATE: 0.04, SPOT: 100, f"{VOL}/1Y/ATMF": 0.2}
    (tmp_path / "market.csv").write_text("".join(f"{in_days(0)},{k},{v}\n" for k, v in (quotes | {key: -0.2}).items()))
    market, [problem] = read_market(tmp_path / "market.csv")
    [row] = priced(Setup(market), [OPTION | {"strike": 100}])
    assert key in problem.place and cause in problem.cause and row["pv"] is None and key in row["error"]


def test_simulated_vols_move_and_stay_fittable():
    setup = sample_setup()
    trades = [OPTION | {"equity": name, "strike": 1e3} for name in ("US-INDEX", "EU-INDEX", "US-STOCK")]
    trades.append(
        {
            "type": "fx_option",
            "side": "buy",
            "notional": 1,
            "pair": "USDJPY",
            "option": "put",
            "strike": 150,
            "expiry": "1Y",
        }
    )
    others = ("CDS/", "COMMODITY", "CORRELATION/RATE/EQ", "CORRELATION/RATE/FX-EUR-USD/FX")
    quotes = {key: value for key, value in setup.market.quotes.items() if not key.startswith(others)}
    engine, simulator = engine_of(setup, trades), FeedSimulator(quotes, seed=1, days_per_step=0.5)
    for _ in range(20):
        engine.update({key: value for _ in range(150) for key, value in simulator.step().items()})
        assert not [state for state in engine.calibrator.states.values() if state.reason or state.stale_parts]
    ticked = [key for key in used_quotes(engine) if "_OPTION/" in key or key.startswith("EQUITY/")]
    assert all(0 < abs(math.log(engine.calibrator.quotes[key] / setup.market.quotes[key])) < 0.4 for key in ticked)


@needs_shared_data
def test_the_spx_surface_reprices_its_quotes_within_their_noise():
    setup, stem = ore_setup(), "EQUITY_OPTION/PRICE/RIC:.SPX/USD/"
    listed = {tuple(k.removeprefix(stem).split("/")): v for k, v in setup.market.quotes.items() if k.startswith(stem)}
    chosen = [
        (expiry, strike, side)
        for expiry, strike, side in listed
        if (years := (day_of(date.fromisoformat(expiry)) - setup.market.today) / 365)
        and 0 < math.log(float(strike) / 6083) * KINDS[side] < 0.2 * math.sqrt(years)
    ][::5]
    option = OPTION | {"equity": "RIC:.SPX"}
    engine = engine_of(setup, [option | {"expiry": e, "strike": k, "option": side} for e, k, side in chosen])
    rows = engine.trades(f"T{number}" for number in range(len(chosen)))
    misses = np.array([(row["pv"] - listed[one]) / row["vega"] for row, one in zip(rows, chosen, strict=True)])
    assert len(misses) > 500 and {row["status"] for row in rows} == {"ok"} and np.sqrt(np.mean(misses**2)) < 0.2
    key, number = stem + "/".join(chosen[300]), ["T300"]
    ladder = {row["quote"]: row["delta"] for row in engine.trade_ladder(number)}
    assert ladder[key] == pytest.approx(
        bump_and_recalibrate(engine, {key: 1}, lambda: pvs(engine, number))[0], rel=1e-4
    )
