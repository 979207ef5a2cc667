"""Products of a desk's own. Their source travels with the set-up, so a cluster's nodes need not have the files."""

import hashlib
import re
import sys
import traceback
from types import ModuleType

from ...market_data.problems import InputError, quoted
from .product import Product
from .registry import PRODUCTS, forget_columns

_BUILT_IN = frozenset(PRODUCTS)


def is_built_in(name: str) -> bool:
    return name in _BUILT_IN


def register_product(name: str, product: type[Product]) -> None:
    """From now on, in this process, a trade of that `type` is read and compiled by `product`."""
    if name in _BUILT_IN or not re.fullmatch(r"[a-z][a-z0-9_]*", name):
        raise InputError(f"{quoted(name)} cannot name a product: use small letters and _, and no built-in name")
    if lacking := [part for part in ("columns", "read", "compile") if not hasattr(product, part)]:
        raise InputError(f"the product {name} has no {lacking[0]}")
    product.columns = frozenset(product.columns)
    PRODUCTS[name] = product
    forget_columns()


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
