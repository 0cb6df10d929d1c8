"""A population's death rates, read as statistical offices publish them."""

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lindreg._data import columns
from lindreg._data.columns import time_list
from lindreg._data.table import Table, as_frame
from lindreg._laws.expected import Rates
from lindreg._messages import check_choice, listing, nearest
from lindreg._types import Array, Frame

_PER_YEAR = {"years": 1.0, "months": 12.0, "days": 365.25}
_NUMBER = re.compile(r"\s*(\d+)(?:\.0*)?(?![.,\d])")
# No human table has a yearly rate above the first, nor at all its ages past 80 below the second.
_HIGHEST_RATE, _OLD, _LOWEST_WHEN_OLD = 10.0, 80, 1e-3
# No one has been seen alive at this age.
_OLDEST = 125


def _key(label: Hashable) -> str:
    """Make labels equal that differ only in case, in spaces, or as 1 does from 1.0."""
    text = str(label).strip().casefold()
    return text.removesuffix(".0") if isinstance(label, float) else text


class LifeTable:
    """Death rates by age, calendar year and any strata, for ``background=``.

    A rate holds for a whole attained age and calendar year. The last age and year carry on.

    Parameters
    ----------
    frame : DataFrame
        A row for each ``age``, ``year`` (optional) and stratum, in any order, with a yearly
        ``rate`` or the probability ``qx`` of dying within the year. Letter case does not matter.
        An age may be written as "110+" or "0-1". A closing ``qx`` of 1 takes the rate before it.
    by : list of str, optional
        The columns of the strata, such as ``["sex"]``.
    columns : dict, optional
        The study's columns for ``age``, ``year`` and the strata, where their names differ. They
        hold the age in years and the calendar year, or the date, at time 0.
    unit : {"years", "months", "days"}
        The unit of the study's times. A year has 365.25 days.

    Examples
    --------
    >>> import lindreg
    >>> table = lindreg.LifeTable(lindreg.datasets.load("us_life_table"), by=["sex"])
    >>> table.survival({"age": [60], "sex": ["Female"], "year": [2000]}, [10, 20]).shape
    (1, 2)
    """

    def __init__(
        self,
        frame: Any,
        by: Sequence[str] | str | None = None,
        columns: Mapping[str, Hashable] | None = None,
        unit: str = "years",
    ):
        check_choice("unit", unit, _PER_YEAR)
        frame = as_frame(frame).dropna(how="all")
        table = Table(
            frame.set_axis([_key(name).lstrip("\ufeff") for name in frame.columns], axis=1)
        )
        if not len(table):
            raise ValueError("The life table has no rows.")
        strata = [by] if isinstance(by, str) else list(by or ())
        names = {_key(n): n for n in ("age", *["year"] * ("year" in table.names), *strata)}
        for name, own in (columns or {}).items():
            check_choice("key of columns", _key(name), names)
            names[_key(name)] = cast(str, own)
        self._names, self._unit = names, unit
        self._levels = {_key(name): _levels(table, _key(name)) for name in strata}
        ages = _whole(table, "age")
        years = _whole(table, "year") if "year" in names else np.zeros(len(table), int)
        self._first = int(ages.min()), int(years.min())
        places = self._strata(table, {name: name for name in self._levels}).astype(int)
        self._rates = Rates(
            self._grid(table, places, ages - self._first[0], years - self._first[1]),
            _PER_YEAR[unit],
        )

    def __repr__(self) -> str:
        _, ages, years = self._rates.values.shape
        spans = f"ages {self._first[0]} to {self._first[0] + ages - 1}"
        spans += f", years {self._first[1]} to {self._first[1] + years - 1}" * (
            "year" in self._names
        )
        return f"<LifeTable: {spans}{''.join(f', by {name}' for name in self._levels)}>"

    def _grid(self, table: Table, strata: Array, ages: Array, years: Array) -> Array:
        """Lay the rates out by stratum, age and year, and refuse repeats and holes."""
        counts = [len(levels) for levels in self._levels.values()]
        shape = math.prod(counts), ages.max() + 1, years.max() + 1
        cells = np.ravel_multi_index((strata, ages, years), shape)
        remedy = "Name the columns that tell them apart with by=, or keep one."
        table.refuse(pd.Index(cells).duplicated(), "The life table repeats an age", remedy)
        if len(cells) < math.prod(shape):
            hole = np.flatnonzero(np.append(np.sort(cells), -1) != np.arange(len(cells) + 1))[0]
            *labels, age, year = np.unravel_index(hole, (*counts, *shape[1:]))
            where = [f"age {age + self._first[0]}"]
            where += [f"year {year + self._first[1]}"] * ("year" in self._names)
            where += [
                f"{k} {v[i]!r}" for (k, v), i in zip(self._levels.items(), labels, strict=True)
            ]
            raise ValueError(
                f"The life table has a hole: no row for {', '.join(where)}. It needs every whole "
                "age and year between its first and last; repeat a band's rate for each."
            )
        values = np.empty(shape)
        values.flat[cells] = _yearly(table, closing=(ages == ages.max()) & (ages > 0))
        values[:, -1] = np.where(np.isinf(values[:, -1]), values[:, -2:][:, 0], values[:, -1])
        if 0 < values[:, max(_OLD - self._first[0], 0) :].max(initial=0) < _LOWEST_WHEN_OLD:
            raise ValueError(
                f"The life table's rates are implausibly low: under {_LOWEST_WHEN_OLD} at every "
                f"age past {_OLD}. They must be per person and year, whatever the study's unit."
            )
        return values

    def _strata(self, table: Table, names: Mapping[str, Hashable]) -> Array:
        places = np.zeros(len(table))
        for name, levels in self._levels.items():
            codes, labels = pd.factorize(column := table[names[name]])
            known = {level: i for i, level in enumerate(levels)}
            own = np.array([*(known.get(_key(label), -1) for label in labels), np.nan])[codes]
            problem = f"{names[name]!r} has a label that the life table lacks"
            table.refuse(own < 0, problem, f"Its labels are {listing(levels)}.", column)
            places = places * len(levels) + own
        return places

    def _cohort(self, table: Table) -> Array:
        """Return each row's stratum, and its age and year past the first; NaN where missing."""
        if absent := [name for name in self._names.values() if name not in table.names]:
            raise ValueError(
                f"The life table needs a column {absent[0]!r}, which the data do not have. Add it, "
                "or name it with LifeTable(columns=...)."
            )
        out = np.zeros((len(table), 3))
        out[:, 0] = self._strata(table, self._names)
        for j, what in enumerate(("age", "year")):
            if what in self._names:
                name = self._names[what]
                values = _in_years(table[name], name, table)
                problem = f"{name!r} is below the life table's first {what}, {self._first[j]}"
                remedy = "Extend the table, or leave these rows out."
                table.refuse(values < self._first[j], problem, remedy, values)
                top = _OLDEST if what == "age" else np.finfo(float).max
                table.refuse(values > top, f"{name!r} is too high", "It must be in years.", values)
                out[:, j + 1] = values - self._first[j]
        return out

    def _check_times(self, cohort: Array, time: Array, table: Table) -> None:
        """Refuse times that would take people past any human age."""
        ages = self._first[0] + cohort[:, 1] + time / self._rates.per_year
        problem = f"The times cannot be in {self._unit}: people would reach ages over {_OLDEST}"
        remedy = "Give the study's unit with LifeTable(unit=...)."
        table.refuse(ages > _OLDEST, problem, remedy, ages.round())

    def survival(self, rows: Frame, times: ArrayLike) -> pd.DataFrame:
        """Return the survival that the table expects.

        Parameters
        ----------
        rows : DataFrame or dict
            With the study's columns for age, year and the strata.
        times : float or list
            In the study's unit.

        Returns
        -------
        DataFrame
            A column for each time; NaN for a row with missing values.

        Examples
        --------
        >>> import lindreg
        >>> table = lindreg.LifeTable(lindreg.datasets.load("us_life_table"), by=["sex"])
        >>> table.survival({"age": 60, "sex": "male", "year": 2000}, [10, 20]).round(2)
        times    10    20
        0      0.84  0.59
        """
        table, at = Table(as_frame(rows)), time_list(times)
        cohort, out = self._cohort(table), np.full((len(table), len(at)), np.nan)
        known = ~np.isnan(cohort).any(axis=1)
        with np.errstate(divide="ignore"):
            out[known] = np.exp(self._rates.law(cohort[known]).logsf(np.log(at)[:, None])).T
        return pd.DataFrame(out, table.labels, pd.Index(np.atleast_1d(times), name="times"))

    def _state(self) -> dict[str, Any]:
        own = {"names": self._names, "levels": self._levels, "first": self._first}
        return {**own, "unit": self._unit, "rates": self._rates.values}

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> "LifeTable":
        own = cls.__new__(cls)
        own._names, own._levels, own._first = state["names"], state["levels"], state["first"]
        own._unit, own._rates = state["unit"], Rates(state["rates"], _PER_YEAR[state["unit"]])
        return own


