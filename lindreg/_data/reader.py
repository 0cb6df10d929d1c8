"""From a table to checked rows: the steps that a whole frame and a partition have in common."""

import ast
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from lindreg._data import columns, factors
from lindreg._data.design import Design
from lindreg._data.expression import Expression
from lindreg._data.factors import Facts, Values
from lindreg._data.formula import Formula
from lindreg._data.inputs import INPUTS
from lindreg._data.life_table import LifeTable
from lindreg._data.outcome import is_event, outcome
from lindreg._data.table import Table, positional
from lindreg._likelihood.sample import Sample
from lindreg._messages import check_choice
from lindreg._types import Array


@dataclass(eq=False)
class Complete:
    """The rows of a table on which all factors have values, and those values once evaluated."""

    table: Table
    #: Which rows of the original table these are.
    kept: Array
    variables: dict[Hashable, pd.Series]
    cache: dict[str, Values] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        table: Table,
        expressions: Mapping[str, Expression],
        kept: Array | None = None,
        drop: bool = True,
        learn: bool = False,
    ) -> "Complete":
        """Narrow `kept` to complete rows, before any stateful transform sees them."""
        kept = np.ones(len(table), bool) if kept is None else kept
        names = list(dict.fromkeys(n for e in expressions.values() for n in e.columns.values()))
        required = {name: None for e in expressions.values() for name in e.required}
        for name in required:
            kept = without(kept, columns.missing(table[name]), name, table, drop)
        rows = table.take(kept)
        clean = {
            name: columns.cleaned if name in required else columns.cleaned_with_gaps
            for name in names
        }
        found = cls(rows, kept, {name: clean[name](rows[name], name, rows) for name in names})
        # A function can make missing values too, as the logarithm of a negative number does.
        still = np.ones(len(rows), bool)
        for code, expression in expressions.items():
            if expression.column is None and len(rows) and not (learn and expression.stateful()):
                absent = found.values(code, expression, learn).missing()
                still = without(still, absent, code, rows, drop)
        if still.all():
            return found
        kept = kept.copy()
        kept[kept] = still
        return cls.of(table, expressions, kept, drop, learn)

    def values(self, code: str, expression: Expression, learn: bool = False) -> Values:
        """Evaluate a factor, once."""
        if code not in self.cache:
            self.cache[code] = factors.evaluate(expression, self.variables, self.table, learn)
        return self.cache[code]

    def matrices(self, designs: Mapping[str, Design]) -> dict[str, Array]:
        """Build the design matrices."""

        def build(design: Design) -> Array:
            if not len(self.table):
                return np.empty((0, len(design.names)))
            return design.build(lambda c: self.values(c, design.factors[c].expression), self.table)

        return {name: build(design) for name, design in designs.items()}


def without(kept: Array, absent: Array | None, name: Hashable, table: Table, drop: bool) -> Array:
    """Take rows with a missing value out of `kept`, or refuse them."""
    if absent is None:
        return kept
    if not drop:
        remedy = "Fill these in, or pass missing='drop' to leave the rows out."
        table.refuse(absent & kept, f"{name!r} is missing", remedy)
    return kept & ~absent


@dataclass(eq=False)
class Reading:
    """A table's usable rows, with the numbers left out as incomplete and as saying nothing."""

    rows: Complete
    outcome: Sample
    dropped: int
    idle: int
    #: The label of each subject and of each group, by keyword.
    labels: dict[str, pd.Index]
    unstarted: pd.DataFrame | None
    #: How many of the dropped rows lack each column.
    missing: Counter[str]

    def sample(self, designs: Mapping[str, Design]) -> Sample:
        """Add the design matrices to the outcomes."""
        return replace(self.outcome, designs=self.rows.matrices(designs))


