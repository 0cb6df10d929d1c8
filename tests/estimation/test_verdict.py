"""Whether the data support a fit, and regularised fits where they do not."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import (
    FAMILIES,
    fitted,
    jacobian,
    model,
    quietly,
    study,
)

import lindreg
from lindreg import LGSE, Weibull


def inspected(rows, kind=Weibull):
    lower, upper, counts = np.transpose(rows)
    return kind(lower, upper=upper, freq_weights=counts)


@pytest.mark.parametrize("name", [n for n in FAMILIES if not n.startswith("BetaG")])
def test_an_ordinary_fit_is_not_doubted(name):
    assert fitted(name)[1].caveat is None


@pytest.mark.parametrize("n", [12, 40, 300, 20_000])
def test_nor_is_one_of_any_size_or_a_named_limit(n):
    for seed, name in product(range(3), ("Weibull", "LogNormal", "LGSE", "Gompertz")):
        assert model(name, study("Weibull", n, seed), "time ~ x").fit().regular


@pytest.mark.parametrize("name", ["Weibull", "LogNormal", "Gamma", "LogLogistic", "LGSE"])
def test_one_inspection_time_gives_a_share_and_no_shape(name):
    fit, message = quietly(inspected([(0, 12, 31), (12, np.inf, 69)], getattr(lindreg, name)).fit)
    assert "do not determine" in message and not fit.regular
    share = fit.get_prediction([[1]], "cdf", 12).summary_frame().iloc[0]
    assert_allclose(share[:2], [0.31, np.sqrt(0.31 * 0.69 / 100)], rtol=1e-3)
    assert fit.get_prediction([[1]], "median").summary_frame().iloc[0, 1:].isna().all()


def test_two_inspection_times_give_two_parameters_and_no_third():
    rows = [(0, 5, 20), (5, 12, 35), (12, np.inf, 45)]
    assert inspected(rows).fit().regular
    for kind in (LGSE, lindreg.GeneralizedGamma, lindreg.ExtendedGeneralizedGamma):
        fit, message = quietly(inspected(rows, kind).fit)
        assert "do not determine" in message
        assert fit.get_prediction([[1]], "cdf", 5).se.iloc[0] == pytest.approx(0.04, rel=1e-3)


@pytest.mark.parametrize("name", ["Weibull", "LogNormal", "LGSE", "LGLW"])
def test_intervals_that_share_a_point_have_no_maximum(name):
    rows = [(1, 6, 1), (2, 7, 1), (3, 8, 1), (4, 5, 1), (2.5, np.inf, 1)]
    fit, message = quietly(inspected(rows, getattr(lindreg, name)).fit)
    assert "No maximum exists" in message and "maxiter" not in message
    assert not fit.mle_retvals["converged"] and fit.bse.isna().all()


def test_more_iterations_are_advised_only_where_they_help():
    _, message = quietly(lambda: fitted("LGSE")[1].model.fit(maxiter=1))
    assert "Raise maxiter" in message


def test_a_pile_on_tied_times_does_not_win():
    data = pd.DataFrame(
        {"time": [1.0, 2, 3] * 2, "status": [1, 1, 1, 0, 0, 0], "n": [9, 7, 6, 140, 150, 130]}
    )
    fits, _ = quietly(lambda: lindreg.fit_all("time ~ 1", data, status="status", freq_weights="n"))
    table = lindreg.compare(fits)
    assert fits[table.index[0]].predict(data[:1], "hazard", [1, 2, 3]).to_numpy().max() < 0.2
    assert (
        table.regular.is_monotonic_decreasing
        and table.delta_aic.iloc[0] == 0 > table.delta_aic.min()
    )
    assert "upper=" in lindreg.LogNormal([10, 11, 12], freq_weights=[3, 300, 3]).fit().caveat


class ShiftedFamily(lindreg.Family):
    """An exponential that starts near 1, more abruptly as `steep` grows."""

    shapes = (lindreg.Shape("steep"), lindreg.Shape("tail"))

    def logsf(self, t, steep, tail):
        return np.log(-np.expm1(-(t**-steep))) * tail

    def logpdf(self, t, steep, tail):
        y = t**-steep
        return np.log(steep * tail / t) - steep * np.log(t) - y + np.log(-np.expm1(-y)) * (tail - 1)


class Shifted(lindreg.LifetimeModel):
    family = ShiftedFamily()


def test_a_users_support_that_all_but_starts_on_the_data():
    times = 1 + np.random.default_rng(0).exponential(1, 60)
    fit = Shifted(times, fixed={"steep": 200}).fit()
    assert fit.mle_retvals["converged"] and fit.limit is None and "starts on the data" in fit.caveat
    for text in (
        str(fit.summary()),
        fit.summary().as_html(),
        fit.summary().as_latex(),
        str(fit.summary2()),
    ):
        assert text.index("Caveat") < text.index("Intercept")
    fit.remove_data()
    assert pickle.loads(pickle.dumps(fit)).caveat == fit.caveat


def test_a_support_that_ends_on_the_data_is_mended_by_the_penalty():
    m = model("LGLW", study("LGLW", 50))
    assert "fit_regularized" in m.fit().caveat
    fit = m.fit_regularized()
    assert fit.limit is None and fit.bse.notna().all()
    assert fit.llf == pytest.approx(m.loglike(fit.params))

    def penalised(params):
        return m.loglike(params) + np.log(params[5] * (1 - params[5])) - 2 * np.log(params[4]) ** 2

    assert np.abs(jacobian(penalised, fit.params.to_numpy(), 1e-6) * fit.bse).max() < 1e-4
    with pytest.raises(ValueError, match="regularised"):
        fit.lr_test_submodels()
    assert_allclose(*(f.bootstrap(2, rng=0)[2] for f in (fit, pickle.loads(pickle.dumps(fit)))))


def test_the_ridge_makes_a_level_with_no_events_finite():
    data = study("Weibull").assign(status=lambda d: d.status * (d.group == "a"))
    m = model("Weibull", data)
    assert "fit_regularized(alpha" in quietly(m.fit)[0].caveat
    fit = m.fit_regularized(2)
    assert fit.regular
    assert_allclose(
        m.score(fit.params)[1:3], 2 * fit.params[1:3] * m.exog.var(axis=0)[1:], rtol=1e-5
    )


def test_the_bootstrap_interval_is_students_for_a_lognormal():
    fit = lindreg.LogNormal(np.random.default_rng(0).lognormal(size=8)).fit()
    half = stats.t.isf(0.025, 7) * fit.bse["Intercept"] * np.sqrt(8 / 7)
    ends = fit.conf_int(method="bootstrap", nrep=999, rng=0).loc["Intercept"]
    assert_allclose(ends - fit.params["Intercept"], [-half, half], rtol=0.1)


def test_few_events_are_refused_only_without_a_maximum():
    time = np.array([310.0, 500, 500, 720, 900])
    assert Weibull(time, status=time == 310).fit().llf == pytest.approx(-8.933660, abs=1e-5)
    two = stats.weibull_min(*stats.weibull_min.fit([3, 8], floc=0))
    assert Weibull([3, 8]).fit().llf == pytest.approx(two.logpdf([3, 8]).sum(), abs=1e-6)
    with pytest.raises(ValueError, match="fixed="):
        Weibull(time, status=time == 900).fit()


def test_entry_inside_an_interval_starts_it():
    lower, upper, entry = np.array([[2, 0, 6, 4, 9], [4, 8, 9, 12, np.inf], [0, 3, 0, 5, 2]])
    law, m = stats.weibull_min(2, scale=7), Weibull(lower, upper=upper, entry=entry)
    expected = np.log((law.sf(np.maximum(lower, entry)) - law.sf(upper)) / law.sf(entry))
    assert_allclose(m.loglikeobs(np.log([7, 2])), expected)
    assert (
        Weibull(np.where(lower, lower, -np.inf), upper=upper).fit().llf
        == Weibull(lower, upper=upper).fit().llf
    )


def test_censored_goodness_of_fit_has_power():
    rng = np.random.default_rng(0)
    life, limit = rng.lognormal(1, 0.9, 500), rng.uniform(0.5, 4, 500)
    table = lindreg.Exponential(np.minimum(life, limit), status=life < limit).fit().gof(99, rng=0)
    assert (table.pvalue[:3] == 0.01).all()


@pytest.mark.parametrize("schedule", ["shared", "own", "once"])
def test_inspection_schedules_are_simulated(schedule):
    rng = np.random.default_rng(0)
    life, shift = rng.lognormal(0, 1, 1500), rng.random(1500) * (schedule == "own")
    lower = np.maximum((life + shift) // 0.5 * 0.5 - shift, 0)
    upper = (life + shift) // 0.5 * 0.5 - shift + 0.5
    if schedule == "once":
        visit = rng.lognormal(0, 1.5, 1500)
        lower, upper = np.where(life > visit, visit, 0), np.where(life > visit, np.inf, visit)
    right, wrong = (
        kind(lower, upper=upper).fit() for kind in (lindreg.LogNormal, lindreg.Exponential)
    )
    assert wrong.gof(19, rng=0).pvalue["cvm"] == 0.05 < right.gof(19, rng=0).pvalue["cvm"]
    assert_allclose(
        right.conf_int(method="bootstrap", nrep=99, rng=0),
        right.conf_int(),
        atol=0.5 * right.bse.max(),
    )
