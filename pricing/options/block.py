"""The passes of the option kernel over a block of one underlying's options."""

from typing import NamedTuple

from ...market_data.arrays import Floats
from ..primitives.jit import inlined, kernel
from .black import Partials, bachelier, black
from .smile import FIRST_COEFFICIENT, Four, basis

# A payoff is one of these, plus RELATIVE if its strike is a multiple of the forward or, if normal, an offset from it.
CALL, PUT, VARIANCE = 0, 1, 2
RELATIVE = 4

# Options are priced a block at a time, in passes, so that the dear ones run in vector steps. A block's scratch is one
# array with a stretch for each of these. Indices go through max(…, 0), which spares numba its check for negative ones.
BLOCK, _LANES = 248, 8
_GAP = BLOCK + 2 * _LANES
STRIKE, COORDINATE, PAYOFF, SLIDE, XI, INTERVAL = range(0, 6 * _GAP, _GAP)
ANNUAL, W_XI, W_XIXI, TOMORROW, FIRST, SECOND = range(6 * _GAP, 12 * _GAP, _GAP)
VALUES, SLOPES, BENDS, PARTIALS = range(12 * _GAP, 28 * _GAP, 4 * _GAP)
SCRATCH = 30 * _GAP


class State(NamedTuple):
    """One underlying. Its level is its forward or, unless `is_normal`, the log of that."""

    is_normal: bool
    floats: float
    slide: float
    years: float
    years_tomorrow: float
    numeraire: float
    next_numeraire: float
    forward: float
    next_forward: float
    level: float
    next_level: float
    centre: float
    scale: float


@kernel
def place(work: Floats, size: int, state: State) -> None:
    """Each strike on its smile."""
    for at in range(size):
        relative = 1.0 if work[PAYOFF + at] >= RELATIVE else 0.0
        xi = (work[COORDINATE + at] + (relative - state.floats) * state.level - state.centre) * state.scale
        first, values, slopes, bends = basis(xi)
        work[XI + at], work[INTERVAL + at] = xi, FIRST_COEFFICIENT + first
        work[SLIDE + at] = state.slide + relative
        _put(work, VALUES + at, values)
        _put(work, SLOPES + at, slopes)
        _put(work, BENDS + at, bends)


@kernel
def price(work: Floats, size: int, state: State) -> None:
    """Each payoff's g with its partial derivatives, and its g tomorrow."""
    if state.is_normal:
        for at in range(size):
            sign, moving = _terms(work[PAYOFF + at])
            strike, annual = work[STRIKE + at], work[ANNUAL + at]
            g, g_f, g_w, g_ff, g_fw, g_ww = bachelier(sign, moving * state.forward - strike, state.years * annual)
            _put_partials(work, at, (g, moving * g_f, g_w, moving * g_ff, moving * g_fw, g_ww))
            work[TOMORROW + at] = bachelier(sign, moving * state.next_forward - strike, state.years_tomorrow * annual)[
                0
            ]
    else:
        for at in range(size):
            sign, moving = _terms(work[PAYOFF + at])
            strike = work[STRIKE + at] * (1.0 if moving else state.forward)
            moneyness, variance = moving * state.level - work[COORDINATE + at], state.years * work[ANNUAL + at]
            g, g_f, g_w, g_ff, g_fw, g_ww = black(sign, state.forward, strike, moneyness, variance)
            _put_partials(work, at, (g, g_f, g_w, g_ff, g_fw, g_ww) if moving else (g, g, g_w, g, g_w, g_ww))
        for at in range(size):
            sign, moving = _terms(work[PAYOFF + at])
            strike = work[STRIKE + at] * (1.0 if moving else state.next_forward)
            moneyness, variance = (
                moving * state.next_level - work[COORDINATE + at],
                state.years_tomorrow * work[ANNUAL + at],
            )
            work[TOMORROW + at] = black(sign, state.next_forward, strike, moneyness, variance)[0]
    for at in range(size):
        if work[PAYOFF + at] == VARIANCE or work[PAYOFF + at] == VARIANCE + RELATIVE:
            _put_partials(work, at, (state.years * work[ANNUAL + at], 0.0, 1.0, 0.0, 0.0, 0.0))
            work[TOMORROW + at] = state.years_tomorrow * work[ANNUAL + at]


