"""The covariance at a maximum, and the directions in which the data say nothing."""

from collections.abc import Mapping

import numpy as np

from lindreg._families.parts import SCALE, Coordinate
from lindreg._likelihood.layout import Layout
from lindreg._types import Array

# Coefficients are flat where their information is below this share of the largest; those of a
# shape also where it is below the second bound, since a link flattens out.
_FLAT_SHARE, _FLAT_SHAPE = 1e-7, 1e-4
# A weight may be barely determined and still be an estimate. A logarithm with an error of 30 is
# on its way to infinity.
_FLAT_CLOSED, _FLAT_OPEN = 1e-9, 1e-3


def flat_directions(
    layout: Layout, information: Array, penalty: Array, held: Array, regular: bool
) -> Array:
    """Find combinations of coefficients about which the data say nothing at the estimate."""
    directions = []
    for name in layout.bases:
        rows = np.arange(layout.size)[layout.spans[name]]
        rows = rows[~held[rows]]
        values, vectors = np.linalg.eigh(information[np.ix_(rows, rows)])
        # However strong a penalty is, it makes no other direction flat.
        own = (information - penalty)[np.ix_(rows, rows)]
        largest = (np.linalg.eigvalsh(own) if penalty.any() else values).max(initial=0.0)
        floor = max(_FLAT_SHARE * largest, 1e-8 if name == SCALE else _FLAT_SHAPE)
        level = np.abs(values) < floor if regular else np.full(len(values), name == SCALE)
        for vector in vectors.T[level]:
            directions.append(np.zeros(layout.size))
            directions[-1][rows] = vector
    return np.reshape(directions, (-1, layout.size)).T


def inverse(
    information: Array, held: Array, flat: Array, shapes: Mapping[int, Coordinate]
) -> tuple[Array, int | None]:
    """Invert the information where it is determined, or name a shape in which it is flat."""
    size = len(held)
    own = [j for j in shapes if not held[j] and not flat[j].any()]
    rest = [j for j in np.flatnonzero(~held) if j not in own]
    basis = np.eye(size)[:, rest]
    if flat.size:
        left, values, _ = np.linalg.svd(basis - flat @ (flat.T @ basis), full_matrices=False)
        basis = left[:, values > 0.5]
    inner = basis.T @ information @ basis
    if np.linalg.eigvalsh(inner).min(initial=1.0) <= 0:
        return np.full((size, size), np.nan), None
    conditional = basis @ np.linalg.solve(inner, basis.T)
    # How the maximum in the coefficients moves with each shape, and the profile's curvature.
    paths = np.eye(size)[:, own] - conditional @ information[:, own]
    profile = paths.T @ information @ paths
    floors = np.array([_FLAT_CLOSED if shapes[j].is_closed else _FLAT_OPEN for j in own]) ** 0.5
    excess = _unit_diagonal(profile / np.outer(floors, floors) - np.eye(len(own)))
    if not np.isfinite(excess).all():
        return np.full((size, size), np.nan), None
    if own and np.any(np.linalg.eigvalsh(excess) <= 0):
        values, vectors = np.linalg.eigh(profile)
        return conditional, own[int(np.argmax(np.abs(vectors[:, 0])))]
    return conditional + paths @ np.linalg.solve(profile, paths.T), None


def _unit_diagonal(matrix: Array) -> Array:
    root = np.sqrt(np.abs(matrix.diagonal()) + 1e-300)
    return matrix / np.outer(root, root)
