"""Holdings of options, as claims. A swaption that is settled by delivery goes on as its swap."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from ....market_data.arrays import Floats, Ints
from ...primitives.options.block import PUT
from . import claims
from .exponents import Exponents
from .instruments import Instruments
from .linear import LinearValues
from .paths import MarketPaths
from .sums import variances_at_end

_BLUR = 0.05  # deviations over which an exercise goes from no to yes, so that it has a derivative


class OptionValues:
    """Of the options `held`, with these `amounts`, of which so much is `delivered`."""

    def __init__(
        self,
        paths: MarketPaths,
        known: Instruments,
        exponents: Exponents,
        held: Ints,
        amounts: Floats,
        delivered: Floats,
    ) -> None:
        self._paths, self._known, self._exponents, self._held = paths, known, exponents, held
        self._amounts, self._delivered = amounts, delivered * known.is_on_swap[held]
        self._levels, self._forwards, self._deviations = (one[held] for one in known.markets)
        self._assets, self._numeraires = known.assets[held], known.numeraires[held]
        is_normal, strikes, ends = known.is_normal[held], known.strike[held], known.end[known.priced.options][held]
        shares = [(one * known.atom_values / self._levels[:, None]).tocsr() for one in (self._assets, self._numeraires)]
        scale = np.where(is_normal, 1.0, self._forwards)[:, None]
        moving = (shares[0] / scale - shares[1] * (self._forwards[:, None] / scale)).tocsr()
        variables = exponents.forms(moving, known.expiry[held], paths.dates)
        with np.errstate(all="ignore"):
            moneyness = np.where(is_normal, self._forwards - strikes, np.log(self._forwards / strikes))
        self._units, self._scale = np.where(is_normal, 1.0, strikes), scale[:, 0]
        self._claims = claims.Claims(
            exponents.forms(shares[1], ends, paths.dates),
            variables,
            np.where(is_normal, claims.NORMAL, claims.LOGNORMAL),
            np.where(known.payoff[held] == PUT, -1.0, 1.0),
            moneyness,
            self._deviations,
            variances_at_end(variables, paths.table.covariances),
            paths.dates.before(ends),
        )

    def add_to(self, values: Floats) -> None:
        claims.add_values(self._claims, self._amounts * self._levels * self._units, self._paths.table, values)
        for claim, first, scores, _, swap in self._swaps():
            swap.add_to(own := np.zeros(values.shape))
            values[first:] += own[first:] * (self._delivered[claim] * ndtr(scores))

    def pull_back(self, seeds: Floats, by_log_load: Floats, by_column: Floats) -> tuple[Floats, Floats]:
        """The derivatives by each option's amount, and by the amount delivered. Those by values go to `by_column`."""
        priced, levels = self._known.priced, self._levels
        by_size, by_moneyness, by_deviation = claims.pull_back(self._claims, self._paths.table, seeds) * self._units
        by_numeraire, by_delivered = by_size * self._amounts, np.zeros(by_size.shape)
        by_moneyness, by_deviation = (one * self._amounts * levels for one in (by_moneyness, by_deviation))
        for claim, first, scores, flows, swap in self._swaps():
            swap.add_to(own := np.zeros(seeds.shape[1:]))
            by_share, amount = np.einsum("kdp,dp->kp", seeds[:, first:], own[first:]), self._delivered[claim]
            by_delivered[:, claim] = by_share @ ndtr(scores)
            slope = self._claims.sign[claim] / (_BLUR * self._deviations[claim])
            shift = amount * slope * by_share @ np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
            by_moneyness[:, claim] += shift
            by_deviation[:, claim] -= shift * self._claims.moneyness[claim] / self._deviations[claim]
            gated = seeds * (amount * ndtr(scores))
            gated[:, :first] = 0
            by_column[:, flows.indices] += swap.pull_back(gated, by_log_load) * flows.data
        by_forward = by_moneyness / self._scale
        by_numeraire -= (by_forward * self._forwards + by_deviation * self._deviations / 2) / levels
        by_column[:, priced.atoms] += (by_forward / levels) @ self._assets + by_numeraire @ self._numeraires
        twins = priced.options.start + priced.variance_of[self._held]
        np.add.at(by_column.T, twins, (by_deviation / (2 * self._deviations * levels)).T)
        return by_size * levels, by_delivered

    def _swaps(self) -> Iterator[tuple[int, int, Floats, sparse.csr_array, LinearValues]]:
        """For each that is delivered: its first date as a swap, how surely it is exercised, and the swap."""
        found, known = self._claims, self._known
        for claim in np.flatnonzero(self._delivered).tolist():
            moves, sign = claims.final_moves(found, claim, self._paths.table), found.sign[claim]
            scores = sign * (found.moneyness[claim] / found.deviation[claim] + moves) / _BLUR
            flows = sign * (self._assets[[claim]] - known.strike[self._held[claim]] * self._numeraires[[claim]])
            swap = LinearValues(
                self._paths, self._exponents, flows.indices, flows.data * known.atom_values[flows.indices]
            )
            yield claim, int(found.dates[claim]), scores, flows, swap
