"""The columns that choose an exotic's model and engine."""

from ...market_data.problems import InputError, quoted, slip
from ..adjusters.exotic import Method
from ..dynamics.registry import MODELS, models_offering
from ..engines.registry import ENGINES
from ..markets.asset import Asset
from ..markets.fx.asset import FxRate
from ..payoffs.payoff import Feature
from .terms import TermError, Terms

METHOD_COLUMNS = frozenset(("model", "engine"))
_RELEASED = {"hull_white_monte_carlo": Method("hull_white", "monte_carlo")}


def read_method(terms: Terms, needs: Feature, default: str | None = None) -> Method:
    """With no `model`: the desk's choice, or the product's `default`, or the first that offers what it `needs`."""
    suited, named = models_offering(needs), {name: Method(name) for name in MODELS} | _RELEASED
    preferred = terms.layout.settings.exotics.models
    if unknown := [name for name in preferred if name not in MODELS]:
        raise InputError(f"exotics.models in desk.toml: there is no {quoted(unknown[0])}. {slip(unknown[0], MODELS)}")
    usual = next((name for name in preferred if name in suited), default or suited[0])
    model, engine = terms.choice("model", named, Method(usual))
    if lacking := needs & ~MODELS[model].offers:
        cause = " or ".join(str(one.name).lower().replace("_", " ") for one in lacking)
        raise TermError("model", f"{model} does not suit this trade: it has no {cause}. Use {' or '.join(suited)}")
    return Method(model, terms.choice("engine", {name: name for name, _ in ENGINES}, engine or "") or None)


def price_needs(asset: Asset) -> Feature:
    return Feature.SPOT_PRICES if isinstance(asset, FxRate) else Feature.SPOT_PRICES | Feature.EQUITIES
