"""The ways to fit a model: maximum likelihood, a penalty, the posterior and other criteria."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, ClassVar, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from lindreg._bayes.posterior import posterior
from lindreg._estimation.climber import MAXITER
from lindreg._estimation.estimate import estimate
from lindreg._estimation.record import Estimate
from lindreg._estimation.tasks import run
from lindreg._families.base import Family
from lindreg._families.checking import check_once
from lindreg._families.specification import Specification
from lindreg._fit import Fit, regularised
from lindreg._inference.criteria import check_sample, minimising
from lindreg._inference.sandwich import Covariance
from lindreg._likelihood.source import Source
from lindreg._likelihood.threads import serial_blas, workers
from lindreg._messages import check_choice, warn
from lindreg._models.likelihood import LikelihoodMethods
from lindreg._models.options import refuse_unknown
from lindreg._prediction.predict import Question, predict, predict_at_draws
from lindreg._prediction.subjects import Conditions
from lindreg._results.posterior import PosteriorResults
from lindreg._results.results import LifetimeResults
from lindreg._types import Frame, PerRow, Predicted, Seed

_METHODS = ("newton", "nm", "bfgs", "lbfgs", "powell", "cg", "ncg", "basinhopping", "minimize")

# statsmodels passes these to its optimisers. The one here always runs to rounding error.
_TUNING = (
    *("tol", "gtol", "xtol", "ftol", "pgtol", "factr", "avextol", "epsilon", "norm", "maxfun"),
    *("skip_hessian", "retall", "warn_convergence", "ridge_factor", "min_method", "optim_hessian"),
)


class FittingMethods(LikelihoodMethods):
    """None of them changes the model."""

    family: ClassVar[Family]

    def fit(
        self,
        start_params: ArrayLike | None = None,
        method: str = "newton",
        maxiter: int = MAXITER,
        full_output: bool = True,
        disp: bool = False,
        callback: Callable[[Any], Any] | None = None,
        *,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
        n_jobs: int | None = None,
        **unknown: Any,
    ) -> LifetimeResults:
        """Find the global maximum of the likelihood, limit laws included, with no randomness.

        Parameters
        ----------
        start_params : array_like, optional
            Skip the search, and climb from here to the nearest maximum.
        method, full_output
            Accepted as in statsmodels. The optimiser is always lindreg's own Newton method, which
            runs to rounding error, so tolerances such as ``gtol`` are accepted and not needed.
        maxiter : int
            The most steps in any one climb.
        disp : bool
            Print one line on the result.
        callback : callable, optional
            Called with ``params`` after each step of the final climbs.
        cov_type : {"nonrobust", "HC0", "HC1", "cluster"}
            The inverse information, or a sandwich. Sampling weights always give a sandwich.
        cov_kwds : dict, optional
            For clusters: ``groups``, a column name or array, and ``use_correction``. That is
            statsmodels' small-sample factor, on by default; survreg has none.
        use_t : bool, optional
            Refer Wald tests of ``params`` to Student's t; with clusters, on their number less 1.
        n_jobs : int, optional
            Threads over blocks of rows; by default the cores, up to 4. It does not change the fit.

        Returns
        -------
        LifetimeResults

        Warns
        -----
        ConvergenceWarning
            If no maximum was reached, or a coefficient has none. A named edge gives no warning.
            The result's ``caveat`` also has the doubts that do not warn.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.LGSE.from_formula("Surv(time, status) ~ karno", data).fit()
        >>> fit.regular, round(fit.llf, 2)
        (True, -722.63)
        """
        if strange := [name for name in unknown if name not in _TUNING]:
            refuse_unknown(strange, list(inspect.signature(self.fit).parameters)[:-1])
        check_choice("method", str(method).lower(), _METHODS)
        if not (isinstance(maxiter, Real) and maxiter >= 0 and float(maxiter).is_integer()):
            raise ValueError(
                f"maxiter must be a whole number that is not negative, not {maxiter!r}."
            )
        covariance, source = Covariance(self._study, cov_type, cov_kwds), self._source()
        start = None if start_params is None else self._theta(start_params)
        report = (
            None if callback is None else lambda theta: callback(self._layout.to_public @ theta)
        )
        with workers(n_jobs), serial_blas():
            found = estimate(self._spec, source, start, int(maxiter), report)
            results = self._finish(found, covariance, use_t)
        if disp:
            print(f"{results!r}, after {results.mle_retvals['fcalls']} evaluations")
        return results

    def fit_regularized(
        self,
        alpha: float | str = 0.0,
        *,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
        n_jobs: int | None = None,
    ) -> LifetimeResults:
        """Maximise the likelihood with a weak penalty that keeps the shapes regular.

        A weight, a bend or a cured share p adds ``log p(1 - p)``. Each other shape adds a normal
        log density on its link's scale: log Q about 0 with spread 0.5, log k about 1 with spread 1,
        and the rest about their starting values with spread 2. Powers, spreads and scales add
        nothing. ``llf`` leaves the penalty out, and likelihood-ratio tests are refused.

        Parameters
        ----------
        alpha : float or "auto"
            Also subtract ``alpha / 2`` times the sum of the squared slopes, each per standard
            deviation of its column. That keeps a level with no events finite, and allows columns
            that are collinear or outnumber the rows. "auto" chooses it by marginal likelihood.
        cov_type, cov_kwds, use_t, n_jobs
            As for `fit`.

        Returns
        -------
        LifetimeResults

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> model = lindreg.Weibull.from_formula("Surv(time, status) ~ .", data)
        >>> round(model.fit_regularized("auto").df_model)
        7
        """
        if alpha != "auto" and not (isinstance(alpha, Real) and 0 <= alpha < np.inf):
            raise ValueError(
                f"alpha must be 'auto' or a finite number that is not negative, not {alpha!r}."
            )
        covariance, source = Covariance(self._study, cov_type, cov_kwds), self._source(alpha != 0)
        spec = regularised(self._spec, self._study, None if alpha == "auto" else float(alpha))
        with workers(n_jobs):
            found = estimate(spec, source)
            return self._finish(found, covariance, use_t, spec)

    def fit_bayes(
        self, draws: int = 4000, priors: Mapping[str, Any] | str | None = None, rng: Seed = None
    ) -> PosteriorResults:
        """Draw from the posterior, the method for small samples. It needs ``lindreg[bayes]``.

        By default a weight or a cured share is uniform. LEP's bend leans towards 0, the Weibull,
        and tapers close to 1. The other shapes have the normal priors of `fit_regularized`. Scales,
        powers and spreads are normal with spread 5 about their least-squares values, on the log
        scale. Slopes are normal with spread 2.5 per standard deviation; in an accelerated model,
        times that of log time. Smooths keep the strengths that the marginal likelihood gives them.

        Parameters
        ----------
        draws : int
            The number of draws, from four chains together; at least 400.
        priors : dict, optional
            A frozen SciPy distribution or "flat", by a name in ``params`` or by the paper's
            parameters, as in ``{"theta": scipy.stats.gamma(2, scale=1)}``.
        rng : int or numpy.random.Generator, optional
            The seed.

        Returns
        -------
        PosteriorResults

        Warns
        -----
        ConvergenceWarning
            If the chains have not mixed; ``regular`` is then False.

        Examples
        --------
        >>> import lindreg, scipy.stats
        >>> model = lindreg.LGSE(lindreg.datasets.load("relief").time)
        >>> fit = model.fit_bayes(priors={"theta": scipy.stats.gamma(2)}, rng=0)
        >>> fit.dist_params().index.tolist()
        ['a', 'b', 'c', 'theta']
        """
        if (
            isinstance(draws, bool)
            or not isinstance(draws, int | np.integer)
            or not 400 <= draws <= 10**6
        ):
            raise ValueError(f"draws must be a whole number from 400 to a million, not {draws!r}.")
        self._unfitted.require("fit_bayes")
        found = posterior(
            self._spec,
            self._source(ridge=True),
            self.exog_names,
            int(draws),
            priors,
            np.random.default_rng(rng),
        )
        return cast(
            PosteriorResults, self._finish(found, Covariance(self._study, None, None), False)
        )

    def fit_by(self, criterion: str) -> LifetimeResults:
        """Estimate by making the fitted probabilities of the times look uniform.

        There is no formula for the errors: use ``bootstrap``. With covariates these criteria say
        much less about the slopes than the likelihood does.

        Parameters
        ----------
        criterion : str
            "spacings", the maximum product of spacings, which takes ties and right censoring; or,
            for complete samples, "least_squares", "weighted_least_squares", "cramer_von_mises" or
            "anderson_darling".

        Returns
        -------
        LifetimeResults

        Examples
        --------
        >>> import lindreg
        >>> fit = lindreg.Weibull(lindreg.datasets.load("glass").time).fit_by("spacings")
        >>> fit.dist_params().estimate.round(1).tolist()
        [33.8, 4.3]
        """
        self._unfitted.require("fit_by")
        self._source()
        spec, source = replace(self._spec, criterion=criterion), self._study.memory("fit_by")
        check_sample(criterion, source.sample)
        return self._finish(
            run(minimising(spec, source)), Covariance(self._study, None, None), False, spec
        )

    @property
    def _unfitted(self) -> Fit:
        """The model at arbitrary parameters, which knows its options."""
        return Fit(
            replace(self._spec, terms=()), self._study, Estimate.at(np.zeros(self._layout.size))
        )

    def _source(self, ridge: bool = False) -> Source:
        """Return the rows to fit, unless their columns need a ridge that is not there."""
        if self._study.description.deficiency and not ridge:
            raise ValueError(self._study.description.deficiency)
        check_once(self.family)
        return self._study.source("fit")

    def _finish(
        self,
        found: Estimate,
        covariance: Covariance,
        use_t: bool | None,
        spec: Specification | None = None,
    ) -> LifetimeResults:
        """Apply the covariance, and warn of anything that is not a proper maximum."""
        with serial_blas():
            fit = covariance.applied(Fit(spec or self._spec, self._study, found))
        if found.failure:
            warn(f"{type(self).__name__}: {found.failure}", ConvergenceWarning)
        elif fit.infinite_message:
            warn(fit.infinite_message, ConvergenceWarning)
        return self._results(fit, covariance.groups, covariance.corrected, bool(use_t))

    def _results(self, fit: Fit, *options: Any) -> LifetimeResults:
        return (LifetimeResults if fit.estimate.draws is None else PosteriorResults)(
            self, fit, *options
        )

    def predict(
        self,
        params: ArrayLike | pd.DataFrame,
        exog: Frame = None,
        which: str = "mean",
        times: PerRow = None,
        q: PerRow = None,
        given: PerRow = None,
        **conditions: Any,
    ) -> Predicted:
        """Predict at any `params`.

        Parameters
        ----------
        params : array_like or DataFrame
            A frame, such as ``sample_params`` gives, has a row for each draw.
        exog, which, times, q, given, **conditions
            As for `LifetimeResults.predict`.

        Returns
        -------
        Series or DataFrame
            For a frame of draws, the index starts with the draw.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> model = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data)
        >>> print(model.predict([2.6, 0.035, 0.0], {"karno": 80}, "median")[0].round(1))
        153.5
        """
        question = Question(exog, which, times, q, given, Conditions(**conditions))
        if isinstance(params, pd.DataFrame) and set(self.exog_names) <= set(params.columns):
            return predict_at_draws({None: self._unfitted}, question, params)
        return predict([(1.0, self._unfitted.at(self._theta(params)))], question)
