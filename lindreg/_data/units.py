"""Checks on rows that belong together: a subject's episodes, and a group."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np

from lindreg._compatibility import refuse_pairs
from lindreg._data.table import Table
from lindreg._families.parts import SCALE
from lindreg._families.specification import CURE
from lindreg._likelihood.sample import RIGHT, Sample
from lindreg._messages import warn
from lindreg._types import Array

# Times of one subject that differ by this share are the same, but for rounding.
_ROUNDING = 1e-9
_GAP_IN_AGEING = (
    "Fill the gap, which a row dropped for a missing value also leaves, or use form='ph'."
)
# Rows look like episodes if this share of late entries meet a stop; or a smaller share of them
# row after row, or of entries that are mostly distinct.
_NEARLY_ALL, _ADJACENT, _MOST = 0.95, 0.3, 0.5


def differs_within(values: Array, codes: Array) -> Array:
    """Mark rows whose value is not that of another row with their code."""
    representative = np.empty(codes.max() + 1, np.intp)
    representative[codes] = np.arange(len(codes))
    return (values != values[representative[codes]]).reshape(len(codes), -1).any(axis=1)


def has_recurrent_events(sample: Sample) -> bool:
    """Tell whether any subject goes on after an event."""
    failed = sample.kind != RIGHT
    return bool(failed.sum() > failed[sample.last_rows].sum())


def checked_units(
    sample: Sample, names: Mapping[str, Hashable], table: Table, form: str, recurrent: bool
) -> Sample:
    """Refuse subjects and groups that the likelihood cannot take, and set out recurrent events."""
    for role, codes in (("id", sample.subject), ("groups", sample.group)):
        if codes is not None and sample.weights is not None:
            remedy = "A weight repeats all these rows together, so give them one."
            problem = f"The weights differ within a value of {names[role]!r}"
            table.refuse(differs_within(sample.weights, codes), problem, remedy)
    if sample.subject is None:
        return sample
    if sample.group is not None:
        problem = f"A subject of {names['id']!r} is in several groups of {names['groups']!r}"
        table.refuse(differs_within(sample.group, sample.subject), problem, "Give it one group.")
    check_constant(sample, names["id"], table, form)
    if recurrent:
        return _recurrent(sample, names["id"], table, form)
    check_episodes(sample, names["id"], table, _GAP_IN_AGEING * (form == "aft"))
    return sample


def check_constant(sample: Sample, name: Hashable, table: Table, form: str) -> None:
    """Refuse a change, within a subject, of covariates that describe its whole life."""
    for predictor, design in sample.designs.items():
        if predictor == CURE or predictor != SCALE and form == "aft":
            table.refuse(
                differs_within(design, sample.subject_codes),
                f"The covariates of {predictor} change within a subject of {name!r}",
                "Use their values at the subject's first row.",
            )


def _recurrent(sample: Sample, name: Hashable, table: Table, form: str) -> Sample:
    """Make a subject of each spell up to an event. A subject's spells share its frailty."""
    refuse_pairs(["groups", "background"] * (sample.background is not None))
    censored = replace(sample, kind=np.full(len(sample), RIGHT))
    check_episodes(censored, name, table, _GAP_IN_AGEING * (form == "aft"))
    if form == "aft":
        acting = np.column_stack(
            [sample.designs[SCALE], *([] if sample.offset is None else [sample.offset])]
        )
        table.refuse(
            differs_within(acting, sample.subject_codes),
            f"With recurrent events and form='aft', covariates change within a subject of {name!r}",
            "Use form='ph'.",
        )
    order, owner, _, _ = sample.episodes
    opens = np.append(True, (np.diff(owner) != 0) | (sample.kind[order[:-1]] != RIGHT))
    spells = np.empty(len(sample), int)
    spells[order] = opens.cumsum() - 1
    return replace(sample, subject=spells, group=sample.units, recurrent=np.ones(len(sample), bool))


def check_episodes(sample: Sample, name: Hashable, table: Table, for_gaps: str) -> None:
    """Refuse episodes that overlap, follow an event or, given a remedy `for_gaps`, do not join."""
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
            "End the subject at its event; for recurrent events, add frailty=, such as 'gamma'.",
        ),
        (
            later[(gap > _ROUNDING) & bool(for_gaps)],
            f"There is a gap before an episode of {subject}, over which its ageing is not known",
            for_gaps,
        ),
    ]
    for rows, problem, remedy in faults:
        if rows.size:
            table.fail(np.sort(rows), problem, remedy)


def warn_of_episodes(sample: Sample, form: str) -> None:
    """Warn if rows start where others stop, and the fit depends on whose rows they are."""
    if sample.entry is None or sample.subject is not None:
        return
    if sample.group is not None:
        starts, stops = (x + 1j * sample.group for x in (sample.entry, sample.time))
        joined = np.isin(starts[sample.entry > 0], stops)
        if joined.sum() >= 3 and joined.mean() > _MOST:
            warn(
                "These rows look like episodes or recurrent events: most start where another of "
                "their group stops. As late entrants they bias the frailty: name the subjects "
                "with id=."
            )
        return
    if form != "aft":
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
    distinct = len(np.unique(starts)) > _MOST * len(starts) and joins > _MOST * len(late)
    if joins > _NEARLY_ALL * len(late) or adjacent > _ADJACENT * len(late) or distinct:
        design = sample.designs[SCALE]
        key = (design * np.sqrt(np.arange(2.0, design.shape[1] + 2))).sum(axis=1) * 1j
        if joins >= 3 and matched(starts + key[late], stops + key[censored]) < joins:
            warn(
                "These rows look like start-stop episodes of subjects whose covariates change. An "
                "accelerated failure time fit of them as separate rows is biased: name the "
                "subjects with id=."
            )
