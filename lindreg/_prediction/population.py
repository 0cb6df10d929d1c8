"""Predictions averaged over rows, under any predictive law."""

import operator
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import elementwise

from lindreg._likelihood.threads import serial_blas
from lindreg._prediction.batches import Batch, Where, distinct_rows
from lindreg._prediction.condensed import condensed_mean
from lindreg._prediction.predict import subjects_of
from lindreg._prediction.predictor import Predictor, summed_gradient
from lindreg._prediction.quantities import QUANTITIES, Ask
from lindreg._prediction.subjects import Conditions, Subjects
from lindreg._prediction.uncertainty import Delta, Drawn, Members, Uncertain, thinned
from lindreg._types import Array, Frame

# A posterior's draws are thinned to keep rows times values times draws near this, but not below so
# many draws.
_DRAWN_CELLS, _FEWEST_DRAWS = 2e7, 500
# An averaged curve that has not crossed a level this far past its rows' last quantile never does.
_FAR = 30.0


@dataclass(frozen=True, eq=False)
class Population:
    """Some complete rows as each fit sees them, with their weights."""

    members: Members
    batches: list[Batch]
    #: A weight for each row, or a row of them for each time.
    weights: Array
    discount: float = 0.0
    #: Whether all draws are wanted, however long that takes.
    every_draw: bool = False

    @classmethod
    def of(
        cls,
        members: Members,
        exog: Frame,
        purpose: str,
        conditions: Conditions = Conditions(),  # noqa: B008
        overrides: Mapping[Hashable, Any] | None = None,
    ) -> "Population":
        """Read new rows, or take the fitted subjects; `overrides` sets columns to constants."""
        batches = subjects_of(
            members, lambda study: Subjects(study, exog, conditions, overrides).complete(purpose)
        )
        weights = np.ones(len(batches[0].rows))
        if exog is None:
            # A subject stands for one, at the covariates with which it came.
            sample = members[0][1].study.memory(f"{purpose} without exog").sample
            weights = np.zeros(len(sample))
            weights[sample.arrivals] = sample.row_weights[sample.arrivals]
        return cls(members, batches, weights, conditions.discount)

    def take(self, rows: Array, weights: Array | None = None) -> "Population":
        """Select rows, perhaps with new weights."""
        taken = {id(batch): batch.take(rows) for batch in {id(b): b for b in self.batches}.values()}
        own = self.weights[..., rows] if weights is None else weights
        return replace(self, batches=[taken[id(batch)] for batch in self.batches], weights=own)

    def distinct(self) -> "Population":
        """Merge the rows that have the same law, and leave out those without weight."""
        if self.weights.ndim > 1:
            return self
        first, codes = distinct_rows(self.batches)
        weights = np.bincount(codes, self.weights)
        return self.take(first[weights > 0], weights[weights > 0])

    def average(self, which: str, at: Array) -> Uncertain:
        """Return a quantity of the population's own law at each of `at`."""
        own = self.distinct()
        with np.errstate(all="ignore"), serial_blas():
            if which in ("median", "quantile"):
                return own._quantiles(at)
            if which == "hazard":
                return own._mean("pdf", at).apply(operator.truediv, own._mean("survival", at))
            return own._mean(which, at)

    def _draws(self, cells: int) -> Array | None:
        draws = self.members[0][1].estimate.draws
        if draws is None or self.every_draw:
            return draws
        return thinned(
            draws, max(int(_DRAWN_CELLS / (cells * self.weights.shape[-1])), _FEWEST_DRAWS)
        )

    def _mean(self, which: str, at: Array) -> Uncertain:
        """Average a quantity that is linear in the law."""
        shares = self.weights / np.maximum(self.weights.sum(axis=-1, keepdims=True), 1e-300)
        predictors = [Predictor(fit, which) for _, fit in self.members]
        if (draws := self._draws(len(at) + 100 * QUANTITIES[which].is_area)) is not None:
            parts = self._parts(predictors[0], self.batches[0], at, shares, len(draws))
            return Drawn.of(
                np.sum(
                    [
                        (predictors[0].drawn(own, ask, draws) * share[..., None]).sum(axis=1)
                        for own, ask, share in parts
                    ],
                    axis=0,
                )
            )
        found = [
            self._with_gradient(*pair, at, shares)
            for pair in zip(predictors, self.batches, strict=True)
        ]
        return Delta.of_mixture(
            self.members, np.array([x for x, _ in found]), [g for _, g in found]
        )

    def _parts(
        self, predictor: Predictor, batch: Batch, at: Array, shares: Array, draws: int = 1
    ) -> Iterator[tuple[Batch, Ask, Array]]:
        shares = np.broadcast_to(shares, (len(at), shares.shape[-1]))
        for part in predictor.parts(len(batch.rows), len(at), draws):
            yield batch.take(part), Ask(at[:, None], 0.0, self.discount), shares[:, part]

    def _with_gradient(
        self, predictor: Predictor, batch: Batch, at: Array, shares: Array
    ) -> tuple[Array, Array]:
        """Return one fit's mean, and its gradient."""
        ask = Ask(at[:, None], 0.0, self.discount)
        link = predictor.quantity.link
        size = predictor.fit.layout.size
        if shares.ndim == 1 and (found := condensed_mean(predictor, batch, ask, shares)):
            return found
        value, gradient = np.zeros(len(at)), np.zeros((len(at), size))
        for own, ask, share in self._parts(predictor, batch, at, shares):
            y = predictor.linked(own, ask)
            value += (link.back(y, ask) * share).sum(axis=1)
            gradient += summed_gradient(
                predictor.partials(own, ask), link.slope(y, ask) * share, size
            )
        return value, gradient

    def _quantiles(self, levels: Array) -> Uncertain:
        """Find quantiles of the averaged curve, and their gradients by implicit differentiation."""
        if ((levels == 0) | (levels == 1)).any():
            raise ValueError("q must lie strictly between 0 and 1.")
        draws = self._draws(20 * len(levels))
        times = np.array([self._crossings(level, draws) for level in levels])
        if draws is not None:
            return Drawn.of(times)
        known = np.isfinite(times[:, 0])
        finite = np.where(known, times[:, 0], 1.0)
        density = np.where(known, self._mean("pdf", finite).value, np.nan)
        cdf = self._mean("cdf", finite)
        return replace(cdf, value=times[:, 0], parts=-cdf.parts / density[:, None])

    def _crossings(self, level: float, draws: Array | None) -> Array:
        """Return when the averaged curve reaches a level, under the estimates or each draw."""
        count, rows = 1 if draws is None else len(draws), len(self.weights)
        laws = [
            batch.law(Where.of(fit) if draws is None else Where(fit, draws))
            for (_, fit), batch in zip(self.members, self.batches, strict=True)
        ]

        def excess(u: Array, draw: Array) -> Array:
            own = (draw.astype(int)[:, None] * rows + np.arange(rows)).ravel()
            cdfs = [-np.expm1(law.take(own).log_tail(u.repeat(rows), upper=True)) for law in laws]
            mixed = np.array([weight for weight, _ in self.members]) @ cdfs
            return np.average(mixed.reshape(-1, rows), axis=1, weights=self.weights) - level

        # The averaged curve crosses the level between the first and the last subject to do so.
        log_p, log_q = np.full(count * rows, np.log(level)), np.log1p(-level)
        own = np.hstack([law.quantile(log_p, log_q).reshape(count, rows) for law in laws])
        finite = np.isfinite(own)
        low, high = own.min(axis=1) - 1e-6, np.where(finite, own, -np.inf).max(axis=1) + 1e-6
        high = np.where(finite.all(axis=1), high, high + _FAR)
        ends = [np.where(finite.any(axis=1), end, 0.0) for end in (low, high)]
        found = elementwise.find_root(
            excess, ends, args=(np.arange(count),), tolerances={"xatol": 1e-13}
        )
        return np.where(found.success, np.exp(found.x), np.inf)
