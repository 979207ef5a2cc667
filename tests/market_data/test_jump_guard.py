import pytest

from tests.market_data.test_tick_gate import RATE, SPOT, new_gate, reasons


def test_a_run_confirms_a_gap_and_then_its_rebound():
    gate, run = new_gate(), [1.2 * value / 0.802 for value in (0.79, 0.74, 0.69, 0.64, 0.60, 0.66, 0.70)]
    assert reasons(gate, SPOT, *run) == [None, "jump", None, None, None, "jump", None]
    assert gate.accepted == {SPOT: run[-1]} and not gate.held


def test_a_second_tick_between_the_last_value_and_the_held_one_confirms_the_gap():
    assert reasons(new_gate(), RATE, 0.07, 0.055) == ["jump", None]


@pytest.mark.parametrize("before", [(1.1,), (1.1, 1.0), (1.1, 1.1)])
def test_a_slipped_decimal_point_is_held_even_in_a_falling_market(before):
    reasons(gate := new_gate(), SPOT, *before)
    assert reasons(gate, SPOT, 0.1) == ["jump"] and gate.held == {SPOT: 0.1}


def test_a_run_ends_with_the_first_ordinary_tick():
    assert reasons(new_gate(), SPOT, 1.1, 1.0, 0.99, 0.9) == ["jump", None, None, "jump"]


def test_force_passes_the_jump_guard_and_no_other_check():
    gate = new_gate()
    assert gate.admit(RATE, "0.06", "1000", force=True) is None
    assert gate.admit(RATE, "6", force=True).reason == "out_of_range"
    assert gate.admit(RATE, "0.09", "999", force=True).reason == "out_of_order"
    assert gate.accepted == {RATE: 0.06}


def test_a_held_tick_outlasts_its_gate():
    reasons(first := new_gate(), RATE, 0.06)
    (gate := new_gate()).go_on_from(first)
    assert gate.held == {RATE: 0.06}
    assert reasons(gate, RATE, 0.06) == [None] and not gate.held
