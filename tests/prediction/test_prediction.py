import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from support import FAMILIES, MAIN, fitted, jacobian, model, study

import lindreg

each = pytest.mark.parametrize("name", FAMILIES)
NEW = pd.DataFrame({"x": [-1.0, 0.8], "group": ["b", "a"]}, index=["p", "q"])
AT_TIMES = ["survival", "cdf", "pdf", "hazard", "cumhazard", "rmst", "mean_residual_life"]
ASKS = [
    *({"which": which} for which in ("mean", "median", "linear")),
    {"which": "quantile", "q": 0.2},
    *({"which": which, "times": 2.0} for which in AT_TIMES),
    *({"which": which, "given": 1.0} for which in ("mean", "median")),
    *({"which": which, "times": 2.0, "given": 1.0} for which in ("survival", "rmst")),
]


def area(function, low, high):
    """Integrate a function of time, in log time."""
    cuts = np.linspace(np.log(low), np.log(high), 13)

    def integrand(u):
        return function(np.exp(u)) * np.exp(u)

    return integrate.tanhsinh(
        integrand, cuts[:-1], cuts[1:], rtol=1e-11, atol=1e-200
    ).integral.sum()


@each
def test_predictions_agree_with_the_distribution_and_quadrature(name):
    data, fit = fitted(name)
    row, dist = NEW[:1], fit.get_distribution(NEW[:1])

    def predict(which, **keywords):
        return fit.predict(row, which, **keywords).iloc[0]

    early, t, late, end = dist.ppf(0.2), dist.ppf(0.6), dist.isf(1e-20), dist.isf(1e-40)
    assert_allclose(predict("survival", times=[0, t]), [1, 0.4])
    assert_allclose(predict("cdf", times=[early, t]), [0.2, 0.6])
    assert_allclose([predict("median"), *predict("quantile", q=[0, 0.6])], [dist.median(), 0, t])
    assert predict("hazard", times=t) == pytest.approx(dist.pdf(t) / 0.4)
    assert predict("cumhazard", times=t, given=early) == pytest.approx(np.log(2))
    assert predict("pdf", times=t, given=early) == pytest.approx(dist.pdf(t) / 0.8)
    assert predict("median", given=early) == pytest.approx(t)
    # A survival that falls like 1 / t has no mean.
    endless = np.inf if end * 1e-40 > 1e-3 else 0.0
    reached, rmst = area(dist.sf, 1e-14, end), area(dist.sf, 1e-14, t)
    mean = reached + endless
    assert_allclose(
        [predict("mean"), *predict("rmst", times=[0, t, end, np.inf])],
        [mean, 0, rmst, reached, mean],
        rtol=1e-8,
    )
    assert predict("mean_residual_life", times=t) == pytest.approx((mean - rmst) / 0.4, rel=1e-8)
    assert predict("rmst", times=t, given=early) == pytest.approx(
        early + area(dist.sf, early, t) / 0.8, rel=1e-8
    )
    left = area(dist.sf, late, end) / 1e-20
    assert_allclose(
        [predict("mean", given=late) - late, predict("rmst", times=end, given=late) - late],
        [left + endless, left],
        rtol=1e-6,
    )
    assert_allclose(
        [predict(w, times=early, given=t) for w in ("survival", "pdf", "hazard", "rmst")],
        [1, 0, 0, early],
    )
    own = np.where(
        data.status, fit.predict(which="pdf", times="time"), fit.predict(data, "survival", "time")
    )
    assert np.log(own).sum() == pytest.approx(fit.llf, abs=1e-8)


def assert_delta_method(fit, asks):
    free = fit.bse.notna().to_numpy()
    cov = fit.cov_params().to_numpy()[np.ix_(free, free)]
    for ask in asks:

        def predict(values, ask=ask):
            params = fit.params.to_numpy().copy()
            params[free] = values
            return fit.model.predict(params, NEW, **ask).to_numpy()

        slopes = jacobian(predict, fit.params.to_numpy()[free])
        table = fit.get_prediction(NEW, **ask).summary_frame()
        assert_allclose(table.predicted, fit.predict(NEW, **ask), rtol=1e-12)
        assert_allclose(table.se, np.sqrt(np.diag(slopes @ cov @ slopes.T)), rtol=1e-4)
        assert ((table.ci_lower < table.predicted) & (table.predicted < table.ci_upper)).all()


@each
def test_errors_agree_with_a_numerical_delta_method(name):
    fit, asks = fitted(name)[1], ASKS if name in MAIN else ASKS[::3] + ASKS[8:9]
    assert_delta_method(fit, [ask for ask in asks if np.isfinite(fit.predict(NEW, **ask)).all()])


