"""The results of ``fit_bayes``."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lindreg._bayes import diagnostics
from lindreg._compatibility import output
from lindreg._inference.parameters import paper_draws
from lindreg._messages import check_alpha, check_choice, optional
from lindreg._prediction.uncertainty import percentiles
from lindreg._results.results import LifetimeResults
from lindreg._types import Array


class PosteriorResults(LifetimeResults):
    """Draws from a posterior, as returned by a model's ``fit_bayes``.

    It has the outputs of `LifetimeResults`, computed from the draws. Point values are posterior
    means; in ``dist_params()`` they are medians, since a mean may not exist. Averages over many
    rows thin the draws, to no fewer than about 500. What needs a maximum, such as a
    likelihood-ratio test, is refused.

    Examples
    --------
    >>> import lindreg
    >>> fit = lindreg.LGSE(lindreg.datasets.load("relief").time).fit_bayes(rng=0)
    >>> fit.regular, fit.draws.shape
    (True, (4000, 3))
    """

    @property
    def _draws(self) -> Array:
        return np.asarray(self._fit.estimate.draws) @ self._fit.layout.to_public.T

    @property
    def draws(self) -> pd.DataFrame:
        """The draws of ``params``, a row each; row i is from chain i modulo 4."""
        return pd.DataFrame(self._draws, columns=self._fit.names)

    @property
    def dist_draws(self) -> pd.DataFrame:
        """The same draws of the paper's parameters, at the mean row."""
        return paper_draws(self._fit)[0]

    @cached_property
    def _mixing(self) -> Array:
        return np.transpose(diagnostics.mixing(self._draws))

    @property
    def diagnostics(self) -> pd.DataFrame:
        """Rank-normalised ``r_hat`` and bulk ``ess`` by parameter (Vehtari et al., 2021)."""
        return pd.DataFrame(self._mixing, self._fit.names, ["r_hat", "ess"], copy=True)

    @optional
    def elpd_loo(self) -> float:
        """The leave-one-out log predictive density of the units; higher is better."""
        if self._elpd is None:
            self._elpd = diagnostics.elpd_loo(self._fit)
        return self._elpd

    _elpd: float | None = None

    def __repr__(self) -> str:
        return f"<{self._label} posterior: {self.nobs} rows, {len(self._draws)} draws>"

    @output
    def conf_int(  # type: ignore[override]
        self,
        alpha: float = 0.05,
        hpd: bool = False,
        *,
        names: str | Sequence[str] | None = None,
        method: None = None,
    ) -> pd.DataFrame:
        """Return credible intervals.

        Parameters
        ----------
        alpha : float
            The intervals hold ``1 - alpha`` of the posterior.
        hpd : bool
            Give the shortest interval, and not the one with equal tails.
        names : str or list of str, optional
            Only these parameters, which may be the paper's.
        method : None
            A posterior has no other method.

        Returns
        -------
        DataFrame
            The lower ends in column 0, and the upper ends in column 1.

        Examples
        --------
        >>> import lindreg
        >>> fit = lindreg.LGSE(lindreg.datasets.load("relief").time).fit_bayes(rng=0)
        >>> fit.conf_int(hpd=True, names=["b", "theta"]).shape
        (2, 2)
        """
        check_alpha(alpha)
        if method is not None or not isinstance(hpd, bool | np.bool_):
            raise ValueError(
                f"conf_int(method={method or hpd!r}) does not work with fit_bayes: the intervals "
                "come from the draws. Pass hpd=True or False."
            )
        known = self._named_draws()
        wanted = self._named(names)
        for name in wanted:
            check_choice("parameter", name, known.columns)
        values = known[wanted].to_numpy().T
        ends = (
            diagnostics.array_stats().hdi(values, 1 - alpha)
            if hpd
            else percentiles(values, [alpha / 2, 1 - alpha / 2]).T
        )
        return pd.DataFrame(ends, wanted)

    def _named_draws(self) -> pd.DataFrame:
        paper, pinned = paper_draws(self._fit)
        return self.draws.join(paper.drop(columns=[*pinned, *self._fit.names], errors="ignore"))

    def to_arviz(self) -> Any:
        """Return the draws, and each unit's log-likelihood, as ArviZ's ``DataTree``.

        Examples
        --------
        >>> import lindreg
        >>> fit = lindreg.LGSE(lindreg.datasets.load("relief").time).fit_bayes(rng=0)
        >>> fit.to_arviz().posterior["weight"].shape
        (4, 1000)
        """
        return diagnostics.to_arviz(self._fit, self._named_draws())
