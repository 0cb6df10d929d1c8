"""Rows of a study in numeric form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lindreg._types import Array, Index

EXACT, RIGHT, LEFT, INTERVAL = range(4)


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

    def renumbered(self) -> "Sample":
        """Number subjects and groups from 0 without gaps."""
        codes = {"subject": self.subject, "group": self.group}
        dense: Any = {
            name: (np.bincount(x) > 0).cumsum()[x] - 1 for name, x in codes.items() if x is not None
        }
        return replace(self, **dense) if dense else self

    def columns(self) -> dict[str, Array | None]:
        """Return the per-row values other than the designs."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "designs"}

    def take(self, rows: Index) -> "Sample":
        """Select rows."""
        columns: Any = {k: None if v is None else v[rows] for k, v in self.columns().items()}
        return Sample(designs={k: x[rows] for k, x in self.designs.items()}, **columns)

    @classmethod
    def joined(cls, parts: Sequence["Sample"]) -> "Sample":
        """Put the outcomes of several samples end to end, without designs."""
        if any(p.upper is not None for p in parts):
            parts = [replace(p, upper=p.time) if p.upper is None else p for p in parts]
        names = [k for k in parts[0].columns() if all(getattr(p, k) is not None for p in parts)]
        return cls(designs={}, **{k: np.concatenate([getattr(p, k) for p in parts]) for k in names})

    def select(self, keep: Mapping[str, Sequence[int | None]]) -> "Sample":
        """Keep these columns of these designs, where None stands for a column of ones."""
        designs = {}
        for name, columns in keep.items():
            designs[name] = np.empty((len(self), len(columns)), order="F")
            for j, column in enumerate(columns):
                designs[name][:, j] = 1.0 if column is None else self.designs[name][:, column]
        return replace(self, designs=designs)
