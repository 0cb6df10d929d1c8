"""Families made by transforming the cdf of an exponential or a Lindley variable."""

from collections.abc import Sequence

import numpy as np

from lindreg._catalog.classical import Exponential
from lindreg._catalog.common import THETA, RateFamily
from lindreg._catalog.one_parameter import Lindley
from lindreg._families.base import Family
from lindreg._families.parts import (
    SCALE,
    At,
    Edge,
    Paper,
    Parameter,
    Pin,
    Shape,
    Submodel,
)
from lindreg._laws.base import Law
from lindreg._laws.forms import Odds, log_power_rest
from lindreg._laws.generators import BetaOfCdf, Exponentiated
from lindreg._math import jet
from lindreg._math.special import NEGLIGIBLE, log_exponential_cdf
from lindreg._models.base import LifetimeModel
from lindreg._types import Value

_EXPONENT = (1e-8, 1e60)
_BETA_SHAPE = (1e-6, 1e6)
_B = Shape("b", grid=(0.01, 0.06, 0.25, 1, 5, 50), limits=_BETA_SHAPE)


def _log_hazard_of_cdf(log_cdf: Value, log_sf: Value) -> Value:
    """Return ``log(-log F)``, also where F rounds to 1."""
    return np.where(log_sf < NEGLIGIBLE, log_sf, np.log(-log_cdf))


def _lindley_tails(log_z: Value, theta: Value) -> tuple[Value, Value]:
    """Return log F and log S of ``theta * T``, for T Lindley."""
    z = np.exp(np.minimum(log_z, 700.0))
    weight, rest = 1 / (1 + theta), theta / (1 + theta)
    y = weight * z
    series = 0.0
    for n in range(9, 1, -1):
        series = y * (1 / n - series)
    # The cumulative hazard over z, with y - log(1 + y) kept from cancelling.
    ratio = rest + weight * np.where(y < 0.01, series, 1 - np.log1p(y) / y)
    return log_exponential_cdf(log_z + np.log(ratio)), -z * ratio


class _GeneralizedExponential(RateFamily):
    shapes = (Shape("alpha", limits=_EXPONENT),)
    paper_parameters = (Parameter("alpha", ("alpha",)), Parameter("lambda", (SCALE,)))
    submodels = {Exponential: Submodel({"alpha": 1})}

    def baseline_law(self, *coordinates: Value) -> Law:
        return Exponentiated.of(Exponential.family.baseline_law(), *coordinates)


class GeneralizedExponential(LifetimeModel):
    """The generalized exponential.

    ``F(t) = (1 - exp(-lambda*t))**alpha``.

    The intercept is -log(lambda), and the shape is ``log_alpha``.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Gupta and Kundu (1999), Australian and New Zealand Journal of Statistics 41, 173-188.
    """

    family = _GeneralizedExponential()


class _GeneralizedExponentialExtension(Family):
    """Written in 1 / alpha and a scale of 1 / (alpha lambda), which keeps the limit finite."""

    shapes = (
        Shape("inverse_alpha", "nonnegative", grid=(0, 0.4, 1, 2, 4, 10), limits=(0, 1e3)),
        Shape("beta", limits=_EXPONENT),
    )
    paper_parameters = (
        Parameter("alpha", ("inverse_alpha",)),
        Parameter("beta", ("beta",)),
        Parameter("lambda", (SCALE,)),
    )
    named_edges = (Edge("inverse_alpha", False, "exponentiated Gompertz"),)
    submodels = {GeneralizedExponential: Submodel({"alpha": 1})}

    @staticmethod
    def _clock(t: Value, inverse: Value) -> tuple[Value, Value, Value]:
        """Return ``z = (1 + lambda t)**alpha - 1``, log(1 - exp(-z)), and the log of z's slope."""
        y = inverse * t
        log_base = np.where(y < 1e300, np.log1p(y), np.log(inverse) + np.log(t))
        exponent = np.minimum(np.where(y < 1e-17, t, log_base / inverse), 700.0)
        z = np.expm1(exponent)
        return z, jet.log1mexp(-z), exponent - log_base

    def logpdf(self, t: Value, *shapes: Value) -> Value:
        inverse, beta = shapes
        z, log_g, log_slope = self._clock(t, inverse)
        return np.log(beta) + log_slope - z + (beta - 1) * log_g

    def logsf(self, t: Value, *shapes: Value) -> Value:
        z, log_g, _ = self._clock(t, shapes[0])
        return log_power_rest(log_g, -z, np.log(shapes[1]))

    def logcdf(self, t: Value, *shapes: Value) -> Value:
        return shapes[1] * self._clock(t, shapes[0])[1]

    def to_paper(self, at: At, pin: Pin) -> Paper:
        log_inverse = jet.log(at["inverse_alpha"])
        return {"alpha": -log_inverse, "beta": at["beta"], "lambda": log_inverse - at[SCALE]}

    def from_paper(self, p: At) -> Sequence[Value]:
        return -p["alpha"] - p["lambda"], np.exp(-p["alpha"]), p["beta"]


class GeneralizedExponentialExtension(LifetimeModel):
    """The generalized exponential extension.

    ``F(t) = (1 - exp(1 - (1 + lambda*t)**alpha))**beta``.

    The intercept is -log(alpha*lambda), and the shapes are ``inverse_alpha`` and ``log_beta``. Its
    limit at ``inverse_alpha = 0`` is the exponentiated Gompertz.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Lemonte (2013), Computational Statistics and Data Analysis 62, 149-170.
    """

    family = _GeneralizedExponentialExtension()


