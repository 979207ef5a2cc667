"""A Bermudan in each market model, carried by its adjuster, against recalibrating and revaluing."""

from random import Random

import pytest

from benchmarks.quantlib_markov_functional import shifted_lognormal_setup
from riskwire.market_data.keys import kind_of
from tests.markets import engine_of, priced, pvs, sample_setup, with_quotes, with_settings
from tests.pricing.dynamics.bermudans import BERMUDAN, SHAPES

CHOICES = {
    "markov_functional": ("markov_functional", {}),
    "normal Libors": ("libor_market", {"paths": 4096}),
    "lognormal Libors": ("libor_market", {"displacement": 0.0, "paths": 4096}),
    "normal swap rates": ("swap_market", {}),
    "displaced swap rates": ("swap_market", {"displacement": 0.02}),
}


class Desk:
    def __init__(self, model, settings, **terms):
        self.setup, self.trade = (
            with_settings(sample_setup(), market_model=settings),
            BERMUDAN | terms | {"model": model},
        )
        self.engine = engine_of(self.setup, [self.trade])
        self.ladder = {row["quote"]: row["delta"] for row in self.engine.trade_ladder(["T0"])}
        self.keys = [key for name in self.engine.active.names for key in self.engine.layout.graph.model(name).quotes]

    def quotes(self, units):
        return {key: self.setup.market.quotes[key] + size * kind_of(key).unit_size(1) for key, size in units.items()}

    def in_full(self, units):
        return pvs(engine_of(with_quotes(self.setup, self.quotes(units)), [self.trade]), ["T0"])[0]

    def greek(self, units):
        """From the ladder, and by bumping."""
        up, down = (self.in_full({key: side * size for key, size in units.items()}) for side in (1, -1))
        return sum(self.ladder.get(key, 0) * size for key, size in units.items()), (up - down) / 2

    def rates(self):
        signs = {"IR_SWAP": 1, "MM": 1, "FRA": 1, "OI_FUTURE": -1, "MM_FUTURE": -1}
        return {key: signs[kind] for key in self.keys if (kind := key.split("/")[0]) in signs}

    def vols(self):
        return {key: 1 for key in self.keys if key.startswith("SWAPTION/")}


@pytest.fixture(scope="module", params=CHOICES)
def desk(request):
    return Desk(*CHOICES[request.param])


@pytest.mark.slow
def test_dv01_and_vega_are_those_of_bumping(desk):
    share = 0.002 if desk.trade["model"] == "markov_functional" else 0.015  # the others' weights are simulated
    for units in (desk.rates(), desk.vols()):
        found, expected = desk.greek(units)
        assert abs(expected) > 1 and found == pytest.approx(expected, rel=share)


@pytest.mark.slow
def test_after_an_ordinary_move_it_is_within_its_stated_error(desk):
    random, base = Random(3), desk.in_full({})
    for rates, vols in ((7, 1.5), (-6, 1)):
        units = {key: size * (rates + random.gauss(0, 0.3)) for key, size in desk.rates().items()}
        units |= {key: vols * random.uniform(0.85, 1) for key in desk.vols()}
        desk.engine.update(desk.quotes(units))
        (row,), full = desk.engine.trades(["T0"]), desk.in_full(units)
        assert row["method"] == "adjusted" and abs(row["pv"] - full) < min(row["error_estimate"], abs(full - base) / 10)


@pytest.mark.slow
@pytest.mark.parametrize("terms", [{}, SHAPES["more dates than hedges"] | {"option": "receiver"}])
def test_the_markov_functionals_ladder_has_its_risk_to_the_smiles_shape(terms):
    """Hull–White, whose hedges are the same swaptions, shows how much of it they would miss."""
    own, other = Desk("markov_functional", {}, **terms), Desk("hull_white", {}, **terms)
    offsets = {key: 100 * float(key.rpartition("/")[2]) for key in own.vols() if "/Smile/" in key}
    for units in (offsets, {key: size * size / 2 for key, size in offsets.items()}):
        found, expected = own.greek(units)
        missed = sum(other.ladder.get(key, 0) * size for key, size in units.items()) - expected
        assert abs(found - expected) < 0.015 * abs(expected) < 0.6 * abs(missed)


@pytest.mark.parametrize("model", ["markov_functional", "swap_market"])
@pytest.mark.parametrize(
    ("terms", "column"),
    [
        ({"exercise": "american", "end": "2033-06-15"}, "model"),
        ({"fixed_frequency": "1M", "float_frequency": "1M"}, "model"),
        ({"exercise_dates": "2029-01-10|2029-02-12|2030-02-12"}, "exercise_dates"),
    ],
)
def test_what_a_model_cannot_value_is_refused_by_name(model, terms, column):
    (row,) = priced(sample_setup(), [BERMUDAN | terms | {"model": model}])
    assert row["pv"] is None and f"column {column}" in row["error"]


@pytest.mark.parametrize("model", ["libor_market", "swap_market"])
@pytest.mark.parametrize(
    ("curve", "strike", "cause"), [(-0.011, "1%", "but the forward of"), (0.03, "-1%", "too small for any vol")]
)
def test_a_forward_or_a_strike_that_the_displacement_cannot_reach_is_refused(model, curve, strike, cause):
    setup = with_settings(shifted_lognormal_setup(1), market_model={"displacement": 0.01})
    setup = with_quotes(setup, {key: curve for key in setup.market.quotes if key.startswith("ZERO")})
    (row,) = priced(setup, [BERMUDAN | {"index": "EUR-EURIBOR-6M", "rate": strike, "model": model}])
    assert row["pv"] is None and "market_model.displacement" in row["error"] and cause in row["error"]
