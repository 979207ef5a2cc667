"""The amounts of some instruments that leave a book with the least variance (Ekstrand 4.3)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from ....market_data.arrays import Floats
from ....market_data.crosses import Crosses
from ....market_data.keys import kind_of, parse_key
from ....market_data.problems import InputError
from ....market_data.quotes import QuoteKind
from ...portfolio.engine import Engine
from ...portfolio.setup import Setup
from ...portfolio.solving import at_par
from ...portfolio.trade_rows import to_rows, to_table
from .history import MoveHistory
from .selection import years_of

_MOST_INSTRUMENTS = 200
_DECAY = 0.12  # of the correlation between two terms, by the logarithm of their ratio: 0.83 for 2 and 10 years
_OWN_NOISE = 0.05  # of a typical move: keeps two quotes that a history moves as one from passing for the same risk


def suggest_hedge(
    setup: Setup, quotes: Mapping[str, float], deltas: Mapping[str, float], using: pa.Table, history: MoveHistory | None
) -> dict[str, Any]:
    """`deltas` is the book's ladder. Each `scale` is the multiple of its row to trade: negative is the other side."""
    rows = [row | {"book": "hedge"} for row in to_rows(using)]
    if not 0 < len(rows) <= _MOST_INSTRUMENTS:
        raise InputError(f"name from 1 to {_MOST_INSTRUMENTS} instruments to hedge with")
    ids = [row["id"] for row in rows]
    if len(set(ids)) < len(ids):
        raise InputError("each instrument needs an id of its own")
    quotes = {**setup.market.quotes, **quotes}
    engine = Engine(replace(setup, market=replace(setup.market, quotes=quotes)))
    engine.update(trades=at_par(engine.layout, setup.market, quotes, to_table(rows)))
    priced = engine.trades(ids)
    if errors := [row["error"] for row in priced if row["status"] != "ok"]:
        raise InputError("\n".join(errors))
    ladders = {(row["id"], row["quote"]): row["delta"] for row in engine.trade_ladder(ids)}
    keys = list(dict.fromkeys([*deltas, *(key for _, key in ladders)]))
    book = np.array([deltas.get(key, 0.0) for key in keys])
    hedges = np.array([[ladders.get((name, key), 0.0) for key in keys] for name in ids])

    covariance = _covariance(keys, quotes, setup, history, Crosses(quotes, engine.layout.skipped))
    # In units of its own risk each instrument counts alike, so the least-norm answer does not depend on notionals.
    sizes = np.sqrt(np.einsum("ij,ij->i", hedges @ covariance, hedges))
    per_unit = np.divide(1, sizes, out=np.zeros(len(ids)), where=sizes > 1e-9 * sizes.max(initial=0))
    units = hedges * per_unit[:, None]
    scales = per_unit * np.linalg.lstsq(units @ covariance @ units.T, -units @ covariance @ book, rcond=1e-10)[0]
    left = book + scales @ hedges
    return {
        "hedges": [
            {"id": row["id"], "scale": scale, "pv": scale * row["pv"]}
            for row, scale in zip(priced, scales.tolist(), strict=True)
        ],
        "risk_before": math.sqrt(max(book @ covariance @ book, 0.0)),
        "risk_after": math.sqrt(max(left @ covariance @ left, 0.0)),
        "ladder": [
            {"quote": key, "before": before, "after": after, "unit": kind_of(key).value.unit}
            for key, before, after in zip(keys, book.tolist(), left.tolist(), strict=True)
        ],
    }


def _covariance(
    keys: Sequence[str], quotes: Mapping[str, float], setup: Setup, history: MoveHistory | None, crosses: Crosses
) -> Floats:
    """Of a day's moves, in units of delta: the history's among the quotes that it has, and assumed among the rest."""
    parsed = [parse_key(key) for key in keys]
    signs = np.array([-1.0 if key.kind is QuoteKind.FUTURE else 1.0 for key in parsed])
    typical = np.array([key.type.typical_move for key in parsed])
    logs = np.log([0.1 + years_of(key, setup.market.today, setup.settings) for key in keys])
    families = np.array([key.family for key in parsed])
    correlation = (families[:, None] == families) * np.exp(-_DECAY * np.abs(logs[:, None] - logs))
    covariance = correlation * np.outer(signs * typical, signs * typical)
    if history:
        scenarios = history.scenarios({key: quotes[key] for key in (*keys, *crosses.legs)}, crosses)
        known = [place for place, key in enumerate(keys) if key in scenarios[0]]
        moves = np.zeros((len(keys), len(scenarios)))
        for place in known:
            key = keys[place]
            if unit := parsed[place].kind.unit_size(quotes[key]):
                moves[place] = [(scenario[key] - quotes[key]) / unit for scenario in scenarios]
        covariance[known], covariance[:, known] = 0.0, 0.0
        covariance += moves @ moves.T / (len(scenarios) * history.horizon_days)
    return np.asarray(covariance + np.diag((_OWN_NOISE * typical) ** 2))
