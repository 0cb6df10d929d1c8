"""Orthonormal coordinates for a design, so that its origin and units cannot affect a fit."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from lindreg._types import Array

# The smallest share of a column's variance that the earlier columns may leave unexplained.
_RESIDUAL = 1e-12


class CollinearError(ValueError):
    """Some columns of a design are linearly dependent; the last named depends on the others."""

    def __init__(self, columns: list[int], design: str = ""):
        super().__init__(columns, design)
        self.columns, self.design = columns, design

    def __str__(self) -> str:
        return f"Columns {self.columns} of the design are collinear."


@dataclass(frozen=True, eq=False)
class Basis:
    """The map ``z = forward @ (x - centre) + mean`` to columns of unit weighted mean square.

    If the design spans a constant then z[0] is 1 and the others are centred, so the first
    internal coefficient is the linear predictor at the mean row.
    """

    centre: Array
    forward: Array
    mean: Array
    #: From internal coefficients to those of the design's own columns, and back.
    to_public: Array
    to_internal: Array
    has_constant: bool

    def transform(self, x: Array) -> Array:
        """Return z for the rows of `x`, with a row of the result for each coordinate."""
        return self.from_centred(x.T - self.centre[:, None])

    def from_centred(self, centred: Array) -> Array:
        """Do the same from the transposed design less its centre."""
        z = self.forward @ centred
        if self.has_constant:
            z[0] = 1.0
        else:
            z += self.mean[:, None]
        return z

    @classmethod
    def of(cls, centre: Array, covariance: Array) -> "Basis":
        """Build it from a design's mean and covariance; raise `CollinearError` if none exists."""
        size = len(centre)
        spread = np.sqrt(np.diag(covariance))
        kept, factor, null = _factorise(centre, covariance, spread)
        upper = factor.T * spread[kept]
        inverse = linalg.lapack.dtrtri(factor.T)[0] / spread[kept, None] if kept.size else upper
        if null is None:
            return cls._through_origin(centre, upper, inverse)
        forward, to_public, to_internal = np.zeros((3, size, size))
        forward[1:, kept] = inverse.T
        to_public[:, 0] = null / (centre @ null)
        to_public[:, 1:] = forward[1:].T - np.outer(to_public[:, 0], forward[1:] @ centre)
        to_internal[0] = centre
        to_internal[1:, kept] = upper
        (dropped,) = {*range(size)} - {*kept.tolist()}
        to_internal[1:, dropped] = -upper @ null[kept]
        return cls(centre, forward, np.eye(size)[0], to_public, to_internal, True)

    @classmethod
    def _through_origin(cls, centre: Array, upper: Array, inverse: Array) -> "Basis":
        mean = inverse.T @ centre
        root = np.sqrt(1 + mean @ mean)
        along = np.outer(mean, mean) / (1 + root)
        forward = (np.eye(len(mean)) - along / root) @ inverse.T
        return cls(centre, forward, mean / root, forward.T, upper + along @ upper, False)


def _factorise(
    centre: Array, covariance: Array, spread: Array
) -> tuple[Array, Array, Array | None]:
    """Find independent columns, their correlations' Cholesky factor, and a constant combination."""
    flat = spread <= 1e-15 * np.abs(centre)
    null = None
    for j in np.flatnonzero(flat):
        if null is not None or centre[j] == 0:
            raise CollinearError([int(j)])
        null = np.eye(len(centre))[j]
    kept = np.flatnonzero(~flat)
    while kept.size:
        correlation = covariance[np.ix_(kept, kept)] / np.outer(spread[kept], spread[kept])
        factor, failed = linalg.lapack.dpotrf(correlation, lower=True)
        weak = np.flatnonzero(np.diag(factor)[: failed - 1 if failed else None] ** 2 < _RESIDUAL)
        if not (weak.size or failed):
            return kept, factor, null
        j = weak[0] if weak.size else failed - 1
        shares = np.append(-np.linalg.solve(correlation[:j, :j], correlation[:j, j]), 1.0)
        combination = np.zeros(len(centre))
        combination[kept[: j + 1]] = shares * spread[kept[j]] / spread[kept[: j + 1]]
        size = np.abs(centre) @ np.abs(combination) + spread[kept[j]]
        if null is not None or abs(centre @ combination) < 1e-6 * size:
            raise CollinearError(kept[: j + 1][np.abs(shares) > 1e-5].tolist())
        null, kept = combination, np.delete(kept, j)
    return kept, np.empty((0, 0)), null
