"""The log-likelihood and its derivatives, for every family and every kind of row."""

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from formulas import DENSITIES, density
from numpy.testing import assert_allclose
from support import FAMILIES, assert_same_fit, example, fitted, jacobian, model, study

import lindreg

each = pytest.mark.parametrize("name", FAMILIES)


def mixed_study(name, n=60):
    """Exact, right-, left- and interval-censored rows, some narrow, with entry and weights."""
    data, rng = study(name, n, seed=5), np.random.default_rng(5)
    kind = np.arange(n) % 5
    upper = data.time * np.array([1, np.inf, 1, 1.8, 1 + 1e-7])[kind]
    return data.assign(
        time=data.time.where(kind != 2, 0),
        upper=upper,
        entry=data.time * rng.choice([0, 0.4], n),
        w=rng.integers(1, 4, n),
        o=rng.normal(0, 0.1, n),
    )


def assert_derivatives(m, params, inward=None):
    score, hessian = m.score(params), m.hessian(params)
    assert_allclose(m.loglikeobs(params).sum(), m.loglike(params), rtol=1e-12)
    assert_allclose(m.score_obs(params).sum(axis=0), score, rtol=1e-9, atol=1e-9)
    assert_allclose(
        m.score_obs(params), jacobian(m.loglikeobs, params, inward=inward), rtol=2e-5, atol=2e-5
    )
    # Differences of a score that has differences of its own need a longer step.
    numeric = jacobian(m.score, params, step=1e-4, inward=inward)
    sizes = np.sqrt(np.abs(hessian.diagonal()) + 1)
    assert np.abs((hessian - numeric) / np.outer(sizes, sizes)).max() < (2e-3 if inward else 1e-4)


def truth(name):
    """Return params for the example, with slopes."""
    fixed = DENSITIES[name][1]
    family = getattr(lindreg, name).family
    values = {
        p.name: p.link(fixed[p.name.replace("lambda", "lam")]) for p in family.paper_parameters
    }
    location, *shapes = family.from_paper(values)
    shapes = [1 / (1 + np.exp(-s.value)) if hasattr(s, "value") else s for s in shapes]
    return np.array([location] * bool(family.scale) + [-0.3, 0.4, *shapes], float)


@each
def test_derivatives(name):
    m = model(name, mixed_study(name), upper="upper", entry="entry", freq_weights="w", offset="o")
    assert_derivatives(m, truth(name))


EDGES = [
    (name, c.label, end)
    for name in FAMILIES
    for c in getattr(lindreg, name).family.coordinates
    for end in c.domain
    if np.isfinite(end)
]


@pytest.mark.parametrize(("name", "label", "end"), EDGES)
def test_derivatives_on_the_edges(name, label, end):
    data = mixed_study(name)
    # On an edge the score of a very early time is too steep for differences to follow.
    m = model(name, data[data.upper > example(name).ppf(0.25)], upper="upper", entry="entry")
    params, j = truth(name), m.exog_names.index(label)
    params[j] = end
    assert_derivatives(m, params, inward={j: -1 if end else 1})


@pytest.mark.parametrize("name", [n for n in FAMILIES if n != "Exponential"])
def test_derivatives_with_every_shape_regressed(name):
    coordinates = getattr(lindreg, name).family.coordinates
    m = model(
        name,
        mixed_study(name),
        upper="upper",
        entry="entry",
        ancillary={c.name: "~ x" for c in coordinates},
    )
    own = truth(name)
    shapes = [[c.link(x), 0.1] for c, x in zip(coordinates, own[-len(coordinates) :], strict=True)]
    assert_derivatives(m, np.r_[own[: -len(coordinates)], np.ravel(shapes)])


@each
def test_each_kind_of_row_against_the_formula(name):
    dist = example(name)
    early, middle, late = dist.ppf(1e-14), dist.median(), dist.isf(1e-25)
    rows = [
        (middle, middle),
        (late, late),
        (early, 3 * early),
        (middle, middle * (1 + 1e-12)),
        (middle, middle * 1.02),
        (0.7 * middle, 1.5 * middle),
        (late, late * (1 + 1e-9)),
        (late, late * 1.01),
    ]
    lower, upper = np.transpose(rows)
    params = np.delete(truth(name), np.array([0, 1]) + bool(getattr(lindreg, name).family.scale))
    # Gauss's rule in log time; the formulas are evaluated in many digits.
    nodes, weights = np.polynomial.legendre.leggauss(24)
    expected = []
    for a, b in rows:
        half = mp.log(mp.mpf(b) / a) / 2
        times = [a * mp.exp(half * (1 + x)) for x in nodes]
        mass = half * mp.fdot(weights, [t * density(name, t) for t in times])
        expected.append(mp.log(density(name, a) if a == b else mass))
    ours = getattr(lindreg, name)(lower, upper=upper).loglikeobs(params)
    assert_allclose(ours, np.array(expected, float), rtol=1e-10)


@each
def test_weights_equal_repeated_rows(name):
    data = fitted(name)[0].assign(w=np.random.default_rng(1).integers(0, 4, 250))
    weighted, repeated = (
        model(name, data, freq_weights="w").fit(),
        model(name, data.loc[data.index.repeat(data.w)]).fit(),
    )
    assert_same_fit(weighted, repeated, 1e-3)
    assert_allclose(
        [weighted.bic, weighted.aicc, weighted.n_events],
        [repeated.bic, repeated.aicc, repeated.n_events],
    )


@each
def test_splitting_follow_up_changes_nothing(name):
    data, whole = fitted(name)
    cut = data.time * np.random.default_rng(2).uniform(0.1, 0.9, len(data))
    split = pd.concat([data.assign(entry=0.0, time=cut, status=0), data.assign(entry=cut)])
    assert_same_fit(whole, model(name, split, entry="entry").fit(), 1e-3)


@each
def test_shrinking_intervals_tend_to_exact_times(name):
    data, exact = fitted(name)
    upper = (data.time * (1 + 1e-9)).where(data.status == 1, np.inf)
    narrow = model(name, data, upper=upper).fit()
    widths = np.log((upper - data.time)[data.status == 1]).sum()
    assert narrow.llf - widths == pytest.approx(exact.llf, abs=1e-4)
    assert_allclose(
        narrow.params[["x", "group[T.b]"]], exact.params[["x", "group[T.b]"]], atol=1e-4
    )


def test_left_censoring_after_entry_is_an_interval():
    data = mixed_study("LGSE")
    m, params = model("LGSE", data, upper="upper", entry="entry"), truth("LGSE")

    def survival(times):
        return m.predict(params, data, "survival", times=times.clip(upper=1e300), given="entry")

    censored = data.time != data.upper
    expected = np.log(
        (survival(data.time) - survival(data.upper))[censored & (data.index % 5 != 4)]
    )
    assert_allclose(m.loglikeobs(params)[expected.index], expected, rtol=1e-9, atol=1e-15)


def test_params_are_checked():
    m = model("LGSE", study("LGSE"))
    assert m.loglike([0, 0, 0, 0, 1.1]) == -np.inf
    with pytest.raises(ValueError, match="weight must lie"):
        m.score([0, 0, 0, 0, 1.1])
    with pytest.raises(ValueError, match="5 finite numbers"):
        m.loglike([0, 0])
