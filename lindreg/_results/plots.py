"""The methods of results that draw."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from lindreg._inference import profile
from lindreg._laws.forms import FORMS
from lindreg._plots import curves, diagnostics, estimates, reliability, style
from lindreg._prediction.population import Mixture
from lindreg._results.core import CoreResults
from lindreg._types import Axes, Figure, Frame, PerRow


def by_label(fits: Any, averages: bool = False) -> dict[Any, Any]:
    """Label one fit or a list of them by class name, numbering repeats; a dict keeps its keys."""
    if isinstance(fits, Mapping):
        labelled = dict(fits)
    else:
        labelled = {}
        for fit in fits if isinstance(fits, Iterable) else [fits]:
            name = type(fit.model).__name__ if hasattr(fit, "model") else "Average"
            labelled[name if name not in labelled else f"{name} ({len(labelled) + 1})"] = fit
    for name, fit in labelled.items():
        if not (isinstance(fit, CoreResults) or averages and hasattr(fit, "_mixture")):
            raise TypeError(f"{name} is not the result of a lindreg model's fit().")
    return labelled


def labelled_mixtures(first: Any, name: str, others: Any) -> dict[Any, Mixture]:
    """Label what a plot draws; `first` keeps any label that it has among the others."""
    labelled = by_label([] if others is None else others, averages=True)
    own = next((k for k, fit in labelled.items() if fit is first), name)
    rest = {
        f"{k} (other)" if k == own else k: f._mixture for k, f in labelled.items() if f is not first
    }
    return {own: first._mixture, **rest}


class PlotMethods(CoreResults):
    """Each returns a matplotlib Figure, and needs the extra ``lindreg[plot]``."""

    @property
    def _mixture(self) -> Mixture:
        return [(1.0, self._fit)]

    def _with(self, others: Any) -> dict[Any, Mixture]:
        return labelled_mixtures(self, type(self.model).__name__, others)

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
        """Draw fitted survival, averaged over the rows, with a band, over Kaplan-Meier.

        Interval data have Turnbull's estimate in its place. Under delayed entry, each row counts
        from its entry; with ``id``, each subject has the covariates of its first row.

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
        at_risk : bool
            Write the numbers at risk under the axis.
        ax : matplotlib Axes, optional

        Returns
        -------
        Figure
        """
        return curves.plot(
            self._with(others), "survival", by, exog, times, alpha, ax, at_risk=at_risk
        )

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
        """Draw the hazard of the curves that `plot_survival` draws, over a smoothed empirical one.

        Parameters
        ----------
        by, exog, times, others, alpha, at_risk, ax
            As for `plot_survival`.

        Returns
        -------
        Figure
        """
        return curves.plot(
            self._with(others), "hazard", by, exog, times, alpha, ax, at_risk=at_risk
        )

    def plot_density(
        self,
        *,
        bins: Any = None,
        times: PerRow = None,
        others: Any = None,
        alpha: float | None = None,
        ax: Axes | None = None,
    ) -> Figure:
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

    def plot_probability(
        self,
        by: PerRow = None,
        paper: str = "weibull",
        *,
        alpha: float | None = 0.05,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw the data and the fit on probability paper, where a family is a straight line.

        Parameters
        ----------
        by, alpha, ax
            As for `plot_survival`.
        paper : {"weibull", "lognormal", "own"}
            On its own paper, the fitted law at the mean row is straight.

        Returns
        -------
        Figure
        """
        return reliability.probability(self._fit, by, paper, alpha, ax)

    def plot_effect(
        self,
        column: Hashable,
        q: PerRow = (0.1, 0.5, 0.9),
        *,
        values: Any = None,
        alpha: float | None = 0.05,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw quantiles of life against a covariate, over the data: the life-stress plot.

        Parameters
        ----------
        column : str
            A numeric column. The others are at their medians or commonest labels.
        q : float or list
            The shares that have failed.
        values : list, optional
            The column's values, or the two ends of their range; by default that of the data.
        alpha, ax
            As for `plot_survival`.

        Returns
        -------
        Figure
        """
        return reliability.effect(self._fit, column, q, values, alpha, ax)

    def plot_hazard_ratio(
        self,
        column: Hashable,
        values: Any,
        *,
        times: PerRow = None,
        exog: Frame = None,
        alpha: float | None = 0.05,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw the population's hazard ratio over time, as ``standardize`` gives it.

        Parameters
        ----------
        column, values, exog
            As for ``standardize``; the first value is the reference.
        times, alpha, ax
            As for `plot_survival`.

        Returns
        -------
        Figure
        """
        return estimates.hazard_ratio(self._fit, column, values, times, exog, alpha, ax)

    def plot_coefficients(self, *, alpha: float = 0.05, ax: Axes | None = None) -> Figure:
        """Draw the time, hazard or odds ratios as a forest plot.

        Parameters
        ----------
        alpha : float
            The intervals have level ``1 - alpha``.
        ax : matplotlib Axes, optional

        Returns
        -------
        Figure
        """
        return estimates.forest(
            self._ratios(self._fit.spec.form, alpha), FORMS[self._fit.spec.form], alpha, ax
        )

    def plot_profile(
        self,
        name: str,
        *,
        values: Any = None,
        alpha: float = 0.05,
        ax: Axes | None = None,
        n_jobs: int | None = 1,
    ) -> Figure:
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

    def plot_diagnostics(self) -> Figure:
        """Draw Cox-Snell, P-P and Q-Q plots, and deviance residuals against the linear predictor.

        Returns
        -------
        Figure
        """
        return diagnostics.panel(self._fit)
