"""Properties of a frozen lifetime distribution.

`dist` is any frozen SciPy distribution of positive values: one from `lindreg.distributions`,
from ``results.get_distribution()``, or from `scipy.stats`. Its parameters broadcast against the
other arguments. Logarithms are natural, mu is the mean and q(p) the quantile function. A quantity
that diverges is infinite, and bad parameters give NaN.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lindreg._distributions.continuous import FamilyDistribution
from lindreg._distributions.integrals import FrozenLaw, Lifetime
from lindreg._distributions.order import OrderStatistic
from lindreg._math.special import NEGLIGIBLE
from lindreg._messages import check_choice
from lindreg._types import Frozen, Numbers

__all__ = [
    "bonferroni",
    "bonferroni_index",
    "bowley_skewness",
    "cgf",
    "coefficient_of_variation",
    "cumulative_hazard",
    "generalized_entropy",
    "gini",
    "hazard",
    "index_of_dispersion",
    "lorenz",
    "mean_deviation",
    "mean_residual_life",
    "mgf",
    "mode",
    "moors_kurtosis",
    "order_statistic",
    "renyi_entropy",
    "reversed_hazard",
    "tsallis_entropy",
]


def _check(dist: Frozen) -> None:
    if not (hasattr(dist, "dist") and hasattr(dist, "logpdf")):
        raise TypeError("dist must be a frozen continuous distribution, as in lindley(theta=2).")


def _each(dist: Frozen, function: Callable[..., float], *args: Numbers) -> Numbers:
    """Apply a function of a `Lifetime` to each element of the parameters and arguments."""
    _check(dist)
    shapes, loc, scale = dist.dist._parse_args(*dist.args, **dist.kwds)
    lifetimes: dict[tuple, Lifetime | None] = {}

    def lifetime(loc: float, scale: float, *shapes: float) -> Lifetime | None:
        support = dist.dist.support(*shapes, loc=loc, scale=scale)
        if np.isnan(support[0]):
            return None
        if support[0] < 0:
            raise ValueError(f"dist must be a lifetime, but its support starts at {support[0]}.")
        if isinstance(dist.dist, FamilyDistribution) and loc == 0:
            return Lifetime(dist.dist._law(*shapes).moved(np.log(scale)))
        return Lifetime(FrozenLaw(0.0, 0.0, dist.dist(*shapes, loc=loc, scale=scale)), support)

    elements = np.broadcast(*(np.asarray(x, float) for x in (*args, loc, scale, *shapes)))
    out = np.full(elements.shape, np.nan)
    with np.errstate(all="ignore"):
        for i, values in enumerate(elements):
            own, key = values[: len(args)], values[len(args) :]
            if key not in lifetimes:
                lifetimes[key] = lifetime(*key)
            if lifetimes[key] is not None and not np.isnan(own).any():
                out.flat[i] = function(lifetimes[key], *own)
    return out[()]


def _quantile(life: Lifetime, p: float) -> float:
    """Return log q(p)."""
    if isinstance(life.law, FrozenLaw):
        return np.log(life.law.frozen.ppf(p))
    return float(life.law.quantile(np.log(p), np.log1p(-p)))


def mode(dist: Frozen, interior: bool = False) -> Numbers:
    """Return the time at which the density is largest.

    Parameters
    ----------
    dist : frozen distribution
    interior : bool
        Ignore the ends of the support, and give the highest peak between them, or NaN.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> import lindreg
    >>> life = lindreg.distributions.lindley(theta=0.5)
    >>> print(round(lindreg.properties.mode(life), 3))
    1.0
    """

    def one(life: Lifetime) -> float:
        peaks = life.peaks()
        if not interior:
            ends = np.array([life.low, life.high])
            heights = np.nan_to_num(
                life.law.log_time_density(ends), nan=-np.inf, posinf=np.inf, neginf=-np.inf
            )
            peaks += [(h, t) for h, t in zip(heights, life.support, strict=True) if t < np.inf]
        return max(peaks, key=lambda peak: peak[0], default=(0, np.nan))[1]

    return _each(dist, one)


def cgf(dist: Frozen, x: ArrayLike) -> Numbers:
    """Return the cumulant generating function, ``log E[exp(x T)]``.

    Parameters
    ----------
    dist : frozen distribution
    x : array_like

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> import lindreg
    >>> life = lindreg.distributions.lindley(theta=0.5)
    >>> print(round(lindreg.properties.cgf(life, 0.1), 3))
    0.377
    """

    def one(life: Lifetime, x: float) -> float:
        if x == 0 or np.isinf(x):
            return x
        if x > 0 and x >= life.tail_rate() * (1 - 1e-12):
            return np.inf
        return life.log_integral(lambda u: x * np.exp(u) + life.density(u))

    return _each(dist, one, x)


def mgf(dist: Frozen, x: ArrayLike) -> Numbers:
    """Return the moment generating function, ``E[exp(x T)]``.

    Parameters
    ----------
    dist : frozen distribution
    x : array_like

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> import lindreg
    >>> life = lindreg.distributions.lindley(theta=0.5)
    >>> print(round(lindreg.properties.mgf(life, 0.1), 3))
    1.458
    """
    with np.errstate(over="ignore"):
        return np.exp(cgf(dist, x))


def hazard(dist: Frozen, t: ArrayLike) -> Numbers:
    """Return the hazard, ``f(t) / S(t)``.

    Parameters
    ----------
    dist : frozen distribution
    t : array_like

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> import lindreg
    >>> life = lindreg.distributions.lindley(theta=0.5)
    >>> print(round(lindreg.properties.hazard(life, 2), 3))
    0.3
    """
    _check(dist)
    with np.errstate(all="ignore"):
        survival = dist.logsf(t)
        out = np.exp(dist.logpdf(t) - survival)
        # Far out the two logarithms cancel; a law has a form that does not.
        if np.any(survival < -1e6):
            far = _each(
                dist,
                lambda life, t: np.exp(life.law.log_hazard(np.log([t]))[0]),
                np.where(survival < -1e6, t, np.nan),
            )
            out = np.where(survival < -1e6, far, out)[()]
    return out


def cumulative_hazard(dist: Frozen, t: ArrayLike) -> Numbers:
    """Return the cumulative hazard, ``-log S(t)``.

    Parameters
    ----------
    dist : frozen distribution
    t : array_like

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> import lindreg
    >>> life = lindreg.distributions.lindley(theta=0.5)
    >>> print(round(lindreg.properties.cumulative_hazard(life, 2), 3))
    0.489
    """
    _check(dist)
    return 0.0 - dist.logsf(t)


def reversed_hazard(dist: Frozen, t: ArrayLike) -> Numbers:
    """Return the reversed hazard, ``f(t) / F(t)``.

    Parameters
    ----------
    dist : frozen distribution
    t : array_like

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> import lindreg
    >>> life = lindreg.distributions.lindley(theta=0.5)
    >>> print(round(lindreg.properties.reversed_hazard(life, 2), 3))
    0.475
    """
    _check(dist)
    with np.errstate(all="ignore"):
        return np.exp(dist.logpdf(t) - dist.logcdf(t))


def mean_residual_life(dist: Frozen, t: ArrayLike) -> Numbers:
    """Return ``E[T - t | T > t]``.

    Parameters
    ----------
    dist : frozen distribution
    t : array_like

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> import lindreg
    >>> life = lindreg.distributions.lindley(theta=0.5)
    >>> print(round(lindreg.properties.mean_residual_life(life, 2), 3))
    2.8
    """

    def one(life: Lifetime, t: float) -> float:
        if t <= life.support[0]:
            return np.exp(life.log_moment(1)) - t
        u = np.log([t])
        if not isinstance(life.law, FrozenLaw):
            return np.exp(life.law.log_residual_life(u)[0])
        return np.exp(
            life.log_integral(lambda v: v + life.law.logsf(v), u[0]) - life.law.logsf(u)[0]
        )

    return _each(dist, one, t)


def _log_power_integral(life: Lifetime, order: float) -> float:
    if not 0 < order < np.inf:
        raise ValueError(f"The order of an entropy must be positive and finite, not {order}.")
    return life.log_integral(lambda u: order * (life.density(u) - u) + u)


def renyi_entropy(dist: Frozen, order: ArrayLike) -> Numbers:
    """Return Renyi's entropy, ``log(J) / (1 - order)``, where J integrates ``f**order``.

    Parameters
    ----------
    dist : frozen distribution
    order : array_like
        Positive; 1 gives Shannon's entropy.

    Returns
    -------
    float or ndarray
        Minus infinity where J diverges at an order above 1.

    Examples
    --------
    >>> import lindreg
    >>> life = lindreg.distributions.lindley(theta=0.5)
    >>> print(round(lindreg.properties.renyi_entropy(life, 2), 3))
    1.974
    """
    return _each(
        dist,
        lambda life, r: life.entropy() if r == 1 else _log_power_integral(life, r) / (1 - r),
        order,
    )


def tsallis_entropy(dist: Frozen, order: ArrayLike) -> Numbers:
    """Return Tsallis's entropy, ``(1 - J) / (order - 1)``, where J integrates ``f**order``.

    Parameters
    ----------
    dist : frozen distribution
    order : array_like
        Positive; 1 gives Shannon's entropy.

    Returns
    -------
    float or ndarray
        Minus infinity where J diverges at an order above 1.

    Examples
    --------
    >>> import lindreg
    >>> life = lindreg.distributions.lindley(theta=0.5)
    >>> print(round(lindreg.properties.tsallis_entropy(life, 2), 3))
    0.861
    """

    def one(life: Lifetime, r: float) -> float:
        return life.entropy() if r == 1 else np.expm1(_log_power_integral(life, r)) / (1 - r)

    return _each(dist, one, order)


def generalized_entropy(dist: Frozen, order: ArrayLike) -> Numbers:
    """Return the inequality index ``(E[(T/mu)**order] - 1) / (order * (order - 1))``.

    Parameters
    ----------
    dist : frozen distribution
    order : array_like
        0 gives the mean log deviation, and 1 Theil's index.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> import lindreg
    >>> life = lindreg.distributions.lindley(theta=0.5)
    >>> print(round(lindreg.properties.generalized_entropy(life, 2), 3))
    0.34
    """

    def one(life: Lifetime, r: float) -> float:
        log_mean = life.log_moment(1)
        if log_mean == np.inf:
            return np.inf
        if r in (0, 1):
            return (2 * r - 1) * life.expect(lambda u: u - log_mean, r) * np.exp(-r * log_mean)
        return np.expm1(life.log_moment(r) - r * log_mean) / (r * (r - 1))

    return _each(dist, one, order)


def mean_deviation(dist: Frozen, about: str = "mean") -> Numbers:
    """Return the mean absolute distance from the mean or from the median.

    Parameters
    ----------
    dist : frozen distribution
    about : {"mean", "median"}

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> import lindreg
    >>> life = lindreg.distributions.lindley(theta=0.5)
    >>> print(round(lindreg.properties.mean_deviation(life), 3))
    2.099
    """
    check_choice("about", about, ("mean", "median"))

    def one(life: Lifetime) -> float:
        c = life.log_moment(1) if about == "mean" else _quantile(life, 0.5)
        if c == np.inf:
            return np.inf
        below = life.expect(lambda u: -np.expm1(u - c), high=c) * np.exp(c)
        return below + life.expect(lambda u: -np.expm1(c - u), 1.0, low=c)

    return _each(dist, one)


def _lorenz(life: Lifetime, p: float) -> float:
    if not 0 <= p <= 1:
        return np.nan
    return p if p in (0, 1) else np.exp(life.log_moment(1, _quantile(life, p)) - life.log_moment(1))


def lorenz(dist: Frozen, p: ArrayLike) -> Numbers:
    """Return the Lorenz curve, ``E[T; T <= q(p)] / mu``.

    Parameters
    ----------
    dist : frozen distribution
    p : array_like
        Between 0 and 1.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> import lindreg
    >>> life = lindreg.distributions.lindley(theta=0.5)
    >>> print(round(lindreg.properties.lorenz(life, 0.5), 3))
    0.196
    """
    return _each(dist, _lorenz, p)


def bonferroni(dist: Frozen, p: ArrayLike) -> Numbers:
    """Return the Bonferroni curve, the Lorenz curve over p.

    Parameters
    ----------
    dist : frozen distribution
    p : array_like
        Between 0 and 1.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> import lindreg
    >>> life = lindreg.distributions.lindley(theta=0.5)
    >>> print(round(lindreg.properties.bonferroni(life, 0.5), 3))
    0.392
    """
    return _each(
        dist,
        lambda life, p: _lorenz(life, p) / p if p else np.exp(life.low - life.log_moment(1)),
        p,
    )


def _index(dist: Frozen, log_weight: Callable[[Any, Any], Any]) -> Numbers:
    """Integrate a function of log F and log S over time, and divide by the mean."""

    def one(life: Lifetime) -> float:
        def integrand(u: Numbers) -> Numbers:
            return u + log_weight(
                life.law.log_tail(u, upper=False), life.law.log_tail(u, upper=True)
            )

        return np.exp(life.log_integral(integrand) - life.log_moment(1))

    return _each(dist, one)


def gini(dist: Frozen) -> Numbers:
    """Return Gini's index, 1 less twice the area under the Lorenz curve.

    Parameters
    ----------
    dist : frozen distribution

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> import lindreg
    >>> life = lindreg.distributions.lindley(theta=0.5)
    >>> print(round(lindreg.properties.gini(life), 3))
    0.433
    """
    return _index(dist, lambda below, above: below + above)


def bonferroni_index(dist: Frozen) -> Numbers:
    """Return Bonferroni's index, 1 less the area under the Bonferroni curve.

    Parameters
    ----------
    dist : frozen distribution

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> import lindreg
    >>> life = lindreg.distributions.lindley(theta=0.5)
    >>> print(round(lindreg.properties.bonferroni_index(life), 3))
    0.582
    """
    return _index(
        dist, lambda below, above: below + np.where(above < NEGLIGIBLE, above, np.log(-below))
    )


def bowley_skewness(dist: Frozen) -> Numbers:
    """Return ``(q(3/4) + q(1/4) - 2 q(1/2)) / (q(3/4) - q(1/4))``.

    Parameters
    ----------
    dist : frozen distribution

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> import lindreg
    >>> life = lindreg.distributions.lindley(theta=0.5)
    >>> print(round(lindreg.properties.bowley_skewness(life), 3))
    0.187
    """
    _check(dist)
    low, middle, high = (dist.ppf(i / 4) for i in (1, 2, 3))
    return (high + low - 2 * middle) / (high - low)


def moors_kurtosis(dist: Frozen) -> Numbers:
    """Return ``(q(7/8) - q(5/8) + q(3/8) - q(1/8)) / (q(3/4) - q(1/4))``.

    Parameters
    ----------
    dist : frozen distribution

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> import lindreg
    >>> life = lindreg.distributions.lindley(theta=0.5)
    >>> print(round(lindreg.properties.moors_kurtosis(life), 3))
    1.256
    """
    _check(dist)
    q = {i: dist.ppf(i / 8) for i in (1, 2, 3, 5, 6, 7)}
    return (q[7] - q[5] + q[3] - q[1]) / (q[6] - q[2])


def coefficient_of_variation(dist: Frozen) -> Numbers:
    """Return the standard deviation over the mean.

    Parameters
    ----------
    dist : frozen distribution

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> import lindreg
    >>> life = lindreg.distributions.lindley(theta=0.5)
    >>> print(round(lindreg.properties.coefficient_of_variation(life), 3))
    0.825
    """
    _check(dist)
    with np.errstate(invalid="ignore"):
        return dist.std() / dist.mean()


def index_of_dispersion(dist: Frozen) -> Numbers:
    """Return the variance over the mean.

    Parameters
    ----------
    dist : frozen distribution

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> import lindreg
    >>> life = lindreg.distributions.lindley(theta=0.5)
    >>> print(round(lindreg.properties.index_of_dispersion(life), 3))
    2.267
    """
    _check(dist)
    with np.errstate(invalid="ignore"):
        return dist.var() / dist.mean()


def order_statistic(dist: Frozen, i: int, n: int) -> Frozen:
    """Return the distribution of the i-th smallest of n independent draws.

    Parameters
    ----------
    dist : frozen distribution
        With scalar parameters.
    i, n : int
        With ``1 <= i <= n``.

    Returns
    -------
    frozen distribution

    Examples
    --------
    >>> import lindreg
    >>> life = lindreg.distributions.lindley(theta=0.5)
    >>> print(round(lindreg.properties.order_statistic(life, 1, 10).mean(), 3))
    0.487
    """
    _check(dist)
    if not (float(i).is_integer() and float(n).is_integer() and 1 <= i <= n):
        raise ValueError(f"i and n must be whole numbers with 1 <= i <= n, not {i} and {n}.")
    if np.ndim(dist.support()[0]) or any(np.ndim(x) for x in (*dist.args, *dist.kwds.values())):
        raise ValueError("order_statistic needs a distribution with scalar parameters.")
    return OrderStatistic(dist, int(i), int(n))()
