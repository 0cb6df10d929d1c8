"""Predictions with their errors and bounds."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from lindreg._messages import check_alpha, check_choice
from lindreg._prediction.predict import Request, critical_value
from lindreg._types import Array

#: Gives likelihood-ratio bounds on the linked scale, from a tail probability and a direction.
Bounds = Callable[[Request, float, int], Array]


class Prediction:
    """Predictions with delta-method errors, from ``get_prediction``.

    Wald intervals are symmetric in log(-log S) for survival, cdf and cumulative hazard, in the
    logit for the cured share and for the share of time lived that gives the RMST, and in the
    logarithm for other positive quantities.
    """

    def __init__(self, request: Request, y: Array, error: Array, bounds: Bounds | None = None):
        self._request, self._y, self._error, self._bounds = request, y, error, bounds

    def _linked_end(self, tail: float, sign: int, method: str) -> Array:
        if method == "wald" and self._request.predictor.fit.study.moments.events:
            z = critical_value(2 * tail) if tail < 0.5 else -critical_value(2 - 2 * tail - 1e-16)
            return self._y + sign * z * self._error
        if self._bounds is None:
            raise ValueError("An average of fits has no likelihood to profile. Use method='wald'.")
        return self._bounds(self._request, tail, sign)

    def _table(self, alpha: float, side: str = "two-sided", method: str = "wald") -> Array:
        """Return the prediction, its error and its two limits, along the first axis."""
        check_alpha(alpha)
        check_choice("side", side, ("two-sided", "lower", "upper"))
        check_choice("method", method, ("wald", "profile"))
        request, predictor = self._request, self._request.predictor
        signs = (1, -1) if predictor.which == "survival" else (-1, 1)
        linked = [
            np.broadcast_to(sign * np.inf, self._y.shape)
            if side == other
            else self._linked_end(alpha / (1 + (side == "two-sided")), sign, method)
            for sign, other in zip(signs, ("upper", "lower"), strict=True)
        ]
        out = np.empty((4, *self._y.shape))
        size = max(32768 // self._y.shape[1], 1)
        for first in range(0, len(self._y), size):
            rows = slice(first, first + size)
            y, args = self._y[rows].T, request.arguments(rows)
            se = np.abs(predictor.slope(y, *args)) * self._error[rows].T
            unknown = np.isnan(se if method == "wald" else y) & ~np.isnan(self._error[rows].T)
            ends = (predictor.unlink(end[rows].T, *args) for end in linked)
            ends = (np.where(unknown | np.isnan(y), np.nan, end) for end in ends)
            out[:, rows] = np.swapaxes([predictor.unlink(y, *args), se, *ends], 1, 2)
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

    def summary_frame(
        self, alpha: float = 0.05, *, side: str = "two-sided", method: str = "wald"
    ) -> pd.DataFrame:
        """Tabulate the predictions.

        Parameters
        ----------
        alpha : float
            The intervals have level ``1 - alpha``.
        side : {"two-sided", "lower", "upper"}
            A one-sided bound has that level too; the other end is then that of the range.
        method : {"wald", "profile"}
            Likelihood-ratio bounds follow the profile from the estimate, and take a refit or ten
            each. With no events and every shape fixed, both give the exact bound (Weibayes).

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
        return pd.DataFrame(
            self._table(alpha, side, method).reshape(4, -1).T, index, names, copy=False
        )
