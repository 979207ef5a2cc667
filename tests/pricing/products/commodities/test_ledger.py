"""Value and cash across fixings, contracts' expiries and payments."""

import pytest

from riskwire.market_data.problems import InputError
from tests.pricing.ledger.office import Office
from tests.pricing.products.commodities.desk import CALL, METAL, OIL, day, market

WEEKS = {"start": "2026-06-01", "end": "2026-06-24", "payment_lag": 2}
DEEP = {"option": "call", "strike": 50}
LIVES = {
    "future": OIL | {"type": "commodity_future", "contract_month": "2026-07", "price": 70},
    "forward": OIL | {"type": "commodity_forward", "end": "2026-06-21", "delivery": "2026-06-24", "strike": 70},
    "far": OIL | {"type": "commodity_forward", "contract_month": "2026-12", "end": "2026-06-18", "strike": 70},
    "spot": METAL | {"type": "commodity_forward", "end": "2026-06-23", "strike": 2300},
    "option": OIL | CALL | {"type": "commodity_option", "contract_month": "2026-07"},
    "later option": OIL | CALL | {"type": "commodity_option", "contract_month": "2026-09", "expiry": "2026-06-24"},
    "swap": OIL | WEEKS | {"type": "commodity_swap", "strike": 70},
    "basis": OIL | WEEKS | {"type": "commodity_basis_swap", "start": "2026-06-16", "other_nearby": 2},
    "average": OIL | WEEKS | {"type": "commodity_average_option", "option": "put", "strike": 80},
    "long average": OIL | CALL | {"type": "commodity_average_option", "start": "2026-06-01", "end": "3M"},
    "cash swaption": OIL
    | DEEP
    | {"type": "commodity_swaption", "expiry": "2026-06-17", "start": "2026-07-01"}
    | {"end": "3M", "settlement": "cash"},
    "swaption": OIL | DEEP | WEEKS | {"type": "commodity_swaption", "expiry": "2026-06-16", "start": "2026-06-17"},
    "spread": OIL
    | CALL
    | {"type": "commodity_spread_option", "contract_month": "2026-08", "strike": -2}
    | {"other_contract_month": "2026-12", "expiry": "2026-06-23"},
}


def office_of(setup, trades):
    return Office(setup, [{"id": name, "book": name} | terms for name, terms in trades.items()])


def worth(office):
    return {name: row["pv"] + row["cash"] for name, row in office.books().items() if name}


@pytest.mark.slow
def test_each_nights_change_is_the_theta_until_all_is_paid():
    office = office_of(market(), LIVES)
    for _ in range(12):
        before, books = worth(office), office.books()
        report = office.roll(office.ledger.layout.today + 1)
        assert not report["warnings"] and not office.books()[""]["failed"]
        for name, now in worth(office).items():
            theta = books[name]["theta"]
            assert now - before[name] == pytest.approx(theta, abs=0.03 * abs(theta) + 2e-4 * abs(now)), (name, report)
    books = office.books()
    assert [name for name in LIVES if books[name]["pv"] or not books[name]["cash"]] == ["long average"]
    assert [name for name in LIVES if books[name]["notional"]] == ["long average"]
    assert books["future"]["cash"] == pytest.approx(4000, rel=1e-3)


def test_contracts_named_by_their_place_move_up_when_one_expires():
    places = {f"COMMODITY_FWD/PRICE/OIL/USD/c{place}": 75.0 - place for place in (1, 2, 3, 4)}
    places |= {f"COMMODITY_OPTION/RATE_LNVOL/OIL/USD/c{place}/ATMF": 0.5 - place / 20 for place in (1, 2, 3, 4)}
    trades = {"future": LIVES["future"] | {"contract_month": "2026-09"}}
    trades["option"] = LIVES["option"] | {"contract_month": "2026-09"}
    office, dated = office_of(market(places, ["/OIL/"]), trades), dict(places)
    for place, month in enumerate(("2026-07", "2026-08", "2026-09", "2026-10"), 1):
        dated = {key.replace(f"/c{place}", f"/{month}"): value for key, value in dated.items()}
    other = office_of(market(dated, ["/OIL/"]), trades)
    for one in (office, other):
        one.roll(day("2026-06-24"))
    assert worth(office) == pytest.approx(worth(other), rel=1e-12) and worth(office)["future"] == pytest.approx(2000)


def test_a_move_is_explained_as_the_commoditys_and_a_late_fixing_corrects_the_estimate():
    office = office_of(market(), {"swap": LIVES["swap"]})
    office.tick({"COMMODITY_FWD/PRICE/OIL/USD/2026-07": 76.0})
    row = office.explain()["swap"]
    assert (
        row["commodity_by_commodity"] == {"OIL": pytest.approx(office.books()["swap"]["pnl"])} and row["commodity"] > 0
    )
    assert office.roll()["fixings_from_market"]["COMM-OIL"] == 76
    before = worth(office)["swap"]
    office.fix([("comm-oil", day("2026-06-15"), -9.0)])
    assert worth(office)["swap"] - before == pytest.approx(-85 * 1000 / 17, rel=2e-3)
    with pytest.raises(InputError, match="COMM-OIL"):
        office.fix([("COMM-OILS", day("2026-06-15"), 70.0)])
