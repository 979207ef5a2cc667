"""The value of cash flows along the paths, at a cost that follows netting sets and not trades.

Until part of it fixes, an atom is a smooth function of one number, its loading on a rate. So atoms are netted onto a
few Chebyshev nodes of that number, and only the nodes and the running coupons are valued on the paths.
"""

from typing import Any, NamedTuple

import numpy as np

from ....market_data.arrays import Floats, Ints, ragged
from ...numerics.jit import kernel
from .exponents import Exponents, Forms
from .paths import MarketPaths, StateTable
from .sums import covariance, quick_exp, scratch, summed, terms

_FEWEST_NODES, _NODES_A_DEVIATION = 5, 9.0


class Cells(NamedTuple):
    """Each is `weight` times a form's martingale on a date. They are in the order of their dates."""

    form: Ints
    date: Ints
    weight: Floats


class _Family(NamedTuple):
    """Atoms that differ in one loading. `shares` are by atom and node, and `nodes` by node and state."""

    atoms: Ints
    shares: Floats
    nodes: Floats


class LinearValues:
    """Of some `atoms`, whose `amounts` are their PVs."""

    def __init__(self, paths: MarketPaths, exponents: Exponents, atoms: Ints, amounts: Floats) -> None:
        self._paths, self._count, dates = paths, len(atoms), paths.dates
        paid = dates.before(exponents.paid_on[atoms])
        self._netted = np.minimum(dates.before(exponents.first_stop[atoms] + 1), paid)  # the dates on which each is
        self._families = _families(paths, exponents.opening[atoms], self._netted)
        is_netted = np.zeros(len(atoms), bool)
        forms, cells, count = list[Floats](), list[tuple[Any, ...]](), 0
        for members, shares, nodes in self._families:
            is_netted[members] = True
            leaving = np.zeros((self._netted[members].max(), len(nodes)))
            np.add.at(leaving, self._netted[members] - 1, shares * amounts[members, None])
            date, node = np.indices(leaving.shape).reshape(2, -1)
            cells.append((count + node, date, np.cumsum(leaving[::-1], axis=0)[::-1].ravel()))
            forms.append(nodes)
            count += len(nodes)
        first = np.where(is_netted, self._netted, 0)
        alone = np.flatnonzero(paid > first)
        place, offset = ragged((paid - first)[alone])
        self._alone = alone[place]
        cells.append((count + place, first[self._alone] + offset, amounts[self._alone]))
        form, date, weight = map(np.concatenate, zip(*cells, strict=True))
        self._order = np.argsort(date, kind="stable")
        self._cells = Cells(form[self._order], date[self._order], weight[self._order])
        head = _forms_of(np.concatenate([np.empty((0, paths.drivers.size)), *forms]))
        rest = exponents.forms_of(atoms[alone], dates)
        starts = np.concatenate([head.starts[:-1], head.starts[-1] + rest.starts])
        self._forms = Forms._make([starts, *map(np.concatenate, zip(head[1:], rest[1:], strict=True))])

    def add_to(self, values: Floats) -> None:
        """They are by date and path, and deflated."""
        _add_values(self._forms, self._cells, self._paths.table, values)

    def pull_back(self, seeds: Floats, by_log_load: Floats) -> Floats:
        """The derivatives of the sum of each of the `seeds` times the values, by seed and amount.

        Those by the logarithm of each state's move in each step are added to `by_log_load`.
        """
        by_cell = np.empty((len(self._order), len(seeds)))
        by_cell[self._order] = _pull_back(self._forms, self._cells, self._paths.table, seeds, by_log_load)
        found, start = np.zeros((self._count, len(seeds))), 0
        for members, shares, nodes in self._families:
            stop = start + self._netted[members].max() * len(nodes)
            so_far = np.cumsum(by_cell[start:stop].reshape(-1, len(nodes), len(seeds)), axis=0)
            found[members], start = (shares[:, None] @ so_far[self._netted[members] - 1])[:, 0], stop
        np.add.at(found, self._alone, by_cell[start:])
        return found.T


def pull_back_units(paths: MarketPaths, currency: str, seeds: Floats) -> Floats:
    """The derivatives of the sum of each seed times `paths.units`, by the vols' logarithms."""
    drivers, every = paths.drivers, np.arange(paths.shape[0])
    by_log_load = np.zeros((len(seeds), len(every) - 1, drivers.size))
    forms = _forms_of(drivers.bond(currency, paths.dates.days))
    _pull_back(forms, Cells(every, every, np.ones(len(every))), paths.table, seeds, by_log_load)
    return drivers.by_driver(by_log_load)


def _forms_of(loadings: Floats) -> Forms:
    """Of rows that never stop."""
    row, state = map(np.ascontiguousarray, np.nonzero(loadings))
    return Forms(
        np.searchsorted(row, np.arange(len(loadings) + 1)), state, np.full(len(row), np.inf), loadings[row, state]
    )


