"""A scikit-learn estimator. It needs the extra ``lindreg[sklearn]``."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lindreg._families.registry import BUILT_IN
from lindreg._likelihood.basis import Basis, CollinearError
from lindreg._messages import check_choice
from lindreg._models.base import LifetimeModel
from lindreg._results.prediction import PredictionMethods
from lindreg._selection.auto import auto_fit
from lindreg._types import Array, Frame, Numbers

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils.validation import (
        check_consistent_length,
        check_is_fitted,
        column_or_1d,
        validate_data,
    )
except ImportError as error:
    raise ImportError("lindreg.sklearn needs scikit-learn: install lindreg[sklearn].") from error

__all__ = ["LifetimeRegressor"]


def _outcome(y: Any) -> tuple[Array, Array]:
    """Return the times and the event indicators."""
    if y is None:
        raise ValueError("LifetimeRegressor requires y to be passed, but the target y is None.")
    names = getattr(getattr(y, "dtype", None), "names", None)
    if names is None:
        time = column_or_1d(y, dtype=float, warn=True)
        return time, np.ones(len(time), bool)
    flags = [name for name in names if y.dtype[name].kind == "b"]
    if len(names) != 2 or len(flags) != 1:
        raise ValueError(f"A structured y needs a boolean event and a time, not {y.dtype}.")
    return y[names[names[0] == flags[0]]].astype(float), y[flags[0]]


def _independent(x: Array) -> list[int]:
    """List the columns that do not follow from the earlier ones and a constant."""
    kept, shifted = list(range(x.shape[1])), np.column_stack([np.zeros(len(x)), x - x[0]])
    centre, covariance = np.append(1.0, x.mean(axis=0)), np.atleast_2d(np.cov(shifted.T, bias=True))
    while True:
        own = [0, *(j + 1 for j in kept)]
        try:
            Basis.of(centre[own], covariance[np.ix_(own, own)])
        except CollinearError as error:
            del kept[error.columns[-1] - 1]
        else:
            return kept


class _SurvivalFunction:
    """One row's survival, which can be called at any times; `x` and `y` tabulate it."""

    domain = (0.0, np.inf)

    def __init__(self, results: PredictionMethods, row: pd.DataFrame, x: Array):
        self._results, self._row, self.x = results, row, x

    def __call__(self, times: ArrayLike) -> Numbers:
        values = self._results.predict(self._row, "survival", np.ravel(times)).to_numpy()
        return values.reshape(np.shape(times))[()]

    @property
    def y(self) -> Array:
        return self(self.x)


