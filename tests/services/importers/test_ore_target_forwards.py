"""ORE's FxTaRF: what it becomes, what is refused, and its price beside ORE's."""

import re
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from riskwire.market_data.dates.days import date_of
from riskwire.services.desk.desk import Inputs, load_desk
from riskwire.services.importers.ore.setup import import_setup
from riskwire.services.importers.trade_xml import xml_rows
from riskwire.services.valuation import value_desk
from tests.markets import needs_shared_data, priced, sample_setup
from tests.services.importers.test_ore_example_trades import align, by_ore, edit, set_up

MONDAYS = """<Rules><StartDate>2025-03-10</StartDate><EndDate>2026-01-12</EndDate><Tenor>4W</Tenor>
<Calendar>TARGET</Calendar><Convention>F</Convention></Rules>"""
LISTED = "<Dates><Dates><Date>2025-04-17</Date><Date>2025-05-02</Date><Date>2025-12-23</Date></Dates></Dates>"


def tarf(below=2, above=1, kind="Exact", points=False, side="Long", schedule=MONDAYS):
    target, level = ("Points", 0.1) if points else ("Amount", 100000)
    return f"""<Trade id="T"><TradeType>FxTaRF</TradeType><Envelope><CounterParty>A</CounterParty></Envelope>
    <FxTaRFData><Currency>USD</Currency><FixingAmount>1000000</FixingAmount><Target{target}>{level}</Target{target}>
    <Strike>1.04</Strike><Underlying><Type>FX</Type><Name>ECB-EUR-USD</Name></Underlying>
    <ScheduleData>{schedule}</ScheduleData><SettlementLag>2D</SettlementLag><SettlementCalendar>TARGET</SettlementCalendar>
    <OptionData><LongShort>{side}</LongShort><PayoffType>Target{kind}</PayoffType></OptionData><RangeBounds>
    <RangeBound><RangeTo>1.04</RangeTo><Leverage>{below}</Leverage></RangeBound>
    <RangeBound><RangeFrom>1.04</RangeFrom><Leverage>{above}</Leverage></RangeBound></RangeBounds>
    <Barriers><BarrierData><Type>CumulatedProfitCap{"Points" * points}</Type><Levels><Level>{level}</Level></Levels>
    </BarrierData></Barriers></FxTaRFData></Trade>"""


def row_of(folder, trade):
    (path := folder / "trade.xml").write_text(f"<Portfolio>{trade}</Portfolio>")
    return xml_rows(path)[0]


@pytest.mark.parametrize(("points", "target"), [(False, "0.05"), (True, "0.1")])
def test_negative_leverages_make_a_put_and_only_a_target_in_money_counts_them(tmp_path, points, target):
    row = row_of(tmp_path, tarf(-2, -3, points=points, schedule=LISTED))
    assert [row[name] for name in ("option", "notional", "leverage", "target")] == ["put", "2000000", "1.5", target]
    assert row["fixing_dates"] == "2025-04-17 | 2025-05-02 | 2025-12-23"
    assert row["payment_dates"] == "2025-04-23 | 2025-05-06 | 2025-12-29"


def test_every_date_of_a_rule_is_a_fixing_once_rolled_off_holidays(tmp_path):
    rules = MONDAYS.replace("03-10", "03-01").replace("2026-01-12", "2025-06-10").replace("4W", "1M")
    days = row_of(tmp_path, tarf(schedule=rules))["fixing_dates"]
    assert days == "2025-03-03 | 2025-04-01 | 2025-05-02 | 2025-06-02 | 2025-06-10"


