"""Caplet smiles, stripped from the flat vols of caps."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .....market_data.arrays import Floats
from .....market_data.conventions.indices import Index
from .....market_data.dates.calendars import Roll
from .....market_data.dates.days import Tenor
from .....market_data.dates.schedules import ScheduleRule, Stub, generate
from .....market_data.problems import InputError
from ....graph.layout import MarketLayout
from ....graph.model import CalibrationError
from ....primitives.legs import LegStyle, standard_span
from ....primitives.options.black import implied_variance
from ....primitives.options.smile import SIZE
from ....primitives.options.surface import Blend, SmilePoint
from ...leg_values import LegValues
from ...volatility.arbitrage import QuotedSmile
from ...volatility.sliced import SlicedSurface, SliceFit, SmileSlice
from .cap_strip import par_strike, quoted_time_value, strip_smiles
from .caplet_column import CapletStrip
from .caplet_grid import Caps
from .cube import spelled
from .sabr_choice import require_above_shift, sabr_of
from .underlyings import Caplet, caplets


class CapQuotes(NamedTuple):
    """`caps` has, by term, the keys by strike and by whether that is an offset from the cap's par strike."""

    is_normal: bool
    period: Tenor
    caps: Mapping[Tenor, Mapping[tuple[float, bool], str]]
    shift: str | None


class CapletSurface(SlicedSurface):
    """The caplets between two quoted terms share one SABR smile, in absolute strikes."""

    is_normal, floats = True, False

    def __init__(self, layout: MarketLayout, label: str, index: Index, quoted: CapQuotes) -> None:
        self._quoted_normal, self._currency = quoted.is_normal, index.currency
        self._sabr = sabr_of(layout, index.currency)
        terms = sorted(quoted.caps, key=lambda term: term.years)
        strip, self._accruals = _strip(layout, index, quoted.period, terms[-1])
        self._years = np.array([caplet.years(layout.today) for caplet in strip])
        legs = [partial(add, caplet) for caplet in strip for add in (Caplet.add_unit, Caplet.add_rate)]
        slices: list[SmileSlice] = []
        self._ends, self._strikes, self._terms = [0], [], list[Tenor]()
        for term in terms:
            keys, periods = quoted.caps[term], term.years / quoted.period.years
            count = round(periods) - bool(index.tenor)
            if abs(periods - round(periods)) > 1e-9 or count <= self._ends[-1]:
                cause = f"a cap must add whole {quoted.period} caplets to the shorter ones"
                layout.skipped.update(dict.fromkeys(keys.values(), cause))
                continue
            used = [*keys.values(), *filter(None, [quoted.shift])]
            vega, expiry = [float(key != quoted.shift) for key in used], strip[count - 1].last_fixing
            slices.append(SmileSlice(spelled(term), expiry, used, vega, legs[: 2 * count], 0.0, range(len(slices))))
            self._ends.append(count)
            self._terms.append(term)
            self._strikes.append(np.array(list(keys), float).T.copy())
        if not slices:
            raise InputError(f"no cap has whole {quoted.period} caplets")
        at_fixed_strikes = not all(strikes[1].all() for strikes in self._strikes)
        super().__init__(layout, label, slices, f"dv01:{index.currency}", float(at_fixed_strikes))
        # A smile serves until halfway to the next one's first caplet.
        self._last_days = [one.expiry + round(365 * quoted.period.years / 2) for one in slices]
        self.last_day = self._last_days[-1]

    def quoted_years(self, number: int) -> float:
        """The cap's own term: its last caplet fixes a period sooner."""
        return self._terms[number].years

    def locate(self, expiry: int, term_years: float = 0.0) -> SmilePoint:
        number, ahead = min(bisect_left(self._last_days, expiry), len(self.slices) - 1), max(expiry - self._today, 0)
        return SmilePoint((Blend(number, 1.0, 1.0, 1.0),), ahead / 365, max(ahead - 1, 0) / 365)

    def fit_slice(self, number: int, inputs: Floats, warm_start: Any) -> SliceFit:
        one, (vols, shifts, cap) = self.slices[number], self._unpacked(number, inputs)
        if not self._quoted_normal and cap[0, :, 1].min() + shifts[0] <= 0:
            raise CalibrationError(f"{one.quotes[0]} is lognormal, but a forward plus any shift is not positive")
        if self._sabr.beta:
            require_above_shift(self._sabr, self._currency, cap[0, self._ends[number] :, 1].min())
        earlier = inputs[:, len(one.quotes) + len(one.legs) : -1].reshape(len(inputs), number, SIZE).copy()
        ends = np.array(self._ends[: number + 1])
        smiles, error = strip_smiles(
            vols,
            self._strikes[number],
            self._quoted_normal,
            shifts,
            cap,
            earlier,
            ends,
            self._sabr.beta,
            self._sabr.shift,
        )
        if math.isnan(smiles[0, 0]):
            raise CalibrationError(f"no caplet vols reprice {one.quotes[0]} and its row, given the shorter caps")
        return SliceFit(smiles, error)

    def quoted_smile(self, number: int, inputs: Floats, warm_start: Any) -> QuotedSmile:
        """A cap's price obeys the same bounds across strikes as one option on its par strike."""
        vols, shift, cap = (rows[0] for rows in self._unpacked(number, inputs[None]))
        par, (strikes, relative) = par_strike(cap), self._strikes[number]
        strikes = strikes + relative * par
        variances = np.empty(len(vols))
        for place, (strike, vol) in enumerate(zip(strikes, vols, strict=True)):
            sign = 1.0 if strike >= par else -1.0
            price = quoted_time_value(cap, strike, vol, self._quoted_normal, shift)[0]
            price += cap[:, 0] @ np.maximum(sign * (cap[:, 1] - strike), 0)
            variances[place] = implied_variance(True, sign, par, strike, price / cap[:, 0].sum())
        usable = ~np.isnan(variances)
        return QuotedSmile(strikes[usable] - par, variances[usable], float(par))

    def _unpacked(self, number: int, inputs: Floats) -> tuple[Floats, Floats, Floats]:
        """By row: the flat vols, the shift, and each caplet's annuity, forward and years of variance."""
        vols, quotes, count = self._strikes[number].shape[1], len(self.slices[number].quotes), self._ends[number + 1]
        legs, cap = inputs[:, quotes : quotes + 2 * count], np.empty((len(inputs), count, 3))
        cap[:, :, 0] = legs[:, ::2] * self._accruals[:count]
        cap[:, :, 1], cap[:, :, 2] = legs[:, 1::2] / legs[:, ::2], self._years[:count]
        return inputs[:, :vols].copy(), inputs[:, vols:quotes].sum(axis=1), cap


