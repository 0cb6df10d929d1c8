"""One quantity of one fit, evaluated on batches of rows, with its gradient."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lindreg._families.base import SCALE
from lindreg._families.mixtures import CURED
from lindreg._fit import Fit
from lindreg._laws.base import Law
from lindreg._math import jet
from lindreg._messages import check_choice
from lindreg._prediction.batches import Batch
from lindreg._prediction.quantities import QUANTITIES, Ask
from lindreg._types import Array

_CELLS = 32768


class Predictor:
    """Values have a row for each time or probability, and a column for each subject."""

    def __init__(self, fit: Fit, which: str):
        check_choice("which", which, QUANTITIES)
        self.fit, self.which, self.quantity = fit, which, QUANTITIES[which]
        self._laws: dict[tuple, Law] = {}

    def argument(self, times: Any, q: Any) -> Any:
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
        if self.quantity.argument == "times":
            return (at < 0) | (at == np.inf), "times must be finite and not negative"
        return (at < 0) | (at > 1), "q must lie between 0 and 1"

    def parts(self, batch: Batch, columns: int) -> Iterator[Batch]:
        """Cut a batch so that temporaries stay small however many times are asked for."""
        size = max(_CELLS // max(columns, 1), 1)
        return (batch.take(slice(i, i + size)) for i in range(0, len(batch.rows), size))

    def _law(self, predictors: list[Any]) -> Law:
        layout = self.fit.layout
        if len(layout.bases) > 1:
            return layout.law(predictors)
        # A law keeps its quadrature's knots, which all batches can share.
        key = tuple(predictors[1:])
        if key not in self._laws:
            self._laws[key] = layout.law(predictors)
        return self._laws[key]

    def _linked(self, predictors: list[Any], at: Any, given: Any) -> Array:
        eta = predictors[0]
        y = self.quantity.linked(self._law(predictors), Ask(eta, at, given))
        if self.fit.estimate.limit == CURED.law:
            # The cured stand at 1e8 scales, in place of infinity.
            if self.which in ("mean", "mean_residual_life"):
                y = y + np.inf
            elif self.which in ("median", "quantile"):
                y = np.where(y - eta > np.log(1e6), np.inf, y)
        return np.broadcast_to(y, np.broadcast_shapes(np.shape(at), (1, len(eta))))

    def predictors(self, batch: Batch) -> list[Any]:
        """Return the linear predictors, the offset included."""
        predictors = self.fit.layout.predictors(self.fit.estimate.theta, batch.z)
        return [predictors[0] + batch.offset, *predictors[1:]]

    def linked(self, batch: Batch, at: Any, given: Any) -> Array:
        """Return the quantity on its unbounded scale."""
        with np.errstate(all="ignore"):
            return self._linked(self.predictors(batch), at, given)

    def partials(self, batch: Batch, at: Any, given: Any) -> dict[int, Array]:
        """Difference that in each linear predictor that is not held on an edge."""
        layout, estimate = self.fit.layout, self.fit.estimate
        predictors, partials = self.predictors(batch), {}
        for i, (name, span) in enumerate(layout.spans.items()):
            if estimate.held[span].all():
                continue
            step = 1e-5
            if name not in layout.bases:
                coordinate, x = layout.coordinates[name], predictors[i]
                room = min(x - coordinate.domain[0], coordinate.domain[1] - x)
                step = min(step * (1 + abs(x) * coordinate.is_closed), room / 100)
            elif name == SCALE:
                step /= max(1.0, float(np.mean(self._law(predictors).power)))
            with np.errstate(all="ignore"):
                above, below = (
                    self._linked(
                        [*predictors[:i], predictors[i] + s, *predictors[i + 1 :]], at, given
                    )
                    for s in (step, -step)
                )
                # A value at the end of its range, such as the survival at 0, is certain.
                partials[i] = np.where(np.isinf(above + below), 0.0, (above - below) / (2 * step))
        return partials

    def linked_error(self, batch: Batch, at: Any, given: Any) -> Array:
        """Return the delta-method standard error of the linked value."""
        partials, layout = self.partials(batch, at, given), self.fit.layout
        count, rows = len(np.atleast_2d(at)), len(batch.rows)
        gradients = (
            layout.gradient({i: d[k] for i, d in partials.items()}, batch.z, rows)
            for k in range(count)
        )
        return np.sqrt([self.fit.estimate.variance(gradient) for gradient in gradients])

    def unlink(self, y: Array, at: Any, given: Any) -> Array:
        """Return the quantity itself."""
        with np.errstate(all="ignore"):
            return self.quantity.unlink(y, at, given)

    def slope(self, y: Array, at: Any, given: Any) -> Array:
        """Return the derivative of `unlink`; 0 at a finite end of the range, NaN at infinity."""
        with np.errstate(all="ignore"):
            value = self.quantity.unlink(jet.variable(y, 0), at, given)
        slope = np.where(np.isnan(value.first[0]) & ~np.isnan(y), 0.0, value.first[0])
        return np.where(np.isinf(value.value), np.nan, slope)

    def average(
        self, batch: Batch, weights: Array, at: Array, given: float = 0.0
    ) -> tuple[Array, Array]:
        """Average over subjects at each of `at`; also return each average's gradient."""
        layout, at = self.fit.layout, at[:, None]
        values, gradients = np.zeros(len(at)), np.zeros((len(at), layout.size))
        spans = list(layout.spans.items())
        for part in self.parts(Batch(np.arange(len(weights)), batch.z, batch.offset), len(at)):
            share, y = weights[part.rows] / weights.sum(), self.linked(part, at, given)
            values += self.unlink(y, at, given) @ share
            slope = self.slope(y, at, given) * share
            for i, partial in self.partials(part, at, given).items():
                name, span = spans[i]
                gradients[:, span] += (partial * slope) @ part.z.get(
                    name, np.ones((1, len(share)))
                ).T
        return values, gradients
