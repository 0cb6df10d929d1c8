"""The penalised terms of a formula, ``s(x)`` and ``re(g)``.

Each is coded so that its penalty is a plain sum of squares of some of its coefficients. Its state
lists those as ``blocks``, each of which has its own strength.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from patsy import stateful_transform
from scipy.interpolate import CubicSpline

from lindreg._data.columns import is_number, sorted_levels
from lindreg._data.splines import check_width
from lindreg._data.table import positional
from lindreg._messages import listing
from lindreg._types import Array

_DEFAULT_DF, _FEWEST_VALUES = 10, 4
# The columns are centred and scaled on at most this many quantiles of the data.
_QUANTILES = 20_000


def _numbers(x: ArrayLike, remedy: str) -> Array:
    column = positional(x)
    if not (is_number(column) or column.dtype == bool):
        raise ValueError(f"a smooth needs numbers, not {column.dtype}. {remedy}")
    return column.to_numpy(float)


def _labels(g: ArrayLike | tuple) -> pd.Series:
    """Read a column, or what ``C(...)`` has made of one."""
    return positional(g[0] if isinstance(g, tuple) else g)


def _spline(knots: Array, values: Array, x: Array) -> Array:
    """Evaluate the natural cubic splines with these values at the knots; straight beyond them."""
    spline, inside = CubicSpline(knots, values, bc_type="natural"), np.clip(x, knots[0], knots[-1])
    out, beyond = spline(inside), np.flatnonzero(x != inside)
    out[beyond] += spline(inside[beyond], 1) * (x - inside)[beyond, None]
    return out


def _basis(knots: Array, x: Array) -> Array:
    """Return the values at the knots of a line, and of curves whose roughness is orthonormal.

    All are centred on `x`. The line has variance 1 there, and the curves have that in all.
    """
    size, widths = len(knots), np.diff(knots) / np.ptp(knots)
    bends = CubicSpline(np.append(0, widths.cumsum()), np.eye(size), bc_type="natural")(
        np.append(0, widths.cumsum()), 2
    )[1:-1]
    mass = (
        np.diag((widths[:-1] + widths[1:]) / 3)
        + np.diag(widths[1:-1] / 6, 1)
        + np.diag(widths[1:-1] / 6, -1)
    )
    _, roughness, shapes = np.linalg.svd(np.linalg.cholesky(mass).T @ bends, full_matrices=False)
    curves = (shapes.T / roughness)[:, ::-1]
    curves *= np.sign(curves[0])
    line = np.column_stack([np.ones(size), (knots - x.mean()) / x.std()])
    curves -= (
        line @ np.linalg.lstsq(_spline(knots, line, x), _spline(knots, curves, x), rcond=None)[0]
    )
    return np.column_stack(
        [line[:, 1], curves / np.sqrt(_spline(knots, curves, x).var(axis=0).sum())]
    )


class _Smooth:
    """``s(x, df=10, by=g)``: a cubic regression spline with knots at quantiles of distinct x."""

    def __init__(self) -> None:
        self.seen: Any = []

    def memorize_chunk(
        self, x: ArrayLike, df: int | None = None, by: ArrayLike | None = None
    ) -> None:
        if df is not None and not (isinstance(df, int | np.integer) and 3 <= df <= 100):
            raise ValueError(f"df must be a whole number from 3 to 100, not {df!r}")
        by = None if by is None or is_number(positional(by)) else np.asarray(by, object)
        self.seen.append((_numbers(x, "For labels, use re(...)"), by, df))

    def memorize_finish(self) -> None:
        xs, bys, (df, *_) = zip(*self.seen, strict=True)
        x, self.seen = np.concatenate(xs), []
        if not np.isfinite(x).all():
            raise ValueError("its argument is missing or infinite in some rows")
        distinct = np.unique(x)
        if len(distinct) < (df or _FEWEST_VALUES):
            raise ValueError(
                f"it has {len(distinct)} distinct values, and needs {df or _FEWEST_VALUES}. Enter "
                "it as it is, or as C(...)" + ", or lower df" * bool(df)
            )
        self.knots = np.quantile(distinct, np.linspace(0, 1, df or min(_DEFAULT_DF, len(distinct))))
        self.values = _basis(self.knots, np.sort(x)[:: 1 + len(x) // _QUANTILES])
        width = self.values.shape[1]
        self.by, self.centres, self.blocks = None, None, [("", 1, width)]
        self.suffixes = [f"[{j}]" for j in range(width)]
        if bys[0] is not None:
            by = np.concatenate(bys)
            self.by = sorted_levels(pd.unique(by))
            check_width(width * len(self.by))
            self.centres = np.array(
                [_spline(self.knots, self.values, x[by == k]).mean(axis=0) for k in self.by]
            )
            self.blocks = [
                (f"[{k}]", i * width + 1, (i + 1) * width) for i, k in enumerate(self.by)
            ]
            self.suffixes = [f"[{k}]{suffix}" for k in self.by for suffix in self.suffixes]

    def transform(self, x: ArrayLike, df: int | None = None, by: ArrayLike | None = None) -> Array:
        columns = _spline(self.knots, self.values, _numbers(x, "Convert the column"))
        if self.by is None:
            return columns if by is None else columns * _numbers(by, "Convert by")[:, None]
        codes = pd.Index(self.by, dtype=object).get_indexer(np.asarray(by, object))
        if (codes < 0).any():
            raise ValueError(
                f"by has a level that the fit never saw. Its levels are {listing(self.by)}"
            )
        out = np.zeros((len(codes), len(self.by), columns.shape[1]))
        out[np.arange(len(codes)), codes] = columns - np.asarray(self.centres)[codes]
        return out.reshape(len(codes), -1)


class _RandomIntercept:
    """``re(g)``: a column for each level. A level that the fit never saw has none, so it is 0."""

    def __init__(self) -> None:
        self.levels: list[Any] = []

    def memorize_chunk(self, g: ArrayLike | tuple) -> None:
        found = pd.unique(_labels(g).dropna()).tolist()
        check_width(len(found))
        self.levels = sorted_levels([*self.levels, *found])

    def memorize_finish(self) -> None:
        check_width(len(self.levels))
        if len(self.levels) < 2:
            raise ValueError("it has only one level in the rows that are used. Remove it")
        self.blocks, self.suffixes = [("", 0, len(self.levels))], [f"[{k}]" for k in self.levels]

    def transform(self, g: ArrayLike | tuple) -> Array:
        codes = pd.Index(self.levels, dtype=object).get_indexer(np.asarray(_labels(g), object))
        return (codes[:, None] == np.arange(len(self.levels))).astype(float)


SMOOTHS = {"s": stateful_transform(_Smooth), "re": stateful_transform(_RandomIntercept)}
