"""Work that a tick spares must leave the figures that doing it would have given."""

import numpy as np
import pytest

from riskwire.pricing.analytics.limits.buckets import Buckets
from riskwire.pricing.portfolio.ladder import book_gradients
from riskwire.pricing.primitives.options import jets
from riskwire.pricing.primitives.options.jets import Jet
from riskwire.pricing.primitives.options.tape import Tape
from tests.markets import engine_of, sample_setup, sofr_swap, trade_table, with_quotes

SWAP = "IR_SWAP/RATE/USD/SOFR/2D/1D/"
BOUGHT = {"side": "buy", "notional": "100m"}
TRADES = [
    BOUGHT | {"type": "fx_option", "pair": "EURUSD", "option": "call", "strike": 1.2, "expiry": "9M"},
    BOUGHT | {"type": "cap", "index": "USD-SOFR", "start": "3M", "end": "9Y", "strike": "4%"},
    sofr_swap("15Y"),
]
IDS = ["T0", "T1", "T2"]


def assert_as_afresh(engine, quotes):
    afresh = engine_of(with_quotes(sample_setup(), quotes), TRADES)
    for ours, theirs in zip(engine.trades(IDS), afresh.trades(IDS), strict=True):
        for name in ("pv", "theta", "dv01", "gamma", "vega", "fx_delta"):
            assert ours[name] == pytest.approx(theirs[name], rel=1e-9, abs=1e-4), name
    ours, theirs = engine.deltas([""]), afresh.deltas([""])
    for key in ours.keys() | theirs.keys():
        assert ours.get(key, 0.0) == pytest.approx(theirs.get(key, 0.0), rel=1e-5, abs=1e-3), key


def test_a_long_quote_leaves_short_trades_and_their_smiles_alone_and_a_short_one_does_not():
    engine, opening = engine_of(sample_setup(), TRADES), sample_setup().market.quotes
    smiles, quotes = engine.calibrator.states["VOL:EURUSD"], {SWAP + "12Y": opening[SWAP + "12Y"] + 5e-4}
    engine.update(quotes)
    assert [row["priced_version"] for row in engine.trades(IDS)] == [1, 1, 2]
    assert engine.calibrator.states["VOL:EURUSD"] is smiles
    assert_as_afresh(engine, quotes)

    quotes[SWAP + "9M"] = opening[SWAP + "9M"] + 1e-7
    engine.update(quotes)
    assert engine.trades(IDS)[0]["priced_version"] == 3
    assert_as_afresh(engine, quotes)


def test_a_booking_widens_what_its_group_follows():
    engine, opening = engine_of(sample_setup(), [sofr_swap("2Y")]), sample_setup().market.quotes
    engine.update({SWAP + "15Y": opening[SWAP + "15Y"] + 1e-4})
    engine.update(trades=trade_table([sofr_swap("2Y"), sofr_swap("15Y")]))
    engine.update(quotes := {SWAP + "15Y": opening[SWAP + "15Y"] + 9e-4})
    afresh = engine_of(with_quotes(sample_setup(), quotes), [sofr_swap("2Y"), sofr_swap("15Y")])
    assert engine.tree.total()["pv"] == pytest.approx(afresh.tree.total()["pv"], abs=1e-4)


def test_moves_too_small_to_count_do_not_add_up():
    engine, start = engine_of(sample_setup(), [sofr_swap("1Y")]), sample_setup().market.quotes[SWAP + "1Y"]
    for step in range(1, 401):
        engine.update(quotes := {SWAP + "1Y": start + 2e-15 * step})
    afresh = engine_of(with_quotes(sample_setup(), quotes), [sofr_swap("1Y")])
    ours, theirs = (one.calibrator.states["USD-SOFR"].params[:9] for one in (engine, afresh))
    assert np.abs(ours - theirs).max() < 1e-14  # the moves come to 8e-13


def test_a_bucket_through_a_stripped_surface_is_the_sum_of_its_ladder():
    engine = engine_of(sample_setup(), TRADES[1:2])
    held, buckets, ladder = engine.calibrator.calibrations, Buckets(engine.layout), engine.deltas([""])
    gradients = book_gradients(engine.portfolio.blocks.values(), [""])
    adjoint, gradient = held["VOL:USD-SOFR-CAPS"].adjoint, gradients["VOL:USD-SOFR-CAPS"]
    whole = adjoint(gradient)[1]
    assert np.abs(whole).max() > 1e3
    assert adjoint.to_parents(gradient) == pytest.approx(whole, abs=1e-5 * np.abs(whole).max())
    for measure in ("dv01:USD:0-2Y", "dv01:USD:2Y-5Y", "dv01:USD:5Y+"):
        summed = sum(shift * ladder[key][0] for key, shift in buckets.shifts(held, measure).items() if key in ladder)
        assert buckets.values(held, gradients, [(0, measure)])[0] == pytest.approx(summed, rel=1e-6)


def every_operation(inputs, constants):
    x, y, z = inputs
    chosen = jets.where(jets.step(x - y), jets.log(x - y) * z, jets.cdf(y / x))  # the other branch may be NaN
    return jets.where(constants[0] > 0, chosen, 1.0 - jets.exp(-z)) + constants[1] / jets.deviation(x * y) ** 1.5 - z


def test_a_tape_gives_what_jets_do():
    random, uses, directions = np.random.default_rng(3), 40, 11
    inputs, constants = random.normal(0, 0.01, (3 * uses, 2 + 2 * directions)), random.normal(size=(2, uses))
    inputs[:, 0] = random.uniform(0.5, 2, 3 * uses)
    first, tables = 3 * np.arange(uses), inputs.reshape(uses, 3, -1).transpose(1, 0, 2)
    tape, table, partials = Tape.of(every_operation, 3, constants), np.empty((uses, 24)), np.empty(3 * uses)
    tape.evaluate(inputs, first, np.arange(uses), table)
    tape.differentiate(inputs, first, partials)
    with np.errstate(all="ignore"):
        expected = every_operation(Jet.from_tables(tables), constants).table()
        by_input = every_operation(Jet.variables(tables[:, :, :2]), constants).first.T
    assert table == pytest.approx(expected, rel=1e-10, abs=1e-13, nan_ok=True)
    assert np.isfinite(table[:, 2:]).all()
    assert partials == pytest.approx(by_input.ravel(), rel=1e-10)


def test_a_formula_that_looks_at_its_inputs_has_no_tape():
    assert Tape.of(lambda inputs, _: inputs[0] * (inputs[0].value[0] > 0), 1, np.empty((0, 2))) is None
