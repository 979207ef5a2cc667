"""Which netting set each trade is in."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ...market_data.arrays import Ints
from .xva_settings import NettingSet


class NettingSets:
    """A trade's own `netting_set` stands. Otherwise it is in its counterparty's only set, or in one of that name."""

    def __init__(self, listed: Sequence[NettingSet] = ()) -> None:
        self._listed = {one.id: one for one in listed}
        counts = Counter(one.counterparty for one in listed)
        self._only = {one.counterparty: one for one in listed if counts[one.counterparty] == 1}

    def of(self, netting_set: str | None, counterparty: str | None) -> NettingSet | None:
        """A set that the desk does not list has no collateral."""
        if not (name := netting_set or counterparty):
            return None
        found = self._listed.get(name) or (None if netting_set else self._only.get(name))
        return found or NettingSet(id=name, counterparty=counterparty or name)

    def members(self, trades: pa.Table) -> list[tuple[NettingSet, Ints]]:
        """By id. An unlisted set is taken to be with the counterparty that most of its trades name."""
        columns = {
            name: trades[name] if name in trades.column_names else pa.nulls(len(trades), pa.string())
            for name in ("netting_set", "counterparty")
        }
        groups = pa.table(columns | {"row": np.arange(len(trades))}).group_by(list(columns), use_threads=False)
        found: dict[str, tuple[NettingSet, list[int]]] = {}
        for group in sorted(
            groups.aggregate([("row", "list")]).to_pylist(),
            key=lambda group: (not group["counterparty"], -len(group["row_list"]), group["counterparty"] or ""),
        ):
            if one := self.of(group["netting_set"], group["counterparty"]):
                found.setdefault(one.id, (one, []))[1].extend(group["row_list"])
        return [(found[name][0], np.sort(found[name][1])) for name in sorted(found)]
