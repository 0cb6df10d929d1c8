"""How a family of lifetime distributions is declared."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from lindreg._families.parts import (
    SCALE,
    At,
    Coordinate,
    Edge,
    Paper,
    Parameter,
    Pin,
    Shape,
    Submodel,
)
from lindreg._laws.base import Law
from lindreg._laws.generic import GenericLaw
from lindreg._math import jet
from lindreg._types import Array, Numbers, Value

#: Applies a function to the outcomes of all rows, wherever they are.
Gathered = Callable[[Callable[[Any], Any]], Any]


class Declared(Protocol):
    """A model class, as a family sees it."""

    __name__: str
    family: "Family"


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
    submodels : dict
        The model classes that it becomes, each with the values that make it so, as in
        ``{lindreg.Weibull: {"a": 1}}``. They seed its search, and join its likelihood-ratio tests.
    meanings : dict
        A few words on each shape, by name, for the summary.

    Examples
    --------
    >>> import numpy as np, lindreg
    >>> class FiskFamily(lindreg.Family):
    ...     shapes = (lindreg.Shape("beta"),)
    ...     def logsf(self, t, beta):
    ...         return -np.logaddexp(0, beta * np.log(t))
    ...     def logpdf(self, t, beta):
    ...         return np.log(beta) + (beta - 1) * np.log(t) + 2 * self.logsf(t, beta)
    >>> class Fisk(lindreg.LifetimeModel):
    ...     family = FiskFamily()
    """

    shapes: tuple[Shape, ...] = ()
    scale: str | None = SCALE

    submodels: Mapping[Any, Mapping[str, float] | Submodel] = {}

    # What follows, down to the three densities, is for built-in families: see development.md.
    named_edges: tuple[Edge, ...] = ()
    #: The model with the same laws under other parameters.
    same_laws_as: Any = None
    #: Parameters of which one is redundant, in the order in which they are pinned.
    redundant: tuple[str, ...] = ()
    #: Whether a deep fall ends the walk along the inner grid, whose far nodes are costly.
    prunable = False
    #: The forms that it takes, the default first; and two under which its models are the same.
    allowed_forms: tuple[str, ...] = ("aft", "ph", "po")
    coinciding_forms: tuple[str, ...] = ()
    #: Whether 1/T has the same laws; and limits on shapes that keep all mass at finite times.
    is_own_inverse = False
    proper_limits: Mapping[str, tuple[float, float]] = {}
    #: SciPy's own distribution, frozen from the paper's parameters and a further scale.
    in_scipy: Any = None
    #: The constructor's keywords that `adapted` takes.
    own_keywords: tuple[str, ...] = ()
    #: Shapes whose Wald test of 0 holds its level only as that of a paper's parameter.
    tested_as: Mapping[str, str] = {}
    #: Entries of ``params`` whose Wald test of 0 a summary leaves out.
    untested: tuple[str, ...] = ()
    #: What a summary says that each shape means.
    meanings: Mapping[str, str] = {}
    #: The mean and the spread of `fit_regularized`'s normal penalty on a linked shape, or None.
    shape_priors: Mapping[str, tuple[float, float] | None] = {}
    #: The log of a factor on a shape's default prior in `fit_bayes`, from its linked value.
    prior_factors: Mapping[str, Callable[[Array], Array]] = {}

    def logpdf(self, t: Numbers, *shapes: Numbers) -> Numbers:
        """Return the log density of T0 at an array of times; shapes broadcast against it."""
        with np.errstate(all="ignore"):
            return self._declared_law(shapes).log_time_density(np.log(t))

    def logsf(self, t: Numbers, *shapes: Numbers) -> Numbers:
        """Return log P(T0 > t), computed on the log scale so that far tails stay finite."""
        with np.errstate(all="ignore"):
            return self._declared_law(shapes).log_tail(np.log(t), upper=True)

    def logcdf(self, t: Numbers, *shapes: Numbers) -> Numbers:
        """Return log P(T0 <= t). Override it if `logsf` is not precise close to 0."""
        return jet.log1mexp(self.logsf(t, *shapes))

    def _declared_law(self, shapes: Sequence[Numbers]) -> Law:
        if type(self).baseline_law is Family.baseline_law:
            raise NotImplementedError(
                f"{type(self).__name__} must define logpdf and logsf, each of (t, *shapes)."
            )
        pairs = zip(self.coordinates, shapes, strict=True)
        return self.baseline_law(*(c.from_shape(x) for c, x in pairs))

    @property
    def display_name(self) -> str:
        """What messages call it. Nothing else may depend on it."""
        return type(self).__name__.lstrip("_")

    @property
    def built_in(self) -> bool:
        """Whether lindreg declares it, so that it needs no checking."""
        return type(self).__module__.startswith("lindreg._catalog")

    @property
    def identity(self) -> Hashable:
        """What two instances share if they are the same family."""
        own = {k: v for k, v in vars(self).items() if not hasattr(Family, k) or k == "shapes"}
        return id(type(self)), repr(sorted(own.items()))

    @property
    def seeded(self) -> bool:
        """Whether the search starts from fits of the sub-models, which its grids do not cover."""
        return not self.built_in

    @property
    def nested_models(self) -> dict[Declared, Submodel]:
        """`submodels`, each as a `Submodel`."""
        steps = self.submodels.items()
        return {k: step if isinstance(step, Submodel) else Submodel(step) for k, step in steps}

    def adapted(self, form: str, options: Mapping[str, Any], gathered: Gathered | None) -> "Family":
        """Return the family to fit to these rows; without rows, `options` are `learnt` ones."""
        return self

    @property
    def learnt(self) -> dict[str, Any]:
        """What `adapted` took from the rows, as plain values."""
        return {}

    def contains(self, other: "Family") -> bool:
        """Tell whether it has all the laws of a family that `submodels` cannot list."""
        return False

    @cached_property
    def coordinates(self) -> list[Coordinate]:
        """The shapes as they appear in ``params``."""
        return [Coordinate(shape) for shape in self.shapes]

    @cached_property
    def paper_parameters(self) -> Any:
        """The parameters of ``dist_params()`` and ``fixed``."""
        own = [Parameter(s.name, (s.name,), s.domain) for s in self.shapes]
        return own if self.scale is None else [Parameter(self.scale, (SCALE,)), *own]

    def baseline_law(self, *coordinates: Value) -> Law:
        """Return the law of log T0."""
        bounds = [c.domain for c in self.coordinates]
        return GenericLaw(0.0, 0.0, self, coordinates, self._shape_values, bounds)

    def _shape_values(self, coordinates: Sequence[Numbers]) -> list[Numbers]:
        pairs = zip(self.coordinates, coordinates, strict=True)
        return [np.exp(x) if c.is_log else x for c, x in pairs]

    def to_paper(self, at: At, pin: Pin) -> Paper:
        """Give the paper's parameters, linked, from the coordinates and the log scale by name."""
        own = {c.name: c.link(at[c.name]) for c in self.coordinates}
        return own if self.scale is None else {self.scale: at[SCALE], **own}

    def from_paper(self, p: At) -> Sequence[Value]:
        """Give the log scale and the coordinates from the paper's parameters, linked."""
        location = 0.0 if self.scale is None else p[self.scale]
        return [location, *(c.unlink(p[c.name]) for c in self.coordinates)]

    def paper_law(self, values: At) -> Law:
        """Return the law of log T from the paper's parameters."""
        location, *coordinates = self.from_paper(
            {p.name: p.link(values[p.name]) for p in self.paper_parameters}
        )
        return self.baseline_law(*coordinates).moved(location)

    def starting_point(self, location: float, log_power: float) -> dict[str, float]:
        """Give starting coordinates for data that look like this Weibull."""
        known = {"power": log_power, "spread": -log_power}
        if self.scale is None:
            known["theta"] = -location
        return {
            c.name: known.get(c.name, c.start) if c.is_log and not c.has_start else c.start
            for c in self.coordinates
        }

    def has_two_modes(self, at: Mapping[str, float]) -> bool:
        """Tell whether rows can change component here, which gives the slopes several peaks."""
        return False

    def narrowness(self, at: Mapping[str, float]) -> float:
        """Tell how close a component is to a spike, where the likelihood is unbounded.

        From 1 on, a peak counts only if enough rows support it. Infinity is the spike itself.
        """
        return 0.0
