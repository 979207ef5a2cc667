"""Every product, by the name in a trade's `type` column."""

from .basis_swap import BasisSwap
from .bond import Bond
from .cross_currency_swap import CrossCurrencySwap
from .fra import Fra
from .future import Future
from .fx_forward import FxForward, FxSwap
from .fx_option import FxDigital, FxOption
from .product import Product
from .swap import Swap

PRODUCTS: dict[str, type[Product]] = {
    "basis_swap": BasisSwap,
    "bond": Bond,
    "cross_currency_swap": CrossCurrencySwap,
    "fra": Fra,
    "future": Future,
    "fx_digital": FxDigital,
    "fx_forward": FxForward,
    "fx_option": FxOption,
    "fx_swap": FxSwap,
    "swap": Swap,
}

COMMON_COLUMNS = frozenset(("id", "book", "type", "action", "trade_date"))


def term_columns() -> frozenset[str]:
    """The columns that some product reads."""
    return frozenset().union(*(product.columns for product in PRODUCTS.values()))
