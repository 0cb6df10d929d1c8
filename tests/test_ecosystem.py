"""Other libraries accept a fit, each tested with the real one."""

import copy
import csv
import inspect
import io
import subprocess
import sys

import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils.estimator_checks import check_estimator
from sksurv import metrics, util
from statsmodels.imputation import mice
from support import (
    fitted,
    model,
    quietly,
)

import lindreg
from lindreg import LGSE, RoystonParmar, Weibull, interop
from lindreg.datasets import load
from lindreg.sklearn import LifetimeRegressor

VETERAN = load("veteran")
Y = util.Surv.from_arrays(VETERAN.status == 1, VETERAN.time)


@pytest.fixture(scope="module")
def fit():
    """It is on an edge, so one variance is NaN."""
    return model("LGSE", VETERAN, "time ~ center(karno) + age + celltype").fit()


def test_importing_loads_no_extra():
    extras = {"sklearn", "marginaleffects", "stargazer", "maketables", "matplotlib", "dask"}
    code = f"import sys, lindreg; print({extras} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
        == "set()\n"
    )


def test_statsmodels_conventions(fit):
    m = fit.model
    assert m.fit(method="BFGS", maxiter=1e4, gtol=1e-8, skip_hessian=False).llf == fit.llf
    assert_allclose(m.fit(cov_type="HC1").bse, m.fit(cov_type="HC0").bse * np.sqrt(137 / 129))
    with pytest.raises(ValueError, match="'HC0'"):
        m.fit(cov_type="robust")
    assert_allclose(fit.t_test("age", cov_p=4 * fit.cov_params()).sd, 2 * fit.bse["age"])
    inside = fitted("LGSE")[1]
    assert (
        inside.pvalues.isna().tolist()
        == inside.summary2().tables[1]["P>|z|"].isna().tolist()
        == [False] * 4 + [True]
    )
    bare = copy.copy(fit)
    bare.remove_data()
    for own in (fit, bare, m, bare.model, RoystonParmar):
        assert dict(inspect.getmembers(own))
    assert not hasattr(bare, "resid_deviance")


def test_students_t_counts_clusters():
    lung = load("lung").dropna(subset="inst")
    fit = model("Weibull", lung, "time ~ sex", event=2).fit(
        cov_type="cluster", cov_kwds={"groups": "inst"}, use_t=True
    )
    assert_allclose(
        [fit.pvalues["sex"], fit.t_test("sex").pvalue], 2 * stats.t.sf(fit.tvalues["sex"], 17)
    )
    assert_allclose(fit.time_ratios().iloc[0, -2:], np.exp(fit.conf_int().loc["sex"]))


def test_multiple_imputation():
    lung = load("lung")[["time", "status", "age", "wt_loss"]].assign(status=lambda d: d.status - 1)
    imputer = mice.MICE(
        "time ~ age + wt_loss", Weibull, mice.MICEData(lung), init_kwds={"status": "status"}
    )
    pooled, _ = quietly(lambda: imputer.fit(1, 3))
    assert_allclose(pooled.params, np.mean([own.params for own in imputer.results_list], axis=0))
    assert_allclose(pooled.bse, model("Weibull", lung, "time ~ age + wt_loss").fit().bse, rtol=0.3)


def test_scikit_learns_checks():
    results, _ = quietly(lambda: check_estimator(LifetimeRegressor("Weibull"), on_fail=None))
    assert len(results) > 40
    assert [
        (own["check_name"], own["exception"]) for own in results if own["status"] == "failed"
    ] == []


def test_a_pipeline_in_a_grid_search():
    pipeline, x = (
        make_pipeline(OneHotEncoder(sparse_output=False), LifetimeRegressor()),
        VETERAN[["celltype"]],
    )
    search = GridSearchCV(
        pipeline, {"lifetimeregressor__family": ["Weibull", "LogNormal"]}, cv=3
    ).fit(x.sample(frac=1, random_state=0), Y[x.sample(frac=1, random_state=0).index])
    own = model(search.best_params_["lifetimeregressor__family"], VETERAN, "time ~ celltype").fit()
    assert search.score(x, Y) == pytest.approx(own.llf / 137)
    assert_allclose(search.predict(x), own.predict(VETERAN, "median"), rtol=1e-6)


