import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from statsmodels.duration.survfunc import SurvfuncRight
from support import FAMILIES, fitted, model, study

PLOTS = ["survival", "hazard", "density", "coefficients", "diagnostics"]


def line(figure, label):
    return next(own for own in figure.axes[0].lines if own.get_label() == label).get_data()


@pytest.mark.parametrize("name", FAMILIES)
def test_curves_are_averaged_predictions(name):
    data, fit = fitted(name)
    times, rows = [0.5, 2, 4], data[data.group == "b"]
    survival, pdf = (fit.predict(rows, which, times).mean() for which in ("survival", "pdf"))
    assert_allclose(line(fit.plot_survival("group", times=times), "group = b")[1], survival)
    assert_allclose(line(fit.plot_hazard("group", times=times), "group = b")[1], pdf / survival)


@pytest.mark.parametrize("plot", PLOTS)
def test_each_plot_draws_and_is_labelled(plot):
    data = study("LGSE")
    data["group"] = data.group.map({"a": "$5_", "b": "$6 or $7^"})
    figure = getattr(model("LGSE", data, entry=data.time / 9).fit(), f"plot_{plot}")()
    figure.canvas.draw()
    assert isinstance(figure, Figure)
    assert all(ax.get_xlabel() for ax in figure.axes)


def test_kaplan_meier_with_entry_matches_statsmodels():
    data = study("Weibull").assign(entry=lambda d: d.time * (d.index % 2) / 2)
    x, y = model("Weibull", data, entry="entry").fit().plot_survival().axes[0].lines[0].get_data()
    expected = SurvfuncRight(data.time, data.status, entry=data.entry)
    assert_allclose([x[1:-1], y[1:-1]], [expected.surv_times, expected.surv_prob], atol=1e-12)


def test_histogram_holds_the_kaplan_meier_mass():
    data, fit = fitted("Weibull")
    mass = sum(bar.get_width() * bar.get_height() for bar in fit.plot_density().axes[0].patches)
    assert mass == pytest.approx(1 - SurvfuncRight(data.time, data.status).surv_prob[-1])


def test_overlay_new_rows_and_given_axes():
    data, fit = fitted("LGSE")
    other, (figure, ax) = model("Weibull", data).fit(), plt.subplots()
    new = pd.DataFrame({"x": [1.0], "group": "a"}, index=["patient"])
    assert fit.plot_survival(exog=new, times=[1, 2], others=[other], ax=ax) is figure
    assert_allclose(
        line(figure, "Weibull, patient")[1], other.predict(new, "survival", [1, 2]).iloc[0]
    )
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    limits = fit.get_prediction(new, "survival", [1, 2]).conf_int()
    assert_allclose(
        [band.min(), band.max()], [limits.ci_lower.min(), limits.ci_upper.max()], rtol=1e-6
    )
    with pytest.raises(ValueError, match="more than 12 curves"):
        fit.plot_survival("x")


def test_forest_and_profile_show_the_estimates():
    fit = fitted("LGSE")[1]
    assert_allclose(
        fit.plot_coefficients().axes[0].lines[1].get_xdata(), fit.time_ratios().estimate
    )
    x, y = line(fit.plot_profile("x"), "Profile")
    assert x[np.argmax(y)] == fit.params["x"]


@pytest.mark.parametrize("plot", PLOTS)
def test_without_matplotlib(plot, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"lindreg\[plot\]"):
        getattr(fitted("Weibull")[1], f"plot_{plot}")()
