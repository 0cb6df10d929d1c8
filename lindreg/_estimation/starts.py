"""Starting points that the family's grids do not give: for a frailty or a cure, and for slopes."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy import special

from lindreg._estimation.climber import ROUGH, Climber
from lindreg._estimation.newton import Point
from lindreg._estimation.tasks import Task
from lindreg._families.parts import SCALE
from lindreg._families.specification import CURE, FRAILTY
from lindreg._types import Array

# A cured share is at most the censored one; these are falls from there in log odds.
_CURE_FALLS = (0.1, 0.6, 1.4, 2.5, 4.0)
_VARIANCES = (0.3, 2.0, 10.0)
# A node of those grids this far below the best one leads to no higher peak.
_BEHIND = 3.0
# Peaks in the slopes lie this many standard errors apart, where a few rows change component.
_SLOPE_STEPS = (-4.0, -2.0, 2.0, 4.0)
# With more events than this, such peaks differ by far less than a standard error.
_MOST_EVENTS = 2000


def free_layers(climber: Climber) -> list[str]:
    """Name the layers whose coordinate is searched."""
    layout, free = climber.space.layout, climber.space.box.free
    return [name for name in layout.spec.layers if free[layout.position(name)]]


def first_points(climber: Climber, held: dict[int, float]) -> Task[list[Point | None]]:
    """Start with the family's own axes `held`: at each peak of the profile in any layers."""
    if not (names := free_layers(climber)):
        return [(yield from climber.first_point(held))]
    space, moments = climber.space, climber.space.moments
    censored = special.logit(np.clip(1 - moments.events / moments.subjects, 0.02, 1 - 1e-9))
    grids = {CURE: censored - np.array(_CURE_FALLS), FRAILTY: np.log1p(_VARIANCES)}
    positions = [space.layout.position(name) for name in names]
    box, nodes, last = space.box.holding(*held, *positions), [], None
    for values in product(*(grids[name] for name in names)):
        if last is None or last.x[positions[0]] != values[0] and len(names) > 1:
            start = yield from climber.first_point(held | dict(zip(positions, values, strict=True)))
        else:
            start = yield from climber.follow(last, box, positions[-1], values[-1])
        last = yield from climber.climb(start, box, ROUGH)
        if last:
            nodes.append(last)
    heights = np.array([-np.inf, *(point.value for point in nodes), -np.inf])
    peaks = (heights[1:-1] >= heights[:-2]) & (heights[1:-1] > heights[2:])
    return [
        p
        for p, peak in zip(nodes, peaks, strict=True)
        if peak and p.value > heights.max() - _BEHIND
    ]


def slope_starts(climber: Climber, peak: Point) -> Iterator[Array]:
    """Step away from a peak along each slope, with the others following as they would."""
    space = climber.space
    box, span = space.box, space.layout.spans[SCALE]
    inside = np.flatnonzero(box.free & (peak.x > box.lower) & (peak.x < box.upper))
    information = -peak.hessian[np.ix_(inside, inside)]
    if space.moments.events > _MOST_EVENTS or np.linalg.eigvalsh(information).min(initial=1) <= 0:
        return
    covariance = np.linalg.inv(information)
    for k in np.flatnonzero((inside > 0) & (inside < span.stop)):
        for step in _SLOPE_STEPS:
            x = peak.x.copy()
            x[inside] += np.clip(step * covariance[k] / np.sqrt(covariance[k, k]), -1.0, 1.0)
            yield box.clip(x)


#: Where a climb that adds a layer to a plain fit starts: no variance, or two subjects cured.
ENTERING = {
    FRAILTY: lambda moments: 0.0,
    CURE: lambda moments: np.log(2 / max(moments.subjects, 4.0)),
}
