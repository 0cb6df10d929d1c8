"""The fitted study over again, for a parametric bootstrap."""

from dataclasses import replace
from typing import Any

import numpy as np

from lindreg._fit import Fit
from lindreg._likelihood.sample import RIGHT, Sample, whole_counts
from lindreg._likelihood.source import MemorySource
from lindreg._prediction.batches import Plain
from lindreg._prediction.observation import Observation
from lindreg._prediction.simulate import lifetimes
from lindreg._types import Array


class Resimulation:
    """The fitted study over again, with new lifetimes from the fit."""

    def __init__(self, fit: Fit, purpose: str):
        fit.require("A parametric bootstrap")
        sample = fit.study.memory(purpose).sample
        batch = Plain.of(fit, sample)
        #: The row that each simulated row copies.
        self.rows = np.arange(len(sample))
        if sample.frequency is not None:
            counts = whole_counts(sample.frequency, purpose)
            self.rows = self.rows.repeat(counts)
            sample, batch = replace(sample.take(self.rows), frequency=None), batch.take(self.rows)
            copy = np.arange(len(sample)) - (counts.cumsum() - counts)[self.rows]
            codes = {k: x for k, x in sample.columns().items() if k in ("subject", "group")}
            apart: Any = {k: x * counts.max() + copy for k, x in codes.items() if x is not None}
            sample = replace(sample, **apart).renumbered()
        self.fit, self.sample, self.batch = fit.for_refits(), sample, batch
        self.observe = Observation(sample.by_subject())

    def __call__(self, rng: np.random.Generator) -> tuple[Sample, Array]:
        """Draw one replicate; also give the fitted row that each of its rows copies."""
        sample = self.sample
        seen = self.observe(lifetimes(self.fit, self.batch, sample, rng), rng)
        if sample.subject is None:
            return seen.with_background(), self.rows
        order, _, _, last = sample.episodes
        stop, exit = sample.time.copy(), seen.time[sample.subject]
        stop[order[last]] = np.inf
        kind = np.where(exit <= stop, seen.kind[sample.subject], RIGHT).astype(np.int8)
        begun = sample.entry < exit
        return replace(sample, time=np.minimum(stop, exit), kind=kind).take(
            begun
        ).with_background(), self.rows[begun]

    def source(self, rng: np.random.Generator) -> MemorySource:
        """Draw one replicate, with the fit's own mean row so that its parameters mean the same."""
        return MemorySource(self(rng)[0], self.fit.study.bases)
