"""The decay of a Nelson–Siegel curve, as ORE finds it.

A few bonds leave the sum of squares with several minima, or with none as the decay grows. ORE's curve is then wherever
its search stops, so this is the same search: Nelder and Mead's simplex, from a guess and then from Halton's points.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import count, islice

import numpy as np
import scipy

from ....market_data.arrays import Floats
from ....pricing.markets.rates.fitted_bonds import BondFlows

_MOST_STEPS, _SMALLEST_SIMPLEX, _SEED = 10_000, 1e-10, 42
_MOST_ATTEMPTS = 20


def ores_decay(
    bonds: Sequence[BondFlows], prices: Sequence[float], today: int, flat_ends: bool, attempts: int, accuracy: float
) -> float:
    """From clean prices. It takes the first attempt that is within `accuracy` points of price, or else the best."""
    on_actual_days = [one._replace(periods=(one.days - one.settlement) / 365, per_year=1.0) for one in bonds]
    yields = np.array([one.yield_at(price) for one, price in zip(on_actual_days, prices, strict=True)])
    weights = np.array([1 / one.duration(rate) for one, rate in zip(on_actual_days, yields, strict=True)])
    weights *= 100 / np.linalg.norm(weights)
    ends = np.array([one.days[-1] - today for one in bonds]) / 365
    years = (np.concatenate([[one.settlement for one in bonds], *(one.days for one in bonds)]) - today) / 365
    inside = np.maximum(years, ends.min() if flat_ends else 1e-9)
    amounts, dirty = (
        scipy.linalg.block_diag(*(one.amounts for one in bonds)),
        np.add(prices, [x.accrued for x in bonds]),
    )

    def cost(point: Floats) -> float:
        level, slope, hump, decay = point.tolist()
        fading = np.exp(-decay * inside)
        factors = np.exp(years * (hump * fading - level - (slope + hump) * (1 - fading) / (decay * inside)))
        residuals = weights * (amounts @ factors[len(bonds) :] / factors[: len(bonds)] - dirty)
        return found if (found := float(residuals @ residuals)) == found else np.inf

    long, short = np.log1p(yields[[ends.argmax(), ends.argmin()]])
    best = (np.inf, np.nan)
    with np.errstate(all="ignore"):
        for start in islice(_starts(np.array([long, short - long, 0.0, 5.0])), min(max(attempts, 1), _MOST_ATTEMPTS)):
            point = _simplex(cost, start)
            if (best := min(best, (cost(point), float(point[3]))))[0] < accuracy**2:
                break
    return best[1]


def _starts(guess: Floats) -> Iterator[Floats]:
    yield guess
    skipped = np.random.RandomState(_SEED).randint(2**32, size=4, dtype=np.uint64).tolist()
    for draw in count(1):
        point = np.array(
            [_radical_inverse(skip + draw, base) for skip, base in zip(skipped, (2, 3, 5, 7), strict=True)]
        )
        yield np.append(point[:3] * 0.1 - 0.05, point[3] * 5)


def _radical_inverse(number: int, base: int) -> float:
    total, place = 0.0, 1.0
    while number:
        (number, digit), place = divmod(number, base), place / base
        total += digit * place
    return total


def _simplex(cost: Callable[[Floats], float], start: Floats) -> Floats:
    """After so many steps even the order of a sum decides where it stops, so SciPy's will not do."""
    size = len(start)
    points = np.vstack([start, start + np.eye(size)])
    costs, total = [cost(point) for point in points], np.empty(size)

    def tried(worst: int, factor: float) -> float:
        """The worst point's distance from the others' centre is scaled so, if that improves it."""
        share = (1 - factor) / size
        point = total * share - points[worst] * (share - factor)
        if (found := cost(point)) < costs[worst]:
            total[:] += point - points[worst]
            points[worst], costs[worst] = point, found
        return found

    for _ in range(_MOST_STEPS - 1):
        total[:] = points.sum(axis=0)
        best, *_, next_worst, worst = sorted(range(size + 1), key=costs.__getitem__)
        if np.linalg.norm(points - points.mean(axis=0), axis=1).mean() < _SMALLEST_SIMPLEX:
            break
        if (reflected := tried(worst, -1.0)) <= costs[best]:
            tried(worst, 2.0)
        elif reflected >= costs[next_worst] and costs[worst] <= tried(worst, 0.5):
            points[:] = 0.5 * (points + points[best])
            costs[:] = map(cost, points)
    return np.asarray(points[np.argmin(costs)])
