"""What statsmodels users expect of results: estimates, intervals, criteria and summaries."""

import contextlib
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModelResults

from lindreg._compatibility import output, refusal
from lindreg._estimation.record import EstimationError
from lindreg._fit import Fit, coefficient_name
from lindreg._inference import likelihood_ratio, sandwich, wald
from lindreg._messages import optional
from lindreg._results import rendering, summary
from lindreg._types import Array, Frozen


@lru_cache(maxsize=16)
def _labels(names: tuple[str, ...]) -> pd.Index:
    """pandas takes longer over an index of text than over the rest of a Series."""
    return pd.Index(names)


class CoreResults(GenericLikelihoodModelResults):
    """Every number here is derived from `_fit`; the base classes' own are not used."""

    scale = 1.0
    model: Any
    _fit: Fit
    _groups: Array | None
    _use_correction: bool
    _llnull: float | None

    def _keep_llnull(self) -> None:
        """Fit the null model while the rows are there, if it has a maximum to compare with."""
        fit = self._fit
        if (
            self._llnull is None
            and fit.study.stored_source
            and not fit.spec.terms
            and not fit.spec.criterion
        ):
            with contextlib.suppress(EstimationError):
                found = likelihood_ratio.null_estimate(fit)
                self._llnull = None if found.failure else found.llf

    def _series(self, values: ArrayLike) -> pd.Series:
        return pd.Series(np.array(values), _labels(tuple(self._fit.names)).copy(), copy=False)

    def _matrix(self, values: ArrayLike) -> pd.DataFrame:
        return pd.DataFrame(values, self._fit.names, self._fit.names)

    @property
    def params(self) -> pd.Series:
        """The coefficients, then the shapes; always finite."""
        return self._series(self._fit.params)

    @property
    def bse(self) -> pd.Series:
        """Standard errors; NaN on an edge, and where no finite maximum exists."""
        return self._series(self._fit.estimate.contrast_errors(self._fit.layout.to_public))

    @property
    def tvalues(self) -> pd.Series:
        """Estimates over their standard errors; NaN for a shape whose zero is an edge."""
        fit = self._fit
        closed = [c.label for c in fit.layout.coordinates.values() if c.domain[0] == 0]
        return self._series(wald.z_values(fit, np.eye(fit.size))[2]).mask(
            np.isin(fit.names, closed)
        )

    @property
    def _reference(self) -> Frozen:
        return stats.t(self.df_resid_inference) if self.use_t else stats.norm

    @property
    def df_resid_inference(self) -> float:
        """The degrees of freedom under ``use_t``: with clusters, their number less 1."""
        return self._fit.clusters - 1 if self._fit.clusters else self.df_resid

    @property
    def _results(self) -> Self:
        """statsmodels' tools unwrap their results through this."""
        return self

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided Wald p-values against zero; NaN where `tvalues` is."""
        return self._series(2 * self._reference.sf(self.tvalues.abs()))

    @property
    def llf(self) -> float:
        """The maximised log-likelihood, on the scale of time."""
        return self._fit.estimate.llf

    @property
    def limit(self) -> str | None:
        """The name of the limit law if the maximum is on an edge, and otherwise None."""
        return self._fit.estimate.limit

    @property
    def caveat(self) -> str | None:
        """Why the data do not support the fit, and what to do; None if they do."""
        return self._fit.caveat

    @property
    def regular(self) -> bool:
        """Whether it is a maximum that the data determine, or a named limit with full support."""
        return self.caveat is None

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._fit.study.moments.rows

    @property
    def n_events(self) -> float:
        """The number of rows that are not right-censored, counting frequency weights."""
        events = self._fit.study.moments.events
        return int(events) if events.is_integer() else events

    @property
    def df_model(self) -> float:
        """The number of coefficients other than intercepts; under a penalty, the effective one."""
        fit = self._fit
        if not fit.spec.terms:
            return self.model.df_model
        return float(
            sum(fit.degrees[fit.positions(k, own)].sum() for k, _, own in fit.terms(slopes=True))
        )

    @property
    def df_resid(self) -> float:
        """The number of rows, counting frequency weights, less that of the parameters."""
        return self.model.df_resid + (self._fit.size - self._fit.df)

    @property
    def df_modelwc(self) -> float:
        """The number of identifiable parameters; under a penalty, of effective ones."""
        return self._fit.df

    @property
    def k_constant(self) -> int:
        """1 if the scale has an intercept, and otherwise 0."""
        return self.model.k_constant

    @property
    def endog(self) -> Array | None:
        """The model's times."""
        return self.model.endog

    @property
    def exog(self) -> Array | None:
        """The model's design matrix."""
        return self.model.exog

    def _criterion(self, cost: float) -> float:
        return float(-2 * self.llf + cost * self._fit.df)

    @property
    def aic(self) -> float:
        """Akaike's criterion, ``-2 llf + 2 k``."""
        return self._criterion(2.0)

    @property
    def aicc(self) -> float:
        """``AIC + 2 k (k + 1) / (n - k - 1)``, which the papers call CAIC."""
        spare = self.df_resid - 1
        return self._criterion(2 + 2 * (self._fit.df + 1) / spare) if spare > 0 else np.inf

    @property
    def bic(self) -> float:
        """``-2 llf + k log n``, where n counts subjects, with their frequency weights."""
        return self._criterion(np.log(self._fit.study.moments.subjects))

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion, ``-2 llf + 2 k log log n``."""
        return self._criterion(2 * np.log(np.log(self._fit.study.moments.subjects)))

    @property
    def cov_type(self) -> str:
        """The kind of covariance: "nonrobust", "HC0", "HC1" or "cluster"."""
        return self._fit.cov_type

    @property
    def cov_kwds(self) -> dict[str, Any]:
        """For a clustered fit, the rows' cluster numbers and whether the correction was used."""
        clustered = self.cov_type == "cluster"
        return {"groups": self._groups, "use_correction": self._use_correction} if clustered else {}

    @property
    def mle_retvals(self) -> dict[str, Any]:
        """How the search ended; ``iterations`` counts the steps of its last climb."""
        estimate = self._fit.estimate
        return {
            "converged": estimate.converged,
            "iterations": estimate.iterations,
            "fcalls": estimate.evaluations,
            "message": estimate.failure or "A maximum was reached.",
        }

    @property
    def mle_settings(self) -> dict[str, Any]:
        """The optimiser, which is always lindreg's own Newton method."""
        return {"optimizer": "newton"}

    @property
    def normalized_cov_params(self) -> pd.DataFrame:
        """The same as ``cov_params()``."""
        return self.cov_params()

    @output
    def cov_params(
        self,
        r_matrix: ArrayLike | None = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: ArrayLike | None = None,
        other: ArrayLike | None = None,
    ) -> Any:
        """Return the covariance of ``params``, conditional on any that are on an edge.

        Parameters
        ----------
        r_matrix, other : array_like, optional
            Give ``r_matrix @ cov @ other.T``, where `other` defaults to `r_matrix`.
        column : int, str or list, optional
            Give only these parameters.
        scale : float, optional
            A factor for the result.
        cov_p : array_like, optional
            Use this covariance in place of the fit's.

        Returns
        -------
        DataFrame or ndarray
            NaN in the rows and columns that are not determined.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data).fit()
        >>> print(round(fit.cov_params(column="karno") ** 0.5, 4))
        0.0048
        """
        if column is not None and r_matrix is not None or other is not None and r_matrix is None:
            raise ValueError("Give column alone, or r_matrix with or without other.")
        factor = 1.0 if scale is None else scale
        if r_matrix is not None:
            left = np.atleast_2d(r_matrix)
            right = np.atleast_2d(r_matrix if other is None else other)
            both = wald.covariance(self._fit, np.vstack([left, right]), cov_p)
            return factor * both[: len(left), len(left) :]
        whole = self._matrix(factor * wald.covariance(self._fit, np.eye(self._fit.size), cov_p))
        if column is None:
            return whole
        return (whole.loc if np.asarray(column).dtype.kind in "UO" else whole.iloc)[column, column]

    @property
    def alpha(self) -> float | None:
        """The strength of the ridge, as given or as chosen; None without ``fit_regularized``."""
        return self._fit.alpha

    @property
    def edf(self) -> pd.Series:
        """Effective degrees of freedom by term and shape; without a penalty, their columns."""
        fit = self._fit
        owners = np.array(fit.names, object)
        for predictor, name, columns in fit.terms():
            owners[fit.positions(predictor, columns)] = coefficient_name(
                fit.layout, predictor, name
            )
        return pd.Series(fit.degrees, name="edf").groupby(owners, sort=False).sum()

    @optional
    def score_obsv(self) -> Array:
        """Each row's score at the estimate."""
        return self.model.score_obs(self._fit.params)

    @optional
    def hessv(self) -> Array:
        """The Hessian at the estimate."""
        return self.model.hessian(self._fit.params)

    @optional
    def covjhj(self) -> pd.DataFrame:
        """The HC0 sandwich covariance."""
        robust = sandwich.with_meat(self._fit, sandwich.score_products(self._fit))
        return self._matrix(wald.covariance(robust, np.eye(robust.size)))

    @optional
    def bsejhj(self) -> pd.Series:
        """Standard errors from `covjhj`."""
        return self._series(np.sqrt(self.covjhj.to_numpy().diagonal()))

    @optional
    def covjac(self) -> NoReturn:
        """Not available: the scores' outer product is singular at these families' edges."""
        raise NotImplementedError(
            "covjac and bsejac are not available. Use cov_params() or covjhj."
        )

    @optional
    def bsejac(self) -> Any:
        """Not available, as `covjac` is not."""
        return self.covjac

    def get_nlfun(self, fun: object) -> NoReturn:
        """Not available; see ``get_prediction``, ``standardize`` and ``bootstrap``."""
        raise NotImplementedError("get_nlfun is not available. Use get_prediction or bootstrap.")

    def initialize(self, model: object, params: ArrayLike, **kwargs: object) -> NoReturn:
        """Not available: results are made by a model's ``fit``."""
        raise NotImplementedError("Results cannot be initialised again. Call the model's fit().")

    def _content(
        self, yname: str | None, xname: Sequence[str] | None, title: str | None, alpha: float
    ) -> tuple[rendering.Content, list[pd.DataFrame]]:
        if not refusal("A likelihood-ratio test", self._fit.options):
            self._keep_llnull()
        frames = summary.frames(self, xname, alpha)
        return summary.content(self, frames, yname, title), frames

    @output
    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> rendering.Summary:
        """Summarise the data, ``params``, the paper's parameters, and any edge.

        Parameters
        ----------
        yname, xname, title : optional
            Names for the response, for ``params`` and for the table.
        alpha : float
            The intervals have level ``1 - alpha``.

        Returns
        -------
        statsmodels.iolib.summary.Summary

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data).fit()
        >>> "Weibull Survival Regression" in fit.summary().as_text()
        True
        """
        return rendering.Summary(self._content(yname, xname, title, alpha)[0])

    @output
    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> rendering.Summary2:
        """Give the same as `summary`, with DataFrames as its ``tables``.

        Parameters
        ----------
        yname, xname, title, alpha
            As for `summary`.
        float_format : str
            The format of numbers in the text form.

        Returns
        -------
        statsmodels.iolib.summary2.Summary

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data).fit()
        >>> fit.summary2().tables[1]["Coef."].round(3).tolist()
        [2.645, 0.035, -0.022]
        """
        return rendering.Summary2(*self._content(yname, xname, title, alpha), float_format)
