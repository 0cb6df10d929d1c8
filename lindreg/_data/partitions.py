"""A Dask DataFrame as a source of rows. Partitions are read anew on each pass and return sums."""

import copy
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from lindreg._data.design import Design
from lindreg._data.expression import Expression, Unlearnt
from lindreg._data.factors import Facts
from lindreg._data.outcome import check_status, status_values
from lindreg._data.reader import Complete, Reader
from lindreg._data.table import Table
from lindreg._families.parts import SCALE
from lindreg._likelihood.blocks import Block, Thinning, make_blocks, merge
from lindreg._likelihood.sample import Sample
from lindreg._likelihood.source import CHUNK, Blocks, HeldBlocks, Selection, Source, add_up
from lindreg._likelihood.threads import serial_blas
from lindreg._messages import progress_bar


class _Partitions:
    """The needed columns of a frame, as tasks."""

    def __init__(self, frame: Any, reader: Reader, subset: str | None):
        frame = frame if subset is None else frame[frame[subset]]
        try:
            self.tasks = frame[reader.variables].to_delayed()
        except ValueError:
            # Dask's optimiser fails on a choice of columns after categorize().
            self.tasks = frame.to_delayed()
        self.bar: Any = None

    def map(self, function: Callable[[pd.DataFrame, int], Any]) -> list[Any]:
        """Make a task for each partition, which is also given its number."""
        return [_task(function)(task, number) for number, task in enumerate(self.tasks)]

    def compute(self, *tasks: Any) -> tuple[Any, ...]:
        """Run one pass on the user's scheduler."""
        import dask

        results = dask.compute(*tasks)
        if self.bar is not None:
            self.bar.update()
        return results


def _task(function: Callable[..., Any]) -> Any:
    import dask

    def lindreg_pass(*args: Any) -> Any:
        with serial_blas(), np.errstate(all="ignore"):
            return function(*args)

    return dask.delayed(lindreg_pass, pure=False)


@dataclass(frozen=True, eq=False)
class _Recipe:
    """How a worker turns a partition into chunks of rows."""

    reader: Reader
    designs: Mapping[str, Design]
    selections: tuple[Selection, ...] = ()

    def chunks(self, frame: pd.DataFrame) -> Iterator[Sample]:
        for first in range(0, max(len(frame), 1), CHUNK):
            sample = self.reader.read(Table(frame, rows=slice(first, first + CHUNK))).sample(
                self.designs
            )
            for keep in self.selections:
                sample = sample.select(keep)
            yield sample


class PartitionedSource(Source):
    """Rows that stay with the workers."""

    def __init__(self, partitions: _Partitions, recipe: _Recipe):
        self.partitions, self.recipe = partitions, recipe

    def summed(self, function: Callable[[Sample], Any]) -> Any:
        recipe = self.recipe
        tasks = self.partitions.map(lambda frame, _: add_up(map(function, recipe.chunks(frame))))
        return add_up(self.partitions.compute(*tasks))

    def select(self, keep: Selection) -> "PartitionedSource":
        selections = (*self.recipe.selections, keep)
        return PartitionedSource(self.partitions, replace(self.recipe, selections=selections))

    @cached_property
    def blocks(self) -> Blocks:  # type: ignore[override]
        make = partial(_blocks, self.recipe, self.bases, self.mean_weight)
        return _PartitionedBlocks(self.partitions, make, self.moments.rows)

    def gathered(self, function: Callable[[Sample], Any]) -> Any:
        recipe = self.recipe

        def outcomes(frame: pd.DataFrame, _: int) -> list[Sample]:
            return [replace(chunk, designs={}) for chunk in recipe.chunks(frame)]

        def run(*parts: list[Sample]) -> Any:
            return function(Sample.joined([chunk for part in parts for chunk in part]))

        return self.partitions.compute(_task(run)(*self.partitions.map(outcomes)))[0]

    @contextmanager
    def progress(self) -> Iterator[None]:
        with progress_bar("Fitting", unit=" passes") as bar:
            self.partitions.bar = bar
            try:
                yield
            finally:
                self.partitions.bar = None


def _blocks(
    recipe: _Recipe, bases: Any, mean_weight: float, frame: pd.DataFrame, number: int
) -> Iterator[Block]:
    for i, sample in enumerate(recipe.chunks(frame)):
        # The positions only have to differ between partitions, for the thinning's sake.
        yield from make_blocks(sample, bases, mean_weight, number * 1_000_003 + i * CHUNK)


