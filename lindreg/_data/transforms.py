"""The functions that a formula can use without an import."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy.builtins
from patsy import stateful_transform

from lindreg._data import splines
from lindreg._data.smooths import SMOOTHS
from lindreg._data.splines import MAX_COLUMNS
from lindreg._types import Numbers

__all__ = ["BUILTINS", "MAX_COLUMNS", "Categories", "own_version", "power"]


class Categories(NamedTuple):
    """What ``C(data, contrast, levels)`` asks for."""

    data: Any
    contrast: Any = None
    levels: Any = None


def _categories(data: Any, contrast: Any = None, levels: Any = None) -> Categories:
    inner = data if isinstance(data, Categories) else Categories(data)
    return Categories(
        inner.data,
        inner.contrast if contrast is None else contrast,
        inner.levels if levels is None else levels,
    )


class _Standardize:
    """patsy's transform of that name, without its loop over the rows."""

    def __init__(self) -> None:
        self.count = 0
        self.mean: Any = 0.0
        self.squares: Any = 0.0

    def memorize_chunk(
        self, x: Numbers, center: bool = True, rescale: bool = True, ddof: int = 0
    ) -> None:
        x = np.asarray(x, float)
        gap, count = x.mean(axis=0) - self.mean, self.count + len(x)
        self.squares = self.squares + len(x) * (x.var(axis=0) + gap**2 * self.count / count)
        self.mean, self.count = self.mean + gap * (len(x) / count), count

    def memorize_finish(self) -> None:
        if not np.all(np.isfinite(self.mean)):
            raise ValueError("its argument is missing or infinite in some rows")

    def transform(
        self, x: Numbers, center: bool = True, rescale: bool = True, ddof: int = 0
    ) -> Numbers:
        x = x.astype(float) if isinstance(x, pd.Series | pd.DataFrame) else np.asarray(x, float)
        x = x - (self.mean if center else 0.0)
        return x / np.sqrt(self.squares / (self.count - ddof)) if rescale else x


class _Center(_Standardize):
    def transform(self, x: Numbers) -> Numbers:  # type: ignore[override]
        return super().transform(x, rescale=False)


class _Percentile:
    """``percentile_rank(x)``: the share of the fitted values below x, interpolated."""

    def __init__(self) -> None:
        self.seen: list[Any] = []

    def memorize_chunk(self, x: Numbers) -> None:
        self.seen.append(np.asarray(x, float))

    def memorize_finish(self) -> None:
        x, self.seen = np.sort(np.concatenate(self.seen)), []
        if not np.isfinite(x).all():
            raise ValueError("its argument is missing or infinite in some rows")
        self.values = np.unique(x[np.linspace(0, len(x) - 1, 201).astype(int)])
        below, through = (np.searchsorted(x, self.values, side) for side in ("left", "right"))
        self.shares = (below + through) / (2 * len(x))

    def transform(self, x: Numbers) -> Numbers:
        return np.interp(np.asarray(x, float), self.values, self.shares)


def power(base: Numbers, exponent: Numbers) -> Numbers:
    """Raise to a power in floating point, where integers would overflow in silence."""
    whole = getattr(getattr(base, "dtype", None), "kind", "") in ("i", "u")
    return (base.astype(float) if whole else base) ** exponent


BUILTINS: dict[str, Any] = {
    **{name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__},
    "C": _categories,
    **splines.TRANSFORMS,
    **SMOOTHS,
    "center": stateful_transform(_Center),
    "standardize": stateful_transform(_Standardize),
    "scale": stateful_transform(_Standardize),
    "percentile_rank": stateful_transform(_Percentile),
    "np": np,
    "pd": pd,
}

_REPLACED = {
    id(theirs): BUILTINS[name]
    for name in patsy.builtins.__all__
    if (theirs := getattr(patsy.builtins, name)) is not BUILTINS[name]
}


def own_version(function: Any) -> Any:
    """Swap one of patsy's functions for the one here, whose state can be saved."""
    return _REPLACED.get(id(function), function)
