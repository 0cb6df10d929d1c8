"""The methods of results that tabulate estimates with their intervals."""

from collections.abc import Sequence

import pandas as pd

from lindreg._compatibility import output
from lindreg._inference import parameters, profile, studentised
from lindreg._inference.ratios import ratios
from lindreg._messages import check_alpha, check_choice
from lindreg._results.core import CoreResults
from lindreg._types import Seed


class EstimateMethods(CoreResults):
    """Intervals for ``params``, the paper's own parameters, and ratios."""

    @output
    def conf_int(
        self,
        alpha: float = 0.05,
        method: str = "wald",
        *,
        names: str | Sequence[str] | None = None,
        nrep: int = 399,
        rng: Seed = None,
        n_jobs: int | None = 1,
    ) -> pd.DataFrame:
        """Return confidence intervals for ``params``, each within its range.

        Parameters
        ----------
        alpha : float
            The level is ``1 - alpha``.
        method : {"wald", "profile", "bootstrap"}
            A profile interval spans all values that a likelihood-ratio test would not reject,
            every peak included. It ends at an edge if it reaches one. The bootstrap is parametric,
            studentised and symmetric; after ``fit_regularized`` it is the method for small samples.
        names : str or list of str, optional
            Only these parameters, which may be the paper's.
        nrep, rng
            The number of bootstrap replicates, and their seed.
        n_jobs : int
            The number of processes; -1 uses all cores.

        Returns
        -------
        DataFrame
            The lower ends in column 0, and the upper ends in column 1.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data).fit()
        >>> fit.conf_int(method="profile", names=["karno", "c"]).round(3)
                   0      1
        karno  0.025  0.044
        c      0.857  1.106
        """
        check_alpha(alpha)
        check_choice("method", method, ("wald", "profile", "bootstrap"))
        wanted = self._named(names)
        if method == "profile":
            ends = profile.intervals(self._fit, wanted, alpha, n_jobs)
        elif method == "bootstrap":
            ends = studentised.intervals(self._fit, wanted, alpha, nrep, rng, n_jobs)
        else:
            ends = studentised.wald_intervals(self._fit, wanted, self._reference.isf(alpha / 2))
        return pd.DataFrame(ends, wanted)

    def _named(self, names: str | Sequence[str] | None) -> list[str]:
        return self._fit.names if names is None else [names] if isinstance(names, str) else [*names]

    @output
    def dist_params(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the paper's own parameters, for the distribution at the mean row.

        Parameters
        ----------
        alpha : float
            The intervals have level ``1 - alpha``, and are symmetric in the logarithm.

        Returns
        -------
        DataFrame
            ``estimate``, ``se``, ``ci_lower``, ``ci_upper``, and ``pinned`` for one that is
            redundant or fixed. At a limit an estimate may be 0 or inf, or NaN if it drops out.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data).fit()
        >>> fit.dist_params().round(2)
               estimate     se  ci_lower  ci_upper  pinned
        sigma    109.27  10.31     90.82    131.46   False
        c          0.98   0.06      0.86      1.11   False
        """
        return parameters.dist_params(self._fit, alpha)

    @output
    def limit_params(self, alpha: float = 0.05) -> pd.DataFrame | None:
        """Return the limit law's own parameters, if the maximum is on a named edge.

        Parameters
        ----------
        alpha : float
            The intervals have level ``1 - alpha``.

        Returns
        -------
        DataFrame or None
            The table that `dist_params` of that law's model gives, with ``cured`` for a cured
            share, or the ``end`` and ``power`` of a support that ends. None inside.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("glass")
        >>> fit = lindreg.AGLD(data.time).fit()
        >>> fit.limit, fit.limit_params().index.tolist()
        ('gamma', ['alpha', 'beta'])
        """
        return parameters.limit_params(self._fit, alpha)

    @output
    def time_ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return ``exp(coefficient)``: the factor by which one unit of a covariate stretches life.

        Parameters
        ----------
        alpha : float
            The intervals have level ``1 - alpha``.

        Returns
        -------
        DataFrame
            ``estimate``, ``se``, ``ci_lower`` and ``ci_upper``. If a ratio for one unit would
            overflow, as for 1/temperature, a column ``per`` has the step that each ratio is for.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data).fit()
        >>> fit.time_ratios().round(3)
               estimate     se  ci_lower  ci_upper
        karno     1.036  0.005     1.026     1.045
        """
        return self._ratios("aft", alpha)

    @output
    def hazard_ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return ``exp(coefficient)`` under ``form="ph"``, in the table of `time_ratios`.

        With a frailty or a cure they hold for a given frailty, and among those who can fail.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> model = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data, form="ph")
        >>> model.fit().hazard_ratios().round(3)
               estimate     se  ci_lower  ci_upper
        karno     0.966  0.005     0.957     0.976
        """
        return self._ratios("ph", alpha)

    @output
    def odds_ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the odds ratios of failure under ``form="po"``, in the table of `time_ratios`.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> model = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data, form="po")
        >>> model.fit().odds_ratios().round(3)
               estimate     se  ci_lower  ci_upper
        karno     0.949  0.007     0.935     0.963
        """
        return self._ratios("po", alpha)

    def _ratios(self, form: str, alpha: float) -> pd.DataFrame:
        return ratios(self._fit, form, alpha, self.df_resid_inference if self.use_t else None)
