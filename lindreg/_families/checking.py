"""Testing a user's family against itself."""

from collections.abc import Iterator
from typing import Any
from weakref import WeakSet

import numpy as np
from scipy import optimize

from lindreg._families.base import Family
from lindreg._families.nesting import size
from lindreg._families.parts import Coordinate
from lindreg._families.restriction import restrict
from lindreg._laws.base import Law
from lindreg._messages import warn
from lindreg._types import Array

_LEVELS = np.array([0.02, 0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 0.95, 0.99])
# Formulas that agree do so to this, in logarithms, once their slopes are taken by differences.
_AGREE = 1e-3
# A parameter is redundant if the others can mimic it but for this share.
_REDUNDANT = 1e-6

# A rate changes the spread of log time by less than this factor while it moves that many spreads.
_SAME_FORM, _STRETCHED = 1.8, 1.5
_checked: WeakSet[Family] = WeakSet()


def _inside(c: Coordinate, step: float) -> np.float64:
    """Move from a coordinate's start, staying off its edges, where formulas often coincide."""
    start = c.start
    if c.is_closed and start in c.domain:
        start = sum(c.domain) / 2 if c.is_bounded else 1.0
    return np.clip(c.unlink(c.link(np.float64(start)) + step), c.lower, c.upper)


def probe_points(family: Family, count: int) -> Iterator[list[Any]]:
    """Yield unremarkable coordinates, the first ones closest to the start."""
    for i in range(count):
        steps = np.sin(1.0 + 2.4 * i + 1.7 * np.arange(len(family.shapes))) * (0.4 + 0.15 * i)
        yield [_inside(c, step) for c, step in zip(family.coordinates, steps, strict=True)]


def quantiles(law: Law) -> Array:
    """Return log times that span the part of a law that fails."""
    shares = _LEVELS * -np.expm1(law.log_cured)
    return law.quantile(np.log(shares), np.log1p(-shares))


def fingerprint(family: Family) -> Array:
    """Return log survivals by which a saved fit knows its family again."""
    with np.errstate(all="ignore"):
        u = np.linspace(-3.0, 3.0, 13)
        return np.array([family.baseline_law(*at).logsf(u) for at in probe_points(family, 2)])


def identifiable(family: Family) -> int:
    """Count the parameters that change the law in ways of their own."""
    with np.errstate(all="ignore"):
        ranks = []
        for at in probe_points(family, 2):
            law = family.baseline_law(*at)
            u = np.interp(np.linspace(0, 8, 25), np.arange(9), quantiles(law))
            columns = [] if family.scale is None else [law.logsf(u + 1e-5) - law.logsf(u - 1e-5)]
            for unit in 1e-5 * np.eye(len(at)):
                above, below = (family.baseline_law(*(at + s * unit)).logsf(u) for s in (1, -1))
                columns.append(above - below)
            matrix = np.nan_to_num(np.array(columns) / law.logsf(u))
            matrix /= np.maximum(np.linalg.norm(matrix, axis=1, keepdims=True), 1e-9)
            ranks.append(int((np.linalg.svd(matrix, compute_uv=False) > _REDUNDANT).sum()))
    return max(ranks)


def _faults(family: Family, at: list[Any], thorough: bool) -> Iterator[str]:
    law = family.baseline_law(*at)
    grid = np.linspace(-30.0, 30.0, 241)
    above = np.broadcast_to(law.logsf(grid), grid.shape)
    known = above[~np.isnan(above)]
    if not known.size or known.max() > 1e-9 or (np.diff(np.exp(known)) > 1e-9).any():
        yield "logsf must fall from 0 as t rises"
    u = quantiles(law)
    u = u[np.isfinite(u)]
    if not u.size:
        yield "logsf must fall from 0 to minus infinity as t rises"
    step = 1e-3 * min(np.ptp(u), 1.0)
    slope = (np.exp(law.logsf(u - step)) - np.exp(law.logsf(u + step))) / (2 * step)
    gaps = np.abs(np.log(slope) - law.logpdf(u))
    # A density may jump, and one of these times may fall on the jump.
    if np.sum(~(gaps < _AGREE)) > 1:
        yield (
            f"logpdf is not minus the slope of exp(logsf): they differ by {gaps.max():.3g} in logs"
        )
    if not np.allclose(np.exp(law.logcdf(u)) + np.exp(law.logsf(u)), 1, rtol=0, atol=1e-7):
        yield "logcdf and logsf do not add up to 1"
    if not thorough:
        return
    if not law.logsf(np.array([-300.0]))[0] > -1e-3:
        yield "logsf does not tend to 0 as t does"
    far = np.array([u[0] - 20, u[-1] + 0.5 * np.ptp(u), u[-1] + np.ptp(u)])
    if np.isnan([law.logpdf(far), law.logsf(far)]).any():
        yield "logpdf or logsf is NaN in a far tail; compute them on the log scale"
    by_row = family.baseline_law(*(np.full(len(u), x) for x in at))
    if not np.allclose(by_row.logpdf(u), law.logpdf(u)):
        yield "logpdf does not broadcast arrays of shapes against t"


