"""Reading a formula: patsy's language, with backticks, a dot, and guards against R's habits."""

import keyword
import math
import re
from collections.abc import Hashable, Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import patsy
from patsy.infix_parser import ParseNode
from patsy.parse_formula import parse_formula

from lindreg._data.factors import MAX_COLUMNS
from lindreg._messages import warn

_QUOTES = re.compile(r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|`([^`]+)`""")
CARET = "In Python ^ is not a power. Write I(x**2) for a square, or (a + b)**2 for interactions."
_TOO_WIDE = f"The formula has more terms than the limit of {MAX_COLUMNS:,} columns."


class Formula(NamedTuple):
    """The codes on the left of a formula, and those of each term on its right."""

    response: list[str]
    terms: list[tuple[str, ...]]

    @classmethod
    def parse(cls, text: str, others: Sequence[Hashable] | None = None) -> "Formula":
        """Parse it; a dot stands for the columns `others`, or stays a term if those are None."""
        if not isinstance(text, str):
            raise TypeError(f"A formula must be a string such as 'time ~ age', not {text!r}.")
        response, terms, powers = _parsed(text, None if others is None else tuple(others))
        for code, power in powers if others is None else ():
            warn(
                f"In a formula, {code}**{power} is {code} crossed with itself, which is just "
                f"{code}. Write I({code}**{power}) for its power."
            )
        return cls(list(response), list(terms))

    @property
    def has_dot(self) -> bool:
        """Whether it asks for all other columns."""
        return any("." in term for term in self.terms)


@lru_cache(maxsize=256)
def _parsed(text: str, others: tuple[Hashable, ...] | None) -> tuple[list, list, list]:
    """Return the response's codes, the terms, and any powers that do nothing."""
    text = _quoted(text)
    try:
        tree = parse_formula(text)
        if others is not None:
            tree = parse_formula(text := _expanded(text, tree, others))
        # Expanding takes as long as the terms are many; repeats make the bound a loose one.
        distinct = {leaf.token.extra for leaf in _leaves(tree)}
        if min(_most_terms(tree), 2 ** len(distinct)) > 4 * MAX_COLUMNS:
            raise ValueError(_TOO_WIDE)
        parsed = patsy.ModelDesc.from_formula(text)
    except patsy.PatsyError as error:
        hint = f"\n{CARET}" * ("^" in text)
        raise ValueError(f"The formula cannot be read: {error}{hint}") from error
    except RecursionError:
        raise ValueError(
            "The formula has too many terms to be read. Pass the design as a matrix."
        ) from None
    if len(parsed.rhs_termlist) > MAX_COLUMNS:
        raise ValueError(_TOO_WIDE)
    response = [factor.code for term in parsed.lhs_termlist for factor in term.factors]
    terms = [tuple(factor.code for factor in term.factors) for term in parsed.rhs_termlist]
    return response, terms, list(_bare_powers(tree))


def _nodes(tree: ParseNode) -> Iterator[Any]:
    waiting = [tree]
    while waiting:
        yield (node := waiting.pop())
        waiting += node.args


def _leaves(tree: ParseNode) -> Iterator[Any]:
    return (node for node in _nodes(tree) if node.type == "PYTHON_EXPR")


def sum_of(codes: Sequence[str]) -> str:
    """Add terms up; many go in brackets of a few dozen, since patsy recurses once for each plus."""
    parts = [" + ".join(codes[i : i + 40]) for i in range(0, len(codes), 40)]
    return " + ".join(f"({part})" if len(parts) > 1 else part for part in parts) or "1"


def without_dots(text: str, others: Sequence[Hashable]) -> str:
    """Write the columns `others` in place of each dot on the right of a formula."""
    if not Formula.parse(text).has_dot:
        return text
    return _expanded(text := _quoted(text.strip()), parse_formula(text), others)


def _quoted(text: str) -> str:
    return _QUOTES.sub(lambda match: match[1] or f"Q({match[2]!r})", text)


def _expanded(text: str, tree: ParseNode, others: Sequence[Hashable]) -> str:
    if len(others) >= MAX_COLUMNS:
        raise ValueError(_TOO_WIDE)
    plain = (isinstance(n, str) and n.isidentifier() and not keyword.iskeyword(n) for n in others)
    codes = [str(n) if bare else f"Q({n!r})" for n, bare in zip(others, plain, strict=True)]
    whole = f"({sum_of(codes)})"
    dots = (leaf.origin for leaf in _leaves(tree) if leaf.token.extra == ".")
    for origin in sorted(dots, key=lambda origin: -origin.start):
        text = text[: origin.start] + whole + text[origin.end :]
    return text


def _most_terms(node: ParseNode) -> int:
    if not node.args:
        return 1
    counts = [_most_terms(part) for part in node.args]
    a, b = counts[0], counts[-1]
    if node.type == "**" and node.args[1].type in ("NUMBER", "ONE"):
        order = min(int(float(node.args[1].token.extra)), a, 64)
        return sum(math.comb(a, k) for k in range(1, order + 1))
    return {"*": a + b + a * b, ":": a * b, "-": a}.get(node.type, sum(counts))


def _bare_powers(tree: ParseNode) -> Iterator[tuple[Any, Any]]:
    for node in _nodes(tree):
        if node.type == "**" and node.args[0].type == "PYTHON_EXPR":
            code, power = (getattr(part.token, "extra", 2) for part in node.args)
            if code != ".":
                yield code, power
