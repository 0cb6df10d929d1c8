"""Families made by transforming the cdf of an exponential or a Lindley variable."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import log_expit

from lindreg._families.base import SCALE, Edge, Family, Parameter, Pin, Shape, Submodel
from lindreg._families.exponential_powers import RateFamily, log_exponential_cdf
from lindreg._families.mixtures import THETA
from lindreg._math import jet
from lindreg._math.special import log_add, log_beta, log_beta_cdf
from lindreg._types import Value

_EXPONENT = (1e-8, 1e60)
_BETA_SHAPE = (1e-6, 1e6)


def _log_hazard_of_cdf(log_cdf: Any, log_sf: Any) -> Any:
    """Return ``log(-log F)``, also where F rounds to 1."""
    return np.where(log_sf < -40, log_sf, np.log(-log_cdf))


def _exponentiated_logsf(log_cdf: Any, log_sf: Any, exponent: Any) -> Any:
    """Return ``log(1 - F**exponent)``."""
    return log_exponential_cdf(np.log(exponent) + _log_hazard_of_cdf(log_cdf, log_sf))


def _lindley_tails(log_z: Any, theta: Any) -> tuple[Any, Any]:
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


def _lindley(t: Any, theta: Any) -> tuple[Any, Any, Any]:
    """Return log f, log F and log S of the Lindley distribution."""
    log_theta = np.log(theta)
    density = 2 * log_theta - np.log1p(theta) + np.log1p(t) - np.minimum(theta * t, 1e304)
    return density, *_lindley_tails(np.log(t) + log_theta, theta)


class GeneralizedExponential(RateFamily):
    shapes = (Shape("alpha", limits=_EXPONENT),)
    _parameters = (Parameter("alpha", ("alpha",)), Parameter("lambda", (SCALE,)))
    _submodels = {"Exponential": Submodel({"alpha": 1})}

    def logpdf(self, t: Any, *shapes: Any) -> Any:
        (alpha,) = shapes
        return np.log(alpha) - t + (alpha - 1) * jet.log1mexp(-t)

    def logsf(self, t: Any, *shapes: Any) -> Any:
        return _exponentiated_logsf(jet.log1mexp(-t), -t, shapes[0])

    def logcdf(self, t: Any, *shapes: Any) -> Any:
        return shapes[0] * jet.log1mexp(-t)


class GeneralizedExponentialExtension(Family):
    """Written in 1 / alpha and a scale of 1 / (alpha lambda), which keeps the limit finite."""

    shapes = (
        Shape("inverse_alpha", "nonnegative", grid=(0, 0.4, 1, 2, 4, 10), limits=(0, 1e3)),
        Shape("beta", limits=_EXPONENT),
    )
    _parameters = (
        Parameter("alpha", ("inverse_alpha",)),
        Parameter("beta", ("beta",)),
        Parameter("lambda", (SCALE,)),
    )
    _edges = (Edge("inverse_alpha", False, "exponentiated Gompertz"),)
    _submodels = {"GeneralizedExponential": Submodel({"alpha": 1})}

    @staticmethod
    def _clock(t: Any, inverse: Any) -> tuple[Any, Any, Any]:
        """Return ``z = (1 + lambda t)**alpha - 1``, log(1 - exp(-z)), and the log of z's slope."""
        y = inverse * t
        log_base = np.where(y < 1e300, np.log1p(y), np.log(inverse) + np.log(t))
        exponent = np.minimum(np.where(y < 1e-17, t, log_base / inverse), 700.0)
        z = np.expm1(exponent)
        return z, jet.log1mexp(-z), exponent - log_base

    def logpdf(self, t: Any, *shapes: Any) -> Any:
        inverse, beta = shapes
        z, log_g, log_slope = self._clock(t, inverse)
        return np.log(beta) + log_slope - z + (beta - 1) * log_g

    def logsf(self, t: Any, *shapes: Any) -> Any:
        z, log_g, _ = self._clock(t, shapes[0])
        return _exponentiated_logsf(log_g, -z, shapes[1])

    def logcdf(self, t: Any, *shapes: Any) -> Any:
        return shapes[1] * self._clock(t, shapes[0])[1]

    def _to_paper(self, at: Mapping[str, Value], pin: Pin) -> dict[str, Value]:
        log_inverse = jet.log(at["inverse_alpha"])
        return {"alpha": -log_inverse, "beta": at["beta"], "lambda": log_inverse - at[SCALE]}

    def _from_paper(self, p: Mapping[str, Any]) -> Sequence[Any]:
        return -p["alpha"] - p["lambda"], np.exp(-p["alpha"]), p["beta"]


