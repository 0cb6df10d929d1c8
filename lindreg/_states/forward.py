"""State probabilities on the forward clock, by Kolmogorov's forward equations.

In each step of a grid that is even in log time, those in a state leave it with exactly its
cumulative hazard, and those who arrive are spread evenly over the step. So no hazard is evaluated,
and one that is infinite at 0 or very large does no harm. The rule is symmetric in time, so its
error has only even powers of the step, which `Occupancy` extrapolates away.
"""

from collections.abc import Callable

import numpy as np

from lindreg._states.graph import Graph, lingering
from lindreg._types import Array

# The coarsest grid's longest step, in log time.
_STEP = 0.4
# Before the first time the steps widen, down to e**-200 of it: a hazard like t**-0.9 needs that.
_BEFORE = -np.r_[np.geomspace(200, 2, 14), 1.5, 1.1, 0.7, 0.35]


class Forward:
    """A grid for some positive, increasing times, with each step halved `level` times."""

    def __init__(self, graph: Graph, times: Array, level: int):
        edges = np.r_[np.log(times[0]) + _BEFORE, np.log(times)]
        counts = np.r_[np.ones(len(_BEFORE)), np.ceil(np.diff(np.log(times)) / _STEP).clip(1)]
        places = np.r_[0, counts.cumsum()].astype(int) * 2**level
        self.graph, self.asked = graph, places[len(_BEFORE) :] + 1
        self.nodes = np.r_[0.0, np.exp(np.interp(np.arange(places[-1] + 1), places, edges))]

    def _steps(self, cumhazards: list[Array]) -> Array:
        """Return each step's matrix from the living states to all, for each row."""
        graph, (totals, shares) = self.graph, self.graph.exits(cumhazards)
        leaving, staying = -np.expm1(-totals), {}
        links = {}
        for (i, j), share in zip(graph.pairs, shares, strict=True):
            # The node ~i is those who are in i as the step begins; i is those who arrive.
            links[~i, j] = leaving[i] * share
            if graph.is_entered(i):
                if i not in staying:
                    staying[i] = lingering(totals[i])
                links[i, j] = (1 - staying[i]) * share
        steps = np.zeros((totals.shape[1], graph.living, len(graph.states), totals.shape[2]))
        for i in range(graph.living):
            steps[:, i, i] = np.exp(-totals[i])
        for (i, j), arrived in graph.over_paths(links).items():
            if i < 0:
                steps[:, ~i, j] += arrived * staying[j] if j in staying else arrived
        return steps

    def solve(
        self, cumhazards: list[Array], start: int, worth: Callable[[Array], Array] | None
    ) -> Array:
        """Return probabilities by time, state and row; given the `worth` of time, their areas."""
        steps, living = self._steps(cumhazards), self.graph.living
        p = np.zeros((len(self.nodes), *steps.shape[2:]))
        p[0, start] = 1.0
        for n, step in enumerate(steps):
            np.einsum("ir,ijr->jr", p[n, :living], step, out=p[n + 1])
        p[:, living:] = p[:, living:].cumsum(axis=0)
        if worth is None:
            return p[self.asked]
        areas = (p[1:] + p[:-1]) * np.diff(worth(self.nodes))[:, None, None] / 2
        return areas.cumsum(axis=0)[self.asked - 1]
