"""Times, status, entry, weights and offset: read, checked and put in the likelihood's terms."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lindreg._data import columns
from lindreg._data.inputs import INPUTS
from lindreg._data.table import Table
from lindreg._likelihood.sample import EXACT, INTERVAL, LEFT, RIGHT, Sample
from lindreg._messages import listing
from lindreg._types import Array

_SHOWN = 50


def status_values(column: pd.Series) -> list[Any]:
    """List the distinct values of a status, or enough of them for a message."""
    return [v for v in pd.unique(column.dropna())[: _SHOWN + 1].tolist() if v == v]


def check_status(found: Sequence[Any], event: Sequence[Any] | None, name: Hashable) -> None:
    """Refuse an event value that never occurs."""
    absent = [value for value in event or () if value not in found]
    if absent and len(found) <= _SHOWN:
        raise ValueError(
            f"event={listing(absent)} never occurs in {name!r}, whose values are "
            f"{listing(sorted(found, key=str))}. Pass the value or values that mean an event."
        )


def is_event(column: pd.Series, event: Sequence[Any] | None, name: Hashable, table: Table) -> Array:
    """Read a complete status column."""
    if event is None and isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        values = column.to_numpy()
        failed = values == 1
        if (failed | (values == 0)).all():
            return failed
    codes, uniques = pd.factorize(column)
    found = uniques.tolist()
    if event is None:
        table.refuse(
            np.array([value not in (0, 1) for value in found], bool)[codes],
            f"The status {name!r} has the values {listing(sorted(found, key=str))}, not 0 and 1",
            "Say which of them mean an event with event=, as in event=2 or event=['dead'].",
        )
    return np.array([value in (event or [1]) for value in found], bool)[codes]


def _check_ranges(values: Mapping[str, Array], names: Mapping[str, Hashable], table: Table) -> None:
    for role, column in values.items():
        kind = INPUTS[role].kind if role in INPUTS else "end"
        if kind in ("weight", "real", "time", "rate"):
            columns.check_finite(column, names[role], table)
        if kind in ("weight", "time", "end", "rate"):
            what = {"weight": "Weights", "rate": "Rates"}.get(kind, "Times")
            remedy = f"{what} cannot be negative: correct or drop these rows."
            table.refuse(column < 0, f"{names[role]!r} is negative", remedy, column)
    remedy = "Give the last time of follow-up, and mark the row as censored."
    table.refuse(values["time"] == np.inf, f"{names['time']!r} is infinite", remedy)


def outcome(
    values: Mapping[str, Array], names: Mapping[str, Hashable], table: Table
) -> tuple[Sample, Array]:
    """Check complete rows; return them without designs, and mark those that say nothing."""
    time, upper, entry = values["time"], values.get("upper"), values.get("entry")
    if upper is not None:
        time = np.where(np.isnan(time) | (time == -np.inf), 0.0, time)
        upper = np.where(np.isnan(upper), np.inf, upper)
    _check_ranges({**values, "time": time}, names, table)

    if upper is not None:
        problem = f"The upper end {names['upper']!r} is below the lower end {names['time']!r}"
        table.refuse(upper < time, problem, "Check for swapped columns.", upper, time)
        kind = np.select([upper == time, upper == np.inf], [EXACT, RIGHT], INTERVAL).astype(np.int8)
    elif "status" in values:
        kind = (~values["status"]).view(np.int8)
    else:
        kind = np.zeros(len(time), np.int8)
    idle = time == 0
    if idle.any():
        table.refuse(
            idle & (kind == EXACT),
            f"{names['time']!r} has an event at time 0",
            "Lifetimes are positive: give a small positive time, or an interval from 0 (upper=).",
        )
        idle &= kind == RIGHT
    if entry is not None:
        leaves = time if upper is None else np.where(kind == INTERVAL, upper, time)
        problem = f"The entry {names['entry']!r} is at or after the exit {names['time']!r}"
        remedy = "Check for swapped columns, and drop rows with no time at risk."
        table.refuse((entry > 0) & (entry >= leaves), problem, remedy, entry, leaves)
        # A unit that was seen alive at entry can only have failed after it.
        time = time if upper is None else np.maximum(time, entry)
    if (cutoff := values.get("right_truncation")) is not None:
        kind, upper = _within_cutoff(time, kind, upper, cutoff, names, table)
    if upper is not None:
        left = (kind == INTERVAL) & (time == 0)
        time, kind = np.where(left, upper, time), np.where(left, np.int8(LEFT), kind)
    fields: Any = {
        INPUTS[role].field: x for role, x in values.items() if role not in ("time", "status")
    }
    for role in values:
        if role != "time" and INPUTS[role].kind == "weight":
            idle |= values[role] == 0
    return Sample(time, kind, {}, **{**fields, "upper": upper}), idle


def _within_cutoff(
    time: Array,
    kind: Array,
    upper: Array | None,
    cutoff: Array,
    names: Mapping[str, Hashable],
    table: Table,
) -> tuple[Array, Array | None]:
    """A right-truncated row has failed by its cut-off, so a censored one is an interval."""
    table.refuse(
        np.where(kind == EXACT, time > cutoff, time >= cutoff),
        f"{names['time']!r} is past its cut-off {names['right_truncation']!r}",
        "Such a row could not have been seen: correct it, or give inf for no truncation.",
        time,
        cutoff,
    )
    bounded = (kind == RIGHT) & (cutoff < np.inf)
    if upper is None and not bounded.any():
        return kind, None
    upper = np.where(kind == RIGHT, np.inf, time) if upper is None else upper
    return np.where(bounded, np.int8(INTERVAL), kind), np.minimum(upper, cutoff)
