"""Whether the data support a fit, for any family.

Three questions are asked in turn. Did the search end at a maximum with a sound law? Does that law
cling to the rows, with a wall, a spike or a pile? And does a very different law fit about as well?
"""

from dataclasses import replace
from functools import partial

import numpy as np

from lindreg._estimation.climber import Climber
from lindreg._estimation.doubts import Doubt
from lindreg._estimation.record import Estimate
from lindreg._estimation.rivals import Rival, first_that_fits, other_cures, other_scales
from lindreg._estimation.space import Space
from lindreg._estimation.tasks import run
from lindreg._families.parts import SCALE
from lindreg._laws.base import Law
from lindreg._likelihood.blocks import Block
from lindreg._likelihood.censoring import contribution
from lindreg._likelihood.evaluation import Evaluation
from lindreg._likelihood.layout import Layout
from lindreg._likelihood.sample import EXACT, INTERVAL, LEFT, RIGHT
from lindreg._likelihood.source import HeldBlocks, MemorySource, Source
from lindreg._math import jet
from lindreg._types import Array

# The checks look at about this many rows, spread evenly.
_ROWS = 4000
# A tail is a wall if its next 12 orders of magnitude take less than this share of the distance of
# the last one that the data can show. The Weibull's steeper side has 2 or more.
_WALL, _ORDERS = 0.7, 1e-12
# Smaller samples are judged at the depth of one of this size.
_FEWEST = 40.0
# The data reach a tail if a row lies within this many subjects' worth of its end.
_REACH = 5.0
# A spike is this curvature in log time, per event and squared interquartile range (smooth laws
# have 1 to 3), that rests on no more than so many rows for each coefficient.
_SHARP, _ROWS_PER_COEFFICIENT = 30.0, 2.0
# A density piles up if it gives tied rows, this many or more, twice their interval's probability.
_TIED, _PILED = 3, np.log(2)


def caveat_of_estimate(estimate: Estimate) -> str | None:
    """Give the doubts that need no rows."""
    if estimate.failure:
        return estimate.failure
    if any(edge.ends for edge in estimate.edges):
        return (Doubt.ENDS_ON_DATA if estimate.ends_on_data else Doubt.ENDS).say(estimate.limit)
    return Doubt.UNNAMED.say(estimate.limit) if estimate.unnamed else None


def caveat_of_rows(layout: Layout, estimate: Estimate, source: Source) -> str | None:
    """Give the doubts that show only beside the rows."""
    space = Space(layout, source.moments)
    check = partial(_beside_rows, space, estimate)
    with np.errstate(all="ignore"):
        if isinstance(source, MemorySource):
            found, rivals = check(_spread_evenly(source.subjects))
        else:
            thin = space.thinning(_ROWS, source.moments.subjects)
            found, rivals = source.blocks.on_subsample(thin, check)
    return found or run(first_that_fits(rivals, Climber(space, source.blocks), estimate.theta))


def _spread_evenly(held: HeldBlocks) -> HeldBlocks:
    """Keep every so many rows, and the earliest and the latest of each block."""
    step = held.rows // _ROWS
    if step < 2 or not held.can_thin:
        return held

    def some(block: Block) -> Block:
        ends = block.log_time.argmin(), block.log_time.argmax()
        return block.take(np.union1d(np.arange(0, len(block), step), ends))

    return HeldBlocks([some(block) for block in held.blocks], thinned=True)  # type: ignore[arg-type]


def _beside_rows(
    space: Space, estimate: Estimate, held: HeldBlocks
) -> tuple[str | None, list[Rival]]:
    """Return any doubt about the law itself, and the very different laws that are worth a try."""
    layout, theta, subjects = space.layout, estimate.theta, space.moments.subjects
    blocks: list[Block] = list(held.blocks)  # type: ignore[arg-type]
    # A cured share ends the tail by design, so look at those who can fail.
    able = Layout(replace(layout.spec, cure=None), layout.bases)
    laws = [Evaluation(able, theta).laws(block)[0] for block in blocks]
    shallowest = min(subjects, held.rows) if held.thinned else subjects
    tails, width = _outline(able.law(able.at_mean_row(theta)), blocks, shallowest)
    found = (
        _wall(tails, laws, blocks, shallowest)
        or _pile(laws, blocks)
        or _spike(width, laws, blocks, layout.spans[SCALE].stop)
    )
    return found, [*other_cures(space, estimate, laws, blocks), *other_scales(space, theta, blocks)]