class _PartitionedBlocks(Blocks):
    def __init__(self, partitions: _Partitions, make: Callable[..., Iterator[Block]], rows: int):
        self.partitions, self.make, self.rows = partitions, make, rows

    def total(self, function: Callable[[Block], Any]) -> Any:
        make = self.make
        tasks = self.partitions.map(lambda frame, number: sum(map(function, make(frame, number))))
        return add_up(self.partitions.compute(*tasks))

    def on_subsample(self, thin: Thinning, function: Callable[[HeldBlocks], Any]) -> Any:
        """Gather the subsample on one worker, and run the function there."""
        make = self.make

        def run(*parts: list[Block]) -> Any:
            blocks = merge((b for part in parts for b in part), CHUNK // 2)
            return function(HeldBlocks(blocks, thin.size is not None))

        parts = self.partitions.map(lambda frame, number: list(map(thin, make(frame, number))))
        return self.partitions.compute(_task(run)(*parts))[0]


@dataclass(frozen=True)
class _Survey:
    """What a pass over the partitions learns before the design can be chosen."""

    dropped: int
    idle: int
    status: list[Any]
    facts: dict[str, Facts] | None
    missing: Counter[str]

    @classmethod
    def of(cls, reader: Reader, frame: pd.DataFrame, _: int) -> "_Survey":
        table = Table(frame)
        reading = reader.read(table)
        status = [] if reader.event is None else status_values(reader.role("status", table))
        facts = reader.facts(reading.rows) if len(reading.outcome) else None
        return cls(reading.dropped, reading.idle, status, facts, reading.missing)

    def __add__(self, other: "_Survey") -> "_Survey":
        facts = self.facts if other.facts is None else other.facts
        if self.facts and other.facts:
            facts = {code: own + other.facts[code] for code, own in self.facts.items()}
        status = list(dict.fromkeys([*self.status, *other.status]))
        return _Survey(
            self.dropped + other.dropped,
            self.idle + other.idle,
            status,
            facts,
            self.missing + other.missing,
        )


def _arguments(reader: Reader, code: str, frame: pd.DataFrame, _: int) -> Any:
    """Evaluate a factor as far as its first transform without state, and return that call."""
    reading = reader.read(Table(frame))
    try:
        if len(reading.outcome):
            reading.rows.values(code, reader.expressions[code])
    except Unlearnt as call:
        return call.args
    return None


def _memorise(expression: Expression, site: int | str, state: Any, call: Any, last: bool) -> Any:
    transform = expression.transform(site, copy.deepcopy(state))
    if call is not None:
        transform.memorize_chunk(*call[1], **call[2])
    if last:
        transform.memorize_finish()
    return vars(transform)


def _with_statistics(reader: Reader, frame: pd.DataFrame, _: int) -> list[str] | None:
    """Name the terms that use a statistic of a column; None if the partition has no rows."""
    own = _unsettled(reader)
    reading = own.read(Table(frame))
    if not len(reading.outcome):
        return None
    own.facts(reading.rows)
    return [code for code, e in {**own.roles, **own.expressions}.items() if e.statistics]


def _unsettled(reader: Reader) -> Reader:
    def fresh(expressions: Mapping[str, Expression]) -> dict[str, Expression]:
        return {
            k: replace(e, states={}, statistics={}, settled=False) for k, e in expressions.items()
        }

    return replace(reader, roles=fresh(reader.roles), expressions=fresh(reader.expressions))


def _columns(reader: Reader, names: list[Any], frame: pd.DataFrame, _: int) -> pd.DataFrame:
    table = _unsettled(reader).read(Table(frame)).rows.table
    return pd.DataFrame({name: table[name] for name in names})


def _statistics(expressions: Mapping[str, Expression], *parts: pd.DataFrame) -> dict[str, Any]:
    table = Table(pd.concat(parts, ignore_index=True))
    own = {k: replace(e, states={}, statistics={}, settled=False) for k, e in expressions.items()}
    rows = Complete.of(table, own, np.ones(len(table), bool), learn=True)
    for code, expression in own.items():
        rows.values(code, expression, learn=True)
    return {code: expression.statistics for code, expression in own.items()}


def _learn_statistics(partitions: _Partitions, reader: Reader) -> None:
    """Gather on one worker the columns of which a term takes a statistic."""
    everything = {**reader.roles, **reader.expressions}
    if not all(e.is_plainly_row_wise for e in everything.values()):
        probes = (
            partitions.compute(t)[0] for t in partitions.map(partial(_with_statistics, reader))
        )
        codes: list[str] = next((found for found in probes if found is not None), [])
        if codes:
            chosen = {code: everything[code] for code in codes}
            names = list({name: None for e in chosen.values() for name in e.columns.values()})
            parts = partitions.map(partial(_columns, reader, names))
            (learnt,) = partitions.compute(_task(partial(_statistics, chosen))(*parts))
            for code, statistics in learnt.items():
                everything[code].statistics = statistics
    for expression in everything.values():
        expression.settled = True


def _learn(partitions: _Partitions, reader: Reader) -> None:
    """Hand each transform's state from worker to worker; only the finished state comes back."""
    for code, expression in reader.expressions.items():
        for site in expression.stateful():
            state = None
            calls = partitions.map(partial(_arguments, reader, code))
            for i, call in enumerate(calls):
                state = _task(partial(_memorise, expression, site))(
                    state, call, i == len(calls) - 1
                )
            expression.states[site] = partitions.compute(state)[0]


def read_partitions(
    frame: Any,
    reader: Reader,
    terms: Mapping[str, Sequence[tuple[str, ...]]],
    subset: Any,
    omitted: Sequence[str],
) -> tuple[Source, dict[str, Design], dict[str, Any]]:
    """Learn the designs over all partitions; also count the dropped and the idle rows."""
    if subset is not None and not (isinstance(subset, str) and subset in frame.columns):
        raise ValueError("With Dask, subset must name a boolean column; or filter the frame first.")
    partitions = _Partitions(frame, reader, subset)
    _learn_statistics(partitions, reader)
    _learn(partitions, reader)
    survey = add_up(partitions.compute(*partitions.map(partial(_Survey.of, reader))))
    if reader.event is not None:
        check_status(survey.status, reader.event, reader.roles["status"].name)
    if survey.facts is None:
        raise ValueError(f"No rows are left: {survey.dropped} have missing values.")
    if mixing := [code for code, facts in survey.facts.items() if not facts.row_wise]:
        raise ValueError(
            f"The term {mixing[0]!r} depends on the other rows, so it would differ between "
            "partitions. Use center(), standardize() or fixed numbers, or compute it as a column "
            "first."
        )
    designs = {k: Design.learn(own, reader.expressions, survey.facts) for k, own in terms.items()}
    designs[SCALE] = designs[SCALE].without(omitted)
    return (
        PartitionedSource(partitions, _Recipe(reader, designs)),
        designs,
        {"dropped": survey.dropped, "idle": survey.idle, "missing": dict(survey.missing)},
    )
