"""A mixture of fits, as one predictive law."""

from collections.abc import Mapping
from typing import Any, NoReturn

import pandas as pd

from lindreg._compatibility import ONE_FIT
from lindreg._fit import Fit
from lindreg._messages import NotAvailable
from lindreg._prediction.uncertainty import options_of
from lindreg._report import Report
from lindreg._results import saving
from lindreg._results.plain import State, decode, encode
from lindreg._results.plots import PlotMethods
from lindreg._results.results import LifetimeResults
from lindreg._types import File, Reduced


class AveragedFit(PlotMethods):
    """The law under which a subject follows each fit with the probability of its weight.

    It comes from `lindreg.average` or `lindreg.auto_fit`, and predicts and plots as one fit does.
    An error adds the variance within the fits to that between them. The mean is infinite if any
    fit's is, as under a cure or a heavy tail: use the median or the RMST.

    Attributes
    ----------
    fits : dict
        The fits with a positive weight, by label.
    terms : Series or None
        From `lindreg.auto_fit`, how each covariate entered.

    Examples
    --------
    >>> import lindreg
    >>> data = lindreg.datasets.load("veteran")
    >>> fits = lindreg.fit_all("Surv(time, status) ~ karno", data, ["LGSE", "LogNormal"])
    >>> lindreg.average(fits).predict({"karno": 80}, "median").round()
    0    154.0
    Name: median, dtype: float64
    """

    def __init__(
        self,
        fits: Mapping[Any, LifetimeResults],
        weights: Mapping[Any, float],
        terms: pd.Series | None = None,
    ):
        self._weights, self.terms = dict(weights), terms
        self.fits = {name: fit for name, fit in fits.items() if weights[name] > 0}
        self._groups = next((f._groups for f in self.fits.values() if f._groups is not None), None)

    @property
    def weights(self) -> pd.Series:
        """The weight of every fit that was offered, largest first; 0 if it was left out."""
        return pd.Series(self._weights, name="weight").sort_values(ascending=False, kind="stable")

    @property
    def _labelled(self) -> dict[Any, tuple[float, Fit]]:
        return {name: (self._weights[name], results._fit) for name, results in self.fits.items()}

    @property
    def _label(self) -> str:
        return "Average"

    @property
    def _options(self) -> frozenset[str]:
        return options_of(self._members) | {"average"}

    def __getattr__(self, name: str) -> NoReturn:
        if not name.startswith("_") and hasattr(LifetimeResults, name):
            raise NotAvailable(f"{name} does not work with an average: {ONE_FIT['average']}.")
        raise AttributeError(f"'AveragedFit' object has no attribute {name!r}")

    def __repr__(self) -> str:
        leading = ", ".join(f"{name} {weight:.2f}" for name, weight in self.weights[:3].items())
        return f"<Average of {len(self.fits)} fits: {leading}{', ...' * (len(self.fits) > 3)}>"

    def summary(self) -> pd.DataFrame:
        """Tabulate the fits that it uses; the display also says how each covariate entered.

        Returns
        -------
        DataFrame
            By fit: its ``weight``, ``llf``, effective ``df``, the ridge ``alpha`` and any
            ``limit``.

        Examples
        --------
        >>> import lindreg
        >>> data = lindreg.datasets.load("veteran")
        >>> fits = lindreg.fit_all("Surv(time, status) ~ karno", data, ["LGSE", "LogNormal"])
        >>> lindreg.average(fits).summary().index.tolist()
        ['LogNormal', 'LGSE']
        """
        rows = {
            k: (self._weights[k], f.llf, f.df_modelwc, f.alpha, f.limit)
            for k, f in self.fits.items()
        }
        table = pd.DataFrame(
            list(rows.values()), list(rows), ["weight", "llf", "df", "alpha", "limit"]
        )
        report = Report.of(table.sort_values("weight", ascending=False, kind="stable"), {}, [])
        roles = () if self.terms is None else self.terms.groupby(self.terms, sort=False)
        report.attrs["notes"] = [
            f"{role.capitalize()}: {', '.join(own.index)}." for role, own in roles
        ]
        return report

    def _state(self, with_code: bool, remove_data: bool = False) -> State:
        weights = [(name, float(weight)) for name, weight in self._weights.items()]
        state = saving.composite_state("average", self.fits, with_code, remove_data)
        return {**state, "terms": encode(self.terms), "weights": weights}

    def __reduce__(self) -> Reduced:
        return saving.load, (self._state(with_code=True),)

    def save(self, fname: File, remove_data: bool = False) -> None:
        """Write it for `lindreg.load`, as `LifetimeResults.save` does."""
        saving.write(self._state(False, remove_data), fname)


saving.KINDS["average"] = lambda state, fits: AveragedFit(
    fits, dict(state["weights"]), decode(state.get("terms"))
)
