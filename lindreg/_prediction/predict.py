"""Predictions by row, with and without intervals."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from lindreg._data.table import from_polars, library_of
from lindreg._fit import Fit
from lindreg._messages import check_alpha
from lindreg._prediction.batches import Subjects
from lindreg._prediction.predictor import Predictor
from lindreg._types import Array


def critical_value(alpha: float) -> float:
    """Return the normal quantile of a two-sided interval."""
    check_alpha(alpha)
    return stats.norm.isf(alpha / 2)


def number_list(values: Any, what: str) -> Array:
    """Read one or more numbers."""
    array = np.atleast_1d(from_polars(values))
    if array.ndim > 1 or array.dtype.kind not in "fiu" or not array.size or np.isnan(array).any():
        raise ValueError(
            f"{what} must be one or more numbers, in the units of the fit, not {values!r}."
        )
    return array


class _Request:
    """The arguments of a prediction, checked, with one value or one row of values per subject."""

    def __init__(
        self, fit: Fit, exog: Any, which: str, times: Any, q: Any, given: Any, offset: Any
    ):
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

    def arguments(self, rows: Any) -> tuple[Array, Array]:
        """Return the times or probabilities, and `given`, of some subjects."""
        return self.at[:, rows] if self.at.shape[1] > 1 else self.at, self.given[rows]

    def fill(self, *functions: Any) -> list[Array]:
        """Evaluate functions of (batch, at, given) on all rows; NaN where incomplete."""
        outs = [np.full((len(self.subjects), len(self.at)), np.nan) for _ in functions]
        for batch in self.subjects.batches():
            at, given = self.arguments(batch.rows)
            known = ~(np.isnan(given) | np.isnan(at[0]))
            for part in self.predictor.parts(batch if known.all() else batch.take(known), len(at)):
                for out, function in zip(outs, functions, strict=True):
                    out[part.rows] = function(part, *self.arguments(part.rows)).T
        return outs

    def labelled(self, values: Array) -> Any:
        """Give a Series, or a DataFrame with a column for each of a list of values."""
        labels = self.subjects.labels
        if self.columns is None:
            return pd.Series(values[:, 0], labels, name=self.predictor.which, copy=False)
        return pd.DataFrame(values, labels, self.columns, copy=False)


def predict(fit: Fit, exog: Any, which: str, times: Any, q: Any, given: Any, offset: Any) -> Any:
    """Predict for each row; lazily if `exog` is a Dask DataFrame."""
    if library_of(exog) == "dask":
        per_row = [given, offset, *(x for x in (times, q) if isinstance(x, pd.Series))]
        if any(np.ndim(x) for x in per_row) or "dask" in map(library_of, (times, q)):
            raise ValueError("With a Dask DataFrame, give per-row values as column names.")
        bare = Fit(fit.family, fit.study.without_rows(), fit.estimate)
        one = partial(predict, bare, which=which, times=times, q=q, given=given, offset=offset)
        return exog.map_partitions(one, meta=one(exog._meta))
    request = _Request(fit, exog, which, times, q, given, offset)
    predictor = request.predictor
    (values,) = request.fill(lambda b, *args: predictor.unlink(predictor.linked(b, *args), *args))
    return request.labelled(values)


class Prediction:
    """Predictions with delta-method errors, from ``get_prediction``.

    Intervals are symmetric in log(-log S) for survival, cdf and cumulative hazard, in the logit of
    the share of time lived for the RMST, and in the logarithm for other positive quantities.
    """

    def __init__(
        self, fit: Fit, exog: Any, which: str, times: Any, q: Any, given: Any, offset: Any
    ):
        self._request = request = _Request(fit, exog, which, times, q, given, offset)
        self._y, self._error = request.fill(
            request.predictor.linked, request.predictor.linked_error
        )

    def _table(self, alpha: float) -> Array:
        """Return the prediction, its error and its two limits, along the first axis."""
        request, predictor, z = self._request, self._request.predictor, critical_value(alpha)
        out = np.empty((4, *self._y.shape))
        size = max(32768 // self._y.shape[1], 1)
        for first in range(0, len(self._y), size):
            rows = slice(first, first + size)
            y, error, args = self._y[rows].T, self._error[rows].T, request.arguments(rows)
            ends = [predictor.unlink(y + sign * z * error, *args) for sign in (-1, 1)]
            se = np.abs(predictor.slope(y, *args)) * error
            lower, upper = (
                np.where(np.isnan(se), np.nan, f(*ends)) for f in (np.minimum, np.maximum)
            )
            out[:, rows] = np.swapaxes([predictor.unlink(y, *args), se, lower, upper], 1, 2)
        return out

    @property
    def predicted(self) -> Any:
        """The predictions, shaped as ``predict`` gives them."""
        return self._request.labelled(self._table(0.05)[0].copy())

    @property
    def se(self) -> Any:
        """Their standard errors, in the same shape."""
        return self._request.labelled(self._table(0.05)[1].copy())

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the columns ``ci_lower`` and ``ci_upper`` of `summary_frame`."""
        return self.summary_frame(alpha)[["ci_lower", "ci_upper"]]

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Tabulate the predictions.

        Parameters
        ----------
        alpha : float
            The intervals have level ``1 - alpha``.

        Returns
        -------
        DataFrame
            ``predicted``, ``se``, ``ci_lower`` and ``ci_upper`` for each row. With a list of times
            or probabilities, these form a last level of the index.
        """
        index, columns = self._request.subjects.labels, self._request.columns
        if columns is not None:
            rows = index if isinstance(index, pd.MultiIndex) else pd.MultiIndex.from_arrays([index])
            last = pd.MultiIndex.from_arrays([columns])
            index = pd.MultiIndex(
                [*rows.levels, *last.levels],
                [*(c.repeat(len(last)) for c in rows.codes), np.tile(last.codes[0], len(rows))],
                names=[*rows.names, *last.names],
                verify_integrity=False,
            )
        names = ["predicted", "se", "ci_lower", "ci_upper"]
        return pd.DataFrame(self._table(alpha).reshape(4, -1).T, index, names, copy=False)
