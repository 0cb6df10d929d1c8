"""The families that are restrictions or limits of the power mixture of two gammas."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lindreg._families.base import (
    ON_EDGE,
    SCALE,
    Edge,
    Family,
    LogOdds,
    Parameter,
    Pin,
    Shape,
    Submodel,
    plain,
)
from lindreg._laws.base import Law
from lindreg._laws.mixture import GapLaw, LindleyLaw, PrenticeLaw
from lindreg._math import jet
from lindreg._types import Value

At = Mapping[str, Value]
Paper = dict[str, Value]

POWER = Shape("power", limits=(1e-6, 1e9))
_SPREAD = Shape("spread", limits=(1e-9, 1e6))
_ALPHA = Shape("alpha")
# Without a scale, theta has to follow the unit of time, raised to any power.
THETA = Shape("theta", limits=(1e-300, 1e300))
# The profile in the weight can peak in a narrow band close to 1.
_WEIGHT = Shape(
    "weight",
    "unit",
    start=0,
    grid=(0, 0.15, 0.3, 0.45, 0.6, 0.72, 0.83, 0.91, 0.96, 0.99, 0.998, 1),
)
_COARSE_WEIGHT = Shape(
    "weight", "unit", start=0, grid=(0, 0.04, 0.15, 0.35, 0.55, 0.75, 0.9, 0.98, 1)
)
_Q = Shape("Q", "nonnegative", grid=(0, 0.3, 0.6, 1, 1.6, 2.5, 4, 6.5, 11, 20), limits=(0, 1e3))
_K = Shape("k", "nonnegative", grid=(0.3, 1, 2, 3.5, 6, 10, 17, 30, 55, 110, 250), limits=(0, 1e8))

_LOGNORMAL = Edge("Q", False, "lognormal", ("weight",))
_POWER_FUNCTION = Edge("Q", True, "power function", ends=True)
CURED = Edge(
    "k",
    True,
    "exponential with a cured fraction",
    remark="The second component lies past all follow-up, so the mean and the upper quantiles "
    "are infinite.",
)


def _split(weight: Value) -> tuple[Value, Any]:
    """Return the weight and the value of 1 - weight."""
    if isinstance(weight, LogOdds):
        return plain(weight), jet.expit(-jet.value_of(weight.value))
    return weight, 1 - jet.value_of(weight)


def _log_odds(at: At) -> Value:
    weight = at["weight"]
    return weight.value if isinstance(weight, LogOdds) else jet.logit(weight)


def _lindley(shift: Value, log_power: Value, weight: Value) -> Law:
    return LindleyLaw(shift, log_power, 1.0, *_split(weight))


def _gamma_mixture(shift: Value, log_alpha: Value, weight: Value) -> Law:
    q = jet.exp(-0.5 * log_alpha)
    return PrenticeLaw(shift + log_alpha, 0.5 * log_alpha, q, *_split(weight))


def _to_prentice(log_scale: Any, log_c: Any, log_shape: Any) -> tuple[Any, Any, Any]:
    """Give Prentice's location, log spread and Q of a generalized gamma."""
    location = log_scale + log_shape * np.exp(-log_c)
    return location, -0.5 * log_shape - log_c, np.exp(-0.5 * log_shape)


def _from_prentice(at: At) -> tuple[Value, Value, Value]:
    """Undo `_to_prentice`."""
    log_q = jet.log(at["Q"])
    log_c = log_q - at["spread"]
    return at[SCALE] + 2 * log_q * jet.exp(-log_c), log_c, -2 * log_q


class Exponential(Family):
    _parameters = (Parameter("theta", (SCALE,)),)

    def _law(self) -> Law:  # type: ignore[override]
        return _lindley(0.0, 0.0, 0.0)

    def _to_paper(self, at: At, pin: Pin) -> Paper:
        return {"theta": -at[SCALE]}

    def _from_paper(self, p: At) -> Sequence[Any]:
        return (-p["theta"],)


class Weibull(Family):
    shapes = (POWER,)
    _parameters = (Parameter("sigma", (SCALE,)), Parameter("c", ("power",)))
    _submodels = {"Exponential": Submodel({"c": 1})}

    def _law(self, *coordinates: Any) -> Law:
        return _lindley(0.0, coordinates[0], 0.0)

    def _to_paper(self, at: At, pin: Pin) -> Paper:
        return {"sigma": at[SCALE], "c": at["power"]}

    def _from_paper(self, p: At) -> Sequence[Any]:
        return p["sigma"], p["c"]


