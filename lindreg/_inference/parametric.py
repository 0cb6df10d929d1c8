"""The parametric bootstrap: simulate studies, and refit them in stacks where that is faster."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from lindreg._estimation.record import Estimate
from lindreg._estimation.stacked import Peak, stack_size, stacked_maxima
from lindreg._families.specification import Specification
from lindreg._fit import Fit
from lindreg._inference.repeat import Batching, refit, replicates
from lindreg._likelihood.sample import Sample
from lindreg._likelihood.source import MemorySource
from lindreg._prediction.simulate import Resimulation
from lindreg._types import Array, Seed


@dataclass(frozen=True, eq=False)
class Replicate:
    """A model with simulated rows, and its maximum if a stack has found that."""

    spec: Specification
    source: MemorySource
    peak: Peak | None

    def estimate(self) -> Estimate:
        """Fit it, and raise unless that ends at a maximum."""
        return refit(self.spec, self.source, self.peak.theta if self.peak else None)

    def llf(self) -> float:
        """Do the same for the log-likelihood alone."""
        return self.peak.llf if self.peak else self.estimate().llf


def resimulate(
    simulate: Resimulation,
    function: Callable[..., Any],
    count: int,
    rng: Seed,
    n_jobs: int | None,
    rival: Fit | None = None,
) -> list[Any]:
    """Apply a function to each `Replicate` of a fit, and to a `rival`'s with the same outcomes."""
    fits = [simulate.fit] if rival is None else [simulate.fit, rival.for_refits()]
    sizes = [stack_size(fit.layout, simulate.sample) for fit in fits]
    alike = all(_same_covariates(_sample(fit), _sample(fits[0])) for fit in fits[1:])
    batching = Batching(
        partial(_batch, simulate, fits, alike), min((n for n in sizes if n > 1), default=1)
    )
    return replicates(partial(_unpacked, function), count, rng, n_jobs, batching)


def _unpacked(function: Callable[..., Any], pair: Sequence[Replicate]) -> Any:
    return function(*pair)


def _batch(
    simulate: Resimulation, fits: list[Fit], alike: bool, seeds: Sequence[int]
) -> list[tuple[Replicate, ...]]:
    drawn = [simulate(np.random.default_rng(seed)) for seed in seeds]
    sources = [MemorySource(sample, fits[0].study.bases) for sample, _ in drawn]
    columns: list[list[Replicate]] = []
    for fit in fits:
        if columns and not alike:
            sources = [MemorySource(_with_covariates(fit, *own), fit.study.bases) for own in drawn]
        peaks = stacked_maxima(fit.layout, sources)
        columns.append([Replicate(fit.spec, *pair) for pair in zip(sources, peaks, strict=True)])
    return list(zip(*columns, strict=True))


def _sample(fit: Fit) -> Sample:
    return fit.study.memory("A bootstrap").sample


def _with_covariates(fit: Fit, drawn: Sample, rows: Array) -> Sample:
    """Give simulated outcomes the covariates of another model."""
    own = _sample(fit).take(rows)
    group = None if own.group is None else own.group if drawn.group is None else drawn.group
    return replace(drawn, designs=own.designs, offset=own.offset, group=group)


def _same_covariates(a: Sample, b: Sample) -> bool:
    """Tell whether two models of the same outcomes can share their standardised rows."""
    if a.designs.keys() != b.designs.keys():
        return False
    pairs = [(a.offset, b.offset), (a.group, b.group)]
    pairs += [(x, b.designs[name]) for name, x in a.designs.items()]
    return all(np.array_equal(np.asarray(x), np.asarray(y)) for x, y in pairs)
