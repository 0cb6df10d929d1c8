"""What the data say without a model: survival, hazard and numbers at risk."""

from typing import NamedTuple

import numpy as np

from lindreg._likelihood.sample import EXACT, RIGHT, Sample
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


def last_time(sample: Sample) -> float:
    """Return the last time at which anything was seen."""
    high = sample.bounds[1]
    return float(high[np.isfinite(high)].max(initial=sample.time.max()))


def shows_the_law(sample: Sample, all_cause: bool) -> bool:
    """Tell whether the data alone estimate the law that is drawn."""
    return sample.cutoff is None and (all_cause or not np.any(sample.background))


def steps(sample: Sample) -> Steps:
    """Estimate survival, counting each subject only while it is at risk."""
    if not (sample.kind > RIGHT).any():
        times, survival = kaplan_meier(
            sample.time, sample.kind == EXACT, sample.weights, sample.entry
        )
        return Steps("Kaplan-Meier", times, times, survival)
    (low, high), entry = sample.bounds, sample.entry
    ends = np.unique(np.concatenate([low, high[np.isfinite(high)]]))
    if len(ends) > _MOST_ENDS:
        # Failures have a grid of their own, or a crowd of survivors would merge them.
        failed, shares = np.isfinite(high), np.linspace(0, 1, _MOST_ENDS // 3)
        own = np.quantile(np.union1d(low[failed], high[failed]), shares, method="nearest")
        grid = np.union1d(np.r_[0.0, np.quantile(ends, shares[::3]), ends[-1], np.inf], own)
        high = grid[np.searchsorted(grid, high)]
        low = grid[np.searchsorted(grid, np.minimum(low, np.nextafter(high, 0)), "right") - 1]
        entry = None if entry is None else grid[np.searchsorted(grid, entry, "right") - 1]
    starts, stops, survival = turnbull(low, high, sample.row_weights, entry)
    finite = np.isfinite(stops)
    return Steps("Turnbull", starts[finite], stops[finite], survival[finite])


def smoothed_hazard(sample: Sample) -> tuple[Array, Array] | None:
    """Smooth Nelson and Aalen's increments, up to where ten subjects or a tenth are left."""
    if (sample.kind > RIGHT).any():
        return None
    # Sampling weights are in any unit; as counts of subjects they have a mean of 1.
    weights = sample.row_weights * (sample.counts.sum() / sample.row_weights.sum())
    event = sample.kind == EXACT
    order = sample.last_rows[np.argsort(-sample.time[sample.last_rows])]
    times, rises = hazards(sample.time, event, weights, sample.entry)
    low = sample.starts.min()
    high = sample.time[order][
        np.searchsorted(weights[order].cumsum(), min(10, weights[order].sum() / 10))
    ]
    if len(times) < 5 or high <= low:
        return None
    mass, edges = np.histogram(times, 400, (low, high), weights=rises)
    # Half of Mueller and Wang's pilot bandwidth, as a normal kernel's spread.
    spread, centres = (high - low) / (4 * (weights @ event) ** 0.2), (edges[1:] + edges[:-1]) / 2
    kernel = np.exp(-0.5 * ((centres[::4, None] - centres) / spread) ** 2)
    return centres[::4], kernel @ mass / (kernel.sum(axis=1) * (edges[1] - edges[0]))


def at_risk(sample: Sample, times: Array) -> list[float]:
    """Count the subjects known to be under observation at each time."""
    low, entry = sample.bounds[0], sample.starts
    return [float(sample.counts @ ((low >= t) & ((entry < t) | (entry == 0)))) for t in times]
