"""The families as the public API shows them, and simulated studies."""

import re
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from formulas import DENSITIES
from scipy import stats

import lindreg

REFERENCE = Path(__file__).parent / "reference"
MAIN = ["LGSE", "AGLD", "LEP", "LGLW"]
# A model joins every suite by being exported.
FAMILIES = [
    name
    for name in lindreg.__all__
    if getattr(getattr(lindreg, name), "family", None)
    and getattr(lindreg, name).__name__ == name
    and not getattr(lindreg, name).family.own_keywords
]
SCALED = [name for name in FAMILIES if getattr(lindreg, name).family.scale]

_IN_SCIPY = {
    "Exponential": lambda theta: stats.expon(scale=1 / theta),
    "Weibull": lambda sigma, c: stats.weibull_min(c, scale=sigma),
    "Gamma": lambda alpha, beta: stats.gamma(alpha, scale=1 / beta),
    "GeneralizedGamma": lambda sigma, c, s: stats.gengamma(s, c, scale=sigma),
    "LogNormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
}
OWN = [name for name in FAMILIES if name not in _IN_SCIPY]


def distribution(name):
    snake = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()
    return _IN_SCIPY.get(name) or getattr(lindreg.distributions, snake)


def example(name):
    return distribution(name)(**DENSITIES[name][1])


def study(name, n=250, seed=0):
    """Draw from a family's example, with centred covariates and about 30% censored."""
    rng = np.random.default_rng(seed)
    x, group = rng.normal(size=n), rng.permutation(np.arange(n) % 2)
    x -= x.mean()
    life = example(name).rvs(n, random_state=rng) * np.exp(0.5 * x - 0.4 * (group - 0.5))
    limit = rng.exponential(2.8 * life.mean(), n)
    columns = {"time": np.minimum(life, limit), "status": (life <= limit) * 1, "x": x}
    return pd.DataFrame({**columns, "group": np.array(["a", "b"])[group]})


def awkward_study(seed, n=120):
    """Draw from laws of which most are in none of the families."""
    rng = np.random.default_rng(seed)
    x, late = rng.normal(size=n), rng.random(n) < rng.uniform(0.2, 0.9)
    life = [
        rng.gamma(1 + late) ** rng.uniform(0.4, 2),
        rng.gamma(1 + 12 * late),
        rng.lognormal(size=n),
        np.where(late, 5 * rng.weibull(4, n), rng.weibull(0.7, n)),
        np.where(late, rng.weibull(1.2, n), 1e3),
    ][seed % 5] * np.exp(0.5 * x)
    limit = rng.uniform(0.5, 2, n) * min(np.quantile(life, 0.85), 20)
    return pd.DataFrame({"time": np.minimum(life, limit), "status": life <= limit, "x": x})


def model(name, data, formula="time ~ x + group", **keywords):
    keywords = keywords if "upper" in keywords else {"status": "status", **keywords}
    return getattr(lindreg, name).from_formula(formula, data, **keywords)


@cache
def fitted(name):
    """Return a study and its fit, which tests share and must not change."""
    data = study(name)
    return data, model(name, data).fit()


def assert_same_fit(a, b, tolerance=1e-4):
    """Estimates must agree to a small part of their errors, which flat ridges need."""
    np.testing.assert_allclose(a.llf, b.llf, rtol=1e-9, atol=1e-5)
    assert a.limit == b.limit
    known = a.bse.notna().to_numpy()
    if a.limit is None or "->" not in a.limit:
        gap = np.abs(a.params.to_numpy() - b.params.to_numpy())[known] / a.bse.to_numpy()[known]
        assert gap.max() < tolerance
        np.testing.assert_allclose(a.bse, b.bse, rtol=20 * tolerance)


def jacobian(function, x, step=1e-5, inward=None):
    """Differentiate to second order, from one side for the coordinates in `inward`."""
    columns = []
    for j, unit in enumerate(np.eye(len(x))):
        if sign := (inward or {}).get(j):
            h = 0.01 * sign * step
            near = [function(x + k * h * unit) for k in range(3)]
            columns.append((4 * near[1] - 3 * near[0] - near[2]) / (2 * h))
        else:
            columns.append((function(x + step * unit) - function(x - step * unit)) / (2 * step))
    return np.stack(columns, axis=-1)


def quietly(call):
    """Return a call's result, and the text of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
    return result, " ".join(str(w.message) for w in caught)


def llf_of_predictions(fit, data):
    """Recompute a right-censored log-likelihood from the density and the survival."""
    density, survival = (fit.predict(data, which, "time") for which in ("pdf", "survival"))
    return np.log(np.where(data.status, density, survival)).sum()


def assert_derivatives_at(m, params, tolerance=2e-5):
    """The scores and the Hessian are the slopes of the terms and of the gradient."""
    params = np.asarray(params, float)
    np.testing.assert_allclose(
        m.score_obs(params), jacobian(m.loglikeobs, params), tolerance, tolerance
    )
    hessian = m.hessian(params)
    sizes = np.sqrt(np.abs(hessian.diagonal()) + 1)
    assert np.abs((hessian - jacobian(m.score, params, 1e-4)) / np.outer(sizes, sizes)).max() < 1e-4
