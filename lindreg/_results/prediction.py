"""The methods of a predictive law, which a fit, an average and a posterior share."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lindreg._compatibility import output
from lindreg._distributions.fitted import frozen, frozen_mixture
from lindreg._fit import Fit
from lindreg._inference.bounds import likelihood_bounds
from lindreg._inference.draws import draws
from lindreg._inference.folds import held_out
from lindreg._inference.repeat import check_count
from lindreg._prediction.evaluate import Unseen, scores
from lindreg._prediction.forecast import Fleet, forecast
from lindreg._prediction.intervals import Prediction
from lindreg._prediction.paths import path_request
from lindreg._prediction.predict import Question, Request, predict, predict_at_draws
from lindreg._prediction.progressive import Progressive
from lindreg._prediction.simulate import simulate
from lindreg._prediction.standardize import Standardized, standardize_at_draws
from lindreg._prediction.subjects import Conditions
from lindreg._prediction.uncertainty import Members
from lindreg._types import Array, Frame, Frozen, PerRow, Predicted, Seed, WaningOption


class PredictionMethods(ABC):
    """All give one output row for each input row, under the caller's labels."""

    #: The rows' cluster numbers, if errors are clustered.
    _groups: Array | None

    @property
    @abstractmethod
    def _labelled(self) -> dict[Hashable, tuple[float, Fit]]:
        """The fits with their weights, by label; a single fit has the label None."""

    @property
    @abstractmethod
    def _label(self) -> str:
        """What a legend calls it."""

    @property
    @abstractmethod
    def _options(self) -> frozenset[str]:
        """The options that outputs must understand."""

    @property
    def _members(self) -> Members:
        return list(self._labelled.values())

    @property
    def _fits(self) -> dict[Hashable, Fit]:
        return {label: fit for label, (_, fit) in self._labelled.items()}

    @output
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
        group: PerRow = None,
        all_cause: bool = False,
        waning: WaningOption | None = None,
        discount: float = 0.0,
        params: pd.DataFrame | None = None,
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
            ``min(T, time)``) or "mean_residual_life". With a life table, "life_lost" is the
            expected mean life less the all-cause one.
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
        group : str or array_like, optional
            Each row's group. The frailty is then averaged over what the fitted rows of that group
            have shown, which is taken to include survival to `given`. A new group has shown
            nothing.
        all_cause : bool
            With a life table, include its deaths. By default survival is relative to it.
        waning : (dict, float, float), optional
            As in ``({"arm": "control"}, start, end)``: between these times the row's log hazard
            moves linearly to that of the same row with these values.
        discount : float
            In a mean, an RMST or life lost, time t counts ``exp(-discount * t)``.
        params : DataFrame, optional
            Predict at each of these draws from `sample_params`; the index then starts with the
            draw.

        Returns
        -------
        Series or DataFrame
            NaN for a row with missing values. Under a posterior, the posterior mean.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data).fit()
        >>> fit.predict({"karno": [40, 80]}, "survival", times=[30, 90]).round(2)
        times    30    90
        0      0.59  0.21
        1      0.87  0.67
        """
        conditions = Conditions(offset, frailty, group, all_cause, waning, discount)
        question = Question(exog, which, times, q, given, conditions)
        if params is not None:
            return predict_at_draws(self._fits, question, params)
        return predict(self._members, question)

    @output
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
        group: PerRow = None,
        all_cause: bool = False,
        waning: WaningOption | None = None,
        discount: float = 0.0,
    ) -> Prediction:
        """Predict with errors: by the delta method, conditional on any edge, or from a posterior.

        Parameters
        ----------
        exog, which, times, q, given, offset, frailty, group, all_cause, waning, discount
            As for `predict`.

        Returns
        -------
        Prediction
            Its ``summary_frame(alpha)`` has ``predicted``, ``se``, ``ci_lower`` and ``ci_upper``.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data).fit()
        >>> fit.get_prediction({"karno": [80]}, "median").summary_frame().round(1)
           predicted    se  ci_lower  ci_upper
        0      159.0  23.3     119.2     212.0
        """
        conditions = Conditions(offset, frailty, group, all_cause, waning, discount)
        return self._prediction(
            Request(self._members, Question(exog, which, times, q, given, conditions))
        )

    def _prediction(self, request: Request) -> Prediction:
        return Prediction(request, None if "average" in self._options else likelihood_bounds)

    @output
    def predict_path(
        self,
        episodes: Frame,
        which: str = "survival",
        times: PerRow = None,
        q: PerRow = None,
        *,
        given: PerRow = None,
        offset: PerRow = None,
        all_cause: bool = False,
        discount: float = 0.0,
        intervals: bool = False,
    ) -> Predicted | Prediction:
        """Predict along paths of covariates that change.

        Parameters
        ----------
        episodes : DataFrame
            Start-stop rows without gaps, with the model's own columns for the start, the stop and
            the subject, or else ``start``, ``stop`` and ``id``. Without a subject they are one
            path. The first row reaches back to time 0, and the last one goes on for ever.
        which, times, q, given, offset, all_cause, discount
            As for `predict`. What is per subject is read from its first episode.
        intervals : bool
            Return a `Prediction`, as `get_prediction` does.

        Returns
        -------
        Series, DataFrame or Prediction
            A row for each subject.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data).fit()
        >>> path = {"start": [0, 60], "time": [60, 200], "karno": [80, 40]}
        >>> fit.predict_path(path, "survival", times=[60, 120]).round(2)
        times   60    120
        id
        0      0.77  0.27
        """
        conditions = Conditions(offset, all_cause=all_cause, discount=discount)
        request = path_request(
            self._members, Question(episodes, which, times, q, given, conditions)
        )
        return self._prediction(request) if intervals else request.labelled(request.values())

    @output
    def forecast(
        self,
        exog: Frame = None,
        age: PerRow = None,
        horizon: PerRow = None,
        *,
        counts: PerRow = None,
        age_limit: PerRow = None,
        offset: PerRow = None,
        all_cause: bool = False,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Forecast the number of further failures among units that are now running.

        Parameters
        ----------
        exog : DataFrame, optional
            The units; by default the fitted rows that are right-censored, with their frequencies.
            Units with the model's ``groups`` column share their group's frailty, given its record.
        age : float, str or array_like, optional
            Their present ages; by default, for the fitted rows, their censoring times.
        horizon : float, list, str or Series
            How much further they run; a column name or a Series gives each unit its own.
        age_limit : float, str or array_like, optional
            Count only failures up to this age, as a warranty does.
        counts : float, str or array_like, optional
            How many units each row of `exog` stands for.
        offset, all_cause
            As for `predict`.
        alpha : float
            The prediction interval has level ``1 - alpha``. It covers chance and estimation error.

        Returns
        -------
        DataFrame
            By horizon: the expected number, ``predicted``, its ``se``, ``pi_lower`` and
            ``pi_upper``.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("genfan")
        >>> fit = lindreg.Weibull(data.hours, status=data.status).fit()
        >>> fit.forecast(horizon=2000).round(1)
                 predicted   se  pi_lower  pi_upper
        horizon
        2000           4.1  1.5       0.0      10.0
        """
        fleet = Fleet(exog, age, counts, Conditions(offset, all_cause=all_cause))
        return forecast(self._members, fleet, horizon, age_limit, alpha)

    def _unseen(
        self, data: Frame, folds: int | None, missing: str, n_jobs: int | None
    ) -> list[Unseen]:
        if (data is None) == (folds is None):
            raise ValueError(
                "Give new rows as data, or folds= to cross-validate on the fitted ones."
            )
        if folds is None:
            return [Unseen.of(self._members, data, missing)]
        return held_out(self._members, folds, self._groups, n_jobs)

    @output
    def evaluate(
        self,
        data: Frame = None,
        times: PerRow = None,
        *,
        folds: int | None = None,
        missing: str = "raise",
        n_jobs: int | None = 1,
    ) -> pd.Series:
        """Score predictions of new rows, or of the fitted ones by cross-validation.

        Parameters
        ----------
        data : DataFrame, optional
            New rows, with the columns of the fitted ones.
        times : float or list, optional
            Where to take the Brier score, which is then averaged over their range.
        folds : int, optional
            In place of `data`: refit without each fold, and score all rows' predictions together.
            Penalties' strengths are chosen again in each fold; an average keeps its weights.
        missing : {"raise", "drop"}
            Whether to refuse or leave out new rows with missing values.
        n_jobs : int
            The number of processes for the folds; -1 uses all cores.

        Returns
        -------
        Series
            ``llf``; Harrell's ``concordance``, NaN with intervals, ``id`` or right truncation; and
            with `times` the ``brier`` score, weighted by the rows' censoring.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data).fit()
        >>> fit.evaluate(times=90, folds=5).round(2)
        llf           -729.93
        concordance      0.71
        brier            0.18
        dtype: float64
        """
        return scores(self._unseen(data, folds, missing, n_jobs), times)

    @output
    def get_distribution(self, exog: Frame = None, *, offset: PerRow = None) -> Frozen:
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
            frailty or a cure, those of ``params``. For an average or a posterior it is the mixture,
            and its one shape is the row. It leaves out any background.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data).fit()
        >>> print(fit.get_distribution({"karno": 80}).median().round(1))
        159.0
        """
        if self._options & {"average", "posterior"}:
            return frozen_mixture(self._members, exog, offset)
        return frozen(self._members[0][1], exog, offset)

    @output
    def standardize(
        self,
        column: Hashable | Mapping[Hashable, Any] | None,
        values: Sequence[Any] | None = None,
        which: str = "survival",
        times: PerRow = None,
        q: PerRow = None,
        *,
        contrast: str | None = None,
        exog: Frame = None,
        offset: PerRow = None,
        all_cause: bool = False,
        waning: WaningOption | None = None,
        discount: float = 0.0,
        params: pd.DataFrame | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Average a prediction over the covariates, with columns set to each of some values.

        Parameters
        ----------
        column : str, dict or None
            A column that the model uses; a dict of several with their values, which are crossed;
            or None, to leave the rows as they are.
        values : list, optional
            The one column's values, the reference first.
        which : {"survival", "cdf", "hazard", "rmst", "mean", "median", "quantile", "cured"}
            Or "life_lost". A hazard or a quantile is that of the averaged survival curve.
        times, q : float or list
            As `which` needs.
        contrast : {"difference", "ratio"}, optional
            Compare each later value with the first.
        exog : DataFrame, optional
            The population; by default the fitted rows, with their weights.
        offset, all_cause, waning, discount, params
            As for `predict`.
        alpha : float
            The intervals have level ``1 - alpha``. They treat the population as fixed.

        Returns
        -------
        DataFrame
            ``estimate``, ``se``, ``ci_lower`` and ``ci_upper``, by value and by time or `q`.
            With `params`, the ``estimate`` at each draw.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno + trt", data).fit()
        >>> fit.standardize("trt", [1, 2], "rmst", 365, contrast="difference").round(1)
                     estimate    se  ci_lower  ci_upper
        trt   times
        2 - 1 365       -10.5  15.0     -39.9      18.9
        """
        conditions = Conditions(offset, all_cause=all_cause, waning=waning, discount=discount)
        arguments = Question(exog, which, times, q, None, conditions), column, values, contrast
        if params is not None:
            return standardize_at_draws(self._fits, params, *arguments)
        return Standardized(self._members, *arguments).table(alpha)

    @output
    def simulate(
        self,
        exog: Frame = None,
        *,
        censoring: PerRow | Progressive = None,
        entry: PerRow = None,
        offset: PerRow = None,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Draw a new outcome for each row, or with ``id`` for each subject.

        With a life table, lives end from any cause. A posterior takes one draw for the whole call.

        Parameters
        ----------
        exog, offset
            As for `predict`.
        censoring : float, str, array_like or Progressive, optional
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

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data).fit()
        >>> fit.simulate(censoring=365, rng=0).columns.tolist()
        ['time', 'status']
        """
        return simulate(self._members, exog, censoring, entry, offset, rng)

    @output
    def sample_params(self, n: int, rng: Seed = None) -> pd.DataFrame:
        """Draw ``params``, for a probabilistic sensitivity analysis.

        The draws are normal, cut to the shapes' ranges and bent along the likelihood where that is
        curved, so that predictions from them agree with `get_prediction`. What is on an edge stays
        there. A posterior gives its own draws.

        Parameters
        ----------
        n : int
            The number of draws.
        rng : int or numpy.random.Generator, optional
            The seed.

        Returns
        -------
        DataFrame
            A row for each draw, to pass to `predict` or `standardize` as ``params=``. In an average
            each draw is from one fit, which the column ``fit`` names.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data).fit()
        >>> draws = fit.sample_params(1000, rng=0)
        >>> fit.predict({"karno": 80}, "mean", params=draws).shape
        (1000,)
        """
        check_count(n, "n", 1)
        generator, fits = np.random.default_rng(rng), self._fits
        if None in fits:
            return pd.DataFrame(draws(fits[None], n, generator), columns=fits[None].names)
        chosen, parts = generator.choice(len(fits), n, p=[w for w, _ in self._members]), []
        for k, (label, fit) in enumerate(fits.items()):
            if (rows := np.flatnonzero(chosen == k)).size:
                parts.append(pd.DataFrame(draws(fit, len(rows), generator), rows, fit.names))
                parts[-1].insert(0, "fit", [label] * len(rows))
        return pd.concat(parts).sort_index()
