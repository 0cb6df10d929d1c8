"""How a family of lifetime distributions is declared."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lindreg._laws.base import Law
from lindreg._laws.generic import GenericLaw
from lindreg._math import jet
from lindreg._messages import check_choice
from lindreg._types import Value

#: The name under which the log of the scale appears among the shapes.
SCALE = "scale"

_DOMAINS = {
    "positive": (0.0, np.inf),
    "real": (-np.inf, np.inf),
    "nonnegative": (0.0, np.inf),
    "unit": (0.0, 1.0),
}
_SEARCHED = {"positive": (1e-12, 1e12), "nonnegative": (0.0, 1e6)}


@dataclass(frozen=True)
class Shape:
    """A shape parameter of a `Family`.

    Parameters
    ----------
    name : str
        Its name in ``dist_params()``, ``fixed`` and ``ancillary``.
    domain : {"positive", "real", "nonnegative", "unit"}
        The values it takes. A positive one appears in ``params`` as ``log_<name>``. The others
        appear as they are, and may end on the closed ends of [0, inf) and [0, 1].
    start : float, optional
        Where the search starts; by default 1, or 0.5 in the unit interval.
    grid : sequence of float, optional
        Values over which to profile it in search of several peaks. The first two shapes with a
        grid are profiled.
    limits : (float, float), optional
        The range searched; by default 1e-12 to 1e12 if positive, and up to 1e6 if nonnegative.
    """

    name: str
    domain: str = "positive"
    _: KW_ONLY
    start: float | None = None
    grid: Sequence[float] = ()
    limits: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        check_choice("domain", self.domain, _DOMAINS)


class Coordinate:
    """A shape as it appears in ``params``."""

    def __init__(self, shape: Shape):
        self.name, self.kind = shape.name, shape.domain
        self.is_log = shape.domain == "positive"
        self.label = f"log_{self.name}" if self.is_log else self.name
        #: Whether it can end on an edge, so that regressing it needs a link.
        self.is_closed = shape.domain in ("unit", "nonnegative")
        self.link_label = {"unit": "logit_", "nonnegative": "log_"}.get(self.kind, "") + self.label
        self.domain = (-np.inf, np.inf) if self.is_log else _DOMAINS[self.kind]
        limits = shape.limits or _SEARCHED.get(self.kind, _DOMAINS[self.kind])
        self.lower, self.upper = (float(self.from_shape(x)) for x in limits)
        default = 0.5 if self.kind == "unit" else 1.0
        self.start = float(self.from_shape(default if shape.start is None else shape.start))
        self.grid = [float(self.from_shape(x)) for x in shape.grid]

    def from_shape(self, value: Any) -> Any:
        """Turn the shape's own value into the coordinate."""
        with np.errstate(divide="ignore"):
            return np.log(value) if self.is_log else value

    def link(self, x: Value) -> Value:
        """Map the coordinate onto the whole line."""
        return jet.logit(x) if self.kind == "unit" else jet.log(x) if self.is_closed else x

    def unlink(self, x: Value) -> Value:
        """Undo `link`."""
        return jet.expit(x) if self.kind == "unit" else jet.exp(x) if self.is_closed else x


class Parameter(NamedTuple):
    """One of the paper's parameters.

    `holds` lists the coordinates that fixing it can use up, in order of preference. Its linked
    value is affine in each of their linked values, or it depends on one coordinate alone.
    """

    name: str
    holds: tuple[str, ...]
    domain: str = "positive"

    def allows(self, value: Any) -> Any:
        """Tell whether a finite value is in its domain."""
        inside = {
            "positive": value > 0,
            "nonnegative": value >= 0,
            "unit": (value >= 0) & (value <= 1),
            "below 1": value < 1,
            "real": True,
        }
        return np.isfinite(value) & inside[self.domain]

    def link(self, value: Any) -> Any:
        """Map it onto the whole line."""
        if self.domain == "below 1":
            return np.log1p(-value)
        return {"real": np.asarray, "unit": special.logit}.get(self.domain, np.log)(value)

    def unlink(self, x: Value) -> Value:
        """Undo `link`."""
        if self.domain == "below 1":
            return 1 - jet.exp(x)
        return x if self.domain == "real" else jet.expit(x) if self.domain == "unit" else jet.exp(x)


class Edge(NamedTuple):
    """A limit law, reached where a coordinate is at its lower or upper bound."""

    shape: str
    upper: bool
    law: str
    undetermined: tuple[str, ...] = ()
    #: What a reader of the summary must know beyond the law's name.
    remark: str = ""
    #: Whether the law's support has an end; if rows lie at it, Wald theory fails for the scale.
    ends: bool = False


class Submodel(NamedTuple):
    """How another family lies within this one: by these fixed parameters, or on an edge."""

    fixed: Mapping[str, float] | None = None
    on_edge: bool = False
    #: False if it is only a part of what `fixed` leaves.
    exact: bool = True


ON_EDGE = Submodel(on_edge=True)


class LogOdds(NamedTuple):
    """A weight given by its log odds, so that 1 - weight keeps its precision."""

    value: Value


