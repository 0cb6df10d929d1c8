"""Vuong's test of two models that do not nest."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from lindreg._inference.comparable import check_same_rows, nested_on_edge
from lindreg._messages import check_choice
from lindreg._results.plots import by_label
from lindreg._results.results import LifetimeResults


class VuongTest(NamedTuple):
    statistic: float
    pvalue: float


def vuong_test(
    a: LifetimeResults, b: LifetimeResults, *, correction: str | None = None
) -> tuple[float, float]:
    """Test whether two models that do not nest are equally close to the truth (Vuong, 1989).

    The normal reference needs the two fitted laws to differ. Where both families come close to a
    law that they share, such as the Weibull, it is only a guide.

    Parameters
    ----------
    a, b : LifetimeResults
        Fits of the same rows.
    correction : {"aic", "bic"}, optional
        Charge each model for its parameters as this criterion does.

    Returns
    -------
    statistic, pvalue
        A named tuple. The statistic is standard normal, and positive if `a` fits better. The
        p-value is two-sided.

    Raises
    ------
    ValueError
        If one model is nested in the other, or both have ended at the same law.

    Examples
    --------
    >>> import lindreg
    >>> data = lindreg.datasets.load("veteran")
    >>> fits = lindreg.fit_all("Surv(time, status) ~ karno", data, ["LGSE", "LogNormal"])
    >>> round(lindreg.vuong_test(fits["LGSE"], fits["LogNormal"]).pvalue, 2)
    0.73
    """
    check_choice("correction", correction, (None, "aic", "bic"))
    first, second = (results._fit for results in by_label({"a": a, "b": b}).values())
    for fit in (first, second):
        fit.require("vuong_test")
    samples = [fit.study.memory("Vuong's test").sample for fit in (first, second)]

    frequency = samples[0].by_subject().frequency
    check_same_rows(first.study, second.study)
    if nested_on_edge(first, second) is not None or nested_on_edge(second, first) is not None:
        raise ValueError(
            "These models are nested, so Vuong's test does not hold. Use compare_lr_test."
        )
    gaps = (a.model.loglikeobs(a.params) - b.model.loglikeobs(b.params)) / (
        1.0 if frequency is None else frequency
    )
    n, mean = first.study.moments.subjects, np.average(gaps, weights=frequency)
    spread = np.sqrt(np.average((gaps - mean) ** 2, weights=frequency))
    if spread < 1e-5:
        raise ValueError("Both fits have ended at the same law, so there is no difference to test.")
    cost = {None: 0.0, "aic": 1.0, "bic": np.log(n) / 2}[correction] * (first.size - second.size)
    statistic = float((n * mean - cost) / (np.sqrt(n) * spread))
    return VuongTest(statistic, float(2 * stats.norm.sf(abs(statistic))))
