"""The public Python API, which `import riskwire` also gives. Nothing outside `__all__` is public."""

from ...infra.errors import UnavailableError
from ...market_data.keys import KeyType
from ...market_data.problems import InputError
from ...market_data.quotes import QuoteKind
from ...pricing.markets.asset_class import AssetClass, Greek, PnlFactor
from ...pricing.markets.spot_price import SpotPrice
from ...pricing.payoffs.scripts.price_paths import PricePaths
from ...pricing.primitives.flows import FlowTable
from ...pricing.products.path_options.path_product import PathProduct
from ...pricing.products.plugins import register_asset_class, register_product
from ...pricing.products.terms import TermError, Terms
from .client import Client, Result
from .frames import to_pandas
from .markets import Market, Values, load_market, read_trades
from .products import add_forward, add_trade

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