def test_scikit_survivals_scorers():
    x, times = VETERAN[["karno"]], np.array([30.0, 60, 120])
    own = model("LGSE", VETERAN, "time ~ karno").fit()
    brier = metrics.as_integrated_brier_score_scorer(LifetimeRegressor(), times).fit(x, Y)
    assert -brier.score(x, Y) == pytest.approx(
        metrics.integrated_brier_score(Y, Y, own.predict(x, "survival", times), times)
    )
    risk = -LifetimeRegressor().fit(x, Y).predict(x)
    assert metrics.concordance_index_ipcw(Y, Y, risk, 300)[0] > 0.65


def test_marginaleffects(fit):
    marginaleffects = pytest.importorskip("marginaleffects")
    effects, _ = quietly(
        lambda: marginaleffects.avg_comparisons(
            interop.to_marginaleffects(fit, "survival", 100), variables="celltype"
        )
    )
    levels = ["adeno", "large", "smallcell", "squamous"]
    expected = fit.standardize("celltype", levels, times=100, contrast="difference")
    assert_allclose(
        effects.to_pandas()[["estimate", "std_error"]], expected[["estimate", "se"]], rtol=1e-3
    )


def test_tables(fit):
    page = interop.to_stargazer([fit]).render_latex()
    assert "Events & 128" in page and f"({fit.bse['age']:.3f})" in page
    cells = interop.to_maketables([fit]).df.iloc[:, 0].droplevel(0)
    assert (cells["Events"], cells["Observations"]) == ("128", "137")
    assert cells["age"].startswith(f"{fit.params['age']:.3f}")


def test_scipy():
    times, lindley = load("relief").time, lindreg.distributions.lindley
    theta, *rest = lindley.fit(times, method="MM")
    assert rest == [0, 1] and lindley.mean(theta) == pytest.approx(times.mean(), rel=1e-3)
    own = {"a": 2, "b": 1.5, "c": 1.2, "theta": 0.8}
    new, old = stats.make_distribution(LGSE.distribution)(**own), LGSE.distribution(**own)
    assert_allclose(
        [new.mean(), new.icdf(0.3), new.pdf(2), new.entropy()],
        [old.mean(), old.ppf(0.3), old.pdf(2), old.entropy()],
    )


@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
def test_joblibs_other_back_ends(fit, backend):
    with joblib.parallel_config(backend=backend):
        draws, _ = quietly(lambda: fit.bootstrap(3, rng=0, n_jobs=2)[2])
    assert np.array_equal(draws, fit.bootstrap(3, rng=0)[2])


def test_a_categorized_dask_frame(fit):
    lazy = dd.from_pandas(VETERAN, 3).categorize()
    assert model("LGSE", lazy, fit.model.formula).fit().llf == pytest.approx(fit.llf)


def test_labels_stay_text_in_every_export():
    labels = ["=1+2", "a,b", "<b>x</b>", "-2+3", "@x", "_y"]
    exog = pd.DataFrame(np.random.default_rng(0).normal(size=(137, 6)), columns=labels)
    fit = Weibull(VETERAN.time.rename("=cmd"), exog.assign(const=1)).fit()
    for part in (fit.summary(), fit.summary2(), fit.summary().tables[1]):
        cells = {cell for row in csv.reader(io.StringIO(part.as_csv())) for cell in row}
        assert {"'=1+2", "a,b", "'-2+3", "'@x"} <= cells and not any(
            c.startswith("=") for c in cells
        )
        assert "<b>" not in part.as_html()
    assert r"\_y" in fit.summary().tables[1].as_latex_tabular()
    legend = fit.plot_survival(by=np.where(VETERAN.trt == 1, "_a", "b")).axes[0].get_legend()
    assert legend.get_texts()[0].get_text() == "_a"
