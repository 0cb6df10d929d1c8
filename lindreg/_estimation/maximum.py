"""Choosing the estimate among the peaks, the limit laws and the sub-models.

With many rows the search runs on a subsample, and what that cannot rule out is decided on all.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from lindreg._estimation.climber import CLOSE, Climber
from lindreg._estimation.newton import Box, Point
from lindreg._estimation.search import Ridge, Search, distinct
from lindreg._estimation.space import Space
from lindreg._estimation.starts import ENTERING, free_layers, slope_starts
from lindreg._families.parts import SCALE, plain
from lindreg._families.restriction import Restricted
from lindreg._likelihood.layout import Layout
from lindreg._likelihood.objective import Evaluation
from lindreg._likelihood.source import HeldBlocks
from lindreg._types import Array

# A subsample has at least and at most this many rows; between these, one row in so many.
_SCANNED_ROWS, _LARGEST_SUBSAMPLE, _ONE_IN = 5000, 200_000, 12
# It has this many rows for each parameter, and is drawn only from this many times its size.
_ROWS_PER_PARAMETER, _WORTH_THINNING = 40, 1.8
# On a subsample, a point this close to the best, or within so many errors of it, is still open.
_OPEN_GAP, _OPEN_ERRORS = 10.0, 3.0
# A profile with less curvature than this is a plateau, which may run on to an edge.
_PLATEAU = 0.01
# A peak this close to the best may have a higher neighbour in the slopes.
_CONTENDER = 1.5


class Maximum(NamedTuple):
    """The chosen point, and the others that the search passed on its way."""

    point: Point
    others: list[Point]
    #: True if every path from the point runs into the spike, so that it is no maximum.
    in_spike: bool = False


class _Findings(NamedTuple):
    """What a search found on one set of rows."""

    ridge: Ridge
    peaks: list[Point]
    #: Maxima of sub-models, above all peaks, from which the climb runs into the spike.
    stranded: list[Point]
    #: Whether a sub-model might beat the peaks, so that it must be fitted on all rows too.
    contested: bool


def _subsample_size(rows: int, parameters: int) -> int:
    """Choose a size; one that is too small to be thinned again is scanned, so is the least."""
    size = min(rows // _ONE_IN, _LARGEST_SUBSAMPLE)
    least = max(_SCANNED_ROWS, _ROWS_PER_PARAMETER * parameters)
    return size if size > _WORTH_THINNING * least else least


def _survey(climber: Climber) -> _Findings:
    """Find the peaks on the climber's rows, those on edges included."""
    space, rows, search = climber.space, climber.blocks.rows, Search(climber)
    size = _subsample_size(rows, space.layout.size)
    few, proposed = rows <= _WORTH_THINNING * size or not climber.blocks.can_thin, None
    peaks: list[Point] = []
    if few and isinstance(climber.blocks, HeldBlocks):
        ridge = search.scan()
    else:
        thin = space.thinning(None if few else size, climber.weight)
        proposed = climber.blocks.on_subsample(thin, partial(_propose, space))
        ridge, peaks = search.confirm(proposed.ridge, proposed.peaks)
    peaks += search.peaks(ridge, peaks)
    if few:
        peaks += _other_slopes(climber, peaks)

    # A discarded path that came up to the peaks may have passed a sub-model's maximum.
    spiked = climber.spike > _highest(peaks) - 0.5
    if proposed and not (proposed.contested or spiked):
        return _Findings(ridge, peaks, [], False)
    seeds = _seeds(climber, space.layout.family.seeded or spiked or proposed is not None, spiked)
    stranded = []
    for start in seeds:
        if start and start.value > _highest(peaks) + climber.tie:
            peak = climber.climb(start, space.box)
            peaks.append(peak) if peak else stranded.append(start)
    return _Findings(ridge, peaks, stranded, spiked or bool(seeds))


def _other_slopes(climber: Climber, peaks: list[Point]) -> list[Point]:
    """Climb from other slopes beside each leading peak at which rows can change component."""
    space, found, top = climber.space, [], _highest(peaks)
    waiting = distinct(p for p in peaks if p.value > top - _CONTENDER)
    while waiting:
        peak = waiting.pop()
        if space.layout.family.has_two_modes(space.shapes_at(peak.x)):
            near = (
                climber.climb(climber(x), space.box, CLOSE) for x in slope_starts(climber, peak)
            )
            for start in distinct(p for p in near if p and p.value > top + CLOSE):
                higher = climber.climb(climber(start.x), space.box)
                if higher and higher.value > top + CLOSE:
                    found.append(higher)
                    waiting, top = [higher], higher.value
    return found


def _without_layers(climber: Climber, peaks: list[Point]) -> list[Point]:
    """Fit the model without each layer in turn, and climb from there if the layer could gain."""
    space, found = climber.space, []
    for name in free_layers(climber):
        if plain := global_maximum(climber.within(space.without_layer(name))):
            found.append(plain.point)
            if plain.point.value > _highest(peaks) - _CONTENDER and not plain.in_spike:
                x = plain.point.x.copy()
                x[space.layout.position(name)] = ENTERING[name](space.moments)
                rough = climber.climb(climber(x), space.box, CLOSE)
                if rough and rough.value > max(plain.point.value, _highest(peaks)) - CLOSE:
                    found += distinct([climber.climb(climber(rough.x), space.box)])
    return found


