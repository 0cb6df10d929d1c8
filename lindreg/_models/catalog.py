"""The built-in models. `LifetimeModel` documents their common arguments."""

from lindreg._families.catalog import FAMILIES
from lindreg._models.base import LifetimeModel


class LGSE(LifetimeModel):
    """The Lindley generalized stretched exponential, as an accelerated failure time model.

    ``S(t) = (1 + theta*y/(1 + theta)) * exp(-theta*y)``, with ``y = (t/a)**(b*c)``.

    ``log_power`` is log(b*c) and ``weight`` is 1/(1 + theta). The intercept is the log of ``a *
    theta**(-1/(b*c))``. Only b*c is identifiable, so c is pinned at 1. Its limits are the Weibull
    (weight 0) and the generalized gamma with s = 2 (weight 1).

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["LGSE"]


class AGLD(LifetimeModel):
    """A generalization of the Lindley distribution, as an accelerated failure time model.

    ``S(t) = (1 - w) * exp(-theta*t) + w * Q(k + 1, theta*t)``, with ``w = alpha*k / (theta**k +
    alpha*k)`` and Q the regularised upper incomplete gamma function.

    The shapes are ``k`` and ``weight`` (w), and the intercept is -log(theta). Its limits are the
    exponential (weight 0), the gamma (weight 1) and a cured fraction (k infinite).

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["AGLD"]


class LEP(LifetimeModel):
    """The Lindley exponential power, as an accelerated failure time model.

    ``S(t) = (1 + z/(1 + theta)) * exp(-z)``, with ``z = theta * (exp((lambda*t)**alpha) - 1)``.

    The intercept is the log time at which z = 1, and ``log_power`` is the log of the slope of log z
    in log t there. ``bend`` is v/(1 + v) with v = log(1 + 1/theta). Its limits are the Weibull
    (bend 0) and the generalized gamma with s = 2 (bend 1).

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["LEP"]


class LGLW(LifetimeModel):
    """The log generalized Lindley-Weibull, as an accelerated failure time model.

    ``S(t) = (1 - w) * Q(alpha, z) + w * Q(alpha + 1, z)``, with ``z = theta * (t/gamma)**c``, ``w =
    beta/(beta + theta)`` and Q the regularised upper incomplete gamma function.

    The intercept, ``log_spread`` and ``Q`` are those of `GeneralizedGamma` for the first component,
    and ``weight`` is w. One parameter is redundant, so theta is pinned at 1. Its limits are the
    generalized gamma (weight 0), the lognormal (Q = 0) and the power function. The likelihood is
    unbounded; the estimate is the best regular local maximum or limit law.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["LGLW"]


class LSED(LifetimeModel):
    """The Lindley stretched exponential, as an accelerated failure time model.

    ``S(t) = (1 + theta*y/(1 + theta)) * exp(-theta*y)``, with ``y = (t/a)**b``.

    It is `LGSE` without the redundant c, and has the same ``params``.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["LSED"]


class LED(LifetimeModel):
    """The Lindley distribution with a scale, as an accelerated failure time model.

    ``S(t) = (1 + theta*y/(1 + theta)) * exp(-theta*y)``, with ``y = t/a``.

    ``weight`` is 1/(1 + theta), and the intercept is log(a/theta).

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["LED"]


class PowerLindley(LifetimeModel):
    """The power Lindley, as an accelerated failure time model.

    ``S(t) = (1 + theta*y/(1 + theta)) * exp(-theta*y)``, with ``y = t**b``.

    The shapes are ``log_power`` (log b) and ``log_theta``. It has no free scale, so no intercept,
    and its fit depends on the unit of time.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["PowerLindley"]


class Lindley(LifetimeModel):
    """The Lindley distribution, as an accelerated failure time model.

    ``S(t) = (1 + theta*t/(1 + theta)) * exp(-theta*t)``.

    The shape is ``log_theta``. It has no free scale, so no intercept, and its fit depends on the
    unit of time.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["Lindley"]


