"""Royston and Parmar's flexible parametric model."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lindreg._catalog.classical import LogNormal, Weibull
from lindreg._catalog.rivals import LogLogistic
from lindreg._families.base import Family, Gathered
from lindreg._families.parts import Shape, Submodel
from lindreg._laws.base import Law
from lindreg._laws.spline import NaturalBasis, SplineLaw
from lindreg._likelihood.sample import INTERVAL, RIGHT, Sample
from lindreg._models.base import LifetimeModel
from lindreg._types import Array, Value

_MOST_KNOTS = 30


def _checked(knots: ArrayLike) -> int | Array:
    """Return the number of interior knots, or their log times."""
    values = np.asarray(knots)
    if values.dtype.kind in "iu" and values.ndim == 0 and 0 <= values <= _MOST_KNOTS:
        return int(values)
    times = values.dtype.kind in "iuf" and values.ndim == 1 and len(values) <= _MOST_KNOTS
    if times and np.all((values > 0) & (values < np.inf)) and len(np.unique(values)) == len(values):
        return np.log(np.sort(values))
    raise ValueError(
        f"knots must be a whole number up to {_MOST_KNOTS}, or a list of distinct positive times, "
        f"not {knots!r}."
    )


def _placed(knots: int | Array, sample: Sample) -> list[float]:
    """Put the outer knots at the first and last event, and the others at quantiles between."""
    events = sample.take(sample.kind != RIGHT)
    low = high = np.log(events.time)
    if events.upper is not None:
        high = np.where(events.kind == INTERVAL, np.log(events.upper), low)
    distinct, count = np.union1d(low, high), knots if isinstance(knots, int) else len(knots)
    if len(distinct) < count + 2:
        raise ValueError(
            f"{count} interior knots need {count + 2} distinct event times, but there are "
            f"{len(distinct)}. Use fewer knots."
        )
    if not isinstance(knots, int):
        if count and not distinct[0] < knots[0] <= knots[-1] < distinct[-1]:
            first, last = np.exp(distinct[[0, -1]])
            raise ValueError(
                f"knots must lie between the first and last event, {first:g} and {last:g}."
            )
        return [distinct[0], *knots, distinct[-1]]
    middles, shares = (low + high) / 2, np.arange(1, count + 1) / (count + 1)
    order = np.argsort(middles)
    passed = np.cumsum(np.ones(len(low)) if events.frequency is None else events.frequency[order])
    # As `numpy.quantile` would on the rows repeated.
    ranks = shares * (passed[-1] - 1)
    below, above = (
        middles[order][np.searchsorted(passed[:-1], f(ranks), "right")] for f in (np.floor, np.ceil)
    )
    placed = np.array([distinct[0], *(below + (above - below) * (ranks % 1)), distinct[-1]])
    if np.diff(placed).min() < 1e-9:
        placed[1:-1] = np.quantile(distinct, shares)
    return placed.tolist()


class _RoystonParmar(Family):
    scale = None
    allowed_forms = ("ph", "po", "probit")
    own_keywords = ("knots",)
    seeded = True

    def __init__(self, form: str = "ph", log_knots: Sequence[float] = (0.0, 1.0, 2.0, 3.0)):
        self.form, self.log_knots = form, [float(knot) for knot in log_knots]
        # V runs from -2 to 2 over the events, so that coefficients are of about size 1.
        self.centre = (log_knots[0] + log_knots[-1]) / 2
        self.spread = (log_knots[-1] - log_knots[0]) / 4
        self.basis = NaturalBasis((np.array(log_knots) - self.centre) / self.spread)
        self.shapes = tuple(Shape(f"gamma{j}", "real", start=0) for j in range(len(log_knots)))
        straight = {"ph": Weibull, "po": LogLogistic, "probit": LogNormal}[form]
        self.outer = straight.family.baseline_law(0.0)
        self.submodels = {straight: Submodel({shape.name: 0.0 for shape in self.shapes[2:]})}
        self.shape_priors = {"gamma0": None, "gamma1": None}
        self.untested = ("gamma0", "gamma1")
        self.meanings = {
            "gamma0": "the spline's level",
            "gamma1": "its slope in log time, later ones its bends",
        }

    @property
    def identity(self) -> Hashable:
        return type(self), self.form, *self.log_knots

    def adapted(self, form: str, options: Mapping[str, Any], gathered: Gathered | None) -> Family:
        if "log_knots" in options:
            return _RoystonParmar(form, options["log_knots"])
        knots = _checked(options.get("knots", 2))
        if gathered is None:
            return _RoystonParmar(
                form, range(2 + (knots if isinstance(knots, int) else len(knots)))
            )
        return _RoystonParmar(form, gathered(partial(_placed, knots)))

    @property
    def learnt(self) -> dict[str, Any]:
        return {"log_knots": self.log_knots}

    def contains(self, other: Family) -> bool:
        if not isinstance(other, _RoystonParmar) or other.form != self.form:
            return False
        return bool(np.isclose(np.c_[other.log_knots], self.log_knots, 0, 1e-12).any(axis=1).all())

    def baseline_law(self, *coordinates: Value) -> Law:
        return SplineLaw(self.centre, -np.log(self.spread), self.basis, self.outer, coordinates)

    def starting_point(self, location: float, log_power: float) -> dict[str, float]:
        power = np.exp(log_power)
        line = {"gamma0": power * (self.centre - location), "gamma1": power * self.spread}
        return {shape.name: line.get(shape.name, 0.0) for shape in self.shapes}


class RoystonParmar(LifetimeModel):
    """Royston and Parmar's spline model.

    ``log H(t)`` (``form="ph"``, the default), the log odds of failure (``"po"``) or the normal
    quantile of failure (``"probit"``) is a natural cubic spline in log t, plus the linear
    predictor.

    The shapes ``gamma0``, ``gamma1``, ... multiply 1, v and further functions that are orthonormal
    between the outer knots, where v is log t scaled to run from -2 to 2 between them. There is no
    intercept. ``ancillary={"gamma1": "~ x"}`` lets the effect of x change with log time. Wherever
    the spline would rise by less than 0.001 per unit of v it rises by that, so the hazard is
    positive at all times.

    Parameters
    ----------
    knots : int or list of float
        The number of interior knots, by default 2, at equally spaced quantiles of the log event
        times (of the distinct ones, if ties would merge knots); or their times. The outer knots
        are the first and the last event.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Royston and Parmar (2002), Statistics in Medicine 21, 2175-2197.

    Examples
    --------
    >>> import lindreg
    >>> data = lindreg.datasets.load("veteran")
    >>> lindreg.RoystonParmar.from_formula("Surv(time, status) ~ karno", data).exog_names
    ['karno', 'gamma0', 'gamma1', 'gamma2', 'gamma3']
    """

    family = _RoystonParmar()
