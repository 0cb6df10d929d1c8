"""Product-limit hazards with delayed entry and weights together."""

import numpy as np

from lindreg._types import Array


def hazards(
    time: Array,
    event: Array,
    weights: Array | None = None,
    entry: Array | None = None,
    others_first: bool = False,
) -> tuple[Array, Array]:
    """Return the distinct event times, and the share of those at risk that fail at each.

    Rows that leave at such a time without an event are still at risk, unless `others_first`.
    """
    weights = np.ones(len(time)) if weights is None else weights
    times, place = np.unique(time, return_inverse=True)
    failed, left = np.bincount(place, weights * event), np.bincount(place, weights)
    at_risk = left[::-1].cumsum()[::-1] - (left - failed if others_first else 0.0)
    if entry is not None:
        entered = np.bincount(np.searchsorted(times, entry, "right"), weights, len(times) + 1)
        at_risk = at_risk - entered[::-1].cumsum()[::-1][1:]
    some = failed > 0
    return times[some], np.minimum(failed[some] / at_risk[some], 1.0)


def kaplan_meier(
    time: Array, event: Array, weights: Array | None = None, entry: Array | None = None
) -> tuple[Array, Array]:
    """Return the distinct event times and the survival just after each."""
    times, hazard = hazards(time, event, weights, entry)
    return times, np.cumprod(1 - hazard)