def grid_strip(layout: MarketLayout, index: Index, quoted: CapQuotes, curve: str | None) -> tuple[CapletStrip, Caps]:
    """The same caps, for a `CapletGrid`. Its times are days."""
    caps: dict[Tenor, tuple[int, float]] = {}
    for term in sorted(quoted.caps, key=lambda term: term.years):
        count = round(periods := term.years / quoted.period.years) - bool(index.tenor)
        if abs(periods - round(periods)) < 1e-9 and count > 0:
            caps[term] = count, index.calendar.adjust(term.after(layout.today), Roll.FOLLOWING)
    if not caps:
        raise InputError(f"no cap has whole {quoted.period} caplets")
    strip, accruals = _strip(layout, index, quoted.period, [*caps][-1], curve and layout.curve(curve))
    legs = [partial(add, caplet) for caplet in strip for add in (Caplet.add_unit, Caplet.add_rate)]
    years, days = np.array([(caplet.years(layout.today), caplet.last_fixing) for caplet in strip]).T
    return CapletStrip(LegValues(layout, legs, {}), accruals, years, days), caps


def _strip(
    layout: MarketLayout, index: Index, period: Tenor, term: Tenor, curve: str | None = None
) -> tuple[list[Caplet], Floats]:
    """A quoted cap's caplets and their accruals. It starts at spot, and on a term rate leaves out the first period."""
    span, at_month_end = standard_span(index.calendar, index.spot(layout.today), term, index.end_of_month)
    rule = ScheduleRule(
        period, index.calendar, stub=Stub.SHORT_BACK, end_of_month=at_month_end, payment_lag=index.payment_lag
    )
    curve = curve or layout.own_discount_curves.get(index.currency)
    style = LegStyle(index.currency, rule, index.day_count, index, discount_curve=curve)
    periods, held = generate(rule, *np.array([span]).T), slice(1 if index.tenor else 0, None)
    found = caplets(layout, style, periods.start[held], periods.end[held], periods.payment[held])
    return found, periods.accruals(index.day_count)[held]
