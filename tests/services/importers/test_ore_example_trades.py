"""ORE's example trades, priced by us and by its engine: on its own set-up, and on one where the models are alike."""

import csv
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from typing import NamedTuple
from xml.etree import ElementTree

import pytest
import QuantLib as ql

from riskwire.services.desk.desk import Inputs, load_desk
from riskwire.services.importers.ore.setup import import_setup
from riskwire.services.valuation import value_desk
from tests.markets import SHARED_DATA, needs_shared_data

pytestmark = needs_shared_data
PRODUCTS = SHARED_DATA / "ore" / "Products"
OPTIONAL = (".//OptionData", ".//Cap", ".//Floor", ".//CMSLegData", ".//MomentType")
# Files that miss on ORE's own set-up. docs/accuracy.md has the causes.
ALIKE_ONLY = {
    "Equity_Digital_Option",
    "Equity_European_Barrier_Option",
    "Equity_Forward",
    "Equity_Variance_Swap",
    "FX_Digital_Option",
    "FX_DoubleBarrierOption",
    "FX_Forward",
    "FX_FxEuropeanBarrierOption",
    "FX_Option_American",
    "FX_Variance_Swap",
    "IR_Basis_Swap_Single_Currency",
    "IR_CapFloor_on_FedFunds_amortising",
    "IR_Swap_CMS",
    "IR_Swaption_European",
}
# These miss for causes that we cannot take away.
DIFFERENT = {"IR_Swap_Amortising_Amortizations", "IR_Swap_Amortising_Amortizations_Accretion", "IR_Swap_CNY-REPOFIX"}
REFUSED = {
    "Equity_Margin_Trade_TRS_on_EquityIndexFuture": "EquityMargin",
    "Equity_Option_European_ISIN_CCY_MIC": "no EQUITY/PRICE quote",
    "Equity_OutperformanceOption": "EquityOutperformanceOption",
    "Equity_Swap": '"EquitySwap"',
    "Equity_Swap_Indexed_Funding_Leg": '"EquitySwap"',
    "FX_Digital_Barrier_Option": "FxDigitalBarrierOption",
    "FX_WorstOfBasketSwap": "to discount SEK with",
    "IRFX_Cross_Currency_Swap_NDIRS": "IncludeSpread",
    "IR_BalanceGuaranteedSwap": '"BalanceGuaranteedSwap"',
    "IR_Callable_Swap_Bermudan": "ExerciseFees",
    "IR_DurAdjusted_CMS": '"DurationAdjustedCMS"|DayCounter: "Simple"',
    "IR_Flexi_Swap": '"FlexiSwap"',
    "IR_OIS_capped_floored": "IncludeSpread|LocalCapFloor",
    "IR_Swap_BMA": "US WITH LIBOR IMPACT",
    "IR_Swap_NDIRS_nonXCCY": "Indexing/IsInArrears",
    "Inflation_YoY_Floor_AUCPI": "Notionals/Exchanges",
    "Inflation_ZC_Cap_AUCPI": 'DayCounter: "Year"',
}
FLAT_VOLS = {
    r"FX_OPTION/.*(?:RR|BF)": 0,
    r"FX_OPTION/.*ATM": 0.09,
    r"SWAPTION/RATE_NVOL/.*": 0.007,
    r"CAPFLOOR/RATE_NVOL/.*": 0.009,
}


class Pair(NamedTuple):
    ours: float
    theirs: float
    allowed: float

    @property
    def agrees(self):
        return abs(self.ours - self.theirs) <= self.allowed


def example_trades():
    trades = {}
    for file in sorted((PRODUCTS / "Example_Trades").iterdir()):
        for trade in ElementTree.parse(file).getroot():
            trade.set("id", f"{file.stem}:{trade.get('id')}")
            trades[trade.get("id")] = trade
    return trades


def files(ids):
    return {one.partition(":")[0] for one in ids}


def edit(path, pattern, replacement):
    text, count = re.subn(pattern, replacement, path.read_text())
    assert count, pattern
    path.write_text(text)


def add_quotes(market, keys, value):
    edit(market, r"\A", "".join(f"2025-02-10,{key},{value}\n" for key in keys))


