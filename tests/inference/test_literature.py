"""Other estimators, progressive censoring and stress-strength."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import lindreg
from lindreg.datasets import load

TIMES = np.sort(load("relief").time.to_numpy())
I, N = np.arange(1, 21), 20  # noqa: E741
PLAIN = {
    "least_squares": lambda f: (f - I / (N + 1)) ** 2,
    "weighted_least_squares": lambda f: (f - I / (N + 1)) ** 2 / (I * (N - I + 1)),
    "cramer_von_mises": lambda f: (f - (I - 0.5) / N) ** 2,
    "anderson_darling": lambda f: -(2 * I - 1) * np.log(f * (1 - f[::-1])),
}


def minimum(loss):
    options = {"xatol": 1e-9, "fatol": 1e-14}
    return optimize.minimize(loss, [2.0, 2.5], method="Nelder-Mead", options=options).x


def estimates(fit):
    return fit.dist_params().estimate[["sigma", "c"]]


@pytest.mark.parametrize("criterion", PLAIN)
def test_criteria_against_a_plain_minimisation(criterion):
    right = minimum(lambda p: PLAIN[criterion](stats.weibull_min.cdf(TIMES, p[1], 0, p[0])).sum())
    assert_allclose(estimates(lindreg.Weibull(TIMES).fit_by(criterion)), right, 1e-5)
    with pytest.raises(ValueError, match="complete samples"):
        lindreg.Weibull(TIMES, status=TIMES < 3).fit_by(criterion)


def test_spacings_with_ties_is_scipys():
    right = minimum(lambda p: stats.weibull_min._penalized_nlpsf((p[1], 0, p[0]), TIMES))
    fit = lindreg.Weibull(TIMES).fit_by("spacings")
    assert_allclose(estimates(fit), right, 1e-5)
    assert fit.bse.isna().all()
    assert (fit.bootstrap(10, rng=0)[1] > 0).all()


def test_the_progressive_scheme_has_the_means_of_exponential_order_statistics():
    removals, rng = np.array([3, 0, 2, 1]), np.random.default_rng(0)
    fit, scheme = lindreg.Exponential(np.ones(10)).fit(), lindreg.Progressive(removals)
    tests = [fit.simulate(censoring=scheme, rng=rng) for _ in range(600)]
    failures = np.array([np.sort(own.time[own.status == 1]) for own in tests])
    at_risk = 10 - np.r_[0, (removals + 1).cumsum()[:-1]]
    assert_allclose(failures.mean(axis=0), (1 / at_risk).cumsum(), 4 / np.sqrt(600))
    assert tests[0].groupby("time").size().tolist() == (removals + 1).tolist()
    assert fit.simulate(censoring=lindreg.Progressive(removals, 0.1), rng=0).time.max() <= 0.1
    with pytest.raises(ValueError, match="10"):
        fit.simulate(pd.DataFrame(index=range(7)), censoring=scheme)


def test_estimators_side_by_side_on_the_same_samples():
    arguments = lindreg.XLindley, {"theta": 0.8}, None, 30, lindreg.Progressive([5] + [0] * 14)
    both = lindreg.simulation_study(*arguments, estimators=["ml", "spacings"], rng=0)
    assert_allclose(both.xs("ml", level="estimator"), lindreg.simulation_study(*arguments, rng=0))
    assert (both.bias.abs() < 0.1).all()


def test_stress_strength_of_exponentials():
    strength, stress = lindreg.Exponential(TIMES).fit(), lindreg.Exponential(TIMES[:12] / 2).fit()
    p = TIMES.mean() / (TIMES.mean() + TIMES[:12].mean() / 2)
    found = lindreg.stress_strength(strength, stress)
    assert_allclose(found[["estimate", "se"]], [p, p * (1 - p) * np.sqrt(1 / 20 + 1 / 12)], 1e-5)
    assert_allclose(lindreg.stress_strength(stats.expon(0, 3), stats.expon()).estimate, 0.75)
