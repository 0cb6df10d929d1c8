"""With many rows, the search of a subsample leads to the maximum on all of them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import MAIN, assert_same_fit, awkward_study, model, study

import lindreg
from lindreg._estimation import maximum, subsample
from lindreg._estimation.climber import Climber
from lindreg._estimation.newton import ahead
from lindreg._estimation.space import Space
from lindreg._estimation.tasks import run
from lindreg._families.specification import Specification
from lindreg._likelihood.layout import Layout


@pytest.mark.parametrize("name", MAIN)
@pytest.mark.parametrize("seed", [0, 3])
def test_a_subsample_leads_to_the_same_peak(name, seed, monkeypatch):
    m = model(name, awkward_study(seed, 6000), "time ~ x")
    whole = m.fit()
    monkeypatch.setattr(subsample, "_SCANNED_ROWS", 150)
    assert_same_fit(whole, m.fit(), 1e-3)


def test_rare_levels_and_rare_events_survive_the_subsample(monkeypatch):
    rng = np.random.default_rng(0)
    data = study("LGSE", 60_000)
    data["group"] = np.where(np.arange(len(data)) < 4, "rare", data.group)
    limit = np.where(data.group == "rare", np.inf, rng.uniform(0, 0.1, len(data)))
    data = data.assign(time=np.minimum(data.time, limit), status=data.status * (data.time < limit))
    assert data.status.sum() < 100
    fit = model("LGSE", data).fit()
    monkeypatch.setattr(subsample, "_SCANNED_ROWS", 10**6)
    assert_same_fit(fit, model("LGSE", data).fit(), 1e-3)


def test_a_subsample_of_a_subsample_still_estimates_the_sums():
    source = model("Weibull", study("Weibull", 200_000))._study.source("")
    space = Space(Layout(Specification(lindreg.Weibull.family), source.bases), source.moments)

    def mean_squares(blocks):
        def sums(block):
            weights = np.ones(len(block)) if block.weights is None else block.weights
            return np.append(block.z["scale"] ** 2, [block.log_time**2], axis=0) @ weights

        total = blocks.total(sums)
        return total[1:] / total[0]

    once = source.blocks.on_subsample(space.thinning(40_000, 200_000), lambda blocks: blocks)
    twice = once.on_subsample(space.thinning(8000, once.rows), lambda blocks: blocks)
    assert twice.rows == pytest.approx(8000, rel=0.15)
    assert_allclose(mean_squares(twice), mean_squares(source.blocks), rtol=0.04)


@pytest.mark.parametrize("name", ["Weibull", "LGSE"])
def test_errors_on_many_rows_come_from_the_hessian_at_the_estimate(name):
    m = model(name, study(name, 250_000))
    fit = m.fit()
    assert_allclose(fit.bse**2, np.linalg.inv(-m.hessian(fit.params)).diagonal(), rtol=1e-8)


@pytest.mark.parametrize("seed", [14, 40, 90])
def test_a_nearly_flat_likelihood_loses_no_peak_to_the_subsample(seed, monkeypatch):
    rng = np.random.default_rng([seed, 9])
    x = rng.normal(size=12_000)
    extra = rng.choice([0, 0, 0.5, 1, 3]) * (rng.random(len(x)) < rng.choice([0.01, 0.05, 0.2]))
    life, limit = rng.gamma(1 + extra) * np.exp(0.3 * x), rng.exponential(3, len(x))
    data = pd.DataFrame({"time": np.minimum(life, limit), "status": life <= limit, "x": x})
    m = model("AGLD", data, "time ~ x")
    llf = m.fit().llf
    monkeypatch.setattr(subsample, "_SCANNED_ROWS", 10**6)
    assert llf == pytest.approx(m.fit().llf, abs=1e-5)


def proposed(data):
    """Return LGSE's objective on all rows, and what a twelfth of them proposes."""
    m = model("LGSE", data)
    climber = Climber(Space(m._layout, m._study.moments), m._source().blocks)
    return climber, maximum._proposal(climber, len(data) // 12)


@pytest.mark.parametrize("seed", range(3))
def test_known_heights_narrow_the_errors_of_the_others_which_still_cover(seed):
    data = study("LGSE", 60_000, seed)
    _, found = proposed(data)
    own, nodes = found.subsample, sorted((p for _, p in found.profile), key=lambda p: p.x[-1])
    heights = [model("LGSE", data, fixed={"weight": p.x[-1]}).fit().llf for p in nodes]
    best = max(heights)
    own.learn(nodes[0], heights[0], best)
    before = [own.error(p) for p in nodes]
    own.learn(nodes[2], heights[2], best)
    assert own.error(nodes[1]) < 0.9 * before[1]
    # No node is ruled out as being below its own height, and each is as being far below it.
    assert not any(own.rules_out(p, h) for p, h in zip(nodes, heights, strict=True))
    assert all(own.rules_out(p, h + 1000) for p, h in zip(nodes, heights, strict=True))


def test_the_surrogate_is_closer_to_all_rows_than_their_quadratic_model():
    climber, found = proposed(study("LGSE", 120_000))
    anchor = run(climber.at(found.peaks[0].x))
    surrogate, x = run(found.subsample.surrogate(anchor)), ahead(anchor, climber.space.box)
    same, guess, truth = run(surrogate(anchor.x)), run(surrogate(x)), run(climber.at(x))
    assert same.value == pytest.approx(anchor.value, rel=1e-13)
    assert_allclose(same.hessian, anchor.hessian, atol=1e-8)
    quadratic = anchor.gradient + anchor.hessian @ (x - anchor.x)
    errors = [np.linalg.norm(own - truth.gradient) for own in (guess.gradient, quadratic)]
    assert errors[0] < errors[1] / 5


def test_a_fit_makes_few_passes_over_many_rows():
    assert model("LGSE", study("LGSE", 250_000)).fit().mle_retvals["fcalls"] <= 8
