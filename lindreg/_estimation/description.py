"""What kind of point the search ended at: a maximum, a limit law, or neither."""

from dataclasses import replace

import numpy as np

from lindreg._estimation.climber import MAXITER, ROUGH, Climber
from lindreg._estimation.covariance import flat_directions, inverse, plain_inverse
from lindreg._estimation.doubts import Doubt
from lindreg._estimation.maximum import Maximum
from lindreg._estimation.newton import Box, Point, tangent
from lindreg._estimation.record import Estimate
from lindreg._estimation.space import NO_SPREAD, Space
from lindreg._estimation.tasks import Task
from lindreg._families.nesting import equivalent
from lindreg._families.parts import SCALE, Coordinate, Edge
from lindreg._families.specification import CURE
from lindreg._laws.base import Law
from lindreg._likelihood.sample import EXACT
from lindreg._types import Array

# A score above this at the end of a coordinate's range means that the maximum is beyond it.
_PUSHED = 0.05
# A curvature in the location above this, per unit of weight, is a spread of 3e-8 in log time.
_COLLAPSED = 1e15
# A log-likelihood above this, per subject, is a probability of 1.
_CERTAIN = -1e-7
# A law has changed if its log cumulative hazard has, by this much, at one of these probabilities.
_CHANGED, _PROBES = 0.01, np.array([0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98])
# The step over which a change along a flat direction is measured.
_STEP = 1e-3
# A Hessian from further away than this is found again: a variance moves by some ten times the step.
_STALE = 5e-10
# With a score below this in an edge's coordinate, the support ends past all the rows.
_LEVEL = 1e-6
# A fit this close to the background's own log-likelihood has no excess hazard.
_NO_GAIN = 1e-4
# After these failures the place where the search ended still says something.
_ON_THE_WAY = (Doubt.UNBOUNDED, Doubt.STOPPED, Doubt.ADRIFT)


def described(climber: Climber, found: Maximum, mean_weight: float) -> Task[Estimate]:
    """Turn the search's point into an estimate."""
    space, objective = climber.space, climber.objective
    point, tied = yield from _between_ties(climber, found)
    stale = point.unseen > _STALE and not climber.llf_only
    if stale and (again := (yield from climber.at(point.x))):
        point = replace(again, converged=point.converged, iterations=point.iterations)
    stretch, theta = space.stretch(point.x), space.theta(point.x)
    added, _, curvature = objective.added(theta)
    edges, held = space.edges_at(point.x), on_edges(space, point.x)
    regular = not _ends_on_data(space, point)
    plain = plain_inverse(-point.hessian, held) if regular and tied is None else None
    paths: dict[int, Array] = {}
    if plain is not None:
        flat, covariance, runaway = plain[:, :0], plain, _on_open_bounds(space, point.x)
    else:
        flat = flat_directions(space.layout, -point.hessian, -curvature, held, regular)
        covariance, runaway, paths = _covariance(space, point, held, flat, tied)
    unnamed = [] if found.in_spike or space.edge_at(point.x) else runaway
    limit = limit_name(space, point.x, edges, unnamed)
    doubt, detail = yield from _failure(climber, found.in_spike, point, covariance, list(paths))
    if doubt and doubt not in _ON_THE_WAY and not edges:
        limit, unnamed = None, []
    if doubt in (Doubt.PERFECT, Doubt.NO_EVENTS, Doubt.NO_EXCESS):
        flat = np.eye(len(held))[:, ~held]
    held[list(paths)] = False
    covariance = covariance * stretch * stretch[:, None]
    return Estimate(
        theta,
        (point.value - added) * mean_weight,
        covariance,
        covariance,
        held,
        np.column_stack([flat, *(_unit(p * stretch) for p in paths.values())]) if paths else flat,
        limit,
        doubt.say(detail) if doubt else "",
        point.iterations,
        climber.evaluations,
        tuple(edges),
        bool(unnamed),
    )


def _unit(vector: Array) -> Array:
    return vector / np.linalg.norm(vector)


def _shapes(space: Space) -> dict[int, Coordinate]:
    return {space.layout.position(name): c for name, c in space.layout.coordinates.items()}


def on_edges(space: Space, x: Array) -> Array:
    """Mark the parameters that are held, on a bound, or absent from the law there."""
    held = ~space.box.free | (x <= space.box.lower) | (x >= space.box.upper)
    held[space.undetermined(x)] = True
    for edge, j, bound in space.layer_edges():
        held[space.layout.spans[edge.shape]] |= x[j] == bound
    return held


def _ends_on_data(space: Space, point: Point) -> bool:
    """A support that ends past all the rows leaves the likelihood flat in the edge's coordinate."""
    edge = space.edge_at(point.x)
    return bool(
        edge and edge.ends and abs(point.gradient[space.layout.position(edge.shape)]) > _LEVEL
    )


def _law(space: Space, x: Array) -> Law:
    return space.layout.law(space.layout.at_mean_row(space.theta(x)))


def _distance(space: Space, a: Array, b: Array) -> float:
    """Measure how far the law at the mean row is at `b` from that at `a`."""
    first = _law(space, a)
    shares = _PROBES * -np.expm1(first.log_cured)
    u = first.quantile(np.log(shares), np.log1p(-shares))
    gaps = np.log(_law(space, b).log_tail(u, upper=True) / first.log_tail(u, upper=True))
    return float(np.abs(gaps[np.isfinite(gaps)]).max(initial=0.0))


