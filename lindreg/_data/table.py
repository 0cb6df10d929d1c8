"""The caller's data as columns addressed by position, with labels kept for output and errors."""

import sys
from collections import ChainMap
from collections.abc import Hashable, Mapping, Sequence
from importlib.util import find_spec
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lindreg._messages import listing, nearest
from lindreg._types import Array


def library_of(data: Any) -> str:
    """Name the package that an object comes from, without importing any."""
    return type(data).__module__.partition(".")[0].removesuffix("_expr")


def from_polars(data: Any) -> Any:
    """Convert a polars frame or series; pass anything else through."""
    if library_of(data) != "polars":
        return data
    return Foreign(data).whole() if hasattr(data, "collect_schema") else _values_of(data)


def _values_of(series: Any) -> Any:
    column = _column_of(series)
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _column_of(values: Any) -> pd.Series:
    """Convert a polars or Arrow column, which those libraries do through Arrow."""
    kind = str(getattr(values, "dtype", "")).partition("(")[0]
    if library_of(values) == "polars" and (values.dtype.is_integer() or values.dtype.is_float()):
        return pd.Series(values.to_numpy(), copy=False)
    if kind in ("Enum", "Categorical"):
        # Only an Enum declares an order.
        order = values.dtype.categories.to_list() if kind == "Enum" else None
        return pd.Series(pd.Categorical(values.to_list(), order))
    return values.to_pandas() if find_spec("pyarrow") else pd.Series(values.to_list())


class Foreign:
    """A polars frame or an Arrow table, of which a column is converted only when it is read."""

    def __init__(self, data: Any, names: Sequence[str] | None = None):
        self._data = data.collect() if hasattr(data, "collect") else data
        own = getattr(self._data, "column_names", None) or self._data.columns
        self.columns = pd.Index(own if names is None else names)
        self.index = pd.RangeIndex(len(self._data))

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, name: Hashable) -> pd.Series:
        return _column_of(self._data[name]).rename(name)

    def take(self, places: Sequence[int], axis: int) -> "Foreign":
        """Select columns, as ``DataFrame.take`` does along that axis."""
        return Foreign(self._data, self.columns[list(places)])

    def whole(self) -> pd.DataFrame:
        """Convert every column."""
        return pd.DataFrame({name: self[name] for name in self.columns}, self.index, copy=False)

    @property
    def iloc(self) -> Any:
        """Select rows of every column."""
        return self.whole().iloc


def as_columns(data: Any) -> pd.DataFrame | Foreign:
    """Accept what `as_frame` does, but convert no column before it is read."""
    arrow = library_of(data) == "pyarrow" and not getattr(data.schema, "pandas_metadata", None)
    return Foreign(data) if arrow or library_of(data) == "polars" else as_frame(data)


def as_frame(data: Any) -> pd.DataFrame:
    """Accept a frame, a mapping of columns, records, or one row."""
    data = from_polars(data)
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return pd.DataFrame([data.to_dict()], index=[data.name if data.name is not None else 0])
    if isinstance(data, Mapping):
        columns = {name: from_polars(values) for name, values in data.items()}
        lengths = {name: len(v) for name, v in columns.items() if np.ndim(v)}
        if len(set(lengths.values())) > 1:
            raise ValueError(f"The columns of the data have different lengths: {lengths}.")
        series = {name: v for name, v in columns.items() if isinstance(v, pd.Series)}
        index = next((v.index for v in series.values()), None if lengths else pd.RangeIndex(1))
        columns.update({name: aligned(v, index, repr(name)).array for name, v in series.items()})
        return pd.DataFrame(columns, index=index)
    records = isinstance(data, list | tuple) and all(isinstance(row, Mapping) for row in data)
    if records or getattr(getattr(data, "dtype", None), "names", None):
        return pd.DataFrame(data)
    if library_of(data) == "pyarrow":
        return data.to_pandas()
    raise TypeError(
        f"The data must be a data frame or a dict of named columns, not {type(data).__name__}."
    )


def positional(values: Any) -> pd.Series:
    """Return values as a Series indexed by position, without a copy where possible."""
    index = values.index if isinstance(values, pd.Series) else None
    if isinstance(index, pd.RangeIndex) and index.start == 0 and index.step == 1:
        return values
    if isinstance(values, pd.Series | pd.Index):
        raw = values.to_numpy() if isinstance(values.dtype, np.dtype) else values.array
        return pd.Series(raw, dtype=values.dtype, copy=False)
    return pd.Series(values, copy=False)


