"""Learning the designs from all partitions of a Dask DataFrame, before any fit."""

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from lindreg._data.design import Design
from lindreg._data.expression import Expression, Unlearnt
from lindreg._data.factors import Facts
from lindreg._data.outcome import check_status, status_values
from lindreg._data.partitions import PartitionedSource, Partitions, Recipe, as_task
from lindreg._data.reader import Complete, Reader
from lindreg._data.table import Table
from lindreg._families.parts import SCALE
from lindreg._likelihood.source import Source, add_up
from lindreg._types import PerRow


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


def _fresh(expressions: Mapping[str, Expression]) -> dict[str, Expression]:
    return {k: replace(e, states={}, statistics={}, settled=False) for k, e in expressions.items()}


def _unsettled(reader: Reader) -> Reader:
    return replace(reader, roles=_fresh(reader.roles), expressions=_fresh(reader.expressions))


def _columns(reader: Reader, names: list[Any], frame: pd.DataFrame, _: int) -> pd.DataFrame:
    table = _unsettled(reader).read(Table(frame)).rows.table
    return pd.DataFrame({name: table[name] for name in names})


def _statistics(expressions: Mapping[str, Expression], *parts: pd.DataFrame) -> dict[str, Any]:
    table = Table(pd.concat(parts, ignore_index=True))
    own = _fresh(expressions)
    rows = Complete.of(table, own, learn=True)
    for code, expression in own.items():
        rows.values(code, expression, learn=True)
    return {code: expression.statistics for code, expression in own.items()}


def _learn_statistics(partitions: Partitions, reader: Reader) -> None:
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
            (learnt,) = partitions.compute(as_task(partial(_statistics, chosen))(*parts))
            for code, statistics in learnt.items():
                everything[code].statistics = statistics
    for expression in everything.values():
        expression.settled = True


def _learn(partitions: Partitions, reader: Reader) -> None:
    """Hand each transform's state from worker to worker; only the finished state comes back."""
    for code, expression in reader.expressions.items():
        for site in expression.stateful():
            state = None
            calls = partitions.map(partial(_arguments, reader, code))
            for i, call in enumerate(calls):
                state = as_task(partial(_memorise, expression, site))(
                    state, call, i == len(calls) - 1
                )
            expression.states[site] = partitions.compute(state)[0]


def read_partitions(
    frame: Any,
    reader: Reader,
    terms: Mapping[str, Sequence[tuple[str, ...]]],
    subset: PerRow,
    omitted: Sequence[str],
) -> tuple[Source, dict[str, Design], dict[str, Any]]:
    """Learn the designs over all partitions; also count the dropped and the idle rows."""
    if subset is not None and not (isinstance(subset, str) and subset in frame.columns):
        raise ValueError("With Dask, subset must name a boolean column; or filter the frame first.")
    partitions = Partitions(frame, reader, subset)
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
        PartitionedSource(partitions, Recipe(reader, designs)),
        designs,
        {"dropped": survey.dropped, "idle": survey.idle, "missing": dict(survey.missing)},
    )
