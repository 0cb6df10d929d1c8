"""Counts, means and cross-products of the rows, in a form that adds up over chunks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lindreg._likelihood.sample import EXACT, INTERVAL, RIGHT, Sample
from lindreg._types import Array


@dataclass(frozen=True)
class Moments:
    """Weighted moments of the designs' columns, side by side, followed by log time less offset.

    With episodes the mean is that of the subjects' first rows, and a row's share of its subject's
    time weighs its deviation, so that splitting a row changes nothing.
    """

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
    #: The log-likelihood under the background alone; minus infinity if there is none.
    background: float = -np.inf

    @classmethod
    def of(cls, sample: Sample) -> "Moments":
        """Summarise one chunk."""
        widths = {name: x.shape[1] for name, x in sample.designs.items()}
        size, n = sum(widths.values()) + 1, len(sample)
        if not n:
            zeros = np.zeros(size)
            return cls(widths, 0, np.zeros(4), 0.0, zeros, np.outer(zeros, zeros), np.zeros(5))
        subjects = sample.by_subject()
        own = subjects.row_weights
        total, log_time = float(own.sum()), np.log(subjects.time)
        y = log_time if subjects.offset is None else log_time - subjects.offset
        weights = shares = own
        if sample.subject is not None:
            weights, shares, y = _by_episode(sample, own, y)
        blocks = [*(x.T for x in sample.designs.values()), y[None]]
        centred, mean, first = np.empty((size, n)), np.empty(size), 0
        for block in blocks:
            rows = slice(first, first := first + len(block))
            # Measured from the first row, a constant column has exactly no spread.
            np.subtract(block, block[:, :1], out=centred[rows])
            mean[rows] = block[:, 0]
        shift = centred @ weights / total
        centred -= shift[:, None]
        if sample.weights is not None or sample.subject is not None:
            centred *= np.sqrt(shares)
        counts = np.bincount(subjects.kind, subjects.frequency, minlength=4).astype(float)
        signature = _signature(subjects, own, log_time)
        alone, failed = -np.inf, subjects.kind != RIGHT
        if subjects.background is not None and subjects.background[failed].all():
            alone = float(own[failed] @ np.log(subjects.background[failed]))
        return cls(widths, n, counts, total, mean + shift, centred @ centred.T, signature, alone)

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
            self.background + other.background,
        )

    @cached_property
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


def _by_episode(sample: Sample, weights: Array, y: Array) -> tuple[Array, Array, Array]:
    """Spread subjects' weights over their first rows and over their time; also repeat `y`."""
    order, owner, first, _ = sample.episodes
    spans = (sample.time - sample.entry)[order]
    firsts, shares, repeated = np.zeros((3, len(sample)))
    firsts[order[first]], repeated[order] = weights, y[owner]
    shares[order] = spans * (weights / np.bincount(owner, spans))[owner]
    return firsts, shares, repeated


def _signature(sample: Sample, weights: Array, log_time: Array) -> Array:
    weighted = weights * log_time
    entry = 0.0 if sample.entry is None else weights @ sample.entry
    upper = (
        0.0
        if sample.upper is None
        else weights @ np.where(sample.kind == INTERVAL, sample.upper, 0)
    )
    # A likelihood with either of these is not comparable with one without.
    if sample.cutoff is not None:
        upper += weights @ (1 / sample.cutoff)
    if sample.background is not None:
        upper += weights @ sample.background
    exact = weighted @ (sample.kind == EXACT)
    return np.array([weighted.sum(), weighted @ log_time, exact, entry, upper])
