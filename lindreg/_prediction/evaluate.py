"""Scoring predictions on new rows."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import integrate, special

from lindreg._data.reader import Reader
from lindreg._data.table import Table, as_frame
from lindreg._data.units import check_units
from lindreg._fit import Fit
from lindreg._laws.base import Law
from lindreg._laws.blend import blend
from lindreg._likelihood.objective import Evaluation
from lindreg._likelihood.sample import EXACT, RIGHT, Sample
from lindreg._likelihood.source import MemorySource
from lindreg._math.concordance import concordance
from lindreg._math.kaplan_meier import hazards
from lindreg._prediction.batches import Batch, Subjects
from lindreg._prediction.population import Mixture
from lindreg._prediction.predict import number_list
from lindreg._types import Array, PerRow


def _read(fit: Fit, data: Any) -> Sample:
    """Read new rows as the fitted ones were read."""
    study, table = fit.study, Table(as_frame(data))
    description = study.description
    if absent := [role for role in description.roles if role not in description.outcome]:
        raise ValueError(
            f"evaluate finds the outcome by its columns, but the fit's {absent[0]} was not a "
            "column. Fit with from_formula and column names."
        )
    Subjects(study, table.frame[:1]).whole()
    expressions = {
        code: f.expression for d in study.designs.values() for code, f in d.factors.items()
    }
    reader = Reader(description.outcome, expressions, description.event, "raise")
    reading = reader.read(table, learn=False)
    sample = reading.sample(study.designs)
    check_units(
        sample, {k: e.name for k, e in reader.roles.items()}, reading.rows.table, fit.spec.form
    )
    return sample


def _law(fit: Fit, sample: Sample) -> Law:
    z = {name: basis.transform(sample.designs[name]) for name, basis in fit.study.bases.items()}
    offset = np.zeros(len(sample)) if sample.offset is None else sample.offset
    return Batch(np.arange(len(sample)), z, offset).law(fit)


def _llf(mixture: Mixture, samples: list[Sample]) -> float:
    """One fit scores groups jointly, as it was fitted; a mixture is a law for each subject."""
    terms = []
    for (weight, fit), sample in zip(mixture, samples, strict=True):
        source = MemorySource(sample, fit.study.bases)
        blocks = source.blocks if len(mixture) == 1 else source.subjects
        own = blocks.by_row(Evaluation(fit.layout, fit.estimate.theta).unweighted)
        terms.append(np.log(weight) + np.where(np.isnan(own), -np.inf, own))
    weights = blocks.by_row(
        lambda block: np.ones(len(block)) if block.weights is None else block.weights
    )
    return float(source.unit * weights @ special.logsumexp(terms, axis=0))


def _brier(law: Law, sample: Sample, weights: Array, times: Array) -> float:
    """Weigh each known outcome by the inverse of its chance of escaping censoring (Graf, 1999)."""
    if times[0] < 0 or times[-1] >= sample.time.max():
        raise ValueError(
            f"times must lie within the follow-up of these rows, 0 to {sample.time.max():g}."
        )
    event = sample.kind == EXACT
    steps, hazard = hazards(sample.time, ~event, weights, None, others_first=True)
    followed = np.append(1.0, np.cumprod(1 - hazard))
    own, scores = followed[np.searchsorted(steps, sample.time, "left")], []
    for t in times:
        survival = np.exp(law.log_tail(np.full(len(sample), np.log(t)), upper=True))
        failed = np.where(event, survival**2 / own, 0.0)
        alive = (1 - survival) ** 2 / followed[np.searchsorted(steps, t, "right")]
        scores.append(np.average(np.where(sample.time > t, alive, failed), weights=weights))
    return float(
        scores[0] if len(times) == 1 else integrate.trapezoid(scores, times) / np.ptp(times)
    )


def evaluate(mixture: Mixture, data: Any, times: PerRow) -> pd.Series:
    """Return the log-likelihood, the concordance and, at `times`, the Brier score."""
    samples = [_read(fit, data) for _, fit in mixture]
    sample = samples[0]
    weights = np.ones(len(sample)) if sample.weights is None else sample.weights
    simple = not (sample.kind > RIGHT).any() and sample.subject is None and sample.cutoff is None
    with np.errstate(all="ignore"):
        out = {"llf": _llf(mixture, samples), "concordance": np.nan}
        laws = [_law(fit, own) for (_, fit), own in zip(mixture, samples, strict=True)]
        law = blend([weight for weight, _ in mixture], laws)
        if simple:
            risk = -law.quantile(np.full(len(sample), np.log(0.5)), np.log(0.5))
            if not np.isfinite(risk).all():
                risk = -law.log_tail(
                    np.full(len(sample), np.log(np.median(sample.time))), upper=True
                )
            out["concordance"] = concordance(
                sample.time, sample.kind == EXACT, risk.round(11), weights, sample.entry
            )
        if times is not None:
            if not simple or np.any(sample.entry) or np.any(sample.background):
                raise ValueError(
                    "The Brier score needs exact or right-censored times that are followed from 0, "
                    "with no id=, background= or right_truncation=."
                )
            out["brier"] = _brier(law, sample, weights, np.unique(number_list(times, "times")))
    return pd.Series(out)
