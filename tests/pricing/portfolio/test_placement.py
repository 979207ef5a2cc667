"""How trades are shared among shards, and models among model actors."""

from collections import Counter
from random import Random

import numpy as np
import pytest

from riskwire.pricing.graph.parts import GraphParts, subject_of
from riskwire.pricing.portfolio.census import Census
from riskwire.pricing.portfolio.placement import Placement
from riskwire.pricing.portfolio.trade_rows import balance_row, to_table
from tests.markets import sample_setup, trade_table
from tests.operations.desk import CALL, linear_trade


def placed(table, shards):
    return Placement.planned(Census(sample_setup().layout(), [table]), shards)


@pytest.mark.parametrize("shards", [2, 4, 8])
def test_each_shard_has_its_share_of_linear_trades_and_of_options_and_a_book_is_on_few(shards):
    random = Random(shards)
    swap = linear_trade(Random(0), "", 1) | {"end": "5Y"}
    rows = [
        (CALL if at % 5 == 0 else swap) | {"id": f"T{at}", "book": f"b{random.randrange(30)}"} for at in range(8000)
    ]
    found = placed(table := trade_table(rows), shards).shards_of(table)
    for own in (found[::5], np.delete(found, np.s_[::5])):
        assert np.bincount(own).max() < 1.25 * len(own) / shards
    assert max(Counter(book for book, _ in {*zip(table["book"].to_pylist(), found, strict=True)}).values()) <= 3


def test_a_book_that_nearly_fits_a_shard_is_not_split_and_its_cash_joins_it():
    swap = linear_trade(Random(0), "", 1)
    table = trade_table([swap | {"id": f"T{at}", "book": "a" if at < 53 else "b"} for at in range(100)])
    placement = placed(table, 2)
    assert placement.shards_of(table).tolist() == [0] * 53 + [1] * 47
    cash = to_table(balance_row(book, currency, 1.0) for book in "ab" for currency in ("USD", "EUR", "JPY"))
    assert placement.shards_of(cash).tolist() == [0] * 3 + [1] * 3
    events = trade_table([swap | {"id": "T0", "book": "b"}, {"id": "T1", "action": "cancel"}])
    assert placement.arrivals(events) == {(1, "b")}
    assert placement.share(events, 0, {"T0", "T1"})["action"].to_pylist() == ["cancel"] * 2


def test_models_are_shared_out_by_subject_with_the_reporting_currency_first():
    graph = sample_setup().layout().graph
    models = graph.with_ancestors(filter(graph.can_build, graph.names))
    parts = GraphParts.planned(graph, dict.fromkeys((model.name for model in models), 1.0), 3, "USD")
    assert {parts.of(model) for model in models} == {0, 1, 2}
    assert {parts.of(model) for model in models if subject_of(model) == "USD"} == {0}
    assert parts.needed_for(graph, ["USD-SOFR"]) == {0}
    assert parts.needed_for(graph, ["EUR-ESTR"]) == {0, parts.of(graph.model("EUR-ESTR"))}


def test_trades_that_share_their_formulas_count_for_less_than_those_that_do_not():
    def cost(count, start):
        accrual = {"type": "range_accrual", "side": "receive", "notional": "1m", "index": "USD-SOFR", "end": "2Y"}
        accrual |= {"rate": "5%", "lower": "2%", "upper": "5%"}
        rows = [accrual | {"id": f"T{at}", "start": "spot", "upper": start(at)} for at in range(count)]
        (traits,) = Census(sample_setup().layout(), [trade_table(rows)]).traits.values()
        assert traits.models
        return traits.cost

    alone = cost(1, lambda _: "5%")
    assert cost(100, lambda _: "5%") < alone / 20
    assert cost(100, lambda at: f"{5 + at / 100}%") > alone / 2
