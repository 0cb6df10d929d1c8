"""The methods of results that predict, simulate and give residuals."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lindreg._distributions.fitted import frozen
from lindreg._inference import sandwich
from lindreg._inference.bounds import likelihood_bounds
from lindreg._inference.frailties import frailties
from lindreg._messages import optional
from lindreg._prediction.evaluate import evaluate
from lindreg._prediction.forecast import forecast
from lindreg._prediction.intervals import Prediction
from lindreg._prediction.paths import predict_path
from lindreg._prediction.predict import Question, Request, predict
from lindreg._prediction.residuals import Residuals
from lindreg._prediction.simulate import simulate
from lindreg._prediction.standardize import standardize
from lindreg._results.core import CoreResults
from lindreg._types import Frame, PerRow, Predicted, Seed


class PredictionMethods(CoreResults):
    """All give one output row for each input row, under the caller's labels."""

    def predict(
        self,
        exog: Frame = None,
        which: str = "mean",
        times: PerRow = None,
        q: PerRow = None,
        given: PerRow = None,
        *,
        offset: PerRow = None,
        frailty: PerRow = None,
    ) -> Predicted:
        """Predict for each row.

        Parameters
        ----------
        exog : DataFrame, dict or array, optional
            New rows; by default the fitted ones. A Dask DataFrame gives a lazy result.
        which : str
            "mean", "median", "cured" (the share that never fails) or "linear" (the log of the
            row's scale, or its log hazard or odds ratio to the mean row); "quantile" at `q`; or at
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
        frailty : float, str or array_like, optional
            Condition on this frailty; by default it is averaged out.

        Returns
        -------
        Series or DataFrame
            NaN for a row with missing values.
        """
        return predict(self._fit, Question(exog, which, times, q, given, offset, frailty))

    def get_prediction(
        self,
        exog: Frame = None,
        which: str = "mean",
        times: PerRow = None,
        q: PerRow = None,
        given: PerRow = None,
        *,
        offset: PerRow = None,
        frailty: PerRow = None,
    ) -> Prediction:
        """Predict with errors by the delta method, over all parameters that are not on an edge.

        Parameters
        ----------
        exog, which, times, q, given, offset, frailty
            As for `predict`.

        Returns
        -------
        Prediction
            Its ``summary_frame(alpha)`` has ``predicted``, ``se``, ``ci_lower`` and ``ci_upper``.
        """
        request = Request(self._fit, Question(exog, which, times, q, given, offset, frailty))
        values = request.fill(request.predictor.linked, request.predictor.linked_error)
        return Prediction(request, values[0], values[1], likelihood_bounds)

    def predict_path(
        self,
        episodes: Frame,
        which: str = "survival",
        times: PerRow = None,
        q: PerRow = None,
        *,
        offset: PerRow = None,
    ) -> Predicted:
        """Predict along paths of covariates that change.

        Parameters
        ----------
        episodes : DataFrame
            Start-stop rows without gaps, with the model's own columns for the start, the stop and
            the subject, or else ``start``, ``stop`` and ``id``. Without a subject they are one
            path. The first row reaches back to time 0, and the last one goes on for ever.
        which : {"survival", "cdf", "pdf", "hazard", "cumhazard", "median", "quantile"}
        times, q : float or list
        offset
            As for `predict`.

        Returns
        -------
        Series or DataFrame
            A row for each subject.
        """
        return predict_path(self._fit, episodes, which, times, q, offset)

    def forecast(
        self,
        exog: Frame = None,
        age: PerRow = None,
        horizon: Any = None,
        *,
        counts: PerRow = None,
        offset: PerRow = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Forecast the number of further failures among units that are now running.

        Parameters
        ----------
        exog : DataFrame, optional
            The units; by default the fitted rows that are right-censored, with their frequencies.
        age : float, str or array_like, optional
            Their present ages; by default, for the fitted rows, their censoring times.
        horizon : float or list
            How much further they run.
        counts : float, str or array_like, optional
            How many units each row of `exog` stands for.
        offset
            As for `predict`.
        alpha : float
            The prediction interval has level ``1 - alpha``. It covers chance and estimation error.

        Returns
        -------
        DataFrame
            By horizon: the expected number, ``predicted``, its ``se``, ``pi_lower`` and
            ``pi_upper``.
        """
        return forecast(self._fit, exog, age, horizon, counts, offset, alpha)

    def evaluate(self, data: Any, times: PerRow = None) -> pd.Series:
        """Score the fit on new rows, which have the columns of the fitted ones.

        Parameters
        ----------
        data : DataFrame
            Rows with missing values are refused.
        times : float or list, optional
            Where to take the Brier score, which is then averaged over their range.

        Returns
        -------
        Series
            ``llf``; Harrell's ``concordance``, NaN with intervals, ``id`` or right truncation; and
            with `times` the ``brier`` score, weighted by the new rows' censoring.
        """
        return evaluate([(1.0, self._fit)], data, times)

    def frailties(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return each group's frailty given its data, with the parameters taken as known.

        Parameters
        ----------
        alpha : float
            The intervals hold ``1 - alpha`` of the posterior.

        Returns
        -------
        DataFrame
            By group: the posterior mean ``estimate``, ``ci_lower`` and ``ci_upper``.
        """
        return frailties(self._fit, alpha)

    def get_distribution(self, exog: Frame = None, *, offset: PerRow = None) -> Any:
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
            Its shapes are the paper's parameters or, at a limit law and with a form, a
            frailty or a cure, those of ``params``.
        """
        return frozen(self._fit, exog, offset)

    def standardize(
        self,
        column: Hashable,
        values: Sequence[Any],
        which: str = "survival",
        times: PerRow = None,
        q: PerRow = None,
        *,
        contrast: str | None = None,
        exog: Frame = None,
        offset: PerRow = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Average a prediction over the covariates, with one column set to each of some values.

        Parameters
        ----------
        column : str
            A column that the formulas use.
        values : list
            Its values, the reference first.
        which : {"survival", "cdf", "hazard", "rmst", "mean", "median", "quantile", "cured"}
            A hazard or a quantile is that of the averaged survival curve.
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
            [(1.0, self._fit)], column, values, which, times, q, contrast, exog, offset, alpha
        )

    def simulate(
        self,
        exog: Frame = None,
        *,
        censoring: PerRow = None,
        entry: PerRow = None,
        offset: PerRow = None,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Draw a new outcome for each row, or with ``id`` for each subject.

        Parameters
        ----------
        exog, offset
            As for `predict`.
        censoring : float, str or array_like, optional
            Censoring times, or a column of them. "study" draws them like the study's own.
            They are needed if some never fail.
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
        residuals = Residuals.of(fit.spec, fit.study.memory(name), fit.estimate.theta)
        return pd.Series(getattr(residuals, kind), fit.study.subject_labels(name), name=name)

    @optional
    def resid_coxsnell(self) -> pd.Series:
        """The cumulative hazard from entry to exit; for an interval, its mean there."""
        return self._residual("coxsnell")

    @optional
    def resid_martingale(self) -> pd.Series:
        """1 for an event and 0 for right censoring, less the Cox-Snell residual."""
        return self._residual("martingale")

    @optional
    def resid_deviance(self) -> pd.Series:
        """``sign(m) * sqrt(-2 * (m + d * log(d - m)))``, for martingale m and status d."""
        return self._residual("deviance")

    @optional
    def resid_quantile(self) -> pd.Series:
        """The normal score of the fitted cdf; for a censored row, of its conditional median."""
        return self._residual("quantile")

    def dfbeta(self) -> pd.DataFrame:
        """Approximate each unit's influence: ``params`` less what they would be without it.

        Returns
        -------
        DataFrame
            A column for each parameter; NaN for those with no standard error.
        """
        fit = self._fit
        labels = fit.study.unit_labels("dfbeta")
        change = sandwich.scores(fit) @ fit.estimate.inverse_information @ fit.layout.to_public.T
        return pd.DataFrame(np.where(self.bse.isna(), np.nan, change), labels, fit.names)
