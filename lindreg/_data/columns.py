"""One reading for each kind of column, whatever its storage."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from lindreg._data.table import Table, from_polars
from lindreg._types import Array

_NUMBER = re.compile(r"\s*[<>~≤≥=]*\s*[-+−]?[$€£]?(\d[\d.,' \xa0]*|[.,]\d+)([eE][-+]?\d+)?\s*%?\s*")
_BOUND = re.compile(r"\s*[<>≤≥]")
_RANGE = re.compile(r"\s*[\d.,]+\s*(-|–|to)\s*<?[\d.,]+\s*%?\s*")
_WITH_UNIT = re.compile(r"\s*[-+]?\d[\d.,]*\s*([^\W\d]\S*)\s*")
_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}([ T].*)?")
#: Up to this many labels may be bands or doses, which are categories.
_FEW = 20
_NUMERIC = {"integer", "floating", "mixed-integer-float", "decimal"}
_TEMPORAL = {"datetime64", "datetime", "date", "timedelta64", "timedelta", "period"}


def missing(column: pd.Series) -> Array | None:
    """Mark missing values; None if there are none."""
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "iub":
        return None
    if dtype.kind != "f":
        mask = column.isna().to_numpy()
    elif isinstance(dtype, np.dtype):
        mask = np.isnan(column.to_numpy())
    else:
        # Nullable and Arrow columns can hold a NaN that they do not count as missing.
        mask = np.isnan(column.to_numpy(float, na_value=np.nan))
    return mask if mask.any() else None


def is_text(column: pd.Series) -> bool:
    """Tell whether a cleaned column holds labels that were not declared categorical."""
    return column.dtype.kind not in "fibmM" and not isinstance(column.dtype, pd.CategoricalDtype)


def is_number(column: pd.Series) -> bool:
    """Tell whether a column holds numbers, however they are stored."""
    return _kind(column) in "fi"


def _kind(column: pd.Series) -> str:
    """Classify as bool "b", integer "i", float "f", date or duration "M", or anything else."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return "O"
    if isinstance(dtype, pd.PeriodDtype):
        return "M"
    if not isinstance(dtype, np.dtypes.ObjectDType):
        decimal = isinstance(dtype, pd.ArrowDtype) and "decimal" in str(dtype)
        return "f" if decimal else {"u": "i", "m": "M"}.get(dtype.kind, dtype.kind)
    inferred = types.infer_dtype(column, skipna=True)
    if inferred in ("mixed", "mixed-integer") and all(map(types.is_number, column.dropna())):
        return "f"
    if inferred in _NUMERIC:
        return "i" if inferred == "integer" else "f"
    return "M" if inferred in _TEMPORAL else {"boolean": "b", "empty": "f"}.get(inferred, "O")


def cleaned(column: pd.Series, name: Hashable, table: Table) -> pd.Series:
    """Give a complete column one of the types float64, int64, bool, category or text."""
    kind = _kind(column)
    if kind == "c":
        raise ValueError(f"{name!r} holds complex numbers. Take their real part or modulus.")
    if (
        kind == "i"
        and len(column)
        and column.dtype not in (np.int64, np.int32)
        and column.max() >= 2**63
    ):
        kind = "f"
    if kind in "fib":
        values = column.to_numpy({"f": float, "i": np.int64, "b": bool}[kind])
        if kind == "f":
            check_finite(values, name, table)
        return column if column.dtype == values.dtype else pd.Series(values, copy=False)
    if isinstance(column.dtype, pd.ArrowDtype) and "dictionary" in str(column.dtype):
        own = column.array.__arrow_array__().to_pandas()
        # Encoding lists the labels as they come, which declares no order.
        declared = own.cat.ordered or own.cat.categories.tolist() != own.unique().tolist()
        return own if declared else column.astype(object).astype("category")
    return column


def cleaned_with_gaps(column: pd.Series, name: Hashable, table: Table) -> pd.Series:
    """Do the same for a column that may have missing values, which stay so."""
    if missing(column) is None:
        return cleaned(column, name, table)
    return pd.Series(numbers(column, name, table)) if is_number(column) else column


