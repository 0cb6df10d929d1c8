"""The area under a survival curve, for any law and with any discount.

The range is cut at the times that are asked for, at the law's breaks and, if it is endless, at far
quantiles. Each segment is integrated by a 7-point Lobatto-Kronrod rule, and halved until the
4-point rule within it agrees. All rows share the panels, and a nearby law can use them again.
"""

import numpy as np

from lindreg._laws.base import Law
from lindreg._math import jet
from lindreg._types import Array, Numbers

# Gander and Gautschi's (2000) nodes on [0, 1], and the weights of the two rules.
_NODES = (1 + np.array([-1, -((2 / 3) ** 0.5), -(0.2**0.5), 0, 0.2**0.5, (2 / 3) ** 0.5, 1])) / 2
_FINE = np.array([77, 432, 625, 672, 625, 432, 77]) / 2940
_COARSE = np.array([1, 0, 5, 0, 5, 0, 1]) / 12
# The rules may differ by this share of the area so far; the finer one is then good to about 1e-10.
_AGREE = 1e-7
_FIRST_PANELS, _MOST_HALVINGS, _MOST_PANELS = 6, 40, 2000
# A segment from 0 runs as this power, which tames a hazard that is infinite there.
_GRADING = 4
# An endless range is cut where the log survival has fallen by these; a power law takes the rest.
_FALLS = np.array([0.05, 0.7, 3, 8, 16, 32, 80, 300])[:, None]
# Past this many time constants a discount leaves nothing; past this log time, times overflow.
_DISCOUNTED, _LAST = 36.0, 600.0


class Areas:
    """The integrals of ``exp(-discount t) S(t) / S(given)`` from `given` to each of `ends`."""

    def __init__(self, law: Law, ends: Numbers, given: Numbers, discount: float):
        self.given, self.discount = np.atleast_2d(given), discount
        if np.ptp(self.given) == 0:
            self.given = self.given[:, :1]
        ends = np.maximum(np.atleast_2d(ends), self.given)
        self.endless, cuts = np.isinf(ends), [] if law.breaks is None else [law.breaks]
        if self.endless.any():
            log_q = self._survived(law) - _FALLS
            far = np.exp(np.fmin(law.quantile(jet.log1mexp(log_q), log_q), _LAST))
            cuts.append(np.minimum(far, self.given + _DISCOUNTED / discount) if discount else far)
            self.far = np.maximum(cuts[-1][-1:], self.given)
            ends = np.where(self.endless, self.far, ends)
        last = ends.max(axis=0)
        cuts = [np.clip(own[(own < last).any(axis=1)], self.given, last) for own in cuts]
        width = max(x.shape[1] for x in (ends, *cuts))
        edges = np.vstack([np.broadcast_to(x, (len(x), width)) for x in (self.given, ends, *cuts)])
        order = np.argsort(edges, axis=0, kind="stable")
        self.edges = np.take_along_axis(edges, order, axis=0)
        self.places = np.argsort(order, axis=0)[1 : len(ends) + 1]
        #: The areas under the law that the panels were chosen for.
        self.own = self._finished(law, self._refine(law))

    def __call__(self, law: Law) -> Array:
        """Return the areas under a law that is close to the first, by the coarser rule."""
        heights = self._heights(law, self._log_times[:, ::2], self._weights[:, ::2])
        return self._finished(law, _COARSE[::2] @ heights)

    def _survived(self, law: Law) -> Numbers:
        return law.log_tail(np.log(self.given), upper=True) if self.given.any() else 0.0

    def _nodes(self, segments: Array, low: Array, width: Array) -> tuple[Array, Array]:
        """Return log times and weights, by panel, node and row."""
        a, b = self.edges[segments, None], self.edges[segments + 1, None]
        s = (low[:, None] + width[:, None] * _NODES)[..., None]
        span = np.where(a > 0, np.log(b / a), 0.0)
        t = a * np.exp(span * s)
        slope = t * span
        if not a.all():
            t = np.where(a > 0, t, b * s**_GRADING)
            slope = np.where(a > 0, slope, _GRADING * b * s ** (_GRADING - 1))
        weights = (
            slope * width[:, None, None] * (np.exp(-self.discount * t) if self.discount else 1)
        )
        return np.log(np.maximum(t, 1e-300)), weights

    def _heights(self, law: Law, u: Array, weights: Array) -> Array:
        log_survival = law.logsf(u.reshape(-1, u.shape[-1])) - self._survived(law)
        return np.exp(np.minimum(log_survival, 0.0)).reshape(*u.shape[:2], -1) * weights

    def _refine(self, law: Law) -> Array:
        """Choose the panels, and return their areas."""
        count = len(self.edges) - 1
        parts = max(_FIRST_PANELS // count, 1)
        segments, low = np.arange(count).repeat(parts), np.tile(np.arange(parts) / parts, count)
        width, kept, sizes = np.full(len(low), 1 / parts), [], None
        for halving in range(_MOST_HALVINGS + 1):
            u, weights = self._nodes(segments, low, width)
            heights = self._heights(law, u, weights)
            areas = _FINE @ heights
            if sizes is None:
                sizes = areas.cumsum(axis=0)[parts - 1 :: parts]
            split = (np.abs(areas - _COARSE @ heights) > _AGREE * sizes[segments]).any(axis=1)
            split &= halving < _MOST_HALVINGS and split.sum() < _MOST_PANELS
            kept.append([x[~split] for x in (segments, u, weights, areas)])
            if not split.any():
                break
            width = np.tile(width[split] / 2, 2)
            segments, low = np.tile(segments[split], 2), np.tile(low[split], 2)
            low[len(low) // 2 :] += width[len(low) // 2 :]
        segments, u, weights, areas = map(np.concatenate, zip(*kept, strict=True))
        order = np.argsort(segments, kind="stable")
        self._log_times, self._weights = u[order], weights[order]
        self._firsts = np.searchsorted(segments[order], np.arange(count))
        return areas[order]

    def _finished(self, law: Law, panels: Array) -> Array:
        """Add the panels up to each end, and the tail past the last."""
        sums = np.add.reduceat(panels, self._firsts, axis=0).cumsum(axis=0)
        sums = np.vstack([np.zeros(sums.shape[1]), sums])
        out = np.take_along_axis(sums, self.places, axis=0)
        if self.discount or not self.endless.any():
            return out
        u = np.log(self.far)
        height = np.exp(u + law.log_tail(u, upper=True) - self._survived(law))
        decay = np.exp(law.log_hazard(u) + u) - 1
        tail = np.where((decay > 1e-6) & (law.log_cured == -np.inf), height / decay, np.inf)
        return out + np.where(self.endless, np.where(height > 0, tail, 0.0), 0.0)
