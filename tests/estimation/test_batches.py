"""A refit in a batch is the same global search as a fit on its own."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import MAIN, awkward_study, model, quietly

from lindreg._estimation.estimate import refitting
from lindreg._estimation.tasks import run, together
from lindreg._likelihood.source import MemorySource


@pytest.mark.parametrize(
    ("name", "keywords"),
    [*((name, {}) for name in MAIN), ("LGSE", {"entry": "entry"}), ("Weibull", {"cure": "~ 1"})],
)
def test_a_replicates_llf_is_that_of_a_fresh_fit(name, keywords):
    data = awkward_study(3).assign(entry=lambda d: d.time / 9)
    own = model(name, data, "time ~ x", **keywords)
    counts = np.random.default_rng(0).multinomial(120, np.ones(120) / 120, 5)
    samples = (replace(own._study.sample, frequency=row * 1.0).take(row > 0) for row in counts)
    found = run(together(refitting(own._spec, MemorySource(s, own._study.bases)) for s in samples))
    rows = (data.loc[data.index.repeat(row)] for row in counts)
    fresh = [quietly(model(name, d, "time ~ x", **keywords).fit)[0].llf for d in rows]
    assert_allclose([estimate.llf for estimate in found], fresh, 0, 1e-6)


@pytest.mark.parametrize("name", MAIN)
@pytest.mark.parametrize("guess", [{"scale": [0.1, 0.4]}, {"scale": [900, -900], "power": [9]}])
def test_a_guess_good_or_wild_does_not_change_the_maximum(name, guess):
    own = model(name, awkward_study(3), "time ~ x")
    found = run(refitting(own._spec, own._study.memory(), guess))
    assert_allclose(found.llf, quietly(own.fit)[0].llf, 0, 1e-6)
