"""The weights of a mixture of fits, from their likelihoods of unseen rows."""

import numpy as np
from scipy import special

from lindreg._types import Array

# Pseudo-rows steady the weights. Their number does not grow with that of the fits, or a crowd of
# poor ones would outvote the data. Most go to fits by their likelihood to this power, and a few go
# to all alike, as insurance against a tail that no fold showed.
_BY_MERIT, _POWER, _TO_ALL = 4.0, 0.25, 0.5
# One row can cost a fit no more than this factor of its merit.
_WORST_ROW = 1e-13


def stacking_weights(terms: Array, counts: Array, to_all: float = _TO_ALL) -> Array:
    """Maximise the mixture's likelihood of the unseen units and of a few pseudo-rows."""
    with np.errstate(invalid="ignore"):
        density = np.nan_to_num(np.exp(terms - terms.max(axis=0)), nan=1.0)
    merit = special.softmax(_POWER * np.log(np.maximum(density, _WORST_ROW)) @ counts)
    pseudo = _BY_MERIT * merit + to_all / len(terms)
    weights = np.full(len(terms), 1 / len(terms))
    for _ in range(200):
        mixed = weights @ density
        # Newton's method on the Lagrangian, whose multiplier is known; the problem is concave.
        gradient = density @ (counts / mixed) + pseudo / weights - (counts.sum() + pseudo.sum())
        curvature = (density * (counts / mixed**2)) @ density.T + np.diag(pseudo / weights**2)
        step = np.linalg.solve(curvature, gradient)
        weights = weights + step * min(1.0, 0.7 / max((-step / weights).max(), 1e-300))
        if step @ gradient < 1e-12:
            break
    return weights / weights.sum()
