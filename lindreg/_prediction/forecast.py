"""The number of further failures in a fleet."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from lindreg._fit import Fit
from lindreg._likelihood.sample import RIGHT
from lindreg._messages import check_alpha
from lindreg._prediction.batches import Batch, Subjects
from lindreg._prediction.predict import number_list
from lindreg._prediction.predictor import Predictor
from lindreg._types import Array, Frame, Numbers, PerRow

# Estimation error is averaged over this many equally likely values.
_NODES = stats.norm.ppf((np.arange(200) + 0.5) / 200)


def _fleet(
    fit: Fit, exog: Frame, age: Numbers, counts: PerRow, offset: PerRow
) -> tuple[Batch, Array, Array]:
    """Return the running units, their ages, and how many each stands for."""
    if "id" in fit.study.description.roles and exog is None:
        raise ValueError(
            "With id=, give the units in exog; their covariates are taken as constant."
        )
    if (
        exog is None
        and np.ndim(age) == 1
        and not any(d.variables for d in fit.study.designs.values())
    ):
        exog = pd.DataFrame(index=age.index if isinstance(age, pd.Series) else range(len(age)))
    subjects, running = Subjects(fit.study, exog, offset), slice(None)
    sample = fit.study.memory("forecast").sample if exog is None else None
    if age is None and sample is None:
        raise ValueError("forecast needs the units' age=; 0 for new ones.")
    ages = sample.time if age is None and sample else subjects.values(age, "age")
    own = subjects.values(1.0 if counts is None else counts, "counts")
    if sample:
        running = sample.kind == RIGHT
        own = own if counts is not None or sample.frequency is None else sample.frequency
    for name, values in (("age", ages), ("counts", own)):
        bad = ~((values >= 0) & (values < np.inf))
        subjects.table.refuse(bad, f"{name} must be finite and not negative", "Correct it.", values)
    return subjects.complete("forecast").take(running), ages[running], own[running]


def _interval(hazards: Array, counts: Array, error: float, alpha: float) -> list[float]:
    """Mix, over a common error in the log hazards, binomials with the count's mean and variance."""
    if np.isnan(error):
        return [np.nan, np.nan]
    moments = [
        (counts @ p, counts @ p**2)
        for z in _NODES
        for p in [-np.expm1(-hazards * np.exp(error * z))]
    ]
    mean, squares = np.maximum(moments, 1e-150).T
    size = np.ceil(mean**2 / squares - 1e-6).clip(1)
    ends = []
    for level in (alpha / 2, 1 - alpha / 2):
        low, high = -1, int(np.ceil(counts.sum()))
        while high - low > 1:
            middle = (low + high) // 2
            short = stats.binom.cdf(middle, size, np.minimum(mean / size, 1.0)).mean() < level
            low, high = (middle, high) if short else (low, middle)
        ends.append(float(high))
    return ends


def forecast(
    fit: Fit, exog: Frame, age: PerRow, horizon: Any, counts: PerRow, offset: PerRow, alpha: float
) -> pd.DataFrame:
    """Tabulate the expected failures by horizon, with prediction intervals."""
    check_alpha(alpha)
    horizons = number_list(horizon, "horizon")
    if ((horizons < 0) | np.isinf(horizons)).any():
        raise ValueError(f"horizon must be finite and not negative, not {horizon!r}.")
    batch, ages, own = _fleet(fit, exog, age, counts, offset)
    if not own.sum():
        raise ValueError(
            "There are no running units to forecast for. Give them with exog= and age=."
        )
    predictor, rows = Predictor(fit, "cdf"), []
    for step in horizons:
        with np.errstate(all="ignore"):
            hazards = np.exp(predictor.linked(batch, ages + step, ages)[0])
            slopes = own * np.nan_to_num(hazards * np.exp(-hazards))
            partials = {k: d[0] for k, d in predictor.partials(batch, ages + step, ages).items()}
            se = np.sqrt(
                fit.estimate.variance(slopes @ fit.layout.gradient(partials, batch.z, len(own)))
            )
            ends = _interval(hazards, own, float(se / max(slopes.sum(), 1e-300)), alpha)
        rows.append((own @ -np.expm1(-hazards), float(se), *ends))
    return pd.DataFrame(
        rows, pd.Index(horizons, name="horizon"), ["predicted", "se", "pi_lower", "pi_upper"]
    )
