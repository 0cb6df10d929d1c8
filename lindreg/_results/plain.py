"""Labels, levels and columns as builtins and arrays, and back.

Whatever is not a builtin scalar, a list or a numeric array becomes a tuple that starts with a tag.
"""

import datetime
import decimal
import uuid
from collections import OrderedDict, namedtuple
from collections.abc import Callable
from dataclasses import is_dataclass
from fractions import Fraction
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import patsy

from lindreg._types import Frame

State = dict[str, Any]

_SCALARS = (type(None), bool, int, float, str, bytes)
_CONTAINERS = (tuple, dict, set, OrderedDict)
_CONTRASTS = {
    name: getattr(patsy, name)
    for name in ("ContrastMatrix", "Treatment", "Sum", "Poly", "Helmert", "Diff")
}


def encode(value: Any) -> Any:
    """Make a value plain; raise TypeError if there is no way to."""
    if type(value) in _SCALARS:
        return value
    if isinstance(value, np.ndarray):
        if value.dtype.kind in "biufmM":
            return np.asarray(value)
        return "objects", value.shape, [encode(x) for x in value.ravel().tolist()]
    if isinstance(value, np.longdouble):
        return float(value)
    if isinstance(value, np.generic) and value.dtype.kind in "biufUS":
        return value.item()
    if isinstance(value, np.datetime64 | np.timedelta64):
        return "scalar", np.asarray(value)
    if type(value) is list:
        return [encode(x) for x in value]
    if (fields := _fields(value)) is not None:
        return "record", isinstance(value, tuple), encode(fields)
    if type(value) in _CONTRASTS.values():
        return "contrast", type(value).__name__, encode(vars(value))
    if isinstance(value, list | tuple | dict | set) and type(value) not in _CONTAINERS:
        raise TypeError(
            f"A value of type {type(value).__name__} cannot be saved: it has its own behaviour."
        )
    if value is pd.NA or value is pd.NaT:
        return None
    for kind, tag, parts in _ENCODERS:
        if isinstance(value, kind):
            return tag, *map(encode, parts(value))
    raise TypeError(f"A value of type {type(value).__name__} cannot be saved: {value!r}.")


def decode(value: Any) -> Any:
    """Undo `encode`."""
    if isinstance(value, list):
        return [decode(x) for x in value]
    if not isinstance(value, tuple):
        return value
    tag, *parts = value
    if tag == "objects":
        return np.fromiter(decode(parts[1]), object, len(parts[1])).reshape(parts[0])
    return _DECODERS[tag](*map(decode, parts))


def _fields(value: Any) -> dict[str, Any] | None:
    """Return the fields of a value that is nothing but fields."""
    own = {name for name in vars(type(value)) if not name.startswith("_")}
    if isinstance(value, tuple) and hasattr(value, "_asdict") and own <= {*value._fields}:  # type: ignore[attr-defined]
        return value._asdict()
    bare = (
        type(value) is SimpleNamespace
        or is_dataclass(value)
        and own <= getattr(value, "__dict__", {}).keys()
    )
    return (
        dict(vars(value)) if bare and hasattr(value, "__dict__") and not callable(value) else None
    )


def _record(is_tuple: bool, fields: dict[str, Any]) -> Any:
    return namedtuple("Record", fields)(**fields) if is_tuple else SimpleNamespace(**fields)


def _contrast(name: str, state: dict[str, Any]) -> Any:
    contrast = object.__new__(_CONTRASTS[name])
    vars(contrast).update(state)
    return contrast


def _column_parts(values: Any) -> tuple[Any, ...]:
    """Describe an Index or a Series by its name, its type and its values."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        data: Any = pd.Categorical(values)
    elif isinstance(values.dtype, np.dtype) and values.dtype != object:
        data = values.to_numpy()
    else:
        codes, uniques = pd.factorize(values)
        data = [codes, uniques.tolist()]
    return values.name, str(values.dtype), data


def _column(kind: Any, name: Any, dtype: str, data: Frame) -> Any:
    if not isinstance(data, list):
        return kind(data, name=name)
    codes, uniques = data
    values = np.fromiter([*uniques, None], object, len(uniques) + 1)[codes]
    # Text takes the default type of the pandas that reads it, and Arrow may be absent.
    own = None if dtype in ("str", "string") or "pyarrow" in dtype else dtype
    return kind(values if own else values.tolist(), name=name, dtype=own)


def _timestamp(text: str, zone: str | None) -> pd.Timestamp:
    stamp = pd.Timestamp(text)
    return stamp if zone is None else stamp.tz_convert(zone)


_ENCODERS: list[tuple[Any, str, Callable[[Any], Any]]] = [
    (tuple, "tuple", lambda x: x),
    (set | frozenset, "set", lambda x: x),
    (range, "range", lambda x: (x.start, x.stop, x.step)),
    (slice, "slice", lambda x: (x.start, x.stop, x.step)),
    (dict, "dict", lambda x: (list(x), list(x.values()))),
    (decimal.Decimal, "decimal", lambda x: (str(x),)),
    (
        datetime.datetime,
        "timestamp",
        lambda x: (x.isoformat(), getattr(x.tzinfo, "key", getattr(x.tzinfo, "zone", None))),
    ),
    (uuid.UUID, "uuid", lambda x: (x.hex,)),
    (Fraction, "fraction", lambda x: (x.numerator, x.denominator)),
    (datetime.time, "time", lambda x: (x.isoformat(),)),
    (datetime.date, "date", lambda x: (x.isoformat(),)),
    (datetime.timedelta, "timedelta", lambda x: (pd.Timedelta(x).isoformat(),)),
    (pd.Interval, "interval", lambda x: (x.left, x.right, x.closed)),
    (pd.Period, "period", lambda x: (x.ordinal, x.freqstr)),
    (pd.Categorical, "categorical", lambda x: (x.codes, x.categories, bool(x.ordered))),
    (pd.RangeIndex, "range index", lambda x: (x.start, x.stop, x.step, x.name)),
    (pd.MultiIndex, "multi-index", lambda x: (list(x.levels), list(x.codes), list(x.names))),
    (pd.DataFrame, "frame", lambda x: (x.columns, [column for _, column in x.items()])),
    (pd.Index, "index", _column_parts),
    (pd.Series, "series", lambda x: (x.index, *_column_parts(x))),
]

_DECODERS: dict[str, Callable[..., Any]] = {
    "tuple": lambda *x: x,
    "set": lambda *x: set(x),
    "range": range,
    "slice": slice,
    "dict": lambda keys, values: dict(zip(keys, values, strict=True)),
    "decimal": decimal.Decimal,
    "uuid": uuid.UUID,
    "fraction": Fraction,
    "time": datetime.time.fromisoformat,
    "scalar": lambda x: x[()],
    "record": _record,
    "contrast": _contrast,
    "timestamp": _timestamp,
    "date": datetime.date.fromisoformat,
    "timedelta": pd.Timedelta,
    "interval": pd.Interval,
    "period": lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=freq),
    "categorical": pd.Categorical.from_codes,
    "range index": lambda *x: pd.RangeIndex(*x[:3], name=x[3]),
    "multi-index": lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    "index": lambda *x: _column(pd.Index, *x),
    "frame": lambda names, columns: pd.concat(columns, axis=1).set_axis(names, axis=1),
    "series": lambda index, *x: _column(pd.Series, *x).set_axis(index),
}