class LifetimeRegressor(RegressorMixin, BaseEstimator):
    """A lindreg model with an intercept, for pipelines and grid searches.

    ``y`` is scikit-survival's structured array of an event indicator and a time, or plain times
    with no censoring. Without a ridge, columns that follow from the others, as after one-hot
    coding, are left out; a ridge keeps them, so that their order does not matter.

    Parameters
    ----------
    family : str or model class
        "auto" is `lindreg.auto_fit`, which has no ``coef_``, and no `form`, `fixed` or `alpha`.
    form, fixed
        As for `lindreg.LifetimeModel`.
    cure : bool
        Whether a constant share never fails.
    alpha : float or "auto", optional
        If given, use ``fit_regularized(alpha)`` in place of maximum likelihood.
    options : dict, optional
        Further keywords of the model, such as ``{"knots": 3}``.

    Attributes
    ----------
    results_ : lindreg.LifetimeResults
    coef_ : ndarray
        One for each column; 0 for one that was left out.
    unique_times_ : ndarray
        The distinct times of the training rows.

    Examples
    --------
    >>> import lindreg
    >>> from lindreg.sklearn import LifetimeRegressor
    >>> data = lindreg.datasets.load("veteran")
    >>> y = data[["status", "time"]].astype({"status": bool}).to_records(index=False)
    >>> LifetimeRegressor("Weibull").fit(data[["karno"]], y).coef_.round(3)
    array([0.035])
    """

    def __init__(
        self,
        family: str | type[LifetimeModel] = "LGSE",
        *,
        form: str | None = None,
        fixed: Mapping[str, float] | None = None,
        cure: bool = False,
        alpha: float | str | None = None,
        options: Mapping[str, Any] | None = None,
    ):
        self.family, self.form, self.fixed = family, form, fixed
        self.cure, self.alpha, self.options = cure, alpha, options

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = tags.regressor_tags.poor_score = True
        return tags

    def _frame(self, x: Array) -> pd.DataFrame:
        return pd.DataFrame(
            {"Intercept": np.ones(len(x)), **{f"x{j}": x[:, j] for j in self._kept}}
        )

    def _rows(self, X: Frame) -> pd.DataFrame:
        check_is_fitted(self)
        return self._frame(validate_data(self, X, dtype=float, reset=False))

    def fit(self, X: Frame, y: Any, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model; `sample_weight` counts each row, and is scaled up to a mean of 1."""
        x, (time, event) = validate_data(self, X, dtype=float, ensure_min_samples=2), _outcome(y)
        check_consistent_length(x, time)
        weights = None if sample_weight is None else np.asarray(sample_weight, float)
        if weights is not None and (weights.shape != (len(x),) or not weights.any()):
            raise ValueError(
                "sample_weight must have one weight for each row, and not all be zero."
            )
        if isinstance(self.family, str):
            check_choice("family", self.family, (*BUILT_IN, "auto"))
        if weights is not None:
            weights = weights / min(np.abs(weights[weights != 0]).mean(), 1.0)
        used = x if weights is None else x[weights != 0]
        ridge = self.alpha or self.family == "auto"
        self._kept = np.flatnonzero(np.ptp(used, axis=0)).tolist() if ridge else _independent(used)
        keywords: dict[str, Any] = {
            "status": event,
            "freq_weights": weights,
            "form": self.form,
            "fixed": self.fixed,
        }
        keywords.update(cure="~ 1" if self.cure else None, **(self.options or {}))
        self.unique_times_, rows = np.unique(time), self._frame(x)
        if self.family == "auto":
            if self.alpha is not None:
                raise ValueError("family='auto' chooses its own ridge, so it takes no alpha.")
            data = rows.drop(columns="Intercept").assign(time=time)
            self.results_ = auto_fit(
                "time ~ .", data, **{k: v for k, v in keywords.items() if v is not None}
            )
            return self
        model_class = BUILT_IN[self.family] if isinstance(self.family, str) else self.family
        model = model_class(time, rows, **keywords)
        fit = self.results_ = (
            model.fit() if self.alpha is None else model.fit_regularized(self.alpha)
        )
        self.coef_ = np.array([fit.params.get(f"x{j}", 0.0) for j in range(x.shape[1])])
        return self

    def predict(self, X: Frame) -> Array:
        """Return each row's median lifetime; negate it where a metric wants a risk score."""
        rows = self._rows(X)
        return self.results_.predict(rows, "median").to_numpy()

    def predict_survival_function(self, X: Frame, return_array: bool = False) -> Array:
        """Return a function of time for each row, or its values at `unique_times_`."""
        rows = self._rows(X)
        if return_array:
            return self.results_.predict(rows, "survival", self.unique_times_).to_numpy()
        curves = (
            _SurvivalFunction(self.results_, rows[i : i + 1], self.unique_times_)
            for i in rows.index
        )
        return np.fromiter(curves, object, len(rows))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the mean log-likelihood of these rows; higher is better."""
        rows, (time, event) = self._rows(X), _outcome(y)
        hazard, cumulative = (
            self.results_.predict(rows, w, pd.Series(time)) for w in ("hazard", "cumhazard")
        )
        with np.errstate(all="ignore"):
            terms = (
                np.where(np.isinf(cumulative), 0.0, np.log(np.where(event, hazard, 1.0)))
                - cumulative
            )
        return float(np.average(terms, weights=sample_weight))
