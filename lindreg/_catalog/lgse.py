"""LGSE, and the families within it."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from lindreg._catalog.classical import Exponential, Weibull
from lindreg._catalog.common import (
    POWER,
    THETA,
    WEIGHT,
    exponential_limit,
    gamma_limit,
    lindley_law,
    log_odds,
    second_component_edge,
    weibull_edge,
)
from lindreg._catalog.one_parameter import Lindley
from lindreg._families.base import Family
from lindreg._families.parts import (
    ON_EDGE,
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
from lindreg._math import jet
from lindreg._models.base import LifetimeModel
from lindreg._types import Value


class _PowerLindley(Family):
    shapes = (POWER, THETA)
    scale = None
    paper_parameters = (Parameter("b", ("power",)), Parameter("theta", ("theta",)))
    submodels = {Lindley: Submodel({"b": 1})}
    seeded = True

    def baseline_law(self, *coordinates: Value) -> Law:
        log_power, log_theta = coordinates
        return lindley_law(-log_theta * jet.exp(-log_power), log_power, LogOdds(-log_theta))

    def to_paper(self, at: At, pin: Pin) -> Paper:
        return {"b": at["power"], "theta": at["theta"]}

    def from_paper(self, p: At) -> Sequence[Value]:
        return 0.0, p["b"], p["theta"]

    def starting_point(self, location: float, log_power: float) -> dict[str, float]:
        return {"power": log_power, "theta": -location * np.exp(log_power)}


class PowerLindley(LifetimeModel):
    """The power Lindley.

    ``S(t) = (1 + theta*y/(1 + theta)) * exp(-theta*y)``, with ``y = t**b``.

    The shapes are ``log_power`` (log b) and ``log_theta``. It has no free scale, so no intercept,
    and its fit depends on the unit of time.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Ghitany, Al-Mutairi, Balakrishnan and Al-Enezi (2013), Computational Statistics and Data
    Analysis 64, 20-33.
    """

    family = _PowerLindley()


class _LED(Family):
    shapes = (WEIGHT,)
    paper_parameters: tuple[Parameter, ...] = (
        Parameter("a", ("weight", SCALE)),
        Parameter("theta", ("weight",)),
    )
    named_edges = (
        Edge(
            "weight",
            False,
            "exponential",
            parameters=exponential_limit,
            next_step="Exponential, or LGSE",
        ),
        Edge(
            "weight",
            True,
            "gamma",
            parameters=partial(gamma_limit, log_alpha=np.log(2.0)),
            exact="alpha = 2",
            next_step="Gamma, which frees alpha",
        ),
    )
    submodels = {Lindley: Submodel({"a": 1}), Exponential: ON_EDGE}

    def baseline_law(self, *coordinates: Value) -> Law:
        return lindley_law(0.0, 0.0, *coordinates)

    def to_paper(self, at: At, pin: Pin) -> Paper:
        log_theta = -log_odds(at)
        return {"a": at[SCALE] + log_theta, "theta": log_theta}

    def from_paper(self, p: At) -> Sequence[Value]:
        return p["a"] - p["theta"], LogOdds(-p["theta"])


class LED(LifetimeModel):
    """The Lindley distribution with a scale.

    ``S(t) = (1 + theta*y/(1 + theta)) * exp(-theta*y)``, with ``y = t/a``.

    ``weight`` is 1/(1 + theta), and the intercept is log(a/theta).

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Majid and Akhter, Lindley stretched exponential distribution with applications.
    """

    family = _LED()


class _QuasiLindley(_LED):
    paper_parameters: tuple[Parameter, ...] = (
        Parameter("theta", (SCALE,)),
        Parameter("alpha", ("weight",), "nonnegative"),
    )
    same_laws_as = LED
    submodels = {Lindley: Submodel(), Exponential: ON_EDGE}

    def to_paper(self, at: At, pin: Pin) -> Paper:
        return {"theta": -at[SCALE], "alpha": -log_odds(at)}

    def from_paper(self, p: At) -> Sequence[Value]:
        return -p["theta"], LogOdds(-p["alpha"])


class QuasiLindley(LifetimeModel):
    """The quasi Lindley.

    ``f(t)`` is proportional to ``(alpha + theta*t) * exp(-theta*t)``.

    It has the ``params`` of `LED`: ``weight`` is 1/(1 + alpha), and the intercept -log(theta).

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Shanker, Fesshaye and Sharma (2016), International Journal of Statistical Distributions and
    Applications 2(1), 1-7.
    """

    family = _QuasiLindley()


class _TwoParameterLindley(_QuasiLindley):
    submodels = {Lindley: Submodel({"alpha": 1}), Exponential: ON_EDGE}

    def to_paper(self, at: At, pin: Pin) -> Paper:
        return {"theta": -at[SCALE], "alpha": at[SCALE] - log_odds(at)}

    def from_paper(self, p: At) -> Sequence[Value]:
        return -p["theta"], LogOdds(-p["alpha"] - p["theta"])


class TwoParameterLindley(LifetimeModel):
    """The two-parameter Lindley.

    ``f(t)`` is proportional to ``(alpha + t) * exp(-theta*t)``.

    It has the ``params`` of `LED`: ``weight`` is 1/(1 + alpha*theta), and the intercept
    -log(theta).

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Shanker, Sharma and Shanker (2013), Applied Mathematics 4, 363-368, whose alpha is the
    reciprocal.
    """

    family = _TwoParameterLindley()


class _ThreeParameterLindley(_TwoParameterLindley):
    paper_parameters = (*_QuasiLindley.paper_parameters, Parameter("k", ("weight",)))
    redundant = ("k", "alpha")
    submodels = {Lindley: Submodel({"alpha": 1, "k": 1}), Exponential: ON_EDGE}

    def to_paper(self, at: At, pin: Pin) -> Paper:
        paper, (name, value) = super().to_paper(at, pin), pin
        return {**paper, "alpha": paper["alpha"] + value, "k": value - paper["alpha"], name: value}

    def from_paper(self, p: At) -> Sequence[Value]:
        return super().from_paper({**p, "alpha": p["alpha"] - p["k"]})


class ThreeParameterLindley(LifetimeModel):
    """The three-parameter Lindley.

    ``f(t)`` is proportional to ``(alpha + k*t) * exp(-theta*t)``.

    It has the ``params`` of `LED`: ``weight`` is k/(k + alpha*theta), and the intercept
    -log(theta). Only alpha/k is identifiable, so k is pinned at 1.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Shanker, Shukla, Shanker and Leonida (2017), American Journal of Mathematics and Statistics
    7(1), 15-26.
    """

    family = _ThreeParameterLindley()


class _LSED(Family):
    shapes = (POWER, WEIGHT)
    paper_parameters: tuple[Parameter, ...] = (
        Parameter("a", ("weight", SCALE)),
        Parameter("b", ("power",)),
        Parameter("theta", ("weight",)),
    )
    named_edges = (weibull_edge("weight"), second_component_edge("weight"))
    submodels = {
        LED: Submodel({"b": 1}),
        PowerLindley: Submodel({"a": 1}),
        Weibull: ON_EDGE,
    }

    def baseline_law(self, *coordinates: Value) -> Law:
        return lindley_law(0.0, *coordinates)

    def to_paper(self, at: At, pin: Pin) -> Paper:
        log_theta = -log_odds(at)
        log_a = at[SCALE] + log_theta * jet.exp(-at["power"])
        return {"a": log_a, "b": at["power"], "theta": log_theta}

    def from_paper(self, p: At) -> Sequence[Value]:
        return p["a"] - p["theta"] * np.exp(-p["b"]), p["b"], LogOdds(-p["theta"])


class LSED(LifetimeModel):
    """The Lindley stretched exponential.

    ``S(t) = (1 + theta*y/(1 + theta)) * exp(-theta*y)``, with ``y = (t/a)**b``.

    It is `LGSE` without the redundant c, and has the same ``params``.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Majid and Akhter, Lindley stretched exponential distribution with applications.
    """

    family = _LSED()


class _LGSE(_LSED):
    paper_parameters = (
        *_LSED.paper_parameters[:2],
        Parameter("c", ("power",)),
        _LSED.paper_parameters[2],
    )
    same_laws_as = LSED
    redundant = ("c", "b")
    submodels = {**_LSED.submodels, LED: Submodel({"b": 1, "c": 1})}

    def to_paper(self, at: At, pin: Pin) -> Paper:
        name, value = pin
        other = at["power"] - value
        return {**super().to_paper(at, pin), "b": other, "c": other, name: value}

    def from_paper(self, p: At) -> Sequence[Value]:
        return super().from_paper({**p, "b": p["b"] + p["c"]})


class LGSE(LifetimeModel):
    """The Lindley generalized stretched exponential.

    ``S(t) = (1 + theta*y/(1 + theta)) * exp(-theta*y)``, with ``y = (t/a)**(b*c)``.

    ``log_power`` is log(b*c) and ``weight`` is 1/(1 + theta). The intercept is the log of ``a *
    theta**(-1/(b*c))``. Only b*c is identifiable, so c is pinned at 1. Its limits are the Weibull
    (weight 0) and the generalized gamma with s = 2 (weight 1).

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Majid and Akhter, Lindley stretched exponential distribution with applications.

    Examples
    --------
    >>> import lindreg
    >>> data = lindreg.datasets.load("veteran")
    >>> lindreg.LGSE.from_formula("Surv(time, status) ~ karno", data).exog_names
    ['Intercept', 'karno', 'log_power', 'weight']
    """

    family = _LGSE()


#: The name that Majid and Akhter give to the power Lindley.
LNED = PowerLindley
