"""ORE's exotics on equities and FX rates: what is refused, and their prices beside those of its package."""

import copy
import re
from xml.etree import ElementTree

import pytest

from riskwire.pricing.adjusters.valuation import full_value
from riskwire.pricing.graph.calibrator import FittedOnDemand
from riskwire.pricing.markets.view import MarketView
from riskwire.pricing.portfolio.rebasing import exotic_of
from riskwire.pricing.products.registry import read_product
from riskwire.services.desk.desk import Inputs, load_desk
from riskwire.services.importers.ore.setup import import_setup
from riskwire.services.importers.trade_xml import xml_rows
from tests.markets import needs_shared_data
from tests.services.importers import ore_exotics as ore
from tests.services.importers.test_ore_example_trades import PRODUCTS, add_quotes, align, by_ore, edit, set_up
from tests.services.importers.test_ore_target_forwards import row_of

FILES = {
    "digital": "Double_Digital_Option",
    "accumulator": "EquityAccumulator_single_name",
    "called": "EquityWorstOfBasketSwap",
    "cliquet_file": "Equity_Cliquet_Option",
    "barrier": "FxGenericBarrierOption",
    "script": "RainbowOption",
}
FAR = "2035-03-16"


def stored():
    """With the scripted rainbow's terms again, as the trade type that needs no library of scripts."""
    trades = {}
    for name, file in FILES.items():
        trades[name] = ElementTree.parse(PRODUCTS / "More_Trades" / f"Exotic_{file}.xml").getroot()[0]
        trades[name].set("id", name)
    terms = ore.option("BestOfAssetOrCash", ExerciseDates={"ExerciseDate": "2025-08-31"})
    twin = ore.basket(terms, 2000, (1, 1), kind="EquityRainbowOption", Notional=1, Settlement="2025-09-05")
    return trades | {"rainbow": ElementTree.fromstring(ore.text_of("rainbow", *twin))}


def flatten(inputs):
    """Flat vols and correlations, and smooth forwards: ORE crosses a barrier's window in one step."""
    align(inputs)
    market, curves = inputs / "marketdata.csv", ElementTree.parse(inputs / "curveconfig.xml")
    grid = [f"{expiry}/{strike}" for expiry in ("2025-03-21", FAR) for strike in (3000, 6000, 9000)]
    add_quotes(market, [f"EQUITY_OPTION/RATE_LNVOL/RIC:.STOXX50E/EUR/{one}" for one in grid], 0.2)
    for name, currency in ((".STOXX50E", "EUR"), (".SPX", "USD")):
        add_quotes(market, [key := f"EQUITY_DIVIDEND/RATE/RIC:{name}/{currency}/{FAR}"], 0.02)
        curve = curves.find(f"EquityCurves/*[CurveId='RIC:{name}']")
        curve.find("Type").text, curve.find("Quotes/Quote").text = "DividendYield", key
    surfaces = curves.find("EquityVolatilities/*[CurveId='RIC:.STOXX50E']/VolatilityConfig")
    surfaces.remove(surfaces.find("DeltaSurface"))
    curves.write(inputs / "curveconfig.xml")
    edit(market, r",(COMMODITY_OPTION/RATE_LNVOL/.*),.*", r",\1,0.3")
    edit(market, r",(CORRELATION/RATE/.*/EQ-RIC:\.\w+/.*),.*", r",\1,0.4")


class Comparison:
    """PVs in dollars. Ours are full valuations, with their numerical errors."""

    def __init__(self, inputs, trades):
        engines = inputs / "pricingengine.xml"
        edit(engines, '"Samples">10000', '"Samples">65535')
        edit(engines, r'(Use(CG|AD)_\w+\(\w+\)">)true', r"\1false")
        self.theirs = by_ore(inputs, trades)
        self.notes = import_setup(inputs / "ore.xml", inputs.parent / "desk")
        self.setup = load_desk(Inputs(inputs.parent / "desk")).setup
        self.rows, layout = {row["id"]: row for row in xml_rows(inputs / "portfolio.xml")}, self.setup.layout()
        self.view = MarketView(layout, FittedOnDemand(layout.graph, self.setup.market, {}))

    def exact(self, name):
        return self.view.values("USD", [read_product(self.rows[name], self.view.layout).compile])[0]

    def ours(self, name):
        view, row = self.view, self.rows[name]
        value, error = full_value(exotic := exotic_of(row, view.layout), view)
        rate = view.fx_rate(exotic.payoff.currency) / view.fx_rate("USD")
        return self.exact(name) + value * rate, error * rate

    def agrees(self, name, twin=None):
        """Within 1 bp of notional, 0.5% of PV, or three times our numerical error."""
        (ours, error), theirs = self.ours(name), self.theirs[twin or name]
        pv, notional = float(theirs["NPV(Base)"]), float(theirs["Notional(Base)"])
        print(f"{name}: ours {ours:,.1f} ± {error:,.1f}, ORE's {pv:,.1f}")  # the table in docs/importing.md
        return abs(ours - pv) <= max(1e-4 * notional, 0.005 * abs(pv), 3 * error)


