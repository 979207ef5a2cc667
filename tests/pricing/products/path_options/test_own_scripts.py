"""A desk's own payoff: the manual's, and some that are wrong."""

import re
from pathlib import Path

import numpy as np
import pytest

from riskwire.pricing.products.plugins import load_plugin
from riskwire.pricing.products.registry import PRODUCTS, forget_columns
from riskwire.services.api import InputError, PathProduct, register_product
from riskwire.services.desk.desk import Inputs, load_desk
from riskwire.services.sample.desk import write_sample_desk
from riskwire.services.sample.rates import TODAY
from tests.live import eventually
from tests.markets import priced, with_quotes
from tests.pricing.ledger.office import Office
from tests.pricing.products.assets.smiles import in_days, values
from tests.pricing.products.path_options.markets import correlation_key, equities
from tests.pricing.products.spot_exotics.like_models import flat

MANUAL = Path(__file__).parents[4] / "docs" / "python.md"
SOURCE = re.search(r'title="best_of.py"\n(.*?)```', MANUAL.read_text(), re.DOTALL)[1]
BEST_OF = {"type": "bermudan_best_of", "side": "buy", "quantity": 1, "underlyings": "A | B", "strike": 100}


@pytest.fixture(autouse=True)
def _registered(request):
    before = dict(PRODUCTS)
    load_plugin("best_of.py", f"{SOURCE}# {request.node.name}")
    yield
    PRODUCTS.clear()
    PRODUCTS.update(before)
    forget_columns()


def paying_ten_percent(spot=100.0):
    quotes = {"ZERO/RATE/USD/USD-SOFR/A365/10Y": 0.05, correlation_key("A", "B"): 0.0}
    for name in "AB":
        quotes |= {f"EQUITY/PRICE/{name}/USD": spot, f"EQUITY_DIVIDEND/RATE/{name}/USD/1Y": 0.1}
        quotes[f"EQUITY_OPTION/RATE_LNVOL/{name}/USD/3Y/ATMF"] = 0.2
    return with_quotes(equities(), quotes)


def test_the_manuals_payoff_is_short_and_with_one_day_is_the_built_in_best_of():
    twin = BEST_OF | {"type": "basket_option", "payoff": "best", "option": "call"}
    own, built_in = priced(equities(smile=True), [one | {"expiry": "1Y"} for one in (BEST_OF, twin)])
    assert len(SOURCE.splitlines()) < 30 and own["method"] == "adjusted"
    assert own["pv"] == pytest.approx(built_in["pv"], rel=1e-9) and own["notional"] == built_in["notional"]
    for greek in ("equity_delta", "vega", "correlation_delta"):
        assert own[greek] == pytest.approx(built_in[greek], rel=0.01)


@pytest.mark.slow
def test_with_nine_days_it_is_andersen_and_broadies_max_call():
    """Their binomial value is 13.902. A fitted rule falls a little short of it."""
    days = " | ".join(str(in_days(round(n * 365 / 3))) for n in range(1, 10))
    (row,) = priced(paying_ten_percent(), [BEST_OF | {"fixing_dates": days}])
    assert 13.8 < row["pv"] < 13.902 + 3 * row["numerical_error"]


@pytest.mark.slow
@pytest.mark.parametrize(("spot", "cash"), [(104.0, 0), (170.0, 70)])
def test_the_roll_exercises_it_when_that_is_rational(spot, cash):
    trade = BEST_OF | {"id": "T", "book": "b", "fixing_dates": f"{in_days(0)} | {in_days(365)}"}
    office = Office(with_quotes(paying_ten_percent(), {"EQUITY/PRICE/A/USD": spot}), [trade])
    before = office.books()["b"]["pv"]
    office.roll()
    book = office.books()["b"]
    assert book["cash"] == pytest.approx(cash, abs=0.02) and book["pv"] + book["cash"] == pytest.approx(before, abs=0.1)
    assert office.terms("T").get("exercised_on") == (str(in_days(0)) if cash else None)


def test_an_exercise_can_be_booked_only_on_one_of_its_days():
    trade = BEST_OF | {"expiry": "1Y", "start": in_days(-30), "fixing_dates": None, "frequency": "3M"}
    (row,) = priced(equities(), [trade | {"exercised_on": in_days(0)}])
    assert "column exercised_on: it has no right to exercise on" in row["error"]


def own(script):
    register_product("own", type("Own", (PathProduct,), {"script": script, "__module__": "desk"}))
    return {"type": "own", "side": "buy", "notional": 100, "equity": "X", "expiry": in_days(365)}


