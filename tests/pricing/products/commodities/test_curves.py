"""Contract calendars, the curve between its quotes, and quotes that cannot be used."""

import math

import numpy as np
import pytest

from riskwire.market_data.dates.days import date_of
from riskwire.market_data.simulator import FeedSimulator
from riskwire.pricing.markets.commodity.asset import Commodity
from riskwire.services.sample import commodities
from tests.markets import engine_of, needs_shared_data, ore_setup, priced
from tests.pricing.products.commodities.desk import METAL, OIL, ONE_OF_EACH, day, market, pv, view_of

GAS = "COMMODITY_FWD/PRICE/GAS/USD/"
SEASONS = [1.3, 1.2, 1.1, 0.9, 0.85, 0.85, 0.9, 0.9, 0.9, 0.95, 1.05, 1.25]


def future(commodity, month):
    return OIL | {
        "type": "commodity_future",
        "commodity": commodity,
        "quantity": 1,
        "contract_month": month,
        "price": 0,
    }


@pytest.mark.slow
@needs_shared_data
@pytest.mark.parametrize("name", ["NYMEX:CL", "NYMEX:NG", "ICE:B"])
def test_the_usual_rules_give_every_expiry_in_ores_market(name):
    keys = Commodity.named(ore_setup().layout(), name).keys
    quoted = sorted(keys.forwards)
    assert len(quoted) > 80 and quoted == [one for one in keys.contracts.expiries if quoted[0] <= one <= quoted[-1]]


@pytest.mark.slow
@needs_shared_data
def test_forward_points_are_not_taken_for_prices():
    (row,) = priced(ore_setup(), [ONE_OF_EACH["forward"] | {"commodity": "PM:XAUUSD"}])
    assert "Give outright prices, not points" in row["error"]


def test_made_up_forward_points_are_refused_too():
    setup = market({"COMMODITY/PRICE/TIN/USD": 30_000.0, "COMMODITY_FWD/PRICE/TIN/USD/1Y": 450.0})
    (row,) = priced(setup, [ONE_OF_EACH["forward"] | {"commodity": "TIN"}])
    assert "Give outright prices, not points" in row["error"]


def test_the_may_2020_crude_contract_and_its_options_expired_when_they_did():
    contracts = Commodity.named(market().layout(), "oil").keys.contracts
    expiry = contracts.of_month("2020-05")
    assert (str(date_of(expiry)), str(date_of(contracts.option_expiry(expiry)))) == ("2020-04-21", "2020-04-16")


@pytest.mark.parametrize("interpolation", ["log_linear", "linear"])
def test_seasons_shape_the_curve_between_and_beyond_its_quotes(interpolation):
    own = {"contracts": "NYMEX:NG", "seasonality": SEASONS, "interpolation": interpolation}
    setup = market({GAS + "2026-08": 3.0 * 0.9, GAS + "2027-04": 4.0 * 0.9}, GAS=own)
    share = (day("2026-12-29") - day("2026-07-29")) / (day("2027-03-29") - day("2026-07-29"))
    level = 3 + share if interpolation == "linear" else 3 * (4 / 3) ** share
    rows = priced(setup, [future("GAS", month) for month in ("2026-08", "2027-01", "2027-04", "2029-12")])
    assert [row["pv"] for row in rows] == pytest.approx([2.7, level * 1.3, 3.6, 4 * 1.25], rel=1e-12)
    assert "extrapolated" in rows[3]["warning"] and not rows[1]["warning"]


def test_a_spot_curve_is_log_linear_from_spot():
    view, three_months = view_of(market()), dict(commodities.quotes())["COMMODITY_FWD/PRICE/METAL/USD/3M"]
    metal, middle = Commodity.named(view.layout, "METAL"), np.array([view.today + 46])
    assert metal.spot(view) == 2400
    assert np.multiply(*metal.forward_parts(view, middle)) == pytest.approx(math.sqrt(2400 * three_months))


def test_a_contract_on_its_last_day_is_not_taken_for_spot():
    setup = market({GAS + "2026-06-15": 3.1, GAS + "2026-07-15": 3.3, "COMMODITY/PRICE/GAS/USD": 2.9})
    spot = METAL | {"type": "commodity_forward", "commodity": "GAS", "quantity": 1, "end": "2026-06-15", "strike": 0}
    assert (pv(setup, future("GAS", "2026-06-15")), pv(setup, spot)) == pytest.approx((3.1, 2.9))


def test_a_price_below_zero_leaves_its_trades_stale_and_says_why():
    engine = engine_of(market(), [ONE_OF_EACH["future"], ONE_OF_EACH["forward"]])
    before = engine.trades(["T0"])[0]["pv"]
    engine.update({"COMMODITY_FWD/PRICE/OIL/USD/2026-07": -37.63})
    oil, metal = engine.trades(["T0", "T1"])
    assert (oil["status"], oil["pv"], metal["status"]) == ("stale", before, "ok")
    assert "OIL/USD/2026-07 must be positive" in oil["error"]


def test_quotes_that_cannot_be_used_are_named():
    causes = {
        GAS + "2026-09": "needs the commodity's `contracts`",
        GAS + "c2": "needs the commodity's `contracts`",
        "COMMODITY_FWD/PRICE/OIL/EUR/2026-09": "OIL is quoted in USD",
        "COMMODITY_FWD/PRICE/OIL/USD/2026-06": "it has expired",
        "COMMODITY_FWD/PRICE/OIL/USD/2026-08-20": "has the same date",
        "COMMODITY_OPTION/RATE_LNVOL/TIN/USD/1Y/ATMF": "no COMMODITY/PRICE",
        "COMMODITY_OPTION/RATE_LNVOL/OIL/USD/1Y/70": "the smiles come from vols by delta",
    }
    skipped = market(dict.fromkeys(causes, 0.5)).layout().skipped
    assert [key for key, cause in causes.items() if cause not in skipped[key]] == []


def test_a_quote_a_day_from_its_contracts_expiry_is_pointed_out():
    (row,) = priced(market({"COMMODITY_FWD/PRICE/OIL/USD/2027-10-19": 68.0}), [ONE_OF_EACH["future"]])
    assert "expires on 2027-10-20" in row["warning"]


def test_an_equity_of_the_same_name_keeps_its_own_smiles():
    shares = {"EQUITY/PRICE/OIL/USD": 70.0, "EQUITY_OPTION/RATE_LNVOL/OIL/USD/1Y/ATMF": 0.9}
    assert pv(market(shares), ONE_OF_EACH["listed"]) == pv(market(), ONE_OF_EACH["listed"])


def test_the_simulated_feed_moves_a_curve_as_one():
    quotes = dict(commodities.quotes())
    feed, curve = FeedSimulator(quotes, seed=1), {key for key in quotes if "PRICE/METAL" in key}
    steps = [step for step in (feed.step() for _ in range(100)) if curve & step.keys()]
    assert steps and all(step.keys() == curve for step in steps)
    assert np.ptp([value / quotes[key] for key, value in steps[-1].items()]) < 1e-12
