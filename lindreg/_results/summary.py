"""What a summary says."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lindreg._data.inputs import INPUTS
from lindreg._families.parts import SCALE
from lindreg._families.restriction import fixed_of
from lindreg._fit import Fit
from lindreg._laws.forms import FORMS
from lindreg._likelihood.sample import INTERVAL, LEFT, RIGHT
from lindreg._results.rendering import Content

_HEADERS = {"Coef.": "coef", "Std.Err.": "std err", "Estimate": "estimate"}


def _cell(column: str, x: float) -> str:
    if np.isnan(x):
        return "-"
    if column[:2] in ("z", "t", "P>"):
        return f"{x:.3f}"
    return f"{x:.4f}" if x == 0 or 1e-3 <= abs(x) < 1e5 else f"{x:.3g}"


def _as_text(table: pd.DataFrame) -> list[list[str]]:
    rows = ([str(label), *map(_cell, table, row)] for label, row in table.iterrows())
    return [["", *(_HEADERS.get(column, column) for column in table)], *rows]


def frames(results: Any, xname: Sequence[str] | None, alpha: float) -> list[pd.DataFrame]:
    """Return the table of ``params`` and that of the paper's parameters."""
    letter, ends = "t" if results.use_t else "z", [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    parts = results.params, results.bse, results.tvalues, results.pvalues, results.conf_int(alpha)
    first = pd.concat(parts, axis=1).set_axis(
        ["Coef.", "Std.Err.", letter, f"P>|{letter}|", *ends], axis=1
    )
    if xname is not None:
        if len(xname) != len(first):
            raise ValueError(f"xname must have {len(first)} names, one for each of params.")
        first.index = list(xname)
    paper = results.dist_params(alpha)
    paper.index = [
        f"{name} (pinned)" if held else name for name, held in paper.pop("pinned").items()
    ]
    return [first, paper.set_axis(["Estimate", "Std.Err.", *ends], axis=1)]


def content(
    results: Any, tables: Sequence[pd.DataFrame], yname: str | None, title: str | None
) -> Content:
    """Gather all that a summary says."""
    fit: Fit = results._fit
    moments, description = fit.study.moments, fit.study.description
    name = type(results.model).__name__
    left = [
        ("Dep. Variable:", yname or description.response),
        ("Model:", name),
        ("No. Observations:", f"{moments.subjects:.10g}"),
        ("No. Events:", f"{moments.events:.10g}"),
        ("No. Censored:", f"{moments.counts[RIGHT]:.10g}"),
        ("No. Dropped:", description.dropped),
        ("Covariance Type:", fit.cov_type),
    ]
    right = [
        ("Log-Likelihood:", f"{results.llf:.3f}"),
        ("AIC:", f"{results.aic:.2f}"),
        ("BIC:", f"{results.bic:.2f}"),
        ("No. Parameters:", fit.size),
        ("Df Model:", results.df_model),
        ("Df Residuals:", f"{results.df_resid:.10g}"),
        ("Converged:", fit.estimate.converged),
    ]
    facts = [[str(x) for x in (*a, *b)] for a, b in zip(left, right, strict=True)]
    texts = [_as_text(table) for table in tables]
    caveat = f"Caveat: {fit.caveat}" if fit.caveat else ""
    return Content(
        title or f"{name} Survival Regression Results", facts, texts, _notes(fit), caveat
    )


def _notes(fit: Fit) -> list[str]:
    form = FORMS[fit.spec.form]
    covariates = any(term.factors for design in fit.study.designs.values() for term in design.terms)
    first = (
        "The second table has the distribution's own parameters" + " at the mean row" * covariates
    )
    reading = f" Coefficients are log {form.ratio} ratios: a positive one {form.meaning}."
    return [f"{first}.{reading * covariates}", *_on_estimate(fit), *_on_model(fit), *_on_data(fit)]


def _on_estimate(fit: Fit) -> Iterator[str]:
    estimate = fit.estimate
    if estimate.limit:
        held = [n for n, h in zip(fit.names, estimate.held[fit.layout.active], strict=True) if h]
        yield (
            f"The maximum is on an edge, at the {estimate.limit} limit: no member of the family "
            f"fits better than that law. There is no standard error for {' or '.join(held)}, and "
            "the others are conditional on the edge. "
            f"{'' if fit.caveat else estimate.remark}".strip()
        )
    elif any(c.is_closed for c in fit.layout.coordinates.values()) and not fit.spec.penalty:
        yield "Wald intervals for shapes are rough; prefer conf_int(method='profile')."
    if fit.spec.penalty:
        yield "The fit is regularised; the log-likelihood and the criteria leave the penalty out."


def _on_model(fit: Fit) -> Iterator[str]:
    spec = fit.spec
    if fixed := fixed_of(fit.family):
        yield "Fixed: " + ", ".join(f"{k} = {v:g}" for k, v in fixed.items()) + "."
    if knots := fit.family.learnt.get("log_knots"):
        yield "The knots are at the times " + ", ".join(f"{t:.4g}" for t in np.exp(knots)) + "."
    elif fit.family.scale is None:
        yield "The model has no free scale, so no intercept: its fit depends on the unit of time."
    elif not fit.study.bases[SCALE].has_constant:
        yield "The design has no intercept, so the fit depends on the unit of time."
    elif spec.form != "aft":
        yield "The intercept is the log of the scale at the mean row."
    if spec.frailty:
        shared = ", shared within groups" * ("groups" in fit.study.description.roles)
        yield f"The frailty is {spec.frailty}{shared}; the coefficients are for a given frailty."
    if spec.cure:
        yield f"This is a {spec.cure} cure model: cure_ coefficients are log odds of never failing."


def _on_data(fit: Fit) -> Iterator[str]:
    moments, description = fit.study.moments, fit.study.description
    counts, roles = moments.counts, description.roles
    if counts[LEFT] or counts[INTERVAL]:
        yield f"{counts[LEFT]:.10g} events are left- and {counts[INTERVAL]:.10g} interval-censored."
    if description.idle:
        yield f"Rows left out as censored at time 0 or of weight 0: {description.idle}."
    if "id" in roles or "freq_weights" in roles:
        yield (
            f"The counts above are of the {moments.subjects:.10g} subjects that {moments.rows} "
            "rows describe."
        )
    for role, own in INPUTS.items():
        if role in roles and own.note and not (role == "entry" and "id" in roles):
            yield own.note
