"""The covariance at a maximum, and the directions in which the data say nothing."""

from collections.abc import Mapping

import numpy as np
from scipy.linalg import lapack

from lindreg._families.parts import SCALE, Coordinate
from lindreg._likelihood.layout import Layout
from lindreg._types import Array

# Coefficients are flat where their information is below this share of the largest, or below a
# floor. That is higher for those of a shape, since a link flattens out.
_FLAT_SHARE, _FLAT_SCALE, _FLAT_SHAPE = 1e-7, 1e-8, 1e-4
# A weight may be barely determined and still be an estimate. A logarithm with an error of 30 is
# on its way to infinity.
_FLAT_CLOSED, _FLAT_OPEN = 1e-9, 1e-3


def _is_definite(matrix: Array, floor: float = 0.0) -> bool:
    """Tell whether all eigenvalues are above a floor, more quickly than by finding them."""
    shifted = matrix - floor * np.eye(len(matrix)) if floor else matrix
    return not matrix.size or not lapack.dpotrf(shifted)[1]


def plain_inverse(information: Array, held: Array) -> Array | None:
    """Invert the information if it is plain that no direction is flat, as it usually is."""
    basis = np.eye(len(held)).compress(~held, axis=1)
    own = basis.T @ information @ basis
    floor = max(_FLAT_SHARE * np.linalg.norm(own), _FLAT_OPEN)
    return _within(information, basis) if _is_definite(own, floor) else None


def flat_directions(
    layout: Layout, information: Array, penalty: Array, held: Array, regular: bool
) -> Array:
    """Find combinations of coefficients about which the data say nothing at the estimate."""
    directions = []
    for name in layout.bases:
        span, least = layout.spans[name], _FLAT_SCALE if name == SCALE else _FLAT_SHAPE
        rows = span.start + (~held[span]).nonzero()[0]
        whole, own = (x.take(rows, 0).take(rows, 1) for x in (information, information - penalty))
        values, vectors = np.linalg.eigh(whole)
        # However strong a penalty is, it makes no other direction flat.
        largest = (np.linalg.eigvalsh(own) if penalty.any() else values).max(initial=0.0)
        floor = max(_FLAT_SHARE * largest, least)
        level = np.abs(values) < floor if regular else np.full(len(values), name == SCALE)
        for vector in vectors.T[level]:
            directions.append(np.zeros(layout.size))
            directions[-1][rows] = vector
    return np.reshape(directions, (-1, layout.size)).T


def inverse(
    information: Array, held: Array, flat: Array, shapes: Mapping[int, Coordinate]
) -> tuple[Array, int | None]:
    """Invert the information where it is determined, or name a shape in which it is flat."""
    size, identity = len(held), np.eye(len(held))
    own = [j for j in shapes if not held[j] and not (flat.size and flat[j].any())]
    basis = identity.take([j for j in range(size) if not held[j] and j not in own], 1)
    if flat.size:
        left, values, _ = np.linalg.svd(basis - flat @ (flat.T @ basis), full_matrices=False)
        basis = left[:, values > 0.5]
    if (conditional := _within(information, basis)) is None:
        return np.full((size, size), np.nan), None
    # How the maximum in the coefficients moves with each shape, and the profile's curvature.
    paths = (identity - conditional @ information).take(own, 1)
    profile = paths.T @ information @ paths
    floors = [_FLAT_CLOSED if shapes[j].is_closed else _FLAT_OPEN for j in own]
    if not np.isfinite(profile).all():
        return np.full((size, size), np.nan), None
    if (
        _is_definite(profile - np.diag(floors))
        and (more := _within(information, paths)) is not None
    ):
        return conditional + more, None
    return conditional, own[int(np.argmax(np.abs(np.linalg.eigh(profile)[1][:, 0])))]


def _within(information: Array, basis: Array) -> Array | None:
    """Invert the information within the span of some columns; None unless it is definite there."""
    if not basis.size:
        return np.zeros_like(information)
    _, solved, failed = lapack.dposv(basis.T @ information @ basis, basis.T)
    return None if failed else basis @ solved
