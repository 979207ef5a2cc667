"""A slice is the sum of its trades: on request, when it is netted for a limit, and in its P&L."""

from random import Random

import pytest

from riskwire.market_data.problems import InputError
from riskwire.pricing.analytics.limits.drivers import ModelInspector, drivers_in
from riskwire.pricing.analytics.limits.inspector import Figure
from riskwire.pricing.graph.calibration import pull_back
from riskwire.pricing.graph.settings import ATTRIBUTES
from riskwire.pricing.portfolio.engine import Engine
from riskwire.pricing.portfolio.labels import Split
from riskwire.pricing.portfolio.ladder import node_gradients
from riskwire.pricing.portfolio.measures import ADDED_SCALARS, SCALARS
from riskwire.pricing.portfolio.slice_rows import label_of, nodes_of, tree_of
from riskwire.pricing.portfolio.slices import Slice, parse_where, read_slice
from riskwire.services.sample.desk import sample_trades
from tests.markets import engine_of, priced, sample_setup, trade_table, with_quotes, with_settings
from tests.pricing.ledger.office import Office
from tests.pricing.ledger.weeks import SPOT, small_setup

SOFR = "IR_SWAP/RATE/USD/SOFR/2D/1D/10Y"
SWAP = {"type": "swap", "side": "pay", "notional": "100m", "index": "USD-SOFR", "start": "spot", "end": "10Y"}
SWAP |= {"rate": "4%", "book": "rates"}
KINDS = ("swap", "fx_forward", "fx_option", "equity_option", "swaption", "cap", "bond", "one_touch")
BY_COUNTERPARTY = Slice(by=("counterparty",))
WATCHED = [
    BY_COUNTERPARTY,
    Slice("fx", (("trader", "ann"),)),
    Slice("", (("counterparty", "A"), ("trader", "bob"))),
    Slice("", (("trader", ""),)),
]


def with_attributes(random, trade):
    named = {"counterparty": random.choice(["A", "B", "=C, Inc.", None]), "trader": random.choice(["ann", "bob", None])}
    return {name: str(cell) for name, cell in (trade | named).items() if cell is not None}


def assert_is_sum(row, trades):
    statuses = [trade["status"] for trade in trades]
    assert (row["trades"], row["failed"], row["stale"]) == (len(trades), *map(statuses.count, ("failed", "stale")))
    for name in (*SCALARS, *ADDED_SCALARS, "error_estimate") if len(trades) > row["failed"] else ():
        assert row[name] == pytest.approx(sum(trade.get(name) or 0.0 for trade in trades), abs=1e-4), name


@pytest.mark.parametrize("seed", [1, 2])
def test_slices_equal_the_sums_of_their_trades_through_events_and_ticks(seed):
    random, pool = Random(seed), [trade for trade in sample_trades(150, seed) if trade["type"] in KINDS]
    held, engine, earlier = {}, Engine(sample_setup()), []
    for step in range(14):
        events = [with_attributes(random, trade) for trade in random.sample(pool, 1 if step else 30)]
        events += [{"id": random.choice(sorted(held)), "action": "cancel"}] if step % 3 == 2 else []
        events += [with_attributes(random, SWAP | {"id": "BAD", "notional": "ten"})] if step % 5 == 1 else []
        held = {name: row for name, row in (held | {one["id"]: one for one in events}).items() if "action" not in row}
        engine.portfolio.watch(WATCHED if step % 6 else WATCHED[2:])
        engine.update(
            {SPOT: 1.16 * random.uniform(0.97, 1.03), SOFR: random.uniform(0.039, 0.041)}, trade_table(events)
        )
        rows = dict(zip(held, engine.trades(held), strict=True))
        earlier.append((engine.portfolio.view, held, rows))

        assert_is_sum(engine.tree.total(), list(rows.values()))
        parts = [*WATCHED[1:], *(BY_COUNTERPARTY.part([name]) for name in ("A", "B", "=C, Inc.", ""))]
        for part in parts if step % 6 else WATCHED[2:]:
            assert_is_sum(engine.tree.rows([part.node])[0], [rows[name] for name in held if part.holds(held[name])])
    assert any(row["method"] == "adjusted" and row["error_estimate"] for row in rows.values())

    split = Slice("", (), ("book", "counterparty", "trader"))
    for view, held, rows in earlier[::3]:
        tree = tree_of([view.sliced(Split(split))])
        assert sum(row["trades"] for row in tree.rows(nodes_of(split, tree))) == len(held)
        for row in tree.rows(nodes_of(split, tree)):
            label = label_of(split, row["book"])
            assert_is_sum(row, [one for one in rows.values() if all(one.get(a) == value for a, value in label.items())])

    for part in (WATCHED[2], Slice("", (("trader", "ann"),))):  # the second is not watched
        ours = pull_back(engine.calibrator.calibrations, node_gradients(engine.portfolio.view, [part.node]))[0]
        held, theirs = earlier[-1][1], dict.fromkeys(ours, 0.0)
        for row in engine.trade_ladder(name for name in held if part.holds(held[name])):
            theirs[row["quote"]] += row["delta"]
        assert theirs and {key: delta[0] for key, delta in ours.items()} == pytest.approx(theirs, abs=1e-5)