def test_the_sellers_right_to_call_caps_what_the_buyer_has():
    def script(self, paths):
        paths.exercise(1.0, TODAY + 182, by_seller=True)
        paths.pay(paths.price(self.expiry) / 100, self.expiry)

    trade, setup = own(script), flat(dividend=0.0)
    call = {"type": "equity_option", "side": "buy", "quantity": 1, "equity": "X", "option": "call", "strike": 100}
    ours, lost = values(setup, [trade, call | {"expiry": in_days(182)}])
    assert ours == pytest.approx(100 - lost, abs=0.03)


@pytest.mark.parametrize(
    ("script", "error"),
    [
        (lambda self, paths: paths.pay(paths.price(self.expiry), TODAY - 1), "what depends on a later price"),
        (lambda self, paths: paths.pay(paths.price(self.expiry + 1), self.expiry), "which is after the expiry"),
        (lambda self, paths: paths.pay(paths.prices(self.expiry), self.expiry), "not one value a path"),
        (lambda self, paths: paths.pay(1, self.expiry, TODAY), "what is known only on"),
        (lambda self, paths: paths.exercise(1, self.expiry), "exercises on the expiry"),
        (lambda self, paths: (paths.end(0, self.expiry), paths.pay(1, TODAY)), "after it may have ended"),
        (lambda self, paths: paths.pay(np.nan * paths.price(self.expiry), self.expiry), "no finite value"),
        (lambda self, paths: 1 / 0, "its product's code failed: ZeroDivisionError"),
    ],
)
def test_a_script_that_is_wrong_fails_its_own_trade(script, error):
    bad, good = priced(flat(), [own(script), {"type": "equity", "side": "buy", "quantity": 1, "equity": "X"}])
    assert error in bad["error"] and good["status"] == "ok"


@pytest.mark.slow
def test_on_a_live_service_it_follows_ticks_and_has_stresses_a_pnl_and_exposure(start_live, tmp_path):
    write_sample_desk(tmp_path, 1)
    (tmp_path / "best_of.py").write_text(SOURCE)
    settings, correlation = tmp_path / "desk.toml", "CORRELATION/RATE/EQ-US-INDEX/EQ-US-STOCK/1Y/ATM"
    settings.write_text(settings.read_text().replace('limits = "limits.csv"', 'products = ["best_of.py"]'))
    (tmp_path / "trades.csv").write_text(
        "id,book,counterparty,type,side,quantity,underlyings,commodity,strike,expiry,option\n"
        "OWN,own,CP01,bermudan_best_of,buy,1000,US-INDEX | US-STOCK,,100,6M,\n"
        "SPREAD,spread,CP01,basket_option,buy,1000,US-INDEX | US-STOCK,,5400,6M,call\n"
        "OIL,oil,CP01,commodity_option,buy,1000,,OIL,70,6M,call\n"
    )
    with start_live(load_desk(Inputs(tmp_path))) as live:
        before = live.trades()
        live.tick({"EQUITY/PRICE/US-INDEX/USD": 5210, correlation: 0.6})
        after = live.trades()
        assert after["OWN"]["pv"] - before["OWN"]["pv"] == pytest.approx(before["OWN"]["equity_delta"] / 5.2, rel=0.01)
        gain = live.get("pnl", book="spread")["books"][0]["vol"]
        assert gain == pytest.approx(2 * before["SPREAD"]["correlation_delta"], rel=0.05) and gain > 0
        eventually(lambda: live.http.get("/api/v1/stresses").is_success)
        stresses = {row["book"]: row["pnl"] for row in live.get("stresses")["stresses"] if row["stress"] == "risk-off"}
        assert stresses[""] < -0.14 * before["OWN"]["pv"]
        (exposed,) = live.get("xva")["netting_sets"]
        assert exposed["complete"] and exposed["trades"] == 3 and exposed["cva"] > 0


def test_a_desks_product_keeps_a_name_that_the_first_release_left_free():
    class Deposit:
        columns = frozenset({"notional"})
        read = classmethod(lambda cls, terms: cls())

        def compile(self, flows):
            flows.add_fixed("USD", TODAY + 365, 100.0)

    register_product("cliquet", Deposit)
    assert values(flat(), [{"type": "cliquet", "notional": 100}]) == pytest.approx([100 * np.exp(-0.05)])
    with pytest.raises(InputError, match="no built-in name"):
        register_product("swap", Deposit)
