"""The methods that look at one fit's rows and parameters: residuals, influence and plots."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lindreg._compatibility import output
from lindreg._inference import profile, sandwich
from lindreg._inference.frailties import frailties
from lindreg._inference.parameters import free_parameter
from lindreg._laws.forms import FORMS
from lindreg._messages import optional
from lindreg._plots import diagnostics, estimates, style
from lindreg._prediction.residuals import Residuals
from lindreg._results.estimates import EstimateMethods
from lindreg._types import Axes, Figure


class DiagnosticMethods(EstimateMethods):
    """Plots return a matplotlib Figure, and need the extra ``lindreg[plot]``."""

    @output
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

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("rats")
        >>> shared = {"frailty": "gamma", "groups": data.litter}
        >>> model = lindreg.Weibull(data.time, status=data.status, **shared)
        >>> model.fit().frailties().head(2).round(2)
           estimate  ci_lower  ci_upper
        1      1.56      0.11      4.90
        2      0.43      0.00      2.25
        """
        return frailties(self._fit, alpha)

    def _residual(self, kind: str) -> pd.Series:
        fit, name = self._fit, f"resid_{kind}"
        fit.require("A residual")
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

    @output
    def dfbeta(self) -> pd.DataFrame:
        """Approximate each unit's influence: ``params`` less what they would be without it.

        Returns
        -------
        DataFrame
            A column for each parameter; NaN for those with no standard error.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data).fit()
        >>> print(fit.dfbeta().karno.abs().idxmax())
        43
        """
        fit = self._fit
        labels = fit.study.unit_labels("dfbeta")
        change = sandwich.scores(fit) @ fit.estimate.inverse_information @ fit.layout.to_public.T
        return pd.DataFrame(np.where(self.bse.isna(), np.nan, change), labels, fit.names)

    @output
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

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno + trt", data).fit()
        >>> figure = fit.plot_coefficients()
        """
        return estimates.forest(
            self._ratios(self._fit.spec.form, alpha), FORMS[self._fit.spec.form], alpha, ax
        )

    @output
    def plot_profile(
        self,
        name: str,
        *,
        values: ArrayLike | None = None,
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

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno + trt", data).fit()
        >>> figure = fit.plot_profile("karno")
        """
        style.pyplot()
        curve = profile.curve(self._fit, name, values, n_jobs).sort_values("value")
        (ends,) = profile.intervals(self._fit, [name], alpha, n_jobs)
        return estimates.profile(
            curve,
            name,
            self.params[name]
            if name in self._fit.names
            else free_parameter(self._fit, name).own[0],
            ends,
            profile.cut_off(alpha),
            alpha,
            ax,
        )

    @output
    def plot_diagnostics(self) -> Figure:
        """Draw Cox-Snell, P-P and Q-Q plots, and deviance residuals against the linear predictor.

        Returns
        -------
        Figure

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno + trt", data).fit()
        >>> figure = fit.plot_diagnostics()
        """
        return diagnostics.panel(self._fit)
