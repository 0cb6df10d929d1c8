"""Predictions averaged over rows, under one fit or a mixture of fits."""

import copy
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import optimize

from lindreg._fit import Fit
from lindreg._prediction.batches import Subjects
from lindreg._prediction.predictor import Predictor
from lindreg._types import Array, Frame, PerRow

#: Fits with their weights, which sum to 1. A single fit is a mixture of one.
Mixture = Sequence[tuple[float, Fit]]
#: Values, and a gradient for each: in every fit's parameters, then in the fits' log weights.
Averages = tuple[Array, Array]


def variance(mixture: Mixture, gradients: Array) -> Array:
    """Add the variance within the fits to that between them."""
    total, first = np.zeros(len(gradients)), 0
    for k, (weight, fit) in enumerate(mixture):
        own = gradients[:, first : (first := first + fit.layout.size)]
        total += (fit.estimate.variance(own) + gradients[:, k - len(mixture)] ** 2) / weight
    return total


class Population:
    """Some complete rows with their weights; `overrides` sets columns to constants."""

    def __init__(
        self,
        mixture: Mixture,
        exog: Frame,
        purpose: str,
        offset: PerRow = None,
        overrides: Mapping[Hashable, Any] | None = None,
    ):
        self.mixture, study = mixture, mixture[0][1].study
        self.batches = [
            Subjects(fit.study, exog, offset, overrides).complete(purpose) for _, fit in mixture
        ]
        self.weights = np.ones(len(self.batches[0].rows))
        if exog is None:
            sample = study.memory(f"{purpose} without exog").sample
            self.weights = self.weights if sample.weights is None else sample.weights
            if sample.subject is not None:
                # A subject stands for one, at the covariates with which it came.
                firsts = sample.episodes.order[sample.episodes.first]
                self.weights = self.weights * np.isin(np.arange(len(sample)), firsts)

    def take(self, rows: Array, weights: Array | None = None) -> "Population":
        """Select rows, perhaps with new weights."""
        part = copy.copy(self)
        part.batches = [batch.take(rows) for batch in self.batches]
        part.weights = self.weights[rows] if weights is None else weights
        return part

    def _linear(self, which: str, at: Array) -> Averages:
        pairs = zip(self.mixture, self.batches, strict=True)
        parts = [
            Predictor(fit, which).average(batch, self.weights, at) for (_, fit), batch in pairs
        ]
        weights, values = np.array([w for w, _ in self.mixture]), np.array([v for v, _ in parts])
        mean = weights @ values
        within = (w * gradient for w, (_, gradient) in zip(weights, parts, strict=True))
        return mean, np.hstack([*within, (values - mean).T * weights])

    def average(self, which: str, at: Array) -> Averages:
        """Return a quantity of the population's own law at each of `at`."""
        with np.errstate(all="ignore"):
            if which in ("median", "quantile"):
                return self._quantiles(at)
            if which == "hazard":
                return ratio(self._linear("pdf", at), self._linear("survival", at))
            return self._linear(which, at)

    def _quantiles(self, levels: Array) -> Averages:
        """Find quantiles of the averaged curve, and their gradients by implicit differentiation."""
        if ((levels == 0) | (levels == 1)).any():
            raise ValueError("q must lie strictly between 0 and 1.")
        laws = [batch.law(fit) for (_, fit), batch in zip(self.mixture, self.batches, strict=True)]

        def excess(u: float, level: float) -> float:
            cdfs = [
                -np.expm1(law.log_tail(np.full(len(self.weights), u), upper=True)) for law in laws
            ]
            shares = np.average(cdfs, axis=1, weights=self.weights)
            return shares @ [weight for weight, _ in self.mixture] - level

        times = np.full(len(levels), np.inf)
        for i, level in enumerate(levels):
            # The averaged curve crosses the level between the first and the last subject to do so.
            own = np.hstack([law.quantile(np.log(level), np.log1p(-level)) for law in laws])
            if np.isfinite(own).any():
                high = (
                    own.max() + 1e-6 if np.isfinite(own).all() else own[np.isfinite(own)].max() + 30
                )
                if excess(high, level) > 0:
                    times[i] = np.exp(
                        optimize.brentq(excess, own.min() - 1e-6, high, (level,), 1e-13)
                    )
        finite = np.where(np.isfinite(times), times, 1.0)
        density = np.where(np.isfinite(times), self._linear("pdf", finite)[0], np.nan)
        return times, -self._linear("cdf", finite)[1] / density[:, None]


def ratio(top: Averages, bottom: Averages) -> Averages:
    """Divide one average by another."""
    value = top[0] / bottom[0]
    return value, (top[1] - value[:, None] * bottom[1]) / bottom[0][:, None]
