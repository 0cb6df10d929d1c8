"""Turning a formula, and the keywords that go with it, into a `Study`."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lindreg._compatibility import refuse_pairs
from lindreg._data.checks import checked_study
from lindreg._data.design import Design
from lindreg._data.expression import Expression
from lindreg._data.formula import Formula
from lindreg._data.inputs import INPUTS
from lindreg._data.life_table import LifeTable
from lindreg._data.outcome import check_status, status_values
from lindreg._data.reader import Reader, Reading, bind_all, response_codes
from lindreg._data.study import Description, Rows, Study
from lindreg._data.survey import read_partitions
from lindreg._data.table import (
    Table,
    aligned,
    as_columns,
    from_polars,
    library_of,
    positional,
)
from lindreg._data.units import checked_units, has_recurrent_events, warn_of_episodes
from lindreg._families.parts import SCALE
from lindreg._families.specification import CURE
from lindreg._likelihood.sample import Sample
from lindreg._likelihood.source import MemorySource
from lindreg._messages import listing
from lindreg._types import PerRow

Terms = dict[str, list[tuple[str, ...]]]
Keywords = Mapping[str, Any]


def from_formula(
    formula: str, data: Any, keywords: Keywords, namespace: Mapping[str, Any], has_scale: bool
) -> Study:
    """Read a study from a formula; the keyword ``ancillary`` has all other formulas."""
    table, reader, terms = _bound(formula, data, keywords, namespace, has_scale)
    description = describe(formula, str(reader.roles["time"].name), None, reader, table)
    if library_of(data) == "dask":
        source, designs, counts = read_partitions(
            data, reader, terms, keywords["subset"], keywords["drop_cols"] or ()
        )
        return checked_study(replace(description, **counts), designs, source, None)
    return read_in_memory(description, table, reader, terms, {}, keywords)


def covariates(
    formula: str, data: Any, keywords: Keywords, namespace: Mapping[str, Any]
) -> tuple[list[tuple[str, ...]], Reader, Reading]:
    """Return the main formula's terms, with a dot expanded, and the rows that they would have."""
    table, reader, terms = _bound(formula, data, keywords, namespace, True)
    return terms[SCALE], reader, reader.read(subset_of(table, keywords["subset"]))


def _bound(
    formula: str, data: Any, keywords: Keywords, namespace: Mapping[str, Any], has_scale: bool
) -> tuple[Table, Reader, Terms]:
    """Parse the formulas, and find what their names stand for."""
    parsed = Formula.parse(formula)
    lazy = library_of(data) == "dask"
    table = Table(data._meta if lazy else as_columns(data))
    refuse_pairs([*options_in_use(keywords), *["Dask"] * lazy])
    terms = ancillary_terms(keywords)
    if parsed.has_dot:
        parsed = Formula.parse(formula, _unused(parsed, terms, table, keywords, namespace))
    terms = {SCALE: parsed.terms, **terms}
    # Without a scale, the intercept only serves to centre the design, and is never estimated.
    if not has_scale and () not in parsed.terms:
        terms[SCALE] = [(), *parsed.terms]
    if not terms[SCALE]:
        raise ValueError(f"The formula {formula!r} has no terms. Write '~ 1' for an intercept.")

    def adopt(name: str, value: object) -> bool:
        """Treat a variable of the caller's as a column if it has a value for each row."""
        listed = isinstance(value, np.ndarray | list) and np.shape(value) == (len(table),)
        if lazy or not (listed or isinstance(value, pd.Series) and len(value) >= len(table)):
            return False
        table.extras[name] = aligned(value, table.labels, repr(name))
        return True

    names = table.names
    codes = response_codes(parsed)
    roles = {role: Expression.bind(code, names, namespace, adopt) for role, code in codes.items()}
    used = (code for formula in terms.values() for term in formula for code in term)
    expressions = bind_all(used, names, namespace, adopt)
    return table, make_reader(roles, expressions, table, keywords, lazy), terms


def options_in_use(keywords: Keywords) -> list[str]:
    """Name the options that are in use."""
    used = {key: value for key, value in keywords.items() if value is not None}
    return ["life table" if isinstance(value, LifeTable) else key for key, value in used.items()]


def _unused(
    parsed: Formula, terms: Terms, table: Table, keywords: Keywords, namespace: Mapping[str, Any]
) -> list[Hashable]:
    """List the columns that the response, the keywords and the other formulas leave."""
    codes = [
        *response_codes(parsed).values(),
        *(c for own in terms.values() for t in own for c in t),
    ]
    bound = bind_all(
        codes, table.names, namespace, lambda name, value: isinstance(value, pd.Series)
    )
    used = {name for expression in bound.values() for name in expression.columns.values()}
    for value in (keywords[key] for key in (*INPUTS, "subset")):
        used.add(value if isinstance(value, str) else getattr(value, "name", None))
    return [name for name in table.names if name not in used]


def ancillary_terms(keywords: Keywords) -> Terms:
    """Parse the formulas of the shapes and of the cure."""
    terms = {}
    for name, text in keywords["ancillary"].items():
        parsed = Formula.parse(text)
        if parsed.response or not parsed.terms or parsed.has_dot:
            raise ValueError(
                f"{_keyword(name)}: write the formula for {name} as '~ x', not {text!r}."
            )
        if name != CURE or parsed.terms != [()]:
            terms[name] = parsed.terms
    return terms


def _keyword(predictor: str) -> str:
    return CURE if predictor == CURE else "ancillary"


