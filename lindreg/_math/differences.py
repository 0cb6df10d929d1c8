"""Derivatives by differences, for functions that give only values."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from lindreg._math import jet
from lindreg._types import Array, Numbers, Value

_STEP = 2e-4
_CELLS = 16384

Second = dict[tuple[int, int], Numbers]


def differenced(
    function: Callable[..., Numbers], inputs: Sequence[Value], bounds: Sequence[tuple[float, float]]
) -> Value:
    """Evaluate a row-wise function, with central differences in those inputs that are jets."""
    point = [jet.value_of(x) for x in inputs]
    shape = np.broadcast_shapes(*map(np.shape, point))
    if len(shape) > 1:
        flat = [jet.flattened(x, shape) for x in inputs]
        return jet.reshaped(differenced(function, flat, bounds), shape)
    value = function(*point)
    varied = [i for i, x in enumerate(inputs) if jet.any_jet(x)]
    if not varied:
        return value
    inward = {}
    for i in varied:
        shift = np.clip(point[i], bounds[i][0] + _STEP, bounds[i][1] - _STEP) - point[i]
        if np.any(shift):
            inward[i] = shift
    if not inward:
        return jet.chain(value, inputs, *_central(function, point, value, varied))

    # Next to a bound, difference at two points further in and extrapolate back.
    centres = ([x + k * inward.get(i, 0.0) for i, x in enumerate(point)] for k in (1, 2))
    (first, near), (_, far) = (_central(function, c, function(*c), varied) for c in centres)
    for i in varied:
        for j, shift in inward.items():
            pair = min(i, j), max(i, j)
            first[i] = first[i] - (1.5 * near[pair] - 0.5 * far[pair]) * shift
    return jet.chain(value, inputs, first, {pair: 2 * d - far[pair] for pair, d in near.items()})


def _central(
    function: Callable[..., Numbers], centre: list[Numbers], middle: Array, varied: list[int]
) -> tuple[list[Numbers], Second]:
    def both_ways(shifts: Array) -> Array:
        """Evaluate at plus and minus each row of shifts, in few calls if the rows are few."""
        shifts, values = np.vstack([shifts, -shifts]), []
        for part in np.array_split(
            shifts, min(len(shifts), 1 + len(shifts) * middle.size // _CELLS)
        ):
            columns = part.T[:, :, None] if len(part) > 1 else part[0]
            moved = (x + d if d.any() else x for x, d in zip(centre, columns, strict=True))
            values.append(np.broadcast_to(function(*moved), (len(part), middle.size)))
        return np.concatenate(values).reshape(2, -1, middle.size)

    steps, units = np.full(len(varied), _STEP), np.eye(len(centre))[varied]
    for attempt in range(3):
        above, below = both_ways(steps[:, None] * units)
        bends = above + below - 2 * middle
        # A narrow law needs a step that is small beside its own width.
        sharpness = np.sqrt(np.mean(np.abs(bends) / (1 + np.abs(middle)), axis=1)) / _STEP
        sharp = (sharpness > 3) & (sharpness < np.inf)
        if attempt == 2 or not sharp.any():
            break
        steps[sharp] /= np.minimum(sharpness[sharp], 1e3)

    first: list[Numbers] = [None] * len(centre)
    second: Second = {}
    for k, i in enumerate(varied):
        first[i], second[i, i] = (above[k] - below[k]) / (2 * steps[k]), bends[k] / steps[k] ** 2
    if pairs := list(combinations(range(len(varied)), 2)):
        diagonals = both_ways(
            np.array([steps[a] * units[a] + steps[b] * units[b] for a, b in pairs])
        )
        for (a, b), total in zip(pairs, diagonals.sum(axis=0), strict=True):
            mixed = total - 2 * middle - bends[a] - bends[b]
            second[varied[a], varied[b]] = mixed / (2 * steps[a] * steps[b])
    return first, second
