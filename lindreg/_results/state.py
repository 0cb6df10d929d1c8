"""A saved study: dicts of builtins and arrays.

Its keys are spelt out here, apart from the classes, so that renaming a field cannot change it.
"""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lindreg._data.design import Design, Factor, Term
from lindreg._data.expression import Expression
from lindreg._data.life_table import LifeTable
from lindreg._data.reader import Complete
from lindreg._data.study import Description, Rows, Study
from lindreg._data.table import Table, positional
from lindreg._estimation.terms import Penalty, ShapePriors
from lindreg._likelihood.basis import Basis
from lindreg._likelihood.moments import Moments
from lindreg._likelihood.sample import Sample
from lindreg._likelihood.source import MemorySource
from lindreg._results.code import Undefined, find_name, pack_name
from lindreg._results.plain import State, decode, encode

_KEYS: dict[type, tuple[str, ...]] = {
    Description: (
        "formula",
        "response",
        "roles",
        "exog_columns",
        "dropped",
        "idle",
        "event",
        "recurrent",
        "missing",
        "deficiency",
    ),
    Moments: ("widths", "rows", "counts", "weight", "mean", "products", "signature", "background"),
    Basis: ("centre", "forward", "mean", "to_public", "to_internal", "has_constant"),
    Sample: (
        *("time", "kind", "designs", "upper", "entry", "offset", "frequency", "sampling"),
        *("background", "cutoff", "subject", "group", "recurrent", "cohort"),
    ),
    Term: ("name", "factors", "parts", "start", "stop"),
}


def pack(record: Any) -> State:
    """Make one of the flat records plain."""
    return {key: encode(getattr(record, key)) for key in _KEYS[type(record)]}


def unpack(kind: type, state: State) -> Any:
    """Undo `pack`. A key that is absent has its default, so that records can grow."""
    return kind(**{key: decode(state[key]) for key in _KEYS[kind] if key in state})


def term_state(term: Any) -> State:
    """Make a term of the objective plain."""
    if isinstance(term, ShapePriors):
        return {"kind": "shape priors"}
    weights = {name: np.array(own) for name, own in term.weights}
    return {"kind": "penalty", "label": term.label, "weights": weights, "strength": term.strength}


def term_from(state: State) -> Any:
    """Undo `term_state`."""
    if state["kind"] == "shape priors":
        return ShapePriors()
    return Penalty.of(state["label"], state["weights"], state["strength"])


def pack_study(study: Study, with_code: bool) -> State:
    """Make a study plain, with its rows if they are in memory."""
    state = {
        "description": pack(study.description),
        "outcome": {
            role: _pack_expression(e, with_code) for role, e in study.description.outcome.items()
        },
        "life table": encode(table._state()) if (table := study.description.life_table) else None,
        "moments": pack(study.moments),
        "bases": {name: pack(basis) for name, basis in study.bases.items()},
        "designs": {
            name: {
                "names": design.names,
                "omitted": list(design.omitted),
                "terms": [pack(term) for term in design.terms],
                "factors": {code: _pack_factor(f, with_code) for code, f in design.factors.items()},
            }
            for name, design in study.designs.items()
        },
        "rows": None,
    }
    rows, source = study.stored_rows, study.stored_source
    if rows is not None and isinstance(source, MemorySource):
        state["rows"] = {
            "sample": pack(source.sample),
            "index": encode(rows.index),
            "units": encode(rows.units),
            "unstarted": encode(rows.unstarted),
            "positions": encode(rows.positions),
            "variables": encode(
                {name: positional(column) for name, column in rows.variables.items()}
            ),
        }
    return state


