"""A costly smooth function at many points, from its values at a few."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import polynomial

from lindreg._types import Array

# A cell's polynomial passes through these nodes, counted from the cell's middle. Within the cell,
# only its first few terms matter.
_OFFSETS, _TERMS = np.arange(16) - 7.5, 8
_LAGRANGE = np.column_stack(
    [
        polynomial.polyfromroots(rest := _OFFSETS[x != _OFFSETS])[:_TERMS] / np.prod(x - rest)
        for x in _OFFSETS
    ]
)
# A table pays for itself with this many points for each node, and this many in all.
_POINTS_PER_NODE, _FEWEST_POINTS = 2, 300


def tabulated(
    function: Callable[[Array], Sequence[Array]], x: Array, step: float
) -> Sequence[Array]:
    """Evaluate a function with several results, by interpolation if that is cheaper.

    The nodes are the multiples of `step`, so a result does not depend on the other points. With
    12 nodes over the distance in which the function bends, the error is about 1e-13.
    """
    if np.ndim(x) != 1 or len(x) < _FEWEST_POINTS:
        return function(x)
    position = x * (1 / step)
    cells = np.floor(position)
    low, high = cells.min(), cells.max()
    if not _POINTS_PER_NODE * (high - low + len(_OFFSETS)) < len(x):
        return function(x)
    half = len(_OFFSETS) // 2
    table = np.array(function(np.arange(low - half + 1, high + half + 1) * step))
    if not np.isfinite(table).all():
        return function(x)
    within, index = position - cells - 0.5, (cells - low).astype(np.intp)
    windows = np.arange(len(_OFFSETS))[:, None] + np.arange(int(high - low) + 1)
    return [_horner(_LAGRANGE @ own.take(windows), index, within) for own in table]


def _horner(coefficients: Array, index: Array, within: Array) -> Array:
    total = coefficients[-1].take(index)
    for row in coefficients[-2::-1]:
        total *= within
        total += row.take(index)
    return total
