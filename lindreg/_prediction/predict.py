"""Predictions by row."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lindreg._data import columns
from lindreg._data.study import Study
from lindreg._data.table import Table, library_of
from lindreg._fit import Fit
from lindreg._messages import check_choice
from lindreg._prediction.batches import Batch
from lindreg._prediction.mixing import Mixed
from lindreg._prediction.predictor import Predictor
from lindreg._prediction.quantities import QUANTITIES, Ask, argument, invalid, listed
from lindreg._prediction.subjects import Conditions, Subjects, check_column, waned_columns
from lindreg._prediction.uncertainty import Members, options_of
from lindreg._types import Array, Index, Predicted, T


class Question(NamedTuple):
    """The arguments of a prediction, as the caller gave them."""

    exog: Any = None
    which: str = "mean"
    times: Any = None
    q: Any = None
    given: Any = None
    conditions: Conditions = Conditions()


def checked(members: Members, which: str, conditions: Conditions) -> Conditions:
    """Refuse conditions that these fits or this quantity cannot take, and add those implied."""
    if conditions.frailty is not None and not all(fit.spec.frailty for _, fit in members):
        raise ValueError("frailty= is for a model that was fitted with a frailty.")
    if which == "linear" and (
        conditions.waning or conditions.all_cause or conditions.group is not None
    ):
        raise ValueError("which='linear' takes no waning=, all_cause= or group=.")
    for column in waned_columns(conditions.waning):
        check_column((fit.study for _, fit in members), column)
    return conditions._replace(all_cause=conditions.all_cause or which == "life_lost")


def subjects_of(members: Members, read: Callable[[Study], T]) -> list[T]:
    """Read rows for each fit, once for those that share a study."""
    studies = {id(fit.study): fit.study for _, fit in members}
    found = {key: read(study) for key, study in studies.items()}
    return [found[id(fit.study)] for _, fit in members]


def scope(members: Members, conditions: Conditions) -> str:
    """Say whether predictions leave the background out or include it; nothing if there is none."""
    if not options_of(members) & {"background", "life table"}:
        return ""
    return "all-cause" if conditions.all_cause else "relative"


def titled(table: pd.DataFrame, which: str, words: str) -> pd.DataFrame:
    """Record what a table holds, and print that above it if there are `words` to add."""
    table.attrs["which"] = title = f"{words} {which}".strip()
    if words:
        name = table.columns.name
        table.columns = table.columns.rename(f"{name} ({title})" if name else title)
    return table


class Request:
    """The arguments of a prediction, checked, with one value or one row of values per subject."""

    def __init__(
        self,
        members: Members,
        question: Question,
        read: Callable[..., Subjects] = Subjects,
    ):
        exog, which, times, q, given, conditions = question
        value = argument(which, times, q, conditions.discount)
        if given is not None and which == "linear":
            raise ValueError("which='linear' takes no given=.")
        self.members, self.which = members, which
        self.conditions = conditions = checked(members, which, conditions)
        self._subjects = subjects_of(members, lambda own: read(own, exog, conditions, None, given))
        self.subjects = subjects = self._subjects[0]
        self.link, self.columns = QUANTITIES[which].link, None
        name = QUANTITIES[which].argument or "q"
        if isinstance(value, str | pd.Series) or library_of(value) == "polars":
            self.at = subjects.values(value, name)[None, :]
            subjects.table.refuse(*invalid(which, self.at[0]), "Correct these rows.", self.at[0])
        else:
            values = listed(which, value)
            self.at = values.astype(float)[:, None]
            self.columns = pd.Index(values, name=name) if np.ndim(value) else None
        self.shape = len(subjects), len(self.at)

    def ask(self, rows: Index | list[int]) -> Ask:
        """Return the times or probabilities, and `given`, of some subjects."""
        at = self.at[:, rows] if self.at.shape[1] > 1 else self.at
        return Ask(at, self.subjects.given[rows], self.conditions.discount)

    def parts(self, draws: int = 1) -> Iterator[list[Batch]]:
        """Yield the rows that are complete for all fits, a batch for each, in a good size."""
        distinct = {id(subjects): subjects for subjects in self._subjects}
        predictor = Predictor(self.members[0][1], self.which)
        for batches in zip(*(subjects.batches() for subjects in distinct.values()), strict=True):
            rows = reduce(np.intersect1d, (batch.rows for batch in batches))
            rows = rows[~np.isnan(self.at[0, rows])] if self.at.shape[1] > 1 else rows
            for part in predictor.parts(
                0 if np.isnan(self.at).all() else len(rows), len(self.at), draws
            ):
                own = {
                    key: batch.take(np.searchsorted(batch.rows, rows[part]))
                    for key, batch in zip(distinct, batches, strict=True)
                }
                yield [own[id(subjects)] for subjects in self._subjects]

    def linked(self, errors: bool) -> Array:
        """Return the linked values and their errors; NaN for incomplete rows."""
        out = np.full((1 + errors, *self.shape), np.nan)
        with np.errstate(all="ignore"):
            for batches in self.parts():
                rows = batches[0].rows
                found = Mixed(self.members, batches, self.which, self.ask(rows)).linked(errors)
                out[:, rows] = np.swapaxes(found[: 1 + errors], 1, 2)  # type: ignore[arg-type]
        return out

    def over_draws(self, summary: Callable[[Array], Array], count: int) -> Array:
        """Reduce the values at the draws, along their last axis, to `count` along the first."""
        fit, out = self.members[0][1], np.full((count, *self.shape), np.nan)
        draws, predictor = np.asarray(fit.estimate.draws), Predictor(fit, self.which)
        with np.errstate(all="ignore"):
            for (batch,) in self.parts(len(draws)):
                values = predictor.drawn(batch, self.ask(batch.rows), draws)
                out[:, batch.rows] = np.swapaxes(summary(values), 1, 2)
        return out

    def values(self) -> Array:
        """Return the predictions; under a posterior, their means."""
        if self.members[0][1].estimate.draws is not None:
            return self.over_draws(lambda values: values.mean(axis=-1)[None], 1)[0]
        out, predictor = self.linked(False)[0], Predictor(self.members[0][1], self.which)
        with np.errstate(all="ignore"):
            # A part at a time, so that no copy is as large as all.
            for part in predictor.parts(*out.shape):
                out[part] = self.link.back(out[part].T, self.ask(part)).T
        return out

    def labelled(self, values: Array, labels: pd.Index | None = None) -> Predicted:
        """Give a Series, or a DataFrame with a column for each of a list of values."""
        labels, words = self.subjects.labels if labels is None else labels, self.scope
        if self.columns is None:
            return pd.Series(values[:, 0], labels, name=f"{words} {self.which}".strip(), copy=False)
        return titled(pd.DataFrame(values, labels, self.columns, copy=False), self.which, words)

    @property
    def scope(self) -> str:
        """Whether it is relative or all-cause, if there is a background."""
        return scope(self.members, self.conditions)


def predict(members: Members, question: Question) -> Predicted:
    """Predict for each row; lazily if `exog` is a Dask DataFrame."""
    if library_of(exog := question.exog) == "dask":
        lists = question.times, question.q
        per_row: list[Any] = [question.given, *question.conditions[:3]]
        per_row += [x for x in lists if isinstance(x, pd.Series)]
        if any(np.ndim(x) for x in per_row) or "dask" in map(library_of, lists):
            raise ValueError("With a Dask DataFrame, give per-row values as column names.")
        keep = question.conditions.group is not None
        bare = [
            (w, fit if keep else replace(fit, study=fit.study.without_rows())) for w, fit in members
        ]
        one = partial(_predict_partition, bare, question._replace(exog=None))
        return exog.map_partitions(one, meta=one(exog._meta))
    request = Request(members, question)
    return request.labelled(request.values())


def _predict_partition(members: Members, question: Question, exog: pd.DataFrame) -> Predicted:
    return predict(members, question._replace(exog=exog))


def fits_at(fits: Mapping[Hashable, Fit], params: pd.DataFrame) -> Iterator[tuple[Array, Fit]]:
    """Yield the positions of each fit's draws in a frame of them, and the fit at those draws."""
    if not isinstance(params, pd.DataFrame) or not len(params):
        raise ValueError("params must be a frame with a row for each draw, as sample_params gives.")
    labels = [None] * len(params) if None in fits else Table(params)["fit"].tolist()
    for label in dict.fromkeys(labels):
        check_choice("fit", label, fits)
        fit, rows = fits[label], np.flatnonzero([own == label for own in labels])
        table = Table(params, rows=rows)
        values = np.array([columns.numbers(table[name], name, table) for name in fit.names])
        bad = ~np.isfinite(values) | (fit.clipped(values) != values)
        table.refuse(bad.any(axis=0), "params are missing or out of range", "Correct these draws.")
        yield rows, fit.at(values.T @ fit.layout.to_internal.T)


def with_level(outer: pd.Index, inner: pd.Index) -> pd.MultiIndex:
    """Pair each outer label with each inner one."""
    a, b = (
        x if isinstance(x, pd.MultiIndex) else pd.MultiIndex.from_arrays([x])
        for x in (outer, inner)
    )
    codes = [*(c.repeat(len(b)) for c in a.codes), *(np.tile(c, len(a)) for c in b.codes)]
    names = [*a.names, *b.names]
    return pd.MultiIndex([*a.levels, *b.levels], codes, names=names, verify_integrity=False)


def predict_at_draws(
    fits: Mapping[Hashable, Fit], question: Question, params: pd.DataFrame
) -> Predicted:
    """Predict for each row at each draw of the parameters."""
    parts: dict[int, Array] = {}
    for rows, fit in fits_at(fits, params):
        request = Request([(1.0, fit)], question)
        values = request.over_draws(lambda own: np.moveaxis(own, -1, 0), len(rows))
        parts.update(zip(rows.tolist(), values, strict=True))
    labels = with_level(
        pd.Index(params.index.to_flat_index(), name="draw"), request.subjects.labels
    )
    return request.labelled(np.vstack([parts[k] for k in range(len(params))]), labels)
