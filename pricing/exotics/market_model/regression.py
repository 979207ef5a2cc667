"""Longstaff and Schwartz's exercise rule, made smooth in the market."""

import numpy as np

from ....market_data.arrays import Floats

_BLUR = 0.08  # of the gain's deviation: the band over which a decision goes from no to yes
_FOCUS = 0.6  # of the same: the band whose paths the second regression attends to
_RIDGE = 1e-8


def polynomials(main: list[Floats], others: list[Floats]) -> Floats:
    """By function and path: a cubic in the two `main` variables, and linear in the others."""
    x, y, *rest = ((one - one.mean()) / (one.std() + 1e-12) for one in (*main, *others))
    return np.array([np.ones(len(x)), x, y, x * x, x * y, y * y, x * x * x, x * x * y, x * y * y, y * y * y, *rest])


def exercised(held: Floats, payoff: Floats, discounts: Floats, basis: Floats) -> Floats:
    """What each path realises with this date's right, given what it does without. Rows are markets.

    A sharp rule would make the value jump whenever a path changed its mind.
    """
    gains, weights = payoff - held, np.ones(basis.shape[1])
    observed = gains / discounts
    for _ in range(2):
        rough = _fitted(observed[:1], basis, weights)[0]
        size = rough.std() + 1e-9 * np.abs(rough).max() + 1e-300
        weights = 1e-3 + 1 / (1 + (rough / (_FOCUS * size)) ** 2) ** 2
    lean = np.clip(_fitted(observed, basis, weights) / (_BLUR * size), -1, 1)
    return np.asarray(held + gains * (0.5 + lean * (0.75 - 0.25 * lean * lean)))


def _fitted(observed: Floats, basis: Floats, weights: Floats) -> Floats:
    weighted = basis * (weights / weights.sum())
    return np.asarray(
        np.linalg.solve(weighted @ basis.T + _RIDGE * np.eye(len(basis)), weighted @ observed.T).T @ basis
    )
