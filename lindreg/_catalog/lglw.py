"""LGLW, and the gamma mixtures within it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from lindreg._catalog.classical import Gamma, GeneralizedGamma
from lindreg._catalog.common import (
    ALPHA,
    COARSE_WEIGHT,
    LOGNORMAL,
    POWER_FUNCTION,
    Q_PRIOR,
    SPREAD,
    THETA,
    WEIGHT,
    Q,
    from_prentice,
    gamma_limit,
    gamma_mixture,
    log_odds,
    to_prentice,
    weight_and_rest,
)
from lindreg._catalog.lgse import (
    LED,
    LGSE,
)
from lindreg._catalog.one_parameter import Lindley
from lindreg._families.base import Family
from lindreg._families.parts import (
    SCALE,
    At,
    Edge,
    LogOdds,
    Paper,
    Parameter,
    Pin,
    Submodel,
)
from lindreg._laws.base import Law
from lindreg._laws.mixture import PrenticeLaw
from lindreg._math import jet
from lindreg._models.base import LifetimeModel
from lindreg._types import Value


def _component(second: bool, at: At) -> Paper:
    """Give the parameters of the one generalized gamma that is left."""
    log_sigma, log_c, log_s = from_prentice(at)
    return {"sigma": log_sigma, "c": log_c, "s": jet.softplus(log_s) if second else log_s}


def _gamma(second: bool, at: At) -> Paper:
    return gamma_limit(at, jet.softplus(at["alpha"]) if second else at["alpha"])


def _one_component(law: str, parameters: Callable[[bool, At], Paper], model: str) -> list[Edge]:
    """Declare both ends of the weight."""
    return [
        Edge("weight", upper, law, parameters=partial(parameters, upper), next_step=model)
        for upper in (False, True)
    ]


_FIRST, _SECOND = _one_component("generalized gamma", _component, "GeneralizedGamma")


class _WeightedLindley(Family):
    shapes = (ALPHA, THETA)
    scale = None
    submodels = {Lindley: Submodel({"alpha": 1})}
    seeded = True

    def baseline_law(self, *coordinates: Value) -> Law:
        log_alpha, log_theta = coordinates
        return gamma_mixture(-log_theta, log_alpha, LogOdds(log_alpha - log_theta))


class WeightedLindley(LifetimeModel):
    """The weighted Lindley.

    ``f(t)`` is proportional to ``t**(alpha - 1) * (1 + t) * exp(-theta*t)``.

    The shapes are ``log_alpha`` and ``log_theta``. It has no free scale, so no intercept, and its
    fit depends on the unit of time.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Ghitany, Alqallaf, Al-Mutairi and Husain (2011), Mathematics and Computers in Simulation 81,
    1190-1201.
    """

    family = _WeightedLindley()


class _GeneralizedLindley(Family):
    shapes = (ALPHA, WEIGHT)
    paper_parameters = (
        Parameter("alpha", ("alpha",)),
        Parameter("theta", (SCALE,)),
        Parameter("beta", ("weight",), "nonnegative"),
    )
    named_edges = tuple(_one_component("gamma", _gamma, "Gamma"))
    submodels = {
        LED: Submodel({"alpha": 1}),
        WeightedLindley: Submodel(),
        Gamma: Submodel({"beta": 0}, on_edge=True),
    }

    def baseline_law(self, *coordinates: Value) -> Law:
        return gamma_mixture(0.0, *coordinates)

    def to_paper(self, at: At, pin: Pin) -> Paper:
        log_beta = log_odds(at) - at[SCALE]
        return {"alpha": at["alpha"], "theta": -at[SCALE], "beta": log_beta}

    def from_paper(self, p: At) -> Sequence[Value]:
        return -p["theta"], p["alpha"], LogOdds(p["beta"] - p["theta"])


class GeneralizedLindley(LifetimeModel):
    """Zakerzadeh and Dolati's generalized Lindley.

    ``f(t)`` is proportional to ``t**(alpha - 1) * (alpha + beta*t) * exp(-theta*t)``.

    The shapes are ``log_alpha`` and ``weight``, which is beta/(beta + theta). The intercept is
    -log(theta).

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Zakerzadeh and Dolati (2009), Journal of Mathematical Extension 3(2), 13-25.
    """

    family = _GeneralizedLindley()


class _LGLW(Family):
    shapes = (SPREAD, Q, COARSE_WEIGHT)
    paper_parameters = (
        Parameter("alpha", ("Q",)),
        Parameter("beta", ("weight",), "nonnegative"),
        Parameter("theta", ("weight",)),
        Parameter("gamma", ("weight", SCALE)),
        Parameter("c", ("spread",)),
    )
    redundant = ("theta", "beta", "gamma")
    named_edges = (
        LOGNORMAL,
        # This comes first: with the second component alone, a large Q is the Weibull.
        _SECOND,
        POWER_FUNCTION,
        _FIRST,
    )
    submodels = {
        LGSE: Submodel({"alpha": 1}),
        GeneralizedLindley: Submodel({"c": 1}),
        GeneralizedGamma: Submodel({"beta": 0}, on_edge=True),
    }
    prunable = True
    shape_priors, untested = Q_PRIOR, ("log_spread",)

    def baseline_law(self, *coordinates: Value) -> Law:
        log_spread, q, weight = coordinates
        return PrenticeLaw(0.0, -log_spread, q, *weight_and_rest(weight))

    def to_paper(self, at: At, pin: Pin) -> Paper:
        log_sigma, log_c, log_alpha = from_prentice(at)
        odds, (name, value) = log_odds(at), pin
        if name == "gamma":
            log_theta = jet.exp(log_c) * (value - at[SCALE]) + log_alpha
        else:
            log_theta = value - odds if name == "beta" else value
        # At the lognormal 1 / c is infinite, and must not meet a zero.
        lift = 0.0 if jet.is_constant(log_theta, 0.0) else log_theta * jet.exp(-log_c)
        paper = {"alpha": log_alpha, "beta": log_theta + odds, "theta": log_theta}
        return {**paper, "gamma": log_sigma + lift, "c": log_c, name: value}

    def from_paper(self, p: At) -> Sequence[Value]:
        log_sigma = p["gamma"] - p["theta"] * np.exp(-p["c"])
        return *to_prentice(log_sigma, p["c"], p["alpha"]), LogOdds(p["beta"] - p["theta"])

    def narrowness(self, at: Mapping[str, float]) -> float:
        # The second component has about 1 / Q**2 of the first's spread in log time.
        if at["weight"] in (0, 1):
            return 0.0
        return np.inf if at["Q"] > 100 else at["Q"] / 6


class LGLW(LifetimeModel):
    """The log generalized Lindley-Weibull.

    ``S(t) = (1 - w) * Q(alpha, z) + w * Q(alpha + 1, z)``, with ``z = theta * (t/gamma)**c``, ``w =
    beta/(beta + theta)`` and Q the regularised upper incomplete gamma function.

    The intercept, ``log_spread`` and ``Q`` are those of `GeneralizedGamma` for the first component,
    and ``weight`` is w. One parameter is redundant, so theta is pinned at 1. Its limits are the
    generalized gamma (weight 0), the lognormal (Q = 0) and the power function. The likelihood is
    unbounded; the estimate is the best regular local maximum or limit law.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Oluyede, Mutiso and Huang, The log generalized Lindley-Weibull distribution with application.

    Examples
    --------
    >>> import lindreg
    >>> data = lindreg.datasets.load("veteran")
    >>> lindreg.LGLW.from_formula("Surv(time, status) ~ karno", data).exog_names
    ['Intercept', 'karno', 'log_spread', 'Q', 'weight']
    """

    family = _LGLW()
