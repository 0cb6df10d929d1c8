"""A quantity of each row under a predictive law: one fit, or a mixture of several."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from lindreg._laws.base import Law
from lindreg._laws.blend import blend
from lindreg._prediction.batches import Batch, Where
from lindreg._prediction.predictor import Predictor
from lindreg._prediction.quantities import QUANTITIES, Ask
from lindreg._prediction.uncertainty import Members, total_variance
from lindreg._types import Array


class Mixed:
    """Some rows, as each fit sees them, and what is asked of them."""

    def __init__(self, members: Members, batches: Sequence[Batch], which: str, ask: Ask):
        self.members, self.batches, self.which, self.ask = members, batches, which, ask
        self.link = QUANTITIES[which].link

    def linked(self, errors: bool) -> tuple[Array, Array | None]:
        """Return the quantity on its link's scale and, if it is wanted, its error there."""
        ask, quantity = self.ask, QUANTITIES[self.which]
        if len(self.members) == 1:
            predictor = Predictor(self.members[0][1], self.which)
            y = predictor.linked(self.batches[0], ask)
            return y, predictor.linked_error(self.batches[0], ask) if errors else None
        if quantity.linked is None:
            raise ValueError("An average of fits has no linear predictor.")
        if quantity.is_area:
            value, se = self._of_the_fits(self.which, ask.at, errors)
            y = self.link.forward(value, ask)
        else:
            law = blend([weight for weight, _ in self.members], self._laws)
            y = np.broadcast_to(quantity.linked(law, ask), (len(ask.at), len(self.batches[0].rows)))
            se = self._error(self.link.back(y, ask)) if errors else None
        if se is None:
            return y, None
        return y, np.where(se == 0, 0.0, se / np.abs(self.link.slope(y, ask)))

    @cached_property
    def _laws(self) -> list[Law]:
        pairs = zip(self.members, self.batches, strict=True)
        return [batch.law(Where.of(fit)) for (_, fit), batch in pairs]

    def _error(self, value: Array) -> Array | None:
        """The mixture is linear in the cdf, so the errors of quantiles follow from that one's."""
        if self.which == "cumhazard":
            return self._of_the_fits("cdf", self.ask.at, True)[1] / np.exp(-value)
        if self.which not in ("median", "quantile"):
            return self._of_the_fits(self.which, self.ask.at, True)[1]
        time = np.where(np.isfinite(value), value, np.nan)
        return self._of_the_fits("cdf", time, True)[1] / self._of_the_fits("pdf", time, False)[0]

    def _of_the_fits(self, which: str, at: Array, errors: bool) -> tuple[Array, Any]:
        """Average the fits' values, each by its probability given the survival that is known."""
        given, link = self.ask.given, QUANTITIES[which].link
        known = np.maximum(at, given) if which in ("hazard", "mean_residual_life") else given
        logs, values, variances = [], [], []
        for (weight, fit), batch, law in zip(self.members, self.batches, self._laws, strict=True):
            predictor, ask = Predictor(fit, which), Ask(at, given, self.ask.discount)
            values.append(link.back(y := predictor.linked(batch, ask), ask))
            logs.append(
                np.log(weight) + np.broadcast_to(law.log_tail(np.log(known), True), y.shape)
            )
            if errors:
                variances.append((link.slope(y, ask) * predictor.linked_error(batch, ask)) ** 2)
        shares = special.softmax(logs, axis=0)
        value = np.where(shares > 0, shares * values, 0.0).sum(axis=0)
        if not errors:
            return value, None
        return value, np.sqrt(total_variance(shares, np.array(variances), values - value))
