"""Choosing the estimate among the peaks, the limit laws and the sub-models.

`Search` finds the peaks that the grids lead to. This module adds those that they cannot: from
other slopes, from sub-models, and without a frailty or a cure. The highest wins, and among equals
the simplest law. With many rows the search runs on a subsample, and what that cannot rule out is
decided on all.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from lindreg._estimation.climber import CLOSE, Climber
from lindreg._estimation.confirmation import Confirmation
from lindreg._estimation.newton import Box, Point
from lindreg._estimation.search import Profile, Search, distinct
from lindreg._estimation.space import Space
from lindreg._estimation.starts import ENTERING, free_layers, slope_starts
from lindreg._estimation.subsample import Subsample, subsample_size
from lindreg._estimation.tasks import Task, run
from lindreg._estimation.terms import Penalty
from lindreg._families.parts import SCALE, plain
from lindreg._families.restriction import Restricted
from lindreg._likelihood.layout import Layout
from lindreg._likelihood.source import HeldBlocks
from lindreg._types import Array

# A profile with less curvature than this is a plateau, which may run on to an edge.
_PLATEAU = 0.01
# Where the slope on an edge is zero, rounding alone can lead this far off it.
_ROUNDED_OFF = 1e-3
# A peak this close to the best may have a higher neighbour in the slopes.
_CONTENDER = 1.5
# A path that entered the spike this close to the peaks may have passed a sub-model's maximum.
_NEAR_THE_SPIKE = 0.5


class Maximum(NamedTuple):
    """The chosen point, and the others that the search passed on its way."""

    point: Point
    others: list[Point]
    #: True if every path from the point runs into the spike, so that it is no maximum.
    in_spike: bool = False


@dataclass(frozen=True)
class _Findings:
    """What a search found on one set of rows."""

    profile: Profile
    peaks: list[Point]
    #: Maxima of sub-models, above all peaks, from which the climb runs into the spike.
    below_spike: list[Point]
    #: Whether a sub-model might beat the peaks, so that it must be fitted on all rows too.
    needs_submodels: bool
    #: If these rows are a subsample, what they say of the points' heights on all rows.
    subsample: Subsample | None = None


def _survey(climber: Climber) -> Task[_Findings]:
    """Find the peaks on the climber's rows, those on edges included."""
    space, blocks = climber.space, climber.blocks
    size = subsample_size(blocks.rows, space.layout.size) if blocks.can_thin else None
    proposed = _proposal(climber, size)
    search: Search
    if proposed and proposed.subsample:
        search = Confirmation(climber, proposed.subsample)
        profile, peaks = yield from search.confirm(proposed.profile, proposed.peaks)
    else:
        search = Search(climber)
        profile, peaks = (yield from search.scan()), []
    peaks += yield from search.peaks(profile, peaks)
    if size is None:
        for other in space.with_other_axes():
            again = Search(climber.within(other))
            peaks += yield from again.peaks((yield from again.scan()), peaks)
        peaks += yield from _other_slopes(climber, peaks)
    spiked = climber.spike > _highest(peaks) - _NEAR_THE_SPIKE
    if proposed and not (proposed.needs_submodels or spiked):
        return _Findings(profile, peaks, [], False)
    submodels = space.layout.family.seeded or spiked or proposed is not None
    seeds, below_spike = (yield from _seeds(climber, submodels, spiked)), []
    for start in seeds:
        if start and start.value > _highest(peaks) + climber.tie:
            peak = yield from climber.climb(start, space.box)
            peaks.append(peak) if peak else below_spike.append(start)
    return _Findings(profile, peaks, below_spike, spiked or bool(seeds))


def _other_slopes(climber: Climber, peaks: list[Point]) -> Task[list[Point]]:
    """Climb from other slopes beside each leading peak at which rows can change component."""
    space, found, top = climber.space, [], _highest(peaks)
    waiting = distinct(p for p in peaks if p.value > top - _CONTENDER)
    while waiting:
        peak = waiting.pop()
        if space.layout.family.has_two_modes(space.shapes_at(peak.x)):
            near = yield from climber.each(
                climber.climb_from(x, space.box, CLOSE) for x in slope_starts(climber, peak)
            )
            for start in distinct(p for p in near if p and p.value > top + CLOSE):
                higher = yield from climber.climb_from(start.x, space.box)
                if higher and higher.value > top + CLOSE:
                    found.append(higher)
                    waiting, top = [higher], higher.value
    return found


