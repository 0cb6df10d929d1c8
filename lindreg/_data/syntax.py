"""The syntax of one Python expression in a formula, rewritten so that evaluation can step in."""

import ast
from collections.abc import Collection
from functools import lru_cache
from types import CodeType
from typing import Any

CALLED, QUOTED, LEARNT, DOTTED = "_called_", "_quoted_", "_learnt_", "_dotted_"
# The arguments of these methods, and these keywords of any call, are tables and not columns.
_LOOKING_UP = ("map", "replace", "isin", "reindex")
_TABLES = ("bins", "knots", "levels", "labels", "categories")
#: Functions and methods that are meant to see missing values.
SEE_MISSING = frozenset(
    {"isna", "notna", "isnull", "notnull", "fillna", "combine_first"}
    | {"isnan", "isfinite", "nan_to_num", "fmin", "fmax"}
)
_CHOOSE = ("where", "select", "mask")
_OPERATORS = {ast.Pow: "power", ast.BitXor: "xor"}


def _call(name: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(name, ast.Load()), list(arguments), [])


def _path(node: ast.expr) -> list[str] | None:
    """Spell a name with its attributes, such as ``np.random.normal``."""
    if isinstance(node, ast.Attribute):
        return (owner := _path(node.value)) and [*owner, node.attr]
    return [node.id] if isinstance(node, ast.Name) else None


class Syntax(ast.NodeTransformer):
    """An expression's code object, and what it uses.

    Names that are called are kept apart from names of values, so that a column can be called C.
    Every part that could be a statistic of a column goes through `LEARNT`.
    """

    def __init__(self, code: str):
        try:
            tree = ast.parse(code, mode="eval")
        except SyntaxError as error:
            raise ValueError(
                f"The term {code!r} is not valid. Quote a column name with spaces or symbols, as "
                f"in Q({code!r})."
            ) from error
        nodes = list(ast.walk(tree))
        stored = (n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store))
        self.local = {*stored, *(n.arg for n in nodes if isinstance(n, ast.arg))}
        self.values: list[str] = []
        self.quoted: list[Any] = []
        self.lookups: set[str] = set()
        #: The function of each call site, innermost first. Saved fits rely on the numbering.
        self.sites: dict[int | str, str] = {}
        #: Each call by its text, with its dotted function if it has one.
        self.calls: dict[str, str | None] = {}
        #: Whether anything but calls could mix the rows.
        self.indexes = any(
            isinstance(n, ast.Subscript | ast.MatMult | ast.comprehension) for n in nodes
        )
        #: The columns under each call, by the last part of its name; ``Q("x")`` counts as x.
        self.arguments: dict[str, set[Any]] = {}
        for call in (n for n in nodes if isinstance(n, ast.Call)):
            name = getattr(call.func, "attr", getattr(call.func, "id", ""))
            # A choice passes its values through, but must know its condition.
            parts = (
                [getattr(call.func, "value", call.func), *call.args[1:]]
                if name in _CHOOSE
                else [call]
            )
            leaves = (n for part in parts for n in ast.walk(part))
            self.arguments.setdefault(name, set()).update(
                getattr(n, "id", getattr(n, "value", None))
                for n in leaves
                if isinstance(n, ast.Name | ast.Constant)
            )
        top = tree.body
        #: The name of the function that the whole expression calls, if it does.
        self.outer_call = getattr(getattr(top, "func", None), "id", None)
        self.is_bar = isinstance(top, ast.BinOp) and isinstance(top.op, ast.BitOr)
        tree = self.visit(tree)
        self.is_name = isinstance(tree.body, ast.Name)
        self.compiled: CodeType = compile(ast.fix_missing_locations(tree), "<formula>", "eval")

    def seeing(self, own: Collection[str]) -> set[Any]:
        """Return the names whose missing values pandas, NumPy or `own` functions handle."""
        handlers = self.arguments.keys() & {*SEE_MISSING, *own}
        callers = [*handlers, *(self.arguments.keys() & {*_CHOOSE} if handlers else ())]
        return set().union(*(self.arguments[name] for name in callers))

    def _learnt(self, node: ast.expr, text: str, names: set[str]) -> ast.expr:
        if names & self.local:
            return node
        no_arguments = ast.arguments([], [], None, [], [], None, [])
        return _call(LEARNT, ast.Constant(text), ast.Lambda(no_arguments, node))

    def _note_lookups(self, nodes: list[ast.expr]) -> None:
        self.lookups.update(path[0] for path in map(_path, nodes) if path)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        text, names, path = ast.unparse(node), _names(node), _path(node.func)
        if path == ["Q"] and len(node.args) == 1 and isinstance(node.args[0], ast.Constant):
            self.quoted.append(node.args[0].value)
            return ast.Name(f"{QUOTED}{len(self.quoted) - 1}", ast.Load())
        self.calls[text] = ".".join(path) if path else None
        self._note_lookups([k.value for k in node.keywords if k.arg in _TABLES])
        function, node.func = node.func, ast.Constant(None)
        if isinstance(function, ast.Attribute):
            self._note_lookups(node.args if function.attr in _LOOKING_UP else [])
            function.value = self.visit(function.value)
        elif path is None or path[0] in self.local:
            function = self.visit(function)
        self.generic_visit(node)
        if path is None or path[0] in self.local:
            node.func = function
        elif len(path) == 1:
            site = sum(isinstance(key, int) for key in self.sites)
            self.sites[site], node.func = path[0], ast.Name(f"{CALLED}{site}", ast.Load())
        else:
            self.sites[text] = ".".join(path)
            node.func = _call(DOTTED, ast.Constant(text), function)
        return self._learnt(node, text, names)

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        text, names = ast.unparse(node), _names(node)
        self._note_lookups([node.value] if _names(node.slice) else [])
        self.generic_visit(node)
        return self._learnt(node, text, names)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        text, names = ast.unparse(node), _names(node)
        self.generic_visit(node)
        return self._learnt(node, text, names) if node.attr in ("size", "shape") else node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        name = _OPERATORS.get(type(node.op))
        return node if name is None else _call(f"{CALLED}{name}", node.left, node.right)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if node.id not in self.local:
            self.values.append(node.id)
        return node


def _names(node: ast.AST) -> set[str]:
    return {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}


syntax = lru_cache(maxsize=512)(Syntax)
