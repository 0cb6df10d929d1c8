"""A model's data: how they were read, what they sum to, and the rows while they are kept."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lindreg._data.design import Design
from lindreg._data.expression import Expression
from lindreg._data.life_table import LifeTable
from lindreg._data.table import Foreign, Table, aligned, positional
from lindreg._likelihood.basis import Basis
from lindreg._likelihood.moments import Moments
from lindreg._likelihood.sample import Sample
from lindreg._likelihood.source import MemorySource, Source
from lindreg._types import Array


@dataclass(frozen=True, eq=False)
class Description:
    """What is known of a study without its rows."""

    formula: str | None
    response: str
    #: The per-row keywords in use, each with its column's name, or None for an array.
    roles: dict[str, Hashable | None]
    #: The columns of an array `exog`, in order; None with a formula.
    exog_columns: list[str] | None
    dropped: int
    idle: int
    #: How the per-row values were computed from columns, and the values that mean an event.
    outcome: dict[str, Expression] = field(default_factory=dict)
    event: list[Any] | None = None
    life_table: LifeTable | None = None
    #: Whether subjects have events again and again.
    recurrent: bool = False
    #: How many rows each column's missing values would drop.
    missing: dict[str, int] = field(default_factory=dict)
    #: Why only a ridge can fit these columns, if nothing else can.
    deficiency: str = ""


@dataclass(frozen=True, eq=False)
class Rows:
    """The labels of the fitted rows, and private copies of the columns that the model read."""

    columns: Mapping[Hashable, Any]
    labels: pd.Index
    #: The caller's index, and the fitted rows' positions in it.
    index: pd.Index
    positions: Array | slice
    #: The other columns of the caller's frame, which may be named later. It is never saved.
    frame: pd.DataFrame | Foreign | None = None
    #: The label of each subject and of each group, by keyword.
    units: dict[str, pd.Index] = field(default_factory=dict)
    #: The rows that are censored at time 0, with the columns that were read and each per-row
    #: keyword's values under ``keyword=``. They say nothing of the law, but a forecast counts them.
    unstarted: pd.DataFrame | None = None

    @cached_property
    def variables(self) -> pd.DataFrame:
        """The columns as a frame, which a plain fit never needs."""
        return pd.DataFrame(self.columns, self.labels, copy=False)

    def whole_frame(self) -> pd.DataFrame:
        """Return a copy of the fitted rows, with every column that is known."""
        if self.frame is None:
            return self.variables.copy()
        others = self.frame.iloc[self.positions].reset_index(drop=True)
        return pd.concat([self.variables.reset_index(drop=True), others], axis=1).set_axis(
            self.labels
        )

    def column(self, value: Any, what: str) -> pd.Series:
        """Resolve a column name, or values for the caller's rows or the fitted ones."""
        if isinstance(value, str):
            if value in self.variables.columns:
                return positional(self.variables[value])
            if self.frame is None:
                raise ValueError(
                    f"{what}: this fit does not hold a column {value!r}. Pass its values instead."
                )
            extras = {name: self.variables[name] for name in self.variables}
            return Table(self.frame, extras, self.positions)[value]
        if isinstance(value, pd.Series):
            fitted = not value.index.equals(self.index)
        else:
            fitted = np.shape(value)[:1] == (len(self.labels),) != (len(self.index),)
        if fitted:
            return aligned(value, self.labels, what)
        return positional(aligned(value, self.index, what).iloc[self.positions])


@dataclass(frozen=True, eq=False)
class Study:
    """Designs and summaries, which prediction needs, and the rows, which refits need."""

    description: Description
    designs: dict[str, Design]
    moments: Moments
    bases: dict[str, Basis]
    stored_source: Source | None
    stored_rows: Rows | None

    def source(self, purpose: str) -> Source:
        """Return the rows, wherever they are."""
        if self.stored_source is None:
            raise ValueError(
                f"{purpose} needs the data, which this fit no longer has: they were removed with "
                "remove_data(), or were a Dask frame, which is never saved."
            )
        return self.stored_source

    def memory(self, purpose: str = "This") -> MemorySource:
        """Return the rows, which must be in memory."""
        source = self.source(purpose)
        if not isinstance(source, MemorySource):
            raise NotImplementedError(
                f"{purpose} needs the rows in memory, so it is not available with a Dask "
                "DataFrame. Fit data.compute(), or a sample of it."
            )
        return source

    def rows(self, purpose: str = "This") -> Rows:
        """Return the rows' labels and variables."""
        self.memory(purpose)
        assert self.stored_rows is not None
        return self.stored_rows

    @property
    def sample(self) -> Sample | None:
        """The rows, if they are in memory."""
        return self.stored_source.sample if isinstance(self.stored_source, MemorySource) else None

    def subject_labels(self, purpose: str) -> pd.Index:
        """Label the subjects, which are the rows unless the model has ``id``."""
        rows = self.rows(purpose)
        return rows.units.get("id", rows.labels)

    def unit_labels(self, purpose: str) -> pd.Index:
        """Label the independent units: groups, subjects or rows."""
        return self.rows(purpose).units.get("groups", self.subject_labels(purpose))

    def on(self, source: Source) -> "Study":
        """Return the study with other rows, or with fewer of its designs."""
        designs = {name: self.designs[name] for name in source.bases}
        return replace(
            self, designs=designs, moments=source.moments, bases=source.bases, stored_source=source
        )

    def without_rows(self) -> "Study":
        """Drop everything that is per row."""
        return replace(self, stored_source=None, stored_rows=None)
