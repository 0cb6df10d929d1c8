"""A stack of samples must give what the usual search gives, or leave the sample to it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import awkward_study, model, quietly, study

from lindreg._estimation import stacked
from lindreg._estimation.estimate import estimate
from lindreg._likelihood.objective import evaluate
from lindreg._likelihood.source import MemorySource
from lindreg._likelihood.stack import Stack
from lindreg._prediction.simulate import Resimulation


def drawn(fit, count, truth=None):
    simulate, rng = Resimulation((truth or fit)._fit, ""), np.random.default_rng(0)
    return [MemorySource(simulate(rng)[0], fit._fit.study.bases) for _ in range(count)]


def with_intervals(data, rows):
    """Round these rows' failures to the next whole time, so that some are left-censored."""
    banded = data.index.isin(rows) & (data.status == 1)
    upper = np.where(banded, np.ceil(data.time), data.time)
    return data.assign(
        time=np.where(banded, upper - 1, data.time), upper=np.where(data.status, upper, np.inf)
    )


@pytest.mark.parametrize("form", ["aft", "ph", "po"])
@pytest.mark.parametrize("name", ["LGSE", "Lindley", "Gamma"])
def test_a_stack_has_the_sums_of_its_samples(name, form):
    data = with_intervals(study(name, 40), range(20)).assign(shift=lambda d: d.x**2 / 9)
    fit = model(name, data, upper="upper", offset="shift", form=form).fit()
    layout, sources, which = fit._fit.layout, drawn(fit, 4), np.array([3, 0, 2])
    theta = fit._fit.estimate.theta * np.array([[0.9], [0.8], [1.0]])
    with np.errstate(all="ignore"):
        found = Stack(layout, [source.sample for source in sources])(which, theta)
    for k, (number, own) in enumerate(zip(which, theta, strict=True)):
        expected = evaluate(layout, sources[number].blocks, own)
        for ours, theirs in zip(found, expected, strict=True):
            assert_allclose(ours[k], theirs, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "seed", "keywords"),
    [
        *(("LGSE", seed, {}) for seed in range(5)),
        ("LGSE", 5, {"form": "ph"}),
        ("LGSE", 6, {"fixed": {"theta": 2}}),
        ("LEP", 3, {}),
        ("QuasiLindley", 1, {"form": "po"}),
        ("LogLogistic", 2, {}),
    ],
)
def test_stacked_maxima_are_those_of_the_search(name, seed, keywords):
    data = awkward_study(seed, 80)
    fit, _ = quietly(model(name, data, "time ~ x", **keywords).fit)
    sources = drawn(fit, 16, truth=model("Weibull", data, "time ~ x").fit())
    peaks = stacked.stacked_maxima(fit._fit.layout, sources)
    assert sum(peak is not None for peak in peaks) >= 12
    for source, peak in zip(sources, peaks, strict=True):
        if peak:
            # The search's rough nodes can overlook a ripple next to an edge.
            assert -1e-7 < peak.llf - estimate(fit._fit.spec, source).llf < 1e-3
            assert_allclose(evaluate(fit._fit.layout, source.blocks, peak.theta)[0], peak.llf)


def test_samples_with_and_without_intervals_share_a_stack():
    data = study("Weibull", 40)
    data = with_intervals(data, [data.time[data.status == 1].idxmax()])
    fit = model("Weibull", data, upper="upper").fit()
    sources = drawn(fit, 20)
    assert len({source.sample.upper is None for source in sources}) == 2
    found = [peak.llf for peak in stacked.stacked_maxima(fit._fit.layout, sources)]
    assert_allclose(found, [estimate(fit._fit.spec, source).llf for source in sources])


def test_a_level_without_events_is_left_to_the_search():
    data = study("Weibull", 40).assign(group=["a"] * 38 + ["b"] * 2)
    data.loc[38:, ["time", "status"]] = [[data.time.median(), 1], [data.time.max(), 0]]
    fit = model("Weibull", data).fit()
    sources = sorted(drawn(fit, 40), key=lambda source: source.sample.kind[38:].all())
    lost = np.array([source.sample.kind[38:].all() for source in sources])
    left = np.array([peak is None for peak in stacked.stacked_maxima(fit._fit.layout, sources)])
    assert lost.any() and left[lost].all() and not left.all()


@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        ("AGLD", {}),
        ("Suja", {}),
        ("GeneralizedGamma", {}),
        ("Weibull", {"cure": "~ 1"}),
        ("Weibull", {"entry": "entry"}),
        ("Weibull", {"ancillary": {"power": "~ x"}}),
    ],
)
def test_models_with_other_peaks_are_left_to_the_search(name, keywords):
    data = study(name, 60).assign(entry=lambda d: d.time / 9)
    fit, _ = quietly(model(name, data, **keywords).fit)
    assert stacked.stacked_maxima(fit._fit.layout, drawn(fit, 10)) == [None] * 10


def test_bootstraps_do_not_depend_on_stacking_or_on_workers(monkeypatch):
    data = study("LGSE", 60)
    fit, null = model("LGSE", data).fit(), model("Weibull", data, "time ~ x").fit()

    def results(n_jobs=1):
        return [
            fit.compare_lr_test(model("Weibull", data).fit(), 39, rng=0, n_jobs=n_jobs)[1],
            *model("LGSE", data, "time ~ x + I(x**2)").fit().compare_lr_test(null, 19, rng=0)[:2],
            *fit.gof(19, rng=0).pvalue[:3],
            *fit.conf_int(method="bootstrap", nrep=19, rng=0, n_jobs=n_jobs).iloc[:3, 0],
        ]

    monkeypatch.setattr(stacked, "_MOST", 16)
    together = results()
    assert results(n_jobs=2) == together
    monkeypatch.setattr(stacked, "_MOST", 1)
    assert_allclose(results(), together, rtol=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_a_local_fit_from_an_edge_stays_on_it(seed):
    m = model("LED", awkward_study(3 + 5 * seed, 30), "time ~ x", form="po")
    fit, _ = quietly(m.fit)
    again, _ = quietly(lambda: m.fit(start_params=fit.params))
    assert again.limit == fit.limit
