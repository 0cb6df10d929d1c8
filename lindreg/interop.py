"""Adapters to marginaleffects, stargazer and maketables. Each imports its library when called."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lindreg._families.parts import SCALE
from lindreg._results.results import LifetimeResults
from lindreg._types import Array

__all__ = ["to_maketables", "to_marginaleffects", "to_stargazer"]

_STATISTICS = {
    "N": "Observations",
    "events": "Events",
    "ll": "Log-likelihood",
    "aic": "AIC",
    "bic": "BIC",
}


def _statistics(fit: LifetimeResults) -> dict[str, float]:
    subjects = fit._fit.study.moments.subjects
    count = int(subjects) if subjects.is_integer() else subjects
    return dict(zip(_STATISTICS, (count, fit.n_events, fit.llf, fit.aic, fit.bic), strict=True))


def to_marginaleffects(
    fit: LifetimeResults, which: str = "mean", times: float | None = None, q: float | None = None
) -> Any:
    """Wrap a fit for marginaleffects' ``predictions``, ``comparisons``, ``slopes`` and the rest.

    Parameters
    ----------
    fit : LifetimeResults
        Made with ``from_formula``, and with its rows.
    which, times, q
        The prediction that effects are on, as for ``predict``; one time or probability.

    Returns
    -------
    marginaleffects model

    Examples
    --------
    >>> import lindreg
    >>> import marginaleffects
    >>> data = lindreg.datasets.load("veteran")
    >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data).fit()
    >>> wrapped = lindreg.interop.to_marginaleffects(fit, "survival", times=90)
    >>> round(marginaleffects.avg_slopes(wrapped)["estimate"][0], 4)
    0.0102
    """
    import polars as pl
    from marginaleffects.classes import ModelAbstract, ModelVault

    study = fit._fit.study
    if any(map(pd.api.types.is_list_like, (times, q))) or fit.model.formula is None:
        raise ValueError(
            "to_marginaleffects takes a fit of a formula, and one time or probability."
        )
    if fit._fit.estimate.flat.size:
        raise ValueError(f"to_marginaleffects needs an error for every coefficient. {fit.caveat}")
    frame = study.rows("to_marginaleffects").whole_frame()
    free, params = fit.bse.notna().to_numpy(), fit.params.to_numpy()
    variables = list(
        dict.fromkeys(n for design in study.designs.values() for n in design.variables)
    )

    class Adapter(ModelAbstract):
        df_resid = fit.df_resid_inference if fit.use_t else np.inf

        def get_exog(self, newdata: Any) -> pd.DataFrame:
            return newdata.to_pandas()

        def get_vcov(self, vcov: Any = True) -> Array | None:
            if not isinstance(vcov, bool):
                raise ValueError(
                    "Choose the covariance with fit(cov_type=...), and pass vcov=True."
                )
            return fit.cov_params().to_numpy()[np.ix_(free, free)] if vcov else None

        def get_predict(self, params: Array, newdata: Any) -> Any:
            rows = newdata if isinstance(newdata, pd.DataFrame) else newdata.to_pandas()
            values = fit.model.predict(whole(params), rows, which, times, q).to_numpy()
            return pl.DataFrame({"rowid": np.arange(len(rows), dtype=np.int32), "estimate": values})

        def get_df(self) -> float:
            return self.df_resid

    def whole(values: Array) -> Array:
        """What is on an edge stays there, as in ``get_prediction``."""
        out = params.copy()
        out[free] = values
        return out

    # marginaleffects wants labels as ordered categories; the fit's own order keeps its reference.
    data = pl.from_pandas(frame.reset_index(drop=True))
    factors = {f.expression.column: f.levels for f in study.designs[SCALE].factors.values()}
    for name in map(str, variables):
        if data[name].dtype in (pl.String, pl.Categorical):
            levels = [str(x) for x in factors.get(name) or sorted(frame[name].unique())]
            data = data.with_columns(pl.col(name).cast(pl.String).cast(pl.Enum(levels)))
    response = study.description.roles["time"] or data.columns[0]
    vault = ModelVault(
        coef=params[free],
        coefnames=fit.params.index.to_numpy()[free],
        formula=f"{response} ~ {' + '.join(map(str, variables)) or 1}",
        modeldata=data,
        variable_names=[response, *variables],
    )
    return Adapter(fit, vault)


def to_stargazer(fits: Sequence[LifetimeResults]) -> Any:
    """Make stargazer's table of some fits, with their events, log-likelihoods and criteria.

    After the first call, ``Stargazer`` also takes fits directly, beside other models.

    Parameters
    ----------
    fits : list of LifetimeResults

    Returns
    -------
    stargazer.stargazer.Stargazer

    Examples
    --------
    >>> import lindreg
    >>> data = lindreg.datasets.load("veteran")
    >>> fits = lindreg.fit_all("Surv(time, status) ~ karno", data, ["LGSE", "LogNormal"])
    >>> "Events" in lindreg.interop.to_stargazer(list(fits.values())).render_latex()
    True
    """
    from stargazer.stargazer import LineLocation, Stargazer
    from stargazer.translators import register_class

    def extract(fit: LifetimeResults) -> dict[str, Any]:
        absent = ("r2", "r2_adj", "pseudo_r2", "f_p_value", "f_statistic", "resid_std_err")
        ends = fit.conf_int()
        return {
            **dict.fromkeys(absent),
            "dependent_variable": fit.model.endog_names,
            "cov_names": fit.params.index.to_numpy(),
            "cov_values": fit.params,
            "cov_std_err": fit.bse,
            "p_values": fit.pvalues.fillna(1.0),
            "conf_int_low_values": ends[0],
            "conf_int_high_values": ends[1],
            "degree_freedom": fit.df_model,
            "degree_freedom_resid": fit.df_resid,
            "nobs": _statistics(fit)["N"],
        }

    register_class(LifetimeResults, extract)
    table = Stargazer(list(fits))
    table.covariate_order(list(dict.fromkeys(name for fit in fits for name in fit.params.index)))
    for key, label in list(_STATISTICS.items())[1:]:
        cells = [f"{round(_statistics(fit)[key], 3):.10g}" for fit in fits]
        table.add_line(label, cells, LineLocation.FOOTER_BOTTOM)
    return table


class _Plugin:
    """A fit in maketables' plug-in format, which its reader of statsmodels would pass over."""

    def __init__(self, fit: LifetimeResults):
        ends = fit.conf_int()
        columns = {"b": fit.params, "se": fit.bse, "t": fit.tvalues, "p": fit.pvalues}
        self.__maketables_coef_table__ = pd.DataFrame(
            {**columns, "ci95l": ends[0], "ci95u": ends[1]}
        )
        self.__maketables_depvar__ = fit.model.endog_names
        self.__maketables_stat__ = _statistics(fit).get
        self.__maketables_stat_labels__ = _STATISTICS
        self.__maketables_default_stat_keys__ = list(_STATISTICS)[:4]
        self.__maketables_vcov_info__ = {"vcov_type": fit.cov_type}


def to_maketables(fits: Sequence[LifetimeResults], **options: Any) -> Any:
    """Make maketables' table of some fits, with their events, log-likelihoods and AIC.

    Parameters
    ----------
    fits : list of LifetimeResults
    **options
        As for ``maketables.ETable``.

    Returns
    -------
    maketables.ETable

    Examples
    --------
    >>> import lindreg
    >>> data = lindreg.datasets.load("veteran")
    >>> fits = lindreg.fit_all("Surv(time, status) ~ karno", data, ["LGSE", "LogNormal"])
    >>> table = lindreg.interop.to_maketables(list(fits.values()))
    >>> table.df.shape[1]
    2
    """
    from maketables import ETable

    return ETable([_Plugin(fit) for fit in fits], **options)
