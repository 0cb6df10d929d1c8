"""What a summary says."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lindreg._families.restriction import base_of
from lindreg._fit import Fit
from lindreg._inference.smooth_tests import smooth_tests
from lindreg._likelihood.sample import RIGHT
from lindreg._results.notes import notes
from lindreg._results.rendering import Content
from lindreg._types import Array

_HEADERS = {"Coef.": "coef", "Std.Err.": "std err", "Estimate": "estimate"}
_PLAIN = ("z", "t", "P>", "ed", "df", "ch", "r_")


def _cell(column: str, x: float) -> str:
    if np.isnan(x):
        return "-"
    if column == "ess":
        return f"{x:.0f}"
    if column[:2] in _PLAIN:
        return f"{x:.3f}"
    return f"{x:.4f}" if x == 0 or 1e-3 <= abs(x) < 1e5 else f"{x:.3g}"


def _as_text(table: pd.DataFrame) -> list[list[str]]:
    rows = ([str(label), *map(_cell, table, row)] for label, row in table.iterrows())
    return [["", *(_HEADERS.get(column, column) for column in table)], *rows]


def frames(results: Any, xname: Sequence[str] | None, alpha: float) -> list[pd.DataFrame]:
    """Return the tables of ``params``, of the law's own parameters and of any smooths."""
    fit: Fit = results._fit
    letter, ends = "t" if results.use_t else "z", [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    if fit.estimate.draws is None:
        tests = pd.DataFrame({letter: results.tvalues, f"P>|{letter}|": results.pvalues})
        tests[_untested(fit)] = np.nan
    else:
        tests = results.diagnostics
    first = pd.concat([results.params, results.bse, tests, results.conf_int(alpha)], axis=1)
    first = first.set_axis(["Coef.", "Std.Err.", *tests.columns, *ends], axis=1)
    if xname is not None:
        if len(xname) != len(first):
            raise ValueError(f"xname must have {len(first)} names, one for each of params.")
        first.index = list(xname)
    paper = results.dist_params(alpha) if (own := results.limit_params(alpha)) is None else own
    paper.index = [
        f"{name} (pinned)" if held else name for name, held in paper.pop("pinned").items()
    ]
    paper = paper.set_axis(["Estimate", "Std.Err.", *ends], axis=1)
    smooths = smooth_tests(fit).set_axis(["edf", "chi2", "df", "P>chi2"], axis=1)
    return [first[~_in_smooths(fit)], paper, *[smooths] * (not smooths.empty)]


def _in_smooths(fit: Fit) -> Array:
    """Mark the entries of ``params`` that have no meaning on their own."""
    marked = np.zeros(fit.size, bool)
    for name, design in fit.study.designs.items():
        for term in design.smooths:
            marked[fit.positions(name, range(term.start, term.stop))] = True
    return marked


def _untested(fit: Fit) -> Array:
    """Mark the shapes whose test of 0 has no meaning, or does not hold its level."""
    return np.isin(fit.names, base_of(fit.family).untested)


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
        ("No. Parameters:", f"{fit.df:.4g}"),
        ("Df Model:", f"{results.df_model:.4g}"),
        ("Df Residuals:", f"{round(results.df_resid, 1):.10g}"),
        ("Converged:", fit.estimate.converged),
    ]
    facts = [[str(x) for x in (*a, *b)] for a, b in zip(left, right, strict=True)]
    texts = [_as_text(table) for table in tables]
    # The notes name the edge; its coordinate's value there is no estimate.
    on_edge = fit.estimate.held[fit.layout.active][~_in_smooths(fit)] & bool(fit.estimate.limit)
    for row in np.flatnonzero(on_edge):
        texts[0][row + 1][1] = "on edge"
    caveat = f"Caveat: {fit.caveat}" if fit.caveat else ""
    return Content(
        title or f"{name} Survival Regression Results",
        facts,
        texts,
        notes(fit, results._llnull),
        caveat,
    )