class Gamma(Family):
    shapes = (_ALPHA,)
    _parameters = (Parameter("alpha", ("alpha",)), Parameter("beta", (SCALE,)))
    _submodels = {"Exponential": Submodel({"alpha": 1})}

    def _law(self, *coordinates: Any) -> Law:
        return _gamma_mixture(0.0, coordinates[0], 0.0)

    def _to_paper(self, at: At, pin: Pin) -> Paper:
        return {"alpha": at["alpha"], "beta": -at[SCALE]}

    def _from_paper(self, p: At) -> Sequence[Any]:
        return -p["beta"], p["alpha"]


class LogNormal(Family):
    shapes = (_SPREAD,)
    _parameters = (Parameter("mu", (SCALE,), "real"), Parameter("sigma", ("spread",)))

    def _law(self, *coordinates: Any) -> Law:
        return PrenticeLaw(0.0, -coordinates[0], 0.0, 0.0, 1.0)

    def _to_paper(self, at: At, pin: Pin) -> Paper:
        return {"mu": at[SCALE], "sigma": at["spread"]}

    def _from_paper(self, p: At) -> Sequence[Any]:
        return p["mu"], p["sigma"]


class GeneralizedGamma(Family):
    shapes = (_SPREAD, _Q)
    _parameters = (
        Parameter("sigma", (SCALE,)),
        Parameter("c", ("spread",)),
        Parameter("s", ("Q",)),
    )
    _edges = (_LOGNORMAL._replace(undetermined=()), _POWER_FUNCTION)
    _submodels = {"Weibull": Submodel({"s": 1}), "Gamma": Submodel({"c": 1}), "LogNormal": ON_EDGE}
    _prunable = True

    def _law(self, *coordinates: Any) -> Law:
        log_spread, q = coordinates
        return PrenticeLaw(0.0, -log_spread, q, 0.0, 1.0)

    def _to_paper(self, at: At, pin: Pin) -> Paper:
        return dict(zip(("sigma", "c", "s"), _from_prentice(at), strict=True))

    def _from_paper(self, p: At) -> Sequence[Any]:
        return _to_prentice(p["sigma"], p["c"], p["s"])


class LGLW(Family):
    shapes = (_SPREAD, _Q, _COARSE_WEIGHT)
    _parameters = (
        Parameter("alpha", ("Q",)),
        Parameter("beta", ("weight",), "nonnegative"),
        Parameter("theta", ("weight",)),
        Parameter("gamma", ("weight", SCALE)),
        Parameter("c", ("spread",)),
    )
    _redundant = ("theta", "beta", "gamma")
    _edges = (
        _LOGNORMAL,
        # This comes first: with the second component alone, a large Q is the Weibull.
        Edge("weight", True, "generalized gamma"),
        _POWER_FUNCTION,
        Edge("weight", False, "generalized gamma"),
    )
    _submodels = {
        "LGSE": Submodel({"alpha": 1}),
        "GeneralizedLindley": Submodel({"c": 1}),
        "GeneralizedGamma": Submodel({"beta": 0}, on_edge=True),
    }
    _prunable = True

    def _law(self, *coordinates: Any) -> Law:
        log_spread, q, weight = coordinates
        return PrenticeLaw(0.0, -log_spread, q, *_split(weight))

    def _to_paper(self, at: At, pin: Pin) -> Paper:
        log_sigma, log_c, log_alpha = _from_prentice(at)
        odds, (name, value) = _log_odds(at), pin
        if name == "gamma":
            log_theta = jet.exp(log_c) * (value - at[SCALE]) + log_alpha
        else:
            log_theta = value - odds if name == "beta" else value
        # At the lognormal 1 / c is infinite, and must not meet a zero.
        lift = 0.0 if jet.is_constant(log_theta, 0.0) else log_theta * jet.exp(-log_c)
        paper = {"alpha": log_alpha, "beta": log_theta + odds, "theta": log_theta}
        return {**paper, "gamma": log_sigma + lift, "c": log_c, name: value}

    def _from_paper(self, p: At) -> Sequence[Any]:
        log_sigma = p["gamma"] - p["theta"] * np.exp(-p["c"])
        return *_to_prentice(log_sigma, p["c"], p["alpha"]), LogOdds(p["beta"] - p["theta"])

    def _narrowness(self, at: Mapping[str, float]) -> float:
        # The second component has about 1 / Q**2 of the first's spread in log time.
        if at["weight"] in (0, 1):
            return 0.0
        return np.inf if at["Q"] > 100 else at["Q"] / 6