def _without_layers(climber: Climber, peaks: list[Point]) -> Task[list[Point]]:
    """Fit the model without each layer in turn, and climb from there if the layer could gain."""
    space, found = climber.space, []
    for name in free_layers(climber):
        if plain := (yield from global_maximum(climber.within(space.without_layer(name)))):
            found.append(plain.point)
            if plain.point.value > _highest(peaks) - _CONTENDER and not plain.in_spike:
                # What the space holds, as for a profile, applies again once the layer is back.
                x = np.where(space.box.free, plain.point.x, space.start())
                x[space.layout.position(name)] = ENTERING[name](space.moments)
                rough = yield from climber.climb_from(x, space.box, CLOSE)
                if rough and rough.value > max(plain.point.value, _highest(peaks)) - CLOSE:
                    found += distinct([(yield from climber.climb_from(rough.x, space.box))])
    return found


def _proposal(climber: Climber, size: int | None) -> _Findings | None:
    """Search a subsample, wherever the rows are. Rows that are few and at hand need none."""
    space, remote = climber.space, not isinstance(climber.blocks, HeldBlocks)
    if not (size or remote):
        return None
    propose = partial(_propose, space, size / climber.weight if size else 1.0, remote)
    return climber.blocks.on_subsample(space.thinning(size, climber.weight), propose)


def _propose(space: Space, share: float, remote: bool, blocks: HeldBlocks) -> _Findings:
    """Search these rows, and keep each point that could still be best on all."""
    found = run(_survey(climber := Climber(space, blocks)))
    if not (points := [*found.peaks, *(point for _, point in found.profile)]):
        return found
    subsample = Subsample(climber, share, points, max(found.peaks or points, key=lambda p: p.value))
    subsample.climber = None if remote else climber
    profile = [(line, point) for line, point in found.profile if point in subsample.points]
    peaks = [point for point in found.peaks if point in subsample.points]
    return replace(found, profile=profile, peaks=peaks, subsample=subsample)


def _highest(points: list[Point]) -> float:
    return max((point.value for point in points), default=-np.inf)


def maximum(climber: Climber, start: Array | None) -> Task[Maximum | None]:
    """Search globally, or climb from internal parameters `start`."""
    return global_maximum(climber) if start is None else local_maximum(climber, start)


def global_maximum(climber: Climber) -> Task[Maximum | None]:
    """Find the best regular local maximum or limit law; None if nothing is finite."""
    space = climber.space
    found = yield from _survey(climber)
    peaks = found.peaks + (yield from _without_layers(climber, found.peaks))
    nodes, below_spike = [point for _, point in found.profile], found.below_spike
    if not peaks and climber.spike > -np.inf and not below_spike:
        below_spike = nodes or distinct([(yield from climber.first_point({}))])
    top, others = _highest(peaks), peaks + nodes
    if _highest(below_spike) > top + climber.tie:
        return Maximum(max(below_spike, key=lambda point: point.value), others, in_spike=True)
    if not peaks:
        return None
    # Where both ends of the weight give one law, report it as the first component.
    edges = sorted((edge for edge, _, _ in space.edges()), key=lambda e: e.upper and not e.ends)

    def simplicity(point: Point) -> tuple[int, int, bool, float]:
        edge = space.edge_at(point.x)
        layers = sum(point.x[j] != bound for _, j, bound in space.layer_edges())
        return layers, edges.index(edge) if edge else len(edges), not point.converged, -point.value

    best = min((point for point in peaks if point.value >= top - climber.tie), key=simplicity)
    return Maximum((yield from _settled(climber, best)), others)


def local_maximum(climber: Climber, theta: Array) -> Task[Maximum | None]:
    """Climb from one start; None if the likelihood is not finite there."""
    space = climber.space
    start = yield from climber.at(space.x(theta))
    if start is None:
        return None
    peak = yield from climber.climb(start, space.box)
    # Where the slope on an edge is zero, rounding alone can lead off it.
    left = [j for _, j, bound in space.edges() if peak and start.x[j] == bound != peak.x[j]]
    if peak and left and peak.value < start.value + CLOSE:
        stayed = yield from climber.climb(start, space.box.holding(*left))
        peak = stayed if stayed and stayed.value > peak.value - climber.tie else peak
    if peak is None:
        return Maximum(start, [], in_spike=True)
    return Maximum((yield from _settled(climber, peak)), [])


