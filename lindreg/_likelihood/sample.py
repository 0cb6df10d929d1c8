"""Rows of a study in numeric form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from lindreg._types import Array

EXACT, RIGHT, LEFT, INTERVAL = range(4)


@dataclass(frozen=True, eq=False)
class Sample:
    """Checked rows: nothing is missing, and times and weights are positive.

    `time` is the event or censoring time, or the lower end of an interval whose upper end is in
    `upper`. An `entry` of 0 is no truncation. `designs` holds a matrix for the scale and one for
    each regressed shape.
    """

    time: Array
    kind: Array
    designs: Mapping[str, Array]
    upper: Array | None = None
    entry: Array | None = None
    offset: Array | None = None
    frequency: Array | None = None
    sampling: Array | None = None

    def __len__(self) -> int:
        return len(self.time)

    @property
    def weights(self) -> Array | None:
        """The product of both kinds of weight, or None if there are none."""
        if self.frequency is None or self.sampling is None:
            return self.sampling if self.frequency is None else self.frequency
        return self.frequency * self.sampling

    def columns(self) -> dict[str, Any]:
        """Return the per-row values other than the designs."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "designs"}

    def take(self, rows: Any) -> "Sample":
        """Select rows."""
        columns: Any = {k: None if v is None else v[rows] for k, v in self.columns().items()}
        return Sample(designs={k: x[rows] for k, x in self.designs.items()}, **columns)

    def select(self, keep: Mapping[str, Sequence[int | None]]) -> "Sample":
        """Keep these columns of these designs, where None stands for a column of ones."""
        designs = {}
        for name, columns in keep.items():
            designs[name] = np.empty((len(self), len(columns)), order="F")
            for j, column in enumerate(columns):
                designs[name][:, j] = 1.0 if column is None else self.designs[name][:, column]
        return replace(self, designs=designs)
