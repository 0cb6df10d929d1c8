"""Turning times and a matrix into a `Study`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lindreg._compatibility import refuse_pairs
from lindreg._data import columns
from lindreg._data.design import Design
from lindreg._data.expression import Expression
from lindreg._data.factors import MAX_COLUMNS
from lindreg._data.inputs import INPUTS
from lindreg._data.prepare import (
    Keywords,
    ancillary_terms,
    describe,
    make_reader,
    options_in_use,
    read_in_memory,
)
from lindreg._data.reader import bind_all
from lindreg._data.study import Study
from lindreg._data.table import Table, aligned, from_polars, library_of
from lindreg._families.parts import SCALE
from lindreg._messages import listing
from lindreg._types import PerRow


def from_arrays(
    endog: Any, exog: Any, keywords: Keywords, namespace: Mapping[str, Any], has_scale: bool
) -> Study:
    """Read a study from times and a matrix, to which no intercept is added."""
    if "dask" in (library_of(endog), library_of(exog)):
        raise NotImplementedError("With Dask, use from_formula and a Dask DataFrame.")
    refuse_pairs(options_in_use(keywords))
    endog, exog = from_polars(endog), from_polars(exog)
    if isinstance(endog, pd.DataFrame) and endog.shape[1] == 1:
        endog = endog.iloc[:, 0]
    if np.ndim(endog) == 0 or np.shape(endog)[1:] not in ((), (1,)):
        raise ValueError("endog must hold one time for each row; give the status with status=.")
    given = (endog, exog, *(keywords[role] for role in INPUTS))
    labelled = (x.index for x in given if isinstance(x, pd.Series | pd.DataFrame))
    index = next((i for i in labelled if len(i) == len(endog)), pd.RangeIndex(len(endog)))
    frame = _exog_frame(exog, index)
    names = list(frame.columns)
    if named := [role for role in INPUTS if isinstance(keywords[role], str)]:
        raise ValueError(
            f"{named[0]}={keywords[named[0]]!r} names a column, which needs from_formula."
        )

    response = "y" if getattr(endog, "name", None) is None else str(endog.name)
    key = response if response not in names else "endog"
    table = Table(frame, {key: aligned(endog, index, "endog")})
    spans = {n: (frame[n].min(), frame[n].max()) for n in names}
    constant = next((n for n, span in spans.items() if span[0] == span[1] == 1), None)
    if exog is None or not has_scale:
        constant = constant or "Intercept"
        design = Design.of_columns([constant, *(n for n in names if n != constant)], constant)
    else:
        design = Design.of_columns(names, constant)
    terms = ancillary_terms(keywords)
    used = (code for formula in terms.values() for term in formula for code in term)
    expressions = bind_all(used, names, namespace, lambda name, value: False)
    expressions.update({code: factor.expression for code, factor in design.factors.items()})
    reader = make_reader({"time": Expression.of_column(key)}, expressions, table, keywords, False)
    description = describe(None, response, names, reader, table)
    return read_in_memory(description, table, reader, terms, {SCALE: design}, keywords)


def from_times(times: ArrayLike, **given: PerRow) -> Study:
    """Read one sample with no covariates; `given` has any per-row inputs."""
    keywords = {**dict.fromkeys((*INPUTS, "event", "subset", "drop_cols")), **given}
    keywords.update(ancillary={}, missing="raise", form="aft", frailty=None)
    return from_arrays(times, None, keywords, {}, has_scale=True)


def _exog_frame(exog: Any, index: pd.Index) -> pd.DataFrame:
    """Give `exog` numeric columns with text names, as statsmodels would name them."""
    if exog is None:
        return pd.DataFrame(index=index)
    if np.ndim(exog) not in (1, 2):
        raise ValueError("exog must be a matrix with a row for each time.")
    labelled = isinstance(exog, pd.Series | pd.DataFrame)
    frame = pd.DataFrame(exog, copy=False)
    if frame.shape[1] > MAX_COLUMNS:
        raise ValueError(f"exog has {frame.shape[1]} columns; the limit is {MAX_COLUMNS:,}.")
    table = Table(pd.DataFrame(index=index))
    given = (column if labelled else column.array for _, column in frame.items())
    data = [
        columns.numbers(aligned(column, index, "exog"), name, table)
        for name, column in zip(frame.columns, given, strict=True)
    ]
    names = [str(name) for name in frame.columns]
    if not labelled:
        constant = next((j for j, x in enumerate(data) if (x == 1).all()), len(data))
        names = ["const" if j == constant else f"x{j + (j < constant)}" for j in range(len(data))]
    if len(set(names)) < len(names):
        raise ValueError(f"The columns of exog must have distinct names, not {listing(names)}.")
    return pd.DataFrame(dict(zip(names, data, strict=True)), index=index, copy=False)
