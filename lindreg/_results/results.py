"""The results class."""

import copy
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

from lindreg._fit import Fit
from lindreg._results import saving
from lindreg._results.diagnostics import DiagnosticMethods
from lindreg._results.inference import InferenceMethods
from lindreg._results.plots import PlotMethods
from lindreg._results.wald import WaldMethods
from lindreg._types import Array, File, Reduced


class LifetimeResults(PlotMethods, InferenceMethods, WaldMethods, DiagnosticMethods):
    """A fitted lifetime model, as returned by a model's ``fit`` or by `lindreg.load`.

    ``params`` holds the coefficients, then the shapes as the model's docstring defines them, then
    any ``frailty_variance`` and the log odds of cure. By default the lifetime of a row x is
    ``T = exp(x'b + offset) * T0``, so that a positive coefficient lengthens life.

    Attributes
    ----------
    model : LifetimeModel
    params, bse, pvalues : Series
    llf, aic, aicc, bic, hqic : float
    limit : str or None
        The limit law, if the maximum is on an edge.
    regular : bool
        Whether the data support the fit; if not, ``caveat`` says why.

    Examples
    --------
    >>> import lindreg
    >>> data = lindreg.datasets.load("veteran")
    >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data).fit()
    >>> fit.params.round(3)
    Intercept    2.645
    karno        0.035
    log_power   -0.022
    dtype: float64
    """

    def __init__(
        self,
        model: Any,
        fit: Fit,
        groups: Array | None,
        use_correction: bool,
        use_t: bool,
        llnull: float | None = None,
    ):
        self.model, self._fit = model, fit
        self._groups, self._use_correction, self._llnull = groups, use_correction, llnull
        self.use_t = use_t

    @property
    def _options(self) -> frozenset[str]:
        return self._fit.options

    @property
    def _labelled(self) -> dict[Hashable, tuple[float, Fit]]:
        return {None: (1.0, self._fit)}

    @property
    def _label(self) -> str:
        return type(self.model).__name__

    def __repr__(self) -> str:
        limit = f", {self.limit} limit" if self.limit else ""
        return f"<{type(self.model).__name__} fit: {self.nobs} rows, llf {self.llf:.3f}{limit}>"

    def __reduce__(self) -> Reduced:
        if "Dask" in self._options:
            self._keep_llnull()
        return saving.load, (saving.fit_state(self, with_code=True),)

    def __copy__(self) -> "LifetimeResults":
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def __deepcopy__(self, memo: dict[int, object]) -> "LifetimeResults":
        # Nothing writes to a study or an estimate, so copies can share them.
        twin = copy.copy(self)
        twin.model = copy.deepcopy(self.model, memo)
        return twin

    def remove_data(self) -> None:
        """Drop the rows from this fit, keeping what needs only the estimates.

        The summary, Wald tests, ``llr``, ``compare_lr_test`` and prediction for new rows still
        work. The model object that was fitted keeps its own rows.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data).fit()
        >>> fit.remove_data()
        >>> print(fit.predict({"karno": 80}, "median")[0].round())
        159.0
        """
        self._keep_llnull()
        self._drop_rows()

    def _drop_rows(self) -> None:
        self.model = copy.copy(self.model)
        self.model._study = self._fit.study.without_rows()
        self._fit = replace(self._fit, study=self.model._study).with_caveat(self._fit.caveat)
        self._groups = None

    def save(self, fname: File, remove_data: bool = False) -> None:
        """Write the fit in a form that every later lindreg can load.

        Parameters
        ----------
        fname : str, path or binary file
            An existing file is replaced only once the new one is whole.
        remove_data : bool
            Leave the rows out of the file. This fit keeps them.

        Examples
        --------
        >>> import io
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data).fit()
        >>> file = io.BytesIO()  # Or a path.
        >>> fit.save(file, remove_data=True)
        """
        if "Dask" in self._options:
            self._keep_llnull()
        saved = copy.copy(self)
        if remove_data:
            saved.remove_data()
        saving.write(saving.fit_state(saved, with_code=False), fname)

    @classmethod
    def load(cls, fname: File) -> "LifetimeResults":
        """Return ``lindreg.load(fname)``. Load only files from a source that you trust."""
        return saving.load(fname)