def _propose(space: Space, blocks: HeldBlocks) -> _Findings:
    """Search a subsample, and keep each point that could still be best on all rows."""
    with np.errstate(all="ignore"):
        found = _survey(Climber(space, blocks))
    if not found.peaks:
        return found

    def terms(point: Point) -> Array:
        return np.concatenate(blocks.each(Evaluation(space.layout, space.theta(point.x)).terms))

    best = max(found.peaks, key=lambda point: point.value)
    best_terms = terms(best)

    def is_open(point: Point) -> bool:
        behind = best.value - point.value
        return behind < _OPEN_GAP or behind < _OPEN_ERRORS * np.linalg.norm(
            best_terms - terms(point)
        )

    ridge = [(line, point) for line, point in found.ridge if is_open(point)]
    return found._replace(ridge=ridge, peaks=[point for point in found.peaks if is_open(point)])


def _highest(points: list[Point]) -> float:
    return max((point.value for point in points), default=-np.inf)


def global_maximum(climber: Climber) -> Maximum | None:
    """Find the best regular local maximum or limit law; None if nothing is finite."""
    space = climber.space
    ridge, peaks, stranded, _ = _survey(climber)
    peaks += _without_layers(climber, peaks)
    others = [*peaks, *(point for _, point in ridge)]
    if not peaks and climber.spike > -np.inf and not stranded:
        stranded = [point for _, point in ridge] or [p for p in [climber.first_point({})] if p]
    top = _highest(peaks)
    if _highest(stranded) > top + climber.tie:
        return Maximum(max(stranded, key=lambda point: point.value), others, in_spike=True)
    if not peaks:
        return None
    # Where both ends of the weight give one law, report it as the first component.
    edges = sorted((edge for edge, _, _ in space.edges()), key=lambda e: e.upper and not e.ends)

    def simplicity(point: Point) -> tuple[int, int, bool, float]:
        edge = space.edge_at(point.x)
        layers = sum(point.x[j] != bound for _, j, bound in space.layer_edges())
        return layers, edges.index(edge) if edge else len(edges), not point.converged, -point.value

    best = min((point for point in peaks if point.value >= top - climber.tie), key=simplicity)
    return Maximum(_settled(climber, best), others)


def local_maximum(climber: Climber, theta: Array) -> Maximum | None:
    """Climb from one start; None if the likelihood is not finite there."""
    space = climber.space
    start = climber(space.x(theta))
    if start is None:
        return None
    peak = climber.climb(start, space.box)
    # Where the slope on an edge is zero, rounding alone can lead off it.
    left = [j for _, j, bound in space.edges() if peak and start.x[j] == bound != peak.x[j]]
    if peak and left and peak.value < start.value + CLOSE:
        stayed = climber.climb(start, space.box.holding(*left))
        peak = stayed if stayed and stayed.value > peak.value - climber.tie else peak
    return Maximum(_settled(climber, peak), []) if peak else Maximum(start, [], in_spike=True)


def _settled(climber: Climber, point: Point) -> Point:
    """Move from a plateau to the edge that it leads to, and reset what an edge leaves open."""
    space = climber.space
    for edge, j, bound in space.edges():
        c = space.layout.coordinates[edge.shape]
        endless = space.is_warped(c) and bound * point.x[j] >= 0 and bound != 0
        if endless and space.box.free[j] and point.x[j] != bound:
            box = space.box.holding(j, *(k for _, k, end in space.edges() if point.x[k] == end))
            if abs(climber.slope(point, box, j)[1]) < _PLATEAU and not space.undetermined(point.x):
                point = _along_plateau(climber, point, box, j, bound)
    for edge, j, bound in space.layer_edges():
        if space.box.free[j] and bound < point.x[j] <= space.box.lower[j]:
            plain = climber.within(space.without_layer(edge.shape))
            there = plain.climb(plain(plain.space.x(space.theta(point.x))), plain.space.box)
            point = there if there and there.value > point.value - climber.tie else point
    x = point.x.copy()
    loose = [j for j in space.undetermined(x) if space.box.free[j]]
    x[loose] = space.start()[loose]
    return replace(point, x=x, unseen=np.inf) if loose else point


def _along_plateau(climber: Climber, point: Point, box: Box, position: int, bound: float) -> Point:
    """Walk out to the bound if nothing is lost on the way; otherwise stay."""
    far: Point | None = point
    for target in np.linspace(point.x[position], bound, 5)[1:]:
        far = far and climber.climb(climber.follow(far, box, position, target), box)
        if far is None or far.value < point.value - climber.tie:
            return point
    return far or point


def _seeds(climber: Climber, submodels: bool, edges: bool) -> list[Point | None]:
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
        found = global_maximum(climber.within(space.holding(slopes, 0.0)))
        return [climber(found.point.x)] if found else []
    if (
        not submodels
        or len(layout.bases) > 1
        or layout.spec.layers
        or (space.box.free != layout.active).any()
    ):
        return []
    starts = []
    for step in layout.family.nested_models.values():
        if step.fixed and (edges or not step.on_edge):
            family = Restricted(layout.family, dict(step.fixed))
            inner = Space(
                Layout(replace(layout.spec, family=family, penalty=None), layout.bases),
                space.moments,
            )
            if found := global_maximum(climber.within(inner)):
                starts.append(climber(space.x(_embedded(family, inner, found.point, layout))))
    return starts


def _embedded(family: Restricted, space: Space, point: Point, parent: Layout) -> Array:
    theta = space.theta(point.x)
    own = space.layout.named(space.layout.at_mean_row(theta))
    at = family.expand(own)
    coefficients = theta[parent.spans[SCALE]] + parent.bases[SCALE].mean * (at[SCALE] - own[SCALE])
    return np.append(coefficients, [plain(at[name]) for name in parent.coordinates])
