"""Bringing the state of an older file up to the present format."""

import ast
from typing import Any

import numpy as np

from lindreg._data.formula import Formula
from lindreg._data.reader import response_codes
from lindreg._data.syntax import QUOTED, syntax
from lindreg._estimation.terms import regularisation, variances
from lindreg._likelihood.moments import Moments
from lindreg._likelihood.sample import RIGHT
from lindreg._results.plain import State, decode, encode
from lindreg._results.state import term_state, unpack


def from_format_1(old: State) -> State:
    """Add what format 2 has. Its estimate had no names, so it is taken in the layout's order."""
    study = {**old["study"], "relearn": True}
    study["designs"] = {
        name: {**design, "factors": {k: _factor(f) for k, f in design["factors"].items()}}
        for name, design in study["designs"].items()
    }
    study["rows"] = study["rows"] and {**study["rows"], "units": encode({})}
    study["outcome"], event = _outcome(study)
    study["description"] = {**study["description"], "event": encode(event)}
    options: State = {
        "fixed": old["fixed"],
        "form": "aft",
        "frailty": None,
        "cure": None,
        "family": {},
    }
    fit = old["fit"] and {
        **old["fit"],
        "estimate": {k: decode(v) for k, v in old["fit"]["estimate"].items()},
    }
    model = {"name": old["model"], "module": old["module"]}
    return {"lindreg format": 2, "model": model, "options": options, "study": study, "fit": fit}


def from_format_2(old: State) -> State:
    """Restate the one penalty as terms, and what a remark said as a fact."""
    if not (fit := old["fit"]):
        return {**old, "lindreg format": 3}
    estimate, terms = dict(fit["estimate"]), []
    estimate.update(flat=estimate["lost"], unnamed="no name" in estimate["remark"], strengths={})
    if fit.get("alpha") is not None:
        weights = variances(unpack(Moments, old["study"]["moments"]))
        terms = [term_state(term) for term in regularisation(fit["alpha"], weights)]
    return {**old, "lindreg format": 3, "fit": {**fit, "estimate": estimate, "terms": terms}}


def _factor(old: State) -> State:
    states = {site: _spline(own) for site, own in decode(old["transforms"]).items()}
    return {**old, "transforms": encode(states), "statistics": encode({})}


def _spline(state: dict[str, Any]) -> dict[str, Any]:
    """Restate what patsy's splines had learnt as their public arguments."""
    if not {"_all_knots", "_constraints"} & state.keys():
        return state
    arguments = {
        name: state[f"_{name}"] for name in ("degree", "constraints") if f"_{name}" in state
    }
    if (knots := state.get("_all_knots")) is not None:
        ends = arguments.get("degree", 0) + 1
        arguments.update(knots=knots[ends:-ends], lower_bound=knots[0], upper_bound=knots[-1])
    return {"seen": [], "arguments": arguments}


def _outcome(study: State) -> tuple[State, list[Any] | None]:
    """Recover how times and status were read, as far as the formula and the rows show it."""
    formula, roles = study["description"]["formula"], decode(study["description"]["roles"])
    codes = {role: f"Q({name!r})" for role, name in roles.items() if name is not None}
    if formula:
        codes = {**response_codes(Formula.parse(formula)), **codes}
    outcome, empty = {}, encode({})
    for role, code in codes.items():
        names = syntax(ast.unparse(ast.parse(code)))
        columns = {name: name for name in names.values if name not in ("np", "pd")}
        columns.update({f"{QUOTED}{i}": name for i, name in enumerate(names.quoted)})
        if not any(isinstance(site, int) and name != "I" for site, name in names.sites.items()):
            outcome[role] = {
                "code": code,
                "columns": encode(columns),
                "names": {},
                "transforms": empty,
                "statistics": empty,
            }
    if not study["rows"] or roles.get("status") is None:
        return outcome, None
    status = np.asarray(decode(study["rows"]["variables"])[roles["status"]])
    event = list(dict.fromkeys(status[study["rows"]["sample"]["kind"] != RIGHT].tolist()))
    return outcome, None if event == [1] else event
