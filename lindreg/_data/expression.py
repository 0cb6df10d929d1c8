"""One Python expression of a formula, bound to columns and to the caller's names."""

import ast
import builtins
import copy
import unicodedata
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from types import ModuleType
from typing import Any

import pandas as pd
import patsy.builtins
from patsy import PatsyError

from lindreg._data.transforms import BUILTINS, power
from lindreg._messages import nearest

_CALLED, _QUOTED = "_called_", "_quoted_"
_EVALUATION_ERRORS = (
    AttributeError,
    LookupError,
    NotImplementedError,
    PatsyError,
    TypeError,
    ValueError,
)
_R_TERMS = {
    "offset": "Use offset=.",
    "strata": "Use ancillary={'power': '~ ...'} to let a shape differ between groups.",
    "cluster": "Use fit(cov_type='cluster', cov_kwds={'groups': ...}).",
    "factor": "Use C(...).",
    "log": "Use np.log(...).",
}


class _Rewriter(ast.NodeTransformer):
    """Separate names that are called from names of values, so that a column can be called C."""

    def __init__(self) -> None:
        self.values: list[str] = []
        self.quoted: list[Any] = []
        self.local: set[str] = set()
        #: Each name whose attribute is called, as np in np.log(x), with that attribute.
        self.owners: list[tuple[str, str]] = []
        #: The function of each call site, innermost first.
        self.sites: list[str] = []

    def visit_Call(self, node: ast.Call) -> ast.AST:
        name = node.func.id if isinstance(node.func, ast.Name) else None
        if name == "Q" and len(node.args) == 1 and isinstance(node.args[0], ast.Constant):
            self.quoted.append(node.args[0].value)
            return ast.Name(f"{_QUOTED}{len(self.quoted) - 1}", ast.Load())
        if name is None:
            root = node.func
            while isinstance(root, ast.Attribute) and isinstance(root.value, ast.Attribute):
                root = root.value
            if isinstance(root, ast.Attribute) and isinstance(root.value, ast.Name):
                self.owners.append((root.value.id, root.attr))
            return self.generic_visit(node)
        node.func = ast.Constant(None)
        self.generic_visit(node)
        node.func = ast.Name(f"{_CALLED}{len(self.sites)}", ast.Load())
        self.sites.append(name)
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if not isinstance(node.op, ast.Pow):
            return node
        return ast.Call(ast.Name(f"{_CALLED}power", ast.Load()), [node.left, node.right], [])

    def visit_Name(self, node: ast.Name) -> ast.AST:
        self.values.append(node.id) if isinstance(node.ctx, ast.Load) else self.local.add(node.id)
        return node

    def visit_arg(self, node: ast.arg) -> ast.AST:
        self.local.add(node.arg)
        return node


@lru_cache(maxsize=512)
def _compiled(code: str) -> tuple[Any, _Rewriter, bool]:
    """Return the code object, the names in it, and whether it is just a name."""
    names = _Rewriter()
    try:
        tree = names.visit(ast.parse(code, mode="eval"))
    except SyntaxError as error:
        raise ValueError(
            f"The term {code!r} is not valid. Quote a column name with spaces or symbols, as in "
            f"Q({code!r})."
        ) from error
    compiled = compile(ast.fix_missing_locations(tree), "<formula>", "eval")
    return compiled, names, isinstance(tree.body, ast.Name)


def _no_column(name: Any, code: str, columns: Sequence[Hashable]) -> ValueError:
    """Python reads a name from R, such as ph.ecog, as an attribute of a column ph."""
    for column in map(str, columns):
        if column.startswith(f"{name}.") and column in code:
            return ValueError(f"A column name with a dot must be quoted: write Q({column!r}).")
    meant = code if code.replace(".", "").isidentifier() else name
    return ValueError(f"The data have no column {meant!r}. {nearest(meant, columns)}")


class Unlearnt(Exception):
    """Carries the arguments of a transform out of an evaluation that cannot yet go on."""


