"""One suite for every distribution."""

import pickle

import mpmath as mp
import numpy as np
import pytest
from formulas import DENSITIES, density
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats
from support import FAMILIES, OWN, distribution, example

import lindreg
from lindreg import distributions
from lindreg._families.registry import BUILT_IN as DECLARED
from lindreg._math import log_gamma

each = pytest.mark.parametrize("name", OWN)


def test_every_declared_family_is_exported_and_has_a_formula():
    assert set(DECLARED) - {"RoystonParmar"} == set(FAMILIES) == set(DENSITIES)
    assert {distribution(name) for name in OWN} == {
        getattr(distributions, n) for n in distributions.__all__
    }


@each
def test_density_is_the_formula(name):
    times = example(name).ppf([1e-12, 0.01, 0.5, 0.99, 1 - 1e-9])
    expected = [float(mp.log(density(name, t))) for t in times]
    assert_allclose(example(name).logpdf(times), expected, rtol=1e-11, atol=1e-12)


@each
def test_tails_moments_and_entropy_are_integrals_of_the_density(name):
    dist = example(name)
    cuts = np.log(np.r_[dist.ppf([1e-25, 1e-9, 0.01, 0.5]), dist.isf([0.01, 1e-9, 1e-30])])

    def pieces(factor):
        def integrand(u):
            return factor(np.exp(u)) * dist.pdf(np.exp(u)) * np.exp(u)

        return integrate.tanhsinh(integrand, cuts[:-1], cuts[1:], rtol=1e-12).integral

    mass = pieces(np.ones_like)
    assert mass.sum() == pytest.approx(1, abs=1e-10)
    assert_allclose(dist.cdf(np.exp(cuts[1:])), mass.cumsum(), rtol=1e-9)
    assert_allclose(dist.sf(np.exp(cuts[:-1])), mass[::-1].cumsum()[::-1], rtol=1e-9)
    for order in (1, 3):
        # InverseLindley's survival falls like 1 / t.
        expected = np.inf if name == "InverseLindley" else pieces(lambda t, k=order: t**k).sum()
        assert dist.moment(order) == pytest.approx(expected, rel=1e-9)
    assert dist.entropy() == pytest.approx(-pieces(dist.logpdf).sum(), rel=1e-9)


@each
def test_quantiles_invert_the_tails(name):
    dist = example(name)
    for p in (np.array([1e-100, 1e-15, 1e-3, 0.4, 0.5, 0.9]), np.linspace(1e-5, 0.99, 20_000)):
        assert_allclose(dist.cdf(dist.ppf(p)), p, rtol=1e-10)
        assert_allclose(dist.sf(dist.isf(p)), p, rtol=1e-10)


@each
def test_draws_follow_the_cdf(name):
    dist = example(name)
    draws = dist.rvs(20_000, random_state=1)
    assert stats.kstest(draws, dist.cdf).pvalue > 0.001
    assert np.array_equal(draws, dist.rvs(20_000, random_state=1))
    assert np.ndim(dist.rvs(random_state=np.random.default_rng(1))) == 0


@each
def test_broadcasting_and_bad_parameters(name):
    dist, parameters = distribution(name), DENSITIES[name][1]
    first = next(iter(parameters))
    values = parameters[first] * np.array([0.7, 1.0, 1.6])
    x = np.array([[0.2], [0.6]])
    for method in (dist.logpdf, dist.logsf, dist.cdf, dist.ppf):
        one_by_one = [method(x[:, 0], **{**parameters, first: v}) for v in values]
        assert_allclose(
            method(x, **{**parameters, first: values}), np.transpose(one_by_one), rtol=1e-10
        )
        assert np.isnan(method(0.5, **{**parameters, first: [-1.0, np.nan]})).all()
    means = [dist.mean(**{**parameters, first: v}) for v in values]
    assert_allclose(dist.mean(**{**parameters, first: values}), means, rtol=1e-10)
    assert dist.rvs(**{**parameters, first: values}, size=(2, 3), random_state=0).shape == (2, 3)
    with pytest.raises(ValueError, match="Domain error"):
        dist.rvs(**{**parameters, first: -1.0})
    frozen = pickle.loads(pickle.dumps(example(name)))
    assert_allclose(frozen.cdf([-1, 0, 1, np.inf]), [0, 0, example(name).cdf(1), 1])
    assert_allclose(frozen.pdf([-1, np.inf]), 0)


@each
@given(data=st.data())
def test_wide_parameter_ranges_give_no_nan(name, data):
    parameters = {k: 10 ** data.draw(st.floats(-2, 2), label=k) for k in DENSITIES[name][1]}
    if "p" in parameters:
        parameters["p"] = 1 - parameters["p"]
    dist, times = (
        distribution(name)(**parameters),
        10.0 ** np.array([-300, -30, -3, 0, 1, 3, 30, 300]),
    )
    below, above = dist.logcdf(times), dist.logsf(times)
    assert not np.isnan([dist.logpdf(times), below, above]).any()
    assert_allclose(np.exp(below) + np.exp(above), 1, atol=1e-9)
    assert (np.diff(dist.cdf(times)) >= -1e-12).all()
    p = np.array([1e-6, 0.3, 0.8, 1 - 1e-6])
    quantiles = dist.ppf(p)
    assert not np.isnan(quantiles).any()
    usable = (quantiles > 1e-250) & (quantiles < 1e250)
    assert_allclose(dist.cdf(quantiles[usable]), p[usable], rtol=1e-6)


