"""The error and interval of any function of the parameters, by the delta method or by draws."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from lindreg._fit import Fit
from lindreg._math import jet
from lindreg._messages import check_alpha
from lindreg._prediction.quantities import Ask, Link
from lindreg._types import Array, Numbers, Value

#: A predictive law: fits with their weights, which sum to 1. A single fit is a list of one.
Members = Sequence[tuple[float, Fit]]
WALD_COLUMNS = ["estimate", "se", "ci_lower", "ci_upper"]


def critical_value(alpha: float, df: float | None = None) -> float:
    """Return the normal quantile of a two-sided interval, or Student's on `df`."""
    check_alpha(alpha)
    return stats.norm.isf(alpha / 2) if df is None else stats.t.isf(alpha / 2, df)


def options_of(members: Members) -> frozenset[str]:
    """Gather the options of all fits."""
    return frozenset().union(*(fit.options for _, fit in members))


def thinned(draws: Array, most: int) -> Array:
    """Keep at most so many draws, evenly spaced."""
    return draws[:: -(-len(draws) // most)]


def points(members: Members, most: int = 500) -> Members:
    """Give a posterior as fits at some of its draws, whose mixture is its predictive law."""
    fit = members[0][1]
    if fit.estimate.draws is None:
        return members
    draws = thinned(fit.estimate.draws, most)
    return [(1 / len(draws), fit.at(theta)) for theta in draws]


def total_variance(shares: Numbers, variances: Numbers, gaps: Numbers) -> Array:
    """Add the fits' variances to their squared `gaps` from the mixture, along the first axis."""
    return np.where(shares > 0, shares * (variances + gaps**2), 0.0).sum(axis=0)


def percentiles(draws: Array, levels: Sequence[float]) -> Array:
    """Return quantiles along the last axis, which may hold infinite values."""
    with np.errstate(invalid="ignore"):
        found = np.quantile(draws, levels, axis=-1)
    return np.where(np.isnan(found), np.quantile(draws, levels, axis=-1, method="nearest"), found)


def wald_table(value: Array, se: Array, link: Link, ask: Ask, z: float) -> Array:
    """Return estimates, errors and limits that are symmetric on the link's scale."""
    with np.errstate(all="ignore"):
        y = link.forward(jet.variable(value, 0), ask)
        ends = [link.back(y.value + sign * z * se * y.first[0], ask) for sign in (-1, 1)]
    known = np.isfinite(y.value) | np.isnan(se)
    return np.array([value, se, *np.where(known, np.sort(ends, axis=0), value)])


@dataclass(frozen=True, eq=False)
class Uncertain(ABC):
    """A vector of values, each with a row of `parts` from which its error follows."""

    value: Array
    parts: Array

    @abstractmethod
    def apply(self, function: Callable[..., Value], *others: "Uncertain") -> "Uncertain":
        """Apply a function of values, written with `jet`'s operations, to this and others."""

    def linear(self, function: Callable[[Array], Array]) -> "Uncertain":
        """Apply a linear map along the first axis, such as a selection or a cumulative sum."""
        return replace(self, value=function(self.value), parts=function(self.parts))

    @abstractmethod
    def table(self, link: Link, ask: Ask, alpha: float) -> Array:
        """Return the estimates, their errors and their two limits."""


@dataclass(frozen=True, eq=False)
class Delta(Uncertain):
    """`parts` are gradients, and `variance` turns them into variances."""

    variance: Callable[[Array], Array]

    @classmethod
    def of_mixture(cls, members: Members, values: Array, gradients: list[Array]) -> "Delta":
        """Average the fits' values. The gradients are in their parameters, then log weights."""
        weights = np.array([weight for weight, _ in members])
        ends = np.cumsum([fit.layout.size for _, fit in members])

        def variance(parts: Array) -> Array:
            *own, gaps = np.split(parts, ends, axis=1)
            within = [fit.estimate.variance(g) for (_, fit), g in zip(members, own, strict=True)]
            return total_variance(weights[:, None], np.array(within), gaps.T)

        mean = weights @ values
        return cls(mean, np.hstack([*gradients, (values - mean).T]), variance)

    def apply(self, function: Callable[..., Value], *others: Uncertain) -> "Delta":
        inputs = self, *others
        with np.errstate(all="ignore"):
            found = function(*(jet.variable(x.value, i) for i, x in enumerate(inputs)))
            parts = sum(np.reshape(d, (-1, 1)) * inputs[i].parts for i, d in found.first.items())
        return replace(self, value=found.value, parts=np.asarray(parts))

    def table(self, link: Link, ask: Ask, alpha: float) -> Array:
        with np.errstate(all="ignore"):
            se = np.sqrt(self.variance(self.parts))
        return wald_table(self.value, se, link, ask, critical_value(alpha))


@dataclass(frozen=True, eq=False)
class Drawn(Uncertain):
    """`parts` are the values at each draw of the parameters, and `value` is their mean."""

    @classmethod
    def of(cls, draws: Array) -> "Drawn":
        """Summarise draws along the last axis."""
        return cls(draws.mean(axis=-1), draws)

    def apply(self, function: Callable[..., Value], *others: Uncertain) -> "Drawn":
        with np.errstate(all="ignore"):
            return self.of(function(self.parts, *(other.parts for other in others)))

    def table(self, link: Link, ask: Ask, alpha: float) -> Array:
        check_alpha(alpha)
        with np.errstate(invalid="ignore", over="ignore"):
            se = self.parts.std(axis=-1, ddof=1)
        return np.array([self.value, se, *percentiles(self.parts, [alpha / 2, 1 - alpha / 2])])


def contrasted(values: list[Uncertain], contrast: str | None) -> list[Uncertain]:
    """Compare each later value with the first, if a contrast is asked for."""
    if contrast is None:
        return values
    function = operator.sub if contrast == "difference" else operator.truediv
    return [own.apply(function, values[0]) for own in values[1:]]