def test_the_trades_that_drive_a_bucket_are_those_with_the_largest_deltas_in_it():
    terms = {"A": ("pay", "7Y"), "B": ("receive", "10Y"), "C": ("pay", "2Y"), "D": ("pay", "9Y")}
    trades = [SWAP | {"id": name, "side": side, "end": end, "trader": "ann"} for name, (side, end) in terms.items()]
    engine = engine_of(sample_setup(), [*trades[:3], trades[3] | {"trader": "bob"}])
    inside = {f"{years}Y" for years in range(6, 11)}
    deltas = dict.fromkeys(terms, 0.0)
    for row in engine.trade_ladder(terms):
        deltas[row["id"]] += row["delta"] * (row["quote"].rpartition("/")[2] in inside)
    ann, measure = Slice("rates", (("trader", "ann"),)).node, "dv01:USD:5Y-10Y"
    figures = [Figure("", measure, 0.0), Figure("", measure, 1.0), Figure(ann, measure, 1.0)]
    found = drivers_in(engine, ModelInspector(engine.layout, sample_setup().market), figures)
    large = [{row["id"]: row["value"] for row in one.trades if abs(row["value"]) > 1} for one in found]
    assert [list(one) for one in large] == [["B", "D", "A"], ["D", "A"], ["A"]]
    assert large[0] == pytest.approx({name: deltas[name] for name in "BDA"})
    assert [row["quote"].rpartition("/")[2] for row in found[2].quotes[:2]] == ["10Y", "7Y"]


def test_pnl_stays_with_the_slice_in_which_it_was_made():
    setup = small_setup()
    forward = {"type": "fx_forward", "side": "buy", "notional": "10m", "pair": "EURUSD", "strike": 1.15, "end": "1Y"}
    forward |= {"id": "F", "book": "fx", "counterparty": "A", "desk": "x"}
    call = forward | {
        "id": "C",
        "type": "fx_option",
        "option": "call",
        "expiry": "1M",
        "end": None,
        "counterparty": "C",
    }
    call |= {"premium": 100_000, "premium_currency": "EUR", "premium_date": "2026-06-15"}
    euros = {"type": "cash", "currency": "EUR", "notional": 100_000}

    def pv(trade, spot):
        return priced(with_quotes(setup, {SPOT: spot}), [trade])[0]["pv"]

    def pnl(figure="pnl"):
        return {name: row[figure] for (name,), row in office.slices("counterparty").items()}

    office, opening = Office(setup, [forward]), setup.market.quotes[SPOT]
    office.tick({SPOT: 1.18})
    office.send([{"id": "F", "action": "novate", "counterparty": "B"}, call])
    office.tick({SPOT: 1.20})
    expected = {
        "A": pv(forward, 1.18) - pv(forward, opening),
        "B": pv(forward, 1.20) - pv(forward, 1.18),
        "C": pv(call, 1.20) - pv(euros, 1.18),
        None: pv(euros, 1.18) - pv(euros, 1.20),
    }
    assert pnl() == pytest.approx(expected) and sum(expected.values()) == pytest.approx(office.books()[""]["pnl"])
    assert office.slices(where=(("counterparty", "B"),))["fx"]["pnl"] == pytest.approx(expected["B"])

    office.roll()
    office.restart(setup.market, [forward], settings=with_settings(setup, attributes=["desk"]).settings)
    assert pnl("pnl_mtd") == pytest.approx({name: expected[name] + pnl()[name] for name in expected})
    assert pnl()["A"] == 0
    late = office.slices("desk")["x",]
    assert late["pnl"] is None and "was not kept" in late["pnl_doubt"] and late["pv"]
    office.roll()
    late = office.slices("desk")["x",]
    assert late["pnl"] == pytest.approx(pnl()["B"] + pnl()["C"]) and late["pnl_mtd"] is None
    office.roll(office.ledger.layout.today + 14)
    assert pnl("pnl_mtd") == pnl() and office.slices("desk")["x",]["pnl_mtd"] is not None
    assert sum(pnl("pnl_ytd").values()) == pytest.approx(office.books()[""]["pnl_ytd"])


def test_a_trade_that_changes_hands_with_no_price_leaves_both_slices_in_doubt():
    office = Office(small_setup(), [SWAP | {"id": "S", "trader": "ann"}, SWAP | {"id": "T", "trader": "cy"}])
    office.send([SWAP | {"id": "S", "trader": "ann", "notional": "ten"}])
    office.send([SWAP | {"id": "S", "trader": "bob"}])
    complete = {name: row["pnl_complete"] for (name,), row in office.slices("trader").items()}
    assert complete == {"ann": False, "bob": False, "cy": True}


def test_a_value_may_hold_commas_and_colons_and_a_wrong_name_is_refused():
    assert parse_where(" Trader: ann ; counterparty:Acme, Inc.") == (("counterparty", "Acme, Inc."), ("trader", "ann"))
    assert parse_where("strategy:a:b") == (("strategy", "a:b"),)
    for where, by, cause in [
        (["trader:ann,conterparty:A"], None, "Did you mean counterparty"),
        (["ann"], None, "such as counterparty:CP1"),
        (["trader:ann", "trader:bob"], None, "cannot be both"),
        ([], "desk", '"desk" is not an attribute'),
        ([], " ,", "name the attributes"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_slice("", where, by, ATTRIBUTES)
    assert read_slice("", [], "Counterparty", ATTRIBUTES) == BY_COUNTERPARTY
