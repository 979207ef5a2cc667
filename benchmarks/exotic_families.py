"""Every family of exotics, drawn as the sample desk draws them."""

import math
from functools import partial
from random import Random

from riskwire.services.sample import hybrids, market_model, path_options, rate_paths, rates_exotics, spot_exotics
from riskwire.services.sample.assets import EQUITIES, FX_SMILES
from riskwire.services.sample.linear_trades import Maker, Trade
from riskwire.services.sample.rates import SPOTS

from . import path_families

_MAKERS = {
    prefix: make
    for one in (hybrids, market_model, path_options, rate_paths, rates_exotics, spot_exotics)
    for prefix, make, _ in one.MAKERS
}
BERMUDANS, IN_HESTON = "Bermudans and callable swaps", "barriers and touches in Heston"


def _either(prefixes: tuple[str, ...], random: Random) -> Trade:
    return _MAKERS[random.choice(prefixes)](random)


def _with(make: Maker, random: Random, **cells: tuple[str, ...]) -> Trade:
    return make(random) | {column: random.choice(choices) for column, choices in cells.items()}


def _near_a_barrier(random: Random) -> Trade:
    """A continuous barrier or a touch, from 0.3 to 2 daily standard deviations away."""
    trade = {column: cell for column, cell in _either(("BAR", "TCH"), random).items() if column != "monitoring"}
    name, column = trade.get("equity"), "barrier" if "barrier" in trade else "upper_barrier"
    spot, vol = (
        (EQUITIES[name].spot, EQUITIES[name].vol) if name else (SPOTS[trade["pair"]], FX_SMILES[trade["pair"]].long)
    )
    side = math.copysign(1, float(trade[column]) - spot)
    return trade | {column: f"{spot * math.exp(side * random.uniform(0.3, 2) * vol / math.sqrt(252)):.6g}"}


_IN_EACH_MODEL = partial(_with, model=("hhw", "hhw", "bshw", "hlmm"))
# Each one's maker, and how many of it are replayed.
FAMILIES: dict[str, tuple[Maker, int]] = {
    BERMUDANS: (partial(_either, ("BER", "CAL")), 12),
    "callable range accruals": (_MAKERS["CRA"], 4),
    "barriers": (_MAKERS["BAR"], 10),
    "touches": (_MAKERS["TCH"], 8),
    "near a barrier": (_near_a_barrier, 12),
    IN_HESTON: (partial(_with, partial(_either, ("BAR", "TCH")), model=("heston",)), 4),
    "Americans": (_MAKERS["AME"], 8),
    "Asians": (_MAKERS["ASN"], 6),
    "callable CMS spread swaps": (_MAKERS["CSS"], 2),
    "PRDCs": (partial(_IN_EACH_MODEL, partial(_either, ("PRC", "PRK"))), 3),
    "target forwards": (partial(_IN_EACH_MODEL, _MAKERS["TRF"]), 3),
    "35-year FX options": (partial(_IN_EACH_MODEL, partial(_with, _MAKERS["LFX"], expiry=("35Y",))), 3),
    "equity-FX options": (partial(_IN_EACH_MODEL, _MAKERS["EFX"]), 3),
    "TARNs": (_MAKERS["TRN"], 6),
    "auto caps": (_MAKERS["AUC"], 6),
    "chooser caps": (_MAKERS["CHC"], 6),
    "knock-out swaps": (_MAKERS["KOS"], 6),
    "baskets": (_MAKERS["BSK"], 6),
    "dual digitals": (path_families.dual_digital, 4),
    "window barriers": (path_families.window_barrier, 6),
    "autocallables": (_MAKERS["ACL"], 4),
    "accumulators": (_MAKERS["ACC"], 4),
    "lookbacks": (path_families.lookback, 4),
    "KIKOs": (path_families.kiko, 4),
    "forward starts": (path_families.forward_start, 2),
    "cliquets": (_MAKERS["CLQ"], 2),
    "vol swaps": (path_families.vol_swap, 2),
}
# A full valuation takes about a second, or more.
SLOW = (IN_HESTON, "callable CMS spread swaps", "PRDCs", "autocallables", "accumulators", "lookbacks", "KIKOs")
SLOW += ("forward starts", "cliquets", "vol swaps")


def rows_of(family: str, seed: int) -> list[Trade]:
    (make, count), random = FAMILIES[family], Random(f"{family} {seed}")
    return [{"id": f"T{number}"} | make(random) for number in range(count)]
