"""This folder's products, by type."""

from ..product import Product

RATE_PATH_PRODUCTS: dict[str, type[Product]] = {}