def _events(blocks: list[Block]) -> float:
    return sum(block.row_weights.sum() for block in blocks if block.kind != RIGHT)


def _outline(centre: Law, blocks: list[Block], subjects: float) -> tuple[Array, float]:
    """Return three quantiles in each tail, and the interquartile range of the events' log times.

    They are found together, since a root search costs the same for one level as for eight.
    """
    small = np.log(np.array([10.0, 1.0, _ORDERS]) / max(subjects, _FEWEST))
    failed = _events(blocks) / sum(block.row_weights.sum() for block in blocks)
    quartiles = np.log(np.array([0.25, 0.75]) * failed * -np.expm1(centre.log_cured))
    log_p = np.hstack([small, jet.log1mexp(small), quartiles])
    log_q = np.hstack([jet.log1mexp(small), small, jet.log1mexp(quartiles)])
    v = centre.standard.standard_quantile(log_p, log_q)
    return v[:6].reshape(2, 3), np.ptp(v[6:]) / centre.power


def _wall(tails: Array, laws: list[Law], blocks: list[Block], subjects: float) -> str | None:
    """Find a tail that falls off a cliff where the data end."""
    for upper, (inner, last, beyond) in zip((False, True), tails, strict=True):
        if abs(beyond - last) < _WALL * abs(last - inner):
            depth = min(_depth(law, b, upper) for law, b in zip(laws, blocks, strict=True))
            if depth < np.log(_REACH / subjects):
                return Doubt.WALL.say("ends" if upper else "starts")
    return None


def _depth(law: Law, block: Block, upper: bool) -> float:
    """Return the log of the smallest tail that a row is known to lie in."""
    if block.kind == (LEFT if upper else RIGHT):
        return 0.0
    u = block.log_time
    return law.log_tail(u + block.width if block.kind == INTERVAL and not upper else u, upper).min()


def _spike(width: float, laws: list[Law], blocks: list[Block], coefficients: int) -> str | None:
    """Find huge information on the location, from as few rows as can be fitted exactly."""
    total, squares = 0.0, 0.0
    for law, block in zip(laws, blocks, strict=True):
        if block.kind != RIGHT:
            bare, n = replace(block, entry=None, cutoff=None), block.row_weights
            left, middle, right = (
                contribution(law.moved(s * width), law, bare) for s in (-1e-3, 0, 1e-3)
            )
            curvature = np.maximum(2 * middle - left - right, 0.0) * 1e6
            total, squares = total + n @ curvature, squares + n @ curvature**2
    few = total * total < _ROWS_PER_COEFFICIENT * (coefficients + 1) * squares
    return Doubt.SPIKE.say() if total > _SHARP * _events(blocks) and few else None


def _pile(laws: list[Law], blocks: list[Block]) -> str | None:
    """Find tied times at which the density is far above its mean over their grain."""
    exact = [(law, block) for law, block in zip(laws, blocks, strict=True) if block.kind == EXACT]
    if not exact:
        return None
    counts = [np.ones(len(b)) if b.frequency is None else b.frequency for _, b in exact]
    logs, place = np.unique(np.concatenate([b.log_time for _, b in exact]), return_inverse=True)
    times, tied = np.exp(logs), np.bincount(place, np.concatenate(counts))
    gaps = np.diff(times, prepend=0.0, append=np.inf)
    half, gain = np.minimum(gaps[:-1], gaps[1:]) / 2, np.zeros(len(times))
    if tied.max() < _TIED or len(times) < 2:
        return None
    for (law, block), count in zip(exact, counts, strict=True):
        k = np.searchsorted(logs, block.log_time)
        early, late = (law.log_tail(np.log(times[k] + s * half[k]), upper=True) for s in (-1, 1))
        mean = early + jet.log1mexp(late - early) - np.log(2 * half[k])
        ratio = np.nan_to_num(law.log_time_density(block.log_time) - mean, nan=0.0, posinf=0.0)
        gain += np.bincount(k, count * ratio, len(times))
    return Doubt.PILE.say() if ((tied >= _TIED) & (gain > _PILED * tied)).any() else None
