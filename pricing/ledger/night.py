"""The days between a close and the next open, on the closing quotes: their fixings, exercises and dividends."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from ...market_data.anchors import ANCHOR
from ...market_data.dates.days import as_tenor, date_of
from ...market_data.fixings import DIVIDEND
from ...market_data.keys import keys_of, parse_key
from ...market_data.problems import InputError
from ..graph.calibrator import FittedOnDemand
from ..graph.layout import MarketLayout
from ..graph.model import CalibrationError
from ..markets.commodity.asset import Commodity
from ..markets.commodity.continuations import moved_up
from ..markets.equity.forwards import SHARE
from ..markets.equity.keys import sort_keys
from ..markets.fx.spots import spot_quotes
from ..markets.rates.reference import Reference
from ..markets.spot_price import is_spot_price
from ..markets.view import MarketView
from ..portfolio.setup import Setup
from ..portfolio.trade_rows import to_rows
from ..primitives.flows import FlowTable
from ..primitives.valuer import Valuer
from ..products.exercise import may_decide
from ..products.product import Exercisable
from ..products.registry import PRODUCTS, of_types, read_product
from ..products.term_columns import ReadByColumn
from .cells import Cells
from .epoch import Epoch

_EQUITY = "EQ-"


class Night:
    """`closing` is the epoch on its last quotes. A fixing that is read and lacking is `estimated` from those.

    The desk may be shut on a day when others fix and options expire, so every weekday until `end` is gone through.
    """

    def __init__(self, desk: Setup, closing: Epoch, trades: pa.Table, end: int) -> None:
        self._desk, self._epoch, self._trades, self._end = desk, closing, trades, end
        first = closing.market.today
        self._days = [day for day in range(first, end) if day == first or date_of(day).weekday() < 5]
        self._views: dict[int, MarketView] = {}
        self.estimated: dict[tuple[str, int], float] = {}

    def view(self, day: int) -> MarketView:
        if day not in self._views:
            market = replace(self._epoch.market, today=day)
            if day > self._days[0]:
                market = replace(market, quotes={**market.quotes, **self.roll_contracts(day)})
            layout = replace(self._desk, market=market).layout()
            layout.fixings.estimate = partial(self._estimates, layout)
            self._views[day] = MarketView(layout, FittedOnDemand(layout.graph, market, {}))
        return self._views[day]

    def decisions(self) -> tuple[dict[str, tuple[Cells, Cells]], list[str]]:
        """By trade, its row afterwards and the cells that record what was decided; and why some could not be."""
        decided: dict[str, tuple[Cells, Cells]] = {}
        rows, faults = to_rows(self._trades.filter(may_decide(self._trades))), []
        for day in self._days if rows else ():
            market = self.view(day)
            for row in rows:
                row, cells = decided.get(row["id"], (row, {}))
                try:
                    product = read_product(row, market.layout)
                except InputError:
                    continue  # it is a failed trade
                try:
                    if isinstance(product, Exercisable) and (found := product.at_close(market)):
                        decided[row["id"]] = (row | found.cells, cells | found.cells)
                except Exception as error:  # whatever goes wrong in one trade's model must not stop the roll
                    faults.append(f"{row['id']}: its exercise on {date_of(day)} could not be decided: {error}")
        return decided, faults

    def estimate(self, names: Iterable[str], trades: pa.Table) -> None:
        """These fixings, and any that the trades read only once the night is over, such as an expiry's."""
        layout = self.view(self._end).layout
        for name in sorted(names):
            layout.fixings.by_day(name)
        # A plain swap reads the same index every day.
        others = of_types(trades, lambda name: not isinstance(PRODUCTS[name], ReadByColumn))
        flows = FlowTable(Valuer(layout))
        for row in to_rows(trades.filter(others)):
            with suppress(Exception):  # it fails by name when it is priced
                read_product(row, layout).compile(flows)

    def go_ex_dividend(self) -> dict[str, float]:
        """Returns the quotes that fall by a dividend. A quoted one that was not given as a fixing is estimated."""
        layout, quotes, fallen = self.view(self._days[0]).layout, self._epoch.market.quotes, dict[str, float]()
        given = {name.upper(): series for name, series in self._epoch.market.fixings.items()}
        for equity in sort_keys(layout, list(quotes)):
            amounts = {day: quotes[key] for day, key in equity.cash.items()} | dict(
                given.get(name := DIVIDEND + equity.name, {})
            )
            due = {day: amount for day, amount in amounts.items() if layout.today < day <= self._end and amount > 0}
            self.estimated |= {(name, day): due[day] for day in due.keys() - given.get(name, {}).keys()}
            # The forwards were quoted without the dividend, so their anchors fall with the spot.
            anchors = keys_of(quotes, ANCHOR + "/".join(parse_key(equity.spot).fields))
            fallen |= {key: quotes[key] - sum(due.values()) for key in [equity.spot, *anchors] if due}
        self._epoch = self._with_estimates()
        return {key: value for key, value in fallen.items() if value > 0}

    def roll_contracts(self, day: int) -> dict[str, float]:
        """Returns the quotes, such as those of a commodity's second contract, that stand for later ones on that day."""
        return moved_up(self.view(self._days[0]).layout, self._epoch.market.quotes, day)

    def opening(self) -> Epoch:
        """With all that has been estimated so far."""
        return self._with_estimates().with_market(today=self._end)

    def _with_estimates(self) -> Epoch:
        series = {name: dict(own) for name, own in self._epoch.market.fixings.items()}
        for (name, day), value in self.estimated.items():
            series.setdefault(name, {}).setdefault(day, value)
        return replace(self._epoch.with_market(fixings=series), estimated=self._epoch.estimated.union(self.estimated))

    def _estimates(self, layout: MarketLayout, name: str) -> dict[int, float]:
        """For the days before the layout's own."""
        held = layout.fixings.series(name)
        for day in self._days:
            if day < layout.today and day not in held and (name, day) not in self.estimated:
                try:
                    value = self._implied(self.view(day), name)
                except (InputError, CalibrationError, KeyError):
                    continue  # the trades that need it will say so
                if value is not None and math.isfinite(value):
                    self.estimated[name, day] = value
        return {
            day: self.estimated[name, day] for day in self._days if day < layout.today and (name, day) in self.estimated
        }

    def _implied(self, market: MarketView, name: str) -> float | None:
        layout, conventions, quotes = market.layout, market.layout.conventions, self._epoch.market.quotes
        if name.startswith("FX-"):
            return math.prod(quotes[key] ** power for key, power in spot_quotes(layout, *name.split("-")[-2:]))
        if is_spot_price(layout, name):
            return float(market.factors(name, [market.today])[0])
        if name.startswith(_EQUITY):
            return float(market.factors(SHARE + name.removeprefix(_EQUITY), [market.today])[0])
        if commodity := Commodity.of_fixing(layout, name):
            is_fixed = commodity.expiry_on(market.today) >= market.today and commodity.index_on(market.today) == name
            return commodity.spot(market) if is_fixed else None
        if match := re.fullmatch(r"([A-Z]{3})-CMS-(\w+)", name):
            indices = [
                index for index in map(conventions.index, self._swap_rate_indices()) if index.currency == match[1]
            ]
            reference = Reference(indices[0], as_tenor(match[2])) if indices else None
        else:
            reference = Reference(conventions.index(name)) if conventions.index_name(name) else None
        if reference is None or not reference.rate_index.fixing_calendar.is_open[market.today]:
            return None
        builders = [partial(FlowTable.add_leg, leg=leg) for leg in reference.legs(market.today)]
        annuity, floating = market.values(reference.rate_index.currency, builders)
        if (index := reference.rate_index).is_exponential and not reference.term:
            return float((1 + floating / annuity / index.days_per_year) ** index.days_per_year - 1)
        return float(floating / annuity)

    def _swap_rate_indices(self) -> list[str]:
        """A swap rate's name does not say which swap it is the rate of, but the trades that pay it do."""
        trades = self._trades
        wanted = pc.match_substring(trades["type"], "cms", ignore_case=True).fill_null(False)
        for column in (name for name in trades.column_names if "cms" in name):
            wanted = pc.or_(wanted, pc.is_valid(trades[column]))
        named = Counter(row["index"] for row in to_rows(trades.filter(wanted)) if "index" in row)
        known = self.view(self._days[0]).layout.conventions.index_name
        return [text for text, _ in named.most_common() if known(text)]
