"""ORE's further examples of bonds, default swaps, a target forward and a knock-out swap, in both systems.

Each is priced on ORE's set-up as it is. Where the two differ, they agree once the cause is taken away.
"""

from copy import deepcopy
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from riskwire.market_data.dates.days import date_of
from riskwire.services.desk.desk import Inputs, load_desk
from riskwire.services.importers.ore.setup import import_setup
from riskwire.services.valuation import value_desk
from tests.markets import needs_shared_data, priced, sample_setup
from tests.services.importers.test_ore_example_trades import PRODUCTS, align, by_ore, by_us, edit, save, set_up
from tests.services.importers.test_ore_target_forwards import row_of

pytestmark = needs_shared_data
FILES = (
    "Cash_Bonds",
    "Credit_Default_Swap",
    "Credit_Index_Credit_Default_Swap",
    "Exotic_FxTaRF",
    "Exotic_KnockOutSwap",
)
ANNUITY, SWAP = "Bond_Amortizing_Floating_Annuity", "KnockOutSwap_example"


def trades_of(*files):
    roots = (ElementTree.parse(PRODUCTS / "More_Trades" / f"{name}.xml").getroot() for name in files)
    return {trade.get("id"): trade for root in roots for trade in root}


def with_reference_data(folder):
    """ORE needs an index's names, though it values it on the index's own curve."""
    inputs = set_up(folder)
    edit(inputs / "ore.xml", "</Setup>", '<Parameter name="referenceDataFile">referencedata.xml</Parameter></Setup>')
    return inputs


def their_pvs(inputs, trades):
    rows = by_ore(inputs, trades.values())
    assert "Failed" not in {row["TradeType"] for row in rows.values()}
    return {name: float(row["NPV(Base)"]) for name, row in rows.items()}


@pytest.mark.slow
def test_each_prices_on_ores_own_set_up(tmp_path):
    trades, inputs = trades_of(*FILES), with_reference_data(tmp_path)
    theirs, ours = their_pvs(inputs, trades), {name: row["pv"] for name, row in by_us(inputs, trades.values()).items()}
    allowed = {ANNUITY: 100, "CDS": 500, "INDEX_CDS": 50, "FX_TARF": 12_000, SWAP: 60_000}
    forwards = [name for name in trades if name.startswith("Fwd")]
    assert (len(ours), len(forwards)) == (23, 9)
    for name in trades.keys() - forwards:
        assert ours[name] == pytest.approx(theirs[name], abs=allowed.get(name, 0.01)), name
    # They were delivered in 2016. ORE drops them, where we hold the bond.
    assert not any(theirs[name] for name in forwards) and all(ours[name] > 1e7 for name in forwards)
    assert ours["FwdBond_Fixed"] == pytest.approx(theirs["Bond_Fixed"])


@pytest.mark.slow
def test_they_agree_like_for_like(tmp_path):
    trades = {name: one for name, one in trades_of(*FILES).items() if name == ANNUITY or not name.startswith("Bond")}
    for name, trade in trades.items():
        if name.startswith("Fwd"):
            trade.find(".//ForwardMaturityDate").text = "2025-08-08"
            # Up to that day ORE discounts the bond on the currency's curve, and we on its own.
            trade.find(".//ReferenceCurveId").text = trade.find(".//IncomeCurveId").text = "EUR-EONIA"
            trade.find(".//SettlementDays").text = "0"  # it also discounts the gain over these
    (trades := trades | {"unreached": deepcopy(trades[SWAP])})["unreached"].set("id", "unreached")
    trades["unreached"].find(".//Level").text = "0.5"
    align(inputs := with_reference_data(tmp_path))
    for file, old, new in (
        # We discount a quoted default swap as we do a trade. ORE fits an index to the one quote of the trade's term.
        ("curveconfig.xml", "<DiscountCurve>Yield/USD/USD-FedFunds", "<DiscountCurve>Yield/USD/USD-IN-EUR"),
        ("marketdata.csv", r".*,CDS/CREDIT_SPREAD/2I65BYEG6/SNRFOR/USD/\dY,.*\n", ""),
        # ORE fits its short rate to swaptions, and we to caplets.
        ("marketdata.csv", r",(SWAPTION/RATE_NVOL/.*),.*", r",\1,0.009"),
        ("pricingengine.xml", '"Samples">10000', '"Samples">100000'),
        ("pricingengine.xml", r'(UseCG_\w+\(FX\)">)true', r"\1false"),
    ):
        edit(inputs / file, old, new)
    theirs = their_pvs(inputs, trades)
    save(inputs, trades.values())
    import_setup(inputs / "ore.xml", desk := tmp_path / "desk")
    # ORE's target forward has no random rates.
    edit(desk / "desk.toml", r"\Z", "\n[hybrids]\nrates.EUR.volatility = 0\nrates.USD.volatility = 0\n")
    ours = {row["id"]: row["pv"] for row in value_desk(load_desk(Inputs(desk))).trades}
    allowed = {"INDEX_CDS": 5, "FX_TARF": 800, SWAP: 10_000, "unreached": 1000}
    assert ours == {name: pytest.approx(theirs[name], abs=allowed.get(name, 100)) for name in trades}


def test_a_gap_before_a_target_forwards_losses_is_where_they_knock_in(tmp_path):
    row = row_of(tmp_path, ElementTree.tostring(trades_of("Exotic_FxTaRF")["FX_TARF"], "unicode"))
    assert [row[name] for name in ("option", "strike", "knock_in", "leverage")] == ["call", "1.1", "1.05", "2"]


@pytest.mark.parametrize(
    ("old", "new", "term"),
    [
        ("UpAndOut", "UpAndIn", "BarrierData/Type"),
        ("</Level>", "</Level><Level>0.06</Level>", "anything but one level"),
        ("</Levels>", "</Levels><Style>American</Style>", "BarrierData/Style"),
        ("</Index>", "</Index><RateCutoff>2</RateCutoff>", "a leg with lockout"),
        ("<Payer>true", "<Payer>false", "both legs are paid by one party"),
    ],
)
def test_a_knock_out_swaps_term_that_is_not_modelled_is_refused(tmp_path, old, new, term):
    text = ElementTree.tostring(trades_of("Exotic_KnockOutSwap")[SWAP], "unicode")
    assert term in row_of(tmp_path, text.replace(old, new))["_error"]


@pytest.mark.parametrize(("fixing", "paid"), [(1.0499, -2 * 50_100), (1.05001, 0), (1.12, 20_000)])
def test_a_target_forward_loses_only_beyond_its_knock_in(fixing, paid):
    market = sample_setup().market
    setup = replace(sample_setup(), market=replace(market, fixings={"FX-ECB-EUR-USD": {market.today - 3: fixing}}))
    row = {"type": "fx_target_forward", "side": "buy", "option": "call", "pair": "EURUSD", "notional": 1e6}
    row |= {"strike": 1.1, "knock_in": 1.05, "leverage": 2, "target": 0.1, "fx_source": "ECB"}
    row |= {"fixing_dates": date_of(market.today - 3), "payment_dates": (day := date_of(market.today + 9))}
    unit = {"type": "payment", "side": "receive", "notional": 1, "currency": "USD", "end": day}
    ours, unit, wrong = priced(setup, [row, unit, row | {"knock_in": 1.2}])
    assert ours["pv"] == pytest.approx(paid * unit["pv"], abs=1e-3) and "column knock_in" in wrong["error"]
