"""What kind of point the search ended at: a maximum, a limit law, or neither."""

from dataclasses import replace

import numpy as np

from lindreg._estimation.climber import MAXITER, ROUGH, Climber
from lindreg._estimation.covariance import inverse, lost_directions
from lindreg._estimation.maximum import Maximum
from lindreg._estimation.newton import Box, Point, tangent
from lindreg._estimation.record import Estimate
from lindreg._estimation.space import NO_SPREAD, Space
from lindreg._families.nesting import equivalent
from lindreg._families.parts import SCALE, Coordinate, Edge
from lindreg._families.specification import CURE
from lindreg._laws.base import Law
from lindreg._likelihood.sample import EXACT
from lindreg._types import Array

SPIKE = (
    "The likelihood has no regular maximum above these values: every path from them runs into "
    "the spike, where it grows without bound. They are the best of the sub-models or the start. "
    "Use fit_regularized(), or LGSE, GeneralizedLindley or GeneralizedGamma, or fix alpha or c."
)
STOPPED = (
    "The search stopped before it reached a maximum, so estimates and errors are unreliable. "
    "Raise maxiter."
)
ADRIFT = (
    "No maximum was found: the likelihood keeps rising along a ridge, so estimates and errors are "
    "unreliable. Use fit_regularized(), hold a shape with fixed=, or choose a simpler family."
)
IRREGULAR = (
    "Its support ends at a fitted time, so the coefficients have no Wald errors, and profile "
    "intervals are too narrow."
)
UNNAMED = "The likelihood levels off there, and the fit stands in for a law with no name."
OUT_OF_RANGE = (
    "The likelihood still rises at the end of the range searched for {}, so this is not its "
    "maximum. Change the unit of time, or choose a family that suits times like these."
)
NO_PROMOTION = (
    "The likelihood still rises as the cured share falls to nothing, where promotion times become "
    "another law, so this is not its maximum. Use cure_type='mixture', or no cure."
)
COLLAPSED = (
    "The likelihood grows without bound as the spread of the times shrinks to nothing: the model "
    "can fit the event times exactly. Use fewer terms, hold the shape with fixed=, or give tied "
    "times as intervals (upper=)."
)
PERFECT = (
    "No maximum exists: some law puts all its mass within every row's interval, and the "
    "likelihood only approaches 1. Hold the shape with fixed=, or add rows that contradict it."
)
FLAT = (
    "The data do not determine {}: other values fit as well, with another law. What depends on "
    "it has no standard error. Hold it with fixed=, or choose a simpler family."
)
NO_EVENTS = (
    "With no events the scale has no maximum, and the value shown is arbitrary. A lower bound on "
    "life still exists: use get_prediction(...).summary_frame(side='lower', method='profile')."
)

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


def described(climber: Climber, found: Maximum, unit: float) -> Estimate:
    """Turn the search's point into an estimate."""
    space = climber.space
    point, tied = _between_ties(climber, found)
    if point.unseen > _STALE and (again := climber(point.x)):
        point = replace(again, converged=point.converged, iterations=point.iterations)
    edges, information = space.edges_at(point.x), -point.hessian
    ends = _ends_on_data(space, point)
    held = _on_edges(space, point.x)
    lost = lost_directions(space.layout, information, held, not ends)
    covariance, runaway, ridges = _covariance(space, point, held, lost, tied)

    limit, remark = _limit(space, point.x, edges, [] if found.in_spike else runaway, ends)
    failure = SPIKE if found.in_spike else _failure(climber, point, covariance, list(ridges))
    if failure and failure not in (SPIKE, STOPPED, ADRIFT) and not edges:
        limit, remark = None, ""
    if failure in (PERFECT, NO_EVENTS):
        lost = np.eye(len(held))[:, ~held]
    held[list(ridges)] = False
    stretch, theta = space.stretch(point.x), space.theta(point.x)
    covariance = covariance * np.outer(stretch, stretch)
    lost = np.column_stack([lost, *(_unit(path * stretch) for path in ridges.values())])
    penalty = space.layout.spec.penalty
    llf = (point.value - (penalty(space.layout, theta)[0] if penalty else 0.0)) * unit
    return Estimate(
        *(theta, llf, covariance, covariance, held, lost, limit, remark, failure),
        *(point.iterations, climber.evaluations, tuple(edges)),
    )


def _unit(vector: Array) -> Array:
    return vector / np.linalg.norm(vector)


def _shapes(space: Space) -> dict[int, Coordinate]:
    return {space.layout.position(name): c for name, c in space.layout.coordinates.items()}


def _on_edges(space: Space, x: Array) -> Array:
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
        edge and edge.ends and abs(point.gradient[space.layout.position(edge.shape)]) > 1e-6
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


