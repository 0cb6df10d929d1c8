"""Proportional hazards and odds, and cure models, for every family."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special
from support import (
    FAMILIES,
    MAIN,
    REFERENCE,
    assert_derivatives_at,
    awkward_study,
    fitted,
    llf_of_predictions,
    model,
    quietly,
    study,
)

import lindreg
from lindreg import Weibull
from lindreg.datasets import load

CASES = pd.read_csv(REFERENCE / "extensions.csv")
OPTIONS = [
    {"form": "ph"},
    {"form": "po", "cure": "~ group"},
    {"cure": "~ 1", "cure_type": "promotion"},
    {"form": "ph", "frailty": "lindley"},
]


@pytest.mark.parametrize("case", list(CASES.itertuples()), ids=list(CASES.case))
def test_independent_fits(case):
    kind = eval(case.model, vars(lindreg))
    fit = kind.from_formula(case.formula, load(case.data), **json.loads(case.keywords)).fit()
    assert fit.llf == pytest.approx(case.llf, abs=1e-5)
    assert fit.params[case.term] == pytest.approx(case.estimate, abs=1e-3 * case.se)
    assert fit.bse[case.term] == pytest.approx(case.se, rel=1e-3)
    assert fit.regular


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_under_each_option(name, options):
    """At the plain fit's shapes, predictions give the likelihood, and derivatives are right."""
    data, plain = fitted(name)
    data, m = data[:60], model(name, data[:60], **options)
    params = pd.Series({k: plain.params.get(k, 0.3) for k in m.exog_names})
    for shape in {"weight", "bend", "Q", "k", "inverse_alpha"} & set(params.index):
        params[shape] = 0.6
    density, survival = (m.predict(params, data, which, "time") for which in ("pdf", "survival"))
    assert_allclose(
        np.log(np.where(data.status, density, survival)), m.loglikeobs(params), 1e-9, 1e-12
    )
    assert_derivatives_at(m, params)
    times = m.predict(params, data[:3], "quantile", q=0.2)
    assert_allclose(m.predict(params, data[:3], "cdf", times), 0.2, rtol=1e-9)
    u = np.linspace(np.log(2) - 30, np.log(2), 6001)
    lived = integrate.simpson(
        m.predict(params, data[:1], "survival", np.exp(u)).iloc[0] * np.exp(u), x=u
    )
    assert m.predict(params, data[:1], "rmst", 2).iloc[0] == pytest.approx(lived, rel=1e-7)


def test_the_forms_are_their_definitions():
    data, row = study("LGSE"), pd.DataFrame({"x": [1.2], "group": "b"})
    for form, link in (
        ("ph", lambda s: np.log(-np.log(s))),
        ("po", lambda s: special.logit(1 - s)),
    ):
        fit = model("LGSE", data, form=form, fixed={"theta": 1}).fit()
        base = lindreg.distributions.lgse(**fit.dist_params().estimate)
        eta = 1.2 * fit.params["x"] + 0.5 * fit.params["group[T.b]"]
        assert_allclose(
            link(fit.predict(row, "survival", [1, 4]).iloc[0]), link(base.sf([1, 4])) + eta
        )
        assert fit.predict(row, "linear").iloc[0] == pytest.approx(eta)
        assert fit.get_distribution(row).mean() == pytest.approx(fit.predict(row).iloc[0])


def test_the_weibull_is_one_model_under_two_forms():
    aft, ph = (model("Weibull", study("Weibull"), form=form).fit() for form in ("aft", "ph"))
    assert ph.llf == pytest.approx(aft.llf, abs=1e-8)
    power = np.exp(aft.params["log_power"])
    assert_allclose(ph.hazard_ratios().estimate, aft.time_ratios().estimate ** -power, rtol=1e-6)
    assert model("LGSE", study("Weibull"), form="ph").fit().compare_lr_test(aft).df == 1
    with pytest.raises(ValueError, match=r"Use hazard_ratios\(\)"):
        ph.time_ratios()
    with pytest.raises(ValueError, match="not nested"):
        model("LGSE", study("Weibull"), form="po").fit().compare_lr_test(aft)


