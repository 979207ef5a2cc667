"""Hull–White for a right to enter a swap, calibrated to its co-terminals."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ....market_data.arrays import Floats, Ints
from ....market_data.dates.days import Tenor, date_of
from ...graph.model import CalibrationError
from ...markets.view import MarketView, SlowFit
from ...payoffs.payoff import Feature
from ...payoffs.rates.bermudan import Bermudan, RatePaths
from ...payoffs.rates.range_coupon import RangeCoupon
from ...payoffs.rates.strip import RateStrip
from ...payoffs.rates.swaps import Coterminal
from ..dynamics import Noise
from ..rates_market import LEAST_SHOCKED_VOL
from ..shocks import RiskFactor
from ..short_rates import ShortRateDynamics
from .process import HullWhite
from .strip import HullWhiteStrip
from .swaptions import europeans, implied_state_variance

_LEAST_PROBABILITY = 1e-10
_PATHS = 2**14
_STATES = np.linspace(-6, 6, 1201)  # in deviations: where an exercise's value is tabulated for the paths


class Claim(NamedTuple):
    """The right to take, on one exercise date, every flow and digital from that date's first on.

    Two-dimensional fields have a row for each shock. A digital is paid if x ends above its threshold.
    """

    years: Floats
    variance: Floats
    loading: Floats  # by day
    first_flow: Ints  # by exercise date, and then the count
    flow_day: Ints
    flow_pv: Floats
    first_digital: Ints
    digital_loading: Floats
    digital_pv: Floats
    digital_variance: Floats
    digital_threshold: Floats


class HullWhiteModel(ShortRateDynamics):
    """Its state is x. Its own shocks move, in deviations, each bucket's digitals at either bound."""

    title = "Hull–White"
    offers = Feature.SWAP_RATES | Feature.RANGE_COUPONS | Feature.ANY_SCHEDULE | HullWhiteStrip.offers

    def __new__(cls, view: MarketView, payoff: Bermudan | RateStrip) -> Any:
        """The model has one name, but for a payoff on an index's fixings it is calibrated to caplets."""
        return HullWhiteStrip(view, payoff) if isinstance(payoff, RateStrip) else super().__new__(cls)

    def __init__(self, view: MarketView, payoff: Bermudan) -> None:
        bounds = payoff.coupon.levels if isinstance(payoff.coupon, RangeCoupon) else []
        digitals = RiskFactor(len(payoff.coterminals), 0.02, 0.007, 0.007, 0.02, by_bucket=True)
        super().__init__(view, payoff, *[digitals] * len(bounds))
        self.process = HullWhite(0.0, view.layout.settings.volatility.mean_reversion_of(payoff.currency))
        self._last = float(self.maturities[-1])
        self._loading = self.process.loadings(self.maturities, self._last)
        variance = view.calibrated(self.fit_name("HW"), self._fit)
        # A shock moves each state deviation by the share that it is of the average vol.
        average = np.sqrt(variance / self.process.unit_variance(self.pillars))
        self._wanted = variance * (1 + self.vol_moves / np.maximum(average, LEAST_SHOCKED_VOL)) ** 2
        self.process = self.process.through(self.pillars, self._wanted)

        exercises, starts = np.array(payoff.dates).T
        is_whole = not isinstance(payoff.coupon, RangeCoupon) or math.isinf(payoff.coupon.bounds[0])
        self.claim = Claim(
            self.years(exercises),
            self.process.variances(self.years(exercises)),
            self._loading,
            np.append(np.searchsorted(self.entry, starts), len(self.day)),
            self.flow_day,
            np.ascontiguousarray(payoff.sign * (self.floating_pv - is_whole * self.coupon_pv)),
            np.append(np.searchsorted([one.start for one in payoff.digitals], starts), len(payoff.digitals)),
            *map(np.ascontiguousarray, self._digitals()),
        )

    def swaption(self, swap: Coterminal, sign: float) -> Floats:
        """One that the vols cannot come down to keeps its own variance.

        It then moves nothing and gets no weight, where correcting for its whole misfit could take the trade below its
        best European.
        """
        place = self._places[swap.date.start]
        payers = self.floating_by_day[:, place] - swap.fixed.rate * self.annuity_by_day[:, place]
        return europeans(payers, self._loading, np.maximum(self._wanted[:, place], 1e-30), sign)

    def paths(self, noise: Noise) -> "HullWhitePaths":
        return HullWhitePaths(self, noise)

    def _fit(self, previous: Floats | None) -> SlowFit:
        """The ζ that gives each co-terminal its quoted variance."""
        wanted, quoted = 0 * self.pillars if previous is None else previous.copy(), self.quoted_variances
        for place, (date, fixed, _) in enumerate(self.payoff.coterminals):
            payer = self.floating_by_day[0, place] - fixed.rate * (annuity := self.annuity_by_day[0, place])
            wanted[place] = implied_state_variance(payer, annuity, self._loading, quoted[place], wanted[place])
            if np.isnan(wanted[place]):
                raise CalibrationError(f"no volatility reprices the swaption that expires on {date_of(date.day)}")
        reached = self.process.through(self.pillars, wanted[None]).variances(self.pillars)[0]
        # A swaption's vol is all but proportional to the state's deviation.
        errors = np.sqrt(quoted / self.pillars) * np.abs(np.sqrt(reached / np.maximum(wanted, 1e-30)) - 1)
        return SlowFit(wanted, float(errors[wanted > 0].max(initial=0.0)))

    def _digitals(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Their part of the claim. This also gives `digitals`, each one's value.

        Each threshold is put where the model gives the digital its market price: Hagan's internal adjuster.
        """
        payoff, coupon, none = self.payoff, self.payoff.coupon, np.empty((len(self._wanted), 0))
        if not isinstance(coupon, RangeCoupon):
            return np.empty(0), none, none, none
        _, bound, start, payment, fixings, day = zip(*payoff.digitals, strict=True)
        amount, years = np.array([one[:, 1].sum() for one in fixings]), self.years(np.array(day))
        pv = amount * self.discounts(self.curves[0], np.array(payment))
        prices = self.view.values(payoff.currency, [one.compile for one in payoff.digitals])
        score = ndtri(np.clip(prices / np.where(amount, pv[0], 1.0), _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY))

        variance, ahead = (
            self.process.variances(years),
            (coupon.reference.term or payoff.rate_index.tenor or Tenor(3)).years,
        )
        deviation = np.sqrt(variance) * np.exp(-self.process.mean_reversion * years)
        deviation = np.maximum(deviation, LEAST_SHOCKED_VOL * np.sqrt(years))
        rise = (self.growth(years + ahead) - self.growth(years)) / ahead + self.basis
        own = np.array(self.others)[
            np.searchsorted(coupon.levels, bound), :, np.searchsorted(self.starts, start, "right") - 1
        ]
        above = (score * deviation[0] + rise) / deviation + own.T
        loading, self.digitals = self.process.loadings(self.years(np.array(payment)), self._last), pv * ndtr(above)
        sign = np.where(np.array(bound) == coupon.bounds[0], -payoff.sign, payoff.sign)
        return loading, sign * pv, variance, -loading * variance - above * np.sqrt(variance)


class HullWhitePaths(RatePaths):
    """They step from one exercise to the next."""

    def __init__(self, model: HullWhiteModel, noise: Noise) -> None:
        self._model, self._days = model, [one.day for one in model.payoff.dates]
        steps = np.sqrt(np.diff(model.claim.variance[0], prepend=0.0))[:, None]
        self._states = np.cumsum(steps * noise(1, len(steps), _PATHS)[0], axis=0)

    def weights(self, day: float) -> Floats:
        return np.ones(_PATHS)

    def state(self, day: float) -> Floats:
        return self._states[None, self._days.index(int(day))]

    def swaps(self) -> Iterator[tuple[int, Floats]]:
        claim = self._model.claim
        for date, variance in reversed(list(enumerate(claim.variance[0]))):
            x = np.sqrt(variance) * _STATES[:, None]
            flows, digitals = slice(claim.first_flow[date], None), slice(claim.first_digital[date], None)
            loadings = claim.loading[claim.flow_day[flows]], claim.digital_loading[digitals]
            certain, contingent = (np.exp(-one * (x + 0.5 * one * variance)) for one in loadings)
            left = np.maximum(claim.digital_variance[0, digitals] - variance, 1e-30)
            contingent *= ndtr((x - loadings[1] * left - claim.digital_threshold[0, digitals]) / np.sqrt(left))
            table = certain @ claim.flow_pv[0, flows] + contingent @ claim.digital_pv[0, digitals]
            yield self._days[date], self._model.payoff.sign * np.interp(self._states[None, date], x[:, 0], table)