def _between_ties(climber: Climber, found: Maximum) -> tuple[Point, int | None]:
    """Leave an edge for the ridge that joins it to another law with the same likelihood."""
    space, point = climber.space, found.point
    edge = space.edge_at(point.x)
    if edge is None or space.moments.counts[EXACT] or found.in_spike:
        return point, None
    j = space.layout.position(edge.shape)
    close = [p for p in found.others if p.value > point.value - ROUGH and p.x[j] != point.x[j]]
    # The middle of the ridge is the furthest from its ends, where the law degenerates.
    for other in sorted(close, key=lambda p: abs(p.x[j] - np.median([q.x[j] for q in close])))[:2]:
        inside = space.box.lower[j] < other.x[j] < space.box.upper[j]
        x = other.x if inside else np.where(space.box.free, (point.x + other.x) / 2, point.x)
        middle = climber.climb(climber(x), space.box.holding(j))
        level = middle is not None and abs(middle.value - point.value) < climber.tie
        if middle and level and _distance(space, point.x, middle.x) > _CHANGED / 10:
            return middle, j
    return point, None


def _covariance(
    space: Space, point: Point, held: Array, lost: Array, tied: int | None
) -> tuple[Array, list[int], dict[int, Array]]:
    """Add each flat shape to `held`, and invert the rest.

    A flat shape either runs away while the law settles, or is a ridge along which the law changes.
    Return the covariance, the shapes of the first kind, and the path of each of the second.
    """
    shapes, box, x = _shapes(space), space.box, point.x
    named = [j for _, j, bound in (*space.edges(), *space.layer_edges()) if x[j] == bound]
    runaway = [j for j in shapes if x[j] in (box.lower[j], box.upper[j]) and j not in named]
    runaway = [
        j for j in runaway if not shapes[j].is_bounded or shapes[j].name in space.layout.bases
    ]
    flats = [] if tied is None else [tied]
    held[flats] = True
    while True:
        covariance, flat = inverse(-point.hessian, held, lost, shapes)
        if flat is None:
            break
        held[flat] = True
        flats.append(flat)
    ridges = {}
    for j in flats:
        path = tangent(point, Box(box.lower, box.upper, ~held), j)
        step = _STEP / np.abs(path).max()
        changes = _distance(space, x, box.clip(x + step * path)) > _CHANGED * step
        if changes or j == tied:
            ridges[j] = path
        elif not shapes[j].is_closed or shapes[j].name in space.layout.bases:
            runaway.append(j)
    return covariance, runaway, ridges


def _limit(
    space: Space, x: Array, edges: list[Edge], runaway: list[int], ends: bool
) -> tuple[str | None, str]:
    """Name the limit, and say what a reader must know of it."""
    if not (edges or runaway):
        return None, ""
    twins = {edge.id: edge for edge in equivalent(space.layout.family).named_edges}
    names = [twins.get(edge.id, edge).law for edge in edges]
    remarks = [IRREGULAR] if ends else [edge.remark for edge in edges]
    if runaway and space.edge_at(x) is None:
        start, shapes = space.start(), _shapes(space)
        names += [
            f"{shapes[j].label} -> {shapes[j].domain[bool(x[j] > start[j])]:g}" for j in runaway
        ]
        remarks.append(UNNAMED)
    return ", ".join(names) or None, " ".join(filter(None, remarks))


def _failure(climber: Climber, point: Point, covariance: Array, ridges: list[int]) -> str:
    """Say why the point is no maximum, if it is none."""
    space, x = climber.space, point.x
    layout, box, moments, shapes = space.layout, space.box, space.moments, _shapes(space)
    if not moments.events:
        return NO_EVENTS
    if not moments.counts[EXACT] and point.value > _CERTAIN * climber.weight:
        return PERFECT
    edge = space.edge_at(x)
    pushed = [
        c
        for j, c in shapes.items()
        if abs(point.gradient[j]) > _PUSHED
        and (
            (x[j] == box.upper[j] and not c.is_bounded)
            or (x[j] == box.lower[j] and not c.is_closed)
        )
    ]
    if not (edge and edge.ends):
        sharpness = -point.hessian.diagonal()[layout.spans[SCALE]].min() / climber.weight
        if sharpness > _COLLAPSED or (pushed and space.spread < NO_SPREAD):
            return COLLAPSED
        if layout.spec.cure and x[layout.position(CURE)] == box.lower[layout.position(CURE)]:
            return NO_PROMOTION if layout.spec.cure == "promotion" else ADRIFT
        if pushed:
            return OUT_OF_RANGE.format(pushed[0].label)
    if not point.converged and climber.maxiter < MAXITER:
        further = Climber(space, climber.blocks).climb(point, box)
        return STOPPED if further and further.converged else ADRIFT
    if not point.converged or np.isnan(covariance).any():
        return ADRIFT
    return FLAT.format(" and ".join(shapes[j].label for j in ridges)) if ridges else ""
