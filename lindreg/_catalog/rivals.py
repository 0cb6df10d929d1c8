"""The usual rivals that lie outside the Lindley families."""

from collections.abc import Sequence

from lindreg._catalog.classical import Exponential, Gamma, LogNormal, Weibull
from lindreg._catalog.common import POWER, POWER_FUNCTION, SPREAD, Q, support_end
from lindreg._catalog.inverses import InverseWeibull
from lindreg._families.base import Family
from lindreg._families.parts import SCALE, At, Edge, Paper, Parameter, Pin, Shape, Submodel
from lindreg._laws.base import Law
from lindreg._laws.rivals import GompertzLaw, LogisticLaw, signed_prentice
from lindreg._math import jet
from lindreg._models.base import LifetimeModel
from lindreg._types import Value


class _LogLogistic(Family):
    shapes = (POWER,)
    paper_parameters = Weibull.family.paper_parameters
    coinciding_forms = ("aft", "po")
    is_own_inverse = True

    def baseline_law(self, *coordinates: Value) -> Law:
        return LogisticLaw(0.0, coordinates[0])

    def to_paper(self, at: At, pin: Pin) -> Paper:
        return Weibull.family.to_paper(at, pin)

    def from_paper(self, p: At) -> Sequence[Value]:
        return Weibull.family.from_paper(p)


class LogLogistic(LifetimeModel):
    """The log-logistic.

    ``S(t) = 1 / (1 + (t/sigma)**c)``.

    The intercept is log(sigma), and ``log_power`` is log(c): minus survreg's Log(scale).

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Kalbfleisch and Prentice (2002), The Statistical Analysis of Failure Time Data, Wiley.
    """

    family = _LogLogistic()


class _Gompertz(Family):
    # The ratio runs over many orders of magnitude, with either sign.
    shapes = (Shape("growth", "real", start=0, limits=(-30, 600)),)
    paper_parameters = (
        Parameter("shape", ("growth",), "real", lambda at, x: jet.arcsinh(x * jet.exp(at[SCALE]))),
        Parameter("rate", (SCALE,)),
    )
    submodels = {Exponential: Submodel({"shape": 0})}
    proper_limits = {"growth": (0, 600)}
    shape_priors = {"growth": None}
    tested_as = {"growth": "shape"}
    meanings = {"growth": "asinh(shape/rate), 0 for a constant hazard, and tested as shape"}

    def baseline_law(self, *coordinates: Value) -> Law:
        return GompertzLaw(0.0, 0.0, jet.sinh(coordinates[0]))

    def to_paper(self, at: At, pin: Pin) -> Paper:
        return {"shape": jet.sinh(at["growth"]) * jet.exp(-at[SCALE]), "rate": -at[SCALE]}

    def from_paper(self, p: At) -> Sequence[Value]:
        return -p["rate"], jet.arcsinh(p["shape"] * jet.exp(-p["rate"]))


class Gompertz(LifetimeModel):
    """The Gompertz.

    ``h(t) = rate * exp(shape*t)``. With a negative shape, a share ``exp(rate/shape)`` never fails.

    The intercept is -log(rate), and ``growth`` is asinh(shape/rate). ``form="ph"`` is flexsurv's.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    As parametrised in Jackson (2016), flexsurv, Journal of Statistical Software 70(8).
    """

    family = _Gompertz()


class _ExtendedGeneralizedGamma(Family):
    shapes = (
        SPREAD,
        Shape("Q", "real", grid=(-20, -8, -3.5, -1.7, -0.7, *Q.grid), limits=(-1e3, 1e3)),
    )
    paper_parameters = (*LogNormal.family.paper_parameters, Parameter("Q", ("Q",), "real"))
    named_edges = (POWER_FUNCTION, Edge("Q", False, "Pareto", ends=True, parameters=support_end))
    submodels = {
        Weibull: Submodel({"Q": 1}),
        Gamma: Submodel(),
        LogNormal: Submodel({"Q": 0}),
        InverseWeibull: Submodel({"Q": -1}),
    }
    prunable = is_own_inverse = True
    shape_priors = {"Q": (0.5, 1.0)}
    # Under heavy censoring the spread and Q lie on a curve, and this test rejects 12% at 5%.
    untested = ("log_spread",)

    def baseline_law(self, *coordinates: Value) -> Law:
        return signed_prentice(-coordinates[0], coordinates[1])

    def to_paper(self, at: At, pin: Pin) -> Paper:
        return {"mu": at[SCALE], "sigma": at["spread"], "Q": at["Q"]}

    def from_paper(self, p: At) -> Sequence[Value]:
        return p["mu"], p["sigma"], p["Q"]


class ExtendedGeneralizedGamma(LifetimeModel):
    """Prentice's generalized gamma, with Q of either sign: flexsurv's ``gengamma``.

    ``exp(Q * (log T - mu)/sigma) / Q**2`` is gamma with shape ``1/Q**2``; Q = 0 is the lognormal.

    The intercept is mu, and ``log_spread`` is log(sigma). A negative Q gives a heavy tail. Its
    limits, the power function and the Pareto, have a support that ends or starts on the data.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Prentice (1974), Biometrika 61, 539-544.
    """

    family = _ExtendedGeneralizedGamma()
