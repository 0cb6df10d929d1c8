"""Fitting many models, cross-validation, averaging, scoring and simulation studies."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from sksurv import metrics, util
from statsmodels.stats.diagnostic import normal_ad
from support import (
    assert_same_fit,
    llf_of_predictions,
    model,
    quietly,
    study,
)

import lindreg
from lindreg import LGSE
from lindreg._inference.folds import Folds
from lindreg._selection.stacking import stacking_weights
from lindreg.datasets import load

DATA = study("LGSE", 150)
SOME = [
    "Weibull",
    "LogNormal",
    "LED",
    "QuasiLindley",
    ("Weibull", {"form": "po"}),
    ("RoystonParmar", {"knots": 1}),
]


@pytest.fixture(scope="module")
def fits():
    return lindreg.fit_all("time ~ x + group", DATA, SOME, status="status")


def test_the_lists_of_families(veteran):
    counts = [
        len(quietly(lambda k=k: lindreg.fit_all("time ~ 1", veteran[:60], k))[0])
        for k in (None, "standard", "all")
    ]
    assert counts == [31, 13, 48]


def test_models_that_share_their_reading_equal_their_own_fits(fits):
    assert list(fits)[-2:] == ["Weibull(form='po')", "RoystonParmar(knots=1)"]
    assert_same_fit(fits["Weibull(form='po')"], model("Weibull", DATA, form="po").fit())
    assert_allclose(
        fits["QuasiLindley"].dist_params().estimate,
        model("QuasiLindley", DATA).fit().dist_params().estimate,
    )


def test_cross_validation_is_refitting_by_hand(fits):
    table, fold = lindreg.compare(fits, folds=3), np.empty(150, int)
    fold[np.lexsort((DATA.time, DATA.status))] = np.arange(150) % 3
    by_hand = sum(
        llf_of_predictions(model("LogNormal", DATA[fold != k]).fit(), DATA[fold == k])
        for k in range(3)
    )
    assert table.cv_llf["LogNormal"] == pytest.approx(by_hand)
    assert (
        table.cv_llf.round(6).is_monotonic_decreasing
        and table.cv_se.iloc[0] == 0 < table.cv_se.iloc[-1]
    )


def test_folds_split_repeats_and_keep_groups():
    data = DATA.assign(w=1 + DATA.index % 7, g=DATA.index // 5)
    weighted, repeated = (
        model("Weibull", data, freq_weights="w"),
        model("Weibull", data.loc[data.index.repeat(data.w)]),
    )
    assert_allclose(*(lindreg.compare([m.fit()], folds=4).cv_llf for m in (weighted, repeated)))
    shared = model("Weibull", data, frailty="gamma", groups="g").fit()
    assert Folds.of(shared._fit.study.sample, None, 5).held_out.sum(axis=1).tolist() == [6] * 5
    assert np.isfinite(
        lindreg.compare([shared, model("Weibull", data).fit()], folds=3).cv_llf
    ).all()


def test_a_level_missing_from_a_fold_stops_nothing():
    data = DATA.assign(group=DATA.group.mask(DATA.index == DATA.status.idxmax(), "rare"))
    assert np.isfinite(
        lindreg.compare([model(n, data).fit() for n in ("Weibull", "LGSE")], folds=5).cv_llf
    ).all()
    with pytest.raises(ValueError, match="same rows"):
        lindreg.average([model("Weibull", DATA).fit(), model("Weibull", DATA[1:]).fit()])


def test_stacking_weights_are_the_maximum():
    terms, counts = np.random.default_rng(0).normal(size=(4, 50)), np.arange(1.0, 51)
    terms[0, 0] = -np.inf
    merit = special.softmax(np.maximum(terms, terms.max(axis=0) - 29.9336) @ counts / 4)

    def loss(x):
        pseudo = (4 * merit + 0.5 / 4) @ special.log_softmax(x)
        return -counts @ np.log(special.softmax(x) @ np.exp(terms)) - pseudo

    best = special.softmax(optimize.minimize(loss, np.zeros(4), tol=1e-10).x)
    assert_allclose(stacking_weights(terms, counts), best, atol=1e-5)


def test_a_crowd_of_poor_fits_does_not_outvote_a_good_one():
    u = np.random.default_rng(0).normal(size=100)
    good, poor = (-0.5 * (u - centre) ** 2 for centre in (0.0, 0.6))
    assert stacking_weights(np.array([good, *[poor] * 40]), np.ones(100))[0] > 0.5


def test_a_level_with_no_events_is_averaged_with_a_ridge(tmp_path):
    data = DATA.assign(group=DATA.group.mask(~DATA.status & (DATA.index < 30), "rare"))
    names = ["Weibull", "LogNormal"]
    fits, _ = quietly(lambda: lindreg.fit_all("time ~ x + group", data, names, status="status"))
    mixed, rows = lindreg.average(fits), data[data.group == "rare"]
    assert mixed.weights[names].sum() == 0
    by_hand = sum(
        mixed.weights[f"{name}, regularized"]
        * model(name, data).fit_regularized(alpha=1).predict(rows, "survival", 2)
        for name in names
    )
    mixed.save(tmp_path / "mixed")
    assert_allclose(lindreg.load(tmp_path / "mixed").predict(rows, "survival", 2), by_hand)


def test_an_average_is_the_mixture_of_its_fits(fits, tmp_path):
    mixed, rows = lindreg.average(fits), DATA[:4]
    assert mixed.weights.sum() == pytest.approx(1) and mixed.weights["QuasiLindley"] == 0

    def weighted(function):
        return sum(mixed.weights[name] * function(fit) for name, fit in mixed.fits.items())

    for ask in (("survival", 2), ("pdf", 2), ("rmst", 3), ("mean",)):
        assert_allclose(
            mixed.predict(rows, *ask), weighted(lambda f, ask=ask: f.predict(rows, *ask))
        )
    value, median = mixed.predict(rows, "survival", 2), mixed.predict(rows, "median")
    assert_allclose(mixed.predict(rows, "cdf", median), 0.5)
    assert_allclose(
        mixed.predict(rows, "survival", 3, given=2), mixed.predict(rows, "survival", 3) / value
    )
    variance = weighted(
        lambda f: (
            f.get_prediction(rows, "survival", 2).se ** 2
            + (f.predict(rows, "survival", 2) - value) ** 2
        )
    )
    assert_allclose(mixed.get_prediction(rows, "survival", 2).se ** 2, variance)
    for which, times in (("survival", 2), ("median", None), ("hazard", 2)):
        one = mixed.standardize("x", rows.x[:1], which, times, exog=rows[:1]).iloc[0]
        assert_allclose(
            one[:2],
            mixed.get_prediction(rows[:1], which, times).summary_frame().iloc[0, :2],
            rtol=0.1 if which == "hazard" else 1e-6,
        )
    assert mixed.evaluate(DATA)["llf"] == pytest.approx(llf_of_predictions(mixed, DATA))
    line = mixed.plot_survival(times=[1, 2], others=fits).axes[0].lines[1]
    assert_allclose(line.get_ydata(), mixed.predict(DATA, "survival", [1, 2]).mean())
    mixed.save(tmp_path / "average", remove_data=True)
    twin = lindreg.load(tmp_path / "average")
    assert twin.weights.equals(mixed.weights) and twin.predict(rows, "median").equals(median)
    akaike = lindreg.average(fits, "aic").weights
    assert np.log(akaike["Weibull"] / akaike["LED"]) == pytest.approx(
        (fits["LED"].aic - fits["Weibull"].aic) / 2
    )


def test_scores_equal_scikit_survivals(veteran):
    seen, unseen = veteran[::2], veteran[1::2]
    fit, times = model("LGSE", seen, "time ~ karno + celltype").fit(), [20, 60, 100, 200]
    y = util.Surv.from_arrays(unseen.status == 1, unseen.time)
    expected = [
        llf_of_predictions(fit, unseen),
        metrics.concordance_index_censored(y["event"], y["time"], -fit.predict(unseen, "median"))[
            0
        ],
        metrics.integrated_brier_score(y, y, fit.predict(unseen, "survival", times), times),
    ]
    # Where an event and a censoring are tied, the two differ in which comes first.
    assert_allclose(fit.evaluate(unseen, times), expected, rtol=1e-3)
    with pytest.raises(ValueError, match="missing"):
        fit.evaluate(unseen.assign(karno=np.nan))


def test_concordance_with_entry_counts_only_those_at_risk():
    data = DATA.assign(time=np.ceil(DATA.time * 2), entry=lambda d: d.time // 2, x=DATA.x.round())
    fit = model("Weibull", data, entry="entry").fit()
    risk, time = -fit.predict(data, "median").round(9).to_numpy(), data.time.to_numpy()[:, None]
    later = (time < time.T) | ((time == time.T) & (data.status.to_numpy() == 0))
    pairs = later & (data.entry.to_numpy() < time) & (data.status.to_numpy()[:, None] == 1)
    assert fit.evaluate(data)["concordance"] == pytest.approx(
        np.mean((1 + np.sign(risk[:, None] - risk)[pairs]) / 2)
    )


def test_the_papers_table_for_a_lognormal_is_a_test_of_normality():
    time = load("bladder").time
    row = lindreg.compare([lindreg.LogNormal(time).fit()], gof=True).iloc[0]
    statistic, pvalue = normal_ad(np.log(time))
    assert_allclose(
        [row.a_star, row.a_star_pvalue], [statistic * (1 + 0.75 / 128 + 2.25 / 128**2), pvalue]
    )
    z = stats.zscore(np.log(time), ddof=1)
    assert row.w_star == pytest.approx(stats.cramervonmises(z, "norm").statistic * (1 + 0.5 / 128))
    assert row.ks_pvalue == pytest.approx(stats.kstest(stats.zscore(np.log(time)), "norm").pvalue)


def test_a_simulation_study_finds_the_known_bias():
    row = lindreg.simulation_study(lindreg.Exponential, {"theta": 2}, [10], 600, rng=0).loc[
        10, "theta"
    ]
    assert abs(row.bias - 2 / 9) < 3 * row.bias_se
    assert abs(row.coverage - 0.945) < 3 * row.coverage_se
    censored = lindreg.simulation_study(lindreg.Exponential, {"theta": 2}, [400], 200, 0.75, rng=0)
    assert censored.rmse.iloc[0] == pytest.approx(2 / np.sqrt(100), rel=0.15)
    with pytest.raises(ValueError, match="has the parameters"):
        lindreg.simulation_study(LGSE, {"a": 1}, [50])
