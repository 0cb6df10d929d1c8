"""Shapes, edges and pieces of laws that several families share."""

from collections.abc import Sequence

import numpy as np

from lindreg._families.base import Family
from lindreg._families.parts import (
    SCALE,
    At,
    Edge,
    LogOdds,
    Paper,
    Pin,
    Shape,
    plain,
)
from lindreg._laws.base import Law
from lindreg._laws.mixture import LindleyLaw, PrenticeLaw
from lindreg._math import jet
from lindreg._types import Value

POWER = Shape("power", limits=(1e-6, 1e9))
SPREAD = Shape("spread", limits=(1e-9, 1e6))
ALPHA = Shape("alpha")
# Without a scale, theta has to follow the unit of time, raised to any power.
THETA = Shape("theta", limits=(1e-300, 1e300))
# The profile's slope is 0 at a weight of 0, so a low peak there shows only at a node close by.
WEIGHT = Shape("weight", "unit", start=0, grid=(0, 0.15, 0.4, 0.65, 0.86, 0.98, 1))
COARSE_WEIGHT = Shape(
    "weight", "unit", start=0, grid=(0, 0.04, 0.15, 0.35, 0.55, 0.75, 0.9, 0.98, 1)
)
Q = Shape("Q", "nonnegative", grid=(0, 0.3, 0.6, 1, 1.6, 2.5, 4, 6.5, 11, 20), limits=(0, 1e3))
#: On log Q: centred on the Weibull, with a half and twice that well within reach.
Q_PRIOR = {"Q": (0.0, 0.5)}


def weight_and_rest(weight: Value) -> tuple[Value, Value]:
    """Return the weight and the value of 1 - weight."""
    if isinstance(weight, LogOdds):
        return plain(weight), jet.expit(-jet.value_of(weight.value))
    return weight, 1 - jet.value_of(weight)


def log_odds(at: At) -> Value:
    weight = at["weight"]
    return weight.value if isinstance(weight, LogOdds) else jet.logit(weight)


def gamma_mixture(shift: Value, log_alpha: Value, weight: Value) -> Law:
    q = jet.exp(-0.5 * log_alpha)
    return PrenticeLaw(shift + log_alpha, 0.5 * log_alpha, q, *weight_and_rest(weight))


def to_prentice(log_scale: Value, log_c: Value, log_shape: Value) -> tuple[Value, Value, Value]:
    """Give Prentice's location, log spread and Q of a generalized gamma."""
    location = log_scale + log_shape * np.exp(-log_c)
    return location, -0.5 * log_shape - log_c, np.exp(-0.5 * log_shape)


def from_prentice(at: At) -> tuple[Value, Value, Value]:
    """Undo `to_prentice`."""
    log_q = jet.log(at["Q"])
    log_c = log_q - at["spread"]
    return at[SCALE] + 2 * log_q * jet.exp(-log_c), log_c, -2 * log_q


class RateFamily(Family):
    """A family whose paper gives the reciprocal of its scale, as ``lambda``."""

    def to_paper(self, at: At, pin: Pin) -> Paper:
        return {"lambda": -at[SCALE], **{c.name: at[c.name] for c in self.coordinates}}

    def from_paper(self, p: At) -> Sequence[Value]:
        return -p["lambda"], *(p[c.name] for c in self.coordinates)


def lindley_law(shift: Value, log_power: Value, weight: Value) -> Law:
    """Return the mixture of an exponential and a gamma of shape 2, under a power."""
    return LindleyLaw(shift, log_power, 1.0, *weight_and_rest(weight))


def support_end(at: At) -> Paper:
    """Give the end and power of ``F = (t/end)**power``; for Q < 0, ``S = (end/t)**power``."""
    q, sign = np.abs(jet.value_of(at["Q"])), np.sign(jet.value_of(at["Q"]))
    end = at[SCALE] + jet.exp(at["spread"]) * (2 * sign * np.log(q) / q)
    return {"end" if sign > 0 else "start": end, "power": -at["spread"] - np.log(q)}


def _lognormal(at: At) -> Paper:
    return {"mu": at[SCALE], "sigma": at["spread"]}


def _weibull(at: At) -> Paper:
    return {"sigma": at[SCALE], "c": at["power"]}


def _second_component(at: At) -> Paper:
    return {**_weibull(at), "s": np.log(2.0)}


def exponential_limit(at: At) -> Paper:
    """Give the parameter of `Exponential`."""
    return {"theta": -at[SCALE]}


def gamma_limit(at: At, log_alpha: Value) -> Paper:
    """Give the parameters of `Gamma`."""
    return {"alpha": log_alpha, "beta": -at[SCALE]}


def weibull_edge(shape: str, upper: bool = False) -> Edge:
    """Declare the Weibull limit of a family with a power."""
    return Edge(shape, upper, "Weibull", parameters=_weibull, next_step="Weibull")


def second_component_edge(shape: str) -> Edge:
    """Declare the limit at which only the Lindley's gamma of shape 2 is left."""
    step = "GeneralizedGamma, which frees s"
    return Edge(
        shape,
        True,
        "generalized gamma",
        parameters=_second_component,
        exact="s = 2",
        next_step=step,
    )


LOGNORMAL = Edge(
    "Q",
    False,
    "lognormal",
    ("weight",),
    parameters=_lognormal,
    next_step="LogNormal, or ExtendedGeneralizedGamma, which goes on past it to heavier tails",
)
POWER_FUNCTION = Edge("Q", True, "power function", ends=True, parameters=support_end)
