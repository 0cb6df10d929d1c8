"""Generators, which make a new model from any other."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from lindreg._families import registry
from lindreg._families.base import Family
from lindreg._families.checking import check_once, identifiable
from lindreg._families.parts import SCALE, At, Edge, Paper, Parameter, Pin, Shape, Submodel
from lindreg._laws.base import Law
from lindreg._laws.forms import Odds
from lindreg._laws.generators import Exponentiated, Transmuted, reflected
from lindreg._models.base import LifetimeModel
from lindreg._types import Value

Model = type[LifetimeModel]


class Generated(Family):
    """A family made from that of `model`."""

    #: The generator's public name, the word for its limit laws, and its law in a formula.
    generator: ClassVar[str]
    adjective: ClassVar[str]
    formula: ClassVar[str]

    def __init__(self, model: Model):
        self.model, self.base = model, model.family
        base = self.base
        self.scale = base.scale
        self.shapes = base.shapes
        self.paper_parameters = base.paper_parameters
        self.redundant, self.prunable = base.redundant, base.prunable
        self.shape_priors, self.prior_factors = base.shape_priors, base.prior_factors
        self.named_edges = tuple(
            Edge(
                e.shape,
                e.upper,
                f"{self.adjective} {e.law}",
                e.undetermined,
                ends=e.ends,
                exact=e.exact,
            )
            for e in base.named_edges
        )

    @property
    def display_name(self) -> str:
        return f"{self.generator}({self.model.__name__})"

    @property
    def built_in(self) -> bool:
        return self.base.built_in

    @property
    def identity(self) -> Hashable:
        return self.generator, self.base.identity

    def narrowness(self, at: Mapping[str, float]) -> float:
        return self.base.narrowness(at)

    def has_two_modes(self, at: Mapping[str, float]) -> bool:
        return self.base.has_two_modes(at)


class Inverse(Generated):
    generator = adjective = "inverse"
    formula = "``1/T`` follows `{}`, whose parameters it has. Its slopes still lengthen life."

    def __init__(self, model: Model):
        super().__init__(model)
        # Mass at infinity would come to lie at time 0.
        proper = self.base.proper_limits
        self.shapes = tuple(
            replace(s, limits=proper[s.name]) if s.name in proper else s for s in self.base.shapes
        )
        self.named_edges = tuple(e for e in self.named_edges if not (e.upper and e.shape in proper))

    @property
    def seeded(self) -> bool:
        return self.base.seeded

    @cached_property
    def nested_models(self) -> dict[Any, Submodel]:
        steps: Any = self.base.nested_models.items()
        return {k if k.family.is_own_inverse else inverse(k): step for k, step in steps}

    def baseline_law(self, *coordinates: Value) -> Law:
        return reflected(self.base.baseline_law(*coordinates))

    def to_paper(self, at: At, pin: Pin) -> Paper:
        return self.base.to_paper({**at, SCALE: -at[SCALE]}, pin)

    def from_paper(self, p: At) -> Sequence[Value]:
        location, *coordinates = self.base.from_paper(p)
        return -location, *coordinates

    def starting_point(self, location: float, log_power: float) -> dict[str, float]:
        return self.base.starting_point(np.exp(-log_power) - location, log_power)


class _OneMoreShape(Generated):
    #: The new shape, which starts at the value that gives the base back.
    added: ClassVar[Shape]
    own_edges: ClassVar[tuple[Edge, ...]] = ()
    seeded = True

    def __init__(self, model: Model):
        super().__init__(model)
        taken = {item.name for item in (*self.shapes, *self.paper_parameters)}
        names = (self.added.name + suffix for suffix in ("", *map(str, range(2, len(taken) + 3))))
        self.name = name = next(name for name in names if name not in taken)
        self.shapes = (*self.shapes, replace(self.added, name=name))
        self.paper_parameters = (
            *self.paper_parameters,
            Parameter(name, (name,), self.added.domain),
        )
        self.named_edges += tuple(edge._replace(shape=name) for edge in self.own_edges)
        self.submodels = {model: {name: float(self.added.start or 0)}}

    def wrap(self, law: Law, coordinate: Value) -> Law:
        raise NotImplementedError

    def baseline_law(self, *coordinates: Value) -> Law:
        return self.wrap(self.base.baseline_law(*coordinates[:-1]), coordinates[-1])

    def to_paper(self, at: At, pin: Pin) -> Paper:
        return {**self.base.to_paper(at, pin), self.name: self.coordinates[-1].link(at[self.name])}

    def from_paper(self, p: At) -> Sequence[Value]:
        return *self.base.from_paper(p), self.coordinates[-1].unlink(p[self.name])

    def starting_point(self, location: float, log_power: float) -> dict[str, float]:
        return {
            **self.base.starting_point(location, log_power),
            self.name: self.coordinates[-1].start,
        }


class _Exponentiated(_OneMoreShape):
    generator = adjective = "exponentiated"
    formula = "``F = F0**a``, where F0 is the cdf of `{}`."
    added = Shape("a", start=1, grid=(0.02, 0.15, 1, 6, 60), limits=(1e-8, 1e60))

    def wrap(self, law: Law, coordinate: Value) -> Law:
        return Exponentiated.of(law, coordinate)


class _MarshallOlkin(_OneMoreShape):
    generator, adjective = "marshall_olkin", "Marshall-Olkin"
    formula = "``S = a*S0 / (1 - (1 - a)*S0)``, where S0 is the survival of `{}`."
    added = Shape("a", start=1, grid=(1e-6, 1e-3, 0.03, 0.2, 1, 5, 50, 2000), limits=(1e-40, 1e60))

    def wrap(self, law: Law, coordinate: Value) -> Law:
        return Odds.of(law, -coordinate)


class _Transmuted(_OneMoreShape):
    generator = adjective = "transmuted"
    formula = "``F = (1 + l)*F0 - l*F0**2``, where F0 is the cdf of `{}` and l lies in [-1, 1]."
    added = Shape(
        "l", "signed unit", start=0, grid=(-1, -0.85, -0.6, -0.3, 0, 0.3, 0.6, 0.8, 0.93, 1)
    )
    own_edges = (Edge("l", False, "later of two draws"), Edge("l", True, "earlier of two draws"))

    def wrap(self, law: Law, coordinate: Value) -> Law:
        return Transmuted.of(law, coordinate)


def _generated(kind: type[Generated], model: Model) -> Model:
    """Make the model class, once."""
    if not (isinstance(model, type) and isinstance(getattr(model, "family", None), Family)):
        raise TypeError(
            f"{kind.generator} takes a model class, such as lindreg.Weibull, not {model!r}."
        )
    if (kind.generator, model) in registry.GENERATED:
        return registry.GENERATED[kind.generator, model]
    name = f"{kind.generator}({model.__name__})"
    if model.family.own_keywords:
        raise ValueError(f"{name} cannot be made: that family depends on its data.")
    check_once(model.family)
    family = kind(model)
    if (
        model.family.is_own_inverse
        if kind is Inverse
        else identifiable(family) <= identifiable(model.family)
    ):
        raise ValueError(
            f"{name} would add no parameter: it has the same laws as {model.__name__}."
        )
    doc = (
        f"The {kind.adjective} {model.__name__}.\n\n    {kind.formula.format(model.__name__)}\n    "
    )
    members = {
        "family": family,
        "_origin": (kind.generator, model),
        "__doc__": doc,
        "__module__": __name__,
    }
    return registry.GENERATED.setdefault(
        (kind.generator, model), type(name, (LifetimeModel,), members)
    )


def __getattr__(name: str) -> Model:
    """Let pickle find a class that was generated from a built-in one by its name."""
    generator, _, inner = name.removesuffix(")").partition("(")
    if generator not in registry.GENERATORS or not inner:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return registry.GENERATORS[generator](registry.BUILT_IN.get(inner) or __getattr__(inner))


def inverse(model: Model) -> Model:
    """Make the model under which ``1/T`` follows `model`'s family; slopes still lengthen life.

    Parameters
    ----------
    model : model class
        A built-in one, your own, or another generator's.

    Returns
    -------
    model class
        It has the parameters of `model`, for 1/T.

    Raises
    ------
    ValueError
        If it would have the same laws as `model`.

    Examples
    --------
    >>> import lindreg
    >>> data = lindreg.datasets.load("glass")
    >>> lindreg.inverse(lindreg.LEP)(data.time).exog_names
    ['Intercept', 'log_power', 'bend']
    """
    if isinstance(family := getattr(model, "family", None), Inverse):
        return family.model
    return _generated(Inverse, model)


def exponentiated(model: Model) -> Model:
    """Make the model with ``F = F0**a``, where F0 is the cdf of `model`'s family.

    Parameters
    ----------
    model : model class
        A built-in one, your own, or another generator's.

    Returns
    -------
    model class
        It adds the shape ``a`` (``a2`` if that name is taken), and is `model` at 1.

    Raises
    ------
    ValueError
        If it would have the same laws as `model`.

    Examples
    --------
    >>> import lindreg
    >>> data = lindreg.datasets.load("glass")
    >>> lindreg.exponentiated(lindreg.Lindley)(data.time).exog_names
    ['log_theta', 'log_a']
    """
    return _generated(_Exponentiated, model)


def marshall_olkin(model: Model) -> Model:
    """Make the model with ``S = a*S0 / (1 - (1 - a)*S0)``, where S0 is `model`'s survival.

    Parameters
    ----------
    model : model class
        A built-in one, your own, or another generator's.

    Returns
    -------
    model class
        It adds the shape ``a`` (``a2`` if that name is taken), and is `model` at 1.

    Raises
    ------
    ValueError
        If it would have the same laws as `model`.

    Examples
    --------
    >>> import lindreg
    >>> data = lindreg.datasets.load("glass")
    >>> lindreg.marshall_olkin(lindreg.Lindley)(data.time).exog_names
    ['log_theta', 'log_a']
    """
    return _generated(_MarshallOlkin, model)


def transmuted(model: Model) -> Model:
    """Make the model with ``F = (1 + l)*F0 - l*F0**2``, where F0 is `model`'s cdf.

    Parameters
    ----------
    model : model class
        A built-in one, your own, or another generator's.

    Returns
    -------
    model class
        It adds the shape ``l`` in [-1, 1], and is `model` at 0.

    Raises
    ------
    ValueError
        If it would have the same laws as `model`.

    Examples
    --------
    >>> import lindreg
    >>> data = lindreg.datasets.load("glass")
    >>> lindreg.transmuted(lindreg.Weibull)(data.time).exog_names
    ['Intercept', 'log_power', 'l']
    """
    return _generated(_Transmuted, model)


registry.GENERATORS.update(
    {f.__name__: f for f in (inverse, exponentiated, marshall_olkin, transmuted)}
)