WITHIN = {
    ("LGSE", "LED"): lambda a, theta: {"a": a, "b": 1, "c": 1, "theta": theta},
    ("LGSE", "PowerLindley"): lambda b, theta: {"a": 1, "b": b, "c": 1, "theta": theta},
    ("LGSE", "Weibull"): lambda sigma, c: {
        "a": sigma * 1e12 ** (1 / c),
        "b": c,
        "c": 1,
        "theta": 1e12,
    },
    ("LEP", "Weibull"): lambda sigma, c: {
        "alpha": c,
        "lam": 1e-12 ** (1 / c) / sigma,
        "theta": 1e12,
    },
    ("AGLD", "Suja"): lambda theta: {"theta": theta, "alpha": 6, "k": 4},
    ("AGLD", "Pranav"): lambda theta: {"theta": theta, "alpha": 2 / theta, "k": 3},
    ("AGLD", "Exponential"): lambda theta: {"theta": theta, "alpha": 0, "k": 3},
    ("LGLW", "GeneralizedGamma"): lambda sigma, c, s: {
        "alpha": s,
        "beta": 0,
        "theta": 1,
        "gamma": sigma,
        "c": c,
    },
}


@pytest.mark.parametrize(("parent", "child"), WITHIN)
def test_submodels_in_the_papers_parameters(parent, child):
    times = example(child).ppf([0.001, 0.3, 0.9, 0.9999])
    within = distribution(parent)(**WITHIN[parent, child](**DENSITIES[child][1]))
    assert_allclose(within.logpdf(times), example(child).logpdf(times), rtol=1e-9)


@pytest.mark.parametrize(
    ("parent", "child"),
    [
        (name, child.__name__)
        for name in FAMILIES
        for child in DECLARED[name].family.nested_models
        if child.__name__ in FAMILIES
    ],
)
def test_each_declared_submodel_is_a_member_of_its_parent(parent, child):
    """Fitted to the child's whole population, the parent has the child's density."""
    u = np.linspace(*np.log([example(child).ppf(1e-13), example(child).isf(1e-13)]), 600)
    times = np.exp(u)
    weights = 1000 * example(child).pdf(times) * times * (u[1] - u[0])
    step = DECLARED[parent].family.nested_models[DECLARED[child]]
    fit = getattr(lindreg, parent)(times, freq_weights=weights, fixed=step.fixed).fit()
    assert fit.llf == pytest.approx(weights @ example(child).logpdf(times), abs=1e-5)
    if step.fixed and step.exact:
        assert len(fit.params) == getattr(lindreg, child)(times).nparams


def test_density_at_zero():
    assert distributions.lindley.pdf(0, 2.0) == pytest.approx(4 / 3, rel=1e-12)
    assert_allclose(distributions.power_lindley.pdf(0, [0.9, 1, 1.1], 2.0), [np.inf, 4 / 3, 0])
    assert distributions.agld.pdf(0, 2.0, 1.0, 0.01) == pytest.approx(
        float(density("AGLD", 0, {"theta": 2, "alpha": 1, "k": 0.01}))
    )


@pytest.mark.parametrize("q", [0.01, 0.02, 0.04, 0.5, 3.0, 200.0])
def test_incomplete_gamma_far_into_both_tails(q):
    x = (
        np.array([-60, -8, -0.3, 0, 0.4, 6, 45])
        / max(q, 1)
        * (1 if q < 1 else np.array([40, 9, 1, 1, 1, 1, 0.4]))
    )
    a = mp.mpf(q) ** -2
    for upper in (True, False):
        with np.errstate(all="ignore"):
            ours = log_gamma.log_tail(x, q, upper)
        for value, at in zip(ours, x, strict=True):
            if (at > 0) == upper:
                z = a * mp.exp(q * mp.mpf(at))
                series = mp.hyp1f1(1, a + 1, z, maxterms=10**6) / a if not upper else None
                tail = (
                    mp.gammainc(a, z, regularized=True)
                    if upper
                    else series * mp.exp(a * mp.log(z) - z - mp.loggamma(a))
                )
                assert value == pytest.approx(float(mp.log(tail)), rel=1e-11, abs=1e-13)


@each
def test_fit_beats_the_truth_and_returns_usable_parameters(name):
    dist, truth = distribution(name), example(name)
    draws = truth.rvs(3000, random_state=3)
    limit = truth.ppf(0.9)
    data = stats.CensoredData.right_censored(np.minimum(draws, limit), draws > limit)

    def loglike(frozen):
        return frozen.logpdf(draws[draws <= limit]).sum() + (draws > limit).sum() * frozen.logsf(
            limit
        )

    assert 0 < loglike(dist(*dist.fit(data))) - loglike(truth) < 8


def test_fit_with_all_kinds_of_censoring_matches_scipy():
    data = stats.CensoredData(
        [0.5, 1.2, 2.0, 3.1], left=[0.7], right=[2.5, 4], interval=[[1, 2], [2, 6]]
    )
    generic = stats.rv_continuous.fit(distributions.lindley, data, 1.0, floc=0, fscale=1)
    assert_allclose(distributions.lindley.fit(data), generic, rtol=1e-3)


def test_fit_holds_shapes_and_steps_in_from_a_limit():
    times = lindreg.datasets.load("bladder").time
    estimates = distributions.lgse.fit(times)
    assert -2 * distributions.lgse.logpdf(times, *estimates).sum() == pytest.approx(
        822.7831, abs=1e-3
    )
    held = distributions.lgse.fit(times, fa=1, f1=1, fix_c=1, floc=0)
    assert_allclose(held, [1, 1, 1, 0.19604549, 0, 1], rtol=1e-6)
    with pytest.warns(UserWarning, match="generalized gamma limit"):
        assert np.isfinite(distributions.lep.logpdf(times, *distributions.lep.fit(times))).all()
    with pytest.raises(TypeError, match="ftheat"):
        distributions.lgse.fit(times, ftheat=1)
    with pytest.raises(ValueError, match="negative"):
        distributions.lgse.fit([-1.0, 2, 3, 4, 5])
