"""The large-sample laws of the Anderson-Darling and Cramer-von Mises statistics."""

import numpy as np

from lindreg._types import Array

_TERMS = np.arange(1.0, 401.0)

# D'Agostino and Stephens (1986), table 4.9: up to each value, a quadratic for log(1 - p) in the
# first two rows and for log p in the others.
A_STAR = (
    (0.2, -13.436, 101.14, -223.73),
    (0.34, -8.318, 42.796, -59.938),
    (0.6, 0.9177, -4.279, -1.38),
    (13.0, 1.2937, -5.709, 0.0186),
)

W_STAR = (
    (0.0275, -13.953, 775.5, -12542.61),
    (0.051, -5.903, 179.546, -1515.29),
    (0.092, 0.886, -31.62, 10.897),
    (1.1, 1.111, -34.242, 12.832),
)


def _quadratic_tail(x: float, weights: Array, mean: float) -> float:
    """Return P(sum of weights * chi-squares > x), the large-sample law of AD and CvM.

    This is Smirnov's alternating sum of integrals between the reciprocals of the weights. The
    terms past `weights` are replaced by their mean.
    """
    x, roots = x - (mean - weights.sum()), 1 / weights
    if not 0.02 * mean < x < np.inf:
        return float(x < np.inf)
    # Chebyshev's nodes absorb the integrand's poles at both ends.
    cosines = np.cos(np.pi * (np.arange(64) + 0.5) / 64)
    total = 0.0
    for k, (low, high) in enumerate(roots[:60].reshape(-1, 2)):
        s = (low + high) / 2 + (high - low) / 2 * cosines
        rest = np.log(np.abs(1 - s[:, None] * weights)).sum(axis=1) - np.log((s - low) * (high - s))
        total += (-1) ** k * np.mean(np.exp(-0.5 * (x * s + rest)) / s)
    return float(np.clip(total, 0.0, 1.0))


def anderson_darling_pvalue(x: float) -> float:
    """Return the p-value for a law that is known."""
    return _quadratic_tail(x, 1 / (_TERMS * (_TERMS + 1)), 1.0)


def cramer_von_mises_pvalue(x: float) -> float:
    """Return the p-value for a law that is known."""
    return _quadratic_tail(x, 1 / (np.pi * _TERMS) ** 2, 1 / 6)


def normality_pvalue(x: float, table: tuple[tuple[float, float, float, float], ...]) -> float:
    """Return the p-value of `A_STAR` or `W_STAR`, for a normal law with estimated parameters."""
    row, x = min(sum(x >= piece[0] for piece in table), 3), min(x, table[-1][0])
    tail = np.exp(np.polyval(table[row][:0:-1], x))
    return float(1 - tail if row < 2 else tail)
