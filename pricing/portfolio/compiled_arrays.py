"""Compiled trades as plain arrays and JSON, so that a later start need not compile them again."""

import secrets
import sys
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import orjson
import pyarrow as pa
from numpy.typing import NDArray
from scipy import sparse

from ..graph.layout import MarketLayout
from ..numerics.containment import is_foreign
from ..primitives.flows import CompiledFlows
from ..primitives.options.records import Formula, FormulaUse, OptionRecords, Underlying
from ..primitives.options.surface import Blend, SmilePoint, Surface
from ..products.registry import PRODUCTS, of_types
from .compiler import CompiledTrades

Arrays = Mapping[str, NDArray[Any]]

_OURS = __name__.rsplit(".", 2)[0]


class Flattener:
    """The batches that one of these has flattened share their options and formulas again when they are restored."""

    def __init__(self) -> None:
        self._token, self._numbers = secrets.token_hex(8), dict[Hashable, int]()

    def flattened(self, layout: MarketLayout, trades: pa.Table, compiled: CompiledTrades) -> Arrays:
        """It leaves out failed trades, exotics, a desk's own products, and those whose formulas have no name."""
        assert compiled.notionals is not None
        flows, records, number = compiled.flows, compiled.flows.records, self._number
        names = {formula: _name_of(formula) for formula in {one.formula for one in records.formulas}}
        is_nameless = np.array([not names[one.formula] for one in records.formulas], bool)
        holders, uses = flows.formulas[:, :2].astype(int).T
        is_left_out = of_types(trades, lambda name: is_foreign(PRODUCTS[name]))
        is_left_out[[*holders[is_nameless[uses]], *compiled.failures, *compiled.exotics]] = True
        head = {
            "token": self._token,
            "models": layout.graph.names,
            "shape": flows.weights.shape,
            "first_part": flows.first_part,
            "groups": list(compiled.groups),
            "warnings": list(compiled.warnings.items()),
            "underlyings": [(number(one.key), one.surface.name, *one[2:]) for one in records.underlyings],
            "formulas": [
                # As text, since JSON has no infinity.
                (number(one.key), names[one.formula], one.inputs, [str(float(x)) for x in one.constants])
                for one in records.formulas
            ],
        }
        return {
            "head": np.frombuffer(orjson.dumps(head, _plain), np.uint8),
            "left_out": np.flatnonzero(is_left_out),
            "notionals": compiled.notionals,
            **{name: getattr(flows, name) for name in ("atoms", "options", "formulas")},
            **{name: getattr(flows.weights, name) for name in ("data", "indices", "indptr")},
            **{f"group {at}": rows[~is_left_out[rows]] for at, rows in enumerate(compiled.groups.values())},
        }

    def _number(self, key: Hashable) -> int:
        return self._numbers.setdefault(key, len(self._numbers))


def restored(layout: MarketLayout, arrays: Arrays) -> CompiledTrades | None:
    """None if the layout numbers its models otherwise."""
    head = orjson.loads(arrays["head"].tobytes())
    if head["models"] != layout.graph.names:
        return None
    token, records = head["token"], OptionRecords()
    for number, name, (blends, *years), *parts in head["underlyings"]:
        surface = layout.graph.model(name)
        assert isinstance(surface, Surface)
        point = SmilePoint(tuple(map(Blend._make, blends)), *years)
        records.underlyings.append(Underlying((token, number), surface, point, *parts))
    for number, name, inputs, constants in head["formulas"]:
        records.formulas.append(FormulaUse((token, number), _named(name), tuple(inputs), tuple(map(float, constants))))
    weights = sparse.csr_array((arrays["data"], arrays["indices"], arrays["indptr"]), shape=tuple(head["shape"]))
    held = (arrays["options"], arrays["formulas"], head["first_part"])
    flows = CompiledFlows(arrays["atoms"], weights, {}, {}, records, *held)
    groups = {tuple(needs): rows for at, needs in enumerate(head["groups"]) if len(rows := arrays[f"group {at}"])}
    warnings, left_out = dict(head["warnings"]), arrays["left_out"].tolist()
    return CompiledTrades(flows, groups, {}, warnings, {}, {}, arrays["notionals"], left_out)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else tuple(value)


def _name_of(formula: Formula) -> str:
    name = f"{formula.__module__}:{getattr(formula, '__qualname__', '')}"
    return name if _named(name) is formula else ""


def _named(name: str) -> Any:
    """Only among our own modules that are loaded already: a file must not choose what code runs."""
    module, _, function = name.partition(":")
    return getattr(sys.modules.get(module), function, None) if module.startswith(f"{_OURS}.") else None
