"""Summary tables, in which users' labels stay text in every format."""

import html
import re
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.iolib import summary, summary2
from statsmodels.iolib.table import SimpleTable
from statsmodels.iolib.tableformatting import fmt_2cols, fmt_params

from lindreg._families.base import SCALE
from lindreg._families.restriction import fixed_of
from lindreg._fit import Fit
from lindreg._likelihood.sample import INTERVAL, LEFT, RIGHT

_WIDTH, _COLUMN = 78, 11
_HEADERS = {"Coef.": "coef", "Std.Err.": "std err", "Estimate": "estimate"}
_LATEX = {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    **{character: "\\" + character for character in "&%$#_{}"},
}


class Content(NamedTuple):
    """A summary as text: its title, label and value pairs, tables with headers, and notes."""

    title: str
    facts: list[list[str]]
    tables: list[list[list[str]]]
    notes: list[str]

    def as_html(self) -> str:
        """Render for a browser or a notebook."""
        parts = []
        for i, rows in enumerate([self.facts, *self.tables]):
            lines = [f"<caption>{html.escape(self.title)}</caption>"] if i == 0 else []
            for r, row in enumerate(rows):
                tags = [
                    "th" if c == 0 or (c == 2 if i == 0 else r == 0) else "td"
                    for c in range(len(row))
                ]
                cells = (
                    f"<{tag}>{html.escape(cell)}</{tag}>"
                    for tag, cell in zip(tags, row, strict=True)
                )
                lines.append(f"<tr>{''.join(cells)}</tr>")
            parts.append("\n".join(['<table class="simpletable">', *lines, "</table>"]))
        return "\n".join([*parts, *(f"<p>{html.escape(note)}</p>" for note in self.notes)])

    def as_latex(self) -> str:
        """Render with booktabs rules."""
        lines = [r"\begin{center}", rf"\textbf{{{_latex(self.title)}}}", ""]
        for i, rows in enumerate([self.facts, *self.tables]):
            body = [" & ".join(map(_latex, row)) + r" \\" for row in rows]
            layout = "l" + "r" * (len(rows[0]) - 1) if i else "lrlr"
            body[1:1] = [r"\midrule"] if i else []
            lines += [
                rf"\begin{{tabular}}{{{layout}}}",
                r"\toprule",
                *body,
                r"\bottomrule",
                r"\end{tabular}",
                "",
            ]
        return "\n".join([*lines, r"\end{center}", *(f"\n{_latex(note)}" for note in self.notes)])


def _latex(text: str) -> str:
    return re.sub(r"[\\^~<>|\[&%$#_{}]", lambda match: _LATEX[match[0]], text)


class _Escaped:
    """Replaces statsmodels' HTML and LaTeX, which let a label such as ``<5 & up`` through."""

    content: Content

    def as_html(self) -> str:
        return self.content.as_html()

    def as_latex(self, label: str = "") -> str:
        return self.content.as_latex() + (f"\n\\label{{{label}}}" if label else "")


class Summary(_Escaped, summary.Summary):
    """What ``summary()`` returns."""

    def __init__(self, content: Content):
        summary.Summary.__init__(self)
        self.content = content
        # Long labels widen all the tables alike.
        stub = max(len(row[0]) for table in content.tables for row in table)
        stub = max(stub, _WIDTH - 6 * _COLUMN)
        facts = [[a, b, f"  {c}", d] for a, b, c, d in content.facts]
        widths = [18, 18 + stub + 6 * _COLUMN - _WIDTH, 21, 18]
        style = {**fmt_2cols, "data_fmts": ["%s"], "data_aligns": "lrlr", "colwidths": widths}
        self.tables = [SimpleTable(facts, title=content.title, txt_fmt=style)]
        for header, *rows in content.tables:
            cells, stubs = [row[1:] for row in rows], [row[0] for row in rows]
            count = len(header) - 1
            widths = [stub + (6 - count) * _COLUMN, *[_COLUMN - 1] * count]
            style = {**fmt_params, "data_fmts": ["%s"], "colwidths": widths}
            self.tables.append(SimpleTable(cells, header[1:], stubs, txt_fmt=style))
        self.extra_txt = "\n".join(textwrap.fill(note, _WIDTH) for note in content.notes) or None


