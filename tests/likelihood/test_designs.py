"""Shared frailty, episodes, a background hazard and right truncation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from support import (
    assert_derivatives_at,
    assert_same_fit,
    model,
    quietly,
    study,
)

import lindreg
from lindreg import LGSE, Weibull
from lindreg.datasets import load

FRAILTIES = ["gamma", "inverse_gaussian", "lindley"]
HEART = {"status": "event", "entry": "start", "id": "id"}


def frailty_density(kind, v):
    if kind == "lindley":
        a, b, w = v * (v + 4) / (2 * (v + 2)), 4 / (v * (v + 4)), (v + 2) / (v + 4)
        return lambda z: (
            w * stats.gamma.pdf(z, b, scale=a) + (1 - w) * stats.gamma.pdf(z, b + 1, scale=a)
        )
    return (
        stats.gamma(1 / v, scale=v).pdf if kind == "gamma" else stats.invgauss(v, scale=1 / v).pdf
    )


def clustered(n=90, size=3):
    return study("Weibull", n).assign(
        g=np.arange(n) // size, entry=lambda d: d.time * (d.index % 2) / 3
    )


@pytest.mark.parametrize("form", ["aft", "po"])
@pytest.mark.parametrize("kind", FRAILTIES)
def test_the_frailty_likelihood_is_its_integral(kind, form):
    data, params = clustered(30, 5), [1.0, -0.3, 0.4, 0.3, 0.4]
    plain = model("LGSE", data, form=form)
    rate, spent, before = (
        plain.predict(params, data, w, t)
        for w, t in (("hazard", "time"), ("cumhazard", "time"), ("cumhazard", "entry"))
    )
    density, expected = frailty_density(kind, 0.7), []

    def moment(d, h):
        return integrate.quad(lambda z: z**d * np.exp(-z * h) * density(z), 0, np.inf, epsabs=0)[0]

    for _, rows in data.groupby("g"):
        joint = moment(rows.status.sum(), spent[rows.index].sum()) / moment(
            0, before[rows.index].sum()
        )
        expected.append(np.log(joint) + np.log(rate[rows.index]) @ rows.status)
    m = model("LGSE", data, form=form, frailty=kind, groups="g", entry="entry")
    assert_allclose(m.loglikeobs([*params, 0.7]), expected, rtol=1e-7)
    assert_derivatives_at(m, [*params, 0.7])
    assert m.loglike([*params, 0]) == pytest.approx(
        model("LGSE", data, form=form, entry="entry").loglike(params)
    )


@pytest.mark.parametrize("kind", FRAILTIES)
def test_posterior_frailties_and_predictions(kind):
    rats = load("rats")
    fit = Weibull.from_formula(
        "time ~ rx", rats, status="status", frailty=kind, groups="litter"
    ).fit()
    density, rows = frailty_density(kind, fit.params["frailty_variance"]), rats[rats.litter == 25]
    spent = fit.predict(rows, "cumhazard", "time", frailty=1).sum()

    def mass(top, power=0):
        return integrate.quad(
            lambda z: z ** (rows.status.sum() + power) * np.exp(-z * spent) * density(z), 0, top
        )[0]

    mean, lower, upper = fit.frailties().loc[25]
    assert_allclose(
        np.array([mass(np.inf, 1), mass(lower), mass(upper)]) / mass(np.inf),
        [mean, 0.025, 0.975],
        rtol=2e-3,
    )
    given = fit.predict(rows[:1], "survival", 100, frailty=1).iloc[0]
    marginal = integrate.quad(lambda z: given**z * density(z), 0, np.inf)[0]
    assert fit.predict(rows[:1], "survival", 100).iloc[0] == pytest.approx(marginal, rel=1e-6)
    drawn = fit.simulate(
        pd.DataFrame({"rx": 0, "litter": np.arange(6000) // 3}), censoring=150, rng=0
    )
    again = Weibull(
        drawn.time, status=drawn.status, frailty=kind, groups=np.arange(6000) // 3
    ).fit()
    assert abs(again.params - fit.params)["frailty_variance"] < 3 * again.bse["frailty_variance"]


def test_a_gamma_frailty_makes_a_heavy_tail():
    """The Weibull becomes Burr's law, whose mean is finite only for a small variance."""
    m = Weibull([1.0, 2, 3, 4, 5], frailty="gamma")
    burr = stats.burr12(2, 1 / 0.8, scale=0.8**-0.5).mean()
    assert_allclose(
        [m.predict([0, np.log(2), v]).iloc[0] for v in (0.8, 2.5)], [burr, np.inf], rtol=1e-7
    )


@pytest.mark.parametrize("kind", FRAILTIES)
def test_groups_with_thousands_of_events(kind):
    rng, group = np.random.default_rng(0), np.arange(18_000) // 3000
    truth = rng.gamma(4, 0.25, 6)
    fit = Weibull(rng.exponential(size=18_000) / truth[group], frailty=kind, groups=group).fit()
    assert fit.regular
    assert np.ptp(np.log(fit.frailties().estimate / truth)) < 0.1


