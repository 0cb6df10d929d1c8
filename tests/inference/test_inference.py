"""Likelihood-ratio tests, profiles, goodness of fit, bootstraps and comparisons."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning
from support import MAIN, fitted, model, study

import lindreg
from lindreg._prediction.resimulation import Resimulation

CUT = stats.chi2.ppf(0.95, 1)


def test_submodel_tests_equal_separate_fits():
    data, fit = fitted("LGSE")
    table = fit.lr_test_submodels()
    assert table.df.to_dict() == {
        "LED": 1,
        "PowerLindley": 1,
        "Weibull": 1,
        "Lindley": 2,
        "Exponential": 2,
    }
    for name, row in table.iterrows():
        null = model(name, data).fit()
        statistic = 2 * (fit.llf - null.llf)
        expected = [statistic, stats.chi2.sf(statistic, row.df), row.df]
        assert_allclose(
            [fit.compare_lr_test(null), row[["statistic", "pvalue", "df"]].astype(float)],
            [expected] * 2,
            atol=1e-7,
        )
        assert ("approximate" in row.method) == (name in ("Weibull", "Exponential"))
    assert {"LogNormal", "Gamma", "LGSE", "WeightedLindley"} <= set(
        fitted("LGLW")[1].lr_test_submodels().index
    )
    assert fitted("Exponential")[1].lr_test_submodels().empty


def test_term_tests_and_llr_equal_separate_fits(lung):
    def fit(formula, **keywords):
        return model("LEP", lung.dropna(subset="ph_ecog"), formula, event=2, **keywords).fit()

    full = model(
        "LEP", lung, "time ~ age + C(ph_ecog > 0)", event=2, ancillary={"power": "~ sex"}
    ).fit()
    table = full.lr_test_terms()
    assert table.llf["C(ph_ecog > 0)"] == pytest.approx(
        fit("time ~ age", ancillary={"power": "~ sex"}).llf
    )
    assert table.llf["log_power_sex"] == pytest.approx(fit("time ~ age + C(ph_ecog > 0)").llf)
    assert_allclose([full.llr, full.llr_pvalue, 3], full.compare_lr_test(fit("time ~ 1")))
    assert_allclose(
        *(fit(f"time ~ {c} + C(sex)").lr_test_terms().iloc[0, :4].astype(float) for c in "01")
    )


def test_nesting_is_checked():
    data, fit = fitted("LGSE")
    for null in (
        model("Weibull", data, "time ~ I(2 * x + 1)"),
        model("LGSE", data, "time ~ group", offset=0.5 * data.x),
        model("LGLW", data, fixed={"alpha": 1, "beta": 0}),
        model("QuasiLindley", data),
        model("LGSE", data, fixed={"theta": 1}),
    ):
        assert fit.compare_lr_test(null.fit())[0] > 0
    for other, text in (
        (model("Gamma", data), "not nested.*vuong"),
        (model("Weibull", data, "time ~ I(x**2)"), "not nested"),
        (model("Weibull", data, "time ~ x", offset=data.x**2), "not nested"),
        (model("Weibull", data, "time ~ x", ancillary={"power": "~ x"}), "not nested"),
        (model("LSED", data), "same model"),
        (model("LGLW", data), "Swap"),
        (model("Weibull", data[1:]), "same rows"),
        (model("Weibull", data.assign(time=data.time * 2)), "same rows"),
        (model("Weibull", data, entry=data.time / 2), "same rows"),
    ):
        with pytest.raises(ValueError, match=text):
            fit.compare_lr_test(other.fit())
    with pytest.raises(ValueError, match="not nested"):
        model("LGSE", data, fixed={"theta": 1}).fit().compare_lr_test(
            model("Exponential", data).fit()
        )


def test_lr_tests_refuse_a_pseudo_likelihood():
    data = study("LGSE")
    weighted = model("LGSE", data, sampling_weights=data.index % 2 + 1).fit()
    clustered = model("LGSE", data).fit(cov_type="cluster", cov_kwds={"groups": data.index // 5})
    for fit, reason in ((weighted, "sampling weights"), (clustered, "clustered")):
        for call in (
            fit.lr_test_submodels,
            fit.lr_test_terms,
            lambda fit=fit: fit.llr,
            lambda fit=fit: fit.profile("x"),
            lambda fit=fit: fit.gof(9),
        ):
            with pytest.raises(ValueError, match=reason):
                call()


@pytest.mark.parametrize(
    "name", [*MAIN, "Weibull", "PowerLindley", "GeneralizedExponentialExtension"]
)
def test_profile_ends_are_at_the_cut_off(name):
    data, fit = fitted(name)
    inside = 0
    for label, ends in fit.conf_int(
        method="profile", names=[n for n in fit.params.index[1:] if n != "group[T.b]"]
    ).iterrows():
        assert ends[0] <= fit.params[label] <= ends[1]
        for end in (end for end in ends if end not in (0, 1) and np.isfinite(end)):
            if label == "x":
                refit = model(name, data, "time ~ group", offset=end * data.x).fit()
            else:
                refit = model(name, data, fixed={label: end}).fit()
            assert 2 * (fit.llf - refit.llf) == pytest.approx(CUT, abs=1e-3), label
            inside += 1
    assert inside >= 4


def test_profile_at_and_beside_the_power_function_limit():
    data = study("LGLW", 50, seed=0)
    fit = model("LGLW", data, "time ~ x").fit()
    assert fit.limit == "power function"
    for end in fit.conf_int(method="profile", names="x").loc["x"]:
        refit = model("LGLW", data, "time ~ 1", offset=end * data.x).fit()
        assert 2 * (fit.llf - refit.llf) == pytest.approx(CUT, abs=1e-3)
    fit = model("LGLW", study("LGLW", 50, seed=3), "time ~ x").fit()
    assert fit.conf_int(method="profile", names="weight").loc["weight"].tolist() == [0, 1]


def test_profile_of_the_intercept_of_an_exponential():
    data = study("Exponential")
    fit, d = model("Exponential", data, "time ~ 1").fit(), data.status.sum()
    gap = fit.conf_int(method="profile").to_numpy()[0] - np.log(data.time.sum() / d)
    assert_allclose(2 * d * (gap + np.exp(-gap) - 1), CUT, rtol=1e-6)


def test_a_profile_with_two_peaks_is_covered():
    fit = lindreg.LGSE(lindreg.datasets.load("relief").time).fit()
    curve = fit.profile("weight")
    assert_allclose(-2 * curve.llf.iloc[[0, -1]], [41.1728, 38.6142], atol=1e-3)
    alpha = stats.chi2.sf((curve.statistic.iloc[0] + curve.statistic.max()) / 2, 1)
    assert curve.statistic.max() > curve.statistic.iloc[0] + 0.1
    assert fit.conf_int(alpha, "profile").loc["weight"].tolist() == [0, 1]


def test_profile_of_a_coefficient_with_no_finite_maximum():
    data = study("Weibull")
    data = data.assign(rare=data.index.isin(data[data.status == 0].index[:10]) * 1)
    with pytest.warns(ConvergenceWarning, match="rare"):
        fit = model("Weibull", data, "time ~ x + rare").fit()
    low, high = fit.conf_int(method="profile", names="rare").loc["rare"]
    assert high == np.inf
    assert 2 * (
        fit.llf - model("Weibull", data, "time ~ x", offset=low * data.rare).fit().llf
    ) == pytest.approx(CUT, abs=1e-3)


def test_gof_without_censoring_matches_scipy():
    data = study("Gamma").assign(status=1)
    fit = model("Gamma", data).fit()
    u, table = fit.predict(which="cdf", times="time"), fit.gof()
    ks, cvm = stats.kstest(u, "uniform"), stats.cramervonmises(u, "uniform")
    ranks = np.arange(1, 251)
    ad = -250 - np.mean((2 * ranks - 1) * np.log(np.sort(u) * (1 - np.sort(u)[::-1])))
    assert_allclose(table.statistic[:3], [ks.statistic, ad, cvm.statistic])
    assert_allclose(table.pvalue[["ks", "cvm"]], [ks.pvalue, cvm.pvalue], atol=1e-3)
    assert "known" in table.method["ks"]
    w = data.index % 3 + 1
    weighted, repeated = (
        model("Gamma", data, freq_weights=w),
        model("Gamma", data.loc[data.index.repeat(w)]),
    )
    assert_allclose(
        *(m.fit().gof()[["statistic", "pvalue"]] for m in (weighted, repeated)), rtol=1e-6
    )


def test_gof_under_censoring_follows_observed_less_expected_events():
    data, fit = fitted("Gamma")
    hazard, table = fit.resid_coxsnell.to_numpy(), fit.gof()
    grid = np.linspace(0, hazard.max() * (1 + 1e-9), 100_000)
    expected = np.minimum(hazard, grid[:, None]).sum(axis=1)
    gap = ((hazard <= grid[:, None]) @ data.status.to_numpy() - expected) / data.status.sum()
    share = (expected + 0.5) / (expected[-1] + 1)
    squares = (integrate.trapezoid(gap**2 * w, expected) for w in (1 / (share * (1 - share)), 1))
    ks, ad, cvm = np.abs(gap).max(), *squares
    assert_allclose(table.statistic[["ks", "ad", "cvm"]], [ks, ad, cvm], rtol=1e-3)
    assert table.statistic[["chi2", "ss"]].isna().all() and table.pvalue.isna().all()


def test_bootstrap_gof_tells_right_from_wrong():
    data = study("LogNormal")
    right, wrong = (model(name, data).fit().gof(39, rng=1) for name in ("LogNormal", "Weibull"))
    assert (right.pvalue[:3] > 0.05).all()
    assert wrong.pvalue["ad"] == 1 / 40
    assert (right.failed == 0).all()


def test_bootstrap_test_is_the_same_for_any_n_jobs(veteran):
    full, null = (model(name, veteran, "time ~ karno").fit() for name in ("LGSE", "Weibull"))
    one, two = (full.compare_lr_test(null, 19, rng=4, n_jobs=jobs) for jobs in (1, 2))
    assert one == two
    assert (one.pvalue * 20).is_integer()
    assert one.method == "parametric bootstrap, 19 replicates"
    table = full.lr_test_submodels(4, rng=0)
    assert (table.pvalue["Lindley"], table.failed.sum()) == (0.2, 0)
    assert np.array_equal(*(null.bootstrap(6, rng=4, n_jobs=jobs)[2] for jobs in (1, 2)))


def test_bootstrap_null_distribution_is_chi_square_in_a_regular_case():
    data = study("Weibull", seed=3).assign(noise=np.random.default_rng(1).normal(size=250))
    full, null = (model("Weibull", data, f"time ~ x{more}").fit() for more in (" + noise", ""))
    assert full.compare_lr_test(null, 400, rng=0)[1] == pytest.approx(
        full.compare_lr_test(null)[1], abs=0.07
    )


def test_resimulation_keeps_entry_censoring_and_weights():
    data = study("Weibull").assign(entry=lambda d: d.time.clip(upper=2) / 2, w=2)
    data = data.assign(status=(data.time < 4) * 1, time=data.time.clip(upper=4))
    fit = model("Weibull", data, entry="entry", freq_weights="w").fit()
    sample, _ = Resimulation(fit._fit, "")(np.random.default_rng(0))
    assert_allclose(sample.entry, data.entry.repeat(2))
    assert (sample.time > sample.entry).all()
    assert set(sample.time[sample.kind == 1]) == {4}
    assert sample.time.max() == 4


def test_designs_that_cannot_be_resimulated_are_refused():
    data = study("Weibull")
    for keywords, text in (
        ({"background": np.full(250, 0.01)}, "background"),
        ({"freq_weights": np.full(250, 1.5)}, "whole numbers"),
    ):
        with pytest.raises(ValueError, match=text):
            model("Weibull", data, **keywords).fit().lr_test_submodels(bootstrap=9)
    with pytest.raises(ValueError, match="number of replicates"):
        fitted("Weibull")[1].gof(bootstrap=True)


def test_case_bootstrap_keeps_rows_whole():
    data = study("Weibull").assign(entry=lambda d: d.time / 4, o=lambda d: d.x)
    fit = model("Weibull", data, entry="entry", offset="o").fit(cov_type="HC0")
    mean, spread, draws = fit.bootstrap(200, rng=0)
    assert draws.shape == (200, 4)
    assert (np.abs(mean - fit.params) < 0.4 * fit.bse).all()
    assert_allclose(spread, fit.bse, rtol=0.2)
    # Four copies of each row say no more than one, if they are resampled together.
    copies = model("Weibull", pd.concat([data.reset_index()] * 4), entry="entry", offset="o")
    clustered = copies.fit(cov_type="cluster", cov_kwds={"groups": "index"})
    assert_allclose(clustered.bootstrap(200, rng=0)[2], draws, atol=1e-6)


def test_failed_replicates_are_counted():
    data = study("Weibull")
    data["rare"] = (data.index == data.status.idxmax()) * 1
    with pytest.warns(ConvergenceWarning, match=r"\d+ of 20 bootstrap replicates failed"):
        mean, _, draws = model("Weibull", data, "time ~ rare").fit().bootstrap(20, rng=0)
    assert 0 < np.isnan(draws[:, 0]).sum() < 20
    assert mean.notna().all()


def test_vuong(veteran):
    data, a = fitted("LogNormal")
    b = model("Weibull", data).fit()
    gaps = a.model.loglikeobs(a.params) - b.model.loglikeobs(b.params)
    z = gaps.sum() / (np.sqrt(250) * gaps.std())
    assert_allclose(
        [lindreg.vuong_test(a, b), lindreg.vuong_test(b, a)],
        [[s * z, 2 * stats.norm.sf(z)] for s in (1, -1)],
    )
    with pytest.raises(ValueError, match="nested"):
        lindreg.vuong_test(b, model("LGSE", data).fit())
    with pytest.raises(ValueError, match="same law"):
        lindreg.vuong_test(
            *(model(name, veteran, "time ~ karno").fit() for name in ("LGSE", "LEP"))
        )


def test_one_failure_does_not_lose_the_others():
    data = study("Weibull").rename(columns={"x": "weight"})
    fits = lindreg.fit_all(
        "time ~ weight", data, ["Weibull", lindreg.LGSE, "Exponential"], status="status"
    )
    table = lindreg.compare(fits)
    assert list(table.index) == ["Weibull", "Exponential", "LGSE"]
    assert table.delta_aic["Exponential"] == pytest.approx(
        fits["Exponential"].aic - fits["Weibull"].aic
    )
    assert table.ks["Weibull"] == fits["Weibull"].gof().statistic["ks"]
    assert "I(weight)" in table.error["LGSE"]
    with pytest.raises(KeyError, match="could not be fitted"):
        fits["LGSE"]
    with pytest.raises(ValueError, match="no column 'wieght'"):
        lindreg.fit_all("time ~ wieght", data)
    with pytest.raises(ValueError, match="same rows"):
        lindreg.compare([fits["Weibull"], fitted("LGSE")[1]])