@dataclass(eq=False)
class Expression:
    """Code, the columns and other names that it uses, and what its transforms have learnt."""

    code: str
    columns: dict[str, Hashable]
    scope: dict[str, Any] = field(default_factory=dict)
    states: dict[int, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def of_column(cls, name: Hashable) -> "Expression":
        """Stand for a column."""
        return cls("_", {"_": name})

    @classmethod
    def bind(
        cls,
        code: str,
        columns: Sequence[Hashable],
        namespace: Mapping[str, Any],
        adopt: Callable[[str, Any], bool],
    ) -> "Expression":
        """Look up its names; `adopt` may make one of the caller's variables into a column."""
        _, names, bare = _compiled(code)
        # Python normalises identifiers, so an accent may be spelt another way in the data.
        known = {unicodedata.normalize("NFKC", c): c for c in columns if isinstance(c, str)}
        known.update({c: c for c in columns if isinstance(c, str)})
        bound = cls(code, {})
        if code in known and "." in code:
            raise _no_column(code.partition(".")[0], code, columns)
        for i, name in enumerate(names.quoted):
            if name not in columns and name not in known:
                raise _no_column(name, code, columns)
            bound.columns[f"{_QUOTED}{i}"] = known.get(name, name)
        for name in names.sites:
            own = namespace.get(name)
            if callable(own) and own is not getattr(patsy.builtins, name, None) and name != "C":
                bound.scope[name] = own
            elif name not in BUILTINS and not hasattr(builtins, name):
                hint = _R_TERMS.get(name, "Define or import it where from_formula is called.")
                raise ValueError(f"The formula calls {name!r}, which is not defined. {hint}")
        for name, attribute in names.owners:
            module = namespace.get(name, BUILTINS.get(name))
            if name in known and isinstance(module, ModuleType) and hasattr(module, attribute):
                if names.values.count(name) > [owner for owner, _ in names.owners].count(name):
                    raise ValueError(
                        f"In {code!r}, {name} is a module. Write Q({name!r}) for the column."
                    )
                del known[name]
        for name in (name for name in names.values if name not in names.local):
            if name in known or (name in namespace and adopt(name, namespace[name])):
                bound.columns[name] = known.get(name, name)
            elif name in namespace and not bare:
                bound.scope[name] = namespace[name]
            elif bare or not (name in BUILTINS or hasattr(builtins, name)):
                raise _no_column(name, code, columns)
        return bound

    @property
    def column(self) -> Hashable | None:
        """The column that it is, if it is nothing more."""
        return next(iter(self.columns.values())) if _compiled(self.code)[2] else None

    @property
    def name(self) -> Hashable:
        """What to call it in a message."""
        return self.code if self.column is None else self.column

    def _function(self, name: str) -> Any:
        own = self.scope.get(name)
        return own if callable(own) else BUILTINS.get(name) or getattr(builtins, name)

    def stateful(self) -> list[int]:
        """List the calls of transforms that learn from the data."""
        sites = enumerate(map(self._function, _compiled(self.code)[1].sites))
        return [i for i, f in sites if hasattr(f, "__patsy_stateful_transform__")]

    def transform(self, site: int, state: Mapping[str, Any] | None) -> Any:
        """Make the transform of a call, new or in a saved state."""
        transform = self._function(
            _compiled(self.code)[1].sites[site]
        ).__patsy_stateful_transform__()
        if state is not None:
            transform.__dict__ = copy.copy(dict(state))
        return transform

    def evaluate(self, variables: Mapping[Hashable, pd.Series], learn: bool = False) -> Any:
        """Compute it. A transform without state learns from these rows, or raises `Unlearnt`."""
        if self.column is not None:
            return variables[self.column]
        compiled, names, _ = _compiled(self.code)
        # The caller's functions get copies, since these may be views of the caller's data.
        scope = {**BUILTINS, **self.scope, f"{_CALLED}power": power}
        scope.update({name: variables[column].copy() for name, column in self.columns.items()})
        for site, name in enumerate(names.sites):
            scope[f"{_CALLED}{site}"] = self._function(name)
        scope.update({f"{_CALLED}{site}": self._learning(site, learn) for site in self.stateful()})
        try:
            return eval(compiled, scope)
        except _EVALUATION_ERRORS as error:
            raise ValueError(f"The term {self.code!r} cannot be evaluated: {error}") from error

    def _learning(self, site: int, learn: bool) -> Callable[..., Any]:
        def call(*args: Any, **kwargs: Any) -> Any:
            if site not in self.states:
                if not learn:
                    raise Unlearnt(site, args, kwargs)
                transform = self.transform(site, None)
                transform.memorize_chunk(*args, **kwargs)
                transform.memorize_finish()
                self.states[site] = vars(transform)
            return self.transform(site, self.states[site]).transform(*args, **kwargs)

        return call