def _column(table: Table, name: str) -> pd.Series:
    if name not in table.names:
        raise ValueError(f"The life table has no column {name!r}. {nearest(name, table.names)}")
    table.refuse(table[name].isna(), f"The life table's {name!r} is missing", "Fill it in.")
    return table[name]


def _levels(table: Table, name: str) -> list[str]:
    return sorted(set(map(_key, _column(table, name).unique())))


def _whole(table: Table, name: str) -> Array:
    """Read ages or years, of which only the leading number counts."""
    codes, labels = pd.factorize(column := _column(table, name))
    found = [_NUMBER.match(re.sub(r"^\s*(<|under)\s*1\b", "0", _key(label))) for label in labels]
    values = np.array([int(match[1]) if match else -1 for match in found])[codes]
    bad = (values < 0) | (values > (2 * _OLDEST if name == "age" else 9999))
    table.refuse(
        bad, f"The life table's {name!r} is not a whole number of years", "Correct it.", column
    )
    return values


def _yearly(table: Table, closing: Array) -> Array:
    """Read rates, or turn probabilities into them; only a `closing` one may be 1."""
    name = next((own for own in ("rate", "qx") if own in table.names), None)
    if name is None:
        raise ValueError(
            "The life table needs a column 'rate' or 'qx', but has "
            f"{listing(table.names)}. Rename one."
        )
    values = columns.numbers(_column(table, name), name, table)
    top = values > _HIGHEST_RATE if name == "rate" else (values > 1) | (values == 1) & ~closing
    table.refuse(
        (values < 0) | top,
        f"The life table's {name!r} is outside the plausible range",
        "It must be per person and year: divide a figure per 1,000 or per 100,000.",
        values,
    )
    with np.errstate(divide="ignore"):
        return values if name == "rate" else -np.log1p(-values)


def _in_years(column: pd.Series, name: Hashable, table: Table) -> Array:
    """Read numbers, or dates as fractional years."""
    if column.dtype.kind != "M":
        return columns.numbers(column, name, table)
    dates = column.dt
    years = dates.year + (dates.dayofyear - 1) / (
        365 + dates.is_leap_year.fillna(False).astype(int)
    )
    return years.to_numpy(float, na_value=np.nan)
