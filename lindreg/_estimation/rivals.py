"""Very different laws, and whether the data can tell them from a fit.

A design can hide a part of the law: what came before entry or after a cut-off, what follow-up did
not reach, or what a background covers. Each `Rival` moves that part a long way, by holding one
combination of the parameters. The rest are refitted, and a likelihood-ratio test decides.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lindreg._estimation.climber import CLOSE, Climber
from lindreg._estimation.doubts import Doubt
from lindreg._estimation.maximum import global_maximum
from lindreg._estimation.newton import Point
from lindreg._estimation.record import Estimate
from lindreg._estimation.space import Space
from lindreg._estimation.tasks import Task
from lindreg._families.parts import SCALE
from lindreg._families.specification import CURE
from lindreg._laws.base import Law
from lindreg._likelihood.blocks import Block
from lindreg._math import jet
from lindreg._types import Array

# Half the 95% point of chi-square: a model this close in log-likelihood is not rejected.
_NOT_REJECTED = 1.92
# A plateau has not been seen if this share of those who can fail outlive all follow-up.
_OUTLIVING = 0.3
# A cured share of this size is very different from one with these log odds, 3 in 10,000.
_MANY_CURED, _NONE_CURED = 0.3, -8.0
# Lives are very different this many spreads of the log times away, and are taken there in steps.
_FAR_SPREADS, _STEPS = 6.0, np.array([0.1, 0.25, 0.5, 1.0])
# Entry hides the early part of the law only if this share of the subjects enter late.
_LATE = 0.95


class Rival(NamedTuple):
    """A very different law, and the doubt that stands if it fits about as well."""

    message: str
    #: Where to search for it, or where to follow the profile of coordinate `position`.
    space: Space
    position: int | None = None
    distance: float = 0.0


def other_cures(
    space: Space, estimate: Estimate, laws: list[Law], blocks: list[Block]
) -> Iterator[Rival]:
    """Read the survivors the other way: none of them cured, or a tenth of them."""
    layout = space.layout
    if CURE not in layout.spans:
        return
    end, span = max(block.log_time.max() for block in blocks), layout.spans[CURE]
    pairs = zip(laws, blocks, strict=True)
    alive = np.hstack([law.log_tail(np.full(len(b), end), upper=True) for law, b in pairs])
    outliving = np.average(np.exp(alive), weights=np.hstack([b.row_weights for b in blocks]))
    if estimate.held[span.start]:
        if outliving >= _OUTLIVING:
            yield Rival(Doubt.TAIL.say(), space.holding([span.start], jet.logit(outliving / 10)))
        return
    z = np.hstack([block.z[CURE] for block in blocks]) if CURE in layout.bases else np.ones((1, 1))
    many = z[:, estimate.theta[span] @ z > jet.logit(_MANY_CURED)]
    if many.size or outliving >= _OUTLIVING:
        yield Rival(Doubt.TAIL.say(), space.without_layer(CURE))
    if many.size and len(z) > 1:
        # Of the rows with many cured, try the one whose share is least certain.
        variances = ((estimate.inverse_information[span, span] @ many) * many).sum(axis=0)
        row = np.zeros(layout.size)
        row[span] = many[:, np.argmax(variances)]
        exposed, j = space.exposing(row)
        yield Rival(Doubt.TAIL.say(), exposed.holding([j], _NONE_CURED / row[j]))


def other_scales(space: Space, theta: Array, blocks: list[Block]) -> Iterator[Rival]:
    """Make lives many times longer or shorter, where the design could hide that."""
    moves = []
    if any(block.cutoff is not None for block in blocks):
        moves.append((Doubt.LONGER.say("the share that the truncation hides is not known"), 1))
    elif any(block.background is not None and block.background.any() for block in blocks):
        moves.append((Doubt.LONGER.say("there may be no excess hazard at all"), 1))
    if sum(len(b) for b in blocks if b.entry is not None) > _LATE * sum(map(len, blocks)):
        moves.append((Doubt.SHORTER.say(), -1))
    if moves and (found := _location(space, theta)):
        j, pace = found
        for message, sign in moves:
            yield Rival(message, space, j, sign * _FAR_SPREADS * max(space.spread, 0.1) / pace)


def _location(space: Space, theta: Array) -> tuple[int, float] | None:
    """Find the coordinate that moves the law most nearly as a scale does, and how fast."""
    layout, step = space.layout, 1e-4
    if layout.family.scale is not None:
        return layout.position(SCALE), 1.0

    def quartiles(own: Array) -> Array:
        law = layout.conditional(layout.at_mean_row(own), None)
        shares = np.array([0.25, 0.75]) * -np.expm1(law.log_cured)
        return law.quantile(np.log(shares), np.log1p(-shares))

    shapes = [layout.position(c.name) for c in layout.family.coordinates if not c.is_closed]
    moves = {j: quartiles(theta + step * np.eye(len(theta))[j]) - quartiles(theta) for j in shapes}
    alike = {j: np.ptp(m) / abs(m.mean()) for j, m in moves.items() if m[0] * m[1] > 0}
    j = min(alike, key=alike.__getitem__, default=None)
    return None if j is None else (j, moves[j].mean() / step)


def first_that_fits(rivals: list[Rival], climber: Climber, theta: Array) -> Task[str | None]:
    """Return the message of the first rival that a likelihood-ratio test does not reject."""
    top = (yield from climber.at(climber.space.x(theta))) if rivals else None
    for rival in rivals if top else ():
        assert top is not None
        if rival.position is None:
            found = yield from global_maximum(climber.within(rival.space))
            point = found.point if found else None
        else:
            point = yield from far_along(
                climber, top, rival.position, rival.distance, 2 * _NOT_REJECTED
            )
        if point and top.value - point.value < _NOT_REJECTED:
            return rival.message
    return None


def far_along(
    climber: Climber, top: Point, j: int, distance: float, fall: float
) -> Task[Point | None]:
    """Follow a profile out, and give up once it has fallen this far."""
    point, box = top, climber.space.box.holding(j)
    for target in top.x[j] + distance * _STEPS:
        further = yield from climber.climb_along(point, box, j, target, CLOSE)
        if further is None or further.value < top.value - fall:
            return None
        point = further
    return point
