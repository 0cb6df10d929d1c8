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
from lindreg._prediction.batches import Batch, Plain, Where, WithBackground, in_common
from lindreg._prediction.observation import StudyCensoring
from lindreg._prediction.paths import Paths
from lindreg._prediction.predict import scope, subjects_of, titled
from lindreg._prediction.progressive import Progressive
from lindreg._prediction.subjects import Conditions, Subjects
from lindreg._prediction.uncertainty import Members, options_of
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


def _subjects(batch: Plain, design: Sample) -> Batch:
    """Return each subject of a design: along its episodes, and with any life table."""
    own = batch if design.subject is None else Paths.of(batch, design)
    if design.rates is None:
        return own
    return WithBackground(own.rows, own, design.rates, np.asarray(design.cohort)[design.first_rows])


def _survived(fit: Fit, batch: Plain, design: Sample) -> Array:
    """Return each subject's log survival to its entry."""
    entry = design.starts[design.first_rows]
    return _subjects(batch, design).law(Where.of(fit)).log_tail(np.log(entry), upper=True)


def lifetimes(fit: Fit, batch: Plain, design: Sample, rng: np.random.Generator) -> Array:
    """Draw a lifetime for each subject of a design, whose groups share a frailty."""
    subjects = design.by_subject()
    with np.errstate(all="ignore"):
        shared = subjects.group is not None and fit.spec.frailty
        if shared and (v := fit.estimate.theta[fit.layout.position(FRAILTY)]) > 0:
            # A group that has lived to its entries is the less frail for it.
            survived = _survived(fit, replace(batch, frailty=np.ones(len(design))), design)
            hazard = -np.bincount(subjects.unit_codes, survived)
            none, levels = np.zeros(len(hazard), int), rng.random(len(hazard))
            frailty = FRAILTIES[str(fit.spec.frailty)].quantile(levels, none, hazard, v)
            batch = replace(batch, frailty=np.maximum(frailty, 1e-200)[design.group])
        law = _subjects(batch, design).law(Where.of(fit))
        return draw(law, len(subjects), rng, subjects.entry, design.cutoff)


def _mixed_lives(
    members: Members, batches: list[Plain], design: Sample, rng: np.random.Generator
) -> Array:
    """Let each unit follow one of the fits, by its probability given what selected the unit."""
    fit = members[0][1]
    if (draws := fit.estimate.draws) is not None:
        fit = fit.at(draws[rng.integers(len(draws))])
    if len(members) == 1:
        return lifetimes(fit, batches[0], design, rng)
    units, logs, lives = design.by_subject().unit_codes, [], []
    for (weight, fit), batch in zip(members, batches, strict=True):
        lives.append(lifetimes(fit, batch, design, rng))
        with np.errstate(all="ignore"):
            seen = _survived(fit, batch, design)
            if design.cutoff is not None:
                seen += jet.log1mexp(
                    batch.law(Where.of(fit)).log_tail(np.log(design.cutoff), True) - seen
                )
        logs.append(np.log(weight) + np.bincount(units, seen))
    chosen = np.argmax(logs + rng.gumbel(size=np.shape(logs)), axis=0)
    return np.array(lives)[chosen[units], np.arange(len(units))]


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


def _design(subjects: Subjects, entry: PerRow, form: str) -> Sample:
    """Describe the rows to draw for as the fitted study's design does its own."""
    table, description = subjects.table, subjects.study.description
    given = _own(subjects, "entry", "entry") if entry is None else subjects.values(entry, "entry")
    start = np.zeros(len(subjects)) if given is None else given
    table.refuse(
        (start < 0) | (start == np.inf), "entry must be finite and not negative", "Correct it."
    )
    life_table = description.life_table
    design = Sample(
        _own(subjects, "time", "time") if "id" in description.roles else start,
        np.full(len(start), RIGHT),
        {},
        entry=given,
        cutoff=_own(subjects, "right_truncation", "cutoff"),
        subject=_own(subjects, "id", "subject"),
        group=_own(subjects, "groups", "group"),
        rates=life_table._rates if life_table else None,
        cohort=life_table._cohort(table) if life_table else None,
    )
    if design.subject is not None:
        check_episodes(
            design, description.roles["id"] or "id", table, "Fill the gap." * (form == "aft")
        )
    return design


def _limits(
    subjects: Subjects, design: Sample, censoring: PerRow | Progressive, rng: np.random.Generator
) -> Array:
    """Return each subject's censoring time."""
    if isinstance(censoring, str) and censoring == "study":
        if not subjects.fitted:
            raise ValueError("censoring='study' applies to the fitted rows, so it takes no exog.")
        limit = StudyCensoring(subjects.study.memory("simulate").sample.by_subject())(rng)
    else:
        limit = subjects.values(np.inf if censoring is None else censoring, "censoring")[
            design.last_rows
        ]
    subjects.table.take(design.last_rows).refuse(
        limit <= design.starts[design.first_rows],
        "censoring is not after entry",
        "Give later censoring times.",
        limit,
    )
    return limit


def simulate(
    members: Members, exog: Frame, censoring: Any, entry: PerRow, offset: PerRow, rng: Seed
) -> pd.DataFrame:
    """Draw one outcome for each subject."""
    generator = np.random.default_rng(rng)
    # With a life table, lives end from any cause.
    conditions = Conditions(offset, all_cause="life table" in options_of(members))
    read = subjects_of(members, lambda study: Subjects(study, exog, conditions))
    subjects = next((own for own in read if "groups" in own.study.description.roles), read[0])
    design, study = _design(subjects, entry, members[0][1].spec.form), subjects.study
    labels, progressive = subjects.labels, isinstance(censoring, Progressive)
    if design.subject is not None:
        subjects.complete("simulate")
        labels = study.subject_labels("simulate") if exog is None else _labels(subjects, design)
    limit = _limits(subjects, design, None if progressive else censoring, generator)
    batches = in_common([own.plain() for own in read], np.flatnonzero(~np.isnan(design.starts)))
    rows = batches[0].rows
    known, time = design.take(rows).renumbered(), np.full(len(labels), np.nan)
    time[rows if design.subject is None else slice(None)] = _mixed_lives(
        members, batches, known, generator
    )
    if progressive:
        if design.starts.any():
            raise ValueError("Progressive does not work with entry=: its units all start at 0.")
        limit = censoring._limits(time, generator)
    with np.errstate(all="ignore"):
        laws = (
            _subjects(b, known).law(Where.of(fit))
            for (_, fit), b in zip(members, batches, strict=True)
        )
        if censoring is None and any(np.any(law.log_cured > -np.inf) for law in laws):
            raise ValueError("Under this fit some never fail, so simulate needs censoring=.")
    seen, status = np.minimum(time, limit), ((time <= limit) & (time < np.inf)).astype(int)
    if isinstance(censoring, str) and censoring == "study":
        seen = np.where(np.isinf(seen), study.memory("simulate").sample.time.max(), seen)
    out = {} if design.entry is None else {"entry": design.entry[design.first_rows]}
    out.update(
        time=seen,
        status=np.where(np.isnan(seen), np.nan, status) if np.isnan(seen).any() else status,
    )
    return titled(pd.DataFrame(out, labels), "lives", scope(members, conditions))


def _labels(subjects: Subjects, design: Sample) -> pd.Index:
    return pd.Index(subjects.table[subjects.study.description.roles["id"]].iloc[design.last_rows])
