"""The methods that draw a predictive law."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from lindreg._compatibility import output
from lindreg._plots import calibration, curves, effects, estimates, probability
from lindreg._prediction.predict import Question
from lindreg._prediction.subjects import Conditions
from lindreg._prediction.uncertainty import Members
from lindreg._results.prediction import PredictionMethods
from lindreg._types import Axes, Bins, Figure, Frame, PerRow, WaningOption


def by_label(fits: Any, averages: bool = False) -> dict[Any, Any]:
    """Label one fit or a list of them by class name, numbering repeats; a dict keeps its keys."""
    if isinstance(fits, Mapping):
        labelled = dict(fits)
    else:
        labelled = {}
        for fit in fits if isinstance(fits, Iterable) else [fits]:
            name = getattr(fit, "_label", type(fit).__name__)
            labelled[name if name not in labelled else f"{name} ({len(labelled) + 1})"] = fit
    for name, fit in labelled.items():
        if not isinstance(fit, PlotMethods):
            raise TypeError(f"{name} is not the result of a lindreg model's fit().")
        if not averages and "average" in fit._options:
            raise ValueError(f"{name}: this does not work with an average. Pass its .fits.")
    return labelled


class PlotMethods(PredictionMethods):
    """Each returns a matplotlib Figure, and needs the extra ``lindreg[plot]``."""

    def _with(self, others: Any) -> dict[Hashable, Members]:
        """Label what a plot draws; this one keeps any label that it has among the others."""
        labelled = by_label([] if others is None else others, averages=True)
        own = next((k for k, fit in labelled.items() if fit is self), self._label)
        rest = {
            f"{k} (other)" if k == own else k: f._members
            for k, f in labelled.items()
            if f is not self
        }
        return {own: self._members, **rest}

    @output
    def plot_survival(
        self,
        by: PerRow = None,
        *,
        exog: Frame = None,
        times: PerRow = None,
        others: Any = None,
        alpha: float | None = 0.05,
        at_risk: bool = False,
        all_cause: bool = False,
        waning: WaningOption | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw fitted survival, averaged over the rows, with a band, over Kaplan-Meier.

        Interval data have Turnbull's estimate in its place. Under delayed entry, each row counts
        from its entry; with ``id``, each subject has the covariates of its first row.

        Parameters
        ----------
        by : str, list of str or array_like, optional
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
        all_cause, waning
            As for `predict`.
        ax : matplotlib Axes, optional

        Returns
        -------
        Figure

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno + trt", data).fit()
        >>> figure = fit.plot_survival(by="trt", at_risk=True)
        """
        return curves.plot(
            self._with(others),
            "survival",
            by,
            exog,
            times,
            alpha,
            ax,
            Conditions(all_cause=all_cause, waning=waning),
            at_risk=at_risk,
        )

    @output
    def plot_hazard(
        self,
        by: PerRow = None,
        *,
        exog: Frame = None,
        times: PerRow = None,
        others: Any = None,
        alpha: float | None = 0.05,
        at_risk: bool = False,
        all_cause: bool = False,
        waning: WaningOption | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw the hazard of the curves that `plot_survival` draws, over a smoothed empirical one.

        Parameters
        ----------
        by, exog, times, others, alpha, at_risk, all_cause, waning, ax
            As for `plot_survival`.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno + trt", data).fit()
        >>> figure = fit.plot_hazard(by="trt")
        """
        return curves.plot(
            self._with(others),
            "hazard",
            by,
            exog,
            times,
            alpha,
            ax,
            Conditions(all_cause=all_cause, waning=waning),
            at_risk=at_risk,
        )

    @output
    def plot_density(
        self,
        *,
        bins: Bins = None,
        times: PerRow = None,
        others: Any = None,
        alpha: float | None = None,
        all_cause: bool = False,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw the fitted density, averaged over the rows, over a histogram.

        Under censoring the bars hold the steps of the Kaplan-Meier curve.

        Parameters
        ----------
        bins : int or array_like, optional
            As for `numpy.histogram`.
        times, others, alpha, all_cause, ax
            As for `plot_survival`.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno + trt", data).fit()
        >>> figure = fit.plot_density()
        """
        return curves.plot(
            self._with(others),
            "pdf",
            None,
            None,
            times,
            alpha,
            ax,
            Conditions(all_cause=all_cause),
            bins,
        )

    @output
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

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno + trt", data).fit()
        >>> figure = fit.plot_probability(by="trt")
        """
        return probability.probability(self._members, by, paper, alpha, ax)

    @output
    def plot_effect(
        self,
        column: Hashable,
        q: PerRow = (0.1, 0.5, 0.9),
        *,
        values: ArrayLike | None = None,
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

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno + trt", data).fit()
        >>> figure = fit.plot_effect("karno")
        """
        return effects.quantiles(self._members, column, q, values, alpha, ax)

    @output
    def plot_hazard_ratio(
        self,
        column: Hashable,
        values: Sequence[Hashable],
        *,
        times: PerRow = None,
        exog: Frame = None,
        alpha: float | None = 0.05,
        all_cause: bool = False,
        waning: WaningOption | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw the population's hazard ratio over time, as ``standardize`` gives it.

        Parameters
        ----------
        column, values, exog
            As for ``standardize``; the first value is the reference.
        times, alpha, all_cause, waning, ax
            As for `plot_survival`.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno + trt", data).fit()
        >>> figure = fit.plot_hazard_ratio("trt", [1, 2])
        """
        question = Question(
            exog, "hazard", times, conditions=Conditions(all_cause=all_cause, waning=waning)
        )
        return estimates.hazard_ratio(self._members, column, values, question, alpha, ax)

    @output
    def plot_term(
        self, column: Hashable, *, alpha: float | None = 0.05, ax: Axes | None = None
    ) -> Figure:
        """Draw a covariate's effect as a ratio to its mean effect, with a band and a rug.

        The ratio is of times, hazards or odds, as the form says; for a column that only a shape's
        or the cure's formula has, of that. An average draws a ratio of cumulative hazards.

        Parameters
        ----------
        column : str
            The others are at their medians or commonest labels.
        alpha, ax
            As for `plot_survival`.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno + trt", data).fit()
        >>> figure = fit.plot_term("karno")
        """
        return effects.term(self._members, column, alpha, ax)

    @output
    def plot_calibration(
        self,
        data: Frame = None,
        time: float | None = None,
        *,
        folds: int | None = None,
        alpha: float = 0.05,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw the observed against the predicted risk by a time, in up to ten groups of rows.

        Parameters
        ----------
        data, folds
            New rows, or the number of folds, as for `evaluate`.
        time : float
            Within their follow-up.
        alpha, ax
            As for `plot_survival`.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno + trt", data).fit()
        >>> figure = fit.plot_calibration(time=90, folds=5)
        """
        if time is None:
            raise ValueError("plot_calibration needs time=.")
        return calibration.calibration(self._unseen(data, folds, "raise", 1), time, alpha, ax)
