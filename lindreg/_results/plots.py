"""The methods of results that draw."""

from collections.abc import Mapping
from typing import Any

from lindreg._fit import Fit
from lindreg._inference import profile
from lindreg._plots import curves, diagnostics, estimates, style
from lindreg._results.core import CoreResults


def by_label(fits: Any) -> dict[str, Any]:
    """Label one fit or a list of them by class name, numbering repeats; a dict keeps its keys."""
    if isinstance(fits, Mapping):
        labelled = dict(fits)
    else:
        labelled = {}
        for fit in [fits] if isinstance(fits, CoreResults) else fits:
            name = type(getattr(fit, "model", fit)).__name__
            labelled[name if name not in labelled else f"{name} ({len(labelled) + 1})"] = fit
    for name, fit in labelled.items():
        if not isinstance(fit, CoreResults):
            raise TypeError(f"{name} is not the result of a lindreg model's fit().")
    return labelled


class PlotMethods(CoreResults):
    """Each returns a matplotlib Figure, and needs the extra ``lindreg[plot]``."""

    def _with(self, others: Any) -> dict[str, Fit]:
        labelled = by_label([] if others is None else others)
        own = next((k for k, fit in labelled.items() if fit is self), type(self.model).__name__)
        rest = {
            f"{k} (other)" if k == own else k: f._fit for k, f in labelled.items() if f is not self
        }
        return {own: self._fit, **rest}

    def plot_survival(
        self,
        by: Any = None,
        *,
        exog: Any = None,
        times: Any = None,
        others: Any = None,
        alpha: float | None = 0.05,
        ax: Any = None,
    ) -> Any:
        """Draw fitted survival, averaged over the rows, with a band, over Kaplan-Meier.

        With left- or interval-censored rows there is no Kaplan-Meier curve.

        Parameters
        ----------
        by : str or array_like, optional
            Draw a curve for each group of the fitted rows.
        exog : DataFrame, optional
            Draw a curve for each of these rows instead, labelled by its index.
        times : array_like, optional
            By default from 0 to the last time in the data.
        others : fit, or list or dict of fits, optional
            More fits to overlay.
        alpha : float or None
            The pointwise band has level ``1 - alpha``; None leaves it out.
        ax : matplotlib Axes, optional

        Returns
        -------
        Figure
        """
        return curves.plot(self._with(others), "survival", by, exog, times, alpha, ax)

    def plot_hazard(
        self,
        by: Any = None,
        *,
        exog: Any = None,
        times: Any = None,
        others: Any = None,
        alpha: float | None = 0.05,
        ax: Any = None,
    ) -> Any:
        """Draw the hazard of the curves that `plot_survival` draws.

        Parameters
        ----------
        by, exog, times, others, alpha, ax
            As for `plot_survival`.

        Returns
        -------
        Figure
        """
        return curves.plot(self._with(others), "hazard", by, exog, times, alpha, ax)

    def plot_density(
        self,
        *,
        bins: Any = None,
        times: Any = None,
        others: Any = None,
        alpha: float | None = None,
        ax: Any = None,
    ) -> Any:
        """Draw the fitted density, averaged over the rows, over a histogram.

        Under censoring the bars hold the steps of the Kaplan-Meier curve.

        Parameters
        ----------
        bins : int or array_like, optional
            As for `numpy.histogram`.
        times, others, alpha, ax
            As for `plot_survival`.

        Returns
        -------
        Figure
        """
        return curves.plot(self._with(others), "pdf", None, None, times, alpha, ax, bins)

    def plot_coefficients(self, *, alpha: float = 0.05, ax: Any = None) -> Any:
        """Draw the time ratios as a forest plot.

        Parameters
        ----------
        alpha : float
            The intervals have level ``1 - alpha``.
        ax : matplotlib Axes, optional

        Returns
        -------
        Figure
        """
        return estimates.forest(self.time_ratios(alpha), alpha, ax)

    def plot_profile(
        self,
        name: str,
        *,
        values: Any = None,
        alpha: float = 0.05,
        ax: Any = None,
        n_jobs: int | None = 1,
    ) -> Any:
        """Draw a profile log-likelihood, with its cut-off and its interval.

        Parameters
        ----------
        name, values, n_jobs
            As for ``profile``.
        alpha : float
            The interval has level ``1 - alpha``.
        ax : matplotlib Axes, optional

        Returns
        -------
        Figure
        """
        style.pyplot()
        curve = profile.curve(self._fit, name, values, n_jobs).sort_values("value")
        (ends,) = profile.intervals(self._fit, [name], alpha, n_jobs)
        return estimates.profile(
            curve, name, self.params[name], ends, profile.cut_off(alpha), alpha, ax
        )

    def plot_diagnostics(self) -> Any:
        """Draw Cox-Snell, P-P and Q-Q plots, and deviance residuals against the linear predictor.

        Returns
        -------
        Figure
        """
        return diagnostics.panel(self._fit)
