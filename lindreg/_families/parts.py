"""What a family is declared with: shapes, the paper's parameters, edges and sub-models."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from lindreg._math import jet
from lindreg._messages import check_choice
from lindreg._types import Numbers, Value

#: The name under which the log of the scale appears among the shapes.
SCALE = "scale"
#: The part of the main linear predictor that acts on hazards or odds, and not on the scale.
EFFECT = "_effect"

#: The log scale and the coordinates by name, or the paper's parameters, linked, by name.
At = Mapping[str, Value]
Paper = dict[str, Value]

_DOMAINS = {
    "positive": (0.0, np.inf),
    "real": (-np.inf, np.inf),
    "nonnegative": (0.0, np.inf),
    "unit": (0.0, 1.0),
    "signed unit": (-1.0, 1.0),
}
_LINK_NAMES = {"unit": "logit_", "signed unit": "logit_", "nonnegative": "log_"}
_SEARCHED = {"positive": (1e-12, 1e12), "nonnegative": (0.0, 1e6)}


@dataclass(frozen=True)
class Shape:
    """A shape parameter of a `Family`.

    Parameters
    ----------
    name : str
        Its name in ``dist_params()``, ``fixed`` and ``ancillary``.
    domain : {"positive", "real", "nonnegative", "unit", "signed unit"}
        The values it takes. A positive one appears in ``params`` as ``log_<name>``. The others
        appear as they are, and may end on the closed ends of [0, inf), [0, 1] and [-1, 1].
    start : float, optional
        Where the search starts; by default 1, or the middle of a bounded domain.
    grid : sequence of float, optional
        Values over which to profile it in search of several peaks. The first two shapes with a
        grid are profiled. If no shape has one, all are profiled about their starts.
    limits : (float, float), optional
        The range searched; by default 1e-12 to 1e12 if positive, and up to 1e6 if nonnegative.

    Examples
    --------
    >>> import lindreg
    >>> lindreg.Shape("share", "unit", start=0.5).name
    'share'
    """

    name: str
    domain: str = "positive"
    _: KW_ONLY
    start: float | None = None
    grid: Sequence[float] = ()
    limits: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        check_choice("domain", self.domain, _DOMAINS)
        if self.name in (SCALE, EFFECT):
            raise ValueError(
                f"A shape cannot be called {self.name!r}: every family has its scale already."
            )


class Coordinate:
    """A shape as it appears in ``params``."""

    def __init__(self, shape: Shape):
        self.name, self.kind = shape.name, shape.domain
        self.is_log = shape.domain == "positive"
        self.label = f"log_{self.name}" if self.is_log else self.name
        #: Whether it can end on an edge, so that regressing it needs a link.
        self.is_closed = shape.domain in _LINK_NAMES
        self.is_bounded = self.is_closed and shape.domain != "nonnegative"
        self.link_label = _LINK_NAMES.get(self.kind, "") + self.label
        self.has_start = shape.start is not None
        self.domain = (-np.inf, np.inf) if self.is_log else _DOMAINS[self.kind]
        limits = shape.limits or _SEARCHED.get(self.kind, _DOMAINS[self.kind])
        self.lower, self.upper = (float(self.from_shape(x)) for x in limits)
        default = sum(self.domain) / 2 if self.is_bounded else 1.0
        self.start = float(self.from_shape(default if shape.start is None else shape.start))
        self.grid = [float(self.from_shape(x)) for x in shape.grid]

    def from_shape(self, value: Numbers) -> Numbers:
        """Turn the shape's own value into the coordinate."""
        with np.errstate(divide="ignore"):
            return np.log(value) if self.is_log else value

    def link(self, x: Value) -> Value:
        """Map the coordinate onto the whole line."""
        return _link(self.kind, x) if self.is_closed else x

    def unlink(self, x: Value) -> Value:
        """Undo `link`."""
        return _unlink(self.kind, x) if self.is_closed else x


def _link(domain: str, x: Value) -> Value:
    if domain in ("unit", "signed unit"):
        return jet.logit(x if domain == "unit" else (1 + x) / 2)
    return x if domain == "real" else jet.log1p(-x) if domain == "below 1" else jet.log(x)


def _unlink(domain: str, y: Value) -> Value:
    if domain in ("unit", "signed unit"):
        return jet.expit(y) if domain == "unit" else 2 * jet.expit(y) - 1
    return y if domain == "real" else 1 - jet.exp(y) if domain == "below 1" else jet.exp(y)


class Parameter(NamedTuple):
    """One of the paper's parameters.

    `holds` lists the coordinates that fixing it can use up, in order of preference. Its linked
    value is affine in each of their linked values, or it depends on one coordinate alone.
    """

    name: str
    holds: tuple[str, ...]
    domain: str = "positive"
    #: For one that is not affine: its last holding coordinate, from the others and its value.
    solve: Callable[[At, float], Value] | None = None

    def allows(self, value: Numbers) -> Numbers:
        """Tell whether a finite value is in its domain."""
        inside = {
            "positive": value > 0,
            "nonnegative": value >= 0,
            "unit": (value >= 0) & (value <= 1),
            "signed unit": np.abs(value) <= 1,
            "below 1": value < 1,
            "real": True,
        }
        return np.isfinite(value) & inside[self.domain]

    @property
    def range(self) -> tuple[float, float]:
        """The ends of its domain."""
        return (-np.inf, 1.0) if self.domain == "below 1" else _DOMAINS[self.domain]

    def link(self, value: Numbers) -> Numbers:
        """Map it onto the whole line."""
        return _link(self.domain, value)

    def unlink(self, x: Value) -> Value:
        """Undo `link`."""
        return _unlink(self.domain, x)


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
    #: The limit law's own parameters, linked, from the log scale and the coordinates there.
    parameters: Callable[[At], Paper] | None = None
    #: What narrows the law's name down, and the model to try next.
    exact: str = ""
    next_step: str = ""

    @property
    def id(self) -> str:
        """Its name in a saved fit, which never changes."""
        return f"{self.shape} {'upper' if self.upper else 'lower'}"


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
