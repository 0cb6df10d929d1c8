"""The classes of competing risks and multi-state models."""

from collections.abc import Hashable, Mapping
from typing import Any, Self

from lindreg._catalog.lgse import LGSE
from lindreg._estimation.record import EstimationError
from lindreg._messages import check_choice
from lindreg._models.base import LifetimeModel
from lindreg._states.reader import StayReader
from lindreg._states.results import MultiStateResults
from lindreg._states.study import StateStudy
from lindreg._types import Frame, PerRow


class MultiState:
    """Stays in states, with an ordinary lifetime model for each transition.

    A transition's hazard is that of its model, whose rows are the stays in the state that it
    leaves; a stay that ends otherwise is censored. There can be 25 states.

    Attributes
    ----------
    transitions : dict
        The models, by ``(from, to)``.

    Examples
    --------
    >>> import lindreg
    >>> stays = lindreg.datasets.load("mgus2_stays")
    >>> fit = lindreg.MultiState.from_formula(
    ...     "stop ~ age", stays, entry="start", state="state", to="to", id="id",
    ...     clock="reset", family=lindreg.Weibull,
    ... ).fit()
    >>> list(fit.transitions)
    [('mgus', 'progression'), ('mgus', 'death'), ('progression', 'death')]
    """

    transitions: dict[Hashable, LifetimeModel]
    _study: StateStudy

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Frame,
        *,
        state: PerRow,
        to: PerRow,
        entry: PerRow = None,
        censored: Hashable = "censored",
        id: PerRow = None,
        clock: str = "forward",
        family: Any = LGSE,
        formulas: Mapping[Any, str] | None = None,
        freq_weights: PerRow = None,
        subset: PerRow = None,
        missing: str = "drop",
        **keywords: Any,
    ) -> Self:
        """Make the model from a row for each stay.

        Parameters
        ----------
        formula : str
            The time at which the stay ends, and the covariates of every transition.
        data : DataFrame or dict
        state, to : str or array_like
            The state of each stay, and the one that it leads to: text, numbers or categories.
        entry : str or array_like
            The time at which the stay starts, or comes under observation.
        censored : optional
            The value of `to` where the stay was not seen to end; None for a missing value.
        id : str or array_like, optional
            The subject. With it, histories are checked, `bootstrap` resamples subjects, and a stay
            may be split over rows.
        clock : {"forward", "reset"}
            Whether hazards depend on the time since the origin (Markov), or on that since the state
            was entered (semi-Markov). A subject first seen in a later state enters it then.
        family : optional
            A model class, a pair ``(Model, keywords)``, or a dict of these with every transition.
        formulas : dict, optional
            Right-hand sides for some transitions, in place of that of `formula`.
        freq_weights, subset, missing
            As for `LifetimeModel`. A stay with a missing value is left out of all its transitions.
        **keywords
            Given to every transition's model, such as ``form="ph"``. An offset must be a column.

        Returns
        -------
        MultiState

        Examples
        --------
        >>> import lindreg
        >>> stays = lindreg.datasets.load("mgus2_stays")
        >>> roles = {"entry": "start", "state": "state", "to": "to", "id": "id"}
        >>> len(lindreg.MultiState.from_formula("stop ~ age", stays, **roles).transitions)
        3
        """
        check_choice("clock", clock, ("forward", "reset"))
        if state is None or entry is None:
            raise TypeError(
                "MultiState needs state= and entry=, the time at which each stay starts."
            )
        roles = {"state": state, "to": to, "entry": entry, "id": id, "freq_weights": freq_weights}
        reader = StayReader(formula, data, roles, censored, subset, missing)
        return cls._of(reader, clock, family, formulas, keywords)

    @classmethod
    def _of(cls, reader: StayReader, *arguments: Any) -> Self:
        model = cls.__new__(cls)
        model._study, model.transitions = reader.models(*arguments)
        return model

    def fit(self) -> MultiStateResults:
        """Fit each transition by maximum likelihood.

        Returns
        -------
        MultiStateResults

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("mgus2_causes")
        >>> fit = lindreg.CompetingRisks.from_formula("time ~ sex", data, cause="cause").fit()
        >>> fit.regular
        True
        """
        fits = {}
        for key, model in self.transitions.items():
            try:
                fits[key] = model.fit()
            except EstimationError as error:
                raise EstimationError(f"{self._study.name(key)}: {error}") from error
        return MultiStateResults(self._study, fits)


class CompetingRisks(MultiState):
    """Lives that end by one of several causes, with an ordinary model for each cause's hazard.

    It is the `MultiState` model with one living state, ``"event_free"``.

    Attributes
    ----------
    transitions : dict
        The models, by cause.

    Examples
    --------
    >>> import lindreg
    >>> data = lindreg.datasets.load("mgus2_causes")
    >>> fit = lindreg.CompetingRisks.from_formula("time ~ age", data, cause="cause").fit()
    >>> list(fit.transitions)
    ['death', 'progression']
    """

    @classmethod
    def from_formula(  # type: ignore[override]
        cls,
        formula: str,
        data: Frame,
        *,
        cause: PerRow,
        censored: Hashable = "censored",
        entry: PerRow = None,
        id: PerRow = None,
        family: Any = LGSE,
        formulas: Mapping[Any, str] | None = None,
        freq_weights: PerRow = None,
        subset: PerRow = None,
        missing: str = "drop",
        **keywords: Any,
    ) -> Self:
        """Make the model from a row for each life.

        Parameters
        ----------
        formula : str
            The time, and the covariates of every cause.
        data : DataFrame or dict
        cause : str or array_like
            How each life ended: text, numbers or categories.
        censored, entry, id, family, formulas, freq_weights, subset, missing, **keywords
            As for `MultiState.from_formula`, with dicts by cause.

        Returns
        -------
        CompetingRisks

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("mgus2_causes")
        >>> model = lindreg.CompetingRisks.from_formula("time ~ age", data, cause="cause")
        >>> model.transitions["death"].exog_names
        ['Intercept', 'age', 'log_power', 'weight']
        """
        roles = {"to": cause, "entry": entry, "id": id, "freq_weights": freq_weights}
        reader = StayReader(formula, data, roles, censored, subset, missing)
        return cls._of(reader, "forward", family, formulas, keywords)
