"""Subjects along paths of covariates."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from lindreg._data.study import Study
from lindreg._data.units import check_constant, check_episodes
from lindreg._laws.base import Law
from lindreg._laws.episodes import Carried, Path, Steps
from lindreg._likelihood.sample import RIGHT, Sample
from lindreg._messages import check_choice
from lindreg._prediction.batches import Batch, Plain, Where
from lindreg._prediction.predict import Question, Request
from lindreg._prediction.quantities import QUANTITIES
from lindreg._prediction.subjects import Conditions, Subjects
from lindreg._prediction.uncertainty import Members
from lindreg._types import Array, Frame, PerRow


@dataclass(frozen=True, eq=False)
class _Episodes:
    """Rows in the order of subject and time, with each subject's first and last."""

    rows: Plain
    start: Array
    stop: Array
    first: Array
    last: Array


@dataclass(frozen=True, eq=False)
class Paths(Batch):
    """Subjects, numbered by `rows`, whose covariates change from one episode to the next."""

    episodes: _Episodes

    @classmethod
    def of(cls, batch: Plain, design: Sample) -> "Paths":
        """Put the rows of a design in order."""
        order, _, first, last = design.episodes
        start = design.starts[order]
        start[first] = 0.0
        return cls(
            np.arange(len(first)),
            _Episodes(batch.take(order), start, design.time[order], first, last),
        )

    def law(self, where: Where) -> Law:
        own, layout = self.episodes, where.fit.layout
        counts = (own.last - own.first + 1)[self.rows]
        rows = np.arange(counts.sum()) + (own.first[self.rows] - counts.cumsum() + counts).repeat(
            counts
        )
        batch, counts = own.rows.take(rows), where.tiled(counts)
        start = where.tiled(own.start[rows])
        stop = where.tiled(own.stop[rows])
        last = counts.cumsum() - 1
        owner = np.arange(len(counts)).repeat(counts)

        def before(values: Array) -> Array:
            """Sum the values of a subject's earlier episodes."""
            earlier = pd.Series(values).groupby(owner).shift(fill_value=0.0)
            return earlier.groupby(owner).cumsum().to_numpy()

        predictors, law, setback = where.predictors(batch.z), batch.conditional(where), 0 * start
        if layout.spec.form == "aft":
            pace = np.exp(-layout.linear(predictors, where.tiled(batch.offset)))
            setback = start - before((stop - start) * pace) / pace
        else:
            opening, closing = (law.log_tail(np.log(t), upper=True) for t in (start, stop))
            law = Carried.of(law, before(closing - opening) - opening, 0.0)
        law = layout.layered(law, predictors, where.tiled(batch.frailty))
        return Path(
            0.0, 0.0, np.arange(len(counts)), Steps(law, stop, setback, last - counts + 1, last)
        )


class PathSubjects(Subjects):
    """Start-stop rows, read as one subject for each path."""

    def __init__(
        self, form: str, study: Study, exog: Frame, conditions: Conditions, _: None, given: PerRow
    ):
        episodes = Subjects(study, exog, conditions)
        table, name = episodes.table, study.description.roles.get("id") or "id"
        start, stop = (_times(episodes, *pair) for pair in (("entry", "start"), ("time", "stop")))
        bad = ~((start >= 0) & (stop > start))
        table.refuse(bad, "An episode does not stop after it starts", "Correct it.")
        codes, labels = pd.factorize(
            table[name] if name in table.names else np.zeros(len(table), int)
        )
        table.refuse(codes < 0, f"{name!r} is missing", "Give every episode its subject.")
        episodes.complete("predict_path")
        batch = episodes.plain()
        designs = {key: z.T for key, z in batch.z.items()}
        design = Sample(stop, np.full(len(stop), RIGHT), designs, entry=start, subject=codes)
        check_episodes(
            design, name, table, "A path needs its covariates at all times: fill the gap."
        )
        check_constant(design, name, table, form)
        self._paths = Paths.of(
            batch, replace(design, time=np.where(np.isinf(stop), 2 * start + 1, stop))
        )
        # Anything else that is per subject is read from its first episode.
        firsts = table.frame.iloc[design.first_rows].set_axis(pd.Index(labels, name=name))
        super().__init__(study, firsts, conditions._replace(offset=0.0, frailty=None), None, given)

    def batches(self) -> Iterator[Batch]:
        known = np.flatnonzero(~np.isnan(self.given))
        yield self.conditioned(self._paths.take(known))


def _times(subjects: Subjects, role: str, fallback: str) -> Array:
    name = subjects.study.description.roles.get(role)
    for candidate in (name, fallback):
        if candidate in subjects.table.names:
            return np.array(subjects.values(str(candidate), fallback))
    raise ValueError(
        f"episodes needs a column {name or fallback!r} with each episode's {fallback}."
    )


def path_request(members: Members, question: Question) -> Request:
    """Ask a question of each subject of some start-stop rows."""
    check_choice("which", question.which, [name for name in QUANTITIES if name != "linear"])
    forms = {fit.spec.form for _, fit in members}
    return Request(members, question, partial(PathSubjects, "aft" if "aft" in forms else "ph"))
