"""What can be predicted, each with a scale on which it is unbounded and intervals are symmetric."""

from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from lindreg._data.columns import number_list
from lindreg._laws.areas import Areas
from lindreg._laws.base import Law
from lindreg._math import jet
from lindreg._messages import check_choice
from lindreg._types import Array, Numbers, PerRow, Value


@dataclass(frozen=True, eq=False)
class Ask:
    """Times or probabilities, and times survived, which broadcast against the rows."""

    at: Numbers
    given: Numbers = 0.0
    discount: float = 0.0
    #: The panels of each integral that has been taken, which the delta method's steps use again.
    panels: dict[str, Areas] = field(default_factory=dict)

    @property
    def u(self) -> Array:
        """The later of `at` and `given`, as a logarithm."""
        return np.log(np.maximum(self.at, self.given))

    @property
    def start(self) -> Array:
        """`given` as a logarithm."""
        return np.log(self.given)

    def survived(self, law: Law) -> Numbers:
        """Return log S(given)."""
        return law.log_tail(self.start, upper=True) if np.any(self.given) else 0.0

    def worth(self, time: Numbers) -> Numbers:
        """Return what living to a time is worth, at the discount."""
        return -np.expm1(-self.discount * time) / self.discount if self.discount else time

    def area(self, law: Law, ends: Numbers, starts: Numbers, name: str = "") -> Array:
        """Integrate the discounted survival from `starts`, given survival to there."""
        if name in self.panels:
            return self.panels[name](law)
        self.panels[name] = Areas(law, ends, starts, self.discount)
        return self.panels[name].own


def _log_cumhazard(law: Law, ask: Ask) -> Array:
    hazard = ask.survived(law) - law.log_tail(ask.u, upper=True)
    return np.log(np.where(ask.at <= ask.given, 0.0, np.maximum(hazard, 0.0)))


def _log_pdf(law: Law, ask: Ask) -> Array:
    return np.where(ask.at < ask.given, -np.inf, law.log_time_density(ask.u)) - ask.survived(law)


def _log_hazard(law: Law, ask: Ask) -> Array:
    return np.where(ask.at < ask.given, -np.inf, law.log_hazard(ask.u))


def _log_quantile_excess(law: Law, ask: Ask) -> Array:
    log_q = np.log1p(-ask.at) + ask.survived(law)
    u = law.quantile(jet.log1mexp(log_q), log_q)
    if not np.any(ask.given):
        return u
    return np.where((u > ask.start) & (ask.at > 0), u + jet.log1mexp(ask.start - u), -np.inf)


def _has_cheap_moments(law: Law) -> bool:
    """Tell whether moments have a closed form, or one quadrature that all rows share."""
    return law.has_closed_moments or law.standard.is_scalar


def _log_mean_excess(law: Law, ask: Ask) -> Array:
    if ask.discount or not _has_cheap_moments(law):
        return np.log(ask.area(law, np.inf, ask.given, "mean"))
    return law.log_residual_life(ask.start) if np.any(ask.given) else law.log_moment(1.0)


def _log_residual_life(law: Law, ask: Ask) -> Array:
    wait = np.log(np.maximum(ask.given - ask.at, 0.0))
    if _has_cheap_moments(law):
        return np.logaddexp(law.log_residual_life(ask.u), wait)
    starts = enumerate(np.exp(np.atleast_2d(ask.u)))
    left = np.vstack([ask.area(law, np.inf, own, f"after {k}") for k, own in starts])
    return np.logaddexp(np.log(left), wait)


def _log_life_lost(law: Any, ask: Ask) -> Array:
    expected = ask.area(law.expected, np.inf, ask.given, "expected")
    return np.log(np.maximum(expected - ask.area(law, np.inf, ask.given), 0.0))


def _closed_area(law: Law, ask: Ask) -> Array:
    """Return the restricted mean past `given` from partial moments."""
    u, survived = ask.u, ask.survived(law)
    failing = law.log_moment(1.0, u, upper=False)
    if np.any(ask.given):
        # E[T; given < T <= at] from whichever tail is smaller, so that it does not cancel.
        start = np.broadcast_to(ask.start, np.broadcast_shapes(np.shape(u), np.shape(ask.start)))
        above = law.log_moment(1.0, start, upper=True)
        from_above = above + jet.log1mexp(law.log_moment(1.0, u, upper=True) - above)
        from_below = failing + jet.log1mexp(law.log_moment(1.0, start, upper=False) - failing)
        failing = np.where(above < failing, from_above, from_below)
    lived = np.exp(failing - survived - u) + np.exp(law.log_tail(u, upper=True) - survived)
    return lived * ask.at - ask.given


def _logit_rmst(law: Law, ask: Ask) -> Array:
    """Give the share of the time from `given` to `at` that is lived, as log odds.

    Up to infinity it is the mean, as a logarithm.
    """
    endless = ask.at == np.inf
    if law.has_closed_moments and not ask.discount:
        area = _closed_area(law, ask)
    else:
        area = ask.area(law, np.where(endless, ask.given, ask.at), ask.given)
    share = area / (ask.worth(ask.at) - ask.worth(ask.given))
    out = jet.logit(np.where(ask.at > ask.given, np.clip(share, 0.0, 1.0), 1.0))
    return np.where(endless, _log_mean_excess(law, ask), out) if np.any(endless) else out


def _logit_cured(law: Law, ask: Ask) -> Array:
    share = np.minimum(law.log_cured - ask.survived(law), 0.0)
    return share - jet.log1mexp(share)


