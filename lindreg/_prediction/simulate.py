"""New data from a fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lindreg._fit import Fit
from lindreg._laws.base import Law
from lindreg._likelihood.sample import EXACT, RIGHT, Sample
from lindreg._math import jet
from lindreg._math.kaplan_meier import hazards
from lindreg._prediction.batches import Batch, Subjects
from lindreg._types import Array


def law_of(fit: Fit, batch: Batch) -> tuple[Law, Array]:
    """Return the law of log T0 and the linear predictor of some rows."""
    predictors = fit.layout.predictors(fit.estimate.theta, batch.z)
    with np.errstate(all="ignore"):
        return fit.layout.law(predictors), predictors[0] + batch.offset


def draw(law: Law, eta: Array, entry: Array | None, rng: np.random.Generator) -> Array:
    """Draw a lifetime for each row, conditional on its exceeding the entry."""
    log_q = -rng.exponential(size=len(eta))
    with np.errstate(all="ignore"):
        if entry is not None:
            log_q += law.log_tail(np.log(entry) - eta, upper=True)
        time = np.exp(eta + law.quantile(jet.log1mexp(log_q), log_q))
    floor = np.finfo(float).tiny if entry is None else np.nextafter(entry, np.inf)
    return np.where(log_q == -np.inf, floor, np.maximum(time, floor))


class StudyCensoring:
    """Censoring times like a study's own: Davison and Hinkley's conditional bootstrap.

    A censored row keeps its time. A row with an event draws one from the Kaplan-Meier estimate
    of the censoring distribution, given that it was not censored before its event.
    """

    def __init__(self, sample: Sample):
        if (sample.kind > RIGHT).any():
            raise ValueError(
                "Left- and interval-censored rows cannot be resimulated: the data do not show "
                "the visits that a different lifetime would have fallen between."
            )
        self.time, self.censored = sample.time, sample.kind == RIGHT
        times, hazard = hazards(sample.time, self.censored, sample.weights, sample.entry, True)
        self.times = np.append(times, np.inf)
        self.cumulative = np.append(0.0, np.cumsum(-np.log(np.maximum(1 - hazard, 1e-20))))
        self.passed = self.cumulative[np.searchsorted(times, sample.time, "left")]

    def __call__(self, rng: np.random.Generator) -> Array:
        """Draw a censoring time for each row."""
        goal = self.passed + rng.exponential(size=len(self.time))
        drawn = self.times[np.searchsorted(self.cumulative, goal, "right") - 1]
        return np.where(self.censored, self.time, drawn)


class Resimulation:
    """The fitted study over again, with new lifetimes from the fit."""

    def __init__(self, fit: Fit, purpose: str):
        fit.require_likelihood(purpose)
        sample, batch = fit.study.memory(purpose).sample, Subjects(fit.study, None).whole()
        #: The row that each simulated subject copies.
        self.rows: Any = slice(None)
        if sample.frequency is not None:
            self.rows = np.arange(len(sample)).repeat(whole_counts(sample.frequency, purpose))
            sample, batch = replace(sample.take(self.rows), frequency=None), batch.take(self.rows)
        self.sample, self.censoring = sample, StudyCensoring(sample)
        self.law, self.eta = law_of(fit, batch)

    def __call__(self, rng: np.random.Generator) -> Sample:
        """Draw one replicate."""
        time, limit = draw(self.law, self.eta, self.sample.entry, rng), self.censoring(rng)
        kind = np.where(time <= limit, EXACT, RIGHT).astype(np.int8)
        return replace(self.sample, time=np.minimum(time, limit), kind=kind, upper=None)


def whole_counts(frequency: Array, purpose: str) -> Array:
    """Refuse frequency weights that are not numbers of subjects."""
    if (frequency != np.round(frequency)).any():
        raise ValueError(f"{purpose} needs freq_weights that are whole numbers of subjects.")
    return frequency.astype(np.int64)


def simulate(
    fit: Fit, exog: Any, censoring: Any, entry: Any, offset: Any, rng: Any
) -> pd.DataFrame:
    """Draw one outcome for each row."""
    generator, subjects = np.random.default_rng(rng), Subjects(fit.study, exog, offset)
    table, roles = subjects.table, fit.study.description.roles
    if entry is None and "entry" in roles:
        entry = fit.study.memory("simulate").sample.entry if exog is None else roles["entry"]
        if entry is None:
            raise ValueError(
                "The model's entry was an array: pass entry= for new rows (0 for none)."
            )
    start = subjects.values(0.0 if entry is None else entry, "entry")
    table.refuse(
        (start < 0) | (start == np.inf), "entry must be finite and not negative", "Correct it."
    )
    if isinstance(censoring, str) and censoring == "study":
        if exog is not None:
            raise ValueError("censoring='study' applies to the fitted rows, so it takes no exog.")
        limit = StudyCensoring(fit.study.memory("simulate").sample)(generator)
    else:
        limit = subjects.values(np.inf if censoring is None else censoring, "censoring")
    table.refuse(
        limit <= start, "censoring is not after entry", "Give later censoring times.", limit
    )

    batch = subjects.whole()
    batch = batch.take(~np.isnan(start[batch.rows]))
    time = np.full(len(subjects), np.nan)
    time[batch.rows] = draw(*law_of(fit, batch), start[batch.rows], generator)
    seen = np.minimum(time, limit)
    status = (time <= limit).astype(int)
    out = {
        "time": seen,
        "status": np.where(np.isnan(seen), np.nan, status) if np.isnan(seen).any() else status,
    }
    return pd.DataFrame(out if entry is None else {"entry": start, **out}, subjects.labels)