def test_variance_zero_is_the_plain_model():
    data = clustered().assign(g=lambda d: d.time.rank().astype(int) % 10)
    fit, plain = (
        model("Weibull", data, frailty="gamma", groups="g").fit(),
        model("Weibull", data).fit(),
    )
    assert (fit.limit, fit.regular) == ("no frailty", True)
    assert_allclose([fit.params[:-1], fit.bse[:-1]], [plain.params, plain.bse], rtol=1e-6)
    assert_allclose(fit.predict(), plain.predict(), rtol=1e-6)
    assert (fit.frailties() == 1).all().all()
    assert "edge" in fit.compare_lr_test(plain).method
    assert fit.compare_lr_test(plain, 9, rng=0).pvalue == 1


def test_a_weight_repeats_a_whole_group():
    rats = load("rats").assign(w=lambda d: 1 + d.litter % 2)
    twice = pd.concat([rats, rats[rats.w == 2].assign(litter=lambda d: -d.litter)])
    options = {"formula": "time ~ rx", "frailty": "gamma", "groups": "litter"}
    a, b = model("Weibull", rats, freq_weights="w", **options), model("Weibull", twice, **options)
    assert_same_fit(a.fit(cov_type="HC0"), b.fit(cov_type="HC0"))
    assert len(b.fit().dfbeta()) == 150


def split(data, rng):
    """Cut every episode in two, and shuffle the rows."""
    middle = data.start + (data.stop - data.start) * rng.uniform(0.1, 0.9, len(data))
    parts = pd.concat([data.assign(stop=middle, event=0), data.assign(start=middle)])
    return parts.sample(frac=1, random_state=rng).reset_index(drop=True)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"form": "ph"},
        {"form": "po"},
        {"cure": "~ surgery"},
        {"frailty": "gamma", "groups": "g"},
    ],
    ids=str,
)
def test_splitting_and_shuffling_episodes_changes_nothing(options):
    heart = load("heart").assign(
        g=lambda d: d.id // 4, start=lambda d: d.start.clip(lower=d.id % 2 / 2)
    )
    models = [
        lindreg.Gamma.from_formula("stop ~ transplant + age", data, **HEART, **options)
        for data in (heart, split(heart, np.random.default_rng(0)))
    ]
    a, b = (m.fit(cov_type="HC0") for m in models)
    assert_same_fit(a, b)
    assert a.bic == pytest.approx(b.bic)
    assert_allclose(a.resid_martingale, b.resid_martingale[a.resid_martingale.index], atol=1e-5)
    params = a.params.where(a.bse.notna(), 0.5)
    assert_derivatives_at(models[1], params)


@pytest.mark.parametrize("form", ["aft", "ph", "po"])
def test_constant_covariates_give_the_plain_fit(form):
    data = (
        clustered()
        .rename(columns={"time": "stop", "entry": "start", "status": "event"})
        .assign(id=range(90))
    )
    plain = LGSE.from_formula("Surv(start, stop, event) ~ x", data, form=form).fit()
    parts = split(data, np.random.default_rng(1))
    assert_same_fit(LGSE.from_formula("stop ~ x", parts, form=form, **HEART).fit(), plain)


@pytest.mark.parametrize("form", ["aft", "ph"])
def test_a_path_adds_up_its_episodes(form):
    fit = lindreg.LogNormal.from_formula(
        "stop ~ transplant + age", load("heart"), form=form, **HEART
    ).fit()
    path = pd.DataFrame({"start": [30, 0], "stop": [60, 30], "transplant": [1, 0], "age": 5})
    after, before = (fit.get_distribution(path[i : i + 1]) for i in (0, 1))
    if form == "aft":
        expected = before.sf(30 + 70 * np.exp(-fit.params["transplant"]))
    else:
        expected = before.sf(30) * after.sf(100) / after.sf(30)
    assert_allclose(
        fit.predict_path(path, "survival", [10, 100]).iloc[0], [before.sf(10), expected]
    )
    assert_allclose(
        fit.predict_path(path, "quantile", q=[before.cdf(10), 1 - expected]).iloc[0], [10, 100]
    )
    near = fit.predict_path(path, "cumhazard", [100 - 1e-4, 100 + 1e-4]).iloc[0]
    assert fit.predict_path(path, "hazard", 100).iloc[0] == pytest.approx(np.ptp(near) / 2e-4)
    drawn = fit.simulate(pd.concat(path.assign(id=i) for i in range(1500)), rng=0)
    assert (drawn.time > 100).mean() == pytest.approx(expected, abs=0.04)


