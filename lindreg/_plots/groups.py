"""The groups of rows that a plot draws, and each one's fitted curve."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from lindreg._fit import Fit
from lindreg._likelihood.sample import Sample
from lindreg._prediction.batches import Subjects
from lindreg._prediction.population import Averages, Population, ratio
from lindreg._prediction.predictor import Predictor
from lindreg._types import Array, Frame, PerRow

_MOST_CURVES, _MOST_ROWS = 12, 2000


class Group(NamedTuple):
    """Rows that share a curve, and their outcomes if those can be drawn."""

    label: str
    rows: Array
    sample: Sample | None

    @property
    def start(self) -> float:
        """With delayed entry, the data show survival only from the first entry on."""
        entry = None if self.sample is None else self.sample.entry
        return 0.0 if entry is None else float(entry.min())


def groups_of(fit: Fit, by: PerRow, exog: Frame) -> list[Group]:
    """Split the fitted rows, or give each new row a group of its own."""
    if exog is not None:
        if by is not None:
            raise ValueError(
                "Give by= for groups of the fitted rows or exog= for new rows, not both."
            )
        labels = Subjects(fit.study, exog).labels[: _MOST_CURVES + 1]
        groups = [Group(str(label), np.array([i]), None) for i, label in enumerate(labels)]
    else:
        sample = fit.study.memory("A plot without exog").sample
        column = np.zeros(len(sample)) if by is None else fit.study.rows("by").column(by, "by")
        codes, levels = pd.factorize(column, sort=True, use_na_sentinel=False)
        rows = np.arange(len(sample))
        if sample.subject is not None:
            # A subject is drawn with the covariates, and in the group, of its first row.
            rows = sample.episodes.order[sample.episodes.first]
        prefix, sample, groups = f"{by} = " if isinstance(by, str) else "", sample.by_subject(), []
        for i, level in enumerate(levels[: _MOST_CURVES + 1]):
            if (own := codes[rows] == i).any():
                outcomes = replace(sample, designs={}).take(own)
                groups.append(Group("" if by is None else f"{prefix}{level}", rows[own], outcomes))
    if len(groups) > _MOST_CURVES:
        raise ValueError(
            f"That would be more than {_MOST_CURVES} curves. Use fewer rows or groups."
        )
    return groups


def few(population: Population) -> tuple[Population, Array]:
    """Let evenly spaced quantiles of the linear predictor stand in for many rows."""
    weights, fit = population.weights, population.mixture[0][1]
    if len(weights) <= _MOST_ROWS:
        return population, np.arange(len(weights))
    order = np.argsort(Predictor(fit, "linear").linked(population.batches[0], 0.0, 0.0)[0])
    shares = (np.arange(_MOST_ROWS) + 0.5) / _MOST_ROWS * weights.sum()
    rows = order[np.searchsorted(weights[order].cumsum(), shares)]
    return population.take(rows, np.ones(_MOST_ROWS)), rows


def curve(population: Population, group: Group, which: str, times: Array) -> Averages:
    """Return the curve of a group as a whole."""
    population, rows = few(population.take(group.rows))
    entry = None if group.sample is None else group.sample.entry
    if entry is None or not entry.any():
        return population.average(which, times)
    with np.errstate(all="ignore"):
        return _among_entrants(population, entry[rows], group.start, which, times)


def _among_entrants(
    population: Population, entry: Array, start: float, which: str, times: Array
) -> Averages:
    """Return what Kaplan-Meier estimates: the product of the survivals of those then at risk.

    Late entrants are the hardy ones, so each counts only from its entry, as one alive there.
    """
    grid = np.union1d(times, np.r_[start, np.quantile(entry, np.linspace(0, 1, 100))])
    pairs = zip(population.mixture, population.batches, strict=True)
    survived = sum(
        w * np.exp(b.law(fit).log_tail(np.log(entry), upper=True)) for (w, fit), b in pairs
    )
    entered = entry <= np.maximum(grid, entry.min())[:, None]
    at_risk = population.take(np.arange(len(entry)), population.weights * entered / survived)
    hazard, asked = at_risk.average("hazard", grid), np.searchsorted(grid, times)
    if which == "hazard":
        return hazard[0][asked], hazard[1][asked]
    after, before = (at_risk.average("survival", t) for t in (np.append(grid[1:], grid[-1]), grid))
    kept, change = ratio(after, before)
    value = np.append(1.0, np.cumprod(kept[:-1]))
    relative = np.vstack([0 * change[:1], np.cumsum(change / kept[:, None], axis=0)[:-1]])
    if which == "pdf":
        value, relative = value * hazard[0], relative + hazard[1] / hazard[0][:, None]
    return value[asked], (relative * value[:, None])[asked]
