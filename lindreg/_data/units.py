"""Checks on rows that belong together: a subject's episodes, and a group."""

from collections.abc import Hashable, Mapping

import numpy as np

from lindreg._data.table import Table
from lindreg._families.parts import SCALE
from lindreg._families.specification import CURE
from lindreg._likelihood.sample import RIGHT, Sample
from lindreg._messages import warn
from lindreg._types import Array

# Times of one subject that differ by this share are the same, but for rounding.
_ROUNDING = 1e-9


def differs_within(values: Array, codes: Array) -> Array:
    """Mark rows whose value is not that of another row with their code."""
    representative = np.empty(codes.max() + 1, np.intp)
    representative[codes] = np.arange(len(codes))
    return (values != values[representative[codes]]).reshape(len(codes), -1).any(axis=1)


def check_units(sample: Sample, names: Mapping[str, Hashable], table: Table, form: str) -> None:
    """Refuse subjects and groups that the likelihood cannot take."""
    for role, codes in (("id", sample.subject), ("groups", sample.group)):
        if codes is not None and sample.weights is not None:
            remedy = "A weight repeats all these rows together, so give them one."
            problem = f"The weights differ within a value of {names[role]!r}"
            table.refuse(differs_within(sample.weights, codes), problem, remedy)
    if sample.subject is None:
        return
    check_episodes(sample, names["id"], table, gaps=form != "aft")
    constant = {
        k: x for k, x in sample.designs.items() if k == CURE or k != SCALE and form == "aft"
    }
    for name, design in constant.items():
        table.refuse(
            differs_within(design, sample.subject),
            f"The covariates of {name} change within a subject of {names['id']!r}",
            "Use their values at the subject's first row.",
        )
    if sample.group is not None:
        problem = f"A subject of {names['id']!r} is in several groups of {names['groups']!r}"
        table.refuse(differs_within(sample.group, sample.subject), problem, "Give it one group.")


def check_episodes(sample: Sample, name: Hashable, table: Table, gaps: bool) -> None:
    """Refuse episodes that overlap, follow an event or, unless `gaps`, do not join."""
    assert sample.entry is not None
    order, owner, _, _ = sample.episodes
    joined = owner[1:] == owner[:-1]
    earlier, later = order[:-1][joined], order[1:][joined]
    gap = sample.entry[later] / sample.time[earlier] - 1
    subject = f"a subject of {name!r}"
    faults = [
        (
            later[gap < -_ROUNDING],
            f"The episodes of {subject} overlap",
            "Start each at the last one's stop.",
        ),
        (
            earlier[sample.kind[earlier] != RIGHT],
            f"An event comes before the last row of {subject}",
            "End the subject at its event; for recurrent events, use groups= with frailty=.",
        ),
        (
            later[(gap > _ROUNDING) & (not gaps)],
            f"There is a gap before an episode of {subject}, over which its ageing is not known",
            "Fill the gap, which a row dropped for a missing value also leaves, or use form='ph'.",
        ),
    ]
    for rows, problem, remedy in faults:
        if rows.size:
            table.fail(np.sort(rows), problem, remedy)


def warn_of_episodes(sample: Sample) -> None:
    """Warn if rows start where censored rows with other covariates stop."""
    if sample.entry is None or sample.subject is not None:
        return
    late, censored = np.flatnonzero(sample.entry > 0), np.flatnonzero(sample.kind == RIGHT)
    if late.size < 3 or np.isin(sample.entry[late[:200]], sample.time[censored]).mean() < 0.25:
        return

    def matched(starts: Array, stops: Array) -> int:
        """Count the pairs of equal values, using none twice."""
        values, codes = np.unique(np.concatenate([starts, stops]), return_inverse=True)
        counts = (np.bincount(c, minlength=len(values)) for c in np.split(codes, [len(starts)]))
        return int(np.minimum(*counts).sum())

    starts, stops = sample.entry[late], sample.time[censored]
    joins = matched(starts, stops)
    adjacent = np.sum((starts == sample.time[late - 1]) & (sample.kind[late - 1] == RIGHT))
    # Ties in rounded times match too, but neither nearly all of them, nor row after row.
    distinct = len(np.unique(starts)) > 0.5 * len(starts) and joins > 0.5 * len(late)
    if joins > 0.95 * len(late) or adjacent > 0.3 * len(late) or distinct:
        design = sample.designs[SCALE]
        key = (design * np.sqrt(np.arange(2.0, design.shape[1] + 2))).sum(axis=1) * 1j
        if joins >= 3 and matched(starts + key[late], stops + key[censored]) < joins:
            warn(
                "These rows look like start-stop episodes of subjects whose covariates change. An "
                "accelerated failure time fit of them as separate rows is biased: name the "
                "subjects with id=."
            )
