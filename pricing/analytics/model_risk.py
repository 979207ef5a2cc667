"""One trade's value in every model that suits it."""

from collections.abc import Mapping

from ...market_data.problems import InputError
from ..dynamics.registry import MODELS
from ..markets.view import MarketView
from ..portfolio.book_tree import Row
from ..portfolio.engine import Engine
from ..portfolio.rebasing import exotic_of
from ..portfolio.setup import Setup
from ..portfolio.trade_rows import to_table
from ..products.rates_options.caps import CmsCap, CmsFloor
from ..products.rates_options.convexity_swaps import CmsSwap
from ..products.rates_options.coupon_terms import CMS_MODELS
from ..products.registry import PRODUCTS, read_product
from ..products.terms import as_word

EXACT = "exact"  # stands for the model of a trade that needs none
_CMS_PRODUCTS = (CmsSwap, CmsCap, CmsFloor)


def values_by_model(setup: Setup, row: Mapping[str, str]) -> list[Row]:
    """In the reporting currency, the booked model first. One that suits the trade but fails has the `error`."""
    engine = Engine(setup)
    read_product(row, engine.layout)  # so that a bad term is not taken for a model that does not suit
    plain = {column: cell for column, cell in row.items() if column != "engine"}
    names = CMS_MODELS if _is_cms(row) else MODELS
    rows = [dict(row), *(plain | {"model": name} for name in names if _suits(engine, plain | {"model": name}))]
    engine.update(trades=to_table([one | {"id": str(number)} for number, one in enumerate(rows)]))
    found: dict[str, Row] = {}
    for terms, result in zip(rows, engine.trades(map(str, range(len(rows)))), strict=True):
        if result["method"] == EXACT and result["pv"] is None:
            raise InputError(result["error"].partition(": ")[2])
        figures = _figures(engine, terms, result)
        found.setdefault(figures["model"], figures | {"booked": not found})
    return list(found.values())


def _is_cms(row: Mapping[str, str]) -> bool:
    return PRODUCTS[as_word(row["type"])] in _CMS_PRODUCTS


def _suits(engine: Engine, row: Mapping[str, str]) -> bool:
    try:
        read_product(row, engine.layout)
    except InputError:
        return False
    return True


def _figures(engine: Engine, terms: Mapping[str, str], result: Row) -> Row:
    pv, error = result["pv"], result["error"] and result["error"].partition(": ")[2]
    figures = {"model": EXACT, "pv": pv, "standard_error": 0.0, "fit_error": 0.0, "model_pv": pv, "error": error}
    if result["method"] == EXACT:
        cms_model = as_word(terms.get("model") or engine.layout.settings.volatility.cms_model)
        return figures | {"model": cms_model} if _is_cms(terms) else figures
    exotic = exotic_of(terms, engine.layout)
    figures["model"] = name = exotic.method.model
    if pv is None or (why := engine.portfolio.explain(result["id"])) is None:
        return figures | {"standard_error": None, "fit_error": None}
    model = MODELS[name](
        MarketView(engine.layout.for_trade(terms), engine.calibrator.states, engine.slow_fits), exotic.payoff
    )
    errors = {"standard_error": result["numerical_error"], "fit_error": model.fit_error()}
    return figures | errors | {"model_pv": why["exact_part"] + why["model_pv"]}
