"""Predictions with their errors and bounds."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import stats

from lindreg._messages import check_alpha, check_choice
from lindreg._prediction.predict import Request, titled, with_level
from lindreg._prediction.uncertainty import percentiles
from lindreg._types import Array, Predicted

#: Gives likelihood-ratio bounds on the linked scale, from a tail probability and a direction.
Bounds = Callable[[Request, float, int], Array]


class Prediction:
    """Predictions with errors, from ``get_prediction``.

    Wald intervals are symmetric in log(-log S) for survival, cdf and cumulative hazard, in the
    logit for the cured share and for the share of time lived that gives the RMST, and in the
    logarithm for other positive quantities. Under a posterior they have equal tails.
    """

    def __init__(self, request: Request, bounds: Bounds | None = None):
        self._request, self._bounds = request, bounds
        self._drawn = request.members[0][1].estimate.draws is not None

        if not self._drawn:
            self._y, self._error = request.linked(errors=True)

    def _linked_end(self, tail: float, sign: int, method: str) -> Array:
        if method == "wald" and self._request.members[0][1].study.moments.events:
            return self._y + sign * stats.norm.isf(tail) * self._error
        if self._bounds is None:
            raise ValueError("An average of fits has no likelihood to profile. Use method='wald'.")
        return self._bounds(self._request, tail, sign)

    def _table(self, alpha: float, side: str = "two-sided", method: str = "wald") -> Array:
        """Return the prediction, its error and its two limits, along the first axis."""
        check_alpha(alpha)
        check_choice("side", side, ("two-sided", "lower", "upper"))
        check_choice("method", method, ("wald", "profile"))
        request, link = self._request, self._request.link
        tail, ask = alpha / (1 + (side == "two-sided")), request.ask(slice(None))
        signs = (1, -1) if request.which == "survival" else (-1, 1)
        with np.errstate(all="ignore"):
            out = self._of_draws(tail, method) if self._drawn else np.empty((4, *request.shape))
            if not self._drawn:
                out[0] = link.back(self._y.T, ask).T
                out[1] = np.abs(link.slope(self._y.T, ask)).T * self._error
            for k, (sign, other) in enumerate(zip(signs, ("upper", "lower"), strict=True), start=2):
                if side == other:
                    out[k] = link.back(np.full(request.shape[::-1], sign * np.inf), ask).T
                elif not self._drawn:
                    out[k] = link.back(self._linked_end(tail, sign, method).T, ask).T
        unknown = np.isnan(out[0])
        if not self._drawn and method == "wald":
            unknown |= np.isnan(out[1]) & ~np.isnan(self._error)
        out[2:, unknown] = np.nan
        return out

    def _of_draws(self, tail: float, method: str) -> Array:
        if method == "profile":
            self._request.members[0][1].require("A profile likelihood")

        def summary(values: Array) -> Array:
            ends = percentiles(values, [tail, 1 - tail])
            return np.array([values.mean(axis=-1), values.std(axis=-1, ddof=1), *ends])

        return self._request.over_draws(summary, 4)

    @property
    def predicted(self) -> Predicted:
        """The predictions, shaped as ``predict`` gives them."""
        return self._request.labelled(self._table(0.05)[0].copy())

    @property
    def se(self) -> Predicted:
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

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data).fit()
        >>> median = fit.get_prediction({"karno": [80]}, "median")
        >>> median.summary_frame(side="lower", method="profile").round(1)
           predicted    se  ci_lower  ci_upper
        0      159.0  23.3     124.7       inf
        """
        request = self._request
        index = request.subjects.labels
        index = index if request.columns is None else with_level(index, request.columns)
        values = self._table(alpha, side, method).reshape(4, -1).T
        table = pd.DataFrame(values, index, ["predicted", "se", "ci_lower", "ci_upper"], copy=False)
        return titled(table, request.which, request.scope)
