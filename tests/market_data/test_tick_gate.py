import math

import pytest

from riskwire.market_data.conventions.catalogue import Conventions
from riskwire.market_data.tick_gate import TickGate, TickSettings

RATE, SPOT, POINTS = "IR_SWAP/RATE/USD/SOFR/2D/1D/5Y", "FX/RATE/EUR/USD", "FXFWD/RATE/EUR/USD/1Y"
FUTURE, BROKEN = "MM_FUTURE/PRICE/EUR/2026-09/XICE:FEI/3M", "MM/RATE/EUR/2D/3M"


def new_gate(**settings):
    quotes = {RATE: 0.04, SPOT: 1.2, POINTS: 200.0, FUTURE: 97.0, BROKEN: math.nan}
    return TickGate(quotes, {}, Conventions(), TickSettings(**settings))


def reasons(gate, key, *values):
    return [(refusal := gate.admit(key, str(value))) and refusal.reason for value in values]


# 50 bp for a year on a spot of 1.2 is 60 pips.
@pytest.mark.parametrize(
    ("key", "most", "beyond"), [(RATE, 0.045, 0.0451), (SPOT, 1.14, 1.139), (FUTURE, 96.5, 96.49), (POINTS, 260, 261)]
)
def test_the_largest_move_is_taken_and_a_larger_one_is_held(key, most, beyond):
    assert reasons(new_gate(), key, most) == [None]
    assert reasons(gate := new_gate(), key, beyond) == ["jump"] and not gate.accepted
    assert reasons(gate, key, beyond) == [None] and gate.accepted == {key: beyond}


def test_a_spike_is_confirmed_only_by_the_next_tick_and_only_near_it():
    assert reasons(gate := new_gate(), RATE, 0.06, 0.0401, 0.06, 0.02) == ["jump", None, "jump", "jump"]
    assert gate.accepted == {RATE: 0.0401}


def test_an_older_tick_does_not_confirm_a_jump():
    gate = new_gate()
    assert gate.admit(RATE, "0.06", "1000").reason == "jump"
    assert gate.admit(RATE, "0.06", "999").reason == "out_of_order"
    assert gate.admit(RATE, "0.06", "1001") is None


def test_the_limit_is_a_setting():
    assert reasons(new_gate(max_rate_jump_bp=1), RATE, 0.0402) == ["jump"]


def test_an_unreadable_opening_quote_takes_any_first_tick():
    assert reasons(new_gate(), BROKEN, 0.02) == [None]


def test_spellings_of_one_quote_share_its_history():
    gate = new_gate()
    assert gate.admit("fx/rate/usd/eur", "0.8", "1000") is None and gate.accepted == {SPOT: 1.25}
    assert gate.admit(SPOT, "1.25", "999").reason == "out_of_order"
    assert reasons(gate, "FX/RATE/USD/EUR", 0, -1, "1e-320", "1e-320") == ["out_of_range"] * 4
