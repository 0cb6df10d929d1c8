"""One quantity of one fit, evaluated on batches of rows, with its gradient."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lindreg._families.parts import SCALE
from lindreg._fit import Fit
from lindreg._laws.base import Law
from lindreg._likelihood.layout import Predictors
from lindreg._math import jet
from lindreg._messages import check_choice
from lindreg._prediction.batches import Batch
from lindreg._prediction.quantities import ENDLESS, QUANTITIES, Ask
from lindreg._types import Array, Numbers

# Values computed at a time, which keeps the temporaries in the cache.
_CELLS = 32768
# About the cube root of rounding error, which is best for central differences.
_STEP = 1e-5


class Predictor:
    """Values have a row for each time or probability, and a column for each subject."""

    def __init__(self, fit: Fit, which: str):
        check_choice("which", which, QUANTITIES)
        self.fit, self.which, self.quantity = fit, which, QUANTITIES[which]
        self._laws: dict[tuple, Law] = {}

    def argument(self, times: Numbers, q: Numbers) -> Numbers:
        """Pick the argument that the quantity takes, and refuse the other."""
        wanted = self.quantity.argument
        for name, value in (("times", times), ("q", q)):
            if value is None and name == wanted:
                raise ValueError(f"which={self.which!r} needs {name}=.")
            if value is not None and name != wanted:
                takers = ", ".join(k for k, v in QUANTITIES.items() if v.argument == name)
                raise ValueError(f"which={self.which!r} takes no {name}=; that is for {takers}.")
        return {"times": times, "q": q, None: 0.5}[wanted]

    def invalid(self, at: Array) -> tuple[Array, str]:
        """Mark values of the argument that are out of range, and state the range."""
        if self.which in ENDLESS:
            return at < 0, "times must be numbers that are not negative"
        if self.quantity.argument == "times":
            return (at < 0) | (at == np.inf), "times must be finite and not negative"
        return (at < 0) | (at > 1), "q must lie between 0 and 1"

    def parts(self, batch: Batch, columns: int) -> Iterator[Batch]:
        """Cut a batch so that temporaries stay small however many times are asked for."""
        size = max(_CELLS // max(columns, 1), 1)
        return (batch.take(slice(i, i + size)) for i in range(0, len(batch.rows), size))

    def _baseline(self, predictors: Predictors) -> Law:
        layout = self.fit.layout
        if not layout.shares_baseline:
            return layout.baseline(predictors)
        # A law keeps its quadrature's knots, which all batches can share.
        key = tuple(predictors[shape.name] for shape in layout.family.shapes)
        if key not in self._laws:
            self._laws[key] = layout.baseline(predictors)
        return self._laws[key]

    def _linked(self, predictors: Predictors, batch: Batch, at: Numbers, given: Numbers) -> Array:
        layout = self.fit.layout
        with np.errstate(all="ignore"):
            if self.quantity.linked is None:
                y = layout.linear(predictors, batch.offset)
            else:
                law = layout.law(
                    predictors, batch.offset, batch.frailty, self._baseline(predictors)
                )
                y = self.quantity.linked(law, Ask(at, given))
        return np.broadcast_to(y, np.broadcast_shapes(np.shape(at), (1, len(batch.rows))))

    def predictors(self, batch: Batch) -> Predictors:
        """Return the linear predictors."""
        return self.fit.layout.predictors(self.fit.estimate.theta, batch.z)

    def linked(self, batch: Batch, at: Numbers, given: Numbers) -> Array:
        """Return the quantity on its unbounded scale."""
        return self._linked(self.predictors(batch), batch, at, given)

    def _steps(self, name: str, predictors: Predictors) -> tuple[float, float]:
        """Choose the steps up and down in a predictor; on a bound, one of them is 0."""
        layout, step = self.fit.layout, _STEP
        if name == SCALE:
            with np.errstate(all="ignore"):
                step /= max(1.0, float(np.mean(self._baseline(predictors).power)))
        elif name in layout.coordinates and name not in layout.bases:
            c, x = layout.coordinates[name], predictors[name]
            step *= 1 + abs(x) * c.is_closed
            if x in c.domain:
                return (step, 0.0) if x == c.domain[0] else (0.0, step)
            step = min(step, (x - c.domain[0]) / 100, (c.domain[1] - x) / 100)
        return step, step

    def partials(self, batch: Batch, at: Numbers, given: Numbers) -> dict[str, Array]:
        """Difference that in each linear predictor that is not held on an edge."""
        predictors, partials = self.predictors(batch), {}
        for name, slot in self.fit.layout.slots.items():
            if not self.fit.estimate.held[slot].all():
                up, down = self._steps(name, predictors)
                above, below = (
                    self._linked({**predictors, name: predictors[name] + s}, batch, at, given)
                    for s in (up, -down)
                )
                # A value at the end of its range, such as the survival at 0, is certain.
                with np.errstate(all="ignore"):
                    slope = (above - below) / (up + down)
                    partials[name] = np.where(np.isinf(above + below), 0.0, slope)
        return partials

    def linked_error(self, batch: Batch, at: Numbers, given: Numbers) -> Array:
        """Return the delta-method standard error of the linked value."""
        partials, layout = self.partials(batch, at, given), self.fit.layout
        count, rows = len(np.atleast_2d(at)), len(batch.rows)
        gradients = (
            layout.gradient({i: d[k] for i, d in partials.items()}, batch.z, rows)
            for k in range(count)
        )
        return np.sqrt([self.fit.estimate.variance(gradient) for gradient in gradients])

    def unlink(self, y: Array, at: Numbers, given: Numbers) -> Array:
        """Return the quantity itself."""
        with np.errstate(all="ignore"):
            return self.quantity.unlink(y, at, given)

    def slope(self, y: Array, at: Numbers, given: Numbers) -> Array:
        """Return the derivative of `unlink`; 0 at a finite end of the range, NaN at infinity."""
        with np.errstate(all="ignore"):
            value = self.quantity.unlink(jet.variable(y, 0), at, given)
        slope = np.where(np.isnan(value.first[0]) & ~np.isnan(y), 0.0, value.first[0])
        return np.where(np.isinf(value.value), np.nan, slope)

    def average(self, batch: Batch, weights: Array, at: Array) -> tuple[Array, Array]:
        """Average over subjects at each of `at`; also return each average's gradient.

        `weights` may have a row for each of `at`.
        """
        totals = np.maximum(weights.sum(axis=-1, keepdims=True), 1e-300)
        layout, at, given = self.fit.layout, at[:, None], 0.0
        values, gradients = np.zeros(len(at)), np.zeros((len(at), layout.size))
        for part in self.parts(replace(batch, rows=np.arange(len(batch.rows))), len(at)):
            share, y = weights[..., part.rows] / totals, self.linked(part, at, given)
            values += (self.unlink(y, at, given) * share).sum(axis=1)
            slope = self.slope(y, at, given) * share
            for name, partial in self.partials(part, at, given).items():
                design = layout.design(name, part.z)
                design = np.ones((1, len(part.rows))) if design is None else design
                gradients[:, layout.slots[name]] += (partial * slope) @ design.T
        return values, gradients
