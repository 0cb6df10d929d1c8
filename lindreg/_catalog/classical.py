"""The classical laws within the Lindley families."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from lindreg._catalog.common import (
    ALPHA,
    LOGNORMAL,
    POWER,
    POWER_FUNCTION,
    Q_PRIOR,
    SPREAD,
    Q,
    from_prentice,
    gamma_mixture,
    lindley_law,
    to_prentice,
)
from lindreg._families.base import Family
from lindreg._families.parts import (
    ON_EDGE,
    SCALE,
    At,
    Paper,
    Parameter,
    Pin,
    Submodel,
)
from lindreg._laws.base import Law
from lindreg._laws.mixture import PrenticeLaw
from lindreg._models.base import LifetimeModel
from lindreg._types import Value


class _Exponential(Family):
    in_scipy = staticmethod(lambda scale, theta: stats.expon(scale=scale / theta))
    paper_parameters = (Parameter("theta", (SCALE,)),)
    coinciding_forms = ("aft", "ph")

    def baseline_law(self) -> Law:
        return lindley_law(0.0, 0.0, 0.0)

    def to_paper(self, at: At, pin: Pin) -> Paper:
        return {"theta": -at[SCALE]}

    def from_paper(self, p: At) -> Sequence[Value]:
        return (-p["theta"],)


class Exponential(LifetimeModel):
    """The exponential.

    ``S(t) = exp(-theta*t)``.

    The intercept is -log(theta).

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Kalbfleisch and Prentice (2002), The Statistical Analysis of Failure Time Data, Wiley.
    """

    family = _Exponential()


class _Weibull(Family):
    in_scipy = staticmethod(lambda scale, sigma, c: stats.weibull_min(c, scale=scale * sigma))
    shapes = (POWER,)
    paper_parameters = (Parameter("sigma", (SCALE,)), Parameter("c", ("power",)))
    submodels = {Exponential: Submodel({"c": 1})}
    coinciding_forms = ("aft", "ph")

    def baseline_law(self, *coordinates: Value) -> Law:
        return lindley_law(0.0, coordinates[0], 0.0)

    def to_paper(self, at: At, pin: Pin) -> Paper:
        return {"sigma": at[SCALE], "c": at["power"]}

    def from_paper(self, p: At) -> Sequence[Value]:
        return p["sigma"], p["c"]


class Weibull(LifetimeModel):
    """The Weibull.

    ``S(t) = exp(-(t/sigma)**c)``.

    The intercept is log(sigma), and ``log_power`` is log(c): minus survreg's Log(scale).

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Kalbfleisch and Prentice (2002), The Statistical Analysis of Failure Time Data, Wiley.
    """

    family = _Weibull()


class _Gamma(Family):
    in_scipy = staticmethod(lambda scale, alpha, beta: stats.gamma(alpha, scale=scale / beta))
    shapes = (ALPHA,)
    paper_parameters = (Parameter("alpha", ("alpha",)), Parameter("beta", (SCALE,)))
    submodels = {Exponential: Submodel({"alpha": 1})}

    def baseline_law(self, *coordinates: Value) -> Law:
        return gamma_mixture(0.0, coordinates[0], 0.0)

    def to_paper(self, at: At, pin: Pin) -> Paper:
        return {"alpha": at["alpha"], "beta": -at[SCALE]}

    def from_paper(self, p: At) -> Sequence[Value]:
        return -p["beta"], p["alpha"]


class Gamma(LifetimeModel):
    """The gamma.

    ``f(t)`` is proportional to ``t**(alpha - 1) * exp(-beta*t)``.

    The intercept is -log(beta), and the shape is ``log_alpha``.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Kalbfleisch and Prentice (2002), The Statistical Analysis of Failure Time Data, Wiley.
    """

    family = _Gamma()


class _LogNormal(Family):
    is_own_inverse = True
    in_scipy = staticmethod(lambda scale, mu, sigma: stats.lognorm(sigma, scale=scale * np.exp(mu)))
    shapes = (SPREAD,)
    paper_parameters = (Parameter("mu", (SCALE,), "real"), Parameter("sigma", ("spread",)))

    def baseline_law(self, *coordinates: Value) -> Law:
        return PrenticeLaw(0.0, -coordinates[0], 0.0, 0.0, 1.0)

    def to_paper(self, at: At, pin: Pin) -> Paper:
        return {"mu": at[SCALE], "sigma": at["spread"]}

    def from_paper(self, p: At) -> Sequence[Value]:
        return p["mu"], p["sigma"]


class LogNormal(LifetimeModel):
    """The lognormal.

    ``log T`` is normal with mean mu and standard deviation sigma.

    The intercept is mu, and ``log_spread`` is log(sigma): survreg's Log(scale).

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Kalbfleisch and Prentice (2002), The Statistical Analysis of Failure Time Data, Wiley.
    """

    family = _LogNormal()


class _GeneralizedGamma(Family):
    shapes = (SPREAD, Q)
    paper_parameters = (
        Parameter("sigma", (SCALE,)),
        Parameter("c", ("spread",)),
        Parameter("s", ("Q",)),
    )
    named_edges = (
        LOGNORMAL._replace(undetermined=()),
        POWER_FUNCTION,
    )
    shape_priors, untested = Q_PRIOR, ("log_spread",)
    submodels = {Weibull: Submodel({"s": 1}), Gamma: Submodel({"c": 1}), LogNormal: ON_EDGE}
    prunable = True

    def baseline_law(self, *coordinates: Value) -> Law:
        log_spread, q = coordinates
        return PrenticeLaw(0.0, -log_spread, q, 0.0, 1.0)

    def to_paper(self, at: At, pin: Pin) -> Paper:
        return dict(zip(("sigma", "c", "s"), from_prentice(at), strict=True))

    def from_paper(self, p: At) -> Sequence[Value]:
        return to_prentice(p["sigma"], p["c"], p["s"])


class GeneralizedGamma(LifetimeModel):
    """The generalized gamma.

    ``(T/sigma)**c`` is gamma with shape s.

    ``params`` are Prentice's: the intercept is log(sigma) + log(s)/c, ``Q`` is s**-0.5 and
    ``log_spread`` is log(Q/c). Q = 0 is the lognormal; for Q < 0 see `ExtendedGeneralizedGamma`.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Stacy (1962), Annals of Mathematical Statistics 33, 1187-1192.
    """

    family = _GeneralizedGamma()