def plain(coordinate: Value) -> Value:
    """Return a coordinate as an ordinary value."""
    return jet.expit(coordinate.value) if isinstance(coordinate, LogOdds) else coordinate


#: The redundant parameter that is held, and the log of its value.
Pin = tuple[str, float]


class Family:
    """A family of lifetime distributions. Subclass it to add your own.

    A lifetime is ``T = scale * T0``. A subclass lists its `shapes` and gives `logpdf` and `logsf`
    of T0; derivatives, quantiles and moments follow from these two.

    Attributes
    ----------
    shapes : tuple of Shape
        The parameters of T0, in the order in which `logpdf` takes them.
    scale : str or None
        The name of the scale in ``dist_params()`` and ``fixed``. None declares a family with no
        free scale, whose models have no intercept.

    Examples
    --------
    >>> import numpy as np, lindreg
    >>> class LogLogisticFamily(lindreg.Family):
    ...     shapes = (lindreg.Shape("beta"),)
    ...     def logsf(self, t, beta):
    ...         return -np.logaddexp(0, beta * np.log(t))
    ...     def logpdf(self, t, beta):
    ...         return np.log(beta) + (beta - 1) * np.log(t) + 2 * self.logsf(t, beta)
    >>> class LogLogistic(lindreg.LifetimeModel):
    ...     family = LogLogisticFamily()
    """

    shapes: tuple[Shape, ...] = ()
    scale: str | None = SCALE

    _edges: tuple[Edge, ...] = ()
    _submodels: Mapping[str, Submodel] = {}
    #: The family with the same laws under other parameters.
    _same_as: str | None = None
    #: Parameters of which one is redundant, in the order in which they are pinned.
    _redundant: tuple[str, ...] = ()
    #: Whether the search starts from fits of the sub-models, which its grids do not cover.
    _seeded = False
    #: Whether a deep fall ends the walk along the inner grid, whose far nodes are costly.
    _prunable = False

    def logpdf(self, t: Any, *shapes: Any) -> Any:
        """Return the log density of T0 at an array of times; shapes broadcast against it."""
        raise NotImplementedError(f"{type(self).__name__} must define logpdf(t, *shapes).")

    def logsf(self, t: Any, *shapes: Any) -> Any:
        """Return log P(T0 > t), computed on the log scale so that far tails stay finite."""
        raise NotImplementedError(f"{type(self).__name__} must define logsf(t, *shapes).")

    def logcdf(self, t: Any, *shapes: Any) -> Any:
        """Return log P(T0 <= t). Override it if `logsf` is not precise close to 0."""
        return jet.log1mexp(self.logsf(t, *shapes))

    @property
    def _name(self) -> str:
        return type(self).__name__

    @cached_property
    def _coordinates(self) -> list[Coordinate]:
        return [Coordinate(shape) for shape in self.shapes]

    @cached_property
    def _parameters(self) -> Any:
        own = [Parameter(s.name, (s.name,), s.domain) for s in self.shapes]
        return own if self.scale is None else [Parameter(self.scale, (SCALE,)), *own]

    def _law(self, *coordinates: Any) -> Law:
        """Return the law of log T0."""
        bounds = [c.domain for c in self._coordinates]
        return GenericLaw(0.0, 0.0, self, coordinates, self._shape_values, bounds)

    def _shape_values(self, coordinates: Sequence[Any]) -> list[Any]:
        pairs = zip(self._coordinates, coordinates, strict=True)
        return [np.exp(x) if c.is_log else x for c, x in pairs]

    def _to_paper(self, at: Mapping[str, Value], pin: Pin) -> dict[str, Value]:
        """Give the paper's parameters, linked, from the coordinates and the log scale by name."""
        own = {c.name: c.link(at[c.name]) for c in self._coordinates}
        return own if self.scale is None else {self.scale: at[SCALE], **own}

    def _from_paper(self, p: Mapping[str, Any]) -> Sequence[Any]:
        """Give the log scale and the coordinates from the paper's parameters, linked."""
        location = 0.0 if self.scale is None else p[self.scale]
        return [location, *(c.unlink(p[c.name]) for c in self._coordinates)]

    def _paper_law(self, values: Mapping[str, Any]) -> Law:
        """Return the law of log T from the paper's parameters."""
        location, *coordinates = self._from_paper(
            {p.name: p.link(values[p.name]) for p in self._parameters}
        )
        return self._law(*coordinates).moved(location)

    def _start(self, location: float, log_power: float) -> dict[str, float]:
        """Give starting coordinates for data that look like this Weibull."""
        known = {"power": log_power, "spread": -log_power}
        if self.scale is None:
            known["theta"] = -location
        return {
            c.name: known.get(c.name, c.start) if c.is_log else c.start for c in self._coordinates
        }

    def _narrowness(self, at: Mapping[str, float]) -> float:
        """Tell how close a component is to a spike, where the likelihood is unbounded.

        From 1 on, a peak counts only if enough rows support it. Infinity is the spike itself.
        """
        return 0.0
