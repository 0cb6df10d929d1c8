"""Turnbull's (1976) estimate of survival from intervals, with delayed entry."""

import numpy as np

from lindreg._types import Array

# The estimate is done when no mass would grow by more than this share in a step.
_SETTLED = 1e-9
_MOST_STEPS = 20_000


def turnbull(
    low: Array, high: Array, weights: Array, entry: Array | None = None
) -> tuple[Array, Array, Array]:
    """Return the ends of each stretch that can hold mass, and the survival just after it.

    An interval is (low, high], or the point itself if they are equal.
    """
    times, place = np.unique(
        np.concatenate([low, high, [] if entry is None else entry]), return_inverse=True
    )
    # Cell 2k is the time k itself, and cell 2k + 1 lies between it and the next.
    first, last = 2 * place[: len(low)] + (low < high), 2 * place[len(low) : 2 * len(low)]
    since = np.zeros(len(low), int) if entry is None else 2 * place[2 * len(low) :] + 1
    openings, closings = np.unique(first), np.union1d(last, since[since > first.min()] - 1)
    ends = closings[np.searchsorted(closings, openings)]
    innermost = np.append(ends[:-1] < openings[1:], True)
    starts, ends = openings[innermost], ends[innermost]
    cells = [
        np.searchsorted(starts, first),
        np.searchsorted(ends, last, "right"),
        np.searchsorted(starts, since),
    ]
    size = len(starts) + 1
    keys, rows = np.unique(np.ravel_multi_index(cells, (size,) * 3), return_inverse=True)
    (a, b, c), counts = np.unravel_index(keys, (size,) * 3), np.bincount(rows, weights)

    def step(mass: Array) -> tuple[Array, float]:
        """Return the next self-consistent masses, and the log-likelihood of these."""
        above = np.append(mass[::-1].cumsum()[::-1], 0.0)
        inside, seen = np.maximum(above[a] - above[b], 1e-300), np.maximum(above[c], 1e-300)
        failed = (
            np.bincount(a, counts / inside, size) - np.bincount(b, counts / inside, size)
        ).cumsum()
        new = mass * failed[:-1] / np.bincount(c, counts / seen, size).cumsum()[:-1]
        return new / new.sum(), float(counts @ np.log(inside / seen))

    mass = np.full(len(starts), 1 / len(starts))
    for _ in range(_MOST_STEPS // 3):
        once, _ = step(mass)
        twice, reached = step(once)
        if np.abs(twice - once).max() < _SETTLED / len(mass) and (twice <= once * (1 + 1e-6)).all():
            mass = twice
            break
        # Varadhan and Roland's extrapolation, kept only if it gains.
        r, v = once - mass, twice - 2 * once + mass
        stretch = np.clip(np.sqrt(r @ r / max(v @ v, 1e-300)), 1.0, 1e3)
        leap = np.maximum(mass + 2 * stretch * r + stretch**2 * v, twice / 100)
        further, height = step(leap / leap.sum())
        mass = further if height >= reached else twice
    return times[starts // 2], times[(ends + 1) // 2], np.maximum(1 - mass.cumsum(), 0.0)
