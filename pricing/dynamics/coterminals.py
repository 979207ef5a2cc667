"""What the models of the co-terminal swap rates share: each swap as its first period and the next swap."""

import numpy as np

from ...market_data.dates.days import date_of
from ...market_data.problems import InputError
from ..markets.rates.swap_rate import term_years
from ..markets.view import MarketView
from ..payoffs.payoff import Feature
from ..payoffs.rates.bermudan import Bermudan
from .hull_white.process import HullWhite
from .rates_market import LEAST_SHOCKED_VOL, RatesDynamics

LEAST_BOND = 1e-3  # of its value today: far in the tails, a swap rate could imply a negative one
LEAST_DIVISOR = 0.2  # of a period's first bond, when its own annuity is taken from it


class CoterminalDynamics(RatesDynamics):
    """It has a swap rate for every exercise date, and its numeraire is the last one's annuity.

    A period runs from one exercise's start to the next. Each of its flows is shared between the bonds to its two ends,
    so that it stays a martingale; for the last period, the second is the numeraire. `opening` and `closing` are those
    shares' PVs, and `totals` the whole swaps', by leg (floating, annuity, coupons), shock and date.
    `to_dates` spreads the hedges' co-terminals over all the dates. `points` are where the cube is read.
    """

    offers = Feature.SWAP_RATES

    def __init__(self, view: MarketView, payoff: Bermudan) -> None:
        super().__init__(view, payoff)
        self.days, starts = np.array(payoff.dates).T
        if len(twice := starts[1:][np.diff(starts) == 0]):
            raise InputError(
                f"column exercise_dates: two enter the swap from {date_of(twice[0])}, and {self.title} takes only one"
            )
        self.clock = HullWhite(0.0, view.layout.settings.volatility.mean_reversion_of(payoff.currency))
        self.dates_of_pillars: list[int] = np.asarray(np.searchsorted(starts, self.starts)).tolist()
        self.to_dates = np.array([np.interp(starts, self.starts, row) for row in np.eye(len(self.starts))])
        terms = np.array([term_years(one.fixed) for one in payoff.coterminals]) @ self.to_dates
        self.points = list(zip(self.days.tolist(), terms.tolist(), strict=True))
        vols = np.maximum(np.sqrt(self.quoted_variances / self.pillars), LEAST_SHOCKED_VOL)
        self.vol_shares = self.vol_moves / vols @ self.to_dates

        period, firsts = np.searchsorted(starts, self.entry, "right") - 1, np.searchsorted(self.entry, starts)
        first, last = (one.reduceat(self.day, firsts)[period] for one in (np.minimum, np.maximum))
        late = self.clock.duration((self.day - first) / 365) / self.clock.duration((last - first) / 365)
        flows = np.array([self.floating_pv, self.annuity_pv, self.coupon_pv])
        self.opening, self.closing = (np.add.reduceat(flows * share, firsts, axis=2) for share in (1 - late, late))
        moved = self.closing[:, :, -1] * self.opening[1, :, -1] / self.closing[1, :, -1]
        self.opening[:, :, -1] -= moved
        self.closing[:, :, -1] += moved
        self.totals = np.cumsum((self.opening + self.closing)[:, :, ::-1], axis=2)[:, :, ::-1]
        self.forwards = self.totals[0] / self.totals[1]
