import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from support import OWN, REFERENCE, distribution, example

from lindreg import properties as p
from lindreg.distributions import agld, lep, lglw, lgse, lindley

TABLE = pd.read_csv(REFERENCE / "properties.csv")
EXACT = ("logpdf", "logsf", "logcdf", "ppf")
QUANTITIES = {
    "mean": lambda d: d.mean(),
    "var": lambda d: d.var(),
    "skew": lambda d: d.stats("s"),
    "kurtosis": lambda d: d.stats("k"),
    "shannon": lambda d: d.entropy(),
    "interior_mode": lambda d: p.mode(d, interior=True),
    "renyi": p.renyi_entropy,
    "tsallis": p.tsallis_entropy,
    "mean_abs_dev_mean": p.mean_deviation,
    "mean_abs_dev_median": lambda d: p.mean_deviation(d, about="median"),
    "bowley": p.bowley_skewness,
    "moors": p.moors_kurtosis,
    "order_pdf_i2_n5": lambda d, t: p.order_statistic(d, 2, 5).pdf(t),
    "order_cdf_i2_n5": lambda d, t: p.order_statistic(d, 2, 5).cdf(t),
}


@pytest.mark.parametrize(
    "row", list(TABLE.itertuples()), ids=lambda r: f"{r.family}-{r.quantity}-{r.Index}"
)
def test_reference_value(row):
    dist = distribution(row.family)(**json.loads(row.params.replace("lambda", "lam")))
    args = [] if np.isnan(row.arg) else [row.arg]
    if row.quantity in EXACT:
        assert_allclose(getattr(dist, row.quantity)(*args), row.value, rtol=1e-10)
    else:
        function = QUANTITIES.get(row.quantity) or getattr(p, row.quantity)
        assert_allclose(function(dist, *args), row.value, rtol=1e-7)


def test_what_diverges_is_infinite():
    assert_allclose(p.mgf(lgse(1, [0.5, 0.999], 1, 2), 1e-3), np.inf)
    assert_allclose(p.mgf(agld(2, 1, 3), [2, 2.5]), np.inf)
    assert p.cgf(stats.lognorm(1), 0.01) == p.mgf(stats.gamma(2), 1) == np.inf
    assert p.mgf(stats.weibull_min(0.9), 0.01) == np.inf
    assert p.generalized_entropy(agld(2, 1, 3), -1) == np.inf
    assert p.generalized_entropy(lep(0.6, 2, 1.5), -1) == np.inf
    assert (
        p.renyi_entropy(lgse(1, 0.5, 1, 2), 2)
        == p.tsallis_entropy(lglw(0.2, 1, 1, 1, 1), 3)
        == -np.inf
    )
    assert (
        p.mean_residual_life(stats.fisk(0.9), 1)
        == p.mean_deviation(stats.fisk(0.9), "median")
        == np.inf
    )


def test_close_to_divergence_is_finite_and_right():
    theta, w, x = 2.0, 3 / 11, 1.999
    assert p.mgf(agld(theta, 1, 3), x) == pytest.approx(
        (1 - w) / (1 - x / theta) + w / (1 - x / theta) ** 4, rel=1e-8
    )
    c = 1.01
    expected = (special.gamma(1 - 1 / c) * special.gamma(1 + 1 / c) - 1) / 2
    assert p.generalized_entropy(stats.weibull_min(c), -1) == pytest.approx(expected, rel=1e-8)


def test_scipys_own_distributions():
    dist = stats.expon(scale=2)
    assert_allclose([p.gini(dist), p.bonferroni_index(dist)], [0.5, np.pi**2 / 6 - 1])
    assert_allclose(p.mean_residual_life(dist, [0, 3, 50]), 2)
    assert_allclose(p.mgf(dist, [-1, 0, 0.25]), [1 / 3, 1, 2])
    assert_allclose(p.lorenz(dist, [0, 0.5, 1, 2]), [0, 0.5 + 0.5 * np.log(0.5), 1, np.nan])
    assert_allclose(p.renyi_entropy(dist, [1, 2]), [1 + np.log(2), np.log(4)])
    assert_allclose([p.mode(dist), p.mode(stats.gamma(3))], [0, 2], rtol=1e-8)
    assert p.gini(stats.lognorm(0.8)) == pytest.approx(special.erf(0.4))
    assert_allclose(
        [p.gini(stats.uniform(1, 2)), p.mean_deviation(stats.uniform(1, 2))], [1 / 6, 0.5]
    )
    assert_allclose([p.coefficient_of_variation(dist), p.index_of_dispersion(dist)], [1, 2])


@pytest.mark.parametrize("name", OWN)
def test_identities(name):
    dist = example(name)
    t = dist.median()
    assert p.hazard(dist, t) == pytest.approx(p.reversed_hazard(dist, t))
    assert p.cumulative_hazard(dist, t) == pytest.approx(np.log(2))
    if name == "InverseLindley":
        assert (
            dist.mean() == p.mean_residual_life(dist, t) == p.generalized_entropy(dist, 2) == np.inf
        )
        return
    above = dist.mean() * (1 - p.lorenz(dist, 0.5))
    assert p.mean_residual_life(dist, t) == pytest.approx(2 * above - t, rel=1e-8)
    assert p.generalized_entropy(dist, 2) == pytest.approx(
        p.coefficient_of_variation(dist) ** 2 / 2, rel=1e-8
    )
    assert (p.cgf(dist, -1e-5) + p.cgf(dist, 0)) / -1e-5 == pytest.approx(dist.mean(), rel=1e-3)


def test_far_tail():
    t, theta = np.array([1e2, 1e4, 1e9, 1e15]), 2.0
    assert_allclose(
        p.hazard(lindley(theta), t), theta**2 * (1 + t) / (1 + theta + theta * t), rtol=1e-8
    )
    expected = (2 + theta + theta * t) / (theta * (1 + theta + theta * t))
    assert_allclose(p.mean_residual_life(lindley(theta), t), expected, rtol=1e-7)


def test_order_statistic_is_a_distribution():
    smallest = p.order_statistic(stats.expon(), 1, 4)
    assert_allclose(
        [smallest.mean(), smallest.median(), smallest.logsf(200)], [0.25, np.log(2) / 4, -800]
    )


def test_bad_arguments():
    assert np.isnan(p.gini(lindley(-1)))
    for call, error, text in [
        (lambda: p.gini(lindley), TypeError, "frozen"),
        (lambda: p.gini(stats.norm()), ValueError, "lifetime"),
        (lambda: p.mean_deviation(lindley(1), "mode"), ValueError, "about"),
        (lambda: p.renyi_entropy(lindley(1), -1), ValueError, "positive"),
        (lambda: p.order_statistic(lindley(1), 6, 5), ValueError, "1 <= i <= n"),
    ]:
        with pytest.raises(error, match=text):
            call()
