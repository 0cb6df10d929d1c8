"""One Python expression of a formula, bound to columns and to the caller's names."""

import builtins
import copy
import unicodedata
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins
from pandas.api.types import is_scalar
from patsy import PatsyError

from lindreg._data.smooths import SMOOTHS
from lindreg._data.syntax import CALLED, DOTTED, LEARNT, QUOTED, SEE_MISSING, syntax
from lindreg._data.transforms import BUILTINS, Categories, own_version, power
from lindreg._messages import nearest
from lindreg._types import Numbers

_EVALUATION_ERRORS = (
    AttributeError,
    LookupError,
    NotImplementedError,
    PatsyError,
    TypeError,
    ValueError,
)
_BAR = "For a random effect such as (1 | site), write re(site), or use frailty= and groups=."
_R_TERMS = {
    "offset": "Use offset=.",
    "strata": "Use ancillary={'power': '~ ...'} to let a shape differ between groups.",
    "cluster": "Use fit(cov_type='cluster', cov_kwds={'groups': ...}).",
    "frailty": "Use frailty= and groups=.",
    "pspline": "Use s(...).",
    "factor": "Use C(...).",
    "log": "Use np.log(...).",
}


#: Functions and methods that treat each row on its own, whatever their arguments.
_ROW_WISE = ("I", "C", "abs", "Treatment", "Sum", "Poly", "Helmert", "Diff", "np.where", "np.clip")


def _xor(a: Numbers, b: Numbers) -> Numbers:
    if not all(np.asarray(x).dtype == bool for x in (a, b)):
        raise ValueError("in Python ^ is exclusive or, not a power. Write I(x**2) for a square.")
    return a ^ b


def _is_statistic(value: Any, rows: int) -> bool:
    """Tell data that do not have a value for each row."""
    if isinstance(value, pd.Series | pd.DataFrame):
        return not value.index.equals(pd.RangeIndex(rows))
    if isinstance(value, Categories):
        return False
    if isinstance(value, list | tuple) and any(np.shape(x)[:1] == (rows,) for x in value[:2]):
        return False
    sized = isinstance(
        value, np.ndarray | list | tuple | pd.Index | pd.api.extensions.ExtensionArray
    )
    return (
        len(value) != rows
        if sized and getattr(value, "shape", None) != ()
        else sized or is_scalar(value)
    )


@lru_cache(maxsize=4)
def _spellings(columns: tuple[Hashable, ...]) -> dict[str, Any]:
    """Python normalises identifiers, so an accent may be spelt another way in the data."""
    text = [c for c in columns if isinstance(c, str)]
    return {unicodedata.normalize("NFKC", c): c for c in text} | {c: c for c in text}


