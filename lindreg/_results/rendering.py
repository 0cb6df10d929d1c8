"""Summaries as text, HTML, LaTeX and CSV, in all of which users' labels stay text."""

import csv
import html
import io
import re
import textwrap
from collections.abc import Callable, Sequence
from typing import NamedTuple

import pandas as pd
from statsmodels.iolib import summary, summary2
from statsmodels.iolib.table import SimpleTable
from statsmodels.iolib.tableformatting import fmt_2cols, fmt_params

_WIDTH, _COLUMN = 78, 11
_RUNS, _NUMBER = re.compile(r"\s*[-=+@]|[\t\r]"), re.compile(r"-(inf|\d+\.?\d*(e[-+]\d+)?)?")
Rows = list[list[str]]
# Notebooks would typeset what lies between two dollar signs.
_NO_MATHEMATICS = "tex2jax_ignore mathjax_ignore"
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
    #: A warning that stands above the coefficients, or nothing.
    caveat: str

    def _joined(
        self, table: Callable[[Rows, bool], str], paragraph: Callable[[str], str]
    ) -> list[str]:
        above = [table(self.facts, False), *([paragraph(self.caveat)] if self.caveat else [])]
        return [*above, *(table(rows, True) for rows in self.tables), *map(paragraph, self.notes)]

    def as_html(self) -> str:
        """Render for a browser or a notebook."""
        parts = self._joined(_html_table, lambda note: f"<p>{html.escape(note)}</p>")
        caption = f">\n<caption>{html.escape(self.title)}</caption>"
        body = "\n".join(parts).replace(">", caption, 1)
        return f'<div class="{_NO_MATHEMATICS}">\n{body}\n</div>'

    def as_latex(self) -> str:
        """Render with booktabs rules."""
        parts = self._joined(_latex_table, _latex)
        centred = parts[: len(parts) - len(self.notes)]
        notes = parts[len(parts) - len(self.notes) :]
        title = rf"\textbf{{{_latex(self.title)}}}"
        return "\n\n".join([r"\begin{center}", title, *centred, r"\end{center}", *notes])

    def as_csv(self) -> str:
        """Render for a spreadsheet."""
        parts = self._joined(_csv_table, lambda note: _csv_table([[note]], False))
        return "\n".join([_csv_table([[self.title]], False), *parts])


def _html_table(rows: Rows, header: bool) -> str:
    def cell(r: int, c: int, text: str) -> str:
        tag = "th" if c == 0 or (r == 0 if header else c == 2) else "td"
        return f"<{tag}>{html.escape(text)}</{tag}>"

    lines = (
        f"<tr>{''.join(cell(r, *pair) for pair in enumerate(row))}</tr>"
        for r, row in enumerate(rows)
    )
    return "\n".join(['<table class="simpletable">', *lines, "</table>"])


def _latex_table(rows: Rows, header: bool) -> str:
    body = [" & ".join(map(_latex, row)) + r" \\" for row in rows]
    body[1:1] = [r"\midrule"] * header
    layout = "l" + "r" * (len(rows[0]) - 1) if header else "lrlr"
    return "\n".join(
        [rf"\begin{{tabular}}{{{layout}}}", r"\toprule", *body, r"\bottomrule", r"\end{tabular}"]
    )


def _csv_table(rows: Rows, header: bool) -> str:
    """Quote as CSV does, with an apostrophe before any text that a spreadsheet would run."""
    file = io.StringIO()
    csv.writer(file, lineterminator="\n").writerows(
        ["'" * bool(_RUNS.match(cell) and not _NUMBER.fullmatch(cell)) + cell for cell in row]
        for row in rows
    )
    return file.getvalue().removesuffix("\n")


class _Table(SimpleTable):
    """One of a summary's `tables`, with the same care in its exports."""

    def keeping(self, rows: Rows, header: bool) -> "_Table":
        self.cells = rows, header
        return self

    def as_html(self, **options: object) -> str:
        return f'<div class="{_NO_MATHEMATICS}">\n{_html_table(*self.cells)}\n</div>'

    def as_latex_tabular(self, center: bool = True, **options: object) -> str:
        table = _latex_table(*self.cells)
        return f"\\begin{{center}}\n{table}\n\\end{{center}}" if center else table

    def as_csv(self, **options: object) -> str:
        return _csv_table(*self.cells)


def _wrapped(note: str) -> str:
    """Fill a note's lines, and keep each equation on one."""
    return textwrap.fill(note.replace(" = ", "\0=\0"), _WIDTH).replace("\0", " ")


def _latex(text: str) -> str:
    return re.sub(r"[\\^~<>|\[&%$#_{}]", lambda match: _LATEX[match[0]], text)


class _Escaped:
    """Replaces statsmodels' exports, which let a label such as ``<5 & up`` through."""

    content: Content

    def as_html(self) -> str:
        return self.content.as_html()

    def as_csv(self) -> str:
        return self.content.as_csv()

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
        self.tables = [
            _Table(facts, title=content.title, txt_fmt=style).keeping(content.facts, False)
        ]
        for header, *rows in content.tables:
            cells, stubs = [row[1:] for row in rows], [row[0] for row in rows]
            count = len(header) - 1
            widths = [stub + (6 - count) * _COLUMN, *[_COLUMN - 1] * count]
            style = {**fmt_params, "data_fmts": ["%s"], "colwidths": widths}
            self.tables.append(
                _Table(cells, header[1:], stubs, txt_fmt=style).keeping([header, *rows], True)
            )
        self.add_extra_txt([])

    def add_extra_txt(self, etext: Sequence[str]) -> None:
        """Add notes, which every export then has."""
        self.content = self.content._replace(notes=[*self.content.notes, *etext])
        self.extra_txt = "\n".join(_wrapped(note) for note in self.content.notes)

    def as_text(self) -> str:
        lines, caveat = super().as_text().split("\n"), textwrap.wrap(self.content.caveat, _WIDTH)
        below_facts = len(self.content.facts) + 3
        lines[below_facts:below_facts] = [*caveat, lines[below_facts - 1]] if caveat else []
        return "\n".join(lines)


class Summary2(_Escaped, summary2.Summary):
    """What ``summary2()`` returns: its `tables` are DataFrames."""

    def __init__(self, content: Content, frames: Sequence[pd.DataFrame], float_format: str):
        summary2.Summary.__init__(self)
        self.content = content
        self.add_title(content.title)
        self.add_df(pd.DataFrame(content.facts), index=False, header=False, align="l")
        for frame in frames:
            self.add_df(frame, float_format=float_format)
        self.extra_txt = list(content.notes)

    def add_text(self, string: str) -> None:
        """Add a note, which every export then has."""
        self.content = self.content._replace(notes=[*self.content.notes, string])
        super().add_text(string)

    def as_text(self) -> str:
        caveat = textwrap.fill(self.content.caveat, _WIDTH)
        return f"{caveat}\n{super().as_text()}" if caveat else super().as_text()
