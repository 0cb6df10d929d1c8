"""Counts, means and cross-products of the rows, in a form that adds up over chunks."""

from dataclasses import dataclass

import numpy as np

from lindreg._likelihood.sample import EXACT, INTERVAL, Sample
from lindreg._types import Array


@dataclass(frozen=True)
class Moments:
    """Weighted moments of the designs' columns, side by side, followed by log time less offset."""

    widths: dict[str, int]
    #: Rows, and the numbers of subjects that they stand for, of each kind.
    rows: int
    counts: Array
    weight: float
    mean: Array
    #: Sums of products of deviations from the mean.
    products: Array
    #: Sums over the outcomes alone, which tell one set of rows from another.
    signature: Array

    @classmethod
    def of(cls, sample: Sample) -> "Moments":
        """Summarise one chunk."""
        widths = {name: x.shape[1] for name, x in sample.designs.items()}
        size, n = sum(widths.values()) + 1, len(sample)
        if not n:
            zeros = np.zeros(size)
            return cls(widths, 0, np.zeros(4), 0.0, zeros, np.outer(zeros, zeros), np.zeros(5))
        weights = np.ones(n) if sample.weights is None else sample.weights
        total = float(weights.sum())
        log_time = np.log(sample.time)
        blocks = [x.T for x in sample.designs.values()]
        blocks.append((log_time if sample.offset is None else log_time - sample.offset)[None])
        centred, mean, first = np.empty((size, n)), np.empty(size), 0
        for block in blocks:
            rows = slice(first, first := first + len(block))
            # Measured from the first row, a constant column has exactly no spread.
            np.subtract(block, block[:, :1], out=centred[rows])
            mean[rows] = block[:, 0]
        shift = centred @ weights / total
        centred -= shift[:, None]
        if sample.weights is not None:
            centred *= np.sqrt(weights)
        counts = np.bincount(sample.kind, sample.frequency, minlength=4).astype(float)
        signature = _signature(sample, weights, log_time)
        return cls(widths, n, counts, total, mean + shift, centred @ centred.T, signature)

    def __add__(self, other: "Moments") -> "Moments":
        if not (self.rows and other.rows):
            return self if self.rows else other
        weight, gap = self.weight + other.weight, other.mean - self.mean
        between = np.outer(gap, gap) * (self.weight * other.weight / weight)
        return Moments(
            self.widths,
            self.rows + other.rows,
            self.counts + other.counts,
            weight,
            self.mean + gap * (other.weight / weight),
            self.products + other.products + between,
            self.signature + other.signature,
        )

    @property
    def subjects(self) -> float:
        """The number of rows, counting repeats."""
        return float(self.counts.sum())

    @property
    def events(self) -> float:
        """The number of subjects known to have failed, at an exact time or not."""
        return self.subjects - float(self.counts[1])

    def span(self, name: str) -> slice:
        """Locate a design's columns."""
        names = list(self.widths)
        first = sum(self.widths[other] for other in names[: names.index(name)])
        return slice(first, first + self.widths[name])


def _signature(sample: Sample, weights: Array, log_time: Array) -> Array:
    weighted = weights * log_time
    entry = 0.0 if sample.entry is None else weights @ sample.entry
    upper = (
        0.0
        if sample.upper is None
        else weights @ np.where(sample.kind == INTERVAL, sample.upper, 0)
    )
    return np.array(
        [weighted.sum(), weighted @ log_time, weighted @ (sample.kind == EXACT), entry, upper]
    )
