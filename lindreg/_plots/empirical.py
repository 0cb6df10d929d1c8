"""What the data say without a model: survival, hazard and numbers at risk."""

from typing import NamedTuple

import numpy as np

from lindreg._likelihood.sample import EXACT, INTERVAL, LEFT, RIGHT, Sample
from lindreg._math.kaplan_meier import hazards, kaplan_meier
from lindreg._math.turnbull import turnbull
from lindreg._types import Array

# With more distinct ends than this, intervals are widened to a grid finer than a plot shows.
_MOST_ENDS = 600


class Steps(NamedTuple):
    """Survival falls to each level between `starts` and `ends`, which are equal for exact times."""

    name: str
    starts: Array
    ends: Array
    survival: Array


def weights_of(sample: Sample) -> Array:
    """Return a weight for every row."""
    return np.ones(len(sample)) if sample.weights is None else sample.weights


def bounds(sample: Sample) -> tuple[Array, Array]:
    """Return the ends between which each row failed."""
    high = np.where(sample.kind == RIGHT, np.inf, sample.time)
    high = high if sample.upper is None else np.where(sample.kind == INTERVAL, sample.upper, high)
    return np.where(sample.kind == LEFT, 0.0, sample.time), high


def last_time(sample: Sample) -> float:
    """Return the last time at which anything was seen."""
    high = bounds(sample)[1]
    return float(high[np.isfinite(high)].max(initial=sample.time.max()))


def steps(sample: Sample | None) -> Steps | None:
    """Estimate survival; None where the data do not show the law that is modelled."""
    if sample is None or np.any(sample.background) or sample.cutoff is not None:
        return None
    if not (sample.kind > RIGHT).any():
        times, survival = kaplan_meier(
            sample.time, sample.kind == EXACT, sample.weights, sample.entry
        )
        return Steps("Kaplan-Meier", times, times, survival)
    (low, high), entry = bounds(sample), sample.entry
    ends = np.unique(np.concatenate([low, high[np.isfinite(high)]]))
    if len(ends) > _MOST_ENDS:
        grid = np.r_[0.0, np.quantile(ends, np.linspace(0, 1, _MOST_ENDS // 3)), np.inf]
        high = grid[np.searchsorted(grid, high)]
        low = grid[np.searchsorted(grid, np.minimum(low, np.nextafter(high, 0)), "right") - 1]
        entry = None if entry is None else grid[np.searchsorted(grid, entry, "right") - 1]
    starts, stops, survival = turnbull(low, high, weights_of(sample), entry)
    finite = np.isfinite(stops)
    return Steps("Turnbull", starts[finite], stops[finite], survival[finite])


def smoothed_hazard(sample: Sample | None) -> tuple[Array, Array] | None:
    """Smooth Nelson and Aalen's increments, up to where ten subjects or a tenth are left."""
    if (
        sample is None
        or (sample.kind > RIGHT).any()
        or np.any(sample.background)
        or sample.cutoff is not None
    ):
        return None
    event, weights, order = sample.kind == EXACT, weights_of(sample), np.argsort(-sample.time)
    times, rises = hazards(sample.time, event, weights, sample.entry)
    low = 0.0 if sample.entry is None else sample.entry.min()
    high = sample.time[order][np.searchsorted(weights[order].cumsum(), min(10, weights.sum() / 10))]
    if len(times) < 5 or high <= low:
        return None
    mass, edges = np.histogram(times, 400, (low, high), weights=rises)
    # Half of Mueller and Wang's pilot bandwidth, as a normal kernel's spread.
    spread, centres = (high - low) / (4 * (weights @ event) ** 0.2), (edges[1:] + edges[:-1]) / 2
    kernel = np.exp(-0.5 * ((centres[::4, None] - centres) / spread) ** 2)
    return centres[::4], kernel @ mass / (kernel.sum(axis=1) * (edges[1] - edges[0]))


def at_risk(sample: Sample, times: Array) -> list[float]:
    """Count the subjects known to be under observation at each time."""
    counts, low = (
        np.ones(len(sample)) if sample.frequency is None else sample.frequency,
        bounds(sample)[0],
    )
    entry = np.zeros(len(sample)) if sample.entry is None else sample.entry
    return [float(counts @ ((low >= t) & ((entry < t) | (entry == 0)))) for t in times]
