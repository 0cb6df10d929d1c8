"""LEP, and the two families that run on the same exponential-power clock."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lindreg._families.base import ON_EDGE, SCALE, Edge, Family, Parameter, Pin, Shape, Submodel
from lindreg._families.mixtures import POWER
from lindreg._laws.base import Law
from lindreg._laws.exponential_power import Clock, LEPLaw
from lindreg._math import jet
from lindreg._types import Value

# theta = 1 is on the grid: there the Weibull extension is the exponential power.
_UNIT_THETA = np.log(2) / (1 + np.log(2))
_BEND = Shape(
    "bend", "unit", start=0, grid=(0, 0.12, 0.26, _UNIT_THETA, 0.53, 0.63, 0.72, 0.8, 0.87, 0.93, 1)
)


def _to_clock(log_alpha: Any, log_rate: Any, log_theta: Any) -> tuple[Any, Any, Any]:
    """Give log scale, log power and bend of ``theta * (exp((rate t)**alpha) - 1)``."""
    nu = np.logaddexp(0.0, -log_theta)
    log_power = log_alpha + np.log(nu) + np.logaddexp(0.0, log_theta)
    return np.log(nu) * np.exp(-log_alpha) - log_rate, log_power, nu / (1 + nu)


def _from_clock(at: Mapping[str, Value]) -> tuple[Value, Value, Value]:
    """Undo `_to_clock`."""
    clock, log_nu = Clock(at["bend"]), jet.logit(at["bend"])
    log_alpha = at["power"] + jet.log(clock.rate)
    log_theta = -jet.exp(log_nu) - jet.log(clock.weight)
    return log_alpha, log_nu * jet.exp(-log_alpha) - at[SCALE], log_theta


class LEP(Family):
    shapes = (POWER, _BEND)
    _parameters = (
        Parameter("alpha", ("power",)),
        Parameter("lambda", (SCALE,)),
        Parameter("theta", ("bend",)),
    )
    _edges = (Edge("bend", False, "Weibull"), Edge("bend", True, "generalized gamma"))
    _submodels = {"Weibull": ON_EDGE}

    def _law(self, *coordinates: Any) -> Law:
        return LEPLaw(0.0, *coordinates)

    def _to_paper(self, at: Mapping[str, Value], pin: Pin) -> dict[str, Value]:
        return dict(zip(("alpha", "lambda", "theta"), _from_clock(at), strict=True))

    def _from_paper(self, p: Mapping[str, Any]) -> Sequence[Any]:
        return _to_clock(p["alpha"], p["lambda"], p["theta"])


class WeibullExtension(Family):
    shapes = (POWER, _BEND)
    _parameters = (
        Parameter("alpha", (SCALE,)),
        Parameter("beta", ("power",)),
        Parameter("lambda", (SCALE,)),
    )
    _edges = (Edge("bend", False, "Weibull"), Edge("bend", True, "Weibull"))
    _submodels = {"ExponentialPower": Submodel(), "Weibull": ON_EDGE}

    def logpdf(self, t: Any, *shapes: Any) -> Any:
        power, clock = shapes[0], Clock(shapes[1])
        v = power * np.log(t)
        excess, z = clock.read(v)
        return np.log(power) - np.log(t) + excess + clock.rate * v - z

    def logsf(self, t: Any, *shapes: Any) -> Any:
        return -Clock(shapes[1]).read(shapes[0] * np.log(t))[1]

    def logcdf(self, t: Any, *shapes: Any) -> Any:
        return log_exponential_cdf(Clock(shapes[1]).log_z(shapes[0] * np.log(t)))

    def _to_paper(self, at: Mapping[str, Value], pin: Pin) -> dict[str, Value]:
        log_beta, log_rate, log_theta = _from_clock(at)
        return {"alpha": -log_rate, "beta": log_beta, "lambda": log_theta + log_rate}

    def _from_paper(self, p: Mapping[str, Any]) -> Sequence[Any]:
        return _to_clock(p["beta"], -p["alpha"], p["lambda"] + p["alpha"])


class RateFamily(Family):
    """A family whose paper gives the reciprocal of its scale, as ``lambda``."""

    def _to_paper(self, at: Mapping[str, Value], pin: Pin) -> dict[str, Value]:
        return {"lambda": -at[SCALE], **{c.name: at[c.name] for c in self._coordinates}}

    def _from_paper(self, p: Mapping[str, Any]) -> Sequence[Any]:
        return -p["lambda"], *(p[c.name] for c in self._coordinates)


class ExponentialPower(RateFamily):
    shapes = (Shape("alpha", limits=POWER.limits),)
    _parameters = (Parameter("alpha", ("alpha",)), Parameter("lambda", (SCALE,)))

    def logpdf(self, t: Any, *shapes: Any) -> Any:
        (alpha,) = shapes
        y = np.minimum(t**alpha, 700.0)
        return np.log(alpha) + (alpha - 1) * np.log(t) + y - np.expm1(y)

    def logsf(self, t: Any, *shapes: Any) -> Any:
        return -np.expm1(np.minimum(t ** shapes[0], 700.0))

    def logcdf(self, t: Any, *shapes: Any) -> Any:
        log_y = shapes[0] * np.log(t)
        return np.where(log_y < -40, log_y, super().logcdf(t, *shapes))

    def _start(self, location: float, log_power: float) -> dict[str, float]:
        return {"alpha": log_power - 1}


def log_exponential_cdf(log_z: Any) -> Any:
    """Return ``log(1 - exp(-z))`` from log z."""
    return np.where(log_z < -40, log_z, jet.log1mexp(-np.exp(log_z)))
