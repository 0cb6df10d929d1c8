"""Fits against R's survreg, the papers' data and best known values."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import REFERENCE

import lindreg
from lindreg import LEP, LGLW, LGSE, Weibull

SURVREG = pd.read_csv(REFERENCE / "survreg.csv")
PAPERS = pd.read_csv(REFERENCE / "paper_fits.csv")


def survreg_case(case, veteran, lung):
    def on_lung(formula, data=lung, **keywords):
        return Weibull.from_formula(formula, data, status="status", event=2, **keywords)

    def on_veteran(model):
        return model.from_formula("Surv(time, status) ~ karno + age + celltype", veteran).fit()

    start = (veteran.time // 30 * 30).where(veteran.status == 1, veteran.time)
    visits = veteran.assign(
        lower=start.where(start > 0), upper=(start + 30).where(veteran.status == 1)
    )
    cases = {
        # survreg(Surv(time, status) ~ karno + age + celltype, veteran, dist = ...)
        "veteran_weibull": lambda: on_veteran(Weibull),
        "veteran_lognormal": lambda: on_veteran(lindreg.LogNormal),
        "veteran_exponential": lambda: on_veteran(lindreg.Exponential),
        "lung_missing": lambda: on_lung("time ~ age + sex + ph_ecog").fit(),
        # robust = TRUE
        "lung_robust": lambda: on_lung("time ~ age + sex").fit(cov_type="HC0"),
        # cluster = inst
        "lung_cluster": lambda: on_lung("time ~ age + sex", lung.dropna(subset="inst")).fit(
            cov_type="cluster", cov_kwds={"groups": "inst", "use_correction": False}
        ),
        # weights = sex
        "lung_freq_weights": lambda: on_lung("time ~ age", freq_weights="sex").fit(),
        # + offset(age / 100)
        "lung_offset": lambda: on_lung("time ~ sex", offset=lung.age / 100).fit(),
        # + strata(sex)
        "lung_strata": lambda: on_lung("time ~ age + sex", ancillary={"power": "0 + C(sex)"}).fit(),
        # Surv(lower, upper, type = "interval2"), with deaths known to the 30-day period
        "veteran_interval": lambda: Weibull.from_formula(
            "lower ~ karno", visits, upper="upper"
        ).fit(),
    }
    return cases[case]()


@pytest.mark.parametrize("case", list(SURVREG.case.unique()))
def test_survreg(case, veteran, lung):
    fit, expected = survreg_case(case, veteran, lung), SURVREG[SURVREG.case == case]
    names = {
        "(Intercept)": "Intercept",
        "Log(scale)": fit.params.index[-1],
        **{f"Log(scale[sex={i}])": f"log_power_C(sex)[{i}]" for i in (1, 2)},
        **{f"celltype{c}": f"celltype[T.{c}]" for c in veteran.celltype},
    }
    labels = [names.get(term, term) for term in expected.term]
    signs = [-1 if label.startswith("log_power") else 1 for label in labels]
    assert sorted(labels) == sorted(fit.params.index)
    assert_allclose(fit.params[labels] * signs, expected.estimate, rtol=0, atol=1e-6)
    assert_allclose(fit.bse[labels], expected.se, rtol=1e-6)
    assert fit.llf == pytest.approx(expected.llf.iloc[0], abs=1e-7)
    assert fit.nobs == expected.nobs.iloc[0]


@pytest.mark.parametrize(
    ("name", "llf"),
    [
        ("Weibull", -5458.4144),
        ("LGSE", -5448.0023),
        ("AGLD", -5423.9026),
        ("LEP", -5423.0389),
        ("LGLW", -5419.5475),
    ],
)
def test_mgus2(name, llf, mgus2):
    fit = (
        getattr(lindreg, name).from_formula("futime ~ age + sex + hgb", mgus2, status="death").fit()
    )
    assert fit.llf == pytest.approx(llf, abs=1e-3)
    assert (fit.nobs, fit.n_events, fit.limit) == (1371, 957, None)
    if name == "LGSE":
        assert_allclose(fit.params[["weight", "hgb"]], [0.572, 0.1247], rtol=1e-3)


def test_veteran_ends_at_the_generalized_gamma(veteran):
    formula = "Surv(time, status) ~ karno + age + celltype"
    fit = LGSE.from_formula(formula, veteran).fit()
    assert fit.limit == "generalized gamma"
    assert fit.llf == pytest.approx(-713.9908, abs=1e-3)
    limit = lindreg.GeneralizedGamma.from_formula(formula, veteran, fixed={"s": 2}).fit()
    assert_allclose(fit.wald_test_terms().table[1:], limit.wald_test_terms().table[1:], rtol=1e-5)


@pytest.mark.parametrize(
    "row", list(PAPERS.itertuples()), ids=lambda r: f"{r.dataset}-{r.model}-{r.Index}"
)
def test_papers(row):
    times = lindreg.datasets.load(row.dataset).time
    fit = getattr(lindreg, row.model)(times, fixed=json.loads(row.fixed)).fit()
    assert -2 * fit.llf == pytest.approx(row.m2ll, abs=1e-3)
    assert_allclose(fit.gof().statistic[:3], [row.ks, row.ad, row.cvm], rtol=1e-3)
    assert fit.limit == (None if pd.isna(row.limit) else row.limit)
    estimates = fit.dist_params().estimate
    for name, value in json.loads(row.params).items():
        if name in estimates and fit.limit != "lognormal":
            expected = {"->0": 0, "->inf": np.inf}.get(value, value)
            assert estimates[name] == pytest.approx(expected, rel=1e-4)


def test_printed_statistics_that_are_right():
    load = lindreg.datasets.load
    lep = LEP(load("windshield").time).fit()
    assert_allclose(
        [lep.aic, lep.bic, lep.aicc, lep.hqic], [202.3756, 208.8050, 202.7823, 204.9043], atol=1e-4
    )
    assert_allclose(lep.dist_params().se, [0.5259, 0.4142, 1.3363], rtol=1e-3)
    # The paper's p-values are for n = 63; those of AD and CvM here are the large-sample ones.
    assert_allclose(lep.gof().pvalue[:3], [0.9293, 0.9572, 0.9319], atol=2e-3)
    assert Weibull(load("aarset").time).fit().gof().statistic["ss"] == pytest.approx(
        0.5289, abs=1e-4
    )
    assert lindreg.Lindley(load("glass").time).fit().gof().statistic["chi2"] == pytest.approx(
        35.8387, abs=1e-4
    )


def test_aarset_has_a_spike_and_a_power_function_edge():
    times = lindreg.datasets.load("aarset").time
    model = LGLW(times)
    alpha, c = 0.698e-12, 1e12
    spike = lindreg.distributions.lglw.logpdf(times, alpha, 1 / 24, 1, 86, c).sum()
    assert -2 * spike == pytest.approx(348.685, abs=0.01)
    assert -2 * model.fit().llf == pytest.approx(407.9158, abs=1e-3)
    edge = lindreg.GeneralizedGamma(times).fit()
    assert edge.limit == "power function"
    assert -2 * edge.llf == pytest.approx(439.7702, abs=0.01)
    assert np.isnan(edge.bse["Intercept"])


@pytest.mark.parametrize(
    ("name", "rows", "total"),
    [
        ("bladder", 128, 1198.80),
        ("relief", 20, 38.0),
        ("glass", 31, 955.154),
        ("windshield", 63, 131.372),
        ("aarset", 50, 2284.3),
        ("components", 20, 2.431),
        ("cars", 428, 1402.7638),
    ],
)
def test_datasets(name, rows, total):
    data = lindreg.datasets.load(name)
    assert (len(data), data.time.sum()) == (rows, pytest.approx(total))
    assert data.attrs["source"]


def test_unknown_dataset():
    with pytest.raises(ValueError, match="Did you mean 'mgus2'"):
        lindreg.datasets.load("mgus")
