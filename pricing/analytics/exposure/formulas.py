"""Holdings of formulas, as claims: convexity-adjusted and compounded coupons, quantos, and options on those.

A formula's variable is its own first-order move. An option is given the Bachelier shape that has its price and that
move. Any other is linear in it, and those with one payment are valued together.
"""

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from ....market_data.arrays import Floats, Ints
from ...payoffs.rates.swaps import normal_options
from ...primitives import slots
from . import claims
from .exponents import Exponents
from .instruments import Instruments
from .paths import MarketPaths
from .sums import variances_at_end

_SCORES = np.linspace(-5.5, 8.0, 541)
_PRICES_OVER_MOVES = normal_options(_SCORES, 1.0) / ndtr(_SCORES)


class FormulaValues:
    def __init__(
        self, paths: MarketPaths, known: Instruments, exponents: Exponents, held: Ints, amounts: Floats
    ) -> None:
        self._paths, self._amounts, priced = paths, amounts, known.priced
        self._columns, self._prices = priced.formulas.start + held, priced.values[priced.formulas][held]
        payments, is_option = known.formula_payment[held], known.is_option_formula[held]
        is_plain = np.flatnonzero(~known.atoms[:, 2 : slots.SLOTS].any(axis=1) & exponents.is_paid)
        is_plain = is_plain[np.argsort(known.atoms[is_plain, 1])]
        paid = is_plain[np.searchsorted(known.atoms[is_plain, 1], payments)]
        numeraires = sparse.eye_array(len(known.atoms), format="csr")[paid]
        moving = (known.formula_slopes()[held] - numeraires * self._prices[:, None]).tocsr()
        stops = np.minimum(known.formula_expiry[held], exponents.paid_on[paid])
        # Rates that fix in the same half of a step are taken together.
        keys = np.column_stack([paid, np.where(is_option, -1 - held, np.rint(2 * paths.dates.place_of(stops)))])
        _, first, self._claim = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        self._weights = np.where(is_option, 1.0, amounts)
        together = sparse.csr_array((self._weights, (self._claim, np.arange(len(held)))))
        mean_stops = np.rint(np.bincount(self._claim, stops) / np.bincount(self._claim)).astype(int)
        variables = exponents.forms(together @ moving, mean_stops, paths.dates)
        variances, prices = variances_at_end(variables, paths.table.covariances), together @ self._prices
        ratios = prices / np.sqrt(variances + 1e-300)
        self._is_shaped = is_option[first] & (ratios > _PRICES_OVER_MOVES[0]) & (ratios < _PRICES_OVER_MOVES[-1])
        self._scores = np.interp(ratios, _PRICES_OVER_MOVES, _SCORES)
        self._units = np.where(self._is_shaped, prices / normal_options(self._scores, 1.0), 1.0)
        self._sizes = self._units * np.where(is_option, amounts, 1.0)[first]
        self._claims = claims.Claims(
            exponents.forms(numeraires[first], exponents.paid_on[paid[first]], paths.dates),
            variables,
            np.where(self._is_shaped, claims.NORMAL, claims.LINEAR),
            np.ones(len(first)),
            np.where(self._is_shaped, self._scores, prices),
            np.where(self._is_shaped, 1.0, np.sqrt(variances)),
            variances,
            paths.dates.before(exponents.paid_on[paid[first]]),
        )
        self._is_option = is_option

    def add_to(self, values: Floats) -> None:
        claims.add_values(self._claims, self._sizes, self._paths.table, values)

    def pull_back(self, seeds: Floats, by_column: Floats) -> Floats:
        """The derivatives by each amount. Those by values go to `by_column`: a new price is a new moneyness."""
        by_size, by_moneyness, _ = claims.pull_back(self._claims, self._paths.table, seeds)
        claim, amounts = self._claim, self._amounts
        by_price = (by_moneyness / np.where(self._is_shaped, ndtr(self._scores), 1.0))[:, claim]
        by_column[:, self._columns] += by_price * amounts
        # What a group's move adds is shared by size.
        moved = (by_size - by_moneyness * self._claims.moneyness)[:, claim]
        shared = moved * np.sign(amounts) / np.maximum(np.bincount(claim, np.abs(amounts)), 1e-300)[claim]
        return np.asarray(
            np.where(self._is_option, (by_size * self._units)[:, claim], by_price * self._prices + shared)
        )
