"""The states' probabilities and the times in them, with their gradients."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lindreg._data.columns import time_list
from lindreg._math import jet
from lindreg._messages import check_choice, warn
from lindreg._prediction.batches import Batch, Where, distinct_rows
from lindreg._prediction.predictor import Partial, directions, gradients, summed_gradient
from lindreg._prediction.quantities import FAILURE, SHARE_LIVED, SURVIVAL, Ask, Link, check_discount
from lindreg._prediction.uncertainty import Delta
from lindreg._states.forward import Forward
from lindreg._states.process import Process
from lindreg._states.reset import Reset
from lindreg._types import Array, PerRow

# Steps are halved until extrapolation changes a probability, or a share of the time, by less than
# the first of these. If the last halving still changes it by the second, there is a warning.
_SETTLED, _UNSETTLED, _HALVINGS = 1e-7, 1e-4, 9

# Rows are taken a part at a time: so many rows times nodes times cells of a step's matrix.
_CELLS = 400_000


def _distinct(batches: list[Batch]) -> tuple[list[Batch], Array]:
    """Keep one of the rows that have the same laws, and give each row the number of its own."""
    first, codes = distinct_rows(batches)
    return [batch.take(first) for batch in batches], codes


class Occupancy:
    """The probability of each state at some times, or the time spent in it by then."""

    def __init__(self, process: Process, which: str, times: PerRow, discount: float = 0.0):
        check_choice("which", which, ("probability", "time_in_state"))
        if times is None:
            raise ValueError(f"which={which!r} needs times=.")
        if check_discount(discount) and which == "probability":
            raise ValueError("which='probability' takes no discount=; that is for time_in_state.")
        self.process, self.which, self.times = process, which, time_list(times)
        waits, self._places = np.unique(
            np.r_[0.0, np.maximum(self.times - process.given, 0.0)], return_inverse=True
        )
        self._waits, self._places, self._discount = waits[1:], self._places[1:], discount
        self._grids: dict[int, Forward | Reset] = {}
        states = pd.Index(process.graph.states, dtype=object, tupleize_cols=False)
        self.index = pd.MultiIndex.from_product([states, self.times], names=["state", "times"])

    def _worth(self, waits: Array) -> Array:
        return np.exp(-self._discount * self.process.given) * Ask(0, 0, self._discount).worth(waits)

    @property
    def link(self) -> tuple[Link, Ask]:
        """The scale of intervals, for values in the order of `index`: that of an ordinary fit's."""
        count = len(self.process.graph.states)
        if self.which == "time_in_state":
            return SHARE_LIVED, Ask(
                np.tile(self._worth(np.r_[0, self._waits][self._places]), count)
            )
        first = (np.arange(count) == self.process.start).repeat(len(self.times))
        pairs = zip(SURVIVAL, FAILURE, strict=True)
        both = (lambda x, ask, a=a, b=b: jet.where(first, a(x, ask), b(x, ask)) for a, b in pairs)
        return Link(*both), Ask(0.0)

    def _grid(self, level: int) -> Forward | Reset:
        if level not in self._grids:
            graph = self.process.graph
            resets = self.process.clock == "reset" and graph.has_later_stays
            self._grids[level] = (Reset if resets else Forward)(graph, self._waits, level)
        return self._grids[level]

    def _cumhazard(self, k: int, batch: Batch, level: int, where: Where | None = None) -> Array:
        process = self.process
        u = np.log(process.origin(process.graph.pairs[k][0]) + self._grid(level).nodes[:, None])
        law = batch.law(where or Where.of(process.fits[k]))
        found = np.where(u > -np.inf, -law.logsf(np.where(u > -np.inf, u, 0.0)), 0.0)
        return np.broadcast_to(found, (len(u), len(batch.rows)))

    def _solve(self, cumhazards: list[Array], level: int) -> Array:
        worth = None if self.which == "probability" else self._worth
        return self._grid(level).solve(cumhazards, self.process.start, worth)

    def _parts(self, count: int, level: int) -> Iterator[slice]:
        graph = self.process.graph
        size = max(_CELLS // (len(self._grid(level).nodes) * graph.living * len(graph.states)), 1)
        return (slice(i, i + size) for i in range(0, count, size))

    def _at_level(self, batches: list[Batch], level: int) -> Array:
        found = [
            self._solve(
                [self._cumhazard(k, b.take(part), level) for k, b in enumerate(batches)], level
            )
            for part in self._parts(len(batches[0].rows), level)
        ]
        return np.concatenate(found, axis=-1)

    def _extrapolated(self, batches: list[Batch]) -> Array:
        """Romberg's method, on each row until it has settled."""
        spans = self._worth(self._waits)[:, None, None] if self.which == "time_in_state" else 1.0
        coarse, fine = self._at_level(batches, 0), self._at_level(batches, 1)
        rows, last = np.arange(fine.shape[-1]), fine + (fine - coarse) / 3
        out = last.copy()
        for level in range(2, _HALVINGS):
            coarse, fine = fine, self._at_level([batch.take(rows) for batch in batches], level)
            better = fine + (fine - coarse) / 3
            out[..., rows] = better + (change := (better - last) / 15)
            going = ~((error := np.abs(change / spans).max(axis=(0, 1))) < _SETTLED)
            rows, fine, last = rows[going], fine[..., going], better[..., going]
            if not rows.size:
                break
        if not 15 * error.max() < _UNSETTLED:
            warn(
                f"These predictions may be off by {15 * error.max():.0e}: a transition is nearly "
                "certain at one time, or far quicker than the times that were asked for."
            )
        return np.clip(out, 0.0, spans)

    def _arranged(self, values: Array, first: float = 0.0) -> Array:
        """Order values as `index` does; at or before the start, the first state has `first`."""
        before = np.zeros((1, *values.shape[1:]))
        before[0, self.process.start] = first
        return np.vstack([before, values])[self._places].swapaxes(0, 1).reshape(len(self.index), -1)

    def _is_trivial(self, batches: list[Batch]) -> bool:
        return not (len(self._waits) and len(batches[0].rows))

    def values(self, batches: list[Batch]) -> Array:
        """Return the values in the order of `index`, with a column for each row."""
        batches, codes = _distinct(batches)
        return self._values(batches)[:, codes] if len(codes) else np.zeros((len(self.index), 0))

    def _values(self, batches: list[Batch]) -> Array:
        found = np.zeros((0, len(self.process.graph.states), len(batches[0].rows)))
        with np.errstate(all="ignore"):
            found = self._extrapolated(batches) if len(self._waits) else found
        return self._arranged(found, self.which == "probability")

    def _slopes(self, batches: list[Batch], level: int) -> Iterator[tuple[int, Partial]]:
        """Yield the number of a fit and a derivative, for each way to move its law."""
        plain = [self._cumhazard(k, batch, level) for k, batch in enumerate(batches)]
        values = self._solve(plain, level)
        for k, (fit, batch) in enumerate(zip(self.process.fits, batches, strict=True)):
            for slot, design, up, down, distance in directions(fit, batch):
                above, below = (self._cumhazard(k, batch, level, x) for x in (up, down))
                moved = np.where(np.isinf(above + below), plain[k], plain[k] + above - below)
                change = self._solve([*plain[:k], moved, *plain[k + 1 :]], level) - values
                yield k, (slot, design, change / distance)

    def _partials(self, batches: list[Batch]) -> Iterator[tuple[slice, list[list[Partial]]]]:
        """Yield parts of the rows with each fit's derivatives, from two coarse grids."""
        for part in () if self._is_trivial(batches) else self._parts(len(batches[0].rows), 1):
            own, found = [batch.take(part) for batch in batches], [list[Partial]() for _ in batches]
            pairs = zip(self._slopes(own, 0), self._slopes(own, 1), strict=True)
            for (k, (*_, coarse)), (_, (slot, design, fine)) in pairs:
                found[k].append((slot, design, self._arranged(fine + (fine - coarse) / 3)))
            yield part, found

    def errors(self, batches: list[Batch]) -> Array:
        """Return their standard errors by the delta method."""
        batches, codes = _distinct(batches)
        variances = np.zeros((len(self.index), len(batches[0].rows)))
        with np.errstate(all="ignore"):
            for part, found in self._partials(batches):
                for fit, partials in zip(self.process.fits, found, strict=True):
                    own = gradients(partials, variances[:, part].shape, fit.layout.size)
                    variances[:, part] += fit.estimate.variance(own)
        return np.sqrt(variances[:, codes])

    def average(self, batches: list[Batch], weights: Array) -> Delta:
        """Return their weighted mean over the rows."""
        batches, codes = _distinct(batches)
        shares, fits = np.bincount(codes, weights) / weights.sum(), self.process.fits
        sums = [np.zeros((len(self.index), fit.layout.size)) for fit in fits]
        with np.errstate(all="ignore"):
            for part, found in self._partials(batches):
                own = np.broadcast_to(shares[part], (len(self.index), len(shares[part])))
                for total, partials in zip(sums, found, strict=True):
                    total += summed_gradient(partials, own, total.shape[1])
        return Delta(self._values(batches) @ shares, np.hstack(sums), self.process.variance)