@pytest.mark.slow
@needs_shared_data
def test_the_stored_files_price_and_those_that_do_not_rest_on_a_smile_agree(tmp_path):
    found = Comparison(set_up(tmp_path), stored().values())
    assert [name for name, row in found.theirs.items() if row["TradeType"] == "Failed"] == ["script"]
    assert found.exact("called") == float(found.theirs["called"]["NPV(Base)"]) == 0
    assert found.agrees("accumulator") and found.agrees("script", "rainbow")
    assert not any(map(found.agrees, ("digital", "cliquet_file", "barrier")))
    assert not [note for note in found.notes if note.startswith("the correlation of")]


@pytest.mark.slow
@needs_shared_data
def test_on_flat_vols_they_and_their_siblings_agree(tmp_path):
    trades = {name: trade for name, trade in stored().items() if name != "accumulator"}
    trades["not_called"] = copy.deepcopy(trades.pop("called"))
    trades["not_called"].set("id", "not_called")
    for price, level in zip(trades["not_called"].iter("InitialPrice"), ("5500", "6200"), strict=True):
        price.text = level
    trades |= {name: ElementTree.fromstring(ore.text_of(name, *one)) for name, one in ore.SIBLINGS.items()}
    flatten(inputs := set_up(tmp_path))
    # ORE's grid is too coarse for barriers on fixings, and applies an accumulator's leverage twice at a knock-out.
    edit(inputs / "pricingengine.xml", r'(Engine_SingleAssetOptionBwd\(EQ\)">)FD', r"\1MC")
    found = Comparison(inputs, trades.values())
    assert [
        name for name in trades if name != "rainbow" and not found.agrees(name, {"script": "rainbow"}.get(name))
    ] == []
    assert [note for note in found.notes if note.startswith("the correlation of")] == [
        "the correlation of FX-GENERIC-EUR-USD and FX-GENERIC-GBP-USD: the market has none, "
        "so as in ORE it is quoted at 0"
    ]


@pytest.mark.slow
@needs_shared_data
def test_a_kiko_that_is_watched_all_the_time_is_two_knock_outs(tmp_path):
    """ORE values our two rows at its own value of the whole."""
    texts = [ore.text_of(name, *one) for name, one in ore.KIKOS.items()]
    (file := tmp_path / "kikos.xml").write_text(f"<Portfolio>{''.join(texts)}</Portfolio>")
    texts += [ore.text_of(f"as {row['id']}", *ore.knock_out_of(row)) for row in xml_rows(file)]
    theirs = {
        name: float(row["NPV"]) for name, row in by_ore(set_up(tmp_path), map(ElementTree.fromstring, texts)).items()
    }
    for name in ore.KIKOS:
        out, not_in = theirs[f"as {name}"], theirs[f"as {name}/not-in"]
        assert out > -not_in > 100 and out + not_in == pytest.approx(theirs[name], abs=0.01)


def imported(folder, name, old="", new=""):
    text = ore.text_of("T", *(ore.SIBLINGS | {"vol_swap": ore.vol_swap()})[name])
    assert old in text
    return row_of(folder, text.replace(old, new, 1))


def test_cash_or_the_worst_is_that_cash_less_a_put(tmp_path):
    row = imported(tmp_path, "worst_or_cash")
    assert [row[one] for one in ("side", "option", "payoff", "fees")] == [
        "buy",
        "put",
        "worst",
        "2025-12-22: -600000 USD",
    ]


def test_an_accumulators_period_ends_at_its_next_fixing_and_is_paid_from_its_pricing_date(tmp_path):
    row = imported(tmp_path, "decumulator", "<Calendar>TARGET</Calendar><Convention>F</Convention>")
    assert row["settlement_dates"] == "2025-04-14 | 2025-06-16 | 2025-08-18"
    paid = dict(zip(row["fixing_dates"].split(" | "), row["payment_dates"].split(" | "), strict=True))
    assert (paid["2025-06-09"], paid["2025-06-16"]) == ("2025-06-11", "2025-06-17")
    assert [row[one] for one in ("option", "quantity", "leverage", "guaranteed_until")] == [
        "put",
        "15",
        "2",
        "2025-04-07",
    ]