class Link(NamedTuple):
    """From a quantity to its unbounded scale, and back."""

    forward: Callable[[Value, Ask], Value]
    back: Callable[[Value, Ask], Value]

    def slope(self, y: Array, ask: Ask) -> Array:
        """Return the derivative of `back`; 0 at a finite end of the range, NaN at infinity."""
        value = self.back(jet.variable(y, 0), ask)
        slope = np.where(np.isnan(value.first[0]) & ~np.isnan(y), 0.0, value.first[0])
        return np.where(np.isinf(value.value), np.nan, slope)


def _to_share_lived(x: Value, ask: Ask) -> Value:
    floor, top = ask.worth(np.minimum(ask.given, ask.at)), ask.worth(ask.at)
    share = jet.where(top > floor, (x - floor) / (top - floor), 1.0)
    share = jet.where(jet.value_of(share) > 1, 1.0, share)
    return jet.where(ask.at == np.inf, jet.log(x - floor), jet.logit(share))


def _from_share_lived(y: Value, ask: Ask) -> Value:
    floor, top = ask.worth(np.minimum(ask.given, ask.at)), ask.worth(ask.at)
    return jet.where(ask.at == np.inf, jet.exp(y), jet.expit(y) * (top - floor)) + floor


IDENTITY = Link(lambda x, _: x, lambda y, _: y)
LOG = Link(lambda x, _: jet.log(x), lambda y, _: jet.exp(y))
LOGIT = Link(lambda x, _: jet.logit(x), lambda y, _: jet.expit(y))
SHARE_LIVED = Link(_to_share_lived, _from_share_lived)
SURVIVAL = Link(lambda x, _: jet.log(-jet.log(x)), lambda y, _: jet.exp(-jet.exp(y)))
FAILURE = Link(lambda x, _: jet.log(-jet.log1p(-x)), lambda y, _: -jet.expm1(-jet.exp(y)))
_PAST_GIVEN = Link(
    lambda x, ask: jet.log(x - ask.worth(ask.given)),
    lambda y, ask: jet.exp(y) + ask.worth(ask.given),
)


class Quantity(NamedTuple):
    """Which argument it takes, its value on its link's scale, and that link."""

    argument: str | None
    #: None for the linear predictor, which is no property of a law.
    linked: Callable[[Law, Ask], Array] | None
    link: Link
    #: Whether it is an area under the survival curve, and whether that can be discounted.
    is_area: bool = False
    discounts: bool = False
    #: Whether it has a value at the time infinity.
    endless: bool = False


QUANTITIES = {
    "mean": Quantity(None, _log_mean_excess, _PAST_GIVEN, is_area=True, discounts=True),
    "median": Quantity(None, _log_quantile_excess, _PAST_GIVEN),
    "quantile": Quantity("q", _log_quantile_excess, _PAST_GIVEN),
    "survival": Quantity("times", _log_cumhazard, SURVIVAL, endless=True),
    "cdf": Quantity("times", _log_cumhazard, FAILURE, endless=True),
    "pdf": Quantity("times", _log_pdf, LOG),
    "hazard": Quantity("times", _log_hazard, LOG),
    "cumhazard": Quantity("times", _log_cumhazard, LOG, endless=True),
    "rmst": Quantity("times", _logit_rmst, SHARE_LIVED, is_area=True, discounts=True, endless=True),
    "mean_residual_life": Quantity("times", _log_residual_life, LOG, is_area=True),
    "life_lost": Quantity(None, _log_life_lost, LOG, is_area=True, discounts=True),
    "cured": Quantity(None, _logit_cured, LOGIT),
    "linear": Quantity(None, None, IDENTITY),
}


def argument(which: str, times: PerRow, q: PerRow, discount: float = 0.0) -> Any:
    """Pick the argument that a quantity takes, and refuse the others."""
    check_choice("which", which, QUANTITIES)
    wanted = QUANTITIES[which].argument
    for name, value in (("times", times), ("q", q)):
        if value is None and name == wanted:
            raise ValueError(f"which={which!r} needs {name}=.")
        if value is not None and name != wanted:
            takers = ", ".join(k for k, v in QUANTITIES.items() if v.argument == name)
            raise ValueError(f"which={which!r} takes no {name}=; that is for {takers}.")
    if check_discount(discount) and not QUANTITIES[which].discounts:
        takers = ", ".join(k for k, v in QUANTITIES.items() if v.discounts)
        raise ValueError(f"which={which!r} takes no discount=; that is for {takers}.")
    return {"times": times, "q": q, None: 0.5}[wanted]


def check_discount(discount: float) -> float:
    """Refuse a discount that is no rate."""
    if not (isinstance(discount, Real) and 0 <= discount < np.inf):
        raise ValueError(f"discount must be a rate per unit of time, at least 0, not {discount!r}.")
    return float(discount)


def invalid(which: str, at: Array) -> tuple[Array, str]:
    """Mark values of a quantity's argument that are out of range, and state the range."""
    if QUANTITIES[which].endless:
        return at < 0, "times must be numbers that are not negative"
    if QUANTITIES[which].argument == "times":
        return (at < 0) | (at == np.inf), "times must be finite and not negative"
    return (at < 0) | (at > 1), "q must lie between 0 and 1"


def listed(which: str, value: PerRow) -> Array:
    """Read a quantity's times or probabilities, where all rows share them."""
    values = number_list(value, QUANTITIES[which].argument or "q")
    bad, rule = invalid(which, values)
    if bad.any():
        raise ValueError(f"{rule}, not {values[bad][0]}.")
    return values