def set_up(folder):
    """ORE's, less the files that it does not ship, and its reports other than the NPVs."""
    (inputs := folder / "Input").mkdir(parents=True)
    for file in (PRODUCTS / "Input").iterdir():
        shutil.copyfile(file, inputs / file.name)
    edit(inputs / "ore.xml", r'<Parameter name="(referenceDataFile|scriptLibrary)".*', "")
    edit(inputs / "ore.xml", r'(?s)<Analytic type="portfolioDetails">.*?</Analytic>', "")
    for old, new in ((">255<", ">1<"), ('Error">false', 'Error">true'), ('Results">Y', 'Results">N')):
        edit(inputs / "ore.xml", old, new)
    return inputs


def save(inputs, trades):
    portfolio = ElementTree.Element("Portfolio")
    portfolio.extend(trades)
    ElementTree.ElementTree(portfolio).write(inputs / "portfolio.xml")


def by_us(inputs, trades):
    save(inputs, trades)
    import_setup(inputs / "ore.xml", inputs.parent / "desk")
    return {row["id"]: row for row in value_desk(load_desk(Inputs(inputs.parent / "desk"))).trades}


def by_ore(inputs, trades):
    if not find_spec("ORE"):  # to import it beside QuantLib would crash the process
        pytest.skip("the open-source-risk-engine package is not installed")
    save(inputs, trades)
    script = "import ORE; p = ORE.Parameters(); p.fromFile('Input/ore.xml'); ORE.OREApp(p, False).run()"
    subprocess.run([sys.executable, "-c", script], cwd=inputs.parent, check=True, capture_output=True)
    with (inputs.parent / "Output/npv.csv").open() as file:
        return {row["#TradeId"]: row for row in csv.DictReader(file)}


def paired(trade, ours, theirs):
    """A linear trade is allowed 0.1 bp of notional, and any other 1 bp or 0.5% of its PV."""
    assert theirs["TradeType"] != "Failed"
    pv, notional = float(theirs["NPV(Base)"]), abs(float(theirs["Notional(Base)"].replace("#N/A", "0")))
    if not notional:  # ORE reports none for a CPI cap or floor
        notional = float(trade.findtext(".//Notional")) * pv / float(theirs["NPV"])
    in_arrears = [leg.findtext("Index") for leg in trade.findall(".//FloatingLegData[IsInArrears='true']")]
    is_linear = all(trade.find(path) is None for path in OPTIONAL) and not any(
        re.search(r"-\d+M$", one) for one in in_arrears
    )
    return Pair(ours["pv"], pv, 1e-5 * notional if is_linear else max(1e-4 * notional, 0.005 * abs(pv)))


def as_shipped(folder):
    """The errors of the trades that are refused, and the PVs of the others."""
    trades, inputs = example_trades(), set_up(folder)
    ours = by_us(inputs, trades.values())
    errors = {name: row["error"] for name, row in ours.items() if row["error"]}
    theirs = by_ore(inputs, [trade for name, trade in trades.items() if name not in errors])
    return errors, {name: paired(trades[name], ours[name], theirs[name]) for name in trades if name not in errors}


def align(inputs):
    """Takes from the market, for both systems, what the two model differently."""
    market, curves = inputs / "marketdata.csv", ElementTree.parse(inputs / "curveconfig.xml")
    for keys, vol in FLAT_VOLS.items():
        edit(market, rf",({keys}),.*", rf",\1,{vol}")
    # Flat vols replace the option prices, which also give us forwards. ORE is told to interpolate the others as we do.
    edit(market, r".*,EQUITY_OPTION/.*\n", "")
    grid = [f"{expiry}/{strike}" for expiry in ("2025-03-21", "2035-03-16") for strike in (3000, 6000, 9000)]
    add_quotes(market, [f"EQUITY_OPTION/RATE_LNVOL/RIC:.SPX/USD/{one}" for one in grid], 0.3)
    surface = curves.find("EquityVolatilities/*[CurveId='RIC:.SPX']//StrikeSurface")
    surface.find("QuoteType").text = "ImpliedVolatility"
    ElementTree.SubElement(surface, "VolatilityType").text = "Lognormal"
    variable, method = curves.find("EquityCurves/*[CurveId='RIC:.SPX']/DividendInterpolation")
    variable.text, method.text = "Discount", "LogLinear"
    # ORE discounts an equity's digitals on the curve that it grows on, and its other options on the currency's.
    for curve in curves.findall("EquityCurves/*[Currency='USD']/ForecastingCurve"):
        curve.text = "USD-IN-EUR"
    curves.write(inputs / "curveconfig.xml")
    # ORE lets a US holiday delay the count to a fixing's spot date, which the market does not.
    edit(inputs / "conventions.xml", r"(?s)(<Id>EUR-USD-FX</Id>.*?<AdvanceCalendar>)[^<]*", r"\1TARGET")
    # The quoted EURJPY is 0.7% from the cross of the dollar rates.
    spots = [float(re.search(rf",FX/RATE/{pair},(.*)", market.read_text())[1]) for pair in ("EUR/USD", "USD/JPY")]
    edit(market, r"(,FX/RATE/EUR/JPY),.*", rf"\1,{spots[0] * spots[1]}")