def cured_study(n=400, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    life = np.where(
        rng.random(n) < special.expit(x - 0.5), np.inf, rng.weibull(1.5, n) * np.exp(0.4 * x)
    )
    limit = rng.uniform(1, 9, n)
    return pd.DataFrame({"time": np.minimum(life, limit), "status": life <= limit, "x": x})


@pytest.mark.parametrize("options", [{"form": "ph"}, {"form": "po"}, {"cure": "~ x"}], ids=str)
@pytest.mark.parametrize("name", ["LGSE", "Lindley", "AGLD"])
def test_no_fit_depends_on_a_covariates_origin(name, options):
    data = cured_study(200) if "cure" in options else study("LGSE")
    a, b = (model(name, data.assign(x=data.x + s), "time ~ x", **options).fit() for s in (0, 1000))
    assert_allclose(
        [a.llf, a.params["x"], a.bse["x"]], [b.llf, b.params["x"], b.bse["x"]], rtol=1e-5
    )


@pytest.mark.parametrize("kind", ["mixture", "promotion"])
@pytest.mark.parametrize("name", [*MAIN, "Weibull", "Lindley", "LogLogistic"])
def test_a_cure_model_is_never_below_its_plain_one(name, kind):
    for data in (awkward_study(2, 80), awkward_study(4, 80)):
        plain, _ = quietly(model(name, data, "time ~ x").fit)
        cure, _ = quietly(model(name, data, "time ~ x", cure="~ 1", cure_type=kind).fit)
        assert cure.llf > plain.llf - 1e-6
        assert llf_of_predictions(cure, data) == pytest.approx(cure.llf, abs=1e-6)


def test_no_cure_is_the_plain_model():
    data = study("Weibull").assign(status=1)
    plain, fit = model("Weibull", data).fit(), model("Weibull", data, cure="~ x").fit()
    assert (fit.limit, fit.regular) == ("no cure", True)
    assert_allclose([fit.params[:4], fit.bse[:4]], [plain.params, plain.bse], rtol=1e-6)
    assert fit.bse[4:].isna().all()
    assert_allclose(fit.predict(data), plain.predict(data), rtol=1e-6)
    assert "edge" in fit.compare_lr_test(plain).method
    assert fit.model.fit(start_params=fit.params).limit == "no cure"
    assert fit.conf_int(method="profile", names="cure_Intercept").iloc[0, 0] == -np.inf


def test_mass_at_infinity():
    data = cured_study()
    fit, row = model("Weibull", data, "time ~ x", cure="~ x").fit(), data[:1].assign(x=1.0)
    share = special.expit(fit.params["cure_Intercept"] + fit.params["cure_x"])
    assert_allclose([fit.predict(row, "cured"), fit.predict(row, "survival", np.inf)], share)
    assert np.isinf(
        [
            fit.predict(row),
            fit.predict(row, "quantile", q=1.01 - share),
            fit.predict(row, "rmst", np.inf),
        ]
    ).all()
    assert fit.predict(row, "cured", given=2).iloc[0] == pytest.approx(
        share / fit.predict(row, "survival", 2).iloc[0]
    )
    with pytest.raises(ValueError, match="needs censoring"):
        fit.simulate()
    drawn = fit.simulate(row.loc[[0] * 4000].reset_index(), censoring=1e3, rng=0)
    assert 1 - drawn.status.mean() == pytest.approx(share, abs=0.03)
    assert fit.regular and (fit.gof(19, rng=0).pvalue[:3] > 0.05).all()


def test_the_cured_limit_of_agld_is_the_same_by_every_route():
    fit = lindreg.load(Path(__file__).parents[1] / "saved" / "format1_cured_arrays.pickle")
    medians = (
        fit.predict(None, "quantile", q=0.7),
        fit.model.predict(fit.params, None, "quantile", q=0.7),
    )
    assert np.isinf([*medians[0], *medians[1], fit.get_distribution().ppf(0.7)]).all()
    assert_allclose(fit.predict(None, "cured"), fit.params["weight"])


def test_few_failures_among_many_survivors_do_not_end_on_the_ridge():
    time = np.r_[np.random.default_rng(0).weibull(2, 30), np.full(5000, 8.0)]
    fit = Weibull(time, status=time < 8, cure="~ 1").fit()
    assert fit.regular and fit.limit is None
    assert fit.predict(None, "cured").iloc[0] == pytest.approx(5000 / 5030, abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_short_follow_up_cannot_tell_a_cure_from_a_tail(seed):
    data = cured_study(seed=seed)
    short = data.assign(status=data.status & (data.time < 0.5), time=data.time.clip(upper=0.5))
    assert "long tail" in model("Weibull", short, "time ~ x", cure="~ 1").fit().caveat


@pytest.mark.parametrize(
    ("keywords", "text"),
    [
        ({"form": "PH"}, "Did you mean 'ph'"),
        ({"form": "ph", "formula": "time ~ 0 + group"}, "needs an intercept"),
        ({"cure": "~ 0 + x"}, "needs an intercept"),
        ({"cure": True}, "must be a string"),
        ({"cure_type": "promotion"}, "needs a formula"),
        ({"frailty": "normal"}, "Unknown frailty"),
        ({"groups": "group"}, "needs frailty"),
        ({"knots": 2}, "RoystonParmar"),
    ],
)
def test_bad_options(keywords, text):
    with pytest.raises((ValueError, TypeError), match=text):
        model("Weibull", study("Weibull"), **keywords)


def test_a_cure_that_is_not_there_is_not_crawled_after():
    data = study("Weibull", 2000)
    plain, cure = (model("Weibull", data, cure=cure).fit() for cure in (None, "~ 1"))
    assert cure.limit == "no cure" and cure.llf == pytest.approx(plain.llf, abs=1e-8)
    start = np.append(plain.params, -9.0)
    steps = []
    cure.model.fit(start, callback=steps.append)
    assert len(steps) < 4


def test_the_log_logistic_has_proportional_odds():
    data = study("LGSE")
    aft, po = (model("LogLogistic", data, form=form).fit() for form in ("aft", "po"))
    power = np.exp(aft.params["log_power"])
    assert_allclose(po.odds_ratios().estimate, aft.time_ratios().estimate ** -power, rtol=1e-6)
