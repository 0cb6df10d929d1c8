"""Harrell's concordance, without forming the pairs."""

import numpy as np

from lindreg._types import Array


def _later(keys: Array, times: Array, weights: Array, own_keys: Array, own_times: Array) -> Array:
    """For each own row, sum the weights of the rows with its key and a later time, all ranks."""
    span = max(times.max(initial=0), own_times.max(initial=0)) + 1
    order = np.argsort(places := keys * span + times)
    sums = np.append(0.0, weights[order].cumsum())
    first, last = (
        np.searchsorted(places[order], own_keys * span + t, "right") for t in (own_times, span - 1)
    )
    return sums[last] - sums[first]


def concordance(
    time: Array, event: Array, risk: Array, weights: Array, entry: Array | None
) -> float:
    """Return the share of pairs, an event and a row then at risk, with the event the riskier."""
    ranks = np.unique(risk, return_inverse=True)[1]
    moments = np.unique(np.append(time, [] if entry is None else entry), return_inverse=True)[1]
    # A row that is censored at an event's time outlives it; one that enters then is not at risk.
    times, signed, own = 2 * moments[: len(time)] + ~event, weights, ranks[event]
    when = times[event]
    if entry is not None:
        times = np.append(times, 2 * moments[len(time) :] + 1)
        ranks, signed = np.tile(ranks, 2), np.append(weights, -weights)
    pairs = _later(0 * ranks, times, signed, 0 * own, when)
    right = 0.5 * _later(ranks, times, signed, own, when)
    # A lower rank agrees with a higher one down to some bit, which only the higher one has set.
    for bit in range(int(ranks.max()).bit_length()):
        right += (own >> bit & 1) * _later(ranks >> bit, times, signed, (own >> bit) ^ 1, when)
    total = weights[event] @ pairs
    return float(weights[event] @ right / total) if total > 0 else np.nan