class GeneralizedLindley(LifetimeModel):
    """Zakerzadeh and Dolati's generalized Lindley, as an accelerated failure time model.

    ``f(t)`` is proportional to ``t**(alpha - 1) * (alpha + beta*t) * exp(-theta*t)``.

    The shapes are ``log_alpha`` and ``weight``, which is beta/(beta + theta). The intercept is
    -log(theta).

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["GeneralizedLindley"]


class WeightedLindley(LifetimeModel):
    """The weighted Lindley, as an accelerated failure time model.

    ``f(t)`` is proportional to ``t**(alpha - 1) * (1 + t) * exp(-theta*t)``.

    The shapes are ``log_alpha`` and ``log_theta``. It has no free scale, so no intercept, and its
    fit depends on the unit of time.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["WeightedLindley"]


class Akash(LifetimeModel):
    """The Akash distribution, as an accelerated failure time model.

    ``f(t)`` is proportional to ``(1 + t**2) * exp(-theta*t)``.

    The shape is ``log_theta``. It has no free scale, so no intercept, and its fit depends on the
    unit of time.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["Akash"]


class Pranav(LifetimeModel):
    """The Pranav distribution, as an accelerated failure time model.

    ``f(t)`` is proportional to ``(theta + t**3) * exp(-theta*t)``.

    The shape is ``log_theta``. It has no free scale, so no intercept, and its fit depends on the
    unit of time.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["Pranav"]


class Suja(LifetimeModel):
    """The Suja distribution, as an accelerated failure time model.

    ``f(t)`` is proportional to ``(1 + t**4) * exp(-theta*t)``.

    The shape is ``log_theta``. It has no free scale, so no intercept, and its fit depends on the
    unit of time.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["Suja"]


class RamAwadh(LifetimeModel):
    """The Ram Awadh distribution, as an accelerated failure time model.

    ``f(t)`` is proportional to ``(theta + t**5) * exp(-theta*t)``.

    The shape is ``log_theta``. It has no free scale, so no intercept, and its fit depends on the
    unit of time.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["RamAwadh"]


class QuasiLindley(LifetimeModel):
    """The quasi Lindley, as an accelerated failure time model.

    ``f(t)`` is proportional to ``(alpha + theta*t) * exp(-theta*t)``.

    It has the ``params`` of `LED`: ``weight`` is 1/(1 + alpha), and the intercept -log(theta).

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["QuasiLindley"]


class TwoParameterLindley(LifetimeModel):
    """The two-parameter Lindley, as an accelerated failure time model.

    ``f(t)`` is proportional to ``(alpha + t) * exp(-theta*t)``.

    It has the ``params`` of `LED`: ``weight`` is 1/(1 + alpha*theta), and the intercept
    -log(theta).

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["TwoParameterLindley"]


class ThreeParameterLindley(LifetimeModel):
    """The three-parameter Lindley, as an accelerated failure time model.

    ``f(t)`` is proportional to ``(alpha + k*t) * exp(-theta*t)``.

    It has the ``params`` of `LED`: ``weight`` is k/(k + alpha*theta), and the intercept
    -log(theta). Only alpha/k is identifiable, so k is pinned at 1.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["ThreeParameterLindley"]


class Exponential(LifetimeModel):
    """The exponential, as an accelerated failure time model.

    ``S(t) = exp(-theta*t)``.

    The intercept is -log(theta).

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["Exponential"]


class Weibull(LifetimeModel):
    """The Weibull, as an accelerated failure time model.

    ``S(t) = exp(-(t/sigma)**c)``.

    The intercept is log(sigma), and ``log_power`` is log(c): minus survreg's Log(scale).

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["Weibull"]


class Gamma(LifetimeModel):
    """The gamma, as an accelerated failure time model.

    ``f(t)`` is proportional to ``t**(alpha - 1) * exp(-beta*t)``.

    The intercept is -log(beta), and the shape is ``log_alpha``.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["Gamma"]


