"""The search finds the maximum, whatever the coordinates."""

import numpy as np
import pytest
from formulas import DENSITIES
from numpy.testing import assert_allclose
from scipy import optimize
from statsmodels.tools.sm_exceptions import ConvergenceWarning
from support import (
    FAMILIES,
    MAIN,
    SCALED,
    awkward_study,
    example,
    fitted,
    model,
    study,
)

import lindreg
from lindreg._families.nesting import submodels

each = pytest.mark.parametrize("name", FAMILIES)
SLOPES = ["x", "group[T.b]"]


@pytest.mark.parametrize("name", MAIN)
@pytest.mark.parametrize("seed", range(5))
def test_no_start_of_another_optimiser_does_better(name, seed):
    m, rng = model(name, awkward_study(seed), "time ~ x"), np.random.default_rng(seed)
    fit = m.fit()
    ranges = {"weight": (0, 1), "bend": (0, 1), "Q": (0, 6), "k": (0, 60), "Intercept": (-4, 5)}
    bounds = [ranges.get(label, (-2.5, 2.5)) for label in m.exog_names]

    def loss(params):
        value = -m.loglike(params)
        return (value, -m.score(params)) if value < 1e7 else (1e7, np.zeros(len(params)))

    best = -np.inf
    for _ in range(8):
        start = [rng.uniform(*b) * (1 if b[0] == 0 else 0.4) for b in bounds]
        found = optimize.minimize(loss, start, jac=True, bounds=bounds, options={"maxfun": 80})
        # A path that stops at the bound on Q is on its way into the spike.
        if name != "LGLW" or found.x[-2] < 5.9:
            best = max(best, -found.fun)
    assert fit.llf - 60 < best <= fit.llf + 1e-6


@pytest.mark.parametrize("dataset", ["veteran", "lung"])
def test_no_family_is_below_a_submodel(dataset):
    data = lindreg.datasets.load(dataset)
    fits = lindreg.fit_all("time ~ age", data, FAMILIES, status=data.status == data.status.max())
    assert set(fits) == set(FAMILIES)
    pairs = [
        (name, child.__name__)
        for name in FAMILIES
        for child in submodels(getattr(lindreg, name).family)
        if child.__name__ in FAMILIES
    ]
    assert len(pairs) > 50
    assert [pair for pair in pairs if fits[pair[0]].llf < fits[pair[1]].llf - 1e-6] == []


@each
def test_origin_units_and_reference_level_do_not_matter(name):
    data, fit = fitted(name)
    new = data.head()
    for change, factor in (
        (lambda x: x + 1e9, 1),
        (lambda x: x * 1e9, 1e9),
        (lambda x: x / 1e9, 1e-9),
    ):
        other = model(
            name, data.assign(x=change(data.x)), "time ~ x + C(group, Treatment('b'))"
        ).fit()
        assert other.llf == pytest.approx(fit.llf, abs=1e-4)
        assert_allclose(
            [other.params["x"] * factor, other.bse["x"] * factor],
            [fit.params["x"], fit.bse["x"]],
            rtol=1e-3,
        )
        moved = other.get_prediction(new.assign(x=change(new.x)), "survival", 2).summary_frame()
        assert_allclose(moved, fit.get_prediction(new, "survival", 2).summary_frame(), rtol=2e-3)


@pytest.mark.parametrize("name", SCALED)
def test_the_unit_of_time_does_not_matter(name):
    data, fit = fitted(name)
    for unit in (1e-7, 86400.0):
        other = model(name, data.assign(time=data.time * unit)).fit()
        assert other.llf + fit.n_events * np.log(unit) == pytest.approx(fit.llf, abs=1e-6)
        assert_allclose(other.params[1:], fit.params[1:], atol=1e-4)
        assert other.params["Intercept"] - np.log(unit) == pytest.approx(
            fit.params["Intercept"], abs=1e-4
        )


@each
def test_known_parameters_are_recovered(name):
    fit = model(name, study(name, 20_000, seed=1)).fit()
    assert (np.abs(fit.params[SLOPES] - [0.5, -0.4]) < 3.5 * fit.bse[SLOPES]).all()
    table, truth = fit.dist_params(alpha=1e-4).rename({"lambda": "lam"}), dict(DENSITIES[name][1])
    if table.pinned.any():
        times = example(name).ppf([0.05, 0.5, 0.9])
        assert_allclose(fit.get_distribution().cdf(times), [0.05, 0.5, 0.9], atol=0.01)
    else:
        assert all(table.ci_lower[k] < value < table.ci_upper[k] for k, value in truth.items())


