"""The class that all models share: construction and fitting."""

import copy
import inspect
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from lindreg._data import prepare
from lindreg._data.outcome import KEYWORDS
from lindreg._data.study import Study
from lindreg._data.table import callers_namespace
from lindreg._estimation.estimate import Estimate, check_support, estimate
from lindreg._families.base import Family
from lindreg._families.restriction import restrict
from lindreg._fit import Fit
from lindreg._inference.sandwich import Covariance
from lindreg._likelihood.layout import Layout
from lindreg._likelihood.threads import serial_blas, workers
from lindreg._messages import check_choice, nearest, warn
from lindreg._models.likelihood import LikelihoodMethods
from lindreg._prediction.predict import predict
from lindreg._results import saving
from lindreg._results.results import LifetimeResults
from lindreg._results.summary import lost_message, lost_names

_METHODS = ("newton", "nm", "bfgs", "lbfgs", "powell", "cg", "ncg", "basinhopping", "minimize")
_ELSEWHERE = {
    "weights": "Use freq_weights for repeated rows, or sampling_weights for survey weights.",
    "strata": "Use ancillary to let a shape differ between groups.",
    "cluster": "Use fit(cov_type='cluster', cov_kwds={'groups': ...}).",
    "groups": "Use fit(cov_type='cluster', cov_kwds={'groups': ...}).",
    "cov_type": "It belongs to fit().",
}


def _refuse_unknown(unknown: Mapping[str, Any], known: Any) -> None:
    for name in unknown:
        raise TypeError(f"Unknown keyword {name!r}. {_ELSEWHERE.get(name) or nearest(name, known)}")


def _keywords(arguments: Mapping[str, Any], family: Family) -> dict[str, Any]:
    """Gather a constructor's data keywords, with ``ancillary`` under the shapes' own names."""
    names = (*KEYWORDS, "event", "subset", "missing")
    _refuse_unknown(arguments["unknown"], (*names, "fixed", "ancillary"))
    given = {} if arguments["ancillary"] is None else arguments["ancillary"]
    if not isinstance(given, Mapping):
        raise TypeError("ancillary must map shapes to formulas, as in {'power': '~ sex'}.")
    shapes = {spelling: c.name for c in family._coordinates for spelling in (c.label, c.name)}
    for name in given:
        if name not in shapes:
            raise ValueError(
                f"ancillary: {name!r} is not a free shape of {family._name}. "
                f"{nearest(name, dict.fromkeys(shapes.values()))} The main formula is on the scale."
            )
    formulas = {shapes[name]: text for name, text in given.items()}
    ancillary = {c.name: formulas[c.name] for c in family._coordinates if c.name in formulas}
    return {**{name: arguments[name] for name in names}, "ancillary": ancillary}