@inlined
def _terms(payoff: float) -> tuple[float, float]:
    """Its sign, and 1 if the forward moves against its strike or 0 if the strike follows."""
    is_relative = payoff >= RELATIVE
    return 1.0 if payoff == (CALL + RELATIVE if is_relative else CALL) else -1.0, 0.0 if is_relative else 1.0


@inlined
def _put_partials(work: Floats, at: int, partials: Partials) -> None:
    _put(work, PARTIALS + at, partials[:4])
    work[PARTIALS + 4 * _GAP + at], work[PARTIALS + 5 * _GAP + at] = partials[4:]


@inlined
def _put(work: Floats, at: int, four: Four) -> None:
    work[at], work[at + _GAP], work[at + 2 * _GAP], work[at + 3 * _GAP] = four


@inlined
def four_of(work: Floats, at: int) -> Four:
    return work[at], work[at + _GAP], work[at + 2 * _GAP], work[at + 3 * _GAP]


@inlined
def spline_of(work: Floats, at: int, smile: Floats, column: int) -> Four:
    first = int(work[INTERVAL + at])
    return smile[column, first], smile[column, first + 1], smile[column, first + 2], smile[column, first + 3]


@inlined
def _dot(work: Floats, at: int, spline: Four) -> float:
    a, b, c, d = four_of(work, at)
    return a * spline[0] + b * spline[1] + c * spline[2] + d * spline[3]


@inlined
def _whole_lanes(begin: int, end: int) -> tuple[int, int]:
    """A run's start, and its length in whole vectors: the next run overwrites what spills over.

    The masks change nothing, but show the compiler the bounds.
    """
    return begin & 255, (end - begin + _LANES - 1) // _LANES * _LANES & 511


@inlined
def variances(work: Floats, begin: int, end: int, spline: Four, years: float) -> None:
    begin, length = _whole_lanes(begin, end)
    for step in range(length):
        at = begin + step
        work[ANNUAL + at] = _dot(work, VALUES + at, spline)
        work[W_XI + at] = years * _dot(work, SLOPES + at, spline)
        work[W_XIXI + at] = years * _dot(work, BENDS + at, spline)


@inlined
def along(
    work: Floats, begin: int, end: int, splines: tuple[Four, Four], moves: tuple[Four, Four], state: State
) -> None:
    """Each option's first and second derivatives along one direction, given the spline's."""
    ((f1, f2, a1, a2), (c1, c2, l1, l2)), (begin, length) = moves, _whole_lanes(begin, end)
    for step in range(length):
        at = begin + step
        g, g_f, g_w, g_ff = four_of(work, PARTIALS + at)
        g_fw, g_ww = work[PARTIALS + 4 * _GAP + at], work[PARTIALS + 5 * _GAP + at]
        xi, slide, w_xi = work[XI + at], work[SLIDE + at], work[W_XI + at]
        x1 = (slide * f1 - c1) * state.scale
        xi1 = x1 + xi * l1
        xi2 = (slide * f2 - c2) * state.scale + 2.0 * x1 * l1 + xi * l2
        w1 = w_xi * xi1 + state.years * _dot(work, VALUES + at, splines[0])
        w2 = work[W_XIXI + at] * xi1 * xi1 + w_xi * xi2
        w2 += state.years * (2.0 * xi1 * _dot(work, SLOPES + at, splines[0]) + _dot(work, VALUES + at, splines[1]))
        g1 = g_f * f1 + g_w * w1
        g2 = (g_ff * f1 + 2.0 * g_fw * w1) * f1 + g_ww * w1 * w1 + g_f * f2 + g_w * w2
        work[FIRST + at] = state.numeraire * (g1 + a1 * g)
        work[SECOND + at] = state.numeraire * (g2 + 2.0 * a1 * g1 + a2 * g)
