"""Reading the rows to predict for, and the conditions that they are under."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from itertools import repeat
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lindreg._data import columns
from lindreg._data.life_table import LifeTable
from lindreg._data.reader import Complete
from lindreg._data.study import Study
from lindreg._data.table import (
    Foreign,
    Table,
    aligned,
    as_columns,
    as_frame,
    from_polars,
    library_of,
)
from lindreg._families.parts import SCALE
from lindreg._math import jet
from lindreg._messages import listing, nearest
from lindreg._prediction.batches import Batch, InGroups, Plain, Waned, WithBackground
from lindreg._types import Array, Frame, PerRow, WaningOption

_ROWS = 16384


class Conditions(NamedTuple):
    """What a prediction is conditional on, or includes, as the caller gave it."""

    offset: PerRow = None
    frailty: PerRow = None
    group: PerRow = None
    all_cause: bool = False
    waning: WaningOption | None = None
    discount: float = 0.0


def variables(studies: Iterable[Study]) -> list[Hashable]:
    """List the columns that the formulas and the life tables read."""
    names: list[Hashable] = []
    for study in studies:
        table = study.description.life_table
        names += [name for design in study.designs.values() for name in design.variables]
        names += table._names.values() if table else ()
    return list(dict.fromkeys(names))


def check_column(studies: Iterable[Study], column: Hashable) -> None:
    """Refuse a column that nothing reads."""
    if column not in (known := variables(studies)):
        raise ValueError(f"The model does not use a column {column!r}. {nearest(column, known)}")


class Subjects:
    """New rows or, if `exog` is None, the fitted ones; `overrides` sets columns to constants."""

    def __init__(
        self,
        study: Study,
        exog: Frame,
        conditions: Conditions = Conditions(),  # noqa: B008
        overrides: Mapping[Hashable, Any] | None = None,
        given: PerRow = None,
    ):
        self.study, self.fitted, self.conditions = study, exog is None, conditions
        if library_of(exog) == "dask":
            raise NotImplementedError(
                "Of the outputs, predict alone takes a Dask DataFrame. Pass exog.compute()."
            )
        frame = (
            study.rows("Predicting without exog").variables if exog is None else _frame(study, exog)
        )
        extras = {k: pd.Series([v]).repeat(len(frame)) for k, v in (overrides or {}).items()}
        self.table, self.labels = Table(frame, extras), frame.index
        self.offset = self._offset(conditions.offset)
        self.given = self.values(0.0 if given is None else given, "given")
        bad = (self.given < 0) | (self.given == np.inf)
        self.table.refuse(bad, "given must be finite and not negative", "Correct it.", self.given)
        self._frailty = self._frailties()
        self.groups = self._groups()
        self._cohort = self._life_table()._cohort(self.table) if conditions.all_cause else None
        self._reference = None
        if conditions.waning is not None:
            values = {**(overrides or {}), **waned_columns(conditions.waning)}
            plain = conditions._replace(waning=None, all_cause=False)
            self._reference = Subjects(study, exog, plain, values, given)

    def __len__(self) -> int:
        return len(self.labels)

    def column(self, value: PerRow, what: str) -> pd.Series:
        """Resolve a column name or per-row values."""
        if self.fitted:
            return self.study.rows(what).column(value, what)
        return self.table[value] if isinstance(value, str) else aligned(value, self.labels, what)

    def values(self, value: PerRow, what: str) -> Array:
        """Resolve a number, a column name or per-row values to a number for each row."""
        if not isinstance(value, str) and np.ndim(from_polars(value)) == 0:
            if type(value) is not float:
                value = columns.numbers(pd.Series([value]), what, Table(pd.DataFrame(index=[0])))
            return np.broadcast_to(value, len(self))
        name = value if isinstance(value, str) else what
        return columns.numbers(self.column(value, what), name, self.table)

    def _frailties(self) -> Array | None:
        if self.conditions.frailty is None:
            return None
        values = self.values(self.conditions.frailty, "frailty")
        bad = ~((values > 0) & (values < np.inf))
        self.table.refuse(bad, "frailty must be positive", "Correct it.", values)
        return values

    def _groups(self) -> Array | None:
        """Number each row's group as the fit does, and new groups after those."""
        if self.conditions.group is None:
            return None
        if "groups" not in self.study.description.roles or self._frailty is not None:
            raise ValueError(
                "group= is for a fit with groups= or recurrent events, and takes no frailty=."
            )
        labels, seen = self.column(self.conditions.group, "group"), self.study.unit_labels("group=")
        self.table.refuse(labels.isna(), "The group is missing", "Give every row one.")
        codes = seen.get_indexer(labels)
        return np.where(codes < 0, len(seen) + pd.factorize(labels)[0], codes)

    def _life_table(self) -> LifeTable:
        if (table := self.study.description.life_table) is None:
            raise ValueError(
                "all_cause=True and which='life_lost' need a fit with background=LifeTable(...)."
            )
        return table

    def _offset(self, offset: PerRow) -> Array:
        roles = self.study.description.roles
        if offset is None and "offset" in roles:
            if self.fitted:
                return np.asarray(self.study.memory("The offset").sample.offset)
            if (offset := roles["offset"]) is None:
                raise ValueError(
                    "The model's offset was an array, so new rows need their own: pass offset= "
                    "(0 for none)."
                )
        values = self.values(0.0 if offset is None else offset, "offset")
        columns.check_finite(values, "offset", self.table)
        return values

    def _plain(self) -> Iterator[Plain]:
        """Yield the complete rows, a block at a time."""
        study = self.study
        stored = self.fitted and not self.table.extras
        factors = {code: f for d in study.designs.values() for code, f in d.factors.items()}
        if mixing := [code for code, f in factors.items() if not (f.row_wise or stored)]:
            raise ValueError(
                f"The term {mixing[0]!r} depends on the other rows, so it has no meaning for new "
                "ones. Refit with center(), standardize() or fixed numbers in its place."
            )
        expressions = {code: factor.expression for code, factor in factors.items()}
        for first in range(0, len(self), _ROWS):
            part = slice(first, min(first + _ROWS, len(self)))
            kept = ~np.isnan(self.offset[part] + self.given[part])
            if self._cohort is not None:
                kept &= ~np.isnan(self._cohort[part]).any(axis=1)
            if stored:
                x = {k: m[part][kept] for k, m in study.memory().sample.designs.items()}
            else:
                complete = Complete.of(self.table.take(part), expressions, kept)
                x, kept = complete.matrices(study.designs), complete.kept
            rows = first + np.flatnonzero(kept)
            z = {k: study.bases[k].transform(m) for k, m in x.items()}
            yield Plain(rows, z, self.offset[rows], jet.take(self._frailty, rows))

    def conditioned(self, batch: Batch, reference: Batch | None = None) -> Batch:
        """Put rows under the conditions; `reference` has any rows that they wane to."""
        rows, waning = batch.rows, self.conditions.waning
        if self.groups is not None and isinstance(batch, Plain):
            batch = InGroups(rows, batch, self.groups[rows], self.given[rows])
        if waning and reference:
            other = reference.take(np.searchsorted(reference.rows, rows))
            batch = Waned(rows, batch, other, float(waning[1]), float(waning[2]))
        if self._cohort is not None:
            batch = WithBackground(rows, batch, self._life_table()._rates, self._cohort[rows])
        return batch

    def batches(self) -> Iterator[Batch]:
        """Yield the complete rows under their conditions, a block at a time."""
        references = self._reference.batches() if self._reference is not None else repeat(None)
        return map(self.conditioned, self._plain(), references)

    def plain(self) -> Plain:
        """Return all complete rows as one batch, before the conditions that wrap them."""
        parts = list(self._plain())
        if not parts:
            raise ValueError("exog has no rows.")
        z = {name: np.hstack([part.z[name] for part in parts]) for name in parts[0].z}
        rows = np.hstack([part.rows for part in parts])
        return Plain(rows, z, self.offset[rows], jet.take(self._frailty, rows))

    def whole(self) -> Batch:
        """Return all complete rows as one batch."""
        return self.conditioned(
            self.plain(), None if self._reference is None else self._reference.whole()
        )

    def complete(self, purpose: str) -> Batch:
        """Return all rows as one batch, and refuse any that are incomplete."""
        batch, absent = self.whole(), np.ones(len(self), bool)
        absent[batch.rows] = False
        self.table.refuse(
            absent, f"{purpose} needs complete rows, but values are missing", "Drop them."
        )
        return batch