class GeneralizedLindley(Family):
    shapes = (_ALPHA, _WEIGHT)
    _parameters = (
        Parameter("alpha", ("alpha",)),
        Parameter("theta", (SCALE,)),
        Parameter("beta", ("weight",), "nonnegative"),
    )
    _edges = (Edge("weight", False, "gamma"), Edge("weight", True, "gamma"))
    _submodels = {
        "LED": Submodel({"alpha": 1}),
        "WeightedLindley": Submodel(),
        "Gamma": Submodel({"beta": 0}, on_edge=True),
    }

    def _law(self, *coordinates: Any) -> Law:
        return _gamma_mixture(0.0, *coordinates)

    def _to_paper(self, at: At, pin: Pin) -> Paper:
        log_beta = _log_odds(at) - at[SCALE]
        return {"alpha": at["alpha"], "theta": -at[SCALE], "beta": log_beta}

    def _from_paper(self, p: At) -> Sequence[Any]:
        return -p["theta"], p["alpha"], LogOdds(p["beta"] - p["theta"])


class LSED(Family):
    shapes = (POWER, _WEIGHT)
    _parameters: Any = (
        Parameter("a", ("weight", SCALE)),
        Parameter("b", ("power",)),
        Parameter("theta", ("weight",)),
    )
    _same_as: str | None = "LGSE"
    _edges = (Edge("weight", False, "Weibull"), Edge("weight", True, "generalized gamma"))
    _submodels = {
        "LED": Submodel({"b": 1}),
        "PowerLindley": Submodel({"a": 1}),
        "Weibull": ON_EDGE,
    }

    def _law(self, *coordinates: Any) -> Law:
        return _lindley(0.0, *coordinates)

    def _to_paper(self, at: At, pin: Pin) -> Paper:
        log_theta = -_log_odds(at)
        log_a = at[SCALE] + log_theta * jet.exp(-at["power"])
        return {"a": log_a, "b": at["power"], "theta": log_theta}

    def _from_paper(self, p: At) -> Sequence[Any]:
        return p["a"] - p["theta"] * np.exp(-p["b"]), p["b"], LogOdds(-p["theta"])


class LGSE(LSED):
    _parameters = (*LSED._parameters[:2], Parameter("c", ("power",)), LSED._parameters[2])
    _same_as = None
    _redundant = ("c", "b")
    _submodels = {**LSED._submodels, "LED": Submodel({"b": 1, "c": 1})}

    def _to_paper(self, at: At, pin: Pin) -> Paper:
        name, value = pin
        other = at["power"] - value
        return {**super()._to_paper(at, pin), "b": other, "c": other, name: value}

    def _from_paper(self, p: At) -> Sequence[Any]:
        return super()._from_paper({**p, "b": p["b"] + p["c"]})


class LED(Family):
    shapes = (_WEIGHT,)
    _parameters: Any = (Parameter("a", ("weight", SCALE)), Parameter("theta", ("weight",)))
    _edges = (Edge("weight", False, "exponential"), Edge("weight", True, "gamma"))
    _submodels = {"Lindley": Submodel({"a": 1}), "Exponential": ON_EDGE}

    def _law(self, *coordinates: Any) -> Law:
        return _lindley(0.0, 0.0, *coordinates)

    def _to_paper(self, at: At, pin: Pin) -> Paper:
        log_theta = -_log_odds(at)
        return {"a": at[SCALE] + log_theta, "theta": log_theta}

    def _from_paper(self, p: At) -> Sequence[Any]:
        return p["a"] - p["theta"], LogOdds(-p["theta"])


class QuasiLindley(LED):
    _parameters: Any = (
        Parameter("theta", (SCALE,)),
        Parameter("alpha", ("weight",), "nonnegative"),
    )
    _same_as = "LED"
    _submodels = {"Lindley": Submodel(), "Exponential": ON_EDGE}

    def _to_paper(self, at: At, pin: Pin) -> Paper:
        return {"theta": -at[SCALE], "alpha": -_log_odds(at)}

    def _from_paper(self, p: At) -> Sequence[Any]:
        return -p["theta"], LogOdds(-p["alpha"])


class TwoParameterLindley(QuasiLindley):
    _submodels = {"Lindley": Submodel({"alpha": 1}), "Exponential": ON_EDGE}

    def _to_paper(self, at: At, pin: Pin) -> Paper:
        return {"theta": -at[SCALE], "alpha": at[SCALE] - _log_odds(at)}

    def _from_paper(self, p: At) -> Sequence[Any]:
        return -p["theta"], LogOdds(-p["alpha"] - p["theta"])


class ThreeParameterLindley(TwoParameterLindley):
    _parameters = (*QuasiLindley._parameters, Parameter("k", ("weight",)))
    _redundant = ("k", "alpha")
    _submodels = {"Lindley": Submodel({"alpha": 1, "k": 1}), "Exponential": ON_EDGE}

    def _to_paper(self, at: At, pin: Pin) -> Paper:
        paper, (name, value) = super()._to_paper(at, pin), pin
        return {**paper, "alpha": paper["alpha"] + value, "k": value - paper["alpha"], name: value}

    def _from_paper(self, p: At) -> Sequence[Any]:
        return super()._from_paper({**p, "alpha": p["alpha"] - p["k"]})


