"""The likelihood-ratio test and the bootstrap of a whole multi-state model."""

from collections.abc import Hashable, Mapping
from functools import partial

import numpy as np
from scipy import stats

from lindreg._estimation.tasks import Task
from lindreg._fit import Fit
from lindreg._inference import cases, likelihood_ratio
from lindreg._inference.comparable import check_same_rows, nested_on_edge
from lindreg._inference.likelihood_ratio import LRTest
from lindreg._inference.repeat import check_count, replicates
from lindreg._likelihood.sample import whole_counts
from lindreg._states.stays import Stays
from lindreg._states.study import StateStudy
from lindreg._types import Array, Seed


def compare(
    study: StateStudy, fits: Mapping[Hashable, Fit], nulls: Mapping[Hashable, Fit]
) -> LRTest:
    """Add up the tests of the transitions that differ."""
    if fits.keys() != nulls.keys():
        raise ValueError("The fits have different transitions, so they are not on the same stays.")
    tests = []
    for key, fit in fits.items():
        try:
            check_same_rows(fit.study, (null := nulls[key]).study)
            if null.size != fit.size or nested_on_edge(null, fit) is None:
                fit.require("A likelihood-ratio test")
                tests.append(likelihood_ratio.compare(fit, null, 0, None, 1))
        except ValueError as error:
            raise ValueError(f"{study.name(key)}: {error}") from error
    if not tests:
        raise ValueError("The two fits are of the same model.")
    statistic, df = (sum(test[k] for test in tests) for k in (0, 2))
    method = max((test.method for test in tests), key=len)
    return LRTest((statistic, float(stats.chi2.sf(statistic, df)), df), method)


def _replicate(fits: list[tuple[int, Fit]], stays: Stays, rng: np.random.Generator) -> Task[Array]:
    counts, found = cases.resampled(stays.subject, stays.counts, rng), []
    for state, fit in fits:
        found.append((yield from cases.refit(fit, counts[stays.state == state])))
    return np.hstack(found)


def bootstrap(
    study: StateStudy, fits: list[Fit], nrep: int, rng: Seed, n_jobs: int | None
) -> Array:
    """Return the parameters of each replicate, as a row; NaN where it failed."""
    check_count(nrep, "nrep", 1)
    stays = study.stays("bootstrap")
    if "id" not in study.names and study.graph.has_later_stays:
        raise ValueError("bootstrap resamples subjects, so the model needs id=.")
    whole_counts(stays.counts, "bootstrap")
    stays = stays._replace(subject=np.unique(stays.subject, return_inverse=True)[1])
    own = [(i, fit.for_refits()) for (i, _), fit in zip(study.graph.pairs, fits, strict=True)]
    results = replicates(partial(_replicate, own, stays), fits[0].study.memory(), nrep, rng, n_jobs)
    return np.array(
        [np.full(sum(f.size for f in fits), np.nan) if x is None else x for x in results]
    )