class _LindleyExponential(RateFamily):
    shapes = (Shape("theta", limits=_EXPONENT),)
    paper_parameters = (Parameter("lambda", (SCALE,)), Parameter("theta", ("theta",)))

    def logpdf(self, t: Value, *shapes: Value) -> Value:
        (theta,) = shapes
        log_g = jet.log1mexp(-t)
        return 2 * np.log(theta) - np.log1p(theta) - t + (theta - 1) * log_g + np.log1p(-log_g)

    @staticmethod
    def _tails(t: Value, theta: Value) -> tuple[Value, Value]:
        """Return log S and log F: ``-log(1 - exp(-T))`` is Lindley, and falls as T rises."""
        return _lindley_tails(np.log(theta) + _log_hazard_of_cdf(jet.log1mexp(-t), -t), theta)

    def logsf(self, t: Value, *shapes: Value) -> Value:
        return self._tails(t, *shapes)[0]

    def logcdf(self, t: Value, *shapes: Value) -> Value:
        return self._tails(t, *shapes)[1]


class LindleyExponential(LifetimeModel):
    """Bhati's Lindley-exponential.

    ``-log(1 - exp(-lambda*T))`` is Lindley(theta).

    The intercept is -log(lambda), and the shape is ``log_theta``.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Bhati, Malik and Vaman (2015), Metron 73, 335-357.
    """

    family = _LindleyExponential()


class _ExponentiatedLindley(Family):
    shapes = (Shape("alpha", limits=_EXPONENT), THETA)
    scale = None
    submodels = {Lindley: Submodel({"alpha": 1})}
    seeded = True

    def baseline_law(self, *coordinates: Value) -> Law:
        return Exponentiated.of(Lindley.family.baseline_law(coordinates[1]), coordinates[0])


class ExponentiatedLindley(LifetimeModel):
    """The exponentiated Lindley.

    ``F(t) = L(t)**alpha``, where L is the cdf of Lindley(theta).

    The shapes are ``log_alpha`` and ``log_theta``. It has no free scale, so no intercept, and its
    fit depends on the unit of time.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Nadarajah, Bakouch and Tahmasbi (2011), Sankhya B 73, 331-359.
    """

    family = _ExponentiatedLindley()


class _LindleyGeometric(Family):
    """Written in ``tilt = 1 - p``, which multiplies the Lindley odds of survival."""

    shapes = (
        THETA,
        Shape("tilt", grid=(1e-6, 1e-3, 0.03, 0.2, 1, 5, 50, 2000), limits=(1e-40, 1e60)),
    )
    scale = None
    paper_parameters = (Parameter("theta", ("theta",)), Parameter("p", ("tilt",), "below 1"))
    submodels = {Lindley: Submodel({"p": 0})}

    def baseline_law(self, *coordinates: Value) -> Law:
        return Odds.of(Lindley.family.baseline_law(coordinates[0]), -coordinates[1])

    def to_paper(self, at: At, pin: Pin) -> Paper:
        return {"theta": at["theta"], "p": at["tilt"]}

    def from_paper(self, p: At) -> Sequence[Value]:
        return 0.0, p["theta"], p["p"]


class LindleyGeometric(LifetimeModel):
    """The Lindley-geometric.

    ``S(t) = (1 - p) * R / (1 - p*R)``, where R is the survival of Lindley(theta) and p < 1.

    The shapes are ``log_theta`` and ``log_tilt``, which is log(1 - p). It has no free scale, so no
    intercept, and its fit depends on the unit of time.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    As compared in Majid and Akhter, Lindley stretched exponential distribution with applications.
    """

    family = _LindleyGeometric()


class _BetaLindley(Family):
    shapes: tuple[Shape, ...] = (THETA, Shape("a", limits=_BETA_SHAPE), _B)
    scale = None
    submodels = {ExponentiatedLindley: Submodel({"b": 1})}

    def baseline_law(self, *coordinates: Value) -> Law:
        return BetaOfCdf.of(Lindley.family.baseline_law(coordinates[0]), *coordinates[1:])


class BetaLindley(LifetimeModel):
    """The beta-Lindley.

    ``L(T)`` is Beta(a, b), where L is the cdf of Lindley(theta).

    The shapes are ``log_theta``, ``log_a`` and ``log_b``. It has no free scale, so no intercept,
    and its fit depends on the unit of time.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    As compared in Oluyede, Mutiso and Huang, The log generalized Lindley-Weibull distribution
    with application.
    """

    family = _BetaLindley()


class _BetaGeneralizedLindley(_BetaLindley):
    shapes: tuple[Shape, ...] = (
        Shape("alpha", limits=_EXPONENT),
        THETA,
        Shape("a", grid=(0.03, 0.2, 1, 5, 30), limits=_BETA_SHAPE),
        _B,
    )
    submodels = {
        BetaLindley: Submodel({"alpha": 1}),
        ExponentiatedLindley: Submodel({"a": 1, "b": 1}),
    }
    seeded = True

    def baseline_law(self, *coordinates: Value) -> Law:
        base = ExponentiatedLindley.family.baseline_law(*coordinates[:2])
        return BetaOfCdf.of(base, *coordinates[2:])


class BetaGeneralizedLindley(LifetimeModel):
    """The beta-generalized Lindley.

    ``L(T)**alpha`` is Beta(a, b), where L is the cdf of Lindley(theta).

    The shapes are ``log_alpha``, ``log_theta``, ``log_a`` and ``log_b``. It has no free scale, so
    no intercept, and its fit depends on the unit of time.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Oluyede and Yang (2014), A new class of generalized Lindley distribution with applications,
    Journal of Statistical Computation and Simulation.
    """

    family = _BetaGeneralizedLindley()
