"""Every model of an exotic, by the name in a trade's `model` column."""

from ..payoffs.payoff import Feature
from .cev import Cev
from .cheyette.model import CheyetteModel
from .dynamics import Dynamics
from .gaussian.model import GaussianModel
from .heston.model import HestonModel
from .hull_white.model import HullWhiteModel
from .hybrid.model import BlackHullWhite, HestonHullWhite, HestonLibor
from .joint.copulas import GaussianCopula, StudentCopula
from .joint.local_correlation import LocalCorrelation
from .joint.local_vols import CorrelatedLocalVol
from .jumps.bates import Bates
from .jumps.merton import Merton
from .jumps.variance_gamma import VarianceGamma
from .libor_market.model import LiborMarketModel
from .local_stochastic import LocalStochasticVol
from .local_vol import BlackScholes, LocalVol
from .markov_functional.model import MarkovFunctional
from .swap_market.model import SwapMarketModel

MODELS: dict[str, type[Dynamics]] = {
    "local_vol": LocalVol,
    "heston": HestonModel,
    "black": BlackScholes,
    "lsv": LocalStochasticVol,
    "cev": Cev,
    "merton": Merton,
    "bates": Bates,
    "variance_gamma": VarianceGamma,
    "hhw": HestonHullWhite,
    "hlmm": HestonLibor,
    "bshw": BlackHullWhite,
    "hull_white": HullWhiteModel,
    "libor_market": LiborMarketModel,
    "gaussian_copula": GaussianCopula,
    "student_copula": StudentCopula,
    "correlated_local_vol": CorrelatedLocalVol,
    "local_correlation": LocalCorrelation,
    "markov_functional": MarkovFunctional,
    "gaussian": GaussianModel,
    "cheyette": CheyetteModel,
    "swap_market": SwapMarketModel,
}


def models_offering(needs: Feature) -> list[str]:
    return [name for name, model in MODELS.items() if needs in model.offers]