@pytest.mark.parametrize(
    ("name", "shape"), [("LGSE", "weight"), ("LEP", "power"), ("GeneralizedExponential", "alpha")]
)
def test_regressed_shapes(name, shape):
    fit = model(name, study(name, 2000), ancillary={shape: "~ x"}).fit()
    assert_delta_method(fit, ASKS[::3] + ASKS[8:9])
    both = fit.predict(NEW, "rmst", [1, 3], given=0.5)
    for label in NEW.index:
        dist = fit.get_distribution(NEW.loc[[label]])
        assert both.loc[label, 3] == pytest.approx(
            0.5 + area(dist.sf, 0.5, 3) / dist.sf(0.5), rel=1e-8
        )
    assert_allclose(fit.get_distribution(NEW).mean(), fit.predict(NEW), rtol=1e-9)


def test_intervals_stay_within_bounds():
    fit = model("LGSE", study("LGSE", 25, seed=2)).fit()
    far = pd.DataFrame({"x": [-6.0, 6.0], "group": "a"})
    times = [0, 1e-3, 2, 500]
    for which, top in (
        ("survival", 1),
        ("cdf", 1),
        ("rmst", np.tile(times, 2)),
        ("hazard", np.inf),
    ):
        table = fit.get_prediction(far, which, times).summary_frame(0.001)
        assert list(table.index) == [(i, t) for i in (0, 1) for t in times]
        assert ((table.ci_lower >= 0) & (table.ci_upper <= top)).all()
    assert (fit.get_prediction(far, "median", given=4).conf_int(0.001).ci_lower >= 4).all()


def test_shapes_of_the_output():
    fit = fitted("LGSE")[1]
    rows = NEW.assign(t=[1.0, np.nan], g=[0.5, 0.2])
    assert list(fit.predict(NEW, "survival", [1, 2]).columns) == [1, 2]
    assert_allclose(
        fit.predict(rows, "survival", "t", given="g"),
        [fit.predict(NEW, "survival", 1, given=0.5)["p"], np.nan],
    )
    assert (
        fit.predict({"x": -1, "group": "b"})[0]
        == fit.predict(NEW.loc["p"])["p"]
        == fit.predict(NEW)["p"]
    )
    assert fit.predict(NEW[:0], "rmst", [1, 2]).shape == (0, 2)
    prediction = fit.get_prediction(NEW, "rmst", [1, 2])
    assert_allclose(prediction.se.to_numpy().ravel(), prediction.summary_frame().se)
    assert_allclose(prediction.predicted, fit.predict(NEW, "rmst", [1, 2]))


@pytest.mark.parametrize(
    ("keywords", "text"),
    [
        ({"which": "survivl"}, "Did you mean 'survival'"),
        ({"which": "survival"}, "needs times"),
        ({"times": 3}, "takes no times"),
        ({"which": "survival", "times": -1}, "not negative"),
        ({"which": "survival", "times": pd.Timedelta(days=1)}, "units of the fit"),
        ({"which": "quantile", "q": 50}, "between 0 and 1"),
        ({"given": [1, 2, 3]}, "length 3"),
        ({"which": "survival", "times": "tim"}, "no column 'tim'"),
    ],
)
def test_bad_arguments(keywords, text):
    with pytest.raises(ValueError, match=text):
        fitted("LGSE")[1].predict(NEW, **keywords)


def test_offset_applies_to_prediction():
    data = study("Weibull").assign(o=lambda d: 0.2 * d.x)
    plain, named = fitted("Weibull")[1], model("Weibull", data, offset="o").fit()
    assert_allclose(named.predict(data), plain.predict(), rtol=1e-7)
    assert_allclose(named.predict(), plain.predict(), rtol=1e-7)
    given = model("Weibull", data, offset=data.o).fit()
    assert_allclose(given.predict(NEW, offset=0.2 * NEW.x), plain.predict(NEW), rtol=1e-7)
    with pytest.raises(ValueError, match="pass offset="):
        given.predict(NEW)


@pytest.mark.parametrize(
    ("dataset", "name", "limit"),
    [
        ("cars", "LGLW", "lognormal"),
        ("bladder", "LEP", "generalized gamma"),
        ("glass", "AGLD", "gamma"),
    ],
)
def test_distribution_at_a_limit(dataset, name, limit):
    times = lindreg.datasets.load(dataset).time
    fit = getattr(lindreg, name)(times).fit()
    assert fit.limit == limit
    assert fit.get_distribution().logpdf(times).sum() == pytest.approx(fit.llf)
    assert 0 < lindreg.properties.gini(fit.get_distribution()) < 1


