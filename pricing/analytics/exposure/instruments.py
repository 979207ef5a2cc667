"""What the simulation must know of each primitive: when it ends, what moves it, and whether it can be simulated."""

from bisect import bisect_left
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from ....market_data.arrays import Flags, Floats, Ints, Matrix
from ....market_data.dates.days import LAST_DAY
from ...numerics.sparse_rows import with_width
from ...primitives import slots
from ...primitives.options.block import CALL, PUT, RELATIVE, VARIANCE
from ...primitives.options.kernel import IS_NORMAL
from ...primitives.options.records import OPTION_FORMULAS, Underlying
from ..pnl.cash_flows import payment_slots
from .exponents import are_paid, drivers_of
from .priced import PricedRows


def row_maxima(pattern: Matrix, values: Ints) -> Ints:
    """Of the `values` in the columns that each row has. 0 for an empty row."""
    found, filled = np.zeros(pattern.shape[0], np.int64), np.flatnonzero(np.diff(pattern.indptr))
    found[filled] = np.maximum.reduceat(values[pattern.indices], pattern.indptr[filled])
    return found


class Instruments:
    """Arrays are by column of the priced rows, or by option or formula. Values are in the reporting currency."""

    def __init__(self, priced: PricedRows) -> None:
        self.priced, layout, primitives = priced, priced.layout, priced.primitives
        self.atoms, self.atom_values = primitives.atoms.rows, priced.evaluation.atoms.value
        self._of = of = slots.fields(self.atoms[:, : slots.SLOTS])
        self._drivers = {number: drivers_of(layout, number) for number in np.setdiff1d(of.model, [0]).tolist()}
        is_unknown = np.isin(of.model, [number for number, names in self._drivers.items() if names is None]).any(axis=1)
        is_paid, count = are_paid(layout, self.atoms), len(self.atoms)
        legs = with_width(primitives.options.legs, count)
        self.underlying, self.payoff, self.strike = primitives.options.terms()
        self.assets, self.numeraires = legs[2 * self.underlying], legs[2 * self.underlying + 1]
        self.is_normal = primitives.options.underlyings.traits[self.underlying, IS_NORMAL] != 0
        expiries = np.zeros(legs.shape[0] // 2, int)
        for record in priced.flows.records.underlyings:
            if (number := primitives.options.number_of(record.key)) is not None:
                expiries[number] = _expiry(record, layout.today)
        paid_on, self.expiry = np.where(is_paid, of.day[:, 1], 0), expiries[self.underlying]
        # A swap rate's numeraire has many payments. Its option ends at the expiry, in cash or in a swap.
        self.is_on_swap = np.diff(self.numeraires.indptr) > 1
        last_payment = np.maximum(*(row_maxima(one, paid_on) for one in (self.assets, self.numeraires)))
        formulas = primitives.formulas
        payment = payment_slots(layout, primitives)[2::3][: len(formulas)] if len(formulas) else np.zeros(0, np.int64)
        owners = sparse.eye_array(len(formulas), format="csr")[formulas.owner].T.tocsr()
        self._inputs = (
            owners,
            with_width(formulas.input_atoms, count),
            with_width(formulas.input_options, len(self.expiry)),
        )
        self.formula_payment, held = payment, owners @ abs(self._inputs[2])
        self.formula_expiry = np.where(np.diff(held.indptr) > 0, row_maxima(held, self.expiry), LAST_DAY)
        self.is_option_formula = np.array([one in OPTION_FORMULAS for one in formulas.functions()], bool)
        ends = [paid_on, np.where(self.is_on_swap, self.expiry + 1, last_payment), slots.fields(payment).day]
        self.end, self.last_payment = np.concatenate(ends), np.concatenate([paid_on, last_payment, ends[2]])
        by_option = abs(self.assets) + abs(self.numeraires)
        self.reads = sparse.vstack(
            [sparse.eye_array(count), by_option, owners @ abs(self._inputs[1]) + held @ by_option], "csr"
        )
        is_plain = np.isin(self.payoff, (CALL, PUT)) & (row_maxima(self.numeraires, 1 * ~is_paid) == 0)
        is_whole = np.concatenate([is_paid, is_plain, payment != 0])
        self.is_simulated: Flags = is_whole & (row_maxima(self.reads, np.asarray(is_unknown, int)) == 0)

    def horizons(self, columns: Ints) -> dict[str, int]:
        """The drivers that some columns need, each with the last day on which it matters."""
        last_days, found = row_maxima(self.reads[columns].T.tocsr(), self.last_payment[columns]), dict[str, int]()
        for number, names in self._drivers.items():
            if last := int(last_days[(self._of.model == number).any(axis=1)].max()):
                found |= {name: max(last, found.get(name, 0)) for name in names or ()}
        return found

    @cached_property
    def markets(self) -> tuple[Floats, Floats, Floats]:
        """By option: its numeraire's value, its forward, and its deviation."""
        levels = self.numeraires @ self.atom_values
        safe = np.where(levels != 0, levels, 1.0)
        variances = self.priced.values[self.priced.options][self.priced.variance_of] / safe
        return safe, self.assets @ self.atom_values / safe, np.sqrt(np.maximum(variances, 1e-24))

    def formula_slopes(self) -> Matrix:
        """By formula and atom: its derivative by the atom's logarithm, with every smile held at its strikes."""
        (levels, forwards, deviations), sign = self.markets, np.where(self.payoff % RELATIVE == PUT, -1.0, 1.0)
        with np.errstate(all="ignore"):
            gaps = np.where(self.is_normal, forwards - self.strike, np.log(forwards / self.strike) + deviations**2 / 2)
            delta = np.nan_to_num(sign * ndtr(sign * gaps / deviations))
            prices = self.priced.values[self.priced.options] / levels
            delta = np.where(self.payoff >= RELATIVE, np.where(self.is_normal, 0.0, prices / forwards), delta)
        delta = np.where(self.payoff % RELATIVE == VARIANCE, 0.0, delta)
        by_option = self.assets * delta[:, None] + self.numeraires * (prices - delta * forwards)[:, None]
        owners, atoms, options = self._inputs
        by_input = (owners * self.priced.evaluation.partials).tocsr()
        return ((by_input @ atoms + by_input @ options @ by_option) * self.atom_values).tocsr()


def _expiry(record: Underlying, today: int) -> int:
    """A surface's clock may weigh days unequally."""
    years, surface = record.point.years, record.surface
    if surface.locate(guess := today + round(365 * years)).years == years:
        return guess
    return today + bisect_left(
        range(today, min(2 * guess - today + 30, LAST_DAY)), years, key=lambda day: surface.locate(day).years
    )