def _between_ties(climber: Climber, found: Maximum) -> Task[tuple[Point, int | None]]:
    """Leave an edge for the level path that joins it to another law with the same likelihood."""
    space, point = climber.space, found.point
    edge = space.edge_at(point.x)
    if edge is None or space.moments.counts[EXACT] or found.in_spike:
        return point, None
    j = space.layout.position(edge.shape)
    close = [p for p in found.others if p.value > point.value - ROUGH and p.x[j] != point.x[j]]
    # The middle of the path is the furthest from its ends, where the law degenerates.
    for other in sorted(close, key=lambda p: abs(p.x[j] - np.median([q.x[j] for q in close])))[:2]:
        inside = space.box.lower[j] < other.x[j] < space.box.upper[j]
        x = other.x if inside else np.where(space.box.free, (point.x + other.x) / 2, point.x)
        middle = yield from climber.climb_from(x, space.box.holding(j))
        level = middle is not None and abs(middle.value - point.value) < climber.tie
        if middle and level and _distance(space, point.x, middle.x) > _CHANGED / 10:
            return middle, j
    return point, None


def _on_open_bounds(space: Space, x: Array) -> list[int]:
    """List the shapes at an end of the search that is neither a named edge nor a closed end."""
    box = space.box
    named = [j for _, j, bound in (*space.edges(), *space.layer_edges()) if x[j] == bound]
    return [
        j
        for j, c in _shapes(space).items()
        if x[j] in (box.lower[j], box.upper[j])
        and j not in named
        and (not c.is_bounded or c.name in space.layout.bases)
    ]


def _covariance(
    space: Space, point: Point, held: Array, flat: Array, tied: int | None
) -> tuple[Array, list[int], dict[int, Array]]:
    """Add each flat shape to `held`, and invert the rest.

    A flat shape either runs away while the law settles, or is a path along which the law changes.
    Return the covariance, the shapes of the first kind, and the path of each of the second.
    """
    shapes, box, x = _shapes(space), space.box, point.x
    runaway = _on_open_bounds(space, x)
    flats = [] if tied is None else [tied]
    held[flats] = True
    while True:
        covariance, shape = inverse(-point.hessian, held, flat, shapes)
        if shape is None:
            break
        held[shape] = True
        flats.append(shape)
    paths = {}
    for j in flats:
        path = tangent(point, Box(box.lower, box.upper, ~held), j)
        step = _STEP / np.abs(path).max()
        changes = _distance(space, x, box.clip(x + step * path)) > _CHANGED * step
        if changes or j == tied:
            paths[j] = path
        elif not shapes[j].is_closed or shapes[j].name in space.layout.bases:
            runaway.append(j)
    return covariance, runaway, paths


def limit_name(space: Space, x: Array, edges: list[Edge], unnamed: list[int]) -> str | None:
    """Name the limit, if the point is one."""
    if not (edges or unnamed):
        return None
    twins = {edge.id: edge for edge in equivalent(space.layout.family).named_edges}
    names = [twins.get(edge.id, edge).law for edge in edges]
    start, shapes = space.start() if unnamed else x, _shapes(space)
    names += [f"{shapes[j].label} -> {shapes[j].domain[bool(x[j] > start[j])]:g}" for j in unnamed]
    return ", ".join(names)


def _failure(
    climber: Climber, in_spike: bool, point: Point, covariance: Array, level: list[int]
) -> Task[tuple[Doubt | None, str]]:
    """Say why the point is no maximum, if it is none, and which shapes that concerns."""
    space = climber.space
    if doubt := Doubt.UNBOUNDED if in_spike else _nothing_to_fit(climber, point):
        return doubt, ""
    edge = space.edge_at(point.x)
    if not (edge and edge.ends) and (found := _out_of_bounds(climber, point)):
        return found
    if not point.converged and climber.maxiter < MAXITER:
        further = yield from Climber(space, climber.blocks).climb(point, space.box)
        return Doubt.STOPPED if further and further.converged else Doubt.ADRIFT, ""
    if not point.converged or np.isnan(covariance).any():
        return Doubt.ADRIFT, ""
    return Doubt.FLAT if level else None, " and ".join(_shapes(space)[j].label for j in level)


def _nothing_to_fit(climber: Climber, point: Point) -> Doubt | None:
    """Recognise rows that are best explained by no failures, or by certain ones."""
    space, moments = climber.space, climber.space.moments
    if not moments.events:
        return Doubt.NO_EVENTS
    if not moments.counts[EXACT] and point.value > _CERTAIN * climber.weight:
        return Doubt.PERFECT
    if moments.background > -np.inf:
        llf = point.value - climber.objective.added(space.theta(point.x))[0]
        if abs(llf - moments.background * moments.subjects / moments.weight) < _NO_GAIN:
            return Doubt.NO_EXCESS
    return None


def _out_of_bounds(climber: Climber, point: Point) -> tuple[Doubt, str] | None:
    """Recognise a climb that only the bounds of the search have stopped."""
    space, x = climber.space, point.x
    layout, box = space.layout, space.box
    pushed = [
        c
        for j, c in _shapes(space).items()
        if abs(point.gradient[j]) > _PUSHED
        and (x[j] == box.upper[j] and not c.is_bounded or x[j] == box.lower[j] and not c.is_closed)
    ]
    sharpness = -point.hessian.diagonal()[layout.spans[SCALE]].min() / climber.weight
    if sharpness > _COLLAPSED or (pushed and space.spread < NO_SPREAD):
        return Doubt.COLLAPSED, ""
    if CURE in layout.spans and x[layout.position(CURE)] == box.lower[layout.position(CURE)]:
        return Doubt.NO_PROMOTION if layout.spec.cure == "promotion" else Doubt.ADRIFT, ""
    return (Doubt.OUT_OF_RANGE, pushed[0].label) if pushed else None