def check_finite(values: Array, name: Hashable, table: Table) -> None:
    """Refuse infinite values."""
    bad = np.isinf(values)
    if bad.any():
        rows = np.flatnonzero(bad.reshape(len(values), -1).any(axis=1))
        remedy = "Correct these values, or set them to NaN to drop the rows."
        table.fail(rows, f"{name!r} is infinite", remedy, values)


def refuse_temporal(column: pd.Series, name: Hashable) -> None:
    """Refuse dates and durations, whose unit would be a guess."""
    if _kind(column) == "M":
        raise ValueError(
            f"{name!r} holds dates or durations ({column.dtype}), which have no unit. Convert a "
            f"timedelta with data[{name!r}] / pd.Timedelta(days=1), and a datetime with "
            f"(data[{name!r}] - start).dt.total_seconds() / 86400."
        )


def numbers(column: pd.Series, name: Hashable, table: Table) -> Array:
    """Read a column that must be numeric into a new array, with NaN where it is missing."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    refuse_temporal(column, name)
    if _kind(column) not in "fib":
        refuse_text(column, name, table)
    if column.dtype == object:
        column = column.where(column.notna(), np.nan)
    if isinstance(column.dtype, np.dtype):
        return np.array(column, dtype=float)
    return column.to_numpy(float, na_value=np.nan, copy=True)


def looks_numeric(values: Sequence[Any], counts: Array) -> bool:
    """Tell whether these distinct labels are mostly numbers or dates, by label or by row."""
    numeric = np.array([types.is_number(v) or bool(_NUMBER.fullmatch(str(v))) for v in values])
    labels = [str(value) for value in values]
    if len(labels) <= _FEW:
        exact = sum(not _BOUND.match(labels[i]) for i in np.flatnonzero(numeric))
        if exact <= sum(bool(_RANGE.fullmatch(label)) for label in labels):
            return False
    else:
        units = Counter(match[1] for match in map(_WITH_UNIT.fullmatch, labels) if match)
        dates = sum(bool(_DATE.fullmatch(label)) for label in labels)
        if max(dates, *units.values(), 0) > len(labels) / 2:
            return True
    return bool(numeric.mean() > 0.5 or counts[numeric].sum() > 0.5 * counts.sum())


def refuse_text(column: pd.Series, name: Hashable, table: Table, or_factor: bool = False) -> None:
    """Refuse numbers stored as text, showing the entries that keep them from being read."""
    values = column.astype(object)
    odd = (pd.to_numeric(values, errors="coerce").isna() & values.notna()).to_numpy()
    remedy = (
        f"Convert it with pd.to_numeric(data[{name!r}]), after mending such entries; "
        "errors='coerce' makes them missing, and read_csv(decimal=',') reads decimal commas."
    )
    if odd.any() and _DATE.fullmatch(str(values[odd].iloc[0])):
        remedy = f"Read dates with pd.to_datetime(data[{name!r}]), and count days from a start."
    if or_factor:
        remedy += f" If its values are categories, write C({name})."
    rows = np.flatnonzero(odd if odd.any() else values.notna())
    table.fail(rows, f"{name!r} holds text where numbers are expected", remedy, values)


def number_list(values: object, what: str) -> Array:
    """Read one or more numbers."""
    array = np.atleast_1d(from_polars(values))
    if array.ndim > 1 or array.dtype.kind not in "fiu" or not array.size or np.isnan(array).any():
        raise ValueError(
            f"{what} must be one or more numbers, in the units of the fit, not {values!r}."
        )
    return array


def time_list(values: object, what: str = "times") -> Array:
    """Read one or more times."""
    times = number_list(values, what).astype(float)
    if ((times < 0) | np.isinf(times)).any():
        raise ValueError(f"{what} must be finite and not negative, not {values!r}.")
    return times


def sorted_levels(labels: Iterable[Any]) -> list[Any]:
    """Sort distinct labels; as text if they are of kinds that cannot be compared."""
    levels = list(dict.fromkeys(labels))
    try:
        return sorted(levels)
    except TypeError:
        return sorted(levels, key=str)