def waned_columns(waning: WaningOption | None) -> Mapping[Hashable, Any]:
    """Check ``waning``, and return the values that it sets."""
    if waning is None:
        return {}
    shaped = (
        isinstance(waning, tuple | list) and len(waning) == 3 and isinstance(waning[0], Mapping)
    )
    if not (
        shaped
        and all(isinstance(t, Real) for t in waning[1:])
        and 0 <= waning[1] <= waning[2] < np.inf
    ):
        raise ValueError(
            "waning must be (values, start, end) with 0 <= start <= end, as in "
            f"({{'arm': 'control'}}, 2, 5), not {waning!r}."
        )
    return waning[0]


def _frame(study: Study, exog: Frame) -> pd.DataFrame | Foreign:
    """Read new rows; those of a model made from arrays may be a matrix in the fitted order."""
    names = study.description.exog_columns
    if names is None:
        return as_columns(exog)
    exog = from_polars(exog)
    if isinstance(exog, pd.Series) and len(names) == 1:
        exog = exog.to_frame()
    if isinstance(exog, pd.DataFrame | pd.Series | Mapping):
        frame = as_frame(exog).rename(columns=str)
        unnamed = all(name == "const" or name[1:].isdigit() for name in names)
        if unnamed and frame.shape[1] == len(names) and not set(names) <= set(frame.columns):
            frame = frame.set_axis(names, axis=1)
    else:
        matrix = np.asarray(exog)
        matrix = (
            matrix.reshape((-1, 1) if len(names) <= 1 else (1, -1)) if matrix.ndim < 2 else matrix
        )
        if names and matrix.shape[1:] != (len(names),):
            raise ValueError(
                f"exog must have the {len(names)} columns of the fit ({listing(names)}), but has "
                f"shape {matrix.shape}."
            )
        frame = pd.DataFrame(matrix, columns=names or None, copy=False)
    table = Table(frame)
    for term in study.designs[SCALE].terms:
        if not term.factors and term.name in frame.columns:
            ones = columns.numbers(table[term.name], term.name, table)
            table.refuse(
                np.abs(ones - 1) > 0, f"The constant {term.name!r} is not 1", "Set it to 1.", ones
            )
    return frame