@pytest.mark.parametrize(
    ("old", "new", "term"),
    [
        ("<Currency>USD", "<Currency>EUR", "Currency: paying in another"),
        ("<RangeFrom>1.04", "<RangeFrom>1.06", "RangeBounds: a gap"),
        ("<Strike>1.04", "<Strike>1.02", "Leverage that changes"),
        ("<Leverage>2", "<Leverage>-2", "changes sign"),
        ("<Leverage>2", "<Leverage>0", "Leverage that is zero"),
        ("<Leverage>2", "<StrikeAdjustment>0.01</StrikeAdjustment><Leverage>2", "more than one strike"),
        ("<Strike>1.04</Strike>", "<Strikes><Strike>1.04</Strike><Strike>1.05</Strike></Strikes>", "Strikes/Strike"),
        ("<TargetAmount>100000", "<TargetAmount>90000", "TargetAmount: a target other"),
        ("CumulatedProfitCap", "FixingCap", '"FixingCap"'),
        ("<SettlementLag>2D", "<SettlementLag>1M", "SettlementLag"),
        ("<SettlementLag>", "<PaymentLag>5</PaymentLag><SettlementLag>", "PaymentLag"),
        ("2025-05-02", "2025-04-17", "more than one fixing on a day"),
    ],
)
def test_a_term_that_is_not_modelled_is_refused(tmp_path, old, new, term):
    assert re.search(term, row_of(tmp_path, tarf(schedule=LISTED).replace(old, new))["_error"])


def test_listed_fixings_are_read_from_their_source_and_paid_on_their_listed_day():
    today = sample_setup().market.today
    first, second, paid = (date_of(today + days) for days in (-20, -3, 200))
    fixings = {
        "FX-WMR-EUR-USD": {today - 20: 0.9, today - 3: 0.9},
        "FX-ECB-EUR-USD": {today - 20: 1.03, today - 3: 1.2},
    }
    row = {"type": "fx_target_forward", "side": "buy", "option": "call", "pair": "EURUSD", "notional": 1e6}
    row |= {"strike": 1, "target": 0.1, "fx_source": "ECB", "fixing_dates": f"{first} | {second}"}
    ours, cash, short, both = priced(
        replace(sample_setup(), market=replace(sample_setup().market, fixings=fixings)),
        [
            row | {"payment_dates": f"{paid} | {paid}"},
            {"type": "payment", "side": "receive", "notional": 1e5, "currency": "USD", "end": paid},
            row | {"payment_dates": paid},
            row | {"expiry": paid},
        ],
    )
    assert ours["pv"] == pytest.approx(cash["pv"])
    assert "payment_dates" in short["error"] and "either this or fixing_dates" in both["error"]


@pytest.mark.slow
@needs_shared_data
def test_prices_agree_with_ore_on_flat_vols(tmp_path):
    """Within 1 bp of all the fixings' notionals, or 0.5% of PV.

    Each fixing's spot date is two calendar days on, like today's. Over weekends the two systems' forwards part.
    """
    cases = {
        "capped": tarf(),
        "full": tarf(kind="Full", side="Short"),
        "none": tarf(kind="Truncated"),
        "put": tarf(-2, -3),
        "points": tarf(-2, -3, points=True),
        "listed": tarf(schedule=LISTED.replace("04-17", "04-14").replace("05-02", "05-06").replace("12-23", "12-16")),
        "out_of_reach": tarf().replace(">100000<", ">1e9<"),
    }
    trades = [ElementTree.fromstring(text.replace('id="T"', f'id="{name}"')) for name, text in cases.items()]
    align(inputs := set_up(tmp_path))
    edit(inputs / "pricingengine.xml", '"Samples">10000', '"Samples">100000')
    edit(inputs / "pricingengine.xml", r'(UseCG_\w+\(FX\)">)true', r"\1false")
    theirs = by_ore(inputs, trades)
    import_setup(inputs / "ore.xml", desk := tmp_path / "desk")
    edit(desk / "desk.toml", r"\Z", "\n[hybrids]\nrates.EUR.volatility = 0\nrates.USD.volatility = 0\n")
    ours = {row["id"]: row["pv"] for row in value_desk(load_desk(Inputs(desk))).trades}
    expected = {}
    for name, text in cases.items():
        row = row_of(tmp_path, text)
        notional = float(row["notional"]) * float(row["strike"]) * len(row["fixing_dates"].split("|"))
        expected[name] = pytest.approx(float(theirs[name]["NPV(Base)"]), rel=0.005, abs=1e-4 * notional)
    assert ours == expected