def unpack_study(state: State, namespace: Mapping[str, Any]) -> Study:
    """Undo `pack_study`, finding the caller's functions again."""
    designs = {
        name: Design(
            {code: _unpack_factor(f, namespace) for code, f in design["factors"].items()},
            [unpack(Term, term) for term in design["terms"]],
            list(design["names"]),
            tuple(design.get("omitted", ())),
        )
        for name, design in state["designs"].items()
    }
    source = rows = None
    table = LifeTable._from_state(decode(state["life table"])) if state.get("life table") else None
    if saved := state["rows"]:
        source = MemorySource(
            replace(unpack(Sample, saved["sample"]), rates=table and table._rates)
        )
        index, positions = decode(saved["index"]), decode(saved["positions"])
        rows = Rows(
            {name: column.array for name, column in decode(saved["variables"]).items()},
            index[positions],
            index,
            positions,
            None,
            decode(saved["units"]),
            decode(saved.get("unstarted")),
        )
        if state.get("relearn"):
            _relearn(designs, rows)
        _check_unchanged(designs, rows, source.sample)
    moments = unpack(Moments, state["moments"])
    bases = {name: unpack(Basis, basis) for name, basis in state["bases"].items()}
    if source is not None:
        source.moments, source.bases = moments, bases
    outcome = {}
    for role, own in state["outcome"].items():
        # Only `evaluate` needs these, so a function that is gone must not stop the rest.
        with contextlib.suppress(Undefined):
            outcome[role] = _unpack_expression(own, namespace)
    description = replace(
        unpack(Description, state["description"]), outcome=outcome, life_table=table
    )
    return Study(description, designs, moments, bases, source, rows)


def _pack_expression(expression: Expression, with_code: bool) -> State:
    return {
        "code": expression.code,
        "columns": encode(expression.columns),
        "names": {
            name: pack_name(name, value, with_code) for name, value in expression.scope.items()
        },
        "transforms": encode(expression.states),
        "statistics": encode(expression.statistics),
    }


def _unpack_expression(state: State, namespace: Mapping[str, Any]) -> Expression:
    scope = {
        name: find_name(name, saved, state["code"], namespace)
        for name, saved in state["names"].items()
    }
    learnt = (decode(state[key]) for key in ("transforms", "statistics"))
    return Expression(state["code"], decode(state["columns"]), scope, *learnt)


def _pack_factor(factor: Factor, with_code: bool) -> State:
    coding = {
        "levels": encode(factor.levels),
        "width": factor.width,
        "row_wise": bool(factor.row_wise),
    }
    return {**_pack_expression(factor.expression, with_code), **coding}


def _unpack_factor(state: State, namespace: Mapping[str, Any]) -> Factor:
    expression = _unpack_expression(state, namespace)
    return Factor(expression, decode(state["levels"]), state["width"], state["row_wise"])


def _relearn(designs: Mapping[str, Design], rows: Rows) -> None:
    """Learn the columns' statistics, for a file from before they were saved."""
    table = Table(rows.variables)
    for design in designs.values():
        for code, factor in design.factors.items():
            own = {code: factor.expression}
            if not factor.expression.is_plainly_row_wise:
                Complete.of(table, own, learn=True).values(code, own[code], True)


def _check_unchanged(designs: Mapping[str, Design], rows: Rows, sample: Sample) -> None:
    """Refuse functions that no longer give the values that were fitted."""
    some = np.unique(np.linspace(0, len(sample) - 1, 500).astype(int))
    table = Table(rows.variables, rows=some)
    for name, design in designs.items():
        expressions = {code: factor.expression for code, factor in design.factors.items()}
        own = [k for e in expressions.values() for k, value in e.scope.items() if callable(value)]
        if own and all(factor.row_wise for factor in design.factors.values()):
            rebuilt = Complete.of(table, expressions).matrices({name: design})[name]
            fitted = sample.designs[name][some]
            if rebuilt.shape != fitted.shape or not np.allclose(rebuilt, fitted, 1e-9, 1e-12):
                raise ValueError(
                    f"{' or '.join(map(repr, own))} no longer gives the values that it gave in the "
                    "fit. Restore its old definition before loading, or refit."
                )
