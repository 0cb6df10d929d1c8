"""One quantity of one fit on batches of rows: its value, its gradient, and its draws."""

from collections.abc import Iterable, Iterator

import numpy as np

from lindreg._families.parts import SCALE
from lindreg._fit import Fit
from lindreg._prediction.batches import Batch, Plain, Where
from lindreg._prediction.quantities import QUANTITIES, Ask
from lindreg._types import Array, Numbers

# Values computed at a time, which keeps the temporaries in the cache.
_CELLS = 32768
# An area takes about this many nodes, and a gradient counts as a value for so many parameters.
_NODES, _PARAMETERS = 60, 16
# About the cube root of rounding error, which is best for central differences.
_STEP = 1e-5

#: The parameters that a derivative is for, the design that carries it there, and its values.
Partial = tuple[slice, Array | None, Array]


def steps(fit: Fit, name: str, x: Numbers) -> tuple[float, float]:
    """Choose the steps up and down in a predictor at `x`; on a bound, one of them is 0."""
    layout, step = fit.layout, _STEP
    if name == SCALE:
        step /= max(1.0, float(layout.baseline(layout.at_mean_row(fit.estimate.theta)).power))
    elif name in layout.coordinates and name not in layout.bases:
        c = layout.coordinates[name]
        step *= 1 + abs(x) * c.is_closed
        if x in c.domain:
            return (step, 0.0) if x == c.domain[0] else (0.0, step)
        step = min(step, (x - c.domain[0]) / 100, (c.domain[1] - x) / 100)
    return step, step


def directions(fit: Fit, batch: Batch) -> Iterator[tuple[slice, Array | None, Where, Where, float]]:
    """Yield each way to move the laws: its parameters and design, two places, and their distance.

    Plain rows need one for each linear predictor; others need one for each parameter.
    """
    theta, plain = fit.estimate.theta, batch.plain
    for name, slot in fit.layout.slots.items():
        free = slot.start + np.flatnonzero(~fit.estimate.held[slot])
        if not free.size:
            continue
        up, down = steps(fit, name, theta[slot.start])
        if plain:
            above, below = (Where(fit, theta, (name, step)) for step in (up, -down))
            yield slot, fit.layout.design(name, plain.z), above, below, up + down
        for j in () if plain else free:
            above, below = (
                Where(fit, theta + s * (np.arange(len(theta)) == j)) for s in (up, -down)
            )
            yield slice(j, j + 1), None, above, below, up + down


def gradients(partials: Iterable[Partial], shape: tuple[int, ...], size: int) -> Array:
    """Chain partial derivatives to the parameters, along a last axis after that of the rows."""
    out = np.zeros((*shape, size))
    for slot, design, d in partials:
        out[..., slot] = d[..., None] if design is None else d[..., None] * design.T
    return out


def summed_gradient(partials: Iterable[Partial], weights: Array, size: int) -> Array:
    """Do the same for a weighted sum over the rows."""
    out = np.zeros((*weights.shape[:-1], size))
    for slot, design, d in partials:
        own = d * weights
        out[..., slot] = own.sum(axis=-1, keepdims=True) if design is None else own @ design.T
    return out


class Predictor:
    """Values have a row for each time or probability, and a column for each subject.

    Callers silence NumPy's floating-point warnings.
    """

    def __init__(self, fit: Fit, which: str):
        self.fit, self.which, self.quantity = fit, which, QUANTITIES[which]

    def parts(self, rows: int, columns: int, draws: int = 1) -> Iterator[slice]:
        """Cut rows so that temporaries stay small however many times are asked for."""
        cells = max(columns, _NODES * self.quantity.is_area) * draws
        size = max(_CELLS // (cells * (1 + self.fit.layout.size // _PARAMETERS)), 1)
        return (slice(i, i + size) for i in range(0, rows, size))

    def linked(self, batch: Batch, ask: Ask, where: Where | None = None) -> Array:
        """Return the quantity on its unbounded scale."""
        where = where or Where.of(self.fit)
        if self.quantity.linked is None:
            assert isinstance(batch, Plain)
            y = self.fit.layout.linear(where.predictors(batch.z), where.tiled(batch.offset))
        else:
            y = self.quantity.linked(batch.law(where), ask)
        return np.broadcast_to(y, (len(np.atleast_2d(ask.at)), len(where.tiled(batch.rows))))

    def partials(self, batch: Batch, ask: Ask) -> list[Partial]:
        """Difference that in each direction that is not held on an edge."""
        if self.quantity.is_area and not ask.panels:
            self.linked(batch, ask)  # This chooses the panels that both sides then share.
        found = []
        for slot, design, up, down, distance in directions(self.fit, batch):
            above, below = self.linked(batch, ask, up), self.linked(batch, ask, down)
            # A value at the end of its range, such as the survival at 0, is certain.
            slope = np.where(np.isinf(above + below), 0.0, (above - below) / distance)
            found.append((slot, design, slope))
        return found

    def linked_error(self, batch: Batch, ask: Ask) -> Array:
        """Return the delta-method standard error of the linked value."""
        shape = len(np.atleast_2d(ask.at)), len(batch.rows)
        own = gradients(self.partials(batch, ask), shape, self.fit.layout.size)
        return np.sqrt(self.fit.estimate.variance(own))

    def drawn(self, batch: Batch, ask: Ask, draws: Array) -> Array:
        """Return the quantity itself at each row of `draws`, along a new last axis."""
        where = Where(self.fit, draws)
        at = where.tiled(ask.at) if np.shape(ask.at)[-1:] > (1,) else ask.at
        ask = Ask(at, where.tiled(ask.given), ask.discount)
        values = self.quantity.link.back(self.linked(batch, ask, where), ask)
        return values.reshape(len(values), len(draws), -1).swapaxes(1, 2)
