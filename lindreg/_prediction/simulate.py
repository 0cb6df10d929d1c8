"""New data from a fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lindreg._data.units import check_episodes
from lindreg._families.specification import FRAILTY
from lindreg._fit import Fit
from lindreg._laws.base import Law
from lindreg._laws.frailty import FRAILTIES
from lindreg._likelihood.sample import RIGHT, Sample
from lindreg._math import jet
from lindreg._prediction.batches import Batch, Subjects
from lindreg._prediction.observation import Observation, StudyCensoring
from lindreg._prediction.paths import Paths
from lindreg._types import Array, Frame, PerRow, Seed


def _after(time: Array, log_q: Array, entry: Array | None) -> Array:
    floor = np.finfo(float).tiny if entry is None else np.nextafter(entry, np.inf)
    return np.where(log_q == -np.inf, floor, np.maximum(time, floor))


def draw(
    law: Law,
    size: int,
    rng: np.random.Generator,
    entry: Array | None = None,
    cutoff: Array | None = None,
) -> Array:
    """Draw a lifetime for each row, conditional on its lying between entry and the cut-off."""
    log_q = -rng.exponential(size=size)
    with np.errstate(all="ignore"):
        survived = 0.0 if entry is None else law.log_tail(np.log(entry), upper=True)
        if cutoff is not None:
            within = -np.expm1(law.log_tail(np.log(cutoff), upper=True) - survived)
            log_q = np.log1p(within * np.expm1(log_q))
        log_q += survived
        time = _after(np.exp(law.quantile(jet.log1mexp(log_q), log_q)), log_q, entry)
    return time if cutoff is None else np.minimum(time, cutoff)


def _lives(fit: Fit, batch: Batch, design: Sample, rng: np.random.Generator) -> Array:
    """Draw a lifetime for each subject of a design, whose groups share a frailty."""
    subjects = design.by_subject()
    size, entry = len(subjects), subjects.entry

    def paths(own: Batch) -> Paths:
        return Paths(fit, own, np.array(design.entry), design.time, design.episodes)

    def survived(own: Batch) -> Array:
        if entry is None:
            return np.zeros(size)
        if design.subject is not None:
            return paths(own).log_survival(entry)
        return own.law(fit).log_tail(np.log(entry), upper=True)

    with np.errstate(all="ignore"):
        if design.group is not None and (v := fit.estimate.theta[fit.layout.position(FRAILTY)]) > 0:
            # A group that has lived to its entries is the less frail for it.
            hazard = -np.bincount(
                np.asarray(subjects.group), survived(replace(batch, frailty=np.ones(len(design))))
            )
            none, levels = np.zeros(len(hazard), int), rng.random(len(hazard))
            shared = FRAILTIES[str(fit.spec.frailty)].quantile(levels, none, hazard, v)
            batch = replace(batch, frailty=np.maximum(shared, 1e-200)[design.group])
        if design.subject is None:
            return draw(batch.law(fit), size, rng, entry, design.cutoff)
        log_q = survived(batch) - rng.exponential(size=size)
        return _after(paths(batch).quantile(log_q), log_q, entry)


class Resimulation:
    """The fitted study over again, with new lifetimes from the fit."""

    def __init__(self, fit: Fit, purpose: str):
        fit.require_likelihood(purpose, maximum=False)
        sample, batch = fit.study.memory(purpose).sample, Subjects(fit.study, None).whole()
        if sample.background is not None and sample.background.any():
            raise ValueError(
                f"{purpose} does not work with background=: deaths from other causes cannot be "
                "drawn from a rate at the exit alone."
            )
        #: The row that each simulated row copies.
        self.rows = np.arange(len(sample))
        if sample.frequency is not None:
            counts = whole_counts(sample.frequency, purpose)
            self.rows = self.rows.repeat(counts)
            sample, batch = replace(sample.take(self.rows), frequency=None), batch.take(self.rows)
            copy = np.arange(len(sample)) - (counts.cumsum() - counts)[self.rows]
            codes = {k: x for k, x in sample.columns().items() if k in ("subject", "group")}
            apart: Any = {k: x * counts.max() + copy for k, x in codes.items() if x is not None}
            sample = replace(sample, **apart).renumbered()
        self.fit, self.sample, self.batch = fit.for_refits(), sample, batch
        self.observe = Observation(sample.by_subject())

    def __call__(self, rng: np.random.Generator) -> tuple[Sample, Array]:
        """Draw one replicate; also give the fitted row that each of its rows copies."""
        sample = self.sample
        seen = self.observe(_lives(self.fit, self.batch, sample, rng), rng)
        if sample.subject is None:
            return seen, self.rows
        order, _, _, last = sample.episodes
        stop, exit = sample.time.copy(), seen.time[sample.subject]
        stop[order[last]] = np.inf
        kind = np.where(exit <= stop, seen.kind[sample.subject], RIGHT).astype(np.int8)
        begun = sample.entry < exit
        return replace(sample, time=np.minimum(stop, exit), kind=kind).take(begun), self.rows[begun]


def whole_counts(frequency: Array, purpose: str) -> Array:
    """Refuse frequency weights that are not numbers of subjects."""
    if (frequency != np.round(frequency)).any():
        raise ValueError(f"{purpose} needs freq_weights that are whole numbers of subjects.")
    return frequency.astype(np.int64)


def _own(subjects: Subjects, role: str, field: str) -> Any:
    """Return the fitted rows' values of a per-row input, or new rows' column of the same name."""
    roles = subjects.study.description.roles
    if role not in roles:
        return None
    if subjects.fitted:
        return getattr(subjects.study.memory("simulate").sample, field)
    if roles[role] is None:
        hint = ": pass entry= for new rows (0 for none)" * (role == "entry")
        raise ValueError(f"The model's {role} was an array{hint or ', so new rows have none'}.")
    if field in ("subject", "group"):
        codes = pd.factorize(subjects.table[roles[role]])[0]
        subjects.table.refuse(codes < 0, f"{roles[role]!r} is missing", "Give every row one.")
        return codes
    return subjects.values(roles[role], role)


def simulate(
    fit: Fit, exog: Frame, censoring: PerRow, entry: PerRow, offset: PerRow, rng: Seed
) -> pd.DataFrame:
    """Draw one outcome for each subject."""
    generator, subjects = np.random.default_rng(rng), Subjects(fit.study, exog, offset)
    table, roles = subjects.table, fit.study.description.roles
    given = _own(subjects, "entry", "entry") if entry is None else subjects.values(entry, "entry")
    start = np.zeros(len(subjects)) if given is None else given
    table.refuse(
        (start < 0) | (start == np.inf), "entry must be finite and not negative", "Correct it."
    )
    design = Sample(
        _own(subjects, "time", "time") if "id" in roles else start,
        np.full(len(start), RIGHT),
        {},
        entry=start,
        cutoff=_own(subjects, "right_truncation", "cutoff"),
        subject=_own(subjects, "id", "subject"),
        group=_own(subjects, "groups", "group"),
    )
    labels, last = subjects.labels, np.arange(len(start))
    if design.subject is not None:
        check_episodes(design, roles["id"] or "id", table, gaps=fit.spec.form != "aft")
        last = design.episodes.order[design.episodes.last]
        labels = (
            fit.study.subject_labels("simulate")
            if exog is None
            else pd.Index(table[roles["id"]].iloc[last])
        )
    first = np.asarray(design.by_subject().entry)
    if isinstance(censoring, str) and censoring == "study":
        if exog is not None:
            raise ValueError("censoring='study' applies to the fitted rows, so it takes no exog.")
        limit = StudyCensoring(fit.study.memory("simulate").sample.by_subject())(generator)
    else:
        limit = subjects.values(np.inf if censoring is None else censoring, "censoring")[last]
    table.take(last).refuse(
        limit <= first, "censoring is not after entry", "Give later censoring times.", limit
    )

    batch = subjects.whole() if design.subject is None else subjects.complete("simulate")
    batch = batch.take(~np.isnan(start[batch.rows]))
    time = np.full(len(labels), np.nan)
    drawn = _lives(fit, batch, design.take(batch.rows).renumbered(), generator)
    time[batch.rows if design.subject is None else slice(None)] = drawn
    with np.errstate(all="ignore"):
        if censoring is None and np.any(batch.law(fit).log_cured > -np.inf):
            raise ValueError("Under this fit some never fail, so simulate needs censoring=.")
    seen, status = np.minimum(time, limit), ((time <= limit) & (time < np.inf)).astype(int)
    if isinstance(censoring, str) and censoring == "study":
        seen = np.where(np.isinf(seen), fit.study.memory("simulate").sample.time.max(), seen)
    out = {
        "time": seen,
        "status": np.where(np.isnan(seen), np.nan, status) if np.isnan(seen).any() else status,
    }
    return pd.DataFrame(out if given is None else {"entry": first, **out}, labels)
