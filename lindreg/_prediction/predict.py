"""Predictions by row, with and without intervals."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from lindreg._data.table import from_polars, library_of
from lindreg._fit import Fit
from lindreg._messages import check_alpha
from lindreg._prediction.batches import Batch, Subjects
from lindreg._prediction.predictor import Predictor
from lindreg._types import Array


def critical_value(alpha: float, df: float | None = None) -> float:
    """Return the normal quantile of a two-sided interval, or Student's on `df`."""
    check_alpha(alpha)
    return stats.norm.isf(alpha / 2) if df is None else stats.t.isf(alpha / 2, df)


def number_list(values: Any, what: str) -> Array:
    """Read one or more numbers."""
    array = np.atleast_1d(from_polars(values))
    if array.ndim > 1 or array.dtype.kind not in "fiu" or not array.size or np.isnan(array).any():
        raise ValueError(
            f"{what} must be one or more numbers, in the units of the fit, not {values!r}."
        )
    return array


class Question(NamedTuple):
    """The arguments of a prediction, as the caller gave them."""

    exog: Any = None
    which: str = "mean"
    times: Any = None
    q: Any = None
    given: Any = None
    offset: Any = None
    frailty: Any = None


class Request:
    """The arguments of a prediction, checked, with one value or one row of values per subject."""

    def __init__(self, fit: Fit, question: Question):
        exog, which, times, q, given, offset, frailty = question
        self.predictor = predictor = Predictor(fit, which)
        self.subjects = subjects = Subjects(fit.study, exog, offset)
        self.name = predictor.quantity.argument or "q"
        value = predictor.argument(times, q)
        self.columns = None
        if isinstance(value, str | pd.Series):
            self.at = subjects.values(value, self.name)[None, :]
            bad, rule = predictor.invalid(self.at[0])
            subjects.table.refuse(bad, rule, "Correct these rows.", self.at[0])
        else:
            values = number_list(value, self.name)
            bad, rule = predictor.invalid(values)
            if bad.any():
                raise ValueError(f"{rule}, not {values[bad][0]}.")
            self.at = values.astype(float)[:, None]
            self.columns = pd.Index(values, name=self.name) if np.ndim(value) else None
        if given is not None and which == "linear":
            raise ValueError("which='linear' takes no given=.")
        self.given = subjects.values(0.0 if given is None else given, "given")
        bad = (self.given < 0) | (self.given == np.inf)
        subjects.table.refuse(
            bad, "given must be finite and not negative", "Correct it.", self.given
        )
        self.frailty = None if frailty is None else subjects.values(frailty, "frailty")
        if self.frailty is not None:
            if not fit.spec.frailty:
                raise ValueError("frailty= is for a model that was fitted with a frailty.")
            bad = ~((self.frailty > 0) & (self.frailty < np.inf))
            subjects.table.refuse(bad, "frailty must be positive", "Correct it.", self.frailty)
        self.title = f"relative {which}" if "background" in fit.study.description.roles else which

    def parts(self) -> Iterator[Batch]:
        """Yield the rows that are complete, in batches of a good size."""
        for batch in self.subjects.batches():
            at, given = self.arguments(batch.rows)
            known = ~(np.isnan(given) | np.isnan(at[0]))
            if self.frailty is not None:
                batch = replace(batch, frailty=self.frailty[batch.rows])
            yield from self.predictor.parts(batch if known.all() else batch.take(known), len(at))

    def arguments(self, rows: Any) -> tuple[Array, Array]:
        """Return the times or probabilities, and `given`, of some subjects."""
        return self.at[:, rows] if self.at.shape[1] > 1 else self.at, self.given[rows]

    def fill(self, *functions: Any) -> list[Array]:
        """Evaluate functions of (batch, at, given) on all rows; NaN where incomplete."""
        outs = [np.full((len(self.subjects), len(self.at)), np.nan) for _ in functions]
        for part in self.parts():
            for out, function in zip(outs, functions, strict=True):
                out[part.rows] = function(part, *self.arguments(part.rows)).T
        return outs

    def labelled(self, values: Array) -> Any:
        """Give a Series, or a DataFrame with a column for each of a list of values."""
        labels = self.subjects.labels
        if self.columns is None:
            return pd.Series(values[:, 0], labels, name=self.title, copy=False)
        table = pd.DataFrame(values, labels, self.columns, copy=False)
        table.attrs["which"] = self.title
        return table


def predict(fit: Fit, question: Question) -> Any:
    """Predict for each row; lazily if `exog` is a Dask DataFrame."""
    if library_of(exog := question.exog) == "dask":
        lists = question.times, question.q
        per_row = [*question[4:], *(x for x in lists if isinstance(x, pd.Series))]
        if any(np.ndim(x) for x in per_row) or "dask" in map(library_of, lists):
            raise ValueError("With a Dask DataFrame, give per-row values as column names.")
        bare = Fit(fit.spec, fit.study.without_rows(), fit.estimate)
        one = partial(_predict_partition, bare, question._replace(exog=None))
        return exog.map_partitions(one, meta=one(exog._meta))
    request = Request(fit, question)
    predictor = request.predictor
    (values,) = request.fill(lambda b, *args: predictor.unlink(predictor.linked(b, *args), *args))
    return request.labelled(values)


def _predict_partition(fit: Fit, question: Question, exog: pd.DataFrame) -> Any:
    return predict(fit, question._replace(exog=exog))
