"""Bounds, forecasts and plots for reports, against survreg and closed forms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.isotonic import IsotonicRegression
from support import (
    fitted,
    model,
    quietly,
    study,
)

import lindreg
from lindreg import Weibull
from lindreg._math.turnbull import turnbull
from lindreg.datasets import load

INSPECTED = {"upper": "upper", "freq_weights": "count"}


@pytest.fixture(scope="module")
def motors():
    return model("Weibull", load("imotor"), "time ~ I(1000/(temp + 273.15))").fit()


def test_the_b10_life_and_its_bounds(motors):
    b10 = motors.get_prediction({"temp": [130]}, "quantile", q=0.1)
    assert motors.llf == pytest.approx(-146.25430, abs=1e-5)
    assert_allclose(
        b10.summary_frame(side="lower").iloc[0, [0, 2, 3]],
        [22_796.95, 15_199.39, np.inf],
        atol=0.01,
    )
    bound = b10.summary_frame(side="lower", method="profile").ci_lower.iloc[0]

    def loss(free):
        intercept = np.log(bound) - free[0] * 1000 / 403.15 - np.log(-np.log(0.9)) / np.exp(free[1])
        return -motors.model.loglike([intercept, *free])

    best = optimize.minimize(loss, motors.params[1:], method="Nelder-Mead", tol=1e-10)
    assert 2 * (motors.llf + best.fun) == pytest.approx(stats.chi2.isf(0.1, 1), abs=1e-4)
    survival = motors.get_prediction({"temp": [130]}, "survival", bound).summary_frame(
        side="lower", method="profile"
    )
    assert_allclose(survival.iloc[0, -2:], [0.9, 1], rtol=1e-5)


def test_weibayes_is_the_chi_square_bound():
    hours = np.array([800.0, 1500, 1500, 2100])
    fit, message = quietly(Weibull(hours, status=np.zeros(4), fixed={"c": 2}).fit)
    scale = np.sqrt(2 * (hours**2).sum() / stats.chi2.isf(0.1, 2))
    ends = fit.get_prediction([[1]], "quantile", q=1 - np.exp(-1)).summary_frame(0.1, side="lower")
    assert_allclose(ends.iloc[0, -2:], [scale, np.inf])
    assert "lower bound" in message and not fit.regular


def test_a_fleets_failures():
    fans = load("genfan")
    fit, running = (
        Weibull.from_formula("hours ~ 1", fans, status="status").fit(),
        fans[fans.status == 0],
    )
    table = fit.forecast(horizon=2000)
    assert_allclose([fit.llf, table.predicted.iloc[0]], [-135.15272, 4.114692], atol=1e-5)
    assert_allclose(fit.forecast(running, "hours", 2000), table)
    sure = lindreg.Exponential([1.0, 3], freq_weights=[1e7, 1e7]).fit()
    ends = sure.forecast({"n": [300]}, 5, 1, counts="n").iloc[0, -2:]
    assert ends.tolist() == stats.binom.ppf([0.025, 0.975], 300, 1 - np.exp(-0.5)).tolist()


def test_turnbull_on_single_inspections_is_isotonic_regression():
    wheels, fit = (
        load("turbine"),
        model("Weibull", load("turbine_intervals"), "lower ~ 1", **INSPECTED).fit(),
    )
    assert fit.llf == pytest.approx(-189.28719, abs=1e-5)
    expected = IsotonicRegression().fit_transform(
        wheels.hours, wheels.failed / wheels.inspected, sample_weight=wheels.inspected
    )
    assert_allclose(
        1 - np.interp(wheels.hours, *fit.plot_survival().axes[0].lines[0].get_data()),
        expected,
        atol=1e-6,
    )
    x, y = fit.plot_probability().axes[0].lines[1].get_data()
    assert_allclose(-np.expm1(-np.exp(y)), np.interp(x, wheels.hours, expected), atol=1e-6)
    assert "432" in fit.summary().tables[0].as_text()


def test_turnbull_on_shared_visits_and_on_exact_times_with_entry():
    parts = load("cracks_intervals")
    survival = turnbull(parts.lower.to_numpy(), parts.upper.to_numpy(), parts["count"].to_numpy())[
        2
    ]
    assert_allclose(survival, 1 - parts["count"].cumsum() / 167, atol=1e-9)
    data = study("Weibull", 60).assign(entry=lambda d: d.time * (d.index % 2) / 2)
    high = data.time.where(data.status == 1, np.inf).to_numpy()
    _, ends, survival = turnbull(data.time.to_numpy(), high, np.ones(60), data.entry.to_numpy())
    x, y = model("Weibull", data, entry="entry").fit().plot_survival().axes[0].lines[0].get_data()
    assert_allclose(survival[np.isin(ends, x)], y[1:-1], atol=1e-5)


def test_the_curve_follows_kaplan_meier_under_delayed_entry():
    rng = np.random.default_rng(0)
    x, entry = rng.normal(size=8000), rng.uniform(0, 15, 8000)
    time = 10 * np.exp(0.8 * x) * rng.weibull(1.5, 8000)
    data = pd.DataFrame({"time": time, "entry": entry, "x": x, "status": 1})[time > entry]
    lines = model("Weibull", data, "time ~ x", entry="entry").fit().plot_survival().axes[0].lines
    assert_allclose(*(np.interp([3, 12, 30], *line.get_data()) for line in lines[:2]), atol=0.04)


def test_plots_show_the_predictions(motors):
    x, y = motors.plot_effect("temp", 0.1, values=[130, 220]).axes[0].lines[0].get_data()
    assert_allclose(y, motors.predict({"temp": x}, "quantile", q=0.1))
    for paper in ("weibull", "own"):
        x, y = motors.plot_probability("temp", paper).axes[0].lines[2].get_data()
        assert abs(np.corrcoef(np.log(x[:60]), y[:60])[0, 1]) == pytest.approx(1)
    data, fit = fitted("LGSE")
    ratio = fit.plot_hazard_ratio("group", ["a", "b"], times=[1, 3]).axes[0].lines[0].get_ydata()
    a, b = (
        fit.predict(own := data.assign(group=g), "pdf", [1, 3]).mean()
        / fit.predict(own, "survival", [1, 3]).mean()
        for g in "ab"
    )
    assert_allclose(
        [ratio, fit.standardize("group", ["a", "b"], "hazard", [1, 3], contrast="ratio").estimate],
        [b / a] * 2,
    )
    axes = fit.plot_survival(at_risk=True).axes[0]
    assert [text.get_text() for text in axes.texts[1:3]] == [
        str((data.time >= t).sum()) for t in axes.get_xticks()[:2]
    ]
    x, y = (
        lindreg.plot_shapes(lindreg.Lindley, [{"theta": 2}], "hazard").axes[0].lines[0].get_data()
    )
    assert_allclose(y, 4 * (1 + x) / (3 + 2 * x))
    assert_allclose(lindreg.plot_ttt([1, 2, 5]).axes[0].lines[0].get_ydata(), [0, 3 / 8, 5 / 8, 1])
    flat = lindreg.Exponential(np.random.default_rng(0).exponential(2, 20_000)).fit()
    assert_allclose(flat.plot_hazard().axes[0].lines[0].get_ydata()[:50], 0.5, rtol=0.1)


def test_crowded_and_sparse_plots_stay_readable():
    data, fit = fitted("Weibull")
    others = {f"model {i} " + "with a very long label " * 9: fit.model.fit() for i in range(20)}
    figure = fit.plot_survival("group", others=others)
    figure.canvas.draw()
    assert (figure.axes[0].bbox.size / figure.dpi > 3).all()
    warranty = Weibull(
        [1, 2, 3, 4, 12], status=[1, 1, 1, 1, 0], freq_weights=[1, 2, 1, 1, 5000]
    ).fit()
    assert warranty.plot_survival().axes[0].get_ylim()[0] > 0.99


def test_a_ratio_that_would_overflow_is_given_for_a_smaller_step(motors):
    table = (
        model("Weibull", load("imotor"), "time ~ I(1/(temp + 273.15))").fit().time_ratios().iloc[0]
    )
    assert np.log(table.estimate) / table.per == pytest.approx(1000 * motors.params.iloc[1])


def test_parameter_draws(motors):
    draws = motors.sample_params(20_000, rng=0)
    assert_allclose([draws.mean(), draws.std()], [motors.params, motors.bse], rtol=0.02)
    assert fitted("LGSE")[1].sample_params(2000, rng=0).weight.between(0, 1).all()


def test_bad_arguments(motors):
    for call, text in (
        (lambda: motors.plot_probability(paper="normal"), "Unknown paper"),
        (lambda: motors.plot_effect("tmp"), "Did you mean 'temp'"),
        (lambda: motors.plot_effect("temp", 10), "between 0 and 1"),
        (lambda: motors.plot_hazard_ratio("temp", 150), "from 2 to 12"),
        (lambda: motors.get_prediction().summary_frame(side="left"), "Unknown side"),
        (lambda: motors.forecast(horizon=-1), "not negative"),
        (lambda: motors.forecast({"temp": [130]}, horizon=1), "age="),
        (lambda: motors.sample_params(0), "at least 1"),
        (lambda: lindreg.plot_ttt([1, -2, 3]), "negative"),
    ):
        with pytest.raises(ValueError, match=text):
            call()
