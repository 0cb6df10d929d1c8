"""Times, status, entry, weights and offset: read, checked and put in the likelihood's terms."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lindreg._data import columns
from lindreg._data.table import Table
from lindreg._likelihood.sample import EXACT, INTERVAL, LEFT, RIGHT, Sample
from lindreg._messages import listing
from lindreg._types import Array

KEYWORDS = ("status", "entry", "upper", "freq_weights", "sampling_weights", "offset")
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


def outcome(
    values: Mapping[str, Array], names: Mapping[str, Hashable], table: Table
) -> tuple[Sample, Array]:
    """Check complete rows; return them without designs, and mark those that say nothing."""
    time, upper, entry = values["time"], values.get("upper"), values.get("entry")
    for role in ("freq_weights", "sampling_weights", "offset", "entry"):
        if role in values:
            columns.check_finite(values[role], names[role], table)
    for role, column in values.items():
        if role not in ("status", "offset"):
            what = "Weights" if "weights" in role else "Times"
            remedy = f"{what} cannot be negative: correct or drop these rows."
            table.refuse(column < 0, f"{names[role]!r} is negative", remedy, column)
    remedy = "Give the last time of follow-up, and mark the row as censored."
    table.refuse(time == np.inf, f"{names['time']!r} is infinite", remedy)

    if upper is None:
        kind = (
            (~values["status"]).view(np.int8)
            if "status" in values
            else np.zeros(len(time), np.int8)
        )
    else:
        time, upper = np.nan_to_num(time, nan=0.0), np.where(np.isnan(upper), np.inf, upper)
        problem = f"The upper end {names['upper']!r} is below the lower end {names['time']!r}"
        table.refuse(upper < time, problem, "Check for swapped columns.", upper, time)
        kind = np.select(
            [upper == time, upper == np.inf, time == 0], [EXACT, RIGHT, LEFT], INTERVAL
        )
        kind = kind.astype(np.int8)
    idle = time == 0
    if idle.any():
        table.refuse(
            idle & (kind == EXACT),
            f"{names['time']!r} has an event at time 0",
            "Lifetimes are positive: give a small positive time, or an interval from 0 (upper=).",
        )
        idle &= kind == RIGHT
    if entry is not None:
        leaves = time if upper is None else np.where(kind == LEFT, upper, time)
        late = (entry > 0) & np.where(kind == INTERVAL, entry > time, entry >= leaves)
        problem = f"The entry {names['entry']!r} is at or after the exit {names['time']!r}"
        remedy = "Check for swapped columns, and drop rows with no time at risk."
        table.refuse(late, problem, remedy, entry, leaves)
    if upper is not None:
        if entry is not None:
            # Failing before `upper` but after entry is an interval.
            inside = (kind == LEFT) & (entry > 0)
            time, kind = np.where(inside, entry, time), np.where(inside, np.int8(INTERVAL), kind)
        time = np.where(kind == LEFT, upper, time)
    frequency, sampling = values.get("freq_weights"), values.get("sampling_weights")
    for weights in (frequency, sampling):
        if weights is not None:
            idle |= weights == 0
    return Sample(time, kind, {}, upper, entry, values.get("offset"), frequency, sampling), idle