def _settled(climber: Climber, point: Point) -> Task[Point]:
    """Move from a plateau to the edge that it leads to, and reset what an edge leaves open."""
    space = climber.space
    for edge, j, bound in space.edges():
        c = space.layout.coordinates[edge.shape]
        endless = space.is_warped(c) and bound * point.x[j] >= 0 and bound != 0
        if endless and space.box.free[j] and point.x[j] != bound:
            box = space.box.holding(j, *(k for _, k, end in space.edges() if point.x[k] == end))
            if abs(climber.slope(point, box, j)[1]) < _PLATEAU and not space.undetermined(point.x):
                point = yield from _along_plateau(climber, point, box, j, bound)
        elif space.box.free[j] and 0 < abs(point.x[j] - bound) < _ROUNDED_OFF:
            there = yield from climber.climb_along(point, space.box.holding(j), j, bound)
            point = there if there and there.value > point.value - climber.tie else point
    for edge, j, bound in space.layer_edges():
        if space.box.free[j] and bound < point.x[j] <= space.box.lower[j]:
            plain = climber.within(space.without_layer(edge.shape))
            there = yield from plain.climb_from(
                plain.space.x(space.theta(point.x)), plain.space.box
            )
            point = there if there and there.value > point.value - climber.tie else point
    x = point.x.copy()
    loose = [j for j in space.undetermined(x) if space.box.free[j]]
    x[loose] = space.start()[loose]
    return replace(point, x=x, unseen=np.inf) if loose else point


def _along_plateau(
    climber: Climber, point: Point, box: Box, position: int, bound: float
) -> Task[Point]:
    """Walk out to the bound if nothing is lost on the way; otherwise stay."""
    far: Point | None = point
    for target in np.linspace(point.x[position], bound, 5)[1:]:
        far = far and (yield from climber.climb_along(far, box, position, target))
        if far is None or far.value < point.value - climber.tie:
            return point
    return far or point


def _seeds(climber: Climber, submodels: bool, edges: bool) -> Task[list[Point | None]]:
    """Fit the models within this one that its grids do not pass through.

    Also fit those on `edges`, if nodes on the way to the spike may have had them pruned.
    """
    space, layout = climber.space, climber.space.layout
    slopes = [
        j
        for name, span in layout.spans.items()
        if name != SCALE and name not in layout.spec.layers
        for j in range(span.start + 1, span.stop)
        if space.box.free[j]
    ]
    if slopes:
        found = yield from global_maximum(climber.within(space.holding(slopes, 0.0)))
        return [(yield from climber.at(found.point.x))] if found else []
    if (
        not submodels
        or len(layout.bases) > 1
        or layout.spec.layers
        or (space.box.free != layout.active).any()
    ):
        return []
    starts = []
    for model, step in layout.family.nested_models.items():
        if step.fixed and (edges or not step.on_edge):
            # A shape that the sub-model's own search climbs without a grid needs none here.
            easy = [s.name for s in model.family.shapes if model.family.built_in and not s.grid]
            family = Restricted(layout.family, dict(step.fixed), easy)
            terms = tuple(term for term in layout.spec.terms if isinstance(term, Penalty))
            spec = replace(layout.spec, family=family, terms=terms)
            inner = Space(Layout(spec, layout.bases), space.moments)
            if found := (yield from global_maximum(climber.within(inner))):
                theta = _embedded(family, inner, found.point, layout)
                starts.append((yield from climber.at(space.x(theta))))
    return starts


def _embedded(family: Restricted, space: Space, point: Point, parent: Layout) -> Array:
    theta = space.theta(point.x)
    own = space.layout.named(space.layout.at_mean_row(theta))
    at = family.expand(own)
    coefficients = theta[parent.spans[SCALE]] + parent.bases[SCALE].mean * (at[SCALE] - own[SCALE])
    return np.append(coefficients, [plain(at[name]) for name in parent.coordinates])
