"""The rows to predict for, in standardised blocks."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lindreg._data import columns
from lindreg._data.reader import Complete
from lindreg._data.study import Study
from lindreg._data.table import Table, aligned, as_frame, from_polars, library_of
from lindreg._families.parts import SCALE
from lindreg._fit import Fit
from lindreg._laws.base import Law
from lindreg._math import jet
from lindreg._messages import listing
from lindreg._types import Array, Index

_ROWS = 16384


@dataclass(frozen=True, eq=False)
class Batch:
    """Complete rows: their positions in the input, their standardised designs and offsets."""

    rows: Array
    z: Mapping[str, Array]
    offset: Array
    #: The frailties that predictions are conditional on, if they are.
    frailty: Array | None = None

    def take(self, part: Index) -> "Batch":
        """Select rows."""
        z = {name: x[:, part] for name, x in self.z.items()}
        return Batch(self.rows[part], z, self.offset[part], jet.take(self.frailty, part))

    def law(self, fit: Fit) -> Law:
        """Return the rows' laws under a fit."""
        with np.errstate(all="ignore"):
            predictors = fit.layout.predictors(fit.estimate.theta, self.z)
            return fit.layout.law(predictors, self.offset, self.frailty)


class Subjects:
    """New rows or, if `exog` is None, the fitted ones; `overrides` sets columns to constants."""

    def __init__(
        self,
        study: Study,
        exog: Any,
        offset: Any = None,
        overrides: Mapping[Hashable, Any] | None = None,
    ):
        self.study, self.fitted = study, exog is None
        if library_of(exog) == "dask":
            raise NotImplementedError(
                "Only predict takes a Dask DataFrame. Pass exog.compute(), or use map_partitions."
            )
        frame = (
            study.rows("Predicting without exog").variables if exog is None else _frame(study, exog)
        )
        extras = {k: pd.Series([v]).repeat(len(frame)) for k, v in (overrides or {}).items()}
        self.table, self.labels = Table(frame, extras), frame.index
        self.offset = self._offset(offset)

    def __len__(self) -> int:
        return len(self.labels)

    def values(self, value: Any, what: str) -> Array:
        """Resolve a number, a column name or per-row values to a number for each row."""
        name = value if isinstance(value, str) else what
        if not isinstance(value, str) and np.ndim(from_polars(value)) == 0:
            number = columns.numbers(pd.Series([value]), what, Table(pd.DataFrame(index=[0])))
            return np.broadcast_to(number, len(self))
        if self.fitted:
            column = self.study.rows(what).column(value, what)
        else:
            column = (
                self.table[value] if isinstance(value, str) else aligned(value, self.labels, what)
            )
        return columns.numbers(column, name, self.table)

    def _offset(self, offset: Any) -> Array:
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

    def batches(self) -> Iterator[Batch]:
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
            kept = ~np.isnan(self.offset[part])
            if stored:
                x = {k: m[part][kept] for k, m in study.memory("").sample.designs.items()}
            else:
                complete = Complete.of(self.table.take(part), expressions, kept)
                x, kept = complete.matrices(study.designs), complete.kept
            rows = first + np.flatnonzero(kept)
            yield Batch(
                rows, {k: study.bases[k].transform(m) for k, m in x.items()}, self.offset[rows]
            )

    def whole(self) -> Batch:
        """Return all complete rows as one batch."""
        parts = list(self.batches())
        if not parts:
            raise ValueError("exog has no rows.")
        z = {name: np.hstack([part.z[name] for part in parts]) for name in parts[0].z}
        return Batch(np.hstack([p.rows for p in parts]), z, np.hstack([p.offset for p in parts]))

    def complete(self, purpose: str) -> Batch:
        """Return all rows as one batch, and refuse any that are incomplete."""
        batch, absent = self.whole(), np.ones(len(self), bool)
        absent[batch.rows] = False
        self.table.refuse(
            absent, f"{purpose} needs complete rows, but values are missing", "Drop them."
        )
        return batch


def _frame(study: Study, exog: Any) -> pd.DataFrame:
    """Read new rows; those of a model made from arrays may be a matrix in the fitted order."""
    names, exog = study.description.exog_columns, from_polars(exog)
    if names is None:
        return as_frame(exog)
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