def in_ores_days(trade):
    """The variance swap that ORE must be given for it to count days as the contract does.

    The contract pays 252 / N times the variance between its dates. ORE weighs the variances to them by business days,
    with N + 1 in the divisor and N − 1 above it. Scaling the variance is the same as scaling notional and strike.
    """
    start, end = (ql.DateParser.parseISO(trade.findtext(f".//{name}Date")) for name in ("Start", "End"))
    calendar = ql.UnitedStates(ql.UnitedStates.Settlement)
    trade.find(".//EndDate").text = (end := calendar.adjust(end, ql.Preceding)).ISO()
    returns = calendar.businessDaysBetween(start, end)
    root = (252 / returns * (end - start) / 365 * (returns + 1) / (returns - 1)) ** 0.5
    for name, factor in (("Notional", root), ("Strike", 1 / root)):
        trade.find(f".//{name}").text = str(float(trade.findtext(f".//{name}")) * factor)


def made_alike(folder, names):
    trades = {name: trade for name, trade in example_trades().items() if files([name]) <= names}
    align(inputs := set_up(folder))
    ours = by_us(inputs, trades.values())
    for trade in trades.values():
        if trade.findtext("TradeType") in ("EquityVarianceSwap", "FxVarianceSwap"):
            in_ores_days(trade)
    # ORE takes an overnight cap's flat vol to last to each period's end. As caplet vols, they mean what ours do.
    edit(inputs / "curveconfig.xml", r"(?s)(<CurveId>USD</CurveId>.*?<InputType>)Term", r"\1Optionlet")
    theirs = by_ore(inputs, trades.values())
    return {name: paired(trade, ours[name], theirs[name]) for name, trade in trades.items()}


@pytest.mark.slow
def test_each_file_is_refused_by_its_term_or_priced_and_most_agree_as_they_are(tmp_path):
    errors, pairs = as_shipped(tmp_path)
    assert (len(files([*errors, *pairs])), files(errors)) == (73, REFUSED.keys())
    for name, error in errors.items():
        assert re.search(REFUSED[name.partition(":")[0]], error.replace(name, "")), error
    assert files(name for name, pair in pairs.items() if not pair.agrees) == ALIKE_ONLY | DIFFERENT


@pytest.mark.slow
@pytest.mark.parametrize(("term", "month_is_noted"), [("3M", True), ("1M", False)])
def test_the_notes_say_how_overnight_futures_are_read(tmp_path, term, month_is_noted):
    """The set-up's convention compounds between IMM dates, which our one-month contracts do not."""
    inputs = set_up(tmp_path)
    for name in ("marketdata.csv", "curveconfig.xml"):
        edit(inputs / name, "SRA/3M", f"SRA/{term}")
    notes = "\n".join(import_setup(inputs / "ore.xml", tmp_path / "desk"))
    assert ('curves.overnight_future_month = "end"' in notes) == month_is_noted
    assert ("futures are read as Averaging and FirstDayOfMonth, not Compounding and IMM" in notes) != month_is_noted


@pytest.mark.slow
def test_the_others_agree_like_for_like(tmp_path):
    pairs = made_alike(tmp_path, ALIKE_ONLY)
    assert files(pairs) == ALIKE_ONLY
    assert {name: pair for name, pair in pairs.items() if not pair.agrees} == {}
