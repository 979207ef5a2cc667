"""What proposed trades would do to a netting set. Before and after are on the same paths, so little noise is left."""

from collections.abc import Mapping
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from ....market_data.arrays import Floats
from ...adjusters.base import Base
from ...graph.xva_settings import NettingSet
from ...markets.view import MarketView
from ...portfolio.book_tree import Row
from ...portfolio.trade_rows import joined
from .charges import FIGURES
from .exponents import Exponents
from .holdings import SetHoldings
from .measures import Measurer
from .paths import MarketPaths
from .results import SetResult, by_name
from .simulation import SetSimulation


class SetChange(NamedTuple):
    """`added` would come into the set, and `removed` leave it."""

    terms: NettingSet
    added: pa.Table
    removed: pa.Table
    bases: Mapping[str, Base]


def increment(view: MarketView, change: SetChange, held: pa.Table, last: SetResult | None) -> Row:
    """`last` is of the trades `held`. Its paths serve if they reach the new trades; otherwise the set is run again."""
    added, removed = (SetHoldings(view, one, change.bases) if len(one) else None for one in change[1:3])
    left_out = {name: cause for one in (added, removed) if one for name, cause in one.left_out.items()}
    if last and last.kept and last.carried and all(one.is_within(last.kept.model) for one in (added, removed) if one):
        paths = MarketPaths(view.layout, last.kept.model)
        measurer, is_complete = Measurer(view, paths, change.terms), not last.left_out
        before = last.kept.values + last.carried.mean_moves(view.states)[:, None] * paths.units(
            view.layout.settings.currency
        )
        after = before + _values(added, paths)
    else:
        # An amendment shares its id with the trade that it replaces.
        renamed = pc.binary_join_element_wise(change.added["id"], "(proposed)", " ") if added else None
        new = [change.added.set_column(change.added.column_names.index("id"), "id", renamed)] if added else []
        both = SetSimulation(view, change.terms, joined([held, *new]), change.bases)
        paths, measurer, after, is_complete = both.paths, both.measurer, both.values, not both.holdings.left_out
        before = after - _values(added, paths)
    first, second = measurer(before), measurer(after - _values(removed, paths))
    changes, faults = second._replace(by_batch=second.by_batch - first.by_batch), measurer.charges.faults

    def named(figures: Floats, pfe: float) -> Row:
        return dict.fromkeys((*FIGURES, "pfe")) if left_out else by_name(figures, faults) | {"pfe": float(pfe)}

    errors = named(changes.standard_errors, 0.0)
    return {
        "id": change.terms.id,
        "counterparty": change.terms.counterparty,
        "complete": is_complete and not left_out,
        "error": next(iter([*left_out.values(), *faults.values()]), None),
        "before": named(first.figures, first.pfe.max()),
        "change": named(changes.figures, second.pfe.max() - first.pfe.max()),
        "after": named(second.figures, second.pfe.max()),
        "standard_error": errors["cva"],
    }


def _values(holdings: SetHoldings | None, paths: MarketPaths) -> Floats | float:
    return holdings.values(paths, Exponents(paths.drivers, holdings.known.atoms)) if holdings else 0.0