class GeneralizedGamma(LifetimeModel):
    """The generalized gamma, as an accelerated failure time model.

    ``(T/sigma)**c`` is gamma with shape s.

    ``params`` are Prentice's: the intercept is log(sigma) + log(s)/c, ``Q`` is s**-0.5 and
    ``log_spread`` is log(Q/c). Q = 0 is the lognormal; unlike flexsurv's, Q is never negative.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["GeneralizedGamma"]


class LogNormal(LifetimeModel):
    """The lognormal, as an accelerated failure time model.

    ``log T`` is normal with mean mu and standard deviation sigma.

    The intercept is mu, and ``log_spread`` is log(sigma): survreg's Log(scale).

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["LogNormal"]


class ExponentiatedLindley(LifetimeModel):
    """The exponentiated Lindley, as an accelerated failure time model.

    ``F(t) = L(t)**alpha``, where L is the cdf of Lindley(theta).

    The shapes are ``log_alpha`` and ``log_theta``. It has no free scale, so no intercept, and its
    fit depends on the unit of time.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["ExponentiatedLindley"]


class BetaLindley(LifetimeModel):
    """The beta-Lindley, as an accelerated failure time model.

    ``L(T)`` is Beta(a, b), where L is the cdf of Lindley(theta).

    The shapes are ``log_theta``, ``log_a`` and ``log_b``. It has no free scale, so no intercept,
    and its fit depends on the unit of time.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["BetaLindley"]


class BetaGeneralizedLindley(LifetimeModel):
    """The beta-generalized Lindley, as an accelerated failure time model.

    ``L(T)**alpha`` is Beta(a, b), where L is the cdf of Lindley(theta).

    The shapes are ``log_alpha``, ``log_theta``, ``log_a`` and ``log_b``. It has no free scale, so
    no intercept, and its fit depends on the unit of time.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["BetaGeneralizedLindley"]


class LindleyGeometric(LifetimeModel):
    """The Lindley-geometric, as an accelerated failure time model.

    ``S(t) = (1 - p) * R / (1 - p*R)``, where R is the survival of Lindley(theta) and p < 1.

    The shapes are ``log_theta`` and ``log_tilt``, which is log(1 - p). It has no free scale, so no
    intercept, and its fit depends on the unit of time.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["LindleyGeometric"]


class LindleyExponential(LifetimeModel):
    """Bhati's Lindley-exponential, as an accelerated failure time model.

    ``-log(1 - exp(-lambda*T))`` is Lindley(theta).

    The intercept is -log(lambda), and the shape is ``log_theta``.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["LindleyExponential"]


class ExponentialPower(LifetimeModel):
    """The exponential power, as an accelerated failure time model.

    ``S(t) = exp(1 - exp((lambda*t)**alpha))``.

    The intercept is -log(lambda), and the shape is ``log_alpha``.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["ExponentialPower"]


class WeibullExtension(LifetimeModel):
    """The Weibull extension, as an accelerated failure time model.

    ``S(t) = exp(-z)``, with ``z = lambda*alpha * (exp((t/alpha)**beta) - 1)``.

    ``params`` are as for `LEP`, with lambda*alpha in place of its theta. Both ends of ``bend`` are
    the Weibull.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["WeibullExtension"]


class GeneralizedExponential(LifetimeModel):
    """The generalized exponential, as an accelerated failure time model.

    ``F(t) = (1 - exp(-lambda*t))**alpha``.

    The intercept is -log(lambda), and the shape is ``log_alpha``.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["GeneralizedExponential"]


class GeneralizedExponentialExtension(LifetimeModel):
    """The generalized exponential extension, as an accelerated failure time model.

    ``F(t) = (1 - exp(1 - (1 + lambda*t)**alpha))**beta``.

    The intercept is -log(alpha*lambda), and the shapes are ``inverse_alpha`` and ``log_beta``. Its
    limit at ``inverse_alpha = 0`` is the exponentiated Gompertz.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.
    """

    family = FAMILIES["GeneralizedExponentialExtension"]


#: The name that Majid and Akhter give to the power Lindley.
LNED = PowerLindley
