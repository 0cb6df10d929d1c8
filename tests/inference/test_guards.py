"""Details that whole fits do not show."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import awkward_study, fitted, model, study

import lindreg
from lindreg._estimation import maximum, search


def test_dist_params_intervals_are_symmetric_in_the_logarithm():
    table = fitted("LGSE")[1].dist_params(alpha=0.1).drop("c")
    factor = np.exp(stats.norm.isf(0.05) * table.se / table.estimate)
    assert_allclose(table.ci_lower, table.estimate / factor)
    assert_allclose(table.ci_upper, table.estimate * factor)


def test_submodels_seed_a_search_that_finds_nothing_itself(monkeypatch):
    data, scan = study("PowerLindley"), search.Search.scan

    def blind(self, *arguments):
        return (yield from scan(self, *arguments)) if self.box.free.sum() < 4 else []

    expected = model("PowerLindley", data).fit().llf
    monkeypatch.setattr(search.Search, "scan", blind)
    assert model("PowerLindley", data).fit().llf == pytest.approx(expected)


def test_the_peaks_of_a_subsample_are_climbed_on_all_rows(monkeypatch):
    m, propose = model("LGSE", study("LGSE", 20_000)), maximum._propose
    expected = m.fit().llf

    monkeypatch.setattr(maximum, "_propose", lambda *a: replace(propose(*a), profile=[]))
    scan = search.Search.scan

    def only_on_few(self, *arguments):
        assert self.climber.blocks.rows < 20_000
        return scan(self, *arguments)

    monkeypatch.setattr(search.Search, "scan", only_on_few)
    assert m.fit().llf == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("correction", "cost"), [("aic", 1), ("bic", np.log(120) / 2)])
def test_vuong_charges_for_parameters(correction, cost):
    a, b = (model(n, awkward_study(2), "time ~ x").fit() for n in ("LogNormal", "Exponential"))
    gaps = a.model.loglikeobs(a.params) - b.model.loglikeobs(b.params)
    expected = (gaps.sum() - cost) / (np.sqrt(120) * gaps.std())
    assert lindreg.vuong_test(a, b, correction=correction).statistic == pytest.approx(expected)


def test_a_regressed_shape_nests_only_where_it_means_the_same():
    """PowerLindley's scale moves with its power, and LGSE's does not."""
    data, ancillary = study("LGSE"), {"power": "~ x"}
    full = model("LGSE", data, ancillary=ancillary).fit()
    assert full.compare_lr_test(model("Weibull", data, ancillary=ancillary).fit()).df == 1
    with pytest.raises(ValueError, match="not nested"):
        full.compare_lr_test(model("PowerLindley", data, ancillary=ancillary).fit())
    assert full.lr_test_submodels().df[["Weibull", "PowerLindley"]].tolist() == [1, 2]


def test_the_bootstrap_counts_frequency_weights():
    data = study("Weibull", 60).assign(w=9, site=lambda d: d.index)
    fit = model("Weibull", data, freq_weights="w").fit(cov_type="HC0")
    assert_allclose(fit.bootstrap(150, rng=0)[1], fit.bse, rtol=0.2)
    uneven = model("Weibull", data.assign(w=1 + 30 * (data.time > 3)), freq_weights="w").fit()
    mean, spread, _ = uneven.bootstrap(100, rng=0, groups="site")
    assert abs(mean - uneven.params)["Intercept"] < 0.6 * spread["Intercept"]
