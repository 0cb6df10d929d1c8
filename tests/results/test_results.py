"""Wald inference, covariances, summaries, and what statsmodels hands down."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModel, GenericLikelihoodModelResults
from statsmodels.iolib.summary2 import summary_col
from support import FAMILIES, SCALED, fitted, jacobian, model, study

import lindreg


@pytest.fixture
def edge(veteran):
    return model("LGSE", veteran, "time ~ karno + age + celltype").fit()


@pytest.mark.parametrize("name", FAMILIES)
def test_counts_criteria_and_covariance(name):
    data, fit = fitted(name)
    k, n = len(fit.params), len(data)
    assert isinstance(fit.model, GenericLikelihoodModel)
    assert isinstance(fit, GenericLikelihoodModelResults)
    assert ("Intercept" in fit.params) == (name in SCALED)
    assert ("unit of time" in " ".join(str(fit.summary()).split())) == (name not in SCALED)
    assert (fit.df_model, fit.df_resid, fit.model.exog.shape) == (
        2,
        n - k,
        (n, 2 + (name in SCALED)),
    )
    costs = np.array([2, 2 * n / (n - k - 1), np.log(n), 2 * np.log(np.log(n))])
    assert_allclose([fit.aic, fit.aicc, fit.bic, fit.hqic], k * costs - 2 * fit.llf)
    assert fit.model.loglike(fit.params) == pytest.approx(fit.llf, abs=1e-9)
    free = fit.bse.notna().to_numpy()
    assert free.all() == (fit.limit is None)
    inverse = np.linalg.inv(-fit.hessv[np.ix_(free, free)])
    assert_allclose(fit.bse[free], np.sqrt(inverse.diagonal()), rtol=1e-4)


def test_dist_params_have_delta_method_errors():
    fit = fitted("LGSE")[1]

    def paper(params):
        theta, b = 1 / params[4] - 1, np.exp(params[3])
        return np.array(
            [np.exp(params[:3] @ fit.model.exog.mean(axis=0)) * theta ** (1 / b), b, theta]
        )

    slopes, table = jacobian(paper, fit.params.to_numpy(), 1e-6), fit.dist_params()
    assert table.pinned.tolist() == [False, False, True, False]
    assert_allclose(table.estimate[["a", "b", "theta"]], paper(fit.params.to_numpy()))
    assert_allclose(
        table.se[["a", "b", "theta"]],
        np.sqrt(np.diag(slopes @ fit.cov_params() @ slopes.T)),
        rtol=1e-6,
    )
    assert_allclose(fit.time_ratios()[["ci_lower", "ci_upper"]], np.exp(fit.conf_int()[1:3]))


def test_what_drops_out_of_a_limit_is_nan():
    times = np.random.default_rng(0).exponential(size=12)
    fit = lindreg.LGLW(lindreg.datasets.load("cars").time).fit()
    assert fit.bse[["Q", "weight"]].isna().all()
    assert_allclose(fit.dist_params().estimate, [np.inf, np.nan, 1, 0, 0])
    fit = lindreg.AGLD(times, fixed={"alpha": 0}).fit()
    assert fit.dist_params().estimate["theta"] == pytest.approx(1 / times.mean())


def test_tests_that_avoid_the_edge_keep_working(edge):
    with pytest.warns(UserWarning, match="no answer.* on an edge"):
        both, joint = edge.t_test("karno = 0.03, weight = 0.5"), edge.wald_test("karno, weight")
    assert both.tvalue[0] == pytest.approx((edge.params["karno"] - 0.03) / edge.bse["karno"])
    assert np.isnan([both.pvalue[1], edge.pvalues["weight"], joint.pvalue]).all()
    b, cov = edge.params[["karno", "age"]], edge.cov_params(column=["karno", "age"])
    chi2 = b @ np.linalg.solve(cov, b)
    assert edge.wald_test("karno, age").pvalue == pytest.approx(stats.chi2.sf(chi2, 2))
    assert edge.f_test(np.eye(8)[[4, 5]]).fvalue == pytest.approx(chi2 / 2)
    assert edge.wald_test_terms(skip_single=True).table.df_constraint.to_dict() == {"celltype": 3}
    pairs = edge.t_test_pairwise("celltype").result_frame
    assert pairs.loc["squamous-large", "z"] == pytest.approx(
        edge.t_test("celltype[T.squamous] = celltype[T.large]").tvalue[0]
    )
    assert "at the generalized gamma limit" in " ".join(str(edge.summary()).split())


def test_wald_test_with_variances_of_any_size():
    data, fit = fitted("Weibull")
    scaled = model("Weibull", data.assign(x=data.x * 1e12)).fit()
    assert scaled.wald_test("x, group[T.b]").statistic == pytest.approx(
        fit.wald_test("x, group[T.b]").statistic
    )


def test_use_t():
    fit = model("Weibull", study("Weibull", 20)).fit(use_t=True)
    assert_allclose(fit.pvalues, 2 * stats.t.sf(fit.tvalues.abs(), 16))
    assert fit.t_test("x").pvalue == pytest.approx(fit.pvalues["x"])


@pytest.mark.parametrize("name", FAMILIES)
def test_sandwiches(name):
    data, fit = fitted(name)
    groups = np.arange(len(data)) // 5
    clustered = fit.model.fit(fit.params, cov_type="cluster", cov_kwds={"groups": groups})
    free = clustered.bse.notna().to_numpy()
    bread = np.linalg.inv(clustered.hessv[np.ix_(free, free)])
    sums = pd.DataFrame(clustered.score_obsv[:, free]).groupby(groups).sum().to_numpy()
    factor = 50 / 49 * 249 / (250 - len(free))
    assert_allclose(
        clustered.bse[free], np.sqrt(factor * np.diag(bread @ sums.T @ sums @ bread)), rtol=1e-3
    )


def test_sampling_weights_give_a_sandwich_that_ignores_their_scale():
    data = study("LGSE").assign(w=np.arange(250) % 4 + 0.5)
    one, many = (model("LGSE", data, sampling_weights=data.w * c).fit() for c in (1, 1e6))
    assert one.cov_type == "HC0"
    assert_allclose([one.params, one.bse], [many.params, many.bse], rtol=1e-7)
    bread, scores = np.linalg.inv(one.hessv), one.score_obsv
    assert_allclose(one.cov_params(), bread @ scores.T @ scores @ bread, rtol=1e-6)
    assert_allclose(one.params, model("LGSE", data, freq_weights="w").fit().params, rtol=1e-7)


def test_frequency_weights_in_a_sandwich_are_repeated_rows():
    data = study("LGSE").assign(w=np.arange(250) % 3 + 1, site=np.arange(250) // 10)
    long = data.loc[data.index.repeat(data.w)]
    for options in ({"cov_type": "HC0"}, {"cov_type": "cluster", "cov_kwds": {"groups": "site"}}):
        assert_allclose(
            model("LGSE", data, freq_weights="w").fit(**options).bse,
            model("LGSE", long).fit(**options).bse,
            rtol=1e-6,
        )


def test_groups_follow_dropped_rows(lung):
    lung = lung.dropna(subset="inst")
    m = model("Weibull", lung, "time ~ wt_loss", event=2)
    expected = model("Weibull", lung.dropna(subset="wt_loss"), "time ~ wt_loss", event=2)
    expected = expected.fit(cov_type="cluster", cov_kwds={"groups": "inst"}).bse
    for groups in (
        "inst",
        lung.inst.to_numpy(),
        lung.inst[::-1],
        lung.inst[lung.wt_loss.notna()].tolist(),
    ):
        assert_allclose(m.fit(cov_type="cluster", cov_kwds={"groups": groups}).bse, expected)


@pytest.mark.parametrize(
    ("keywords", "text"),
    [
        ({"cov_type": "HC3"}, "Unknown cov_type"),
        ({"cov_type": "cluster"}, "needs cov_kwds"),
        ({"cov_kwds": {"groups": "sex"}}, "cov_type='cluster'"),
        ({"cov_type": "cluster", "cov_kwds": {"group": "sex"}}, "Did you mean 'groups'"),
        (
            {"cov_type": "cluster", "cov_kwds": {"groups": "inst"}},
            "'inst' is missing: 1 row, at index 155",
        ),
        ({"cov_type": "cluster", "cov_kwds": {"groups": np.ones(228)}}, "two groups"),
        ({"cov_typ": "HC0"}, "Did you mean 'cov_type'"),
        ({"method": "magic"}, "Unknown method"),
    ],
)
def test_bad_fit_arguments(keywords, text, lung):
    with pytest.raises((ValueError, TypeError), match=text):
        model("Weibull", lung, "time ~ age", event=2).fit(**keywords)


def test_inherited_members_work_or_refuse(edge):
    refusing = {"covjac", "bsejac"}
    for name in dir(GenericLikelihoodModelResults):
        if name in refusing:
            with pytest.raises(NotImplementedError):
                getattr(edge, name)
        elif not name.startswith("_"):
            # Nothing public is left to the base class, whose numbers would be wrong.
            owner = next(c for c in type(edge).__mro__ if name in vars(c))
            assert owner.__module__.startswith("lindreg") or name == "use_t", name
    assert_allclose(edge.bsejhj, edge.model.fit(cov_type="HC0").bse)
    assert "0.0321" in str(summary_col([edge], stars=True))


def test_refitting_leaves_a_fit_alone(edge):
    before, scribbled = edge.params, edge.params
    scribbled.iloc[0] = 99
    edge.model.fit(start_params=np.r_[edge.params[:-1], 0.0])
    assert edge.params.equals(before)


def test_labels_stay_text_in_html_and_latex():
    data = study("Weibull")
    data["group"] = data.group.map({"a": "#1", "b": "<b>&50%_$x^2$\\"})
    fit = model("Weibull", data).fit()
    for summary in (fit.summary(title="<i>"), fit.summary2(title="<i>")):
        assert "<b>&50%_$x^2$\\" in summary.as_text()
        page = summary._repr_html_()
        assert "&lt;b&gt;&amp;50%" in page
        assert "<b>" not in page and "<i>" not in page
        assert (
            r"\textless{}b\textgreater{}\&50\%\_\$x\textasciicircum{}2\$\textbackslash{}"
            in summary.as_latex()
        )
    assert_allclose(fit.summary2().tables[1]["Coef."], fit.params)