def _no_column(name: Hashable, code: str, columns: Sequence[Hashable]) -> ValueError:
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
    states: dict[int | str, dict[str, Any]] = field(default_factory=dict)
    #: The value on the fitted rows of each part that is not per row, such as ``x.median()``.
    statistics: dict[str, Any] = field(default_factory=dict)
    #: Whether the statistics were learnt elsewhere, so that reading rows must not change them.
    settled: bool = False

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
        names = syntax(code)
        bare = names.is_name
        known, bound = _spellings(tuple(columns)), cls(code, {})
        if code in known and "." in code:
            raise _no_column(code.partition(".")[0], code, columns)
        for i, name in enumerate(names.quoted):
            if name not in columns and name not in known:
                raise _no_column(name, code, columns)
            bound.columns[f"{QUOTED}{i}"] = known.get(name, name)
        bound._bind_functions(namespace)
        known = bound._without_modules(known, namespace)
        for name in names.values:
            per_row = name in namespace and name not in names.lookups
            if name in known or (per_row and adopt(name, namespace[name])):
                bound.columns[name] = known.get(name, name)
            elif name in namespace and not bare:
                value = namespace[name]
                data = isinstance(value, list | dict | set | np.ndarray | pd.Series | pd.DataFrame)
                bound.scope[name] = copy.deepcopy(value) if data else value
            elif bare or not (name in BUILTINS or hasattr(builtins, name)) or name in SMOOTHS:
                raise _no_column(name, code, columns)
        return bound

    def _bind_functions(self, namespace: Mapping[str, Any]) -> None:
        """Keep the caller's own functions, and refuse any that is not defined."""
        for name in [name for name in syntax(self.code).sites.values() if "." not in name]:
            own = namespace.get(name)
            if callable(own) and own is not getattr(patsy.builtins, name, None) and name != "C":
                self.scope[name] = own
            elif name not in BUILTINS and not hasattr(builtins, name):
                hint = _R_TERMS.get(name, "Define or import it where from_formula is called.")
                raise ValueError(f"The formula calls {name!r}, which is not defined. {hint}")

    def _without_modules(
        self, known: dict[str, Any], namespace: Mapping[str, Any]
    ) -> dict[str, Any]:
        """Leave out any column whose name is used as that of a module."""
        names = syntax(self.code)
        owners = [name.split(".")[:2] for name in names.sites.values() if "." in name]
        for name, attribute in owners:
            module = namespace.get(name, BUILTINS.get(name))
            if name in known and isinstance(module, ModuleType) and hasattr(module, attribute):
                if names.values.count(name) > [owner for owner, _ in owners].count(name):
                    raise ValueError(
                        f"In {self.code!r}, {name} is a module. Write Q({name!r}) for the column."
                    )
                known = {k: column for k, column in known.items() if k != name}
        return known

    @property
    def column(self) -> Hashable | None:
        """The column that it is, if it is nothing more."""
        return next(iter(self.columns.values())) if syntax(self.code).is_name else None

    @property
    def name(self) -> Hashable:
        """What to call it in a message."""
        return self.code if self.column is None else self.column

    @property
    def required(self) -> list[Hashable]:
        """The columns whose missing values make it missing.

        A comparison would read a missing value as False, so only a function that asks about them,
        such as ``fillna``, or a user's that calls one, is shown any.
        """
        own = [
            k
            for k, f in self.scope.items()
            if SEE_MISSING & {*getattr(getattr(f, "__code__", None), "co_names", ())}
        ]
        seen = syntax(self.code).seeing(own)
        return [column for name, column in self.columns.items() if not {name, column} & seen]

    def _function(self, name: str) -> Any:
        """Find a function by its name, dotted or not; None for a method of a column."""
        root, *attributes = name.split(".")
        own = self.scope.get(root)
        if attributes:
            owner = None if root in self.columns else BUILTINS.get(root) if own is None else own
            return own_version(reduce(lambda x, part: getattr(x, part, None), attributes, owner))
        return own_version(own) if callable(own) else BUILTINS.get(name) or getattr(builtins, name)

    def stateful(self) -> list[int | str]:
        """List the calls of transforms that learn from the data."""
        sites = syntax(self.code).sites.items()
        return [i for i, f in sites if hasattr(self._function(f), "__patsy_stateful_transform__")]

    @property
    def is_plainly_row_wise(self) -> bool:
        """Whether its syntax alone shows that a row's value does not depend on the other rows."""
        names = syntax(self.code)

        def plain(name: str | None) -> bool:
            function = name and self._function(name)
            transform = hasattr(function, "__patsy_stateful_transform__")
            known = name not in self.scope and (name in _ROW_WISE or name in BUILTINS and transform)
            return known or isinstance(function, np.ufunc)

        calls = (name for text, name in names.calls.items() if text not in self.statistics)
        return not names.indexes and all(map(plain, calls))

    def transform(self, site: int | str, state: Mapping[str, Any] | None) -> Any:
        """Make the transform of a call, new or in a saved state."""
        transform = self._function(syntax(self.code).sites[site]).__patsy_stateful_transform__()
        if state is not None:
            transform.__dict__ = copy.copy(dict(state))
        return transform

    def evaluate(self, variables: Mapping[Hashable, pd.Series], learn: bool = False) -> Any:
        """Compute it. A transform without state learns from these rows, or raises `Unlearnt`."""
        if self.column is not None:
            return variables[self.column]
        names = syntax(self.code)
        transforms = {s: self._learning(s, learn) for s in self.stateful()}
        rows = max((len(variables[column]) for column in self.columns.values()), default=0)
        # The caller's functions get copies, since these may be views of the caller's data.
        scope = {**BUILTINS, **self.scope, f"{CALLED}power": power, f"{CALLED}xor": _xor}
        scope.update({name: variables[column].copy() for name, column in self.columns.items()})
        for site, name in names.sites.items():
            if isinstance(site, int):
                scope[f"{CALLED}{site}"] = transforms.get(site) or self._function(name)
        scope[DOTTED] = lambda site, function: transforms.get(site) or own_version(function)
        scope[LEARNT] = lambda text, compute: self._learnt(text, compute, rows, learn)
        try:
            value = eval(names.compiled, scope)
        except _EVALUATION_ERRORS as error:
            hint = f" {_BAR}" * names.is_bar
            raise ValueError(
                f"The term {self.code!r} cannot be evaluated: {error}{hint}"
            ) from error
        if names.is_bar and np.asarray(value).dtype != bool:
            raise ValueError(f"The term {self.code!r} is a bitwise or of numbers. {_BAR}")
        return value

    def _learnt(self, text: str, compute: Callable[[], Any], rows: int, learn: bool) -> Any:
        """Compute a part, unless it is a statistic of the fitted rows."""
        if text in self.statistics and (self.settled or not learn):
            return copy.copy(self.statistics[text])
        value, part = compute(), syntax(text)
        reads = part.quoted or any(name in self.columns for name in part.values)
        if reads and not self.settled and _is_statistic(value, rows):
            if not learn:
                raise ValueError(f"{text} depends on the other rows, and was not learnt in the fit")
            self.statistics[text] = copy.copy(value)
        return value

    def _learning(self, site: int | str, learn: bool) -> Callable[..., Any]:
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
