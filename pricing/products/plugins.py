"""A desk's own products, models and asset classes. Their source travels with the set-up, to any node."""

import hashlib
import re
import sys
import traceback
from collections.abc import Collection
from types import ModuleType

from ...market_data.problems import InputError, quoted
from ..dynamics.dynamics import Dynamics
from ..dynamics.registry import MODELS
from ..markets.asset_class import AssetClass
from ..markets.registry import BUILT_IN, AssetClasses, asset_classes, use_asset_classes
from .product import Product
from .registry import PRODUCTS, forget_columns

_BUILT_IN, _BUILT_IN_MODELS = dict(PRODUCTS), frozenset(MODELS)
# The first release left these folders' names free, so a desk's own product of such a name still stands.
_LATER_FOLDERS = ("commodities", "credit", "path_options", "rates_paths")
_TAKEN = {name for name, product in _BUILT_IN.items() if product.__module__.split(".")[-2] not in _LATER_FOLDERS}
# What result rows, limits and P&L explains already mean by a name.
_RESERVED = {"id", "book", "status", "method", "error", "warning", "doubt", "error_estimate", "complete", "trades"}
_RESERVED |= {"failed", "stale", "drifted", "cash", "balances", "pv", "theta", "notional", "terms", "ladder", "version"}
_RESERVED |= {"priced_version", "time", "date", "valued", "pnl", "pnl_mtd", "pnl_ytd", "pnl_complete", "transferred"}
_RESERVED |= {"pnl_to_date_complete", "loss", "concentration", "var", "es", "stress", "carry", "barriers", "fixings"}
_RESERVED |= {"new_trades", "amended_trades", "corrections", "market_keys", "residual", "cross", "pnl_doubt"}
_RESERVED |= {"base_version", "base_time", "numerical_error"}


def is_built_in(name: str) -> bool:
    return name in _BUILT_IN and PRODUCTS.get(name) is _BUILT_IN[name]


def register_product(name: str, product: type[Product]) -> None:
    """From now on, in this process, a trade of that `type` is read and compiled by `product`."""
    _check_name(name, "a product", _TAKEN)
    if lacking := [part for part in ("columns", "read", "compile") if not hasattr(product, part)]:
        raise InputError(f"the product {name} has no {lacking[0]}")
    product.columns = frozenset(product.columns)
    PRODUCTS[name] = product
    forget_columns()


def register_model(name: str, model: type[Dynamics]) -> None:
    """From now on, in this process, an exotic whose needs it `offers` can name it in its `model` column."""
    _check_name(name, "a model", _BUILT_IN_MODELS)
    if lacking := [*model.__abstractmethods__, *(part for part in ("title", "offers") if not hasattr(model, part))]:
        raise InputError(f"the model {name} has no {min(lacking)}")
    MODELS[name] = model


def register_asset_class(asset_class: AssetClass) -> None:
    """From now on, in this process, its keys are read and rows have its greeks. It replaces one of the same name."""
    _check_name(name := asset_class.name, "an asset class", BUILT_IN.by_name)
    others = AssetClasses(one for one in asset_classes() if one.name != name)
    owners = {key_type.name: one.name for one in others for key_type in one.key_types}
    for key_type in asset_class.key_types:
        if not re.fullmatch(r"[A-Z][A-Z0-9_]*/[A-Z][A-Z0-9_]*", key_type.name):
            raise InputError(f"{quoted(key_type.name)} cannot name a key type: give two parts in capitals")
        if key_type.name in owners:
            raise InputError(f"{key_type.name} keys already belong to {owners[key_type.name]}")
    taken = {*_RESERVED, *others.factor_by_measure, *(f"{name}_by_{one.member}" for name, one in others.greeks.items())}
    for figure in (figure for greek in asset_class.greeks for figure in (*greek.figures, *greek.parts)):
        _check_name(figure, "a greek", taken)
        taken.add(figure)
    _check_name((factor := asset_class.factor).name, "a P&L factor", _RESERVED)
    if (shared := others.factors.get(factor.name, factor)) != factor:
        raise InputError(f"the P&L factor {factor.name} is already split by {shared.member}")
    use_asset_classes(AssetClasses([*others, asset_class]))


def _check_name(name: str, what: str, taken: Collection[str]) -> None:
    if name in taken or not re.fullmatch(r"[a-z][a-z0-9_]*", name):
        raise InputError(f"{quoted(name)} cannot name {what}: use small letters and _, and no built-in name")


def load_plugin(file_name: str, source: str) -> None:
    """Runs it once in each process."""
    if (name := f"riskwire_plugin_{hashlib.sha256(source.encode()).hexdigest()[:16]}") in sys.modules:
        return
    module = sys.modules[name] = ModuleType(name)
    try:
        exec(compile(source, file_name, "exec"), module.__dict__)
    except Exception as error:  # the desk's own code may raise anything
        del sys.modules[name]
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file_name]
        line = lines[-1] if lines else getattr(error, "lineno", "?")
        raise InputError(f"{file_name} line {line}: {type(error).__name__}: {error}") from None