def test_a_commoditys_trade_and_a_swap_on_volatility_keep_their_terms(tmp_path):
    gold = "<Type>Commodity</Type><Name>GOLD</Name>"
    row = imported(tmp_path, "fx_accumulator", "<Type>FX</Type><Name>TR20H-EUR-USD</Name>", gold)
    assert (row["commodity"], row["quantity"], row["nearby"]) == ("GOLD", "100000", "0")
    row = imported(tmp_path, "vol_swap", "2025-09-03", "2025-09-01")
    assert [row[one] for one in ("type", "strike", "end", "delivery")] == [
        "vol_swap",
        "0.07",
        "2025-08-29",
        "2025-09-01",
    ]


@pytest.mark.parametrize(
    ("name", "old", "new", "term"),
    [
        ("basket", "Vanilla", "LookbackPut", 'PayoffType: "LookbackPut"'),
        ("basket", "<Type>Equity", "<Type>InterestRate", '"InterestRate"'),
        ("basket", "<LongShort>", "<Style>American</Style><LongShort>", "Style"),
        (
            "oil_basket",
            "<Weight>",
            "<PriceType>FutureSettlement</PriceType><Weight>",
            "differs between the commodities",
        ),
        ("put_on_best", "<LongShort>", "<PremiumAmount>5</PremiumAmount><LongShort>", "PremiumAmount"),
        ("fx_accumulator", "European", "American", "watched all the time"),
        ("fx_accumulator", "UpAndOut", "DownAndOut", '"DownAndOut"'),
        ("fx_accumulator", "<Currency>", "<NakedOption>true</NakedOption><Currency>", "NakedOption"),
        ("fx_accumulator", "UpAndOut", "FixingFloor", "FixingFloor without PricingDates"),
        ("decumulator", "2025-08-18</Date>", "2025-08-04</Date>", "each observation a period"),
        ("knock_out", "Vanilla", "CashOrNothing", '"CashOrNothing"'),
        ("knock_out", "<Rebate>", "<RebatePayTime>atHit</RebatePayTime><Rebate>", '"atHit"'),
        ("knock_out", "<RebateCurrency>USD", "<RebateCurrency>EUR", "RebateCurrency"),
        ("kiko", "DownAndIn", "DownAndOut", "a second knock-out"),
        ("fx_window", "<Currency>USD", "<Currency>EUR", "paying in another currency"),
        ("fx_window", "<Levels>", "<Rebate>5</Rebate><Levels>", "Rebate"),
        ("worst_of", "<Shift>-2D", "<Shift>0D", "FloatingFixingSchedule: a fixing other than 2 days"),
        ("worst_of", "<FixedRate>", "<AccruingFixedCoupons>true</AccruingFixedCoupons><FixedRate>", "Accruing"),
        ("worst_of", "<FixedRate>", "<KnockInPayDate>2026-03-02</KnockInPayDate><FixedRate>", "KnockInPayDate"),
        ("worst_of", "<BaseSchedule>FloatingPeriod", "<BaseSchedule>FloatingFixing", "leads to no schedule"),
        ("worst_of", "<FixedTriggerLevel>0.9</FixedTriggerLevel>", "", "there are 3, where 4 are needed"),
        ("worst_of_overnight", "<FixedRate>", "<IncludeSpread>true</IncludeSpread><FixedRate>", "IncludeSpread"),
        ("fx_autocallable", "<Factor>0.3</Factor>", "", "AccumulationFactors: there are 3, for 4 fixings"),
        ("cliquet_premium", "<Moneyness>1.02</Moneyness>", "", "Moneyness: it is missing"),
    ],
)
def test_a_term_that_is_not_modelled_is_refused(tmp_path, name, old, new, term):
    assert "_error" not in imported(tmp_path, name)
    assert re.search(term, imported(tmp_path, name, old, new)["_error"])


def test_another_script_is_refused_by_its_name(tmp_path):
    trade = '<Trade id="T"><TradeType>ScriptedTrade</TradeType><NapoleonData><Cap>1</Cap></NapoleonData></Trade>'
    assert row_of(tmp_path, trade)["_error"] == "NapoleonData: this script is not modelled"
