"""Live PV and greeks for trading desks. These names are the public API: start with `load_market` or `Client`."""

# pyproject.toml installs this folder as `riskwire`. Every module and command imports it, so the API loads on first use.
# ruff: noqa: F403, F405
import importlib
import typing

__all__ = [
    "AssetClass",
    "Client",
    "FlowTable",
    "Greek",
    "InputError",
    "KeyType",
    "Market",
    "PathProduct",
    "PnlFactor",
    "PricePaths",
    "QuoteKind",
    "Result",
    "SpotPrice",
    "TermError",
    "Terms",
    "UnavailableError",
    "Values",
    "add_forward",
    "add_trade",
    "load_market",
    "read_trades",
    "register_asset_class",
    "register_product",
    "to_pandas",
]

if typing.TYPE_CHECKING:
    from riskwire.services.api import *
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module("riskwire.services.api"), name)

    def __dir__() -> list[str]:
        return [*globals(), *__all__]