def make_reader(
    roles: dict[str, Expression],
    expressions: dict[str, Expression],
    table: Table,
    keywords: Keywords,
    lazy: bool,
) -> Reader:
    """Add the per-row keywords to the roles; arrays become extra columns of the table."""
    life_table = keywords["background"] if "life table" in options_in_use(keywords) else None
    for role in (role for role in INPUTS if role in options_in_use(keywords)):
        value = keywords[role]
        if role in roles:
            raise ValueError(f"{role} is given twice: in Surv(...) and as {role}=.")
        if isinstance(value, str):
            table[value]
        elif lazy:
            raise ValueError(f"{role} must be a column name when the data are a Dask DataFrame.")
        else:
            name = role if role not in table.names else f"{role}="
            table.extras[name], value = aligned(value, table.labels, role), name
        roles[role] = Expression.of_column(value)
    event = keywords["event"]
    if event is not None:
        event = list(event) if pd.api.types.is_list_like(event) else [event]
        if not event:
            raise ValueError("event= is empty. Pass the value or values that mean an event.")
    return Reader(roles, expressions, event, keywords["missing"], life_table)


def describe(
    formula: str | None, response: str, exog_columns: list[str] | None, reader: Reader, table: Table
) -> Description:
    """Record how a study is read."""
    roles = reader.roles
    named = {role: None if e.column in table.extras else e.column for role, e in roles.items()}
    outcome = {k: e for k, e in roles.items() if not table.extras.keys() & e.columns.values()}
    return Description(
        formula, response, named, exog_columns, 0, 0, outcome, reader.event, reader.life_table
    )


def subset_of(table: Table, subset: PerRow) -> Table:
    """Select rows by a boolean column or mask, or by their labels."""
    if subset is None:
        return table
    subset = table[subset].array if isinstance(subset, str) else from_polars(subset)
    if isinstance(subset, slice):
        return table.take(table.labels.slice_indexer(subset.start, subset.stop, subset.step))
    if pd.api.types.infer_dtype(positional(subset), skipna=True) == "boolean":
        mask = aligned(subset, table.labels, "subset")
        return table.take(mask.astype("boolean").to_numpy(bool, na_value=False))
    wanted = pd.Index(subset)
    if wanted.has_duplicates and table.labels.is_unique:
        raise ValueError("subset repeats some labels. For a mask, pass booleans, not 0 and 1.")
    if not (found := wanted.isin(table.labels)).all():
        raise ValueError(f"subset has labels that the data do not: {listing(wanted[~found])}.")
    return table.take(table.labels.get_indexer_for(wanted.unique()))


def read_in_memory(
    description: Description,
    table: Table,
    reader: Reader,
    terms: Terms,
    designs: dict[str, Design],
    keywords: Keywords,
) -> Study:
    """Read the rows, and learn the designs that are not given."""
    if reader.event is not None:
        found = status_values(reader.role("status", table))
        check_status(found, reader.event, reader.roles["status"].name)
    chosen = subset_of(table, keywords["subset"])
    reading = reader.read(chosen)
    if not len(reading.outcome):
        empty = [name for name in reader.variables if len(chosen) and chosen[name].isna().all()]
        raise ValueError(
            f"No rows are left: of {len(chosen)}, {reading.dropped} have missing values and "
            f"{reading.idle} have no weight or are censored at time 0."
            + (f" Always missing: {listing(empty)}." if empty else "")
        )
    facts = reader.facts(reading.rows)
    designs.update({k: Design.learn(own, reader.expressions, facts) for k, own in terms.items()})
    designs[SCALE] = designs[SCALE].without(keywords["drop_cols"] or ())
    sample = reading.sample(designs)
    names = {role: expression.name for role, expression in reader.roles.items()}
    recurrent = keywords["frailty"] is not None and has_recurrent_events(sample)
    sample = checked_units(sample, names, reading.rows.table, keywords["form"], recurrent)
    warn_of_episodes(sample, keywords["form"])
    description = replace(
        description, dropped=reading.dropped, idle=reading.idle, missing=dict(reading.missing)
    )
    if sample.recurrent is not None:
        reading.labels.setdefault("groups", reading.labels["id"])
        subjects = np.asarray(reading.outcome.subject)[sample.first_rows]
        reading.labels["id"] = reading.labels["id"][subjects]
        roles = {"groups": description.roles["id"], **description.roles}
        description = replace(description, roles=roles, recurrent=True)
    rows = _rows(description, reading, designs, sample)
    return checked_study(description, designs, MemorySource(sample), rows)


def _rows(
    description: Description, reading: Reading, designs: Mapping[str, Design], sample: Sample
) -> Rows:
    """Keep the columns that were read, safe from later changes to the caller's frame."""
    table, variables = reading.rows.table, reading.rows.variables
    kept: dict[Hashable, Any] = {}
    # A numeric column that stands in the design as it is needs no second copy.
    for term in designs[SCALE].columned_terms:
        name = designs[SCALE].factors[term.factors[0]].expression.column if term.factors else None
        if len(term.factors) == 1 and name is not None and variables[name].dtype == float:
            kept[name] = sample.designs[SCALE][:, term.start]
    outcomes = (name for e in description.outcome.values() for name in e.columns.values())
    looked_up = description.life_table._names.values() if description.life_table else ()
    for name in (*variables, *outcomes, *looked_up):
        if name not in kept:
            kept[name] = (variables[name] if name in variables else table[name]).array.copy()
    others = [j for j, name in enumerate(table.frame.columns.tolist()) if name not in kept]
    frame = table.frame.take(others, axis=1) if description.formula else None
    index, positions = table.frame.index, table.rows
    return Rows(kept, table.labels, index, positions, frame, reading.labels, reading.unstarted)
