"""Smooths, random intercepts, ridges and `auto_fit`."""

import io

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from support import MAIN, model, study

import lindreg
from lindreg.sklearn import LifetimeRegressor


def curved(n=400, seed=0):
    rng = np.random.default_rng(seed)
    x, z, site = rng.uniform(-2, 2, n), rng.normal(size=n), rng.integers(12, size=n)
    life = np.exp(np.sin(2 * x) + 0.3 * z + np.linspace(-0.6, 0.6, 12)[site]) * rng.weibull(2, n)
    limit = rng.exponential(4, n)
    return pd.DataFrame(
        {
            "time": np.minimum(life, limit),
            "status": life <= limit,
            "x": x,
            "z": z,
            "site": [f"s{k}" for k in site],
        }
    )


@pytest.mark.parametrize(
    ("name", "form"),
    [*((name, "aft") for name in MAIN), ("RoystonParmar", "probit"), ("LGSE", "ph")],
)
def test_a_curve_is_found_and_a_line_stays_one(name, form):
    fit = model(name, curved(), "time ~ s(x) + s(z) + re(site)", form=form).fit()
    assert fit.edf["s(x)"] > 5 > 2.5 > fit.edf["s(z)"]
    assert_allclose(fit.aic, 2 * fit.df_modelwc - 2 * fit.llf)
    grid = np.linspace(-1.8, 1.8, 20)
    found = np.log(fit.predict({"x": grid, "z": 0, "site": "new"}, "median"))
    assert np.std(found - np.sin(2 * grid)) < 0.1
    assert str(fit.summary()).count("s(x)") == 1


def test_a_smooth_is_straight_beyond_the_data_and_saves():
    fit = model(
        "Weibull", curved(), "time ~ s(x, by=site) + site", ancillary={"power": "~ s(z, df=4)"}
    ).fit()
    rows = pd.DataFrame({"x": [3.0, 4, 5], "site": "s1", "z": 0.0})
    assert_allclose(np.diff(fit.predict(rows, "linear"), 2), 0, 0, 1e-9)
    fit.save(file := io.BytesIO())
    twin = lindreg.load(io.BytesIO(file.getvalue()))
    assert str(twin.summary()) == str(fit.summary())
    assert twin.get_prediction(rows, "median").se.equals(fit.get_prediction(rows, "median").se)


def test_the_ridge_maximises_the_marginal_likelihood_of_a_normal_model():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(60, 8))
    y = x @ rng.normal(0, 0.3, 8) + rng.normal(size=60)
    data = pd.DataFrame(x).add_prefix("x").assign(time=np.exp(y))
    fit = lindreg.LogNormal.from_formula("time ~ .", data, fixed={"sigma": 1}).fit_regularized(
        "auto"
    )
    z = (x - x.mean(axis=0)) / x.std(axis=0)

    def loss(log_alpha):
        variance = np.eye(60) + z @ z.T / np.exp(log_alpha)
        return np.linalg.slogdet(variance)[1] + (y - y.mean()) @ np.linalg.solve(
            variance, y - y.mean()
        )

    assert_allclose(fit.alpha, np.exp(optimize.minimize_scalar(loss, (0, 4)).x), 0.02)
    assert_allclose(
        fit.df_model, np.trace(z @ np.linalg.solve(z.T @ z + fit.alpha * np.eye(8), z.T))
    )


def test_a_huge_ridge_counts_as_the_null_model():
    fit = model("Weibull", study("Weibull")).fit_regularized(1e8)
    assert_allclose(fit.aic, model("Weibull", study("Weibull"), "time ~ 1").fit().aic, 1e-6)


def test_smooths_on_dask():
    near, far = (
        model("Weibull", d, "time ~ s(x) + re(site)").fit()
        for d in (curved(), dd.from_pandas(curved(), 3))
    )
    assert_allclose(far.edf, near.edf, 1e-3)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("s(site)", "needs numbers"),
        ("s(status * 1)", "2 distinct values"),
        ("s(x):z", "terms of their own"),
    ],
)
def test_bad_smooths(term, message):
    with pytest.raises(ValueError, match=message):
        model("Weibull", curved(), f"time ~ {term}")


def test_a_users_own_s_and_re_keep_their_meaning():
    def s(x):
        return 2 * x

    fit = lindreg.Weibull.from_formula("time ~ s(x) + re", curved().assign(re=lambda d: d.z)).fit()
    assert_allclose(fit.llf, lindreg.Weibull.from_formula("time ~ x + z", curved()).fit().llf)


def test_auto_fit_finds_a_curve_and_leaves_out_what_is_useless():
    data, unseen = curved().assign(one=1, name=lambda d: "p" + d.index.astype(str)), curved(seed=1)
    fit = lindreg.auto_fit("time ~ .", data, status="status")
    assert fit.terms.tolist() == [
        "smooth",
        "smooth",
        "levels",
        "left out: constant",
        "left out: an identifier",
    ]
    plain = model("Weibull", data, "time ~ x + z + site").fit()
    assert fit.evaluate(unseen)["llf"] > plain.evaluate(unseen)["llf"] + 100
    fit.save(file := io.BytesIO())
    assert (
        lindreg.load(io.BytesIO(file.getvalue()))
        .predict(unseen, "median")
        .equals(fit.predict(unseen, "median"))
    )


def test_auto_fit_with_more_columns_than_rows():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 1)) + rng.normal(size=(400, 70))
    data = (
        pd.DataFrame(x).add_prefix("x").assign(time=np.exp(x.mean(axis=1)) * rng.weibull(1.5, 400))
    )
    assert lindreg.auto_fit("time ~ .", data[:50]).evaluate(data[50:])["concordance"] > 0.72
    assert lindreg.Weibull.from_formula("time ~ .", data[:50]).fit_regularized("auto").regular


@pytest.mark.parametrize("settings", [{"family": "auto"}, {"family": "Weibull", "alpha": 5.0}])
def test_the_regressor_does_not_depend_on_the_order_of_one_hot_columns(settings):
    data = curved(150)
    x = pd.get_dummies(data[["x", "site"]], dtype=float)
    y = np.rec.fromarrays([data.status, data.time], names="event,time")
    a, b = (LifetimeRegressor(**settings).fit(own, y).predict(own) for own in (x, x.iloc[:, ::-1]))
    assert_allclose(a, b, 1e-3)
