"""Design matrices. patsy parses the formula and chooses the coding; the rest is plain state."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy
from patsy.builtins import C

from lindreg._data import columns
from lindreg._data.expression import Expression
from lindreg._data.factors import MAX_COLUMNS, Facts, Values
from lindreg._data.smooths import SMOOTHS
from lindreg._data.syntax import syntax
from lindreg._data.table import Table
from lindreg._likelihood.threads import in_order
from lindreg._messages import check_choice, listing
from lindreg._types import Array


class Term(NamedTuple):
    """A term's name, the codes of its factors, and its columns.

    Each of its `parts` is a product of factors, each with its contrast matrix if it has levels.
    """

    name: str
    factors: tuple[str, ...]
    parts: list[list[tuple[str, Array | None]]]
    start: int
    stop: int


class Factor(NamedTuple):
    """An expression, and how it is coded."""

    expression: Expression
    levels: list[Any] | None
    width: int
    row_wise: bool = True

    @property
    def smooth(self) -> dict[str, Any]:
        """What it has learnt if it is ``s(...)`` or ``re(...)``; otherwise nothing."""
        states = self.expression.states.values()
        return next((state for state in states if {"blocks", "suffixes"} <= state.keys()), {})

    @property
    def is_categorical(self) -> bool:
        """Whether it has levels, fixed or random."""
        return self.levels is not None or "levels" in self.smooth


class _Prototype:
    """Stands in for a factor, so that patsy can choose its coding without reading any rows."""

    origin = None

    def __init__(self, code: str, value: object):
        self.code, self.value = code, value

    def name(self) -> str:
        return self.code

    def memorize_passes_needed(self, state: object, eval_env: object) -> int:
        return 0

    def eval(self, state: object, data: object) -> object:
        return self.value


@dataclass(eq=False)
class Design:
    """All that is needed to build the same columns from new rows."""

    factors: dict[str, Factor]
    terms: list[Term]
    names: list[str]
    #: Positions, among the columns that the terms' parts give, of those that are left out.
    omitted: tuple[int, ...] = ()

    @classmethod
    def learn(
        cls,
        terms: Sequence[tuple[str, ...]],
        expressions: Mapping[str, Expression],
        facts: Mapping[str, Facts],
    ) -> "Design":
        """Choose the columns from what the data hold."""
        _check_size(terms, facts)
        factors, values = {}, {}
        for code in dict.fromkeys(code for term in terms for code in term):
            known, levels = facts[code], facts[code].ordered_levels()
            if levels is not None and len(levels) < 2:
                raise ValueError(
                    f"{known.name!r} has only the level {listing(levels)} in the rows that are "
                    "used, so it is constant. Remove it from the formula."
                )
            factors[code] = Factor(expressions[code], levels, known.width, known.row_wise)
            values[code] = (
                known.width if levels is None else C([], known.contrast_on(levels), levels)
            )
        # Only a numeric design can be known again by its widths.
        numeric = all(factor.levels is None for factor in factors.values())
        coded, names = (_coding if numeric else _coding.__wrapped__)(
            tuple(terms), tuple(values.items())
        )
        return cls(factors, list(coded), list(names))._with_smooths_named()

    def _with_smooths_named(self) -> "Design":
        for term in self.smooths:
            factor = self.factors[term.factors[0]]
            if len(term.factors) > 1 or syntax(term.factors[0]).outer_call not in SMOOTHS:
                raise ValueError(
                    f"In {term.name!r}, s(...) and re(...) must be terms of their own. "
                    "For a smooth in each level of g, write g + s(x, by=g)."
                )
            self.names[term.start : term.stop] = [
                term.name + own for own in factor.smooth["suffixes"]
            ]
        return self

    @classmethod
    def of_columns(cls, names: Sequence[str], constant: str | None) -> "Design":
        """Take numeric columns as they are; the one named `constant` is all ones."""
        factors = {n: Factor(Expression.of_column(n), None, 1) for n in names if n != constant}
        terms = [
            Term(n, (), [[]], j, j + 1) if n == constant else Term(n, (n,), [[(n, None)]], j, j + 1)
            for j, n in enumerate(names)
        ]
        return cls(factors, terms, list(names))

    def without(self, names: Sequence[str]) -> "Design":
        """Leave out some columns."""
        if not len(names):
            return self
        for name in names:
            check_choice("column in drop_cols", name, self.names)
        if any({*self.names[term.start : term.stop]} & {*names} for term in self.smooths):
            raise ValueError("drop_cols cannot take columns out of s(...) or re(...).")
        kept = np.array([name not in names for name in self.names])
        before = np.append(0, kept.cumsum()).tolist()
        terms = [
            term._replace(start=before[term.start], stop=before[term.stop]) for term in self.terms
        ]
        omitted = tuple(np.flatnonzero(~kept).tolist())
        return Design(self.factors, terms, [n for n in self.names if n not in names], omitted)

    @property
    def smooths(self) -> list[Term]:
        """The terms that are penalised: smooths and random intercepts."""
        return [term for term in self.terms if any(self.factors[k].smooth for k in term.factors)]

    def penalties(self) -> Iterator[tuple[str, Array]]:
        """Yield a label for each strength, and mark the columns that it penalises."""
        for term in self.smooths:
            for suffix, start, stop in self.factors[term.factors[0]].smooth["blocks"]:
                marked = np.zeros(len(self.names), bool)
                marked[term.start + start : term.start + stop] = True
                yield term.name + suffix, marked

    @property
    def penalised(self) -> Array:
        """Marks the columns that any of those penalises."""
        return np.any(
            [np.zeros(len(self.names), bool), *(own for _, own in self.penalties())], axis=0
        )

    @property
    def columned_terms(self) -> list[Term]:
        """The terms that have a column."""
        return [term for term in self.terms if term.stop > term.start]

    @property
    def variables(self) -> list[Hashable]:
        """The columns of the data that it reads."""
        used = (name for f in self.factors.values() for name in f.expression.columns.values())
        return list(dict.fromkeys(used))

    def build(self, values: Callable[[str], Values], table: Table) -> Array:
        """Make the matrix, column by column, from the factors' values by code."""
        data = {code: self._coded(code, values(code), table) for code in self.factors}
        out = np.empty((len(table), len(self.names)), order="F")
        recipes = []
        for part in (part for term in self.terms for part in term.parts):
            widths = [data[code].shape[1] if m is None else m.shape[1] for code, m in part]
            # As in patsy, the first factor's columns vary fastest.
            recipes += [(part, picks[::-1]) for picks in product(*map(range, widths[::-1]))]
        recipes = [recipe for j, recipe in enumerate(recipes) if j not in self.omitted]

        def fill(j: int) -> None:
            part, picks = recipes[j]
            if not part:
                out[:, j] = 1.0
            for i, ((code, matrix), pick) in enumerate(zip(part, picks, strict=True)):
                source = data[code][:, pick] if matrix is None else matrix[:, pick].take(data[code])
                out[:, j] = out[:, j] * source if i else source

        in_order(fill, range(len(recipes)), threaded=len(table) > 100_000)
        return out

    def _coded(self, code: str, values: Values, table: Table) -> Array:
        """Check a factor against the fitted one, and renumber its levels to match."""
        factor = self.factors[code]
        name = factor.expression.name
        if factor.levels is None:
            if values.levels is not None:
                labels = np.array(values.levels, dtype=object)[values.data]
                if any(isinstance(level, str) for level in values.levels):
                    columns.refuse_text(pd.Series(labels), name, table)
                return labels.astype(float)[:, None]
            if values.data.shape[1] != factor.width:
                raise ValueError(f"{name!r} gave {factor.width} columns in the fit, but not now.")
            return values.data
        levels, codes = values.levels, values.data
        if levels is None:
            uniques, codes = np.unique(values.data[:, 0], return_inverse=True)
            levels = uniques.tolist()
        place = {level: i for i, level in enumerate(factor.levels)}
        places = np.array([place.get(level, -1) for level in levels], dtype=np.intp)
        if (places < 0).any():
            table.refuse(
                places[codes] < 0,
                f"{name!r} has a level that the fit never saw",
                f"Its levels are {listing(factor.levels)}.",
                pd.Series(levels, dtype=object).to_numpy()[codes],
            )
        return places[codes]


