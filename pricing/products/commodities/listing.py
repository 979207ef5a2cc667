"""This folder's products, by type."""

from ..product import Product
from .average_options import AveragePriceOption
from .forwards import CommodityForward, CommodityFuture
from .options import CommodityOption
from .spread_options import CalendarSpreadOption
from .swaps import CommodityBasisSwap, CommoditySwap
from .swaptions import CommoditySwaption

COMMODITY_PRODUCTS: dict[str, type[Product]] = {
    "commodity_average_option": AveragePriceOption,
    "commodity_basis_swap": CommodityBasisSwap,
    "commodity_forward": CommodityForward,
    "commodity_future": CommodityFuture,
    "commodity_option": CommodityOption,
    "commodity_spread_option": CalendarSpreadOption,
    "commodity_swap": CommoditySwap,
    "commodity_swaption": CommoditySwaption,
}
