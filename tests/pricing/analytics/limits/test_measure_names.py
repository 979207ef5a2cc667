"""How measures are spelt, and what is said of those that cannot be taken."""

import re
from functools import cache

import pytest

from riskwire.market_data.problems import InputError
from riskwire.pricing.analytics.limits.bucket_names import empty_bucket_warning
from riskwire.pricing.analytics.limits.buckets import bucket_of
from riskwire.pricing.analytics.limits.measure_names import concentration_of, mixed_units_warning, read_measure
from tests.markets import sample_setup, with_quotes, with_settings


@cache
def layout():
    return with_quotes(sample_setup(), {"FX_OPTION/RATE_LNVOL/USD/CHF/1Y/25RR": 0.01}).layout()


@pytest.mark.parametrize(
    ("text", "name", "is_bucket"),
    [
        ("DV01: usd", "dv01:USD", False),
        ("dv01: usd : 2y - 5y", "dv01:USD:2Y-5Y", True),
        ("dv01:sofr", "dv01:USD-SOFR", True),
        ("dv01:euribor6m:10y+", "dv01:EUR-EURIBOR-6M:10Y+", True),
        ("Points DV01", "points_dv01", True),
        ("points-dv01:eur:0-1y", "points_dv01:EUR:0-1Y", True),
        ("basis", "basis", True),
        ("basis:2y-5y", "basis:2Y-5Y", True),
        ("basis:euribor3m", "basis:EUR-EURIBOR-3M", True),
        ("vega:eurusd", "vega:EURUSD", False),
        ("vega:ukrpi-zc", "vega:UKRPI-ZC", False),
        ("vega:eurusd:0-1y", "vega:EURUSD:0-1Y", True),
        ("Vega normal", "vega_normal", False),
        ("Notional", "notional", False),
        ("stress:CRASH", "stress:crash", False),
        ("concentration:Counterparty", "concentration:counterparty:notional", False),
        ("concentration: netting set : FX delta:eur", "concentration:netting_set:fx_delta:EUR", False),
    ],
)
def test_a_measure_has_one_spelling(text, name, is_bucket):
    assert read_measure(text, layout(), ["stress:crash"]) == name == read_measure(name, layout(), ["stress:crash"])
    assert (bucket_of(name) is not None) == is_bucket


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("point_dv01:EUR", "Did you mean points_dv01?"),
        ("stress:crush", "Did you mean stress:crash?"),
        ("notional:EUR", "notional takes nothing after it"),
        ("dv01:NOK", 'no currency "NOK" for dv01. Known: CHF, EUR'),
        ("dv01:USD-SOFT", "JPY-TONA, USD-SOFR."),
        ("dv01:USD-SOFR:5Y", '"5Y" is not a bucket such as'),
        ("dv01:EUR-IN-USD", "Its risk is in basis:EUR-IN-USD and points_dv01:EUR."),
        ("points_dv01:USD", "USD is the reporting currency"),
        ("points_dv01:INR", '"INR" has no forward points for points_dv01. Known: CHF, EUR, GBP, JPY'),
        ("basis:USD-SOFR", "Its risk is in dv01:USD-SOFR."),
        ("vega:0-1Y", "needs its surface"),
        ("vega:EURUSX:0-1Y", "EURUSD, GBPUSD"),
        ("vega:EURUSD:1Y", '"1Y" is not a bucket such as'),
        ("vega:USDCHF:0-1Y", "VOL:USDCHF cannot be built: no tenor has an ATM quote"),
        ("vanna:EURUSD:0-1Y", "vanna has no buckets"),
        ("concentration", "needs an attribute"),
        ("concentration:counterpart", "Did you mean counterparty?"),
        ("concentration:trader:dv02", "Did you mean dv01?"),
        *(
            (f"concentration:trader:{inner}", "a concentration cannot be of")
            for inner in ("loss", "var", "stress:crash", "basis", "dv01:USD:0-2Y", "concentration:trader")
        ),
    ],
)
def test_a_bad_name_gets_its_cause_and_a_hint(text, cause):
    with pytest.raises(InputError, match="^column measure: (?!column).*" + re.escape(cause)):
        read_measure(text, layout(), ["stress:crash"])


def test_a_measure_that_nothing_can_move_is_refused_or_warned_of():
    with pytest.raises(InputError, match="built from no forward points"):
        read_measure(
            "points_dv01", with_settings(sample_setup(), curves={"collateral": "own"}, netting_sets=[]).layout(), ()
        )
    assert "falls on the quotes at 0.02, 0.08" in empty_bucket_warning("points_dv01:EUR:5Y+", layout())
    assert "always 0" in empty_bucket_warning("vega:EURUSD:20Y+", layout())
    assert not any(empty_bucket_warning(name, layout()) for name in ("pv", "dv01:USD:10Y+", "vega:EURUSD:0-1Y"))


def test_a_concentration_names_its_attribute_and_its_measure():
    assert concentration_of("concentration:trader:vega:RIC:.SPX") == ("trader", "vega:RIC:.SPX")
    assert concentration_of("vega:EURUSD") is None


def test_only_a_limit_that_nets_unlike_units_is_warned_of():
    row = {"vega_normal": 31_382.0, "vega_lognormal": -31_984.0, "vega_by_surface": {"EURUSD": -31_984.0}}
    assert "Limit vega_lognormal and vega_normal" in mixed_units_warning("vega", row)
    assert "concentration:trader:vega_normal" in mixed_units_warning("concentration:trader:vega", row)
    assert "volga:EURUSD" in mixed_units_warning("volga", row)
    assert not any(mixed_units_warning(name, row) for name in ("vega:EURUSD", "vega_normal", "dv01"))
    assert not any(mixed_units_warning("vega", row | {"vega_normal": one}) for one in (0.0, 1e-9, None))
