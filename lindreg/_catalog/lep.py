"""LEP, and the two families that run on the same exponential-power clock."""

from collections.abc import Sequence

import numpy as np

from lindreg._catalog.classical import Weibull
from lindreg._catalog.common import POWER, RateFamily, second_component_edge, weibull_edge
from lindreg._families.base import Family
from lindreg._families.parts import (
    ON_EDGE,
    SCALE,
    At,
    Paper,
    Parameter,
    Pin,
    Shape,
    Submodel,
)
from lindreg._laws.base import Law
from lindreg._laws.exponential_power import Clock, LEPLaw
from lindreg._math import jet
from lindreg._math.special import NEGLIGIBLE, log_exponential_cdf
from lindreg._models.base import LifetimeModel
from lindreg._types import Array, Value

# theta = 1 is on the grid: there the Weibull extension is the exponential power.
_UNIT_THETA = np.log(2) / (1 + np.log(2))
_BEND = Shape(
    "bend", "unit", start=0, grid=(0, 0.12, 0.26, _UNIT_THETA, 0.53, 0.63, 0.72, 0.8, 0.87, 0.93, 1)
)


def _to_clock(log_alpha: Value, log_rate: Value, log_theta: Value) -> tuple[Value, Value, Value]:
    """Give log scale, log power and bend of ``theta * (exp((rate t)**alpha) - 1)``."""
    nu = np.logaddexp(0.0, -log_theta)
    log_power = log_alpha + np.log(nu) + np.logaddexp(0.0, log_theta)
    return np.log(nu) * np.exp(-log_alpha) - log_rate, log_power, nu / (1 + nu)


def _from_clock(at: At) -> tuple[Value, Value, Value]:
    """Undo `_to_clock`."""
    clock, log_nu = Clock(at["bend"]), jet.logit(at["bend"])
    log_alpha = at["power"] + jet.log(clock.rate)
    log_theta = -jet.exp(log_nu) - jet.log(clock.weight)
    return log_alpha, log_nu * jet.exp(-log_alpha) - at[SCALE], log_theta


def _bend_prior(log_odds: Array) -> Array:
    """Return the log of ``bend**-0.5 * exp(-odds / 10)``.

    A bend that is wrongly far from 0 cuts the upper tail short, and the slopes' intervals with it.
    Towards 1, lambda grows like exp(v log v), and would overflow under a uniform prior.
    """
    return jet.softplus(-log_odds) / 2 - np.exp(log_odds) / 10


class _LEP(Family):
    shapes = (POWER, _BEND)
    paper_parameters = (
        Parameter("alpha", ("power",)),
        Parameter("lambda", (SCALE,)),
        Parameter("theta", ("bend",)),
    )
    named_edges = (weibull_edge("bend"), second_component_edge("bend"))
    submodels = {Weibull: ON_EDGE}
    prior_factors = {"bend": _bend_prior}

    def baseline_law(self, *coordinates: Value) -> Law:
        return LEPLaw(0.0, *coordinates)

    def to_paper(self, at: At, pin: Pin) -> Paper:
        return dict(zip(("alpha", "lambda", "theta"), _from_clock(at), strict=True))

    def from_paper(self, p: At) -> Sequence[Value]:
        return _to_clock(p["alpha"], p["lambda"], p["theta"])


class LEP(LifetimeModel):
    """The Lindley exponential power.

    ``S(t) = (1 + z/(1 + theta)) * exp(-z)``, with ``z = theta * (exp((lambda*t)**alpha) - 1)``.

    The intercept is the log time at which z = 1, and ``log_power`` is the log of the slope of log z
    in log t there. ``bend`` is v/(1 + v) with v = log(1 + 1/theta). Its limits are the Weibull
    (bend 0) and the generalized gamma with s = 2 (bend 1).

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Joshi and Kumar (2020), Lindley exponential power distribution with properties and
    applications, doi:10.22214/ijraset.2020.31743.

    Examples
    --------
    >>> import lindreg
    >>> data = lindreg.datasets.load("veteran")
    >>> lindreg.LEP.from_formula("Surv(time, status) ~ karno", data).exog_names
    ['Intercept', 'karno', 'log_power', 'bend']
    """

    family = _LEP()


class _ExponentialPower(RateFamily):
    shapes = (Shape("alpha", limits=POWER.limits),)
    paper_parameters = (Parameter("alpha", ("alpha",)), Parameter("lambda", (SCALE,)))

    def logpdf(self, t: Value, *shapes: Value) -> Value:
        (alpha,) = shapes
        y = np.minimum(t**alpha, 700.0)
        return np.log(alpha) + (alpha - 1) * np.log(t) + y - np.expm1(y)

    def logsf(self, t: Value, *shapes: Value) -> Value:
        return -np.expm1(np.minimum(t ** shapes[0], 700.0))

    def logcdf(self, t: Value, *shapes: Value) -> Value:
        log_y = shapes[0] * np.log(t)
        return np.where(log_y < NEGLIGIBLE, log_y, super().logcdf(t, *shapes))

    def starting_point(self, location: float, log_power: float) -> dict[str, float]:
        return {"alpha": log_power - 1}


class ExponentialPower(LifetimeModel):
    """The exponential power.

    ``S(t) = exp(1 - exp((lambda*t)**alpha))``.

    The intercept is -log(lambda), and the shape is ``log_alpha``.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    As compared in Joshi and Kumar (2020), Lindley exponential power distribution with properties
    and applications, doi:10.22214/ijraset.2020.31743.
    """

    family = _ExponentialPower()


class _WeibullExtension(Family):
    shapes = (POWER, _BEND)
    paper_parameters = (
        Parameter("alpha", (SCALE,)),
        Parameter("beta", ("power",)),
        Parameter("lambda", (SCALE,)),
    )
    named_edges = (weibull_edge("bend"), weibull_edge("bend", upper=True))
    submodels = {ExponentialPower: Submodel(), Weibull: ON_EDGE}

    def logpdf(self, t: Value, *shapes: Value) -> Value:
        power, clock = shapes[0], Clock(shapes[1])
        v = power * np.log(t)
        excess, z = clock.read(v)
        return np.log(power) - np.log(t) + excess + clock.rate * v - z

    def logsf(self, t: Value, *shapes: Value) -> Value:
        return -Clock(shapes[1]).read(shapes[0] * np.log(t))[1]

    def logcdf(self, t: Value, *shapes: Value) -> Value:
        return log_exponential_cdf(Clock(shapes[1]).log_z(shapes[0] * np.log(t)))

    def to_paper(self, at: At, pin: Pin) -> Paper:
        log_beta, log_rate, log_theta = _from_clock(at)
        return {"alpha": -log_rate, "beta": log_beta, "lambda": log_theta + log_rate}

    def from_paper(self, p: At) -> Sequence[Value]:
        return _to_clock(p["beta"], -p["alpha"], p["lambda"] + p["alpha"])


class WeibullExtension(LifetimeModel):
    """The Weibull extension.

    ``S(t) = exp(-z)``, with ``z = lambda*alpha * (exp((t/alpha)**beta) - 1)``.

    ``params`` are as for `LEP`, with lambda*alpha in place of its theta. Both ends of ``bend`` are
    the Weibull.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Tang, Xie and Goh (2003), Communications in Statistics - Theory and Methods 32, 913-928.
    """

    family = _WeibullExtension()
