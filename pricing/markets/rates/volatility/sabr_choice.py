"""Which SABR a currency's smiles are."""

from ....graph.layout import MarketLayout
from ....graph.model import CalibrationError
from ....graph.rate_settings import SabrSettings

# With no table, greeks hold the quotes, of whatever kind.
_NORMAL = SabrSettings(beta=0.0, backbone=False)


def sabr_of(layout: MarketLayout, currency: str) -> SabrSettings:
    return layout.settings.volatility.sabr.get(currency, _NORMAL)


def require_above_shift(settings: SabrSettings, currency: str, forward: float) -> None:
    if settings.beta and not forward + settings.shift > 0:
        raise CalibrationError(
            f"SABR with beta {settings.beta:g} needs a forward above minus its shift, {settings.shift:.2%}, "
            f"and one is {forward:.3%}. Raise volatility.sabr.{currency}.shift"
        )