@pytest.mark.parametrize("form", ["aft", "ph"])
@pytest.mark.parametrize("seed", range(6))
def test_no_weight_between_the_nodes_of_the_grid_is_better(form, seed):
    data = study(["Weibull", "Gamma", "LGSE"][seed % 3], 400, seed)
    weights = (0.05, 0.1, 0.25, 0.5, 0.75, 0.93, 0.995)
    held = (model("LGSE", data, form=form, fixed={"weight": w}).fit().llf for w in weights)
    assert model("LGSE", data, form=form).fit().llf > max(held) - 1e-7


def test_threads_do_not_change_a_bit():
    m = model("LGSE", study("LGSE", 150_000))
    one, three = m.fit(n_jobs=1), m.fit(n_jobs=3)
    assert one.llf == three.llf
    assert one.params.equals(three.params)
    assert one.bse.equals(three.bse)


@pytest.mark.parametrize(("seed", "rows"), [(16, 30), (281, 50), (373, 50)])
def test_the_foot_of_the_spike_does_not_hide_a_limit_law(seed, rows):
    data = awkward_study(seed, rows)
    full, limit = (model(name, data, "time ~ x").fit() for name in ("LGLW", "GeneralizedGamma"))
    assert full.llf > limit.llf - 1e-5


def test_start_params_gives_the_local_peak():
    m = lindreg.LSED(lindreg.datasets.load("bladder").time)
    seen = []
    local = m.fit(start_params=[2.2, 0.0, 0.05], callback=seen.append)
    assert -2 * local.llf == pytest.approx(828.1738, abs=1e-3)
    assert -2 * m.fit().llf == pytest.approx(822.7831, abs=1e-3)
    assert len(seen[0]) == 3


def test_a_start_where_the_information_overflows_warns():
    m = model("LGLW", awkward_study(15, 30), "time ~ x")
    with pytest.warns(ConvergenceWarning):
        fit = m.fit(start_params=[2.87, 0.07, -6.7, 1.21, 0.04])
    assert not fit.mle_retvals["converged"]


def test_too_few_iterations_warn():
    with pytest.warns(ConvergenceWarning, match="stopped before"):
        fit = model("Weibull", study("LGSE")).fit(maxiter=0)
    assert not fit.mle_retvals["converged"]


def test_a_start_that_runs_into_the_spike_warns():
    m = lindreg.LGLW(lindreg.datasets.load("aarset").time)
    q, c = 80.0, 0.7 * 80.0**2
    with pytest.warns(ConvergenceWarning, match="spike"):
        fit = m.fit(start_params=[np.log(86) - 2 * np.log(q) / c, np.log(q / c), q, 0.04])
    assert not fit.mle_retvals["converged"]


@pytest.mark.parametrize("name", ["Weibull", "LGSE", "LogNormal", "Gamma", "LGLW", "AGLD", "LEP"])
def test_identical_times_warn(name):
    with pytest.warns(ConvergenceWarning, match="without bound"):
        assert not getattr(lindreg, name)(np.full(20, 3.0)).fit().mle_retvals["converged"]


def test_a_cured_fraction_is_a_limit_with_an_infinite_mean():
    rng = np.random.default_rng(3)
    life = np.where(rng.random(400) < 0.4, np.inf, rng.exponential(size=400))
    fit = lindreg.AGLD(np.minimum(life, 12), status=life < 12).fit()
    assert fit.limit == "exponential with a cured fraction"
    assert fit.params["weight"] == pytest.approx(np.mean(life > 12), abs=1e-3)
    assert np.isnan(fit.bse["k"])
    assert fit.predict()[0] == fit.predict(which="quantile", q=0.9)[0] == np.inf
    assert np.isfinite(fit.predict(which="quantile", q=0.3)[0])


def test_an_edge_is_not_lost_behind_nodes_that_lead_into_the_spike():
    data, rng = awkward_study(161, 500), np.random.default_rng([161, 1])
    data = data.assign(u=rng.normal(size=500), group=rng.permutation(500) % 2)
    width = data.time.quantile(0.2)
    data["time"] = data.time.where(~data.status, data.time // width * width)
    keywords = {"formula": "time ~ x + u + group", "upper": (data.time + width).where(data.status)}
    big, small = (model(name, data, **keywords).fit() for name in ("LGLW", "GeneralizedGamma"))
    assert big.llf > small.llf - 1e-6


def test_a_weight_that_only_rounding_keeps_off_its_edge_is_on_it():
    own = model("LGLW", awkward_study(26, 500), "time ~ x")
    edge = model("GeneralizedGamma", awkward_study(26, 500), "time ~ x").fit()
    fit = own.fit(start_params=[*edge.params, 1e-6])
    assert fit.limit == "generalized gamma"
    assert_allclose(fit.llf, edge.llf, 0, 1e-7)
