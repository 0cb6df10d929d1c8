"""State probabilities on the reset clock, by convolution.

The time of each transition is put on an even lattice in a way that keeps its mean. The time of
arrival along a path is then a convolution, so a product of Fourier transforms, and the sum over all
paths has a closed form. Early times get finer lattices of their own. The error falls with the
square of the step, which `Occupancy` extrapolates away.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft
from scipy.interpolate import make_interp_spline

from lindreg._states.graph import Graph
from lindreg._types import Array

# The coarsest lattice has so many steps, and serves times down to this share of its last.
_STEPS, _SHARE = 24, 0.25
# Late arrivals wrap round in a Fourier transform; damping leaves this much of them.
_WRAPPED = 1e-10


class _Lattice:
    """Even steps to just past the last of `times`, and the finer nodes that integrate the first."""

    def __init__(self, times: Array, level: int):
        count = _STEPS * 2**level
        self.times, self.step = times, times[-1] / count
        self.points = np.arange(count + 5) * self.step
        early = times[-1] * np.exp(-np.geomspace(200, 1.4, 2 * count))
        self.nodes = np.union1d(self.points, early)

    def weights(self, reached: Array) -> Array:
        """Share the chance of a transition between the points, from its cdf at the nodes."""
        areas = np.zeros_like(reached)
        areas[1:] = ((reached[1:] + reached[:-1]) * np.diff(self.nodes)[:, None] / 2).cumsum(axis=0)
        means = np.diff(areas[np.searchsorted(self.nodes, self.points)], axis=0) / self.step
        return np.diff(means, axis=0, prepend=0.0)

    def changes(self, graph: Graph, cumhazards: list[Array], start: int) -> Array:
        """Return the net arrivals by point, state and row."""
        (totals, shares), count = graph.exits(cumhazards), len(self.points) - 1
        leaving = np.exp(-totals.cumsum(axis=1))
        leaving = -np.diff(leaving, axis=1, prepend=1.0)
        size = fft.next_fast_len(2 * count, real=True)
        damping = (_WRAPPED ** (np.arange(count) / size))[:, None]
        links = {}
        for (i, j), share in zip(graph.pairs, shares, strict=True):
            reached = np.insert((leaving[i] * share).cumsum(axis=0), 0, 0.0, axis=0)
            links[i, j] = fft.rfft(self.weights(reached) * damping, size, axis=0)
        sums = graph.over_paths(links)
        net = np.zeros((size // 2 + 1, len(graph.states), totals.shape[2]), complex)
        for (i, j), link in links.items():
            flow = (sums.get((start, i), 0.0) + (i == start)) * link
            net[:, i] -= flow
            net[:, j] += flow
        return fft.irfft(net, size, axis=0)[:count] / damping[..., None]

    def at_times(self, values: Array) -> Array:
        """Interpolate values at the points, away from 0, where they need not be smooth."""
        first = max(int(self.times[0] / self.step) - 3, 1)
        return make_interp_spline(self.points[first:-1], values[first:], k=5)(self.times)


class Reset:
    """Lattices for some positive, increasing times, with each step halved `level` times."""

    def __init__(self, graph: Graph, times: Array, level: int):
        self.graph, self.lattices = graph, list[_Lattice]()
        while len(times):
            late = times >= _SHARE * times[-1]
            self.lattices.insert(0, _Lattice(times[late], level))
            times = times[~late]
        self.nodes = np.hstack([lattice.nodes for lattice in self.lattices])

    def solve(
        self, cumhazards: list[Array], start: int, worth: Callable[[Array], Array] | None
    ) -> Array:
        """Return probabilities by time, state and row; given the `worth` of time, their areas."""
        found, first = [], 0
        for lattice in self.lattices:
            own = slice(first, first := first + len(lattice.nodes))
            changes = lattice.changes(self.graph, [h[own] for h in cumhazards], start)
            after = changes.cumsum(axis=0)
            after[:, start] += 1.0
            if worth is None:
                # Half of what lies on a point has come before it.
                found.append(lattice.at_times(after - changes / 2))
            else:
                areas = after * np.diff(worth(lattice.points))[:, None, None]
                found.append(lattice.at_times(areas.cumsum(axis=0) - areas))
        return np.vstack(found)
