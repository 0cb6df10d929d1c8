"""The profile likelihood of one of the paper's parameters, by refits with it held."""

from dataclasses import replace

import numpy as np
from scipy import optimize

from lindreg._estimation.estimate import estimating
from lindreg._estimation.record import EstimationError
from lindreg._estimation.tasks import Task, attempt, run
from lindreg._families.restriction import base_of, fixed_of, restrict, usual_pin
from lindreg._fit import Fit
from lindreg._inference.parameters import free_parameter
from lindreg._likelihood.source import Source
from lindreg._types import Array

# On its link's scale, a parameter is at the end of its range past this.
_ENDLESS = 30.0


class PaperProfile:
    """It has the methods of `Profile` that intervals and curves use."""

    def __init__(self, fit: Fit, source: Source, name: str):
        self.fit, self.source, self.linked = fit, source, free_parameter(fit, name)
        self.parameter, self.estimate = self.linked.parameter, self.linked.own[0]
        self.domain = self.parameter.range
        self.sign = 1 if self.parameter.unlink(1.0) > self.parameter.unlink(0.0) else -1

    def at(self, value: float) -> Task[float]:
        """Return the profile at one value; NaN where the model has no maximum."""
        fit = self.fit
        held = {**fixed_of(fit.family), self.parameter.name: value}
        if (pin := usual_pin(fit.family))[0]:
            held.setdefault(pin[0], 1.0)
        spec = replace(fit.spec, family=restrict(base_of(fit.family), held))
        found = yield from attempt(estimating(spec, self.source), (EstimationError,))
        return np.nan if isinstance(found, Exception) else found.llf

    def end(self, direction: int, drop: float) -> float:
        """Walk out in doubling steps until the profile has fallen by `drop`, and close in."""
        sign, centre, error = direction * self.sign, self.linked.value, self.linked.error(self.fit)
        if np.isnan(centre) or sign * centre == np.inf:
            return self.domain[direction > 0]

        def excess(y: float) -> float:
            fall = self.fit.estimate.llf - run(self.at(float(self.parameter.unlink(y))))
            return np.sqrt(np.clip(np.nan_to_num(fall, nan=np.inf), 0, 4 * drop)) - np.sqrt(drop)

        start = inside = float(np.clip(centre, -_ENDLESS, _ENDLESS)) if np.isinf(centre) else centre
        if np.isinf(centre) and excess(start) > 0:
            return float(self.parameter.unlink(start))
        step = min(error, 1.0) if error > 0 else 1.0
        while abs(inside - start) < 2 * _ENDLESS:
            if excess(outside := inside + sign * step) > 0:
                root = optimize.brentq(excess, inside, outside, xtol=1e-6 * step)
                return float(self.parameter.unlink(root))
            inside, step = outside, 2 * step
        return self.domain[direction > 0]

    def grid(self, drop: float) -> Array:
        """Return values that span an interval, or ten units of the link where that is endless."""
        with np.errstate(all="ignore"):
            ends = self.parameter.link(np.array([self.end(d, drop) for d in (-1, 1)]))
        centre = np.nan_to_num(self.linked.value, nan=0.0, posinf=5.0, neginf=-5.0)
        ends = np.where(np.isfinite(ends), ends, centre + 5 * np.sign(ends))
        own = [self.estimate] * bool(np.isfinite(self.linked.value))
        return np.unique([*self.parameter.unlink(np.linspace(ends[0], ends[1], 31)), *own])
