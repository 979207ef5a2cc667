"""FX rates. Each currency hangs from the reporting currency by one chain of quotes, so crosses always agree."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....market_data.arrays import Floats, Ints, Matrix
from ....market_data.keys import parse_key
from ....market_data.problems import InputError, quoted
from ...graph.layout import MarketLayout
from ...graph.model import Factor, Fit, Move, Stack
from ...primitives.atoms import factor


class Link(NamedTuple):
    """A quote that ties `currency` to one nearer the reporting currency."""

    currency: str
    nearer: str
    key: str


class _CurrencyValue(Factor):
    """One number for every day: the log of a currency's value in the reporting currency."""

    kind = "fx"

    def loadings(self, days_ahead: Ints) -> list[Matrix]:
        return [sparse.csr_array(np.ones((len(days_ahead), 1)))]

    def rolled_loadings(self, days_ahead: Ints) -> list[Matrix]:
        return self.loadings(days_ahead)


class SpotRate(_CurrencyValue):
    """For delivery on the spot date."""

    def __init__(self, layout: MarketLayout, link: Link) -> None:
        self._sign = 1.0 if parse_key(link.key).names[0] == link.currency else -1.0
        nearer = layout.fx_spot(link.nearer)
        # A currency's delta holds all others still against the reporting currency.
        shifts = {f"fx_delta:{link.currency}": [self._sign]}
        if nearer:
            shifts[f"fx_delta:{link.nearer}"] = [-self._sign]
        parents = [layout.graph.model(nearer)] if nearer else []
        super().__init__(f"SPOT:{link.currency}", 1, [link.key], parents, shifts)

    def fit(self, quotes: Floats, parents: Floats, previous: Fit | None) -> Fit:
        def second(move: Move) -> Floats:
            return np.asarray(move.parents_second.sum(axis=0) - self._sign * (move.quotes / quotes) ** 2)

        params = self._sign * np.log(quotes) + parents.sum()
        return Fit(params, self._sign / quotes[:, None], np.ones((1, len(parents))), second)


class TodayRate(_CurrencyValue):
    """For delivery today: the spot rate, brought back from the spot date along both currencies' curves."""

    def __init__(self, layout: MarketLayout, link: Link) -> None:
        terms = [
            (layout.fx_spot(link.currency), 1),
            (layout.fx_spot(link.nearer), -1),
            (layout.fx_rate(link.nearer), 1),
        ]
        ahead = np.zeros(1, int)
        if link.currency in layout.discount_curves and link.nearer in layout.discount_curves:
            ahead += layout.conventions.pair(link.currency + link.nearer).spot(layout.today) - layout.today
            terms += [(layout.discount_curves[link.nearer], 1), (layout.discount_curves[link.currency], -1)]
        factors = [(factor(layout, layout.graph.number(name)), sign) for name, sign in terms if name]
        stack = Stack(list({read.name: read for one, _ in factors for read in one.reads}.values()))
        self._weights = np.zeros((1, stack.size))
        for one, sign in factors:
            for read, loading in zip(one.reads, one.loadings(ahead), strict=True):
                self._weights[:, stack.slices[read.name]] += sign * loading.toarray()
        super().__init__(f"FX:{link.currency}", 1, [], stack.models, {})
        self.parents_read = np.flatnonzero(self._weights[0])

    def fit(self, quotes: Floats, parents: Floats, previous: Fit | None) -> Fit:
        weights = self._weights
        return Fit(weights @ parents, np.empty((1, 0)), weights, lambda move: weights @ move.parents_second)


def spanning_tree(root: str, edges: Sequence[tuple[str, str, str]], preferred: int = 0) -> list[Link]:
    """Links each currency to `root` in the fewest steps. The first `preferred` edges are taken before any other."""
    reached, links = [root], []

    def next_link() -> Link | None:
        for candidates in (edges[:preferred], edges[preferred:]):
            for nearer in reached:
                for base, terms, label in candidates:
                    if nearer in (base, terms) and (other := terms if base == nearer else base) not in reached:
                        return Link(other, nearer, label)
        return None

    while link := next_link():
        reached.append(link.currency)
        links.append(link)
    return links


def offer_fx_rates(layout: MarketLayout, keys: Iterable[str]) -> None:
    spots = {
        key.subject: (key.names[0], key.names[1], key.text) for key in map(parse_key, keys) if len(key.fields) == 2
    }
    chosen = []
    for pair in layout.settings.curves.fx_spots:
        if (edge := spots.pop(pair.upper().replace("/", ""), None)) is None:
            raise InputError(f"curves.fx_spots names {quoted(pair)}, which has no FX/RATE quote")
        chosen.append(edge)
    edges = [*chosen, *spots.values()]
    links = {link.currency: link for link in spanning_tree(layout.settings.currency, edges, len(chosen))}
    for link in links.values():
        layout.graph.offer(f"SPOT:{link.currency}", partial(SpotRate, layout, link))
        layout.graph.offer(f"FX:{link.currency}", partial(TodayRate, layout, link))

    def chain(currency: str) -> set[str]:
        return {links[currency].key} | chain(links[currency].nearer) if currency in links else set()

    for base, terms, key in edges:
        if (sources := chain(base) ^ chain(terms)) and key not in sources:
            layout.implied_spots[key] = f"the rate is implied by {' and '.join(sorted(sources))}"
    layout.skipped.update(layout.implied_spots)


def spot_quotes(layout: MarketLayout, base: str, terms: str) -> tuple[tuple[str, int], ...]:
    """The keys whose product is a pair's spot rate, each with its power."""
    powers: Counter[str] = Counter()
    for currency, sign in ((base, 1), (terms, -1)):
        name = layout.fx_spot(currency)
        while name:
            spot = layout.graph.model(name)
            powers[spot.quotes[0]] += (
                sign if parse_key(spot.quotes[0]).names[0] == name.removeprefix("SPOT:") else -sign
            )
            name = spot.parents[0].name if spot.parents else None
    return tuple(sorted((key, power) for key, power in powers.items() if power))
