"""The shortcuts for many rows give what the long way gives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from lindreg._laws.mixture import GapLaw
from lindreg._likelihood.tape import _cross
from lindreg._math import jet, log_gamma
from lindreg._math.special import mixture_partials
from lindreg._math.tables import tabulated


@pytest.mark.parametrize("upper", [True, False])
@pytest.mark.parametrize("q", [0.05, 0.4, 1.0, 3.0, 20.0])
def test_a_tabulated_gamma_tail_equals_scipys(q, upper):
    def exact(x, q):
        law = stats.loggamma(q**-2)
        return (law.logsf if upper else law.logcdf)(q * x - 2 * np.log(q))

    log_z = np.random.default_rng(0).uniform(-6, 2.5, 5000) * min(q, 1) + np.log1p(q**-2)
    x = (log_z + 2 * np.log(q)) / q
    value, slope, _ = log_gamma.tail_in_shape(x, jet.variable(np.float64(q), 0), upper)
    assert_allclose(value, exact(x, q), rtol=1e-11, atol=1e-12)
    step = 1e-4 * (1 + q)
    assert_allclose(slope, (exact(x, q + step) - exact(x, q - step)) / (2 * step), 1e-7, 1e-8)


def test_a_table_is_used_where_it_pays_and_does_not_depend_on_the_other_points():
    sizes = []

    def function(x):
        sizes.append(len(x))
        return [np.sin(x)]

    x = np.random.default_rng(0).normal(size=4000)
    (all_points,), (half,) = (tabulated(function, own, 1 / 32) for own in (x, x[:2000]))
    assert max(sizes) < 300
    assert_allclose(all_points, np.sin(x), atol=1e-14)
    assert_allclose(half, all_points[:2000], rtol=0, atol=1e-15)


@pytest.mark.parametrize("odd", [1e9, -np.inf, np.nan, 1e-3])
def test_a_table_gives_way_to_outliers_and_to_poles(odd):
    x = np.append(np.linspace(1, 2, 1000), odd)
    with np.errstate(all="ignore"):
        assert_array_equal(tabulated(lambda x: [np.log(x)], x, 1 / 32)[0], np.log(x))


def test_a_formula_has_the_same_derivatives_through_one_variable():
    a, b, c = (jet.variable(x, i) for i, x in enumerate([np.array([0.3, -1.0]), 0.7, 1.9]))

    def formula(x):
        return jet.log1p(jet.exp(x * c)) * b - x * x

    x = (1.5 - a) * jet.exp(b)
    short, long = jet.through(formula, x), formula(x)
    assert_array_equal(short.value, long.value)
    for found, expected in ((short.first, long.first), (short.second, long.second)):
        assert found.keys() == expected.keys()
        for key in expected:
            assert_allclose(found[key], expected[key], rtol=1e-13)


@pytest.mark.parametrize("weight", [0.0, 1e-9, 0.3, 1 - 1e-9])
def test_a_mixtures_partials_do_not_depend_on_whether_another_row_could_overflow(weight):
    a, b = np.random.default_rng(0).normal(0, 20, (2, 200))
    with np.errstate(divide="ignore"):
        tame = mixture_partials(weight, 1 - weight, a, b)
        wild = mixture_partials(weight, 1 - weight, np.append(a, -900.0), np.append(b, 0.0))
    for found, expected in zip(tame, wild, strict=True):
        assert_allclose(found, expected[:-1], rtol=1e-12, atol=1e-13)


@pytest.mark.parametrize("k", [0.3, 299.0, 301.0])
def test_both_formulas_of_the_gamma_component_equal_scipys(k):
    law = stats.loggamma(k + 1)
    v = law.ppf([1e-6, 0.1, 0.5, 0.9, 1 - 1e-6])
    with np.errstate(divide="ignore"):
        found = GapLaw(0.0, 0.0, k, 1.0, 0.0).standard_logpdf(v)
    assert_allclose(found, law.logpdf(v), rtol=0, atol=2e-12)


@pytest.mark.parametrize("columns", [1, 11, 30])
def test_a_long_weighted_cross_product(columns):
    rng = np.random.default_rng(0)
    z, d = rng.normal(size=(columns, 3000)), rng.normal(size=3000)
    assert_allclose(_cross(z, d, z), np.einsum("in,n,jn->ij", z, d, z), atol=1e-11)
