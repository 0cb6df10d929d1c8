"""Subjects along paths of covariates."""

import numpy as np
import pandas as pd

from lindreg._data.table import Table
from lindreg._data.units import check_episodes
from lindreg._fit import Fit
from lindreg._laws.base import Law
from lindreg._laws.episodes import Carried
from lindreg._likelihood.sample import RIGHT, Episodes, Sample
from lindreg._math import jet
from lindreg._messages import check_choice
from lindreg._prediction.batches import Batch, Subjects
from lindreg._prediction.predict import number_list
from lindreg._prediction.quantities import QUANTITIES, Ask
from lindreg._types import Array, Frame, PerRow, Predicted


class Paths:
    """Each episode has a law that holds within it, on a clock that may be set back.

    A subject's first episode reaches back to time 0, and its last one goes on for ever.
    """

    def __init__(self, fit: Fit, batch: Batch, start: Array, stop: Array, episodes: Episodes):
        order, self.owner, self.first, self.last = episodes
        layout, batch = fit.layout, batch.take(order)
        self.start, self.stop = start[order], stop[order]
        self.start[self.first] = 0.0
        predictors = layout.predictors(fit.estimate.theta, batch.z)
        law = layout.conditional(predictors, batch.offset)
        if fit.spec.form == "aft":
            pace = np.exp(-layout.linear(predictors, batch.offset))
            self.setback = self.start - self._before((self.stop - self.start) * pace) / pace
        else:
            opening, closing = (
                law.log_tail(np.log(t), upper=True) for t in (self.start, self.stop)
            )
            law = Carried.of(law, self._before(closing - opening) - opening, 0.0)
            self.setback = np.zeros(len(order))
        self.law = layout.layered(law, predictors, batch.frailty)

    def _before(self, values: Array) -> Array:
        """Sum the values of a subject's earlier episodes."""
        return (
            pd.Series(values)
            .groupby(self.owner)
            .shift(fill_value=0.0)
            .groupby(self.owner)
            .cumsum()
            .to_numpy()
        )

    def _reached(self, passed: Array) -> Array:
        """Find each subject's episode, given those that it has passed."""
        return np.minimum(self.first + np.bincount(self.owner, passed).astype(int), self.last)

    def at(self, time: Array) -> tuple[Law, Array]:
        """Return each subject's law at its time, and that time on the law's clock."""
        rows = self._reached(self.stop < time[self.owner])
        return self.law.take(rows), np.maximum(time - self.setback[rows], 0.0)

    def log_survival(self, time: Array) -> Array:
        """Return each subject's log survival at its time."""
        law, clock = self.at(time)
        return law.log_tail(np.log(clock), upper=True)

    def quantile(self, log_q: Array) -> Array:
        """Return the time at which each subject's log survival falls to its level."""
        closing = self.law.log_tail(np.log(self.stop - self.setback), upper=True)
        rows = self._reached(closing > log_q[self.owner])
        return self.setback[rows] + np.exp(self.law.take(rows).quantile(jet.log1mexp(log_q), log_q))


def _column(subjects: Subjects, role: str, fallback: str) -> str:
    name = subjects.study.description.roles.get(role)
    for candidate in (name, fallback):
        if candidate in subjects.table.names:
            return str(candidate)
    raise ValueError(
        f"episodes needs a column {name or fallback!r} with each episode's {fallback}."
    )


def predict_path(
    fit: Fit, episodes: Frame, which: str, times: PerRow, q: PerRow, offset: PerRow
) -> Predicted:
    """Predict for each subject of some start-stop rows."""
    check_choice(
        "which", which, ("survival", "cdf", "pdf", "hazard", "cumhazard", "median", "quantile")
    )
    quantity, subjects = QUANTITIES[which], Subjects(fit.study, episodes, offset)
    wanted = {"times": times, "q": q, None: 0.5}[quantity.argument]
    if wanted is None:
        raise ValueError(f"which={which!r} needs {quantity.argument}=.")
    values = number_list(wanted, quantity.argument or "q")
    if (values < 0).any() or (values >= (np.inf if quantity.argument == "times" else 1)).any():
        raise ValueError("times must be finite and not negative, and q between 0 and 1.")
    start, stop = (
        np.array(subjects.values(_column(subjects, *pair), pair[1]))
        for pair in (("entry", "start"), ("time", "stop"))
    )
    table: Table = subjects.table
    table.refuse(
        ~((start >= 0) & (stop > start)), "An episode does not stop after it starts", "Correct it."
    )
    name = fit.study.description.roles.get("id") or "id"
    codes, labels = pd.factorize(table[name] if name in table.names else np.zeros(len(table), int))
    table.refuse(codes < 0, f"{name!r} is missing", "Give every episode its subject.")
    sample = Sample(stop, np.full(len(stop), RIGHT), {}, entry=start, subject=codes)
    check_episodes(sample, name, table, gaps=False)
    stop = np.where(np.isinf(stop), 2 * start + 1, stop)
    with np.errstate(all="ignore"):
        paths = Paths(fit, subjects.complete("predict_path"), start, stop, sample.episodes)
        columns = [_along(paths, which, np.full(len(labels), float(value))) for value in values]
    index = pd.Index(labels, name=name)
    if not np.ndim(wanted):
        return pd.Series(columns[0], index, name=which)
    return pd.DataFrame(np.column_stack(columns), index, pd.Index(values, name=quantity.argument))


def _along(paths: Paths, which: str, at: Array) -> Array:
    quantity = QUANTITIES[which]
    if quantity.argument != "times":
        return paths.quantile(np.log1p(-at))
    law, clock = paths.at(at)
    assert quantity.linked is not None
    return quantity.unlink(quantity.linked(law, Ask(clock, 0.0)), clock, 0.0)
