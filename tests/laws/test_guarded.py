"""Facts that the likelihood's tests alone would not miss."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from support import model, quietly, study

import lindreg

ROW = {"x": [1.5], "group": ["a"]}


@pytest.mark.parametrize(
    ("keywords", "extra"),
    [({"form": "po"}, []), ({"form": "ph", "cure": "~ 1", "cure_type": "promotion"}, [-1.0])],
)
def test_a_base_that_never_fails_keeps_that_mass_under_a_form_and_a_promotion(keywords, extra):
    own = model("Gompertz", study("Weibull"), "time ~ x", **keywords)
    params = [1.0, 0.4, -0.8, *extra]
    cured = own.predict(params, ROW, "cured").item()
    assert 0.05 < cured < 0.95
    assert_allclose(cured, own.predict(params, ROW, "survival", 1e6))


def test_knots_count_frequency_weights():
    data = study("Weibull").assign(w=lambda d: 1 + 4 * (d.time < d.time.median()))
    weighted = model("RoystonParmar", data, knots=3, freq_weights="w").fit()
    repeated = model("RoystonParmar", data.loc[data.index.repeat(data.w)], knots=3).fit()
    assert_allclose(weighted.params, repeated.params, 1e-6)


def test_the_brier_score_counts_weights():
    data = study("Weibull").assign(w=lambda d: 1 + 4 * (d.x > 0))
    repeated = data.loc[data.index.repeat(data.w)]
    weighted = model("Weibull", data, freq_weights="w").fit().evaluate(data, [1, 2])
    assert_allclose(weighted, model("Weibull", repeated).fit().evaluate(repeated, [1, 2]))


def test_a_forecast_covers_the_error_of_estimation():
    fit = lindreg.Exponential(np.ones(16)).fit()
    found = fit.forecast(age=0.0, horizon=0.1, counts=10**6).iloc[0]
    rates = np.exp(stats.norm.ppf([0.025, 0.975]) / 4)
    assert_allclose(found[["pi_lower", "pi_upper"]], -(10**6) * special.expm1(-0.1 * rates), 0.02)


@pytest.mark.parametrize("seed", [13, 35, 37])
def test_the_search_does_not_take_the_foot_of_a_spike_for_a_maximum(seed):
    fit = quietly(lindreg.LGLW(np.random.default_rng(seed).weibull(1.5, 15)).fit)[0]
    assert fit.model.loglikeobs(fit.params).max() < 1.2


def test_the_verdict_notices_a_narrow_peak_on_a_few_rows():
    own = lindreg.LGLW(
        np.r_[np.random.default_rng(1).weibull(1.5, 20), 6.0, 6.001], fixed={"Q": 5, "weight": 0.2}
    )
    assert "narrow peak" in quietly(own.fit)[0].caveat


def test_a_profile_in_a_slope_of_the_cure_keeps_it_held():
    rng = np.random.default_rng(0)
    arm = np.arange(300) % 3 == 0
    life = np.where(rng.random(300) < 0.4 * ~arm + 0.02, np.inf, rng.weibull(2, 300))
    data = pd.DataFrame({"time": np.minimum(life, 5), "status": life < 5, "arm": arm * 1.0})
    data.loc[arm, "status"] = True
    fit = quietly(model("Weibull", data, "time ~ 1", cure="~ arm").fit)[0]
    constant = model("Weibull", data, "time ~ 1", cure="~ 1").fit()
    assert fit.profile("cure_arm", [30.0]).llf.item() < constant.llf - 10
