"""Scoring predictions on rows that a fit has not seen."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import integrate, special

from lindreg._data.columns import number_list
from lindreg._data.reader import Reader
from lindreg._data.table import Table, as_frame
from lindreg._data.units import checked_units
from lindreg._fit import Fit
from lindreg._laws.base import Law
from lindreg._laws.blend import blend
from lindreg._laws.expected import AllCause
from lindreg._likelihood.evaluation import Evaluation
from lindreg._likelihood.sample import EXACT, RIGHT, Sample
from lindreg._likelihood.source import MemorySource
from lindreg._math.concordance import concordance
from lindreg._math.kaplan_meier import hazards
from lindreg._prediction.batches import Plain, Where
from lindreg._prediction.predict import subjects_of
from lindreg._prediction.subjects import Subjects
from lindreg._prediction.uncertainty import Members, points
from lindreg._types import Array, Frame, PerRow


class Unseen(NamedTuple):
    """A predictive law, and the same new rows as each of its fits reads them."""

    members: Members
    samples: list[Sample]

    @classmethod
    def of(cls, members: Members, data: Frame, missing: str) -> "Unseen":
        """Read new rows as the fitted ones were read."""
        members, frame = points(members), as_frame(data)
        fits = {id(fit.study): fit for _, fit in members}
        samples = subjects_of(members, lambda study: _read(fits[id(study)], frame, missing))
        if len(set(map(len, samples))) > 1:
            raise ValueError("The fits would drop different rows. Drop the incomplete rows first.")
        return cls(members, samples)

    def law(self) -> Law:
        """Return each row's law; with a life table, from all causes."""
        pairs = zip(self.members, self.samples, strict=True)
        laws = [Plain.of(fit, own).law(Where.of(fit)) for (_, fit), own in pairs]
        law = blend([weight for weight, _ in self.members], laws)
        expected = self.samples[0].expected()
        return law if expected is None else AllCause(0.0, 0.0, law, expected)

    def llf(self) -> float:
        """Return the log-likelihood. A group follows one fit as a whole, as a subject does."""
        grouped = next((own for own in self.samples if own.group is not None), self.samples[0])
        units, terms = grouped.renumbered().unit_codes, []
        for (weight, fit), sample in zip(self.members, self.samples, strict=True):
            source = MemorySource(sample, fit.study.bases)
            own = source.blocks.by_row(Evaluation(fit.layout, fit.estimate.theta).unweighted)
            owners = np.empty(len(own), int)
            owners[source.sample.unit_codes] = units
            terms.append(
                np.log(weight) + np.bincount(owners, np.where(np.isnan(own), -np.inf, own))
            )
        weights = np.empty(units.max() + 1)
        weights[units] = grouped.row_weights
        return float(weights @ special.logsumexp(terms, axis=0))


def _read(fit: Fit, frame: pd.DataFrame, missing: str) -> Sample:
    study, table = fit.study, Table(frame)
    description = study.description
    roles = description.roles.keys() - ({"groups"} if description.recurrent else set())
    if absent := sorted(roles - description.outcome.keys()):
        raise ValueError(
            f"evaluate finds the outcome by its columns, but the fit's {absent[0]} was not a "
            "column. Fit with from_formula and column names."
        )
    Subjects(study, frame[:1]).whole()
    expressions = {k: f.expression for d in study.designs.values() for k, f in d.factors.items()}
    reader = Reader(
        description.outcome, expressions, description.event, missing, description.life_table
    )
    reading, names = reader.read(table, learn=False), {k: e.name for k, e in reader.roles.items()}
    sample, rows = reading.sample(study.designs), reading.rows.table
    return checked_units(sample, names, rows, fit.spec.form, description.recurrent)


def is_followed_from_zero(sample: Sample) -> bool:
    """Tell whether rows are whole lives, exact or right-censored, that show the modelled law."""
    hidden = np.any(sample.background) and sample.rates is None
    return _is_simple(sample) and not (np.any(sample.entry) or hidden)


def _is_simple(sample: Sample) -> bool:
    return not (sample.kind > RIGHT).any() and sample.subject is None and sample.cutoff is None


def survival(parts: Sequence[Unseen], times: Array) -> Array:
    """Return the survival of all rows, with a row for each time."""
    with np.errstate(all="ignore"):
        logs = [part.law().log_tail(np.log(times)[:, None], upper=True) for part in parts]
    return np.exp(np.hstack(logs))


def _brier(predicted: Array, sample: Sample, times: Array) -> float:
    """Weigh each known outcome by the inverse of its chance of escaping censoring (Graf, 1999)."""
    event, weights = sample.kind == EXACT, sample.row_weights
    steps, hazard = hazards(sample.time, ~event, weights, None, others_first=True)
    followed = np.append(1.0, np.cumprod(1 - hazard))
    failed = np.where(event, predicted**2 / followed[np.searchsorted(steps, sample.time)], 0.0)
    alive = (1 - predicted) ** 2 / followed[np.searchsorted(steps, times, "right"), None]
    scores = np.average(np.where(sample.time > times[:, None], alive, failed), 1, weights)
    return float(
        scores[0] if len(times) == 1 else integrate.trapezoid(scores, times) / np.ptp(times)
    )


def scores(parts: Sequence[Unseen], times: PerRow) -> pd.Series:
    """Return the log-likelihood, the concordance and, at `times`, the Brier score of all parts."""
    sample = replace(
        Sample.joined([part.samples[0] for part in parts]), rates=parts[0].samples[0].rates
    )
    with np.errstate(all="ignore"):
        out = {"llf": sum(part.llf() for part in parts), "concordance": np.nan}
        if _is_simple(sample):
            half = np.log(0.5)
            risk = -np.hstack(
                [p.law().quantile(np.full(len(p.samples[0]), half), half) for p in parts]
            )
            if not np.isfinite(risk).all():
                risk = -np.log(survival(parts, np.median(sample.time)[None])[0])
            event = sample.kind == EXACT
            out["concordance"] = concordance(
                sample.time, event, risk.round(11), sample.row_weights, sample.entry
            )
        if times is not None:
            if not is_followed_from_zero(sample):
                raise ValueError(
                    "The Brier score needs exact or right-censored times that are followed from 0, "
                    "with no id=, right_truncation= or column of background= rates."
                )
            at = within_follow_up(times, sample)
            out["brier"] = _brier(survival(parts, at), sample, at)
    return pd.Series(out)


def within_follow_up(times: PerRow, sample: Sample) -> Array:
    """Read times at which some of these rows are still followed."""
    at = np.unique(number_list(times, "times")).astype(float)
    if at[0] < 0 or at[-1] >= sample.time.max():
        raise ValueError(
            f"times must lie within the follow-up of these rows, 0 to {sample.time.max():g}."
        )
    return at