class LindleyExponential(RateFamily):
    shapes = (Shape("theta", limits=_EXPONENT),)
    _parameters = (Parameter("lambda", (SCALE,)), Parameter("theta", ("theta",)))

    def logpdf(self, t: Any, *shapes: Any) -> Any:
        (theta,) = shapes
        log_g = jet.log1mexp(-t)
        return 2 * np.log(theta) - np.log1p(theta) - t + (theta - 1) * log_g + np.log1p(-log_g)

    @staticmethod
    def _tails(t: Any, theta: Any) -> tuple[Any, Any]:
        """Return log S and log F: ``-log(1 - exp(-T))`` is Lindley, and falls as T rises."""
        return _lindley_tails(np.log(theta) + _log_hazard_of_cdf(jet.log1mexp(-t), -t), theta)

    def logsf(self, t: Any, *shapes: Any) -> Any:
        return self._tails(t, *shapes)[0]

    def logcdf(self, t: Any, *shapes: Any) -> Any:
        return self._tails(t, *shapes)[1]


class ExponentiatedLindley(Family):
    shapes = (Shape("alpha", limits=_EXPONENT), THETA)
    scale = None
    _submodels = {"Lindley": Submodel({"alpha": 1})}
    _seeded = True

    def logpdf(self, t: Any, *shapes: Any) -> Any:
        alpha, theta = shapes
        density, log_cdf, _ = _lindley(t, theta)
        return np.log(alpha) + density + (alpha - 1) * log_cdf

    def logsf(self, t: Any, *shapes: Any) -> Any:
        return _exponentiated_logsf(*_lindley(t, shapes[1])[1:], shapes[0])

    def logcdf(self, t: Any, *shapes: Any) -> Any:
        return shapes[0] * _lindley(t, shapes[1])[1]


class BetaGeneralizedLindley(Family):
    shapes: tuple[Shape, ...] = (
        Shape("alpha", limits=_EXPONENT),
        THETA,
        Shape("a", grid=(0.03, 0.2, 1, 5, 30), limits=_BETA_SHAPE),
        Shape("b", grid=(0.01, 0.06, 0.25, 1, 5, 50), limits=_BETA_SHAPE),
    )
    scale = None
    _submodels = {
        "BetaLindley": Submodel({"alpha": 1}),
        "ExponentiatedLindley": Submodel({"a": 1, "b": 1}),
    }
    _seeded = True

    def _baseline(self, t: Any, shapes: Sequence[Any]) -> tuple[Any, Any, Any]:
        """Return log f, log F and log S of the law whose cdf is beta distributed."""
        alpha, theta = shapes[:2]
        density, log_cdf, log_sf = _lindley(t, theta)
        density = np.log(alpha) + density + (alpha - 1) * log_cdf
        return density, alpha * log_cdf, _exponentiated_logsf(log_cdf, log_sf, alpha)

    def logpdf(self, t: Any, *shapes: Any) -> Any:
        a, b = shapes[-2:]
        density, log_cdf, log_sf = self._baseline(t, shapes)
        return density - log_sf + (a - 1) * log_cdf + b * log_sf - log_beta(a, b)

    def logsf(self, t: Any, *shapes: Any) -> Any:
        _, log_cdf, log_sf = self._baseline(t, shapes)
        return log_beta_cdf(log_sf, log_cdf, shapes[-1], shapes[-2])

    def logcdf(self, t: Any, *shapes: Any) -> Any:
        return log_beta_cdf(*self._baseline(t, shapes)[1:], *shapes[-2:])


class BetaLindley(BetaGeneralizedLindley):
    shapes = (THETA, Shape("a", limits=_BETA_SHAPE), BetaGeneralizedLindley.shapes[-1])
    _submodels = {"ExponentiatedLindley": Submodel({"b": 1})}
    _seeded = False

    def _baseline(self, t: Any, shapes: Sequence[Any]) -> tuple[Any, Any, Any]:
        return _lindley(t, shapes[0])


class LindleyGeometric(Family):
    """Written in ``tilt = 1 - p``, which multiplies the Lindley odds of survival."""

    shapes = (
        THETA,
        Shape("tilt", grid=(1e-6, 1e-3, 0.03, 0.2, 1, 5, 50, 2000), limits=(1e-40, 1e60)),
    )
    scale = None
    _parameters = (Parameter("theta", ("theta",)), Parameter("p", ("tilt",), "below 1"))
    _submodels = {"Lindley": Submodel({"p": 0})}

    def logpdf(self, t: Any, *shapes: Any) -> Any:
        density, log_cdf, log_sf = _lindley(t, shapes[0])
        log_tilt = np.log(shapes[1])
        return log_tilt + density - 2 * log_add(log_cdf, log_tilt + log_sf)

    def logsf(self, t: Any, *shapes: Any) -> Any:
        return log_expit(self._log_odds(t, *shapes))

    def logcdf(self, t: Any, *shapes: Any) -> Any:
        return log_expit(-self._log_odds(t, *shapes))

    @staticmethod
    def _log_odds(t: Any, theta: Any, tilt: Any) -> Any:
        _, log_cdf, log_sf = _lindley(t, theta)
        return np.log(tilt) + log_sf - log_cdf

    def _to_paper(self, at: Mapping[str, Value], pin: Pin) -> dict[str, Value]:
        return {"theta": at["theta"], "p": at["tilt"]}

    def _from_paper(self, p: Mapping[str, Any]) -> Sequence[Any]:
        return 0.0, p["theta"], p["p"]
