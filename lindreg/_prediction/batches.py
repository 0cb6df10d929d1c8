"""Rows to predict for, each kind with its law as a function of the parameters.

`Batch.law` is the one way from a fit to a law. A condition such as waning or a life table is a
batch that wraps others, so every quantity, average and interval works with it unchanged.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from lindreg._data.study import Study
from lindreg._families.specification import FRAILTY
from lindreg._fit import Fit
from lindreg._laws.base import Law
from lindreg._laws.expected import AllCause, Rates
from lindreg._laws.frailty import FRAILTIES, Frail
from lindreg._laws.waning import Waning
from lindreg._likelihood.evaluation import Evaluation
from lindreg._likelihood.layout import Designs, Predictors
from lindreg._likelihood.sample import Sample
from lindreg._likelihood.source import MemorySource
from lindreg._math import jet
from lindreg._types import Array, Index, Numbers


class Where(NamedTuple):
    """A fit's parameters, or a row of them for each draw, with perhaps a step in one predictor."""

    fit: Fit
    theta: Array
    step: tuple[str, float] | None = None

    @classmethod
    def of(cls, fit: Fit) -> "Where":
        """Take the estimate."""
        return cls(fit, fit.estimate.theta)

    def predictors(self, z: Designs) -> Predictors:
        """Return the linear predictors of some rows: of all of them under each draw in turn."""
        values = self.fit.layout.predictors(self.theta, z)
        if self.step:
            values[self.step[0]] = values[self.step[0]] + self.step[1]
        return values

    def tiled(self, values: Numbers) -> Numbers:
        """Repeat values by row, along the last axis, for each draw."""
        repeat = self.theta.ndim > 1 and np.ndim(values)
        return np.tile(values, len(self.theta)) if repeat else values


@dataclass(frozen=True, eq=False)
class Batch(ABC):
    """Some complete rows, with their positions in the input."""

    rows: Array

    @abstractmethod
    def law(self, where: Where) -> Law:
        """Return the rows' laws."""

    @property
    def plain(self) -> "Plain | None":
        """The rows whose linear predictors alone set the laws, if there are such."""
        return None

    @property
    def key(self) -> Array:
        """Numbers, a column for each row, that are equal where the laws are."""
        parts = []
        for value in (getattr(self, f.name) for f in fields(self)[1:]):
            if isinstance(value, dict | Batch):
                parts += [*value.values()] if isinstance(value, dict) else [value.key]
            elif isinstance(value, np.ndarray):
                parts.append(value.reshape(len(value), -1).T)
        return np.vstack(parts)

    def take(self, part: Index) -> Self:
        """Select rows."""
        own = {f.name: getattr(self, f.name) for f in fields(self)}
        return replace(self, **{name: _taken(x, part) for name, x in own.items()})


_Batch = TypeVar("_Batch", bound=Batch)


def _taken(value: Any, part: Index) -> Any:
    if isinstance(value, dict):
        return {name: x[:, part] for name, x in value.items()}
    return value.take(part) if isinstance(value, Batch) else jet.take(value, part)


@dataclass(frozen=True, eq=False)
class Plain(Batch):
    """Standardised designs and offsets, and any frailties that predictions are conditional on."""

    z: dict[str, Array]
    offset: Array
    frailty: Array | None = None

    @classmethod
    def of(cls, fit: Fit, sample: Sample) -> "Plain":
        """Take the covariates of checked rows."""
        z = {name: basis.transform(sample.designs[name]) for name, basis in fit.study.bases.items()}
        offset = np.zeros(len(sample)) if sample.offset is None else sample.offset
        return cls(np.arange(len(sample)), z, offset)

    @classmethod
    def mean_row(cls, study: Study, offset: float = 0.0) -> "Plain":
        """Take the study's weighted mean row."""
        z = {name: basis.mean[:, None] for name, basis in study.bases.items()}
        return cls(np.zeros(1, int), z, np.full(1, offset))

    @property
    def plain(self) -> "Plain":
        return self

    def law(self, where: Where) -> Law:
        offset, frailty = where.tiled(self.offset), where.tiled(self.frailty)
        return where.fit.layout.law(where.predictors(self.z), offset, frailty)

    def conditional(self, where: Where) -> Law:
        """Return the laws of those who can fail and have frailty 1."""
        return where.fit.layout.conditional(where.predictors(self.z), where.tiled(self.offset))


