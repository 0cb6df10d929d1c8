"""The results of a multi-state model."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lindreg._data.columns import time_list
from lindreg._data.table import as_frame
from lindreg._inference.likelihood_ratio import LRTest
from lindreg._messages import check_choice
from lindreg._prediction.observation import StudyCensoring
from lindreg._prediction.standardize import Settings, contrast_link
from lindreg._prediction.subjects import Subjects, variables
from lindreg._prediction.uncertainty import WALD_COLUMNS, Uncertain, contrasted
from lindreg._results import saving
from lindreg._results.rendering import Summary
from lindreg._results.results import LifetimeResults
from lindreg._states import inference, plots, summary
from lindreg._states.histories import histories
from lindreg._states.occupancy import Occupancy
from lindreg._states.prediction import StatePrediction
from lindreg._states.process import Process
from lindreg._states.study import StateStudy
from lindreg._types import Array, Figure, File, Frame, PerRow, Reduced, Seed


class MultiStateResults:
    """A fitted `MultiState` or `CompetingRisks` model.

    A prediction keeps a row's covariates fixed along the whole history. It is computed to about
    1e-6 with no randomness, and its error by the delta method.

    Attributes
    ----------
    transitions : dict
        Each transition's `LifetimeResults`, by cause or by ``(from, to)``. Their own predictions
        describe a world with no other way out of the state.

    Examples
    --------
    >>> import lindreg
    >>> data = lindreg.datasets.load("mgus2_causes")
    >>> fit = lindreg.CompetingRisks.from_formula("time ~ sex", data, cause="cause").fit()
    >>> fit.states
    ['event_free', 'death', 'progression']
    """

    def __init__(self, study: StateStudy, transitions: Mapping[Hashable, LifetimeResults]):
        self._study, self.transitions = study, dict(transitions)

    def __repr__(self) -> str:
        return f"<Fit of {len(self.transitions)} transitions: llf {self.llf:.3f}>"

    @property
    def states(self) -> list[Hashable]:
        """The states, from the one in which most start."""
        return list(self._study.graph.states)

    @property
    def params(self) -> pd.Series:
        """Every transition's ``params``, indexed by transition and then by name."""
        return pd.concat({key: fit.params for key, fit in self.transitions.items()})

    @property
    def llf(self) -> float:
        """The log-likelihood: the sum of the transitions'."""
        return sum(fit.llf for fit in self.transitions.values())

    @property
    def aic(self) -> float:
        """``-2 llf + 2 k``."""
        return sum(fit.aic for fit in self.transitions.values())

    @property
    def bic(self) -> float:
        """``-2 llf + k log n``, where n counts subjects; without ``id``, stays."""
        size = sum(fit.df_modelwc for fit in self.transitions.values())
        return float(-2 * self.llf + size * np.log(self._study.subjects))

    @property
    def caveat(self) -> str | None:
        """Why the data do not support some transitions' fits; None if they support all."""
        own = (
            f"{self._study.name(k)}: {f.caveat}" for k, f in self.transitions.items() if f.caveat
        )
        return " ".join(own) or None

    @property
    def regular(self) -> bool:
        """Whether every transition's fit is."""
        return self.caveat is None

    def summary(self, alpha: float = 0.05) -> Summary:
        """Summarise the whole, with each transition's coefficients and 1 - `alpha` intervals.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("mgus2_causes")
        >>> fit = lindreg.CompetingRisks.from_formula("time ~ sex", data, cause="cause").fit()
        >>> "Cause progression" in fit.summary().as_text()
        True
        """
        return Summary(summary.content(self, self._study, alpha))

    def compare_lr_test(self, restricted: "MultiStateResults") -> LRTest:
        """Test a fit to the same stays, each of whose transitions is nested in this one's or equal.

        Returns
        -------
        statistic, pvalue, df

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("mgus2_causes")
        >>> fit = lindreg.CompetingRisks.from_formula("time ~ sex", data, cause="cause").fit()
        >>> null = lindreg.CompetingRisks.from_formula("time ~ 1", data, cause="cause").fit()
        >>> fit.compare_lr_test(null).df
        2
        """
        if not isinstance(restricted, MultiStateResults):
            raise TypeError("restricted must be the fit of a MultiState or CompetingRisks model.")
        own, other = ({k: f._fit for k, f in x.transitions.items()} for x in (self, restricted))
        return inference.compare(self._study, own, other)

    def bootstrap(
        self, nrep: int = 100, *, rng: Seed = None, n_jobs: int | None = 1
    ) -> tuple[pd.Series, pd.Series, Array]:
        """Resample subjects with all their stays, and refit; see `LifetimeResults.bootstrap`.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("mgus2_causes")
        >>> fit = lindreg.CompetingRisks.from_formula("time ~ sex", data, cause="cause").fit()
        >>> mean, spread, replicates = fit.bootstrap(20, rng=0)
        >>> replicates.shape
        (20, 8)
        """
        fits = [fit._fit for fit in self.transitions.values()]
        draws, index = inference.bootstrap(self._study, fits, nrep, rng, n_jobs), self.params.index
        return pd.Series(np.nanmean(draws, 0), index), pd.Series(np.nanstd(draws, 0), index), draws

    def _start(self, state: Hashable) -> int:
        check_choice("state", state, (None, *self.states) if state is None else self.states)
        if (start := 0 if state is None else self.states.index(state)) >= self._study.graph.living:
            raise ValueError(f"Nobody leaves the state {state!r}, so there is nothing to predict.")
        return start

    def _process(self, state: Hashable, given: float) -> Process:
        study, fits = self._study, [fit._fit for fit in self.transitions.values()]
        for name in set(variables(fit.study for fit in fits)) & set(study.reserved):
            raise ValueError(
                f"The covariate {name!r} changes from stay to stay, and predictions keep "
                "covariates fixed. Fit the model without it."
            )
        return Process(study.graph, fits, study.clock, self._start(state), given)

    def _rows(self, exog: Frame) -> Frame:
        if exog is None:
            self._study.stays("Predicting without exog")
        return self._study.variables if exog is None else exog

    def predict(
        self,
        exog: Frame = None,
        which: str = "probability",
        times: PerRow = None,
        state: Hashable = None,
        given: float = 0.0,
        *,
        discount: float = 0.0,
    ) -> pd.DataFrame:
        """Predict where subjects will be.

        Parameters
        ----------
        exog : DataFrame or dict, optional
            By default, each subject's first stay. A row with a missing value gives NaN.
        which : {"probability", "time_in_state"}
            The probability of being in each state, which for a cause is its cumulative incidence;
            or the expected time in it from `given` to each time.
        times : float or list
        state, given : optional
            The subject is in `state` at the time `given`; by default, in the first of `states`. On
            the reset clock it has just come there, unless no transition leads to that state.
        discount : float
            For times in a state: time t counts ``exp(-discount * t)``.

        Returns
        -------
        DataFrame
            A row for each of `exog`, and columns (state, times).

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("mgus2_causes")
        >>> fit = lindreg.CompetingRisks.from_formula("time ~ sex", data, cause="cause").fit()
        >>> fit.predict({"sex": ["F", "M"]}, "probability", times=120).round(2)
        state event_free death progression
        times      120.0 120.0       120.0
        0           0.45  0.49        0.07
        1           0.38  0.57        0.06
        """
        return self.get_prediction(exog, which, times, state, given, discount=discount).predicted

    def get_prediction(
        self,
        exog: Frame = None,
        which: str = "probability",
        times: PerRow = None,
        state: Hashable = None,
        given: float = 0.0,
        *,
        discount: float = 0.0,
    ) -> StatePrediction:
        """Predict as `predict` does, with errors.

        Returns
        -------
        StatePrediction
            It has ``predicted``, ``se``, ``conf_int(alpha)`` and ``summary_frame(alpha)``; the last
            two are indexed by (row, state, times).

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("mgus2_causes")
        >>> fit = lindreg.CompetingRisks.from_formula("time ~ sex", data, cause="cause").fit()
        >>> fit.get_prediction({"sex": "F"}, "time_in_state", 120).conf_int().round()
                             ci_lower  ci_upper
          state       times
        0 event_free  120.0      78.0      84.0
          death       120.0      32.0      38.0
          progression 120.0       3.0       6.0
        """
        occupancy = Occupancy(self._process(state, given), which, times, discount)
        return StatePrediction(occupancy, self._rows(exog))

    def standardize(
        self,
        column: Hashable | Mapping[Hashable, Any] | None,
        values: Sequence[Any] | None = None,
        which: str = "probability",
        times: PerRow = None,
        *,
        contrast: str | None = None,
        exog: Frame = None,
        state: Hashable = None,
        given: float = 0.0,
        discount: float = 0.0,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Average predictions over the subjects, with a column set to each of some values.

        Parameters
        ----------
        column, values, contrast, exog, alpha
            As for `LifetimeResults.standardize`.
        which, times, state, given, discount
            As for `predict`. Everyone starts in `state`.

        Returns
        -------
        DataFrame
            ``estimate``, ``se``, ``ci_lower`` and ``ci_upper``, by (value, state, times).

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("mgus2_causes")
        >>> fit = lindreg.CompetingRisks.from_formula("time ~ sex", data, cause="cause").fit()
        >>> fit.standardize("sex", ["F", "M"], times=120, contrast="ratio").estimate.round(2)
        sex    state        times
        M / F  event_free   120.0    0.84
               death        120.0    1.16
               progression  120.0    0.87
        Name: estimate, dtype: float64
        """
        process, rows = self._process(state, given), self._rows(exog)
        settings = Settings.of([fit.study for fit in process.fits], column, values, contrast)
        occupancy, averages = Occupancy(process, which, times, discount), list[Uncertain]()
        for own in settings.overrides:
            labels, batches = process.read(rows, own, "standardize")
            weights = self._study.weights if exog is None else np.ones(len(labels))
            averages.append(occupancy.average(batches, weights))
        link, ask = occupancy.link
        found = [
            x.table(contrast_link(contrast, link), ask, alpha)
            for x in contrasted(averages, contrast)
        ]
        return pd.DataFrame(
            np.hstack(found).T, settings.labelled(occupancy.index, which), WALD_COLUMNS
        )

    def empirical(self, times: PerRow, state: Hashable = None, given: float = 0.0) -> pd.DataFrame:
        """Return the Aalen-Johansen estimate for those who are in `state` at `given`.

        Returns
        -------
        DataFrame
            A row for each time and a column for each state; NaN past the last time observed.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("mgus2_causes")
        >>> fit = lindreg.CompetingRisks.from_formula("time ~ sex", data, cause="cause").fit()
        >>> fit.empirical([60, 120]).round(2)
        state  event_free  death  progression
        times
        60.0         0.65   0.32         0.03
        120.0        0.40   0.53         0.06
        """
        stays, times = self._study.stays("empirical"), time_list(times)
        shares = np.eye(len(self.states))[self._start(state)]
        steps, p = stays.aalen_johansen(len(shares), shares, float(time_list(given, "given")[0]))
        found = p[np.maximum(np.searchsorted(steps, times, "right") - 1, 0)]
        known = (times <= stays.stop.max()) | (
            found[:, : self._study.graph.living].sum(axis=1) < 1e-12
        )
        states = pd.Index(self.states, object, name="state", tupleize_cols=False)
        return pd.DataFrame(
            np.where(known[:, None], found, np.nan), pd.Index(times, name="times"), states
        )

    def plot_states(
        self,
        by: PerRow = None,
        *,
        times: PerRow = None,
        state: Hashable = None,
        given: float | None = None,
        alpha: float | None = 0.05,
    ) -> Figure:
        """Draw each state's probability, averaged over the subjects, over the Aalen-Johansen steps.

        Parameters
        ----------
        by : str, optional
            A column whose values, at each subject's first stay, get a curve each.
        times : list, optional
            By default, to the last time observed.
        state, given
            As for `predict`. By default `given` is the first entry.
        alpha : float or None
            The bands have level ``1 - alpha``; None draws none.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each state.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("mgus2_causes")
        >>> fit = lindreg.CompetingRisks.from_formula("time ~ sex", data, cause="cause").fit()
        >>> figure = fit.plot_states(by="sex")
        """
        given = float(self._study.stays("A plot").start.min()) if given is None else given
        return plots.plot_states(self._study, self._process(state, given), by, times, alpha)

    def simulate(
        self,
        exog: Frame = None,
        *,
        censoring: PerRow = None,
        state: Hashable = None,
        given: float = 0.0,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Draw a history for each row.

        Parameters
        ----------
        exog, state, given
            As for `predict`.
        censoring : float, str or array_like, optional
            When follow-up ends: one time, a column or a time for each row; or "study", to draw it
            from the censoring of the fitted subjects.
        rng : int or numpy.random.Generator, optional

        Returns
        -------
        DataFrame
            The stays with their covariates, under the column names of the fitted data and the
            labels of their rows. The same call that made this model can fit them.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("mgus2_causes")
        >>> fit = lindreg.CompetingRisks.from_formula("time ~ sex", data, cause="cause").fit()
        >>> fit.simulate(censoring=240, rng=0).columns.tolist()
        ['sex', 'time', 'cause']
        """
        process, rows, study = self._process(state, given), self._rows(exog), self._study
        batches, generator = process.read(rows, None, "simulate")[1], np.random.default_rng(rng)
        if isinstance(censoring, str) and censoring == "study":
            if exog is not None:
                raise ValueError(
                    "censoring='study' applies to the fitted rows, so it takes no exog."
                )
            limit = np.minimum(
                StudyCensoring(study.follow_up())(generator), study.stays().stop.max()
            )
        else:
            subjects = Subjects(process.fits[0].study, rows)
            limit = subjects.values(np.inf if censoring is None else censoring, "censoring")
        if not (limit > given).all():
            raise ValueError(f"censoring must be later than the start, {given:g}, in every row.")
        return study.written(histories(process, batches, limit, generator), as_frame(rows))

    def _state(self, with_code: bool, remove_data: bool = False) -> dict[str, Any]:
        fits = dict(enumerate(self.transitions.values()))
        state = saving.composite_state("states", fits, with_code, remove_data)
        return {**state, "study": self._study.packed(remove_data)}

    def __reduce__(self) -> Reduced:
        return saving.load, (self._state(with_code=True),)

    def save(self, fname: File, remove_data: bool = False) -> None:
        """Write it for `lindreg.load`, as `LifetimeResults.save` does."""
        saving.write(self._state(False, remove_data), fname)


def _loaded(state: dict[str, Any], fits: dict[Any, LifetimeResults]) -> MultiStateResults:
    study = StateStudy.unpacked(state["study"])
    return MultiStateResults(study, dict(zip(study.keys, fits.values(), strict=True)))


saving.KINDS["states"] = _loaded
