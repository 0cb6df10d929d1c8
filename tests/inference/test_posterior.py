"""The posterior, against conjugate results and quadrature."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from support import MAIN, model, study

import lindreg
from lindreg import distributions
from lindreg.datasets import load

pytest.importorskip("arviz_stats")
RELIEF = load("relief").time.to_numpy()


def assert_means(draws, means, errors=4):
    """Chains here have over a quarter as many effective draws as draws."""
    assert (
        np.abs(np.mean(draws, axis=0) - means)
        < errors * np.std(draws, axis=0) / np.sqrt(len(draws) / 4)
    ).all()


def test_a_gamma_prior_on_an_exponential_rate():
    status = np.arange(20) % 4 > 0
    fit = lindreg.Exponential(RELIEF, status=status).fit_bayes(
        20_000, {"theta": stats.gamma(3, scale=0.5)}, 0
    )
    shape, rate = 3 + status.sum(), 2 + RELIEF.sum()
    right = stats.gamma(shape, scale=1 / rate)
    assert_allclose(
        fit.dist_params().iloc[0, [0, 2, 3]].astype(float), right.ppf([0.5, 0.025, 0.975]), 0.02
    )
    assert_allclose(fit.predict(which="survival", times=2)[0], (rate / (rate + 2)) ** shape, 0.01)
    # Each row's predictive law without it is a Lomax.
    laws = stats.lomax(shape - status, scale=rate - RELIEF)
    assert_allclose(
        fit.elpd_loo, np.where(status, laws.logpdf(RELIEF), laws.logsf(RELIEF)).sum(), 0, 0.05
    )
    low, high = fit.conf_int(hpd=True, names="theta").iloc[0]
    assert_allclose(right.pdf(low), right.pdf(high), 0.25)


def on_a_grid(log_density, *axes):
    grid = np.stack(np.meshgrid(*axes, indexing="ij")).reshape(len(axes), -1)
    return grid @ special.softmax(log_density(*grid))


def test_priors_on_the_papers_parameters():
    priors = {
        "theta": stats.gamma(4, scale=0.25),
        "alpha": stats.lognorm(0.5),
        "lambda": stats.gamma(4, scale=0.15),
    }

    def log_density(theta, alpha, lam):
        own = distributions.lep.logpdf(RELIEF[:, None], alpha=alpha, lam=lam, theta=theta).sum(
            axis=0
        )
        return own + sum(
            p.logpdf(x) for p, x in zip(priors.values(), (theta, alpha, lam), strict=True)
        )

    right = on_a_grid(
        log_density,
        np.linspace(0.02, 4.5, 45),
        np.linspace(0.5, 2.6, 40),
        np.linspace(0.2, 1.8, 90),
    )
    assert_means(lindreg.LEP(RELIEF).fit_bayes(8000, priors, 0).dist_draws[list(priors)], right)


def test_priors_on_params_in_a_censored_regression():
    data = study("Weibull", 30).assign(x=lambda d: d.x + 2)
    priors = {
        "Intercept": stats.norm(0, 0.5),
        "x": stats.t(4, 0, 0.3),
        "log_power": stats.norm(0, 1),
    }
    t, x, failed = (data[k].to_numpy()[:, None] for k in ("time", "x", "status"))

    def log_density(*p):
        z = np.exp(p[2]) * (np.log(t) - p[0] - p[1] * x)
        return (failed * (p[2] + z) - np.exp(z)).sum(axis=0) + sum(
            q.logpdf(v) for q, v in zip(priors.values(), p, strict=True)
        )

    right = on_a_grid(
        log_density, np.linspace(-2, 2, 70), np.linspace(-0.6, 1.4, 70), np.linspace(-0.7, 1.6, 40)
    )
    assert_means(model("Weibull", data, "time ~ x").fit_bayes(8000, priors, 0).draws, right)


@pytest.mark.parametrize("name", MAIN)
def test_the_papers_parameters_have_finite_intervals_whatever_the_units(name):
    data = study(name, 40)
    fit = model(name, data).fit_bayes(rng=0)
    assert fit.regular
    assert fit.diagnostics.r_hat.max() < 1.01
    assert np.isfinite(fit.dist_params().query("~pinned")[["ci_lower", "ci_upper"]]).all(axis=None)
    other = model(name, data.assign(x=1000 * data.x + 5e4)).fit_bayes(rng=1)
    assert abs(1000 * other.params.x - fit.params.x) < 0.2 * fit.bse.x


def test_saving_comparing_and_exporting():
    fits = [
        getattr(lindreg, name)(load("windshield").time).fit_bayes(1000, rng=0)
        for name in ("LGSE", "Lindley")
    ]
    fits[0].save(file := io.BytesIO())
    twin = lindreg.load(io.BytesIO(file.getvalue()))
    assert str(twin.summary()) == str(fits[0].summary())
    assert lindreg.compare(fits).elpd_loo["LGSE"] == twin.elpd_loo
    assert twin.to_arviz().posterior["weight"].shape == (4, 250)


@pytest.mark.parametrize(
    ("keywords", "priors", "message"),
    [
        ({}, {"thetta": stats.gamma(2)}, "Did you mean 'theta'"),
        ({}, {"weight": stats.uniform(2, 1)}, "no mass"),
        ({"status": np.zeros(20), "fixed": {"weight": 0, "log_power": 0}}, "flat", "improper"),
        ({"sampling_weights": 1 + np.arange(20)}, None, "sampling_weights"),
    ],
)
def test_refusals(keywords, priors, message):
    with pytest.raises(ValueError, match=message):
        lindreg.LGSE(RELIEF, **keywords).fit_bayes(400, priors, 0)
