"""The maxima of many small samples at once, where the search is a single walk along one grid.

On few rows the time goes to NumPy's overhead for each call, which a stack of samples shares. Only
a plain outcome is reported: any other sample is left to the usual search.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lindreg._estimation.climber import CLOSE, Climber
from lindreg._estimation.space import Space
from lindreg._estimation.stacked_profiles import Profiles
from lindreg._families.parts import Coordinate
from lindreg._likelihood.layout import Layout
from lindreg._likelihood.sample import EXACT, Sample
from lindreg._likelihood.source import MemorySource
from lindreg._likelihood.stack import Stack
from lindreg._types import Array

# A stack holds about this many rows times parameters, to stay in the cache. It has at most so
# many samples, and too few do not repay it.
_CELLS, _MOST, _FEWEST = 200_000, 128, 8
# Past so many rows, without and with a grid, the usual search is as fast.
_MOST_ROWS = (2000, 700)


class Peak(NamedTuple):
    """A sample's maximum."""

    theta: Array
    llf: float


def stack_size(layout: Layout, sample: Sample) -> int:
    """Say how many samples like this one to fit at once; 1 if they need the usual search."""
    spec, family = layout.spec, layout.family

    def is_awkward(c: Coordinate) -> bool:
        """Tell whether a maximum can lie off its grid and still need care."""
        spanned = c.grid and (min(c.grid), max(c.grid)) == (c.lower, c.upper) == c.domain
        return bool(c.grid or c.is_closed) and not spanned

    shapes = layout.coordinates.values()
    grids = sum(bool(c.grid) for c in shapes)
    size = min(_CELLS // (len(sample) * layout.size), _MOST)
    obstacles = (
        spec.layers or spec.penalty or len(layout.bases) > 1,
        family.seeded or not family.stackable or any(map(is_awkward, shapes)),
        grids > 1 or grids == layout.active.sum() or len(sample) > _MOST_ROWS[grids],
        any(edge.ends or edge.undetermined for edge in family.named_edges),
        sample.units is not None or sample.weights is not None,
        # Truncation can give peaks that only the sample's own start leads to.
        sample.cutoff is not None or (sample.entry is not None and sample.entry.any()),
    )
    return 1 if any(obstacles) or size < _FEWEST else size


def stacked_maxima(layout: Layout, sources: Sequence[MemorySource]) -> list[Peak | None]:
    """Find the maximum of each source that has a plain one."""
    samples = [source.sample for source in sources]
    if len(samples) < _FEWEST or stack_size(layout, samples[0]) == 1:
        return [None] * len(sources)
    space = Space(layout, sources[0].moments)
    axis, pilot = space.axes()[1], Climber(space, sources[0].blocks)
    held = {axis.position: axis.grid[axis.first]} if axis else {}
    with np.errstate(all="ignore"):
        start = pilot.climb(pilot.first_point(held), space.box.holding(*held), CLOSE)
        if start is None:
            return [None] * len(sources)
        profile = Profiles(Stack(layout, samples), space, axis)
        enough = [np.count_nonzero(sample.kind == EXACT) > layout.size for sample in samples]
        x = np.where(np.array(enough)[:, None], start.x, np.nan)
        nodes = profile.at(np.arange(len(x)), x, x)
        if axis:
            nodes = profile.highest(profile.walk(nodes, axis), axis, pilot.tie)

    def is_plain(peak: Peak) -> bool:
        return not (np.isnan(peak.llf) or layout.family.has_two_modes(space.shapes_at(peak.theta)))

    return [peak if is_plain(peak) else None for peak in map(Peak, nodes.x, nodes.value.tolist())]
