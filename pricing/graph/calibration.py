"""What is kept of a fit, and the deltas to quotes that follow from it. It must load no kernels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ...market_data.arrays import Floats
from .model import Adjoint, Model


@dataclass(frozen=True, slots=True)
class Calibration:
    """The derivatives of a model's last good fit, with the size of a unit of each quote at the time."""

    model: Model
    adjoint: Adjoint
    units: Floats
    error: float
    findings: Callable[[], list[str]]


def pull_back(
    calibrations: Mapping[str, Calibration], gradients: Mapping[str, Floats]
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """From derivatives by parameter (one row a book) to deltas by quote, each scaled to its unit.

    Also returns what is left for models that `calibrations` does not hold.
    """
    pending = dict(gradients)
    deltas: dict[str, Floats] = {}
    for held in sorted(calibrations.values(), key=lambda held: -held.model.depth):
        if (gradient := pending.pop(held.model.name, None)) is None:
            continue
        (by_quote, by_parent), start = held.adjoint(gradient), 0
        for place in np.flatnonzero(by_quote.any(axis=0)).tolist():
            key, delta = held.model.quotes[place], by_quote[:, place] * held.units[place]
            deltas[key] = deltas[key] + delta if key in deltas else delta
        for parent in held.model.parents:
            share = by_parent[:, start : start + parent.size]
            pending[parent.name] = pending[parent.name] + share if parent.name in pending else share
            start += parent.size
    return deltas, pending