class AGLD(Family):
    # The smallest weight lets the gamma component find a few late outliers.
    shapes = (_K, replace(_COARSE_WEIGHT, grid=(0, 0.004, *_COARSE_WEIGHT.grid[1:])))
    _parameters = (
        Parameter("theta", (SCALE,)),
        Parameter("alpha", ("weight",), "nonnegative"),
        Parameter("k", ("k",)),
    )
    _edges = (
        Edge("weight", False, "exponential", ("k",)),
        Edge("k", False, "exponential", ("weight",)),
        Edge("weight", True, "gamma"),
        CURED,
    )
    _prunable = True
    _submodels = {
        "LED": Submodel({"k": 1}),
        "QuasiLindley": Submodel({"k": 1}),
        "TwoParameterLindley": Submodel({"k": 1}),
        "ThreeParameterLindley": Submodel({"k": 1}),
        "Lindley": Submodel({"k": 1, "alpha": 1}),
        "Akash": Submodel({"k": 2, "alpha": 1}),
        "Pranav": Submodel({"k": 3}, exact=False),
        "Suja": Submodel({"k": 4, "alpha": 6}),
        "RamAwadh": Submodel({"k": 5}, exact=False),
        "Exponential": Submodel({"alpha": 0}, on_edge=True),
    }

    def _law(self, *coordinates: Any) -> Law:
        k, weight = coordinates
        return GapLaw(0.0, 0.0, k, *_split(weight))

    def _to_paper(self, at: At, pin: Pin) -> Paper:
        log_k = jet.log(at["k"])
        odds = _log_odds(at)
        # At either end of the weight, alpha is 0 or infinite whatever k is.
        log_alpha = jet.where(
            np.isinf(jet.value_of(odds)), odds, odds - at["k"] * at[SCALE] - log_k
        )
        return {"theta": -at[SCALE], "alpha": log_alpha, "k": log_k}

    def _from_paper(self, p: At) -> Sequence[Any]:
        k = np.exp(p["k"])
        return -p["theta"], k, LogOdds(p["alpha"] + p["k"] - k * p["theta"])

    def _narrowness(self, at: Mapping[str, float]) -> float:
        # With an outlying covariate, the gamma component can close in on that one row.
        return 1.0 if at["k"] > 1e4 and 0 < at["weight"] < 1 else 0.0


class PowerLindley(Family):
    shapes = (POWER, THETA)
    scale = None
    _parameters = (Parameter("b", ("power",)), Parameter("theta", ("theta",)))
    _submodels = {"Lindley": Submodel({"b": 1})}
    _seeded = True

    def _law(self, *coordinates: Any) -> Law:
        log_power, log_theta = coordinates
        return _lindley(-log_theta * jet.exp(-log_power), log_power, LogOdds(-log_theta))

    def _to_paper(self, at: At, pin: Pin) -> Paper:
        return {"b": at["power"], "theta": at["theta"]}

    def _from_paper(self, p: At) -> Sequence[Any]:
        return 0.0, p["b"], p["theta"]

    def _start(self, location: float, log_power: float) -> dict[str, float]:
        return {"power": log_power, "theta": -location * np.exp(log_power)}


class WeightedLindley(Family):
    shapes = (_ALPHA, THETA)
    scale = None
    _submodels = {"Lindley": Submodel({"alpha": 1})}
    _seeded = True

    def _law(self, *coordinates: Any) -> Law:
        log_alpha, log_theta = coordinates
        return _gamma_mixture(-log_theta, log_alpha, LogOdds(log_alpha - log_theta))


class Lindley(Family):
    shapes = (THETA,)
    scale = None

    def _law(self, *coordinates: Any) -> Law:
        (log_theta,) = coordinates
        return _lindley(-log_theta, 0.0, LogOdds(-log_theta))


class _Polynomial(Family):
    """A density proportional to ``(theta**m + t**k) exp(-theta t)``."""

    shapes = (THETA,)
    scale = None
    _k: float
    _m: float

    def _law(self, *coordinates: Any) -> Law:
        (log_theta,) = coordinates
        odds = LogOdds(math.lgamma(self._k + 1) - (self._k + self._m) * log_theta)
        return GapLaw(-log_theta, 0.0, self._k, *_split(odds))


class Akash(_Polynomial):
    _k, _m = 2.0, 0.0


class Pranav(_Polynomial):
    _k, _m = 3.0, 1.0


class Suja(_Polynomial):
    _k, _m = 4.0, 0.0


class RamAwadh(_Polynomial):
    _k, _m = 5.0, 1.0
