"""A product that is a script: its fixings say what it has paid, and a model values the rest."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Self, cast

import numpy as np

from ....market_data.arrays import Floats
from ....market_data.dates.days import Tenor, date_of
from ....market_data.problems import InputError
from ...adjusters.exotic import Method
from ...adjusters.multiples import SCRIPT, Multiples
from ...dynamics.registry import MODELS
from ...engines.monte_carlo import LongstaffSchwartz
from ...graph.layout import MarketLayout
from ...markets.commodity.asset import Commodity
from ...markets.quanto import paid_in
from ...markets.view import MarketView
from ...numerics.sobol import sobol_normals
from ...payoffs.assets.observables import AssetPaths
from ...payoffs.payoff import Feature
from ...payoffs.scripts.funding import Funding
from ...payoffs.scripts.price_paths import PricePaths, Right, Script, payouts_in
from ...payoffs.scripts.scripted import Scripted, exercised
from ...primitives.flows import FlowTable
from ..assets.asset_terms import read_size
from ..methods import read_method
from ..product import ExerciseOutcome
from ..terms import BUY_SELL, TermError, Terms
from . import path_terms
from .hedging import HedgedScript

_TRIAL_PATHS = 8  # on which a script is tried, to see which days it reads


class PathProduct(ABC):
    """It observes `days`, which come after `start` and end on `expiry`. A subclass reads its terms, and has a script.

    The script pays the buyer shares of the `notional`; or if it `pays_prices`, amounts for each unit of an underlying.
    """

    columns: ClassVar[frozenset[str]] = path_terms.UNDERLYING_COLUMNS | {
        *("side", "notional", "quantity", "currency", "model", "calendar", "initial_prices", "exercised_on", "nearby"),
        *("start", "expiry", "delivery", "frequency", "fixing_dates", "payment_dates", "payment_lag"),
    }
    pays_prices: ClassVar[bool] = False
    usual_frequency: ClassVar[Tenor | None] = None
    frequency_column: ClassVar[str] = "frequency"
    expiry_column: ClassVar[str] = "expiry"
    rests_on_future_smiles: ClassVar[bool] = False
    is_on_volatility: ClassVar[bool] = False
    multiples: ClassVar[Multiples] = SCRIPT
    method: Method

    def __init__(self, terms: Terms) -> None:
        self.assets = assets = path_terms.read_underlyings(terms)
        self._lead = path_terms.on_all_calendars(terms, assets)
        currencies = {one.currency for one in assets}
        if "currency" not in terms and len(currencies) > 1:
            raise TermError("currency", f"it is empty, and the underlyings are in {' and '.join(sorted(currencies))}")
        self.currency = terms.currency() if "currency" in terms else assets[0].currency
        self.size = self._read_size(terms)
        self._read_days(terms)
        self.initial = None
        if "initial_prices" in terms:
            self.initial = path_terms.read_each(terms, "initial_prices", len(assets), Terms.amount)
        self._exercised_on = terms.day("exercised_on") if "exercised_on" in terms else None
        if self._exercised_on and self._exercised_on > terms.layout.today:
            raise TermError("exercised_on", f"{date_of(self._exercised_on)} is after today")

    @classmethod
    def read(cls, terms: Terms) -> Self:
        product = cls(terms)
        is_joint = [one.currency for one in product.assets] != [product.currency]
        needs = Feature.SCRIPTED_PAYOFFS | (Feature.CORRELATED_PRICES if is_joint else Feature.SPOT_PRICES)
        needs |= Feature.PRICES_ON_SEVERAL_DAYS if product._script.looks_before_expiry(len(product.assets)) else needs
        product.method = read_method(terms, needs, "heston" if cls.rests_on_future_smiles and not is_joint else None)
        return product

    @classmethod
    def underlying_currency(cls, terms: Terms) -> str | None:
        first, *others = {one.currency for one in path_terms.read_underlyings(terms)}
        return None if others else first

    @abstractmethod
    def script(self, paths: PricePaths) -> None: ...

    def scale(self, spots: Floats) -> float:
        """The notional of one unit of its size."""
        return float(spots.mean()) if self.pays_prices else 1.0

    def levels(self, initial: Floats) -> Sequence[Floats]:
        """Prices at which the payoff has a kink or a step, each by underlying. Hedges are struck there."""
        return ()

    def compile_exactly(self, flows: FlowTable, payoff: Scripted) -> bool:
        """Adds what is left, if the fixings have made it something that needs no model."""
        return False

    def days_every(self, every: Tenor | None, start: int | None = None, end: int | None = None) -> tuple[int, ...]:
        return path_terms.periodic_days(self._lead, start or self.start, end or self.expiry, every)

    def read_day(self, terms: Terms, column: str) -> int:
        return path_terms.read_day(terms, self._lead, column)

    def paid_on(self, day: int) -> int:
        if day in self._paid_on:
            return self._paid_on[day]
        if self._lag is None:
            return int(self._lead.settlement(np.array([day]))[0])
        return self._lead.calendar.advance(day, self._lag) if self._lag else day

    def compile(self, flows: FlowTable) -> None:
        last = max([self.paid_on(self.expiry), *self._paid_on.values()])
        if not flows.takes_some_day(last, self.expiry):
            return
        tried, payoff = self._tried(flows.layout)
        for coupon in payouts_in(tried.events, known=True):
            if (amount := self.size * float(coupon.amounts[0])) and coupon.period:
                Funding([coupon.period], [amount]).compile(flows)
            elif amount:
                flows.add_settlement(self.currency, coupon.paid_on, amount, coupon.day)
        if payoff is None or flows.looks_back or self.compile_exactly(flows, payoff):
            return
        if self.rests_on_future_smiles and MODELS[self.method.model].fits_smile and payoff.days[1:]:
            flows.warn("local vol flattens the future smiles that its value rests on")
        if payoff.days[1:] and any(isinstance(one, Commodity) for one in self.assets):
            flows.warn("its model moves all of a commodity's contracts together")
        flows.add_exotic(HedgedScript(payoff, self.method, self.multiples, self.levels))

    def outstanding(self, layout: MarketLayout) -> tuple[float, str]:
        payoff = self._tried(layout)[1] if self.expiry >= layout.today else None
        return payoff.notional if payoff else 0.0, self.currency

    def at_close(self, market: MarketView) -> ExerciseOutcome | None:
        if self._exercised_on or not self.start <= market.today < self.expiry:
            return None
        tried, payoff = self._tried(market.layout)
        rights = [at for at, one in enumerate(tried.events) if isinstance(one, Right) and one.day == market.today]
        if not (payoff and rights):
            return None
        paths = cast(AssetPaths, MODELS[self.method.model](market, payoff).paths(sobol_normals))
        taken = exercised(payoff.events(paths), paths, LongstaffSchwartz(paths))[1]
        is_taken = any(taken[at].mean() > 0.5 for at in rights)
        return ExerciseOutcome(self.exercised_today(market.layout)) if is_taken else None

    def exercised_today(self, layout: MarketLayout) -> dict[str, str]:
        if self._exercised_on:
            raise InputError(f"it was already exercised on {date_of(self._exercised_on)}")
        if not (days := [one.day for one in self._tried(layout)[0].events if isinstance(one, Right)]):
            raise InputError("it has no right to exercise")
        if days[0] != layout.today:
            raise InputError(f"today is not an exercise date; the next is {date_of(days[0])}")
        return {"exercised_on": str(date_of(layout.today))}

    @property
    def _script(self) -> Script:
        terms = self.initial, self.paid_on, self._exercised_on, self.is_on_volatility
        return Script(self.script, self.start, self.expiry, *terms)

    def _tried(self, layout: MarketLayout) -> tuple[PricePaths, Scripted | None]:
        """The script on the fixings, and on wild prices after those; and what it has still to pay, if anything."""
        today, fixings, ahead = layout.today, dict[int, Floats](), set[int]()
        is_fixed = not any(math.isnan(layout.fixings.by_day(one.index)[today]) for one in self.assets)
        last_fixed, random = today - (not is_fixed), np.random.default_rng(0)
        spots = np.array(
            [math.prod(layout.opening_spots[k] ** n for k, n in one.spot_quotes(layout)) for one in self.assets]
        )

        def prices(day: int) -> Floats:
            if day > last_fixed:
                ahead.add(day)
                return np.asarray(spots[:, None] * random.lognormal(0.0, 0.2, (len(spots), _TRIAL_PATHS)))
            fixings[day] = np.array([one.fixing(layout, day) for one in self.assets])
            return np.repeat(fixings[day][:, None], _TRIAL_PATHS, axis=1)

        tried = PricePaths(script := self._script, prices, _TRIAL_PATHS, today, last_fixed)
        if self._exercised_on and self._exercised_on not in (day for day, _ in tried.endings[-1:]):
            raise TermError("exercised_on", f"it has no right to exercise on {date_of(self._exercised_on)}")
        if not (left := [one for one in tried.events if isinstance(one, Right) or not one.is_known]):
            return tried, None
        days = sorted({*ahead, *(one.day for one in left if isinstance(one, Right))})
        if len(days) * len(spots) > path_terms.MOST_PRICES:
            raise InputError(
                f"it reads {len(days) * len(spots):,} prices; at most {path_terms.MOST_PRICES:,} are simulated"
            )
        assets, paid = tuple(paid_in(one, self.currency) for one in self.assets), sorted({one.paid_on for one in left})
        expiry = max([today, *days, *(one.day for one in left)])
        terms = (self.size, self.scale(spots), tuple(sorted({*days, expiry})), tuple(paid), fixings, today, last_fixed)
        funding = tuple(one.period for one in payouts_in(left, known=False) if one.period)
        return tried, Scripted(assets[0], expiry, max(paid[-1], expiry), assets, script, *terms, funding)

    def _read_size(self, terms: Terms) -> float:
        if self.pays_prices and "underlyings" not in terms:
            return read_size(terms, self.assets[0])
        column, other = ("quantity", "notional") if self.pays_prices else ("notional", "quantity")
        if other in terms:
            raise TermError(other, f"give the size of this trade as its {column}")
        return terms.choice("side", BUY_SELL) * terms.amount(column)

    def _read_days(self, terms: Terms) -> None:
        given = terms.dates("fixing_dates")
        self.expiry = (
            given[-1] if given and self.expiry_column not in terms else self.read_day(terms, self.expiry_column)
        )
        self.start = self.read_day(terms, "start") if "start" in terms else min(terms.trade_day, self.expiry)
        if self.start > self.expiry:
            raise TermError("start", f"{date_of(self.start)} is after the expiry, {date_of(self.expiry)}")
        if given and given[-1] != self.expiry:
            raise TermError("fixing_dates", f"the last must be the expiry, {date_of(self.expiry)}")
        if given and "start" in terms and given[0] < self.start:
            raise TermError("fixing_dates", f"{date_of(given[0])} is before the start")
        if given and self.frequency_column in terms:
            raise TermError(self.frequency_column, "fixing_dates give the days")
        self.start = min(self.start, given[0]) if given else self.start
        self.days = given or self.days_every(path_terms.read_every(terms, self.frequency_column, self.usual_frequency))
        self._paid_on = path_terms.read_payment_days(terms, self._lead, self.days)
        self._lag = terms.days("payment_lag") if "payment_lag" in terms else None
