"""States and the transitions between them, and sums over all paths."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from lindreg._types import Array

Links = dict[tuple[int, int], Array]
# A cumulative hazard past this has overflowed, and empties its state at once.
_INSTANT = 1e100


class Graph(NamedTuple):
    """The states that can be left come first. A transition is a pair of their numbers."""

    states: list[Hashable]
    pairs: list[tuple[int, int]]

    @property
    def living(self) -> int:
        """The number of states that can be left."""
        return 1 + max(i for i, _ in self.pairs)

    def is_entered(self, state: int) -> bool:
        """Tell whether any transition leads to a state."""
        return any(j == state for _, j in self.pairs)

    @property
    def has_later_stays(self) -> bool:
        """Whether any transition leads to a state that can be left."""
        return any(j < self.living for _, j in self.pairs)

    def exits(self, cumhazards: list[Array]) -> tuple[Array, list[Array]]:
        """Return each living state's total hazard by step, and each transition's share of it."""
        rises = [
            np.where(h[1:] < _INSTANT, np.maximum(h[1:] - h[:-1], 0.0), _INSTANT)
            for h in cumhazards
        ]
        totals = np.full((self.living, *rises[0].shape), 1e-300)
        for (i, _), rise in zip(self.pairs, rises, strict=True):
            totals[i] += rise
        return totals, [rise / totals[i] for (i, _), rise in zip(self.pairs, rises, strict=True)]

    def over_paths(self, links: Links) -> Links:
        """Sum the products of `links` over all paths between two nodes: Kleene's algorithm."""
        sums = dict(links)
        for via in range(self.living):
            again = 1 / (1 - sums[via, via]) if (via, via) in sums else None
            onward = {j: x for (i, j), x in sums.items() if i == via != j}
            for i in [i for i, j in sums if j == via]:
                if again is not None:
                    sums[i, via] = sums[i, via] * again
                for j, x in onward.items():
                    sums[i, j] = sums.get((i, j), 0.0) + sums[i, via] * x
        return sums


def lingering(totals: Array) -> Array:
    """Return the share of those who arrive evenly during a step that is still there at its end."""
    # The floor keeps a cycle of instant transitions from being endless.
    return np.maximum(exprel(-totals), 1e-12)
