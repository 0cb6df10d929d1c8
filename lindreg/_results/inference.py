"""The methods of results that refit: likelihood-ratio tests, profiles and bootstraps."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from lindreg._compatibility import output
from lindreg._families.parts import SCALE
from lindreg._inference import cases, gof, likelihood_ratio, profile, sandwich
from lindreg._messages import optional, warn
from lindreg._results.core import CoreResults
from lindreg._types import Array, PerRow, Seed


class InferenceMethods(CoreResults):
    """Likelihood-ratio tests are refused with sampling weights or clustered errors."""

    @optional
    def llnull(self) -> float:
        """The log-likelihood of the same family without covariates, fitted on first use."""
        if self._fit.spec.terms:
            raise ValueError("A regularised fit has no null model to compare with. Use fit().")
        if self._llnull is None:
            found = likelihood_ratio.null_estimate(self._fit)
            if found.failure and found is not self._fit.estimate:
                warn(
                    f"The fit of the model without covariates: {found.failure}", ConvergenceWarning
                )
            self._llnull = found.llf
        return self._llnull

    @optional
    def llr(self) -> float:
        """The likelihood-ratio statistic for all covariates, ``2 * (llf - llnull)``."""
        self._fit.require("A likelihood-ratio test")
        if not self._fit.study.bases[SCALE].has_constant:
            raise ValueError("The model has no intercept, so the null model is not nested in it.")
        return likelihood_ratio.statistic(self.llf, self.llnull)

    @optional
    def llr_pvalue(self) -> float:
        """Its chi-square p-value on `df_model` degrees of freedom; NaN without covariates."""
        return float(stats.chi2.sf(self.llr, self.df_model))

    @output
    def compare_lr_test(
        self,
        restricted: CoreResults,
        bootstrap: int = 0,
        *,
        rng: Seed = None,
        n_jobs: int | None = 1,
    ) -> tuple[float, float, int]:
        """Test a fit that is nested in this one, by its family, its terms or both.

        Parameters
        ----------
        restricted : LifetimeResults
            The null model, fitted to the same rows.
        bootstrap : int
            If positive, simulate this many studies from `restricted`, keeping the covariates,
            censoring, inspections and entry, and refit both models to each. Prefer it when the null
            is on an edge, where chi-square is only approximate.
        rng : int or numpy.random.Generator, optional
            The seed. The result is the same for any `n_jobs`.
        n_jobs : int
            The number of processes; -1 uses all cores.

        Returns
        -------
        statistic, pvalue, df
            A tuple that also has ``method``, and the number of replicates that ``failed``.

        Raises
        ------
        ValueError
            If the fits are not nested or not on the same rows, or the test is not valid for them.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.LGSE.from_formula("Surv(time, status) ~ karno", data).fit()
        >>> weibull = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data).fit()
        >>> round(fit.compare_lr_test(weibull).statistic, 2)
        6.81
        """
        if not isinstance(restricted, CoreResults):
            raise TypeError("restricted must be the result of a lindreg model's fit().")
        return likelihood_ratio.compare(self._fit, restricted._fit, bootstrap, rng, n_jobs)

    @output
    def lr_test_submodels(
        self, bootstrap: int = 0, *, rng: Seed = None, n_jobs: int | None = 1
    ) -> pd.DataFrame:
        """Fit and test every declared family within this one.

        A sub-model keeps the formula, and the ancillary formulas of the shapes that it shares.

        Parameters
        ----------
        bootstrap, rng, n_jobs
            As for `compare_lr_test`.

        Returns
        -------
        DataFrame
            By class name: ``llf``, ``statistic``, ``df``, ``pvalue`` and ``method``; with a
            bootstrap, also the number of replicates that ``failed``.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.LGSE.from_formula("Surv(time, status) ~ karno", data).fit()
        >>> print(fit.lr_test_submodels().df["Weibull"])
        1
        """
        return likelihood_ratio.test_submodels(self._fit, bootstrap, rng, n_jobs)

    @output
    def lr_test_terms(self, *, n_jobs: int | None = 1) -> pd.DataFrame:
        """Test each term by refitting without its columns.

        Parameters
        ----------
        n_jobs : int
            The number of processes; -1 uses all cores.

        Returns
        -------
        DataFrame
            By term: ``llf``, ``statistic``, ``df``, ``pvalue`` and ``method``. A main effect is
            tested with its interactions kept, so at their reference level.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno + celltype", data).fit()
        >>> fit.lr_test_terms().statistic.round(1)
        celltype    19.0
        karno       35.3
        Name: statistic, dtype: float64
        """
        return likelihood_ratio.test_terms(self._fit, n_jobs)

    @output
    def gof(self, bootstrap: int = 0, *, rng: Seed = None, n_jobs: int | None = 1) -> pd.DataFrame:
        """Measure how far the fitted probabilities of the times are from uniform.

        The rows are Kolmogorov-Smirnov (``ks``), Anderson-Darling (``ad``), Cramer-von Mises
        (``cvm``), Pearson's chi-square on ``2 n**0.4`` equiprobable cells (``chi2``) and the
        probability-plot sum of squares (``ss``). Under censoring of any kind, the first three
        measure observed less expected events along the fitted cumulative hazard, per event, and
        the others are NaN.

        Parameters
        ----------
        bootstrap, rng, n_jobs
            As for `compare_lr_test`. Without a bootstrap, p-values are given only for uncensored
            data; they treat the parameters as known, and so are too large.

        Returns
        -------
        DataFrame
            ``statistic``, ``pvalue`` and ``method``; with a bootstrap, also ``failed``.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data).fit()
        >>> fit.gof().statistic.dropna().round(2)
        ks     0.12
        ad     2.44
        cvm    0.46
        Name: statistic, dtype: float64
        """
        return gof.gof(self._fit, bootstrap, rng, n_jobs)

    @output
    def profile(
        self, name: str, values: ArrayLike | None = None, *, n_jobs: int | None = 1
    ) -> pd.DataFrame:
        """Trace the log-likelihood, maximised over all other parameters.

        Parameters
        ----------
        name : str
            One of ``params``, or of the paper's parameters.
        values : array_like, optional
            By default all of [0, 1] for a weight, and otherwise a 99.9% profile interval.
        n_jobs : int
            The number of processes; -1 uses all cores.

        Returns
        -------
        DataFrame
            ``value``, ``llf``, and the likelihood-ratio ``statistic`` against the maximum.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data).fit()
        >>> fit.profile("karno", [0.02, 0.03]).round(2)
           value     llf  statistic
        0   0.02 -730.69       9.30
        1   0.03 -726.57       1.06
        """
        return profile.curve(self._fit, name, values, n_jobs)

    @output
    def bootstrap(
        self,
        nrep: int = 100,
        method: str | None = None,
        disp: bool = False,
        store: bool = True,
        rng: Seed = None,
        *,
        groups: PerRow = None,
        n_jobs: int | None = 1,
    ) -> tuple[pd.Series, pd.Series, Array]:
        """Resample whole subjects, groups or clusters, and refit each sample with the full search.

        Parameters
        ----------
        nrep : int
            The number of replicates.
        method, disp
            Accepted as in statsmodels; they have no effect.
        store : bool
            Whether to keep the replicates as ``bootstrap_results``.
        rng, n_jobs
            As for `compare_lr_test`.
        groups : str or array_like, optional
            Clusters to resample; by default those of a fit with ``cov_type="cluster"``.

        Returns
        -------
        mean, std : Series
            Of ``params`` over the replicates.
        replicates : ndarray
            One row each. A replicate that failed is NaN, and a warning counts them.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data).fit()
        >>> mean, spread, replicates = fit.bootstrap(50, rng=0)
        >>> replicates.shape
        (50, 3)
        """
        codes = self._groups if groups is None else sandwich.cluster_codes(self._fit.study, groups)
        draws = cases.bootstrap(self._fit, nrep, codes, rng, n_jobs)
        if store:
            self.bootstrap_results = draws
        return (
            self._series(np.nanmean(draws, axis=0)),
            self._series(np.nanstd(draws, axis=0)),
            draws,
        )
