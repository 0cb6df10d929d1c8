"""The values of a formula's factors: numeric columns, or codes of levels."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from patsy import Poly, Sum, Treatment

from lindreg._data import columns
from lindreg._data.expression import Expression
from lindreg._data.table import Table, positional
from lindreg._data.transforms import MAX_COLUMNS, Categories
from lindreg._messages import listing
from lindreg._types import Array

Variables = Mapping[Hashable, pd.Series]


@dataclass(frozen=True, eq=False)
class Values:
    """A factor on some rows: a matrix, or codes into `levels` where -1 is missing."""

    data: Array
    levels: list[Any] | None = None
    #: The order that the column or ``C(levels=)`` gives to the levels, and C's contrast.
    order: list[Any] | None = None
    contrast: Any = None

    def missing(self) -> Any:
        """Mark the rows on which it has no value."""
        return np.isnan(self.data).any(axis=1) if self.levels is None else self.data < 0

    def at(self, row: int) -> Any:
        """Return one row's value."""
        return self.data[row] if self.levels is None else [*self.levels, None][self.data[row]]


def evaluate(
    expression: Expression, variables: Variables, table: Table, learn: bool = False
) -> Values:
    """Evaluate a factor on complete rows."""
    used = {name: variables[name] for name in expression.columns.values()}
    if (name := expression.column) is not None and used[name].dtype == float:
        return Values(used[name].to_numpy()[:, None])
    try:
        raw = expression.evaluate(used, learn)
    except ValueError:
        _refuse_numbers_as_text(used, table)
        raise
    declared = isinstance(raw, Categories)
    request = raw if declared else Categories(raw)
    data = request.data
    if np.shape(data)[:1] != (len(table),) or np.ndim(data) > 2 - declared:
        raise ValueError(f"The term {expression.code!r} must give one value for each row.")
    if np.ndim(data) == 2:
        matrix = np.asarray(data, float)
        columns.check_finite(matrix, expression.name, table)
        return Values(matrix)

    column = positional(data)
    if expression.column is None:
        absent = columns.missing(column)
        if absent is None:
            column = columns.cleaned(column, expression.name, table)
        elif columns.is_number(column):
            column = pd.Series(columns.numbers(column, expression.name, table))
    if not declared:
        columns.refuse_temporal(column, expression.name)
        if column.dtype.kind in "fi":
            return Values(column.to_numpy()[:, None])
    codes, uniques = pd.factorize(column)
    order = request.levels
    if order is None and isinstance(column.dtype, pd.CategoricalDtype):
        order = column.cat.categories.tolist()
    # A category with a few numeric labels is meant; one with very many is a misread column.
    if learn and not declared and (columns.is_text(column) or len(uniques) > 50):
        _refuse_numbers_as_text(used, table, (codes, uniques) if expression.column else None)
    levels = uniques[: None if not learn else MAX_COLUMNS + 2].tolist()
    return Values(codes, levels, None if order is None else list(order), request.contrast)


def _refuse_numbers_as_text(
    variables: Variables, table: Table, known: tuple[Array, pd.Index] | None = None
) -> None:
    for name, column in variables.items():
        if column.dtype.kind not in "fibmM":
            codes, uniques = known or pd.factorize(column)
            counts = np.bincount(codes[codes >= 0])[:1000]
            if len(counts) and columns.looks_numeric(uniques[:1000].tolist(), counts):
                columns.refuse_text(column, name, table, or_factor=True)


@dataclass(frozen=True, eq=False)
class Facts:
    """What must be known of a factor on all rows before it can be coded; adds up over chunks."""

    name: Hashable
    width: int
    levels: list[Any] | None
    order: list[Any] | None
    contrast: Any
    #: Whether a row's value is the same alone as among the others.
    row_wise: bool

    @classmethod
    def of(
        cls, expression: Expression, values: Values, variables: Variables, table: Table
    ) -> "Facts":
        """Describe a factor on some rows."""
        width = values.data.shape[1] if values.levels is None else 1
        refused = len(values.levels or ()) > MAX_COLUMNS
        row_wise = (
            expression.is_plainly_row_wise
            or refused
            or all(
                _same_alone(expression, values, variables, table, row)
                for row in _telling_rows(expression, values, variables)
            )
        )
        return cls(expression.name, width, values.levels, values.order, values.contrast, row_wise)

    def __add__(self, other: "Facts") -> "Facts":
        if (self.levels is None) != (other.levels is None) or self.width != other.width:
            raise ValueError(f"{self.name!r} has different types in different partitions.")
        return replace(
            self,
            levels=self.levels and list(dict.fromkeys([*self.levels, *(other.levels or [])])),
            # Partitions that each made their own categories give no common order.
            order=self.order if self.order == other.order else None,
            row_wise=self.row_wise and other.row_wise,
        )

    def contrast_on(self, levels: list[Any]) -> Any:
        """Restate a contrast that counts positions, now that empty levels are dropped."""
        contrast, order = self.contrast, self.order
        if order is None or len(order) == len(levels) or contrast is None:
            return contrast
        places = [order.index(level) for level in levels]
        if contrast is Poly or isinstance(contrast, Poly):
            scores = getattr(contrast, "scores", None)
            return Poly(places if scores is None else np.asarray(scores)[places])
        if isinstance(contrast, Treatment | Sum):
            chosen = contrast.reference if isinstance(contrast, Treatment) else contrast.omit
            if (
                chosen not in order
                and isinstance(chosen, int)
                and -len(order) <= chosen < len(order)
            ):
                chosen = order[chosen]
            if chosen is None or chosen in levels:
                return type(contrast)(chosen)
        elif hasattr(contrast, "code_with_intercept"):
            return contrast
        raise ValueError(
            f"The contrast of {self.name!r} needs a level that has no rows: "
            f"{listing(level for level in order if level not in levels)}. Restate it for the "
            "others."
        )

    def ordered_levels(self) -> list[Any] | None:
        """Return the levels that occur, in their declared order or else sorted."""
        if self.levels is None:
            return None
        if self.order is None:
            return columns.sorted_levels(self.levels)
        seen, allowed = set(self.levels), set(self.order)
        if unknown := [level for level in self.levels if level not in allowed]:
            raise ValueError(f"{self.name!r} has values outside its levels: {listing(unknown)}.")
        return [level for level in self.order if level in seen]


def _telling_rows(expression: Expression, values: Values, variables: Variables) -> list[int]:
    """Pick the rows on which a statistic of the others would show: all ends, and a spread."""
    size = len(values.data)
    own = values.data.reshape(size, -1)
    inputs = (variables[name] for name in expression.columns.values())
    numeric = [own[:, 0], own[:, -1], *(x.to_numpy() for x in inputs if x.dtype.kind in "fib")]
    rows = {int(end(x)) for x in numeric for end in (np.argmin, np.argmax)}
    return sorted(rows | set(np.linspace(0, size - 1, 12).astype(int).tolist()))


def _same_alone(
    expression: Expression, values: Values, variables: Variables, table: Table, row: int
) -> bool:
    rows = slice(row, row + 1)
    single = {name: positional(variables[name].iloc[rows]) for name in expression.columns.values()}
    try:
        with np.errstate(all="ignore"):
            alone = evaluate(expression, single, table.take(rows)).at(0)
    except ValueError:
        return False
    if values.levels is not None:
        return bool(np.all(alone == values.at(row)))
    among = values.at(row)
    return np.shape(alone) == among.shape and np.allclose(alone, among, rtol=1e-9, atol=1e-12)