class Summary2(_Escaped, summary2.Summary):
    """What ``summary2()`` returns: its `tables` are DataFrames."""

    def __init__(self, content: Content, frames: Sequence[pd.DataFrame], float_format: str):
        summary2.Summary.__init__(self)
        self.content = content
        self.add_title(content.title)
        self.add_df(pd.DataFrame(content.facts), index=False, header=False, align="l")
        for frame in frames:
            self.add_df(frame, float_format=float_format)
        for note in content.notes:
            self.add_text(note)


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
    # Zero is an edge for these, where a Wald test does not hold.
    closed = [c.label for c in results._fit.layout.coordinates.values() if c.is_closed]
    first.iloc[first.index.isin(closed), 2:4] = np.nan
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
        ("No. Observations:", moments.rows),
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
    return Content(title or f"{name} Survival Regression Results", facts, texts, _notes(fit))


def lost_names(fit: Fit) -> list[str]:
    """Name the coefficients that have no finite maximum."""
    if fit.estimate.limit == "power function":
        return []
    lost = fit.estimate.is_lost(fit.layout.to_public)
    return [name for name, flag in zip(fit.names, lost, strict=True) if flag]


def lost_message(names: Sequence[str]) -> str:
    """Say what it means that these have no finite maximum."""
    return (
        f"No finite maximum exists for {', '.join(names)}, as when a level has no events. The "
        "values shown are arbitrary and have no Wald errors or p-values. Merge such levels, or "
        "use lr_test_terms() and profile intervals."
    )


def _notes(fit: Fit) -> list[str]:
    estimate, study = fit.estimate, fit.study
    counts, roles = study.moments.counts, study.description.roles
    covariates = any(term.factors for design in study.designs.values() for term in design.terms)
    notes = [
        "The second table has the distribution's own parameters"
        + " at the mean row" * covariates
        + "."
        + " Coefficients are log time ratios: a positive one lengthens life." * covariates
    ]
    if estimate.limit:
        held = [n for n, h in zip(fit.names, estimate.held[fit.layout.active], strict=True) if h]
        notes.append(
            f"The maximum is on an edge, at the {estimate.limit} limit: no member of the family "
            f"fits better than that law. There is no standard error for {' or '.join(held)}, and "
            f"the others are conditional on the edge. {estimate.remark}".strip()
        )
    elif any(c.is_closed for c in fit.layout.coordinates.values()):
        notes.append("Wald intervals for shapes are rough; prefer conf_int(method='profile').")
    if estimate.failure:
        notes.append(estimate.failure)
    if lost := lost_names(fit):
        notes.append(lost_message(lost))
    if fixed := fixed_of(fit.family):
        notes.append("Fixed: " + ", ".join(f"{k} = {v:g}" for k, v in fixed.items()) + ".")
    if fit.family.scale is None:
        notes.append(
            "The model has no free scale, so no intercept: its fit depends on the unit of time."
        )
    elif not study.bases[SCALE].has_constant:
        notes.append("The design has no intercept, so the fit depends on the unit of time.")
    if counts[LEFT] or counts[INTERVAL]:
        notes.append(
            f"{counts[LEFT]:.10g} events are left- and {counts[INTERVAL]:.10g} interval-censored."
        )
    if study.description.idle:
        notes.append(
            f"Rows left out as censored at time 0 or of weight 0: {study.description.idle}."
        )
    for role, note in (
        ("entry", "Times are left-truncated at entry."),
        ("offset", "The model has an offset; the second table is for an offset of 0."),
        (
            "freq_weights",
            f"With their frequency weights the rows stand for {counts.sum():.10g} subjects.",
        ),
        (
            "sampling_weights",
            "With sampling weights, the log-likelihood, AIC and BIC are pseudo-values.",
        ),
    ):
        notes += [note] * (role in roles)
    return notes
