"""A table of models that prints as a paper would have it."""

import html
import textwrap
from collections.abc import Mapping
from typing import Any

import pandas as pd

_FORMATS = {"llf": ".2f", "statistic": ".2f", "ks": ".4f", "df": ".3g"}


class Report(pd.DataFrame):
    """A DataFrame whose display merges rows with the same laws, rounds, and adds notes.

    Its values are untouched: ``pd.DataFrame(report)`` shows every row and digit.
    """

    @classmethod
    def of(cls, table: pd.DataFrame, aliases: Mapping[Any, Any], unit_bound: list[Any]) -> "Report":
        """Mark the first row with each row's laws, and the rows that depend on the unit of time."""
        report = cls(table)
        report.attrs.update(
            aliases={k: v for k, v in aliases.items() if k != v}, unit_bound=unit_bound
        )
        return report

    @property
    def _constructor(self) -> type["Report"]:
        return Report

    def _shown(self) -> tuple[pd.DataFrame, list[str]]:
        """Return the table as text, and its notes."""
        table, notes = pd.DataFrame(self), list(self.attrs.get("notes", ()))
        aliases = {
            k: v for k, v in self.attrs.get("aliases", {}).items() if {k, v} <= {*table.index}
        }
        table = table[~table.index.isin(list(aliases))]
        for first in dict.fromkeys(aliases.values()):
            others = ", ".join(str(k) for k, v in aliases.items() if v == first)
            notes.append(f"{first} stands for {others} too: the laws are the same.")
        if bound := [str(name) for name in self.attrs.get("unit_bound", ()) if name in table.index]:
            notes.append(
                f"With no free scale, these depend on the unit of time: {', '.join(bound)}."
            )
        if "error" in table:
            notes += [f"{name}: {error}" for name, error in table.pop("error").dropna().items()]
        cells = {
            k: [_cell(str(k), x) for x in own] for k, own in table.items() if own.notna().any()
        }
        return pd.DataFrame(cells, table.index), notes

    def __repr__(self) -> str:
        return self.to_string()

    def to_string(self, *args: Any, **options: Any) -> Any:
        """Render it as it prints; given any option, as a plain DataFrame."""
        if args or options or not self.columns.is_unique:
            return pd.DataFrame(self).to_string(*args, **options)
        table, notes = self._shown()
        return "\n".join([table.to_string(), *(textwrap.fill(note, 100) for note in notes)])

    def _repr_html_(self) -> str:
        table, notes = self._shown()
        text = "".join(f"<p>{html.escape(note)}</p>" for note in notes)
        return f'<div class="tex2jax_ignore mathjax_ignore">{table.to_html()}{text}</div>'


def _cell(column: str, x: object) -> str:
    if x is None or x != x:
        return ""
    if not isinstance(x, float):
        return str(x)
    if column.endswith("pvalue"):
        return "<0.0001" if x < 1e-4 else f"{x:.4f}"
    text = format(x, _FORMATS.get(column, ".4f" if column.endswith("_star") else ".2f"))
    return text.removeprefix("-") if float(text) == 0 else text
