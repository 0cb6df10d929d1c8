"""A mixture of fits, as one predictive law."""

import copy
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

from lindreg._plots import curves
from lindreg._prediction import averaging
from lindreg._prediction.evaluate import evaluate
from lindreg._prediction.intervals import Prediction
from lindreg._prediction.population import Mixture
from lindreg._prediction.predict import Question
from lindreg._prediction.standardize import standardize
from lindreg._results import saving
from lindreg._results.plots import labelled_mixtures
from lindreg._results.results import LifetimeResults
from lindreg._results.state import State
from lindreg._types import Axes, Figure, Frame, PerRow, Predicted


class AveragedFit:
    """The law under which a subject follows each fit with the probability of its weight.

    It comes from `lindreg.average`, and its methods take the arguments of `LifetimeResults`'. An
    error adds the variance within the fits to that between them. The mean is infinite if any
    fit's is, as under a cure or a heavy tail: use the median or the RMST.

    Attributes
    ----------
    fits : dict
        The fits with a positive weight, by label.
    """

    def __init__(self, fits: Mapping[Any, LifetimeResults], weights: Mapping[Any, float]):
        self._weights = dict(weights)
        self.fits = {name: fit for name, fit in fits.items() if weights[name] > 0}

    @property
    def weights(self) -> pd.Series:
        """The weight of every fit that was offered, largest first; 0 if it was left out."""
        return pd.Series(self._weights, name="weight").sort_values(ascending=False, kind="stable")

    @property
    def _mixture(self) -> Mixture:
        return [(self._weights[name], results._fit) for name, results in self.fits.items()]

    def __repr__(self) -> str:
        leading = ", ".join(f"{name} {weight:.2f}" for name, weight in self.weights[:3].items())
        return f"<Average of {len(self.fits)} fits: {leading}{', ...' * (len(self.fits) > 3)}>"

    def predict(
        self,
        exog: Frame = None,
        which: str = "mean",
        times: PerRow = None,
        q: PerRow = None,
        given: PerRow = None,
        *,
        offset: PerRow = None,
    ) -> Predicted:
        """Predict for each row, as `LifetimeResults.predict` does."""
        request, y, _ = averaging.linked(
            self._mixture, Question(exog, which, times, q, given, offset), False
        )
        return request.labelled(request.predictor.unlink(y.T, *request.arguments(slice(None))).T)

    def get_prediction(
        self,
        exog: Frame = None,
        which: str = "mean",
        times: PerRow = None,
        q: PerRow = None,
        given: PerRow = None,
        *,
        offset: PerRow = None,
    ) -> Prediction:
        """Predict with errors, as `LifetimeResults.get_prediction` does."""
        return Prediction(
            *averaging.linked(self._mixture, Question(exog, which, times, q, given, offset), True)
        )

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
        """Average over the covariates, as `LifetimeResults.standardize` does."""
        return standardize(
            self._mixture, column, values, which, times, q, contrast, exog, offset, alpha
        )

    def evaluate(self, data: Any, times: PerRow = None) -> pd.Series:
        """Score it on new rows, as `LifetimeResults.evaluate` does."""
        return evaluate(self._mixture, data, times)

    def plot_survival(
        self,
        by: PerRow = None,
        *,
        exog: Frame = None,
        times: PerRow = None,
        others: Any = None,
        alpha: float | None = 0.05,
        at_risk: bool = False,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw its survival, as `LifetimeResults.plot_survival` does."""
        mixtures = labelled_mixtures(self, "Average", others)
        return curves.plot(mixtures, "survival", by, exog, times, alpha, ax, at_risk=at_risk)

    def plot_hazard(
        self,
        by: PerRow = None,
        *,
        exog: Frame = None,
        times: PerRow = None,
        others: Any = None,
        alpha: float | None = 0.05,
        at_risk: bool = False,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw its hazard, as `LifetimeResults.plot_hazard` does."""
        mixtures = labelled_mixtures(self, "Average", others)
        return curves.plot(mixtures, "hazard", by, exog, times, alpha, ax, at_risk=at_risk)

    def _state(self, with_code: bool, remove_data: bool = False) -> State:
        fits = {name: copy.copy(fit) for name, fit in self.fits.items()}
        for fit in fits.values() if remove_data else ():
            fit._drop_rows()
        return {
            "lindreg format": saving.FORMAT,
            "kind": "average",
            "fits": [(name, saving.fit_state(fit, with_code)) for name, fit in fits.items()],
            "weights": [(name, float(weight)) for name, weight in self._weights.items()],
        }

    def __reduce__(self) -> Any:
        return saving.load, (self._state(with_code=True),)

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Write it for `lindreg.load`, as `LifetimeResults.save` does."""
        saving.write(self._state(False, remove_data), fname)


saving.KINDS["average"] = lambda state, fits: AveragedFit(fits, dict(state["weights"]))