@dataclass(frozen=True, eq=False)
class InGroups(Batch):
    """Rows whose frailty is known only through what their groups have shown."""

    own: Plain
    #: Each row's group: its number in the fit, or a higher one for a new group.
    group: Array
    #: The time that each row has survived, which a fitted group's record includes.
    given: Array
    #: How many units each row stands for, if the survival of a new group's members is known.
    counts: Array | None = None

    def shown(self, fit: Fit, theta: Array) -> tuple[Array, Array]:
        """Return the events and the cumulative hazard of each row's group."""
        events, hazard = group_totals(fit, fit.study.memory("group="), theta)
        new, seen = self.group >= len(events), np.minimum(self.group, len(events) - 1)
        survived: Array = np.zeros(len(self.rows))
        if self.counts is not None:
            own = self.own.conditional(Where(fit, theta)).log_tail(np.log(self.given), upper=True)
            survived = -np.bincount(self.group, self.counts * own)[self.group]
        return np.where(new, 0, events[seen]), np.where(new, survived, hazard[seen])

    def law(self, where: Where) -> Law:
        shown = [self.shown(where.fit, theta) for theta in np.atleast_2d(where.theta)]
        events, hazard = np.hstack(shown)
        law, variance = self.own.conditional(where), where.predictors(self.own.z)[FRAILTY]
        others = np.maximum(hazard + law.log_tail(np.log(where.tiled(self.given)), True), 0.0)
        return Frail.of(law, FRAILTIES[str(where.fit.spec.frailty)], variance, events, others)


def group_totals(fit: Fit, source: MemorySource, theta: Array) -> tuple[Array, Array]:
    """Return each group's events, and its cumulative hazard at frailty 1."""
    totals = Evaluation(fit.layout, theta).totals
    events, hazard = source.blocks.by_row(
        lambda g: np.column_stack([g.events, totals(g).at_exit])
    ).T
    return events.astype(int), hazard


@dataclass(frozen=True, eq=False)
class Waned(Batch):
    """Rows whose log hazards move to those of `other` rows between two times."""

    own: Batch
    other: Batch
    start: float
    end: float

    def law(self, where: Where) -> Law:
        count = len(where.tiled(self.rows))
        return Waning.of(self.own.law(where), self.other.law(where), count, self.start, self.end)


@dataclass(frozen=True, eq=False)
class WithBackground(Batch):
    """Rows that can also die of the causes in a life table."""

    own: Batch
    rates: Rates
    cohort: Array

    @property
    def plain(self) -> Plain | None:
        return self.own.plain

    @cached_property
    def _expected(self) -> Law:
        return self.rates.law(self.cohort)

    def law(self, where: Where) -> Law:
        return AllCause(0.0, 0.0, self.own.law(where), self._expected.mapped(where.tiled))


def distinct_rows(batches: Iterable[Batch]) -> tuple[Array, Array]:
    """Find the first of the rows that have the same laws, and give each row its number there."""
    keys = np.vstack([batch.key for batch in {id(own): own for own in batches}.values()])
    # One number for each row is much quicker to compare, and all but always enough.
    codes = pd.factorize(np.sqrt(np.arange(2.0, len(keys) + 2)) @ keys)[0]
    first = np.unique(codes, return_index=True)[1]
    if (keys != keys[:, first[codes]]).any():
        _, first, codes = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    return first, codes.ravel()


def in_common(batches: Sequence[_Batch], among: Array | None = None) -> list[_Batch]:
    """Keep the rows that all batches have, and that are `among` some."""
    rows = reduce(
        np.intersect1d, (b.rows for b in batches), batches[0].rows if among is None else among
    )
    return [batch.take(np.searchsorted(batch.rows, rows)) for batch in batches]