def aligned(values: Any, index: pd.Index, what: str) -> pd.Series:
    """Match a per-row argument to the rows: a Series by its labels, anything else by position."""
    values = from_polars(values)
    if isinstance(values, pd.DataFrame | np.ndarray) and values.shape[1:] == (1,):
        values = values.iloc[:, 0] if isinstance(values, pd.DataFrame) else values[:, 0]
    if isinstance(values, pd.Series) and not values.index.equals(index):
        remedy = "Give it the data's index, or pass .to_numpy() to match by position."
        if not (values.index.is_unique and index.is_unique):
            raise ValueError(f"{what} cannot be aligned with the data: labels repeat. {remedy}")
        rows = values.index.get_indexer(index)
        if (rows < 0).any():
            absent = listing(index[rows < 0], 5)
            raise ValueError(f"{what} has no value for the rows labelled {absent}. {remedy}")
        values = values.iloc[rows]
    if library_of(values) == "dask":
        raise ValueError(f"{what} must be a column name when the data are a Dask DataFrame.")
    if np.ndim(values) != 1:
        raise ValueError(f"{what} must be a column name or have one value for each row.")
    if len(values) != len(index):
        raise ValueError(f"{what} has length {len(values)}, but the data have {len(index)} rows.")
    return positional(values)


class Table:
    """Some rows of a frame, with extra columns. It never writes to either."""

    def __init__(
        self,
        frame: pd.DataFrame | Foreign,
        extras: Mapping[Hashable, pd.Series] | None = None,
        rows: Array | slice = slice(None),
    ):
        self.frame, self.extras, self.rows = frame, dict(extras or {}), rows
        self.labels = frame.index[rows]
        self._columns: dict[Hashable, pd.Series] = {}

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def names(self) -> list[Hashable]:
        """The columns' names."""
        return [*self.frame.columns.tolist(), *self.extras]

    def __getitem__(self, name: Hashable) -> pd.Series:
        if name not in self._columns:
            self._columns[name] = self._column(name)
        return self._columns[name]

    def _column(self, name: Hashable) -> pd.Series:
        if name not in self.extras and name not in self.frame.columns:
            raise ValueError(f"The data have no column {name!r}. {nearest(name, self.names)}")
        column = self.extras[name] if name in self.extras else self.frame[name]
        if column.ndim > 1:
            raise ValueError(
                f"The data have {column.shape[1]} columns called {name!r}. Rename one."
            )
        whole = isinstance(self.rows, slice) and self.rows == slice(None)
        return positional(column if whole else column.iloc[self.rows])

    def take(self, rows: Array | slice) -> "Table":
        """Select rows by position or by mask."""
        if isinstance(self.rows, slice) and isinstance(rows, slice):
            kept = range(len(self.frame))[self.rows][rows]
            if kept.step == 1:
                return Table(self.frame, self.extras, slice(kept.start, kept.stop))
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all():
            return self
        return Table(self.frame, self.extras, np.arange(len(self.frame))[self.rows][rows])

    def refuse(self, bad: Any, problem: str, remedy: str, *shown: Any) -> None:
        """Raise an error that locates the bad rows, if there are any."""
        if np.any(bad):
            self.fail(np.flatnonzero(bad), problem, remedy, *shown)

    def fail(self, rows: Array, problem: str, remedy: str, *shown: ArrayLike) -> NoReturn:
        """Raise an error about the rows at these positions."""
        first = rows[:5]
        where = f"{len(rows)} rows, first at index" if len(rows) > 1 else "1 row, at index"
        values = " and ".join(listing(np.asarray(x)[first].tolist()) for x in shown)
        raise ValueError(
            f"{problem}: {where} {listing(self.labels[first].tolist())}"
            + (f" (found {values})" if shown else "")
            + f". {remedy}"
        )


def callers_namespace(eval_env: Any = 0) -> Mapping[str, Any]:
    """Return the names that a formula can use: those where the package was called from."""
    if isinstance(eval_env, Mapping):
        return eval_env
    if hasattr(eval_env, "namespace"):
        return eval_env.namespace
    if eval_env == -1:
        return {}
    frames = outer_frames()
    frame = frames[min(eval_env or 0, len(frames) - 1)]
    return ChainMap(dict(frame.f_locals), frame.f_globals)


def outer_frames() -> list[Any]:
    """List the frames on the stack that are not this package's, innermost first."""
    frames, frame = [], sys._getframe().f_back
    while frame is not None:
        if frame.f_globals.get("__name__", "").partition(".")[0] != "lindreg":
            frames.append(frame)
        frame = frame.f_back
    return frames