@dataclass(eq=False)
class Reader:
    """What to read: the per-row values by keyword, and the factors of all formulas by code."""

    roles: dict[str, Expression]
    expressions: dict[str, Expression]
    event: list[Any] | None
    missing: str
    life_table: LifeTable | None = None

    def __post_init__(self) -> None:
        check_choice("missing", self.missing, ("drop", "raise", "none"))
        if self.event is not None and "status" not in self.roles:
            raise ValueError("event= says which values of status are events, so it needs status=.")
        if "id" in self.roles and "entry" not in self.roles:
            raise ValueError(
                "id= needs each row's start: pass entry=, or Surv(start, stop, status)."
            )
        if {"status", "upper"} <= self.roles.keys():
            raise ValueError(
                "Give status or upper, not both: with upper, equal ends mark an exact time, and "
                "an upper end of inf or NaN marks right censoring."
            )

    @property
    def variables(self) -> list[Hashable]:
        """The columns that it reads."""
        used = (*self.roles.values(), *self.expressions.values())
        names = [name for e in used for name in e.columns.values()]
        return list(
            dict.fromkeys([*names, *(self.life_table._names.values() if self.life_table else ())])
        )

    def role(self, role: str, table: Table, learn: bool = True) -> pd.Series:
        """Return a per-row value on all rows, missing where it cannot be computed."""
        expression = self.roles[role]
        if expression.column is not None:
            return table[expression.column]
        if expression.stateful():
            raise ValueError(f"The outcome {expression.code!r} cannot use a stateful transform.")
        kept = np.ones(len(table), bool)
        for name in expression.required:
            kept = without(kept, columns.missing(table[name]), name, table, drop=True)
        rows = table.take(kept)
        used = {n: columns.cleaned_with_gaps(rows[n], n, rows) for n in expression.columns.values()}
        values = positional(expression.evaluate(used, learn))
        return values.set_axis(np.flatnonzero(kept)).reindex(range(len(table)))

    def read(self, table: Table, learn: bool = True) -> Reading:
        """Apply one mask over everything that is used, and check what is left."""
        drop, names = self.missing == "drop", {role: e.name for role, e in self.roles.items()}
        raw: dict[str, Any] = {role: self.role(role, table, learn) for role in self.roles}
        kept = np.ones(len(table), bool)
        labelled = [role for role in raw if role != "time" and INPUTS[role].kind == "label"]
        for role in raw:
            if role in labelled:
                remedy = "Give every row one, or drop these rows before fitting."
                problem = f"The {role} column {names[role]!r} is missing"
                table.refuse(columns.missing(raw[role]), problem, remedy)
            elif role != "status":
                raw[role] = columns.numbers(raw[role], names[role], table)
        for role, column in raw.items():
            absent = columns.missing(column) if isinstance(column, pd.Series) else np.isnan(column)
            if "upper" in raw and role in ("time", "upper"):
                absent = np.isnan(raw["time"]) & np.isnan(raw["upper"])
            kept = without(kept, absent, names[role], table, drop)

        cohort = self.life_table._cohort(table) if self.life_table else None
        if cohort is not None:
            kept = without(
                kept, np.isnan(cohort.sum(axis=1)), "A column of the life table", table, drop
            )
        complete = Complete.of(table, self.expressions, kept, drop, learn)
        rows, kept = complete.table, complete.kept
        dropped = len(table) - len(rows)
        missing = self._missing(table.take(~kept)) if dropped else Counter()
        values = {role: column[kept] if dropped else column for role, column in raw.items()}
        if "status" in values:
            values["status"] = is_event(values["status"], self.event, names["status"], rows)
        given = {role: values.pop(role) for role in labelled}
        sample, idle = outcome(values, names, rows)
        if self.life_table and cohort is not None:
            self.life_table._check_times(cohort[kept], sample.time, rows)
            sample = replace(
                sample, rates=self.life_table._rates, cohort=cohort[kept]
            ).with_background()
        unstarted = None
        if idle.any():
            if (new := idle & (sample.time == 0) & (sample.row_weights > 0)).any():
                own = {name: rows[name][new].to_numpy() for name in self.variables}
                own.update({f"{k}=": np.asarray(x)[new] for k, x in (values | given).items()})
                unstarted = pd.DataFrame(own, rows.labels[new])
            kept = kept.copy()
            kept[kept] = ~idle
            complete = Complete.of(table, self.expressions, kept, drop, learn)
            sample = sample.take(~idle)
        labels = {}
        for role, column in given.items():
            codes, labels[role] = pd.factorize(column[~idle])
            sample = replace(sample, **{str(INPUTS[role].field): codes})
        return Reading(complete, sample, dropped, int(idle.sum()), labels, unstarted, missing)

    def _missing(self, dropped: Table) -> Counter[str]:
        """Count the missing values that dropped these rows, by column."""
        roles = [e for role, e in self.roles.items() if role != "upper"]
        names = [name for e in (*roles, *self.expressions.values()) for name in e.required]
        names += self.life_table._names.values() if self.life_table else ()
        absent = {str(name): dropped[name].isna().to_numpy() for name in names}
        absent["the values of terms"] = ~np.any(
            [np.zeros(len(dropped), bool), *absent.values()], axis=0
        )
        return +Counter({name: int(own.sum()) for name, own in absent.items()})

    def facts(self, rows: Complete) -> dict[str, Facts]:
        """Describe each factor on these rows; transforms without state learn from them."""
        found = {}
        for code, expression in self.expressions.items():
            values = rows.values(code, expression, learn=True)
            if expression.column is None:
                remedy = "Give the term a value on every row, or drop these rows first."
                rows.table.refuse(values.missing(), f"The term {code!r} is missing", remedy)
            found[code] = Facts.of(expression, values, rows.variables, rows.table)
        return found


def response_codes(formula: Formula) -> dict[str, str]:
    """Split the left of a formula into time, and from ``Surv(...)`` status and entry."""
    usage = "time ~ ..., Surv(time, status) ~ ... or Surv(entry, time, status) ~ ..."
    if len(formula.response) != 1:
        raise ValueError(f"The formula must have one response: {usage}")
    (code,) = formula.response
    if not code.startswith("Surv("):
        return {"time": code}
    call = ast.parse(code, mode="eval").body
    roles = {1: ("time",), 2: ("time", "status"), 3: ("entry", "time", "status")}
    if not isinstance(call, ast.Call) or call.keywords or len(call.args) not in roles:
        raise ValueError(f"Write the response as {usage} For intervals, use upper=.")
    return dict(zip(roles[len(call.args)], map(ast.unparse, call.args), strict=True))


def bind_all(
    codes: Iterable[str],
    names: Sequence[Hashable],
    namespace: Mapping[str, Any],
    adopt: Callable[[str, Any], bool],
) -> dict[str, Expression]:
    """Bind each distinct code."""
    return {code: Expression.bind(code, names, namespace, adopt) for code in dict.fromkeys(codes)}
