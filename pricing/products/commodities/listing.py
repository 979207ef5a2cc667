"""This folder's products, by type."""

from ..product import Product

COMMODITY_PRODUCTS: dict[str, type[Product]] = {}
