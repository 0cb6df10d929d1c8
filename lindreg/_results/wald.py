"""The results' Wald tests, under statsmodels' names."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike
from statsmodels.stats.contrast import ContrastResults, MultiCompResult, WaldTestResults

from lindreg._compatibility import output
from lindreg._inference import wald, wald_terms
from lindreg._results.core import CoreResults
from lindreg._types import Constraint


class WaldMethods(CoreResults):
    """Tests of linear constraints, which give NaN for a parameter on an edge."""

    @output
    def t_test(
        self, r_matrix: Constraint, cov_p: ArrayLike | None = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test linear constraints one at a time, as in statsmodels.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            Such as ``"age = 0, hgb = 0.1"``, a matrix R, or (R, q). Words may name the paper's
            parameters too, as in ``"b = 1"``; one on its own is tested on its link's scale.
        cov_p : array_like, optional
            A covariance to use in place of the fit's.
        use_t : bool, optional
            Whether to refer to Student's t.

        Returns
        -------
        ContrastResults
            NaN, with a warning, for a constraint that involves a parameter on an edge.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data).fit()
        >>> print(fit.t_test("karno = 0.03").pvalue.round(2))
        0.3
        """
        return wald.t_test(
            self._fit,
            r_matrix,
            cov_p,
            self.df_resid_inference,
            self.use_t if use_t is None else use_t,
        )

    @output
    def wald_test(
        self,
        r_matrix: Constraint,
        cov_p: ArrayLike | None = None,
        *,
        use_f: bool | None = None,
        scalar: bool = True,
    ) -> ContrastResults:
        """Test linear constraints jointly, as in statsmodels.

        Parameters
        ----------
        r_matrix, cov_p
            As for `t_test`.
        use_f : bool, optional
            Whether to refer to F and not chi-square.
        scalar : bool
            Whether the statistic is a number or a 1 by 1 array.

        Returns
        -------
        ContrastResults
            NaN if a constraint involves a parameter on an edge.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data).fit()
        >>> print(round(fit.wald_test("c = 1").pvalue, 2))
        0.73
        """
        use_f = self.use_t if use_f is None else use_f
        return wald.wald_test(
            self._fit, r_matrix, cov_p, self.df_resid_inference, use_f, scalar is not False
        )

    @output
    def f_test(self, r_matrix: Constraint, cov_p: ArrayLike | None = None) -> ContrastResults:
        """Return ``wald_test(r_matrix, cov_p, use_f=True)``."""
        return self.wald_test(r_matrix, cov_p, use_f=True)

    @output
    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[Any] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """Test each term of the formulas, ancillary ones included.

        Parameters
        ----------
        skip_single : bool
            Leave out the terms with one column.
        extra_constraints : list of (str, constraint), optional
            More tests, by name.
        combine_terms : list of str, optional
            For each string, test jointly all terms whose names contain it.
        scalar : bool
            Accepted as in statsmodels; the table always holds numbers.

        Returns
        -------
        WaldTestResults

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno + celltype", data).fit()
        >>> fit.wald_test_terms().table.statistic.round(1)
        Intercept    56.6
        celltype     21.4
        karno        39.8
        Name: statistic, dtype: float64
        """
        extra, combine = extra_constraints or [], combine_terms or []
        return wald_terms.test_terms(
            self._fit, skip_single, extra, combine, self.df_resid_inference, self.use_t
        )

    @output
    def t_test_pairwise(
        self,
        term_name: str,
        method: str | Sequence[str] = "hs",
        alpha: float = 0.05,
        factor_labels: Sequence[str] | None = None,
    ) -> MultiCompResult:
        """Compare all pairs of levels of a factor.

        Parameters
        ----------
        term_name : str
            A categorical main effect, as written in the formula.
        method : str or list of str
            The correction, as in `statsmodels.stats.multitest.multipletests`.
        alpha : float
            The significance level.
        factor_labels : list of str, optional
            Names for the levels.

        Returns
        -------
        MultiCompResult
            With the table in ``result_frame``.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ celltype", data).fit()
        >>> fit.t_test_pairwise("celltype").result_frame.coef.head(2).round(2)
        large-adeno        0.95
        smallcell-adeno    0.13
        Name: coef, dtype: float64
        """
        return wald_terms.test_pairs(
            self._fit, term_name, method, alpha, factor_labels, self.df_resid_inference, self.use_t
        )
