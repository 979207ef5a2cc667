"""The Kalman filter against the joint normal density, and estimates against the parameters of simulated yields."""

import numpy as np
import pytest
import QuantLib as ql
from scipy import stats

from riskwire.pricing.analytics.estimation.kalman import YieldHistory, run_filter
from riskwire.pricing.analytics.estimation.likelihood import estimate_factors
from riskwire.pricing.analytics.estimation.par_yields import zero_rates

TERMS = np.array([0.25, 1, 2, 5, 10, 30])
CASES = {
    1: ([0.08], [0.009], []),
    2: ([0.03, 0.5], [0.01, 0.008], [-0.7]),
    3: ([0.02, 0.3, 1.5], [0.009, 0.012, 0.01], [-0.5, 0.2, -0.6]),
}


def covariance_of(vols, correlations):
    upper = np.zeros((len(vols), len(vols)))
    upper[np.triu_indices(len(vols), 1)] = correlations
    return (np.eye(len(vols)) + upper + upper.T) * np.outer(vols, vols)


def loadings_of(reversions, terms=TERMS):
    return -np.expm1(-np.outer(terms, reversions)) / np.outer(terms, reversions)


def simulated(reversions, vols, correlations, weeks, seed, noise=2e-4):
    """By daily Euler steps, with a risk premium. A twentieth of the rates are missing."""
    random, path = np.random.default_rng(seed), np.zeros((7 * weeks, len(vols)))
    shocks = random.multivariate_normal(np.array(vols) * 0.2 / 365, covariance_of(vols, correlations) / 365, len(path))
    for day in range(1, len(path)):
        path[day] = path[day - 1] * (1 - np.array(reversions) / 365) + shocks[day]
    rates = 0.03 + 0.004 * np.log(TERMS) + path[::7] @ loadings_of(reversions).T
    rates += random.normal(0, noise, rates.shape)
    rates[random.random(rates.shape) < 0.05] = np.nan
    return YieldHistory(np.arange(weeks) * 7 / 365, TERMS, rates)


def test_the_likelihood_is_the_joint_normal_density_at_its_best_constants():
    reversions, vols, correlations = map(np.array, CASES[2])
    history = simulated(*CASES[2], 12, 1)._replace(times=np.cumsum([0, 1, 3, 7, 7, 30, 1, 1, 90, 7, 7, 2]) / 365)
    covariance, both, loadings = (
        covariance_of(vols, correlations),
        np.add.outer(reversions, reversions),
        loadings_of(reversions),
    )

    def between(early, late):
        variance = 0.01 * np.eye(2) * np.exp(-both * early) - covariance * np.expm1(-both * early) / both
        return loadings @ (variance * np.exp(-reversions * (late - early))) @ loadings.T

    joint = np.block([[between(s, t) if s <= t else between(t, s).T for t in history.times] for s in history.times])
    known = ~np.isnan(history.zero_rates.ravel())
    joint = (joint + 3e-4**2 * np.eye(len(joint)))[np.ix_(known, known)]
    rates, design = history.zero_rates.ravel()[known], np.tile(np.eye(len(TERMS)), (12, 1))[known]
    weighted = np.linalg.solve(joint, design)
    mean = design @ np.linalg.solve(design.T @ weighted, weighted.T @ rates)
    found = run_filter(history, reversions, covariance, 3e-4).log_likelihoods.sum()
    assert not known.all() and found == pytest.approx(stats.multivariate_normal(mean, joint).logpdf(rates), abs=1e-5)


@pytest.mark.parametrize("count", [1, 2, pytest.param(3, marks=pytest.mark.slow)])
def test_the_parameters_of_simulated_yields_are_recovered(count):
    found, truth = estimate_factors(simulated(*CASES[count], 520, count), count), np.hstack([*CASES[count], 2e-4])
    errors = np.hstack(found.standard_errors)
    assert not found.warnings and (np.abs(np.hstack(found.parameters) - truth) < 3 * errors).all()
    assert (errors < np.hstack([0.05 * truth[: 2 * count], [0.06] * len(CASES[count][2]), 1e-5])).all()
    assert found.fit_error < 2e-4


@pytest.mark.slow
def test_standard_errors_are_the_spread_of_estimates_over_histories():
    found = [estimate_factors(simulated(*CASES[2], 260, seed), 2) for seed in range(30)]
    values, errors = (np.array([np.hstack(one[part]) for one in found]) for part in (0, 1))
    # Each history has its own errors: one whose factors wander far says more of their mean reversions.
    scores = (values - np.hstack([*CASES[2], 2e-4])) / errors
    assert scores.std(axis=0) == pytest.approx(1, abs=0.45) and np.abs(scores.mean(axis=0)).max() < 0.6


def test_a_mean_reversion_beyond_its_bound_is_said():
    found = estimate_factors(simulated([2.0], [0.01], [], 100, 1), 1)
    assert found.standard_errors is None and "bound of 1" in found.warnings[0]


def test_a_factor_too_many_is_said():
    assert estimate_factors(simulated(*CASES[1], 100, 1), 2).warnings


def test_zero_rates_are_quantlibs_from_par_bonds():
    months, yields = [3, 6, 12, 15, 24, 60, 120, 360], [0.05, 0.049, 0.046, 0.045, 0.041, 0.04, 0.043, 0.047]
    today, count = ql.Date(15, 1, 2026), ql.Thirty360(ql.Thirty360.BondBasis)
    table = np.array([yields, yields])
    table[1, 5] = np.nan
    for row, zeros in zip(table, zero_rates(table, np.array(months) / 12, 2), strict=True):
        known = ~np.isnan(row)
        ends = [today + ql.Period(int(term), ql.Months) for term in np.array(months)[known]]
        with ql.SavedSettings():
            ql.Settings.instance().evaluationDate = today
            schedules = [ql.MakeSchedule(today, end, ql.Period("6M"), backwards=True) for end in ends]
            bonds = [
                ql.FixedRateBondHelper(ql.makeQuoteHandle(100), 0, 100, schedule, [rate], count, ql.Unadjusted)
                for schedule, rate in zip(schedules, row[known], strict=True)
            ]
            curve = ql.PiecewiseLogLinearDiscount(today, bonds, count)
            expected = [curve.zeroRate(end, count, ql.Continuous).rate() for end in ends]
        assert zeros[known] == pytest.approx(expected, abs=1e-10) and np.isnan(zeros[~known]).all()