@lru_cache(maxsize=16)
def _coding(
    terms: tuple[tuple[str, ...], ...], factors: tuple[tuple[str, object], ...]
) -> tuple[list[Term], list[str]]:
    """Let patsy code the terms and name their columns; a factor is a width, or patsy's ``C``."""
    prototypes = {
        code: _Prototype(code, np.zeros((1, own)) if isinstance(own, int) else own)
        for code, own in factors
    }
    described = [patsy.Term([prototypes[code] for code in term]) for term in terms]
    try:
        (info,) = patsy.design_matrix_builders([described], lambda: [{}], patsy.EvalEnvironment([]))
    except patsy.PatsyError as error:
        raise ValueError(f"The formula cannot be coded: {error}") from error
    coded = []
    for term, subterms in info.term_codings.items():
        parts = [
            [(f.code, getattr(s.contrast_matrices.get(f), "matrix", None)) for f in s.factors]
            for s in subterms
        ]
        span, codes = info.term_slices[term], tuple(factor.code for factor in term.factors)
        coded.append(Term(term.name(), codes, parts, span.start, span.stop))
    return coded, info.column_names


def _check_size(terms: Sequence[tuple[str, ...]], facts: Mapping[str, Facts]) -> None:
    """Refuse a design that is too wide, before anything of its size is allocated."""

    present = set(map(frozenset, terms))

    def width(term: tuple[str, ...]) -> int:
        """Count columns: a factor loses one level only if the term without it is there too."""
        total = 1
        for code in term:
            reduced = frozenset(term) - {code} in present
            levels = facts[code].levels
            total *= facts[code].width if levels is None else len(levels) - reduced
        return total

    if sum(map(width, terms)) > MAX_COLUMNS:
        raise ValueError(
            f"The design would have more than {MAX_COLUMNS:,} columns, most of them for the levels "
            f"of {':'.join(max(terms, key=width))!r}. If that is an identifier, remove it from "
            "the formula, and cluster on it with cov_kwds={'groups': ...}."
        )