def _check_points(family: Family, count: int, thorough: bool) -> None:
    with np.errstate(all="ignore"):
        for at in probe_points(family, count):
            if fault := next(_faults(family, at, thorough), None):
                shapes = zip(family.shapes, family._shape_values(at), strict=True)
                where = ", ".join(f"{shape.name} = {x:.4g}" for shape, x in shapes)
                raise ValueError(f"{family.display_name}: {fault}{f', at {where}' * bool(where)}.")


def check_once(family: Family) -> None:
    """Run the quick checks on a user's family, unless it has passed them."""
    if not family.built_in and family not in _checked:
        _check_points(family, 2, thorough=False)
        _checked.add(family)


def _check_submodels(family: Family) -> None:
    for model, step in family.nested_models.items():
        if not step.fixed or not step.exact or step.on_edge:
            continue
        small, own = model.family, restrict(family, step.fixed)
        at = next(probe_points(small, 1))
        law = small.baseline_law(*at)
        u = quantiles(law)

        def misses(x: Array, own: Family = own, law: Law = law, u: Array = u) -> Array:
            shapes = (c.unlink(y) for c, y in zip(own.coordinates, x[1:], strict=True))
            moved = own.baseline_law(*shapes).moved(x[0] if own.scale else 0.0)
            return np.nan_to_num(np.exp(moved.logsf(u)) - np.exp(law.logsf(u)), nan=1.0)

        start = [0.0, *(c.link(_inside(c, 0.0)) for c in own.coordinates)]
        if (
            size(own) < size(small)
            or np.abs(optimize.least_squares(misses, start).fun).max() > _AGREE
        ):
            raise ValueError(
                f"{family.display_name} with {dict(step.fixed)} is not {model.__name__}, as its "
                "submodels say."
            )


def _rate(family: Family) -> str | None:
    """Name a shape that stretches the law and hardly changes its form, as a paper's rate does."""
    at = next(probe_points(family, 1))
    for j, c in enumerate(family.coordinates):
        laws = (
            family.baseline_law(*at[:j], at[j] + step, *at[j + 1 :]) for step in (-3, 3) if c.is_log
        )
        if ends := [quantiles(law)[[2, 6]] for law in laws]:
            spreads = np.ptp(ends, axis=1)
            if (
                spreads.max() < _SAME_FORM * spreads.min()
                and np.ptp(np.mean(ends, axis=1)) > _STRETCHED * spreads.max()
            ):
                return c.name
    return None


def check_family(model: type | Family) -> None:
    """Test a family against itself, at several values of its shapes.

    The density must be the slope of the cdf, the tails must add up to 1 and stay defined far out,
    shapes must broadcast, no parameter may be redundant, and each declared sub-model must be what
    its values give. The first two run by themselves at a family's first fit.

    Parameters
    ----------
    model : model class or Family

    Raises
    ------
    ValueError
        With the first fault, and the shapes at which it shows.

    Warns
    -----
    UserWarning
        If a shape acts as the scale, and the family has not said whether it wants another.

    Examples
    --------
    >>> import lindreg
    >>> lindreg.check_family(lindreg.exponentiated(lindreg.Lindley))
    """
    family = getattr(model, "family", model)
    if not isinstance(family, Family):
        raise TypeError(f"check_family takes a model class or a Family, not {model!r}.")
    _check_points(family, 6, thorough=True)
    if (count := identifiable(family)) < size(family):
        raise ValueError(
            f"{family.display_name} has {size(family)} parameters, its scale included, but only "
            f"{count} change its law. Remove a shape, or set scale = None if a shape is the scale."
        )
    with np.errstate(all="ignore"):
        _check_submodels(family)
        declared = any("scale" in vars(own) for own in (family, *type(family).__mro__[:-2]))
        rate = None if declared or family.built_in else _rate(family)
    if rate:
        warn(
            f"{family.display_name} has a free scale beside {rate}, which itself acts as a rate or "
            "a scale, so it has one more parameter than its paper is likely to. Set scale = None "
            "for the paper's model, or scale = 'scale' to keep both."
        )