def test_subjects_are_the_units():
    heart = load("heart")
    fit = Weibull.from_formula("stop ~ transplant + age", heart, **HEART).fit()
    assert fit.resid_deviance.index.tolist() == fit.dfbeta().index.tolist() == list(range(1, 104))
    assert_allclose(fit.bootstrap(100, rng=0)[1], fit.bsejhj, rtol=0.3)
    clustered = fit.model.fit(
        cov_type="cluster", cov_kwds={"groups": "id", "use_correction": False}
    )
    assert_allclose(clustered.bse, fit.bsejhj)
    assert fit.evaluate(heart)["llf"] == pytest.approx(fit.llf)
    assert fit.gof(9, rng=0).pvalue[:3].notna().all()
    with pytest.warns(UserWarning, match="id="):
        Weibull.from_formula("Surv(start, stop, event) ~ transplant", heart)


def test_background_is_added_to_the_hazard():
    data = study("Weibull").assign(
        rate=lambda d: 0.02 * (1 + d.index % 4), w=lambda d: 1 + d.index % 3
    )
    fit = model("LGSE", data, background="rate").fit()
    rate, spent = (fit.predict(data, which, "time") for which in ("hazard", "cumhazard"))
    assert fit.llf == pytest.approx(np.log(rate + data.rate) @ data.status - spent.sum())
    assert fit.regular and fit.predict(data, "survival", 1).name == "relative survival"
    assert_same_fit(
        model("LGSE", data.assign(rate=0), background="rate").fit(), model("LGSE", data).fit()
    )
    weighted = model("Weibull", data, background="rate", freq_weights="w").fit()
    assert_same_fit(
        weighted, model("Weibull", data.loc[data.index.repeat(data.w)], background="rate").fit()
    )


@pytest.mark.parametrize("name", ["Weibull", "Exponential", "Lindley"])
def test_no_excess_hazard_is_never_silent(name):
    time = np.random.default_rng(0).exponential(size=200)
    fit, _ = quietly(getattr(lindreg, name)(time, background=np.full(200, 1.5)).fit)
    assert not fit.regular


def test_right_truncation_with_entry_and_intervals():
    data = study("Weibull").assign(
        c=lambda d: np.where(d.index % 5, d.time + 3, np.inf),
        entry=lambda d: d.time * (d.index % 2) / 4,
    )
    data["upper"] = data.time * np.array([1, 1.2, np.inf])[data.index % 3]
    m = model("Weibull", data, "time ~ 1", upper="upper", entry="entry", right_truncation="c")
    law = stats.weibull_min(1.5, scale=3)
    seen = np.where(
        data.upper == data.time,
        law.pdf(data.time),
        law.sf(data.time) - law.sf(data.upper.clip(upper=data.c)),
    )
    assert_allclose(
        m.loglikeobs(np.log([3, 1.5])), np.log(seen / (law.sf(data.entry) - law.sf(data.c)))
    )
    assert_derivatives_at(m, np.log([3, 1.5]))


@pytest.mark.parametrize("seed", range(4))
def test_early_cut_offs_leave_the_scale_open(seed):
    life = np.random.default_rng(seed).weibull(2, 4000)
    fit, _ = quietly(
        Weibull(life[life < 0.15], right_truncation=np.full(np.sum(life < 0.15), 0.15)).fit
    )
    assert not fit.regular


@pytest.mark.parametrize(
    ("change", "keywords", "text"),
    [
        (
            {"start": lambda d: d.start * 0.9},
            {},
            "episodes of a subject of 'id' overlap: 69 rows, first at index 3",
        ),
        ({"start": lambda d: d.start + (d.start > 0) / 4}, {}, "gap before an episode"),
        ({"event": 1}, {}, "event comes before the last row"),
        ({"id": lambda d: d.id.mask(d.index == 7)}, {}, "'id' is missing: 1 row, at index 7"),
        ({"w": range(1, 173)}, {"freq_weights": "w"}, "weights differ within"),
        ({}, {"cure": "~ transplant"}, "change within a subject"),
        ({"g": range(172)}, {"frailty": "gamma", "groups": "g"}, "several groups"),
        ({"r": -1}, {"background": "r"}, "'r' is negative"),
        ({"c": 100}, {"id": None, "right_truncation": "c"}, "past its cut-off 'c'"),
        ({}, {"entry": None}, "needs each row's start"),
    ],
)
def test_bad_rows(change, keywords, text):
    with pytest.raises(ValueError, match=text):
        Weibull.from_formula("stop ~ age", load("heart").assign(**change), **{**HEART, **keywords})


@pytest.mark.parametrize("groups", [None, [0, 1, 2, 3, 4]])
def test_a_hazard_that_overflows_does_not_flatter_a_frailty(groups):
    times, params = np.array([1.0, 2, 3, 40, 50]), [0, np.log(300), 200]
    v = 300 * np.log(times)
    exact = np.sum(np.log(300 / times) + v - (1 + 1 / 200) * np.logaddexp(0, np.log(200) + v))
    assert Weibull(times, frailty="gamma", groups=groups).loglike(params) <= exact
