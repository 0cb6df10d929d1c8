"""patsy's splines, with what they learn kept as their own public arguments."""

from typing import Any

import numpy as np
import patsy
from patsy import stateful_transform

from lindreg._types import Array, Numbers

MAX_COLUMNS = 2000


def check_width(width: float) -> None:
    """Refuse a term with too many columns."""
    if width > MAX_COLUMNS:
        raise ValueError(f"it would have {width:,} columns, and the limit is {MAX_COLUMNS:,}")


class _Spline:
    """Gathers its input, and then fixes the `arguments` that make it the same for any rows."""

    function: Any

    def __init__(self) -> None:
        self.seen: Any = []
        self.arguments: dict[str, Any] = {}

    def learn(self, x: Array, *args: Any, **kwargs: Any) -> dict[str, Any]:
        raise NotImplementedError

    def memorize_chunk(self, x: Numbers, *args: Any, **kwargs: Any) -> None:
        self.seen.append((np.asarray(x, float).ravel(), args, kwargs))

    def memorize_finish(self) -> None:
        _, args, kwargs = self.seen[0]
        x = np.concatenate([chunk for chunk, _, _ in self.seen])
        self.seen, self.arguments = [], self.learn(x, *args, **kwargs)

    def transform(self, x: Numbers, *args: Any, **kwargs: Any) -> Numbers:
        return type(self).function(x, **self.arguments)


def _inner_knots(x: Array, count: int, df: int | None, knots: Numbers) -> Array:
    if df is None and knots is None:
        raise ValueError("it needs df or knots")
    check_width(len(knots) if df is None else df)
    if count < 0 or knots is not None and df is not None and len(knots) != count:
        raise ValueError(f"df={df} does not suit its other arguments")
    if knots is not None:
        return np.asarray(knots, float)
    return np.percentile(x, np.linspace(0, 100, count + 2)[1:-1])


def _bounds(x: Array, lower: float | None, upper: float | None) -> dict[str, float]:
    return {
        "lower_bound": float(x.min() if lower is None else lower),
        "upper_bound": float(x.max() if upper is None else upper),
    }


class _BSpline(_Spline):
    function = staticmethod(patsy.bs)

    def learn(
        self,
        x: Array,
        df: int | None = None,
        knots: Numbers = None,
        degree: int = 3,
        include_intercept: bool = False,
        lower_bound: float | None = None,
        upper_bound: float | None = None,
    ) -> dict[str, Any]:
        check_width(degree)
        count = 0 if df is None else df - degree - include_intercept
        return {
            "knots": _inner_knots(x, count, df, knots),
            "degree": degree,
            **_bounds(x, lower_bound, upper_bound),
        }

    def transform(
        self,
        x: Numbers,
        df: int | None = None,
        knots: Numbers = None,
        degree: int = 3,
        include_intercept: bool = False,
        *bounds: Any,
        **named_bounds: Any,
    ) -> Numbers:
        low, high = self.arguments["lower_bound"], self.arguments["upper_bound"]
        if (outside := np.ravel(x)[np.ravel((x < low) | (x > high))]).size:
            raise ValueError(
                f"{outside[0]:g} is outside its knots, {low:g} to {high:g}. Fit with lower_bound= "
                "and upper_bound= wide enough, or use s(...), which goes on straight"
            )
        return patsy.bs(x, include_intercept=include_intercept, **self.arguments)


class _Natural(_Spline):
    function = staticmethod(patsy.cr)
    cyclic = False

    def learn(
        self,
        x: Array,
        df: int | None = None,
        knots: Numbers = None,
        lower_bound: float | None = None,
        upper_bound: float | None = None,
        constraints: str | Array | None = None,
    ) -> dict[str, Any]:
        centred = isinstance(constraints, str) and constraints == "center"
        spent = 0 if constraints is None else 1 if centred else len(np.atleast_2d(constraints))
        bounds = _bounds(x, lower_bound, upper_bound)
        inside = np.unique(x[(x >= bounds["lower_bound"]) & (x <= bounds["upper_bound"])])
        count = 0 if df is None else df - 2 + spent + self.cyclic
        arguments = {"knots": _inner_knots(inside, count, df, knots), **bounds}
        if centred:
            constraints = type(self).function(x, **arguments).mean(axis=0)[None]
        return {**arguments, "constraints": constraints}


class _Cyclic(_Natural):
    function = staticmethod(patsy.cc)
    cyclic = True


class _Tensor(_Spline):
    def memorize_chunk(self, *bases: Numbers, constraints: str | Array | None = None) -> None:
        check_width(int(np.prod([np.size(basis[:1]) for basis in bases], dtype=float)))
        self.arguments = {"constraints": constraints}
        if isinstance(constraints, str) and constraints == "center":
            self.seen.append((np.asarray(patsy.te(*bases)).sum(axis=0), len(bases[0])))

    def memorize_finish(self) -> None:
        if self.seen:
            total, count = (sum(parts) for parts in zip(*self.seen, strict=True))
            self.seen, self.arguments = [], {"constraints": np.atleast_2d(total / count)}

    def transform(self, *bases: Numbers, constraints: str | Array | None = None) -> Numbers:
        return patsy.te(*bases, **self.arguments)


TRANSFORMS = {
    name: stateful_transform(kind)
    for name, kind in (("bs", _BSpline), ("cr", _Natural), ("cc", _Cyclic), ("te", _Tensor))
}
