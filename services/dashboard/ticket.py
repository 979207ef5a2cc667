"""What a ticket asks for: each product's own columns, the usual ones first, and the values that this desk knows."""

from ...pricing.graph.layout import MarketLayout
from ...pricing.markets.registry import asset_classes
from ...pricing.products.registry import PRODUCTS
from ...pricing.products.structured.premiums import OWED_COLUMNS
from .market import View

# In a term sheet's order, each with a hint at how it is written.
USUAL_COLUMNS = {
    "side": "buy, sell, pay or receive",
    "notional": "25m",
    "quantity": "1000",
    "pair": "EURUSD",
    "equity": "",
    "commodity": "",
    "underlyings": "A | B",
    "entity": "",
    "index": "USD-SOFR",
    "other_index": "",
    "other_notional": "",
    "other_commodity": "",
    "cms_tenor": "10Y",
    "other_cms_tenor": "2Y",
    "contract_month": "2027-06",
    "other_contract_month": "",
    "currency": "",
    "option": "call, put, payer or receiver",
    "options": "call | put",
    "start": "spot, 1Y or a date",
    "expiry": "6M or a date",
    "end": "10Y or a date",
    "rate": "4.07% or par",
    "coupon": "100bp",
    "spread": "10bp",
    "price": "",
    "near_strike": "",
    "strike": "",
    "strikes": "",
    "cap_strike": "",
    "floor_strike": "",
    "barrier_type": "down_out",
    "barrier": "",
    "lower_barrier": "",
    "upper_barrier": "",
    "knock_in_barrier": "",
    "knock_out_barrier": "",
    "coupon_barrier": "80%",
    "lower": "",
    "upper": "",
    "target": "",
    "max_exercises": "",
    "fx_rate": "",
    "foreign_coupon": "",
    "domestic_coupon": "",
    "callable_by": "us or counterparty",
    "exercise": "european",
    "parts": "",
}
_FEW_COLUMNS = 12  # a product with no more than this shows them all


def ticket_of(layout: MarketLayout) -> View:
    products = {}
    for name, product in sorted(PRODUCTS.items()):
        usual = [column for column in USUAL_COLUMNS if column in product.columns]
        rest = sorted(product.columns.difference(usual))
        if len(product.columns) <= _FEW_COLUMNS:
            usual, rest = usual + rest, []
        products[name] = {"usual": usual, "more": rest + sorted({"trade_date", *OWED_COLUMNS} - product.columns)}
    return {"products": products, "hints": USUAL_COLUMNS, "suggestions": _suggestions(layout)}


def _suggestions(layout: MarketLayout) -> dict[str, list[str]]:
    def members(greek: str) -> list[str]:
        return sorted(asset_classes().greeks[greek].members_in(layout))

    indices = sorted(name for name in layout.graph.names if layout.conventions.index_name(name) == name)
    return {
        "side": ["buy", "sell", "pay", "receive"],
        "option": ["call", "put", "payer", "receiver"],
        "exercise": ["european", "american", "bermudan"],
        "index": indices + members("inflation_delta"),
        "other_index": indices,
        "currency": members("dv01"),
        "equity": members("equity_delta"),
        "commodity": members("commodity_delta"),
        "entity": members("cs01"),
    }
