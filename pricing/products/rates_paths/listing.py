"""This folder's products, by type."""

from ..product import Product
from .knock_out_swap import KnockOutSwap
from .limited_caps import AutoCap, ChooserCap
from .tarn import Tarn

RATE_PATH_PRODUCTS: dict[str, type[Product]] = {
    "auto_cap": AutoCap,
    "chooser_cap": ChooserCap,
    "knock_out_swap": KnockOutSwap,
    "tarn": Tarn,
}
