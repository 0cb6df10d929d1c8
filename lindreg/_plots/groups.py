"""The groups of rows that a plot draws, and each one's fitted curve."""

import operator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lindreg._families.parts import SCALE
from lindreg._fit import Fit
from lindreg._likelihood.sample import Sample
from lindreg._math import jet
from lindreg._prediction.batches import Batch, Plain, Where
from lindreg._prediction.population import Population
from lindreg._prediction.predictor import Predictor
from lindreg._prediction.quantities import Ask
from lindreg._prediction.subjects import Conditions, Subjects
from lindreg._prediction.uncertainty import Uncertain
from lindreg._types import Array, Frame, PerRow

_MOST_CURVES = 12
# A curve averages at most this many rows for one fit, twice that for all, and this many for each.
_MOST_ROWS, _FEWEST_ROWS = 2000, 80


class Group(NamedTuple):
    """Subjects that share a curve: their first rows, and their follow-up if it can be drawn."""

    label: str
    rows: Array
    sample: Sample | None

    @property
    def entry(self) -> Array:
        """When each subject came."""
        own = self.sample
        return np.zeros(len(self.rows)) if own is None else own.starts[own.arrivals]

    @property
    def start(self) -> float:
        """With delayed entry, the data show survival only from the first entry on."""
        return float(self.entry.min())


def _levels(fit: Fit, by: Any) -> tuple[Array, list[str]]:
    """Number the fitted rows by one column or several, and label each number."""
    rows = fit.study.rows("A plot without exog")
    if by is None:
        return np.zeros(len(rows.labels), int), [""]
    named = (
        isinstance(by, list | tuple)
        and len(by) != len(rows.labels)
        and all(isinstance(k, str) for k in by)
    )
    names = list(by) if named else [by]
    found = [pd.factorize(rows.column(k, "by"), sort=True, use_na_sentinel=False) for k in names]
    combinations, codes = np.unique([own for own, _ in found], axis=1, return_inverse=True)
    prefixes = [f"{k} = " if isinstance(k, str) else "" for k in names]
    return codes.ravel(), [
        ", ".join(f"{k}{own[1][i]}" for k, own, i in zip(prefixes, found, places, strict=True))
        for places in combinations.T[: _MOST_CURVES + 1]
    ]


def groups_of(fit: Fit, by: PerRow, exog: Frame) -> list[Group]:
    """Split the fitted subjects by their first rows, or give each new row a group of its own."""
    if exog is not None:
        if by is not None:
            raise ValueError(
                "Give by= for groups of the fitted rows or exog= for new rows, not both."
            )
        labels = Subjects(fit.study, exog, Conditions(offset=0.0)).labels[: _MOST_CURVES + 1]
        groups = [Group(str(label), np.array([i]), None) for i, label in enumerate(labels)]
    else:
        (codes, names), groups = _levels(fit, by), []
        sample = replace(fit.study.memory("A plot").sample, designs={})
        first, codes = sample.arrivals, codes[sample.first_rows][sample.subject_codes]
        for i, name in enumerate(names):
            if (own := codes[first] == i).any():
                shown = sample.take(codes == i).renumbered() if sample.recurrent is None else None
                groups.append(Group(name, first[own], shown))
    if len(groups) > _MOST_CURVES:
        raise ValueError(
            f"That would be more than {_MOST_CURVES} curves. Use fewer rows or groups."
        )
    return groups


def stand_ins(key: Array, weights: Array) -> tuple[Array, Array]:
    """Choose rows at evenly spaced quantiles of a key to stand in for many, with their weights."""
    if len(weights) <= _MOST_ROWS:
        return np.arange(len(weights)), weights
    order, shares = np.argsort(key), (np.arange(_MOST_ROWS) + 0.5) / _MOST_ROWS * weights.sum()
    return order[np.searchsorted(weights[order].cumsum(), shares)], np.ones(_MOST_ROWS)


def sampled(population: Population, time: float) -> tuple[Population, Array]:
    """Reduce a population to stand-ins, by their survival to a time; also return their rows."""
    weights, fit = population.weights, population.members[0][1]
    if len(weights) <= _MOST_ROWS:
        return population, np.arange(len(weights))
    with np.errstate(all="ignore"):
        law = population.batches[0].law(Where.of(fit))
        rows, weights = stand_ins(law.log_tail(np.full(len(weights), np.log(time)), True), weights)
    return population.take(rows, weights), rows


def _binned(fit: Fit, batch: Plain, weights: Array, count: int) -> Plain:
    """Return the mean row in each of `count` equal shares, in the order of the linear predictor."""
    order = np.argsort(Predictor(fit, "linear").linked(batch, Ask(0.0))[0])
    passed = np.append(0.0, weights[order].cumsum()) / weights.sum()

    def means(x: Array) -> Array:
        sums = np.append(0.0, (x[order] * np.diff(passed)).cumsum())
        return np.diff(np.interp(np.linspace(0, 1, count + 1), passed, sums)) * count

    z = {SCALE: np.array([means(x) for x in batch.z[SCALE]])}
    return Plain(np.arange(count), z, means(batch.offset))


def few(population: Population, time: float) -> Population:
    """Reduce a population to as few rows as a drawn curve needs."""
    population = population.distinct()
    count = int(np.clip(2 * _MOST_ROWS // len(population.members), _FEWEST_ROWS, _MOST_ROWS))
    pairs: Any = list(zip(population.members, population.batches, strict=True))
    if len(population.weights) > count and all(
        isinstance(b, Plain) and len(b.z) == 1 for _, b in pairs
    ):
        batches: list[Batch] = [_binned(fit, b, population.weights, count) for (_, fit), b in pairs]
        return replace(population, batches=batches, weights=np.ones(count))
    return sampled(population, time)[0]


def curve(population: Population, group: Group, which: str, times: Array) -> Uncertain:
    """Return the curve of a group as a whole."""
    population, middle = population.take(group.rows), times[len(times) // 2]
    if not group.entry.any():
        return few(population, middle).average(which, times)
    population, rows = sampled(population, middle)
    with np.errstate(all="ignore"):
        return _among_entrants(population, group.entry[rows], group.start, which, times)


def _among_entrants(
    population: Population, entry: Array, start: float, which: str, times: Array
) -> Uncertain:
    """Return what Kaplan-Meier estimates: the product of the survivals of those then at risk.

    Late entrants are the hardy ones, so each counts only from its entry, as one alive there.
    """
    grid = np.union1d(times, np.r_[start, np.quantile(entry, np.linspace(0, 1, 100))])
    pairs = zip(population.members, population.batches, strict=True)
    survived = sum(
        w * np.exp(b.law(Where.of(fit)).log_tail(np.log(entry), True)) for (w, fit), b in pairs
    )
    entered = entry <= np.maximum(grid, entry.min())[:, None]
    at_risk = replace(population, weights=population.weights * entered / survived)
    found = hazard = at_risk.average("hazard", grid)
    if which != "hazard":
        after, before = (
            at_risk.average("survival", t) for t in (np.append(grid[1:], grid[-1]), grid)
        )
        falls = after.apply(lambda a, b: jet.log(a / b), before)
        found = falls.linear(lambda x: np.insert(x[:-1].cumsum(axis=0), 0, 0.0, axis=0)).apply(
            jet.exp
        )
        found = found.apply(operator.mul, hazard) if which == "pdf" else found
    return found.linear(lambda x: x[np.searchsorted(grid, times)])