def test_an_offset_stretches_the_distribution_at_the_mean_row():
    _, fit = fitted("LGSE")
    stretched = fit.get_distribution(offset=np.log(3))
    assert stretched.median() == pytest.approx(3 * fit.get_distribution().median())
    for offset in ("x", np.inf):
        with pytest.raises(ValueError, match="finite number"):
            fit.get_distribution(offset=offset)


@each
def test_standardize_is_an_average_of_predictions(name):
    data, fit = fitted(name)
    table = fit.standardize("group", ["a", "b"], "rmst", [1, 3])
    assert_allclose(table.estimate["b"], fit.predict(data.assign(group="b"), "rmst", [1, 3]).mean())
    median = fit.standardize("group", ["a"], "median").estimate["a"]
    assert fit.predict(data.assign(group="a"), "survival", median).mean() == pytest.approx(0.5)


@pytest.mark.parametrize("contrast", ["difference", "ratio"])
def test_standardized_contrasts_have_delta_method_errors(contrast):
    data = study("AGLD").assign(w=np.arange(250) % 3 + 1)
    fit = model("AGLD", data, freq_weights="w").fit()

    def compared(params):
        a, b = (
            np.average(fit.model.predict(params, data.assign(x=x), "survival", 2), weights=data.w)
            for x in (0, 1)
        )
        return b - a if contrast == "difference" else b / a

    slope = jacobian(compared, fit.params.to_numpy())
    row = fit.standardize("x", [0, 1], times=2, contrast=contrast).iloc[0]
    assert_allclose(
        row[:2], [compared(fit.params), np.sqrt(slope @ fit.cov_params() @ slope)], rtol=1e-6
    )
    assert row.ci_lower < row.estimate < row.ci_upper


def test_ratio_of_standardized_quantiles_is_the_time_ratio():
    fit = fitted("LGSE")[1]
    ratios = fit.standardize("group", ["a", "b"], "quantile", q=[0.1, 0.7], contrast="ratio")
    assert_allclose(ratios, fit.time_ratios().loc[["group[T.b]"] * 2], rtol=1e-6)
    with pytest.raises(ValueError, match="Did you mean 'group'"):
        fit.standardize("grp", ["a"], times=1)


@each
def test_simulation_follows_the_fit_after_entry(name):
    fit = fitted(name)[1]
    rows = NEW.loc[["p", "q"] * 1500].assign(start=np.linspace(0, 6, 3000))
    drawn = fit.simulate(rows, entry="start", rng=1)
    assert (drawn.time > drawn.entry).all()
    uniform = fit.predict(rows.assign(t=drawn.time), "cdf", "t", given="start")
    assert stats.kstest(uniform, "uniform").pvalue > 0.001


def test_simulated_censoring():
    data, fit = fitted("LGSE")
    plain, cut = fit.simulate(rng=3), fit.simulate(censoring=2.5, rng=3)
    assert_allclose(cut.time, plain.time.clip(upper=2.5))
    assert cut.status.equals((plain.time <= 2.5) * 1)
    shares = [fit.simulate(censoring="study", rng=seed).status.mean() for seed in range(40)]
    assert np.mean(shares) == pytest.approx(data.status.mean(), abs=0.015)


@each
def test_residuals(name):
    data, fit = fitted(name)
    hazard = fit.predict(which="cumhazard", times="time")
    martingale = data.status - hazard
    assert_allclose(fit.resid_coxsnell, hazard)
    assert_allclose(fit.resid_martingale, martingale)
    deviance = np.sign(martingale) * np.sqrt(-2 * (martingale + special.xlogy(data.status, hazard)))
    assert_allclose(fit.resid_deviance, deviance)
    assert_allclose(
        fit.resid_quantile, stats.norm.isf(np.exp(-hazard) / (2 - data.status)), atol=1e-7
    )


def test_weibull_martingales_sum_to_zero_under_any_censoring():
    data = study("Weibull")
    upper = np.ceil(data.time).where(data.status == 1)
    data = data.assign(
        time=data.time.where(data.status == 0, upper - 1), entry=lambda d: d.time / 3
    )
    fit = model("Weibull", data, upper=upper, entry="entry").fit()
    assert fit.resid_martingale.sum() == pytest.approx(0, abs=1e-6)


def test_dfbeta_matches_refits_with_nudged_weights():
    data, fit = fitted("LGSE")
    for row in (0, 7):
        nudged = model("LGSE", data, freq_weights=1 - 1e-4 * (data.index == row)).fit()
        assert_allclose(
            fit.dfbeta().loc[row], (fit.params - nudged.params) / 1e-4, rtol=1e-3, atol=1e-5
        )
