"""What can be predicted, each on a scale on which it is unbounded."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lindreg._laws.base import Law
from lindreg._math import jet
from lindreg._types import Array, Numbers, Value


class Ask(NamedTuple):
    """Times or probabilities, and times survived, which broadcast against the rows."""

    at: Numbers
    given: Numbers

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


def _log_cumhazard(law: Law, ask: Ask) -> Array:
    hazard = ask.survived(law) - law.log_tail(ask.u, upper=True)
    return np.log(np.where(ask.at <= ask.given, 0.0, np.maximum(hazard, 0.0)))


def _log_density(law: Law, ask: Ask) -> Array:
    return np.where(ask.at < ask.given, -np.inf, law.log_time_density(ask.u))


def _log_pdf(law: Law, ask: Ask) -> Array:
    return _log_density(law, ask) - ask.survived(law)


def _log_hazard(law: Law, ask: Ask) -> Array:
    return np.where(ask.at < ask.given, -np.inf, law.log_hazard(ask.u))


def _log_quantile_excess(law: Law, ask: Ask) -> Array:
    log_q = np.log1p(-ask.at) + ask.survived(law)
    u = law.quantile(jet.log1mexp(log_q), log_q)
    if not np.any(ask.given):
        return u
    return np.where((u > ask.start) & (ask.at > 0), u + jet.log1mexp(ask.start - u), -np.inf)


def _log_mean_excess(law: Law, ask: Ask) -> Array:
    if not np.any(ask.given):
        return law.log_moment(1.0)
    return law.log_residual_life(ask.start)


def _log_residual_life(law: Law, ask: Ask) -> Array:
    wait = np.log(np.maximum(ask.given - ask.at, 0.0))
    return np.logaddexp(law.log_residual_life(ask.u), wait)


def _logit_rmst(law: Law, ask: Ask) -> Array:
    """Give the share of the time from `given` to `at` that is lived, as log odds.

    Up to infinity it is the mean, as a logarithm.
    """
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
    share = (lived * ask.at - ask.given) / (ask.at - ask.given)
    out = jet.logit(np.where(ask.at > ask.given, np.clip(share, 0.0, 1.0), 1.0))
    endless = ask.at == np.inf
    return np.where(endless, _log_mean_excess(law, ask), out) if np.any(endless) else out


def _logit_cured(law: Law, ask: Ask) -> Array:
    share = np.minimum(law.log_cured - ask.survived(law), 0.0)
    return share - jet.log1mexp(share)


def _rmst(y: Value, at: Numbers, given: Numbers) -> Value:
    floor = np.minimum(given, at)
    return jet.where(at == np.inf, jet.exp(y), jet.expit(y) * (at - floor)) + floor


def _positive(y: Value, at: Numbers, given: Numbers) -> Value:
    return jet.exp(y)


def _after_given(y: Value, at: Numbers, given: Numbers) -> Value:
    return jet.exp(y) + given


class Quantity(NamedTuple):
    """Which argument it takes, its linked value, and the way back from (link, at, given)."""

    argument: str | None
    #: None for the linear predictor, which is no property of a law.
    linked: Callable[[Law, Ask], Array] | None
    unlink: Callable[[Value, Numbers, Numbers], Value]


QUANTITIES = {
    "mean": Quantity(None, _log_mean_excess, _after_given),
    "median": Quantity(None, _log_quantile_excess, _after_given),
    "quantile": Quantity("q", _log_quantile_excess, _after_given),
    "survival": Quantity("times", _log_cumhazard, lambda y, *_: jet.exp(-jet.exp(y))),
    "cdf": Quantity("times", _log_cumhazard, lambda y, *_: -jet.expm1(-jet.exp(y))),
    "pdf": Quantity("times", _log_pdf, _positive),
    "hazard": Quantity("times", _log_hazard, _positive),
    "cumhazard": Quantity("times", _log_cumhazard, _positive),
    "rmst": Quantity("times", _logit_rmst, _rmst),
    "mean_residual_life": Quantity("times", _log_residual_life, _positive),
    "cured": Quantity(None, _logit_cured, lambda y, *_: jet.expit(y)),
    "linear": Quantity(None, None, lambda y, *_: y),
}
#: Those that have a value at the time infinity.
ENDLESS = ("survival", "cdf", "cumhazard", "rmst")
