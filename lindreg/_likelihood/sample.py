"""A study's design: who is at risk when, what each row is conditioned on, and what a unit is.

A *row* is one line of the data. A *subject* is one life: a row, or with ``id`` its episodes. A
*unit* is what is independent, and so what is resampled: a subject, or a group with one frailty.
Outputs ask a `Sample` for these, and never look at the options that made it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lindreg._laws.base import Law
from lindreg._laws.expected import Rates
from lindreg._types import Array, Index

EXACT, RIGHT, LEFT, INTERVAL = range(4)
# Rows are looked up in a life table this many at a time, since each has a table of its own.
_LOOKED_UP = 10_000


class Episodes(NamedTuple):
    """An order of the rows; in it, each row's subject, and each subject's first and last row."""

    order: Array
    owner: Array
    first: Array
    last: Array


@dataclass(frozen=True, eq=False)
class Sample:
    """Checked rows: nothing is missing, and times and weights are positive.

    `time` is the event or censoring time, or the lower end of an interval whose upper end is in
    `upper`. An `entry` of 0 is no truncation. `designs` holds a matrix for the scale and one for
    each regressed shape. Rows with one `subject` are its episodes, and `group` shares a frailty.
    `background` is the rate of other deaths at an exact time, or their chance within an interval.
    """

    time: Array
    kind: Array
    designs: Mapping[str, Array]
    upper: Array | None = None
    entry: Array | None = None
    offset: Array | None = None
    frequency: Array | None = None
    sampling: Array | None = None
    background: Array | None = None
    cutoff: Array | None = None
    subject: Array | None = None
    group: Array | None = None
    #: True where an entry only starts a spell at risk, as between recurrent events, and so says
    #: nothing of the group's frailty.
    recurrent: Array | None = None
    #: With a life table: its rates, and each row's stratum, age and year there.
    rates: Rates | None = None
    cohort: Array | None = None

    def __len__(self) -> int:
        return len(self.time)

    @property
    def weights(self) -> Array | None:
        """The product of both kinds of weight, or None if there are none."""
        if self.frequency is None or self.sampling is None:
            return self.sampling if self.frequency is None else self.frequency
        return self.frequency * self.sampling

    @property
    def units(self) -> Array | None:
        """Number the independent units; None if each row is one."""
        return self.subject if self.group is None else self.group

    @property
    def unit_codes(self) -> Array:
        """Each row's unit."""
        return np.arange(len(self)) if self.units is None else self.units

    @property
    def counts(self) -> Array:
        """The number of rows that each stands for."""
        return np.ones(len(self)) if self.frequency is None else self.frequency

    @property
    def row_weights(self) -> Array:
        """Each row's weight in a mean."""
        return np.ones(len(self)) if (weights := self.weights) is None else weights

    @property
    def starts(self) -> Array:
        """When each row comes to be at risk. Between a subject's rows it is not."""
        return np.zeros(len(self)) if self.entry is None else self.entry

    @property
    def first_rows(self) -> Array:
        """Each subject's first row, which has the covariates that it came with."""
        episodes = None if self.subject is None else self.episodes
        return np.arange(len(self)) if episodes is None else episodes.order[episodes.first]

    @property
    def arrivals(self) -> Array:
        """The first row of each who came to the study, however many spells followed."""
        first = self.first_rows
        if self.recurrent is None:
            return first
        # Spells are numbered in the order of time, and a later one starts no sooner than the last
        # stops.
        resumed = self.starts[first[1:]] >= self.time[self.last_rows[:-1]] * (1 - 1e-9)
        return first[np.append(True, ~(resumed & (np.diff(self.unit_codes[first]) == 0)))]

    @property
    def last_rows(self) -> Array:
        """Each subject's last row, which has its outcome."""
        episodes = None if self.subject is None else self.episodes
        return np.arange(len(self)) if episodes is None else episodes.order[episodes.last]

    @property
    def subject_codes(self) -> Array:
        """Each row's subject."""
        return np.arange(len(self)) if self.subject is None else self.subject

    @cached_property
    def episodes(self) -> "Episodes":
        """The subjects' rows in the order of time."""
        assert self.subject is not None
        order = np.lexsort((self.time, self.subject))
        opens = np.diff(self.subject[order], prepend=-1) != 0
        first = np.flatnonzero(opens)
        return Episodes(order, opens.cumsum() - 1, first, np.append(first[1:], len(order)) - 1)

    def by_subject(self) -> "Sample":
        """Give each subject one row: its last, with the entry of its first."""
        if self.subject is None or self.entry is None:
            return self
        order, _, first, last = self.episodes
        return replace(self.take(order[last]), entry=self.entry[order[first]], subject=None)

    def expected(self) -> Law | None:
        """Return each row's law under the life table alone, if there is one."""
        return None if self.rates is None else self.rates.law(np.asarray(self.cohort))

    def with_background(self) -> "Sample":
        """Look up the background of these outcomes, if there is a life table."""
        if self.rates is None:
            return self
        values = np.empty(len(self))
        for first in range(0, len(self), _LOOKED_UP):
            part = replace(self, designs={}).take(slice(first, first + _LOOKED_UP))
            law, (low, high) = part.expected(), part.bounds
            assert law is not None
            with np.errstate(all="ignore"):
                within = -np.expm1(law.logsf(np.log(high)) - law.logsf(np.log(low)))
                rate = np.exp(law.log_rate(np.log(part.time))) / part.time
            values[first : first + _LOOKED_UP] = np.where(part.kind > RIGHT, within, rate)
        return replace(self, background=values)

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The times between which each row failed."""
        high = np.where(self.kind == RIGHT, np.inf, self.time)
        high = high if self.upper is None else np.where(self.kind == INTERVAL, self.upper, high)
        return np.where(self.kind == LEFT, 0.0, self.time), high

    def renumbered(self) -> "Sample":
        """Number subjects and groups from 0 without gaps."""
        codes = {"subject": self.subject, "group": self.group}
        dense: Any = {
            name: (np.bincount(x) > 0).cumsum()[x] - 1 for name, x in codes.items() if x is not None
        }
        return replace(self, **dense) if dense else self

    def columns(self) -> dict[str, Array | None]:
        """Return the per-row values other than the designs."""
        return {
            f.name: getattr(self, f.name)
            for f in fields(self)
            if f.name not in ("designs", "rates")
        }

    def take(self, rows: Index) -> "Sample":
        """Select rows."""
        columns: Any = {k: None if v is None else v[rows] for k, v in self.columns().items()}
        designs = {k: x[rows] for k, x in self.designs.items()}
        return Sample(designs=designs, rates=self.rates, **columns)

    @classmethod
    def joined(cls, parts: Sequence["Sample"]) -> "Sample":
        """Put the outcomes of several samples end to end, without designs."""
        if any(p.upper is not None for p in parts):
            parts = [replace(p, upper=p.time) if p.upper is None else p for p in parts]
        names = [k for k in parts[0].columns() if all(getattr(p, k) is not None for p in parts)]
        columns: Any = {k: np.concatenate([getattr(p, k) for p in parts]) for k in names}
        return cls(designs={}, **columns)

    def select(self, keep: Mapping[str, Sequence[int | None]]) -> "Sample":
        """Keep these columns of these designs, where None stands for a column of ones."""
        designs = {}
        for name, columns in keep.items():
            designs[name] = np.empty((len(self), len(columns)), order="F")
            for j, column in enumerate(columns):
                designs[name][:, j] = 1.0 if column is None else self.designs[name][:, column]
        return replace(self, designs=designs)


def whole_counts(frequency: Array, purpose: str) -> Array:
    """Refuse frequency weights that are not numbers of subjects."""
    if (frequency != np.round(frequency)).any():
        raise ValueError(f"{purpose} needs freq_weights that are whole numbers of subjects.")
    return frequency.astype(np.int64)
