"""riskwire estimate."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from ...market_data.dates.days import DAY_COUNT, date_of
from ...market_data.problems import InputError, Problem, printable, quoted
from ...market_data.readers.cells import Notation, parse_day
from ...pricing.analytics.estimation.kalman import YieldHistory
from ...pricing.analytics.estimation.likelihood import FactorParameters, estimate_factors
from ...pricing.analytics.estimation.par_yields import zero_rates
from ..desk.scenarios.yield_files import Yields, read_yields
from . import tables

_LEAST_USUAL_VOL = 5e-4
_LARGEST_CORRELATION = 0.999999  # so that rounding leaves it a correlation


def load_yields(
    path: Path, notation: Notation, unit: str, columns: str, dates: Sequence[str | None], step_days: int
) -> tuple[Yields, list[Problem]]:
    first, last = (parse_day(text, notation.day_first) if text else None for text in dates)
    patterns = [part.strip() for part in columns.split(",") if part.strip()]
    return read_yields(path, notation, unit, patterns, (first or 0, last or DAY_COUNT), step_days)


def show_estimate(
    name: str, yields: Yields, problems: list[Problem], currency: str, count: int, coupons: int | None, as_json: bool
) -> None:
    """With no `coupons`, the yields are zero rates."""
    if not re.fullmatch("[A-Z]{3}", currency):
        raise InputError(f"--currency: {quoted(currency)} is not a currency such as USD")
    zeros = zero_rates(yields.levels, yields.terms, coupons) if coupons else yields.levels
    for day in yields.days[(np.isnan(zeros) != np.isnan(yields.levels)).any(axis=1)][:1].tolist():
        raise InputError(f"{name}: no discount factors give the par yields of {date_of(day)}")
    try:
        found = estimate_factors(YieldHistory(yields.days / 365, yields.terms, zeros), count)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    warnings = list(found.warnings)
    if found.parameters.volatilities.max() < _LEAST_USUAL_VOL:
        warnings.append("the volatility is under 5 bp a year. Check --unit: a cell with its own % needs none")
    problems = problems + [Problem("warning", name, cause) for cause in warnings]
    result = {
        "currency": currency,
        "factors": count,
        "from": str(date_of(int(yields.days[0]))),
        "to": str(date_of(int(yields.days[-1]))),
        "dates": len(yields.days),
        **_listed(found.parameters),
        "standard_errors": _listed(found.standard_errors) if found.standard_errors else None,
        "log_likelihood": found.log_likelihood,
        "fit_error": found.fit_error,
        "fit_error_by_term": dict(zip(yields.headings, found.fit_errors_by_term.tolist(), strict=True)),
        "warnings": [problem.cause for problem in problems],
    }
    print(orjson.dumps(result, option=orjson.OPT_INDENT_2).decode() if as_json else "\n".join(_as_toml(result)))
    tables.print_problems(tables.console(stderr=True), problems)


def _listed(parameters: FactorParameters) -> dict[str, Any]:
    return {name: np.asarray(values).tolist() for name, values in parameters._asdict().items()}


def _as_toml(result: dict[str, Any]) -> Iterable[str]:
    def line(setting: str, name: str) -> str:
        values = np.clip(result[name], -_LARGEST_CORRELATION, _LARGEST_CORRELATION if name == "correlations" else None)
        # Factors that nearly cancel need their digits.
        text = ", ".join(f"{value:.6g}" for value in values)
        errors = ", ".join(f"{error:.2g}" for error in (result["standard_errors"] or {}).get(name, ()))
        return f"{setting} = {text if result['factors'] == 1 else f'[{text}]'}" + (f"  # ± {errors}" if errors else "")

    currency, by_term = result["currency"], result["fit_error_by_term"]
    worst = max(by_term, key=by_term.get)
    dates = f"{result['dates']:,} dates, {result['from']} to {result['to']}"
    yield f"# From {len(by_term)} terms on {dates}. ± is a standard error."
    yield (
        f"# Zero rates are fitted within {1e4 * result['fit_error']:.1f} bp (root mean square); "
        f"the worst term, {printable(worst)}, within {1e4 * by_term[worst]:.1f} bp."
    )
    yield from (f"# Warning: {printable(cause)}" for cause in result["warnings"])
    if result["factors"] > 1:
        yield f"[gaussian.{currency}]"
        yield from (line(name, name) for name in ("mean_reversions", "volatilities", "correlations"))
        return
    yield "[volatility.mean_reversion_by_currency]"
    yield line(currency, "mean_reversions")
    yield f"\n[futures.{currency}]  # for their convexity. Options take their volatility from quotes"
    yield line("volatility", "volatilities")
    is_negative = result["mean_reversions"][0] < 0
    yield "mean_reversion = 0.0  # the least allowed" if is_negative else line("mean_reversion", "mean_reversions")
