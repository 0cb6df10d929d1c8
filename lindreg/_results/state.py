"""Format 1 of a saved study and estimate: dicts of builtins and arrays.

Its keys are spelt out here, apart from the classes, so that renaming a field cannot change it.
"""

import importlib
import types
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lindreg._data.design import Design, Factor, Term
from lindreg._data.expression import Expression
from lindreg._data.reader import Complete
from lindreg._data.study import Description, Rows, Study
from lindreg._data.table import Table, outer_frames, positional
from lindreg._estimation.estimate import Estimate
from lindreg._likelihood.basis import Basis
from lindreg._likelihood.moments import Moments
from lindreg._likelihood.sample import Sample
from lindreg._likelihood.source import MemorySource
from lindreg._results.plain import decode, encode

State = dict[str, Any]

_KEYS: dict[type, tuple[str, ...]] = {
    Description: ("formula", "response", "roles", "exog_columns", "dropped", "idle"),
    Moments: ("widths", "rows", "counts", "weight", "mean", "products", "signature"),
    Basis: ("centre", "forward", "mean", "to_public", "to_internal", "has_constant"),
    Sample: ("time", "kind", "designs", "upper", "entry", "offset", "frequency", "sampling"),
    Term: ("name", "factors", "parts", "start", "stop"),
    Estimate: (
        *("theta", "llf", "covariance", "inverse_information", "held", "lost"),
        *("limit", "remark", "failure", "iterations", "evaluations"),
    ),
}


def pack(record: Any) -> State:
    """Make one of the flat records plain."""
    return {key: encode(getattr(record, key)) for key in _KEYS[type(record)]}


def unpack(kind: type, state: State) -> Any:
    """Undo `pack`."""
    return kind(**{key: decode(state[key]) for key in _KEYS[kind]})


def pack_study(study: Study) -> State:
    """Make a study plain, with its rows if they are in memory."""
    state = {
        "description": pack(study.description),
        "moments": pack(study.moments),
        "bases": {name: pack(basis) for name, basis in study.bases.items()},
        "designs": {
            name: {
                "names": design.names,
                "terms": [pack(term) for term in design.terms],
                "factors": {code: _pack_factor(f) for code, f in design.factors.items()},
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
        )
        for name, design in state["designs"].items()
    }
    source = rows = None
    if saved := state["rows"]:
        source = MemorySource(unpack(Sample, saved["sample"]))
        index, positions = decode(saved["index"]), decode(saved["positions"])
        variables = pd.DataFrame(decode(saved["variables"]), pd.RangeIndex(len(source.sample)))
        rows = Rows(variables.set_axis(index[positions]), index, positions)
        _check_unchanged(designs, rows, source.sample)
    moments = unpack(Moments, state["moments"])
    bases = {name: unpack(Basis, basis) for name, basis in state["bases"].items()}
    if source is not None:
        source.moments, source.bases = moments, bases
    return Study(unpack(Description, state["description"]), designs, moments, bases, source, rows)


def _pack_factor(factor: Factor) -> State:
    expression = factor.expression
    return {
        "code": expression.code,
        "columns": encode(expression.columns),
        "names": {name: _pack_name(value) for name, value in expression.scope.items()},
        "transforms": encode(expression.states),
        "levels": encode(factor.levels),
        "width": factor.width,
        "row_wise": bool(factor.row_wise),
    }


def _unpack_factor(state: State, namespace: Mapping[str, Any]) -> Factor:
    scope = {
        name: _find(name, saved, state["code"], namespace) for name, saved in state["names"].items()
    }
    expression = Expression(
        state["code"], decode(state["columns"]), scope, decode(state["transforms"])
    )
    return Factor(expression, decode(state["levels"]), state["width"], state["row_wise"])


def _pack_name(value: Any) -> State:
    """Save one of the caller's names: a constant by value, and code by where it came from."""
    if isinstance(value, types.ModuleType):
        return {"module": value.__name__, "attribute": None}
    try:
        return {"value": encode(value)}
    except TypeError:
        module = "numpy" if isinstance(value, np.ufunc) else getattr(value, "__module__", None)
        name = getattr(value, "__qualname__", getattr(value, "__name__", "<object>"))
        return {
            "module": None if module == "__main__" or "<" in name else module,
            "attribute": name,
        }


def _find(name: str, saved: State, code: str, namespace: Mapping[str, Any]) -> Any:
    if "value" in saved:
        return decode(saved["value"])
    if name in namespace:
        return namespace[name]
    if saved["module"]:
        try:
            module = importlib.import_module(saved["module"])
            return module if saved["attribute"] is None else getattr(module, saved["attribute"])
        except (ImportError, AttributeError):
            pass  # It may have moved, and be defined where the fit is loaded.
    for frame in outer_frames():
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in ("pickle", "joblib", "copy"):
            for scope in (frame.f_locals, frame.f_globals):
                if name in scope:
                    return scope[name]
    raise ValueError(
        f"The saved formula's term {code!r} needs {name!r}, which is not defined here. Define or "
        f"import it before loading, or pass lindreg.load(path, namespace={{{name!r}: ...}})."
    )


def _check_unchanged(designs: Mapping[str, Design], rows: Rows, sample: Sample) -> None:
    """Refuse functions that no longer give the values that were fitted."""
    some = np.unique(np.linspace(0, len(sample) - 1, 500).astype(int))
    table = Table(rows.variables, rows=some)
    for name, design in designs.items():
        expressions = {code: factor.expression for code, factor in design.factors.items()}
        own = [k for e in expressions.values() for k, value in e.scope.items() if callable(value)]
        if own and all(factor.row_wise for factor in design.factors.values()):
            rebuilt = Complete.of(table, expressions, np.ones(len(some), bool)).matrices(
                {name: design}
            )[name]
            fitted = sample.designs[name][some]
            if rebuilt.shape != fitted.shape or not np.allclose(rebuilt, fitted, 1e-9, 1e-12):
                raise ValueError(
                    f"{' or '.join(map(repr, own))} no longer gives the values that it gave in the "
                    "fit. Restore its old definition before loading, or refit."
                )