class LifetimeModel(LikelihoodMethods):
    """An accelerated failure time model: ``T = exp(x'b + offset) * T0``, with T0 from a family.

    A positive coefficient lengthens life, and ``exp(b)`` is a time ratio. To add a model, subclass
    this and set ``family`` to an instance of a `Family`.

    Each per-row argument is an array or, in `from_formula`, a column name. A Series is aligned by
    its index.

    Parameters
    ----------
    endog : array_like
        The times; with `upper`, the lower ends.
    exog : array_like, optional
        The design matrix. As in statsmodels, no intercept is added; the default is one alone.
    status : optional
        1 or True for an event, 0 or False for right censoring. By default all are events.
    event : optional
        The value, or list of values, of `status` that mean an event, for any other coding.
    entry : optional
        Times of delayed entry (left truncation); 0 for none.
    upper : optional
        Upper ends of intervals, in place of `status`. Equal ends are exact, a lower end of 0 or
        NaN is left censoring, and an upper end of inf or NaN is right censoring.
    freq_weights : optional
        The number of times that each row is repeated.
    sampling_weights : optional
        Survey weights, which give sandwich errors.
    offset : optional
        A known term of log time.
    fixed : dict, optional
        The paper's parameters to hold at values, as in ``{"alpha": 1}``. A shape can also be held
        under its name in ``params``, as in ``{"weight": 0.5}``.
    ancillary : dict, optional
        Formulas for shapes, as in ``{"power": "~ sex"}``, with a log link, or logit on [0, 1].
    subset : array_like, optional
        A boolean mask, or the labels of the rows to use.
    missing : {"raise", "drop", "none"}
        Whether to refuse or leave out rows with missing values; "none" also refuses them.
    """

    family: ClassVar[Family]

    def __init_subclass__(cls, **kwargs: Any):
        super().__init_subclass__(**kwargs)
        saving.register(cls)

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        status: Any = None,
        event: Any = None,
        entry: Any = None,
        upper: Any = None,
        freq_weights: Any = None,
        sampling_weights: Any = None,
        offset: Any = None,
        fixed: Mapping[str, float] | None = None,
        ancillary: Mapping[str, str] | None = None,
        subset: Any = None,
        missing: str = "raise",
        **unknown: Any,
    ):
        arguments, family = dict(locals()), self._restricted(fixed)
        keywords, has_scale = _keywords(arguments, family), family.scale is not None
        with serial_blas():
            self._set_up(
                prepare.from_arrays(endog, exog, keywords, callers_namespace(), has_scale), family
            )

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        status: Any = None,
        event: Any = None,
        entry: Any = None,
        upper: Any = None,
        freq_weights: Any = None,
        sampling_weights: Any = None,
        offset: Any = None,
        fixed: Mapping[str, float] | None = None,
        ancillary: Mapping[str, str] | None = None,
        missing: str = "drop",
        eval_env: Any = 0,
        **unknown: Any,
    ) -> Self:
        """Make the model from a formula for the log of the scale.

        Parameters
        ----------
        formula : str
            In patsy's language. The response is a time, ``Surv(time, status)`` or
            ``Surv(entry, time, status)``.
        data : DataFrame or dict
            A pandas, polars or Dask frame, or a dict of columns. It is never changed.
        subset, status, event, entry, upper, freq_weights, sampling_weights, offset, fixed, \
ancillary
            As for `LifetimeModel`; per-row ones may be column names.
        missing : {"drop", "raise", "none"}
            By default, rows with a missing value in anything that is used are left out.
        eval_env : int or mapping
            Where the formula's own functions are found: this many calls above the caller, or
            in this mapping.

        Returns
        -------
        LifetimeModel
        """
        arguments, family = dict(locals()), cls._restricted(fixed)
        keywords, namespace = _keywords(arguments, family), callers_namespace(eval_env)
        model = cls.__new__(cls)
        with serial_blas():
            model._set_up(
                prepare.from_formula(formula, data, keywords, namespace, family.scale is not None),
                family,
            )
        return model

    @classmethod
    def _restricted(cls, fixed: Mapping[str, float] | None) -> Family:
        if not isinstance(getattr(cls, "family", None), Family):
            raise TypeError(f"{cls.__name__}.family must be an instance of a lindreg.Family.")
        return restrict(cls.family, fixed)

    @classmethod
    def _from_study(cls, study: Study, fixed: Mapping[str, float]) -> Self:
        model = cls.__new__(cls)
        model._set_up(study, cls._restricted(fixed))
        return model

    def _set_up(self, study: Study, family: Family) -> None:
        self._family, self._study, self._layout = family, study, Layout(family, study.bases)
        names = self.exog_names
        for name in (name for i, name in enumerate(names) if name in names[:i]):
            raise ValueError(
                f"The covariate {name!r} has the name of a parameter of {type(self).__name__}. "
                f"Rename the column, or write I({name}) in the formula."
            )
        check_support(self._layout, study.moments)

    def __reduce__(self) -> Any:
        return saving.load, (saving.model_state(self),)

    def __copy__(self) -> Self:
        twin = type(self).__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def __deepcopy__(self, memo: Any) -> Self:
        return copy.copy(self)

    def fit(
        self,
        start_params: Any = None,
        method: str = "newton",
        maxiter: int = 300,
        full_output: bool = True,
        disp: bool = False,
        callback: Callable[[Any], Any] | None = None,
        *,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
        n_jobs: int | None = None,
        **unknown: Any,
    ) -> LifetimeResults:
        """Find the global maximum of the likelihood, limit laws included, with no randomness.

        Parameters
        ----------
        start_params : array_like, optional
            Skip the search, and climb from here to the nearest maximum.
        method, full_output
            Accepted as in statsmodels. The optimiser is always lindreg's own Newton method.
        maxiter : int
            The most steps in any one climb.
        disp : bool
            Print one line on the result.
        callback : callable, optional
            Called with ``params`` after each step of the final climbs.
        cov_type : {"nonrobust", "HC0", "cluster"}
            The inverse information, or a sandwich. Sampling weights always give a sandwich.
        cov_kwds : dict, optional
            For clusters: ``groups``, a column name or array, and ``use_correction``. That is
            statsmodels' small-sample factor, on by default; survreg has none.
        use_t : bool, optional
            Refer Wald tests of ``params`` to Student's t.
        n_jobs : int, optional
            Threads over blocks of rows; by default the cores, up to 4. It does not change the fit.

        Returns
        -------
        LifetimeResults

        Warns
        -----
        ConvergenceWarning
            If no maximum was reached, or a coefficient has none. An edge gives no warning.
        """
        _refuse_unknown(unknown, list(inspect.signature(self.fit).parameters)[:-1])
        check_choice("method", method, _METHODS)
        if not isinstance(maxiter, int | np.integer) or maxiter < 0:
            raise ValueError(
                f"maxiter must be a whole number that is not negative, not {maxiter!r}."
            )
        covariance, source = Covariance(self._study, cov_type, cov_kwds), self._study.source("fit")
        start = None if start_params is None else self._theta(start_params)
        report = (
            None if callback is None else lambda theta: callback(self._layout.to_public @ theta)
        )
        with workers(n_jobs):
            results = self._finish(
                estimate(self._family, source, start, maxiter, report), covariance, use_t
            )
        if disp:
            print(f"{results!r}, after {results.mle_retvals['fcalls']} evaluations")
        return results

    def _finish(
        self, found: Estimate, covariance: Covariance, use_t: bool | None
    ) -> LifetimeResults:
        """Apply the covariance, and warn of anything that is not a proper maximum."""
        with serial_blas():
            fit = covariance.applied(Fit(self._family, self._study, found))
        if found.failure:
            warn(f"{type(self).__name__}: {found.failure}", ConvergenceWarning)
        elif lost := lost_names(fit):
            warn(lost_message(lost), ConvergenceWarning)
        return self._results(
            fit.estimate, fit.cov_type, covariance.groups, covariance.corrected, bool(use_t)
        )

    def _results(self, *args: Any, **kwargs: Any) -> LifetimeResults:
        return LifetimeResults(self, *args, **kwargs)

    def predict(
        self,
        params: Any,
        exog: Any = None,
        which: str = "mean",
        times: Any = None,
        q: Any = None,
        given: Any = None,
        *,
        offset: Any = None,
    ) -> Any:
        """Predict at any `params`.

        Parameters
        ----------
        params : array_like
        exog, which, times, q, given, offset
            As for `LifetimeResults.predict`.

        Returns
        -------
        Series or DataFrame
        """
        fit = Fit(self._family, self._study, Estimate.at(self._theta(params)))
        return predict(fit, exog, which, times, q, given, offset)