def _families(paths: MarketPaths, loadings: Floats, dates_held: Ints) -> list[_Family]:
    moving = paths.drivers.term_states
    on_rates = np.abs(loadings[:, moving]) > 1e-12
    # A family shares its other loadings, which are whole numbers unless they are a commodity's.
    is_whole = (np.abs(np.delete(loadings - np.rint(loadings), moving, axis=1)) < 1e-13).all(axis=1)
    eligible, found = np.flatnonzero((on_rates.sum(axis=1) == 1) & (dates_held > 1) & is_whole), []
    state, rest = moving[on_rates[eligible].argmax(axis=1)], np.rint(loadings[eligible])
    rest[:, moving] = 0
    _, family = np.unique(rest @ np.sqrt(np.arange(2, 2 + rest.shape[1]) + np.pi) + 1000 * state, return_inverse=True)
    for number in range(family.max(initial=-1) + 1):
        members, first = eligible[family == number], int((family == number).argmax())
        levels = loadings[members, own := state[first]]
        middle, half = (levels.max() + levels.min()) / 2, np.ptp(levels) / 2 + 1e-9
        deviation = np.sqrt(paths.table.covariances[dates_held[members].max() - 1, own, own])
        count = _FEWEST_NODES + int(np.ceil(_NODES_A_DEVIATION * np.sqrt(half * deviation) * max(1, half * deviation)))
        if len(members) > count:
            points = np.cos(np.pi * (np.arange(count) + 0.5) / count)
            basis = np.polynomial.chebyshev.chebvander
            shares = basis((levels - middle) / half, count - 1) @ np.linalg.inv(basis(points, count - 1))
            nodes = np.tile(rest[first], (count, 1))
            nodes[:, own] = middle + half * points
            found.append(_Family(members, shares, nodes))
    return found


@kernel
def _add_values(forms: Forms, cells: Cells, table: StateTable, values: Floats) -> None:
    batches, _, count = table.states.shape
    (all_rows, all_weights), logs = scratch(forms), np.empty(count)
    for batch in range(batches):
        for cell in range(len(cells.form)):
            weight = cells.weight[cell]
            if weight == 0:
                continue
            used = terms(forms, cells.form[cell], cells.date[cell], table.covariances.shape[1], all_rows, all_weights)
            rows, weights = all_rows[:used], all_weights[:used]
            variance = covariance(table.covariances, rows, weights, rows, weights)
            summed(table.states[batch], rows, weights, -variance / 2, logs)
            out = values[cells.date[cell], batch * count : (batch + 1) * count]
            for path in range(count):
                out[path] += weight * quick_exp(logs[path])


@kernel
def _pull_back(forms: Forms, cells: Cells, table: StateTable, seeds: Floats, by_log_load: Floats) -> Floats:
    (batches, height, count), size = table.states.shape, table.covariances.shape[1]
    (all_rows, all_weights), levels = scratch(forms), np.empty(count)
    by_cell, by_covariance = np.zeros((len(cells.form), len(seeds))), np.zeros((len(seeds), *table.covariances.shape))
    # On one date, the value's derivative by each row of states that it reads. Over all dates, each seed's.
    slopes, is_read, by_state = (
        np.zeros((height, count)),
        np.zeros(height, np.bool_),
        np.zeros((len(seeds), height, count)),
    )
    last_read = np.zeros(size, np.int64)
    for batch in range(batches):
        own = slice(batch * count, (batch + 1) * count)
        for cell in range(len(cells.form)):
            date, weight = cells.date[cell], cells.weight[cell]
            used = terms(forms, cells.form[cell], date, size, all_rows, all_weights)
            rows, weights = all_rows[:used], all_weights[:used]
            variance = covariance(table.covariances, rows, weights, rows, weights)
            summed(table.states[batch], rows, weights, -variance / 2, levels)
            for path in range(count):
                levels[path] = quick_exp(levels[path])
            for seed in range(len(seeds)):
                by_cell[cell, seed] += _dot(seeds[seed, date, own], levels)
            for at in range(used):
                is_read[rows[at]] = True
                _add_multiple(slopes[rows[at]], weight * weights[at], levels)
                if batch == batches - 1:
                    _add_variance_slopes(by_covariance, rows, weights, at, -weight * by_cell[cell], size)
            if cell + 1 == len(cells.form) or cells.date[cell + 1] != date:
                for row in np.flatnonzero(is_read):
                    last_read[row % size] = max(last_read[row % size], row // size)
                    for seed in range(len(seeds)):
                        _add_product(by_state[seed, row], seeds[seed, date, own], slopes[row])
                    slopes[row], is_read[row] = 0.0, False
        _add_by_steps(table.states[batch], by_state, last_read, by_log_load)
    for date in range(len(table.covariances) - 1, 0, -1):
        step = table.covariances[date] - table.covariances[date - 1]
        for seed in range(len(seeds)):
            by_log_load[seed, date - 1] += (by_covariance[seed, date] * step).sum(axis=1)
            by_covariance[seed, date - 1] += by_covariance[seed, date]
    return by_cell


@kernel
def _add_variance_slopes(by_covariance: Floats, rows: Ints, weights: Floats, at: int, sizes: Floats, size: int) -> None:
    for other in range(len(rows)):
        date, product = min(rows[at], rows[other]) // size, weights[at] * weights[other]
        for seed in range(len(sizes)):
            by_covariance[seed, date, rows[at] % size, rows[other] % size] += sizes[seed] * product


@kernel
def _add_by_steps(states: Floats, by_state: Floats, last_read: Ints, by_log_load: Floats) -> None:
    """A step's move is in every later state. It leaves `by_state` at zero."""
    size = len(last_read)
    for seed in range(len(by_state)):
        for state in range(size):
            later = np.zeros(states.shape[1])
            for date in range(last_read[state], 0, -1):
                row = date * size + state
                _add_multiple(later, 1.0, by_state[seed, row])
                by_log_load[seed, date - 1, state] += _dot(later, states[row]) - _dot(later, states[row - size])
                by_state[seed, row] = 0.0


@kernel
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for path in range(len(first)):
        total += first[path] * second[path]
    return total


@kernel
def _add_multiple(total: Floats, multiple: float, values: Floats) -> None:
    for path in range(len(total)):
        total[path] += multiple * values[path]


@kernel
def _add_product(total: Floats, first: Floats, second: Floats) -> None:
    for path in range(len(total)):
        total[path] += first[path] * second[path]
