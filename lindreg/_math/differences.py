"""Derivatives by differences, for functions that give only values."""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from lindreg._math import jet
from lindreg._types import Value

_STEP = 2e-4


def differenced(
    function: Callable[..., Any], inputs: Sequence[Value], bounds: Sequence[tuple[float, float]]
) -> Value:
    """Evaluate a row-wise function, with central differences in those inputs that are jets."""
    point = [jet.value_of(x) for x in inputs]
    value = function(*point)
    varied = [i for i, x in enumerate(inputs) if jet.any_jet(x)]
    if not varied:
        return value

    # Next to a bound the stencil moves inside, and the gradient is carried back from there.
    centre = list(point)
    for i in varied:
        centre[i] = np.clip(point[i], bounds[i][0] + _STEP, bounds[i][1] - _STEP)
    moved = [i for i in varied if np.any(centre[i] != point[i])]
    middle = function(*centre) if moved else value

    def at(shifts: dict[int, float]) -> Any:
        return function(*(x + shifts[i] if i in shifts else x for i, x in enumerate(centre)))

    first: list[Any] = [None] * len(inputs)
    second: dict[tuple[int, int], Any] = {}
    steps, bends = {}, {}
    for i in varied:
        step = _STEP
        for _ in range(3):
            above, below = at({i: step}), at({i: -step})
            steps[i], bends[i] = step, above + below - 2 * middle
            # A narrow law needs a step that is small beside its own width.
            sharpness = np.sqrt(np.mean(np.abs(bends[i]) / (1 + np.abs(middle)))) / _STEP
            if not 3 < sharpness < np.inf:
                break
            step /= min(sharpness, 1e3)
        first[i] = (above - below) / (2 * steps[i])
        second[i, i] = bends[i] / steps[i] ** 2
    for i, j in combinations(varied, 2):
        diagonal = at({i: steps[i], j: steps[j]}) + at({i: -steps[i], j: -steps[j]}) - 2 * middle
        second[i, j] = (diagonal - bends[i] - bends[j]) / (2 * steps[i] * steps[j])
    for i in varied:
        for j in moved:
            first[i] = first[i] + second[min(i, j), max(i, j)] * (point[j] - centre[j])
    return jet.chain(value, inputs, first, second)
