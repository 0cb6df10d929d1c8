"""The methods of results that predict, simulate and give residuals."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lindreg._distributions.fitted import frozen
from lindreg._inference import sandwich
from lindreg._prediction.predict import Prediction, predict
from lindreg._prediction.residuals import Residuals
from lindreg._prediction.simulate import simulate
from lindreg._prediction.standardize import standardize
from lindreg._results.core import CoreResults


class PredictionMethods(CoreResults):
    """All give one output row for each input row, under the caller's labels."""

    def predict(
        self,
        exog: Any = None,
        which: str = "mean",
        times: Any = None,
        q: Any = None,
        given: Any = None,
        *,
        offset: Any = None,
    ) -> Any:
        """Predict for each row.

        Parameters
        ----------
        exog : DataFrame, dict or array, optional
            New rows; by default the fitted ones. A Dask DataFrame gives a lazy result.
        which : str
            "mean", "median" or "linear" (the log of the row's scale); "quantile" at `q`; or at
            `times`: "survival", "cdf", "pdf", "hazard", "cumhazard", "rmst" (the mean of
            ``min(T, time)``) or "mean_residual_life".
        times, q : float, list, str or Series
            A number; a list, which gives a column each; or a column name or Series, which gives
            each row its own value.
        given : float, str or array_like, optional
            Condition on survival to this time. All times stay on the same axis: subtract `given`
            from a mean, quantile or RMST for the life that remains.
        offset : float, str or array_like, optional
            By default the column that the model's offset came from.

        Returns
        -------
        Series or DataFrame
            NaN for a row with missing values.
        """
        return predict(self._fit, exog, which, times, q, given, offset)

    def get_prediction(
        self,
        exog: Any = None,
        which: str = "mean",
        times: Any = None,
        q: Any = None,
        given: Any = None,
        *,
        offset: Any = None,
    ) -> Prediction:
        """Predict with errors by the delta method, over all parameters that are not on an edge.

        Parameters
        ----------
        exog, which, times, q, given, offset
            As for `predict`.

        Returns
        -------
        Prediction
            Its ``summary_frame(alpha)`` has ``predicted``, ``se``, ``ci_lower`` and ``ci_upper``.
        """
        return Prediction(self._fit, exog, which, times, q, given, offset)

    def get_distribution(self, exog: Any = None, *, offset: Any = None) -> Any:
        """Return the fitted distribution of the lifetime.

        Parameters
        ----------
        exog : DataFrame, dict or array, optional
            By default the mean row. Several rows give a distribution with array parameters.
        offset
            As for `predict`; 0 by default at the mean row.

        Returns
        -------
        frozen scipy distribution
            Its shapes are the paper's parameters or, at a limit law, those of ``params``.
        """
        return frozen(self._fit, exog, offset)

    def standardize(
        self,
        column: Hashable,
        values: Sequence[Any],
        which: str = "survival",
        times: Any = None,
        q: Any = None,
        *,
        contrast: str | None = None,
        exog: Any = None,
        offset: Any = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Average a prediction over the covariates, with one column set to each of some values.

        Parameters
        ----------
        column : str
            A column that the formulas use.
        values : list
            Its values, the reference first.
        which : {"survival", "cdf", "rmst", "mean", "median", "quantile"}
            A quantile is that of the averaged survival curve.
        times, q : float or list
            As `which` needs.
        contrast : {"difference", "ratio"}, optional
            Compare each later value with the first.
        exog : DataFrame, optional
            The population; by default the fitted rows, with their weights.
        offset
            As for `predict`.
        alpha : float
            The intervals have level ``1 - alpha``. They treat the population as fixed.

        Returns
        -------
        DataFrame
            ``estimate``, ``se``, ``ci_lower`` and ``ci_upper``, by value and by time or `q`.
        """
        return standardize(
            self._fit, column, values, which, times, q, contrast, exog, offset, alpha
        )

    def simulate(
        self,
        exog: Any = None,
        *,
        censoring: Any = None,
        entry: Any = None,
        offset: Any = None,
        rng: Any = None,
    ) -> pd.DataFrame:
        """Draw a new outcome for each row.

        Parameters
        ----------
        exog, offset
            As for `predict`.
        censoring : float, str or array_like, optional
            Censoring times, or a column of them. "study" draws them like the study's own.
        entry : float, str or array_like, optional
            Times that each draw exceeds; by default the model's own.
        rng : int or numpy.random.Generator, optional
            The seed.

        Returns
        -------
        DataFrame
            ``time`` and ``status`` (1 for an event), and ``entry`` if there is one.
        """
        return simulate(self._fit, exog, censoring, entry, offset, rng)

    def _residual(self, kind: str) -> pd.Series:
        fit, name = self._fit, f"resid_{kind}"
        residuals = Residuals.of(fit.family, fit.study.memory(name), fit.estimate.theta)
        return pd.Series(getattr(residuals, kind), fit.study.rows(name).labels, name=name)

    @property
    def resid_coxsnell(self) -> pd.Series:
        """The cumulative hazard from entry to exit; for an interval, its mean there."""
        return self._residual("coxsnell")

    @property
    def resid_martingale(self) -> pd.Series:
        """1 for an event and 0 for right censoring, less the Cox-Snell residual."""
        return self._residual("martingale")

    @property
    def resid_deviance(self) -> pd.Series:
        """``sign(m) * sqrt(-2 * (m + d * log(d - m)))``, for martingale m and status d."""
        return self._residual("deviance")

    @property
    def resid_quantile(self) -> pd.Series:
        """The normal score of the fitted cdf; for a censored row, of its conditional median."""
        return self._residual("quantile")

    def dfbeta(self) -> pd.DataFrame:
        """Approximate each row's influence: ``params`` less what they would be without it.

        Returns
        -------
        DataFrame
            A column for each parameter; NaN for those with no standard error.
        """
        fit = self._fit
        labels = fit.study.rows("dfbeta").labels
        change = sandwich.scores(fit) @ fit.estimate.inverse_information @ fit.layout.to_public.T
        return pd.DataFrame(np.where(self.bse.isna(), np.nan, change), labels, fit.names)
