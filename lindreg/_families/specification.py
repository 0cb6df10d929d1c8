"""All that defines a model apart from its data."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

from lindreg._families.base import Family
from lindreg._families.parts import Coordinate, Edge, Shape
from lindreg._laws.cure import NO_CURE
from lindreg._laws.forms import FORMS
from lindreg._laws.frailty import FRAILTIES
from lindreg._messages import check_choice
from lindreg._types import Array

FRAILTY, CURE = "frailty_variance", "cure"


#: A function's value, gradient and Hessian.
Sums = tuple[float, Array, Array]


class Term(Protocol):
    """A prior, a penalty or a constraint: what the objective adds to the log-likelihood."""

    def bound(self, layout: Any) -> Callable[[Array], Sums]:
        """Return it as a function of the parameters that a `Layout` describes."""


def _cure_coordinate() -> Coordinate:
    coordinate = Coordinate(Shape(CURE, "real", start=-1.0, limits=(NO_CURE, -NO_CURE)))
    coordinate.label = "cure_Intercept"
    return coordinate


_LAYERS = {
    FRAILTY: (
        Coordinate(Shape(FRAILTY, "nonnegative", start=0.5, limits=(0, 1e3))),
        Edge(FRAILTY, False, "no frailty", next_step="the model without frailty="),
    ),
    CURE: (
        _cure_coordinate(),
        Edge(CURE, False, "no cure", (CURE,), next_step="the model without cure="),
    ),
}


@dataclass(frozen=True, eq=False)
class Specification:
    """A row's law is built in the order family, form, frailty, cure.

    The last two are *layers*: each adds a coordinate, with an edge at which it vanishes.
    """

    family: Family
    form: str = "aft"
    frailty: str | None = None
    cure: str | None = None
    #: What the objective adds to the log-likelihood.
    terms: tuple[Term, ...] = ()
    #: The name of a criterion that takes the place of the likelihood.
    criterion: str | None = None

    def __post_init__(self) -> None:
        check_choice("form", self.form, FORMS)
        check_choice("frailty", self.frailty, (None, *FRAILTIES))
        check_choice("cure_type", self.cure, (None, "mixture", "promotion"))
        if self.form not in self.family.allowed_forms:
            raise ValueError(
                f"{self.family.display_name} does not work with form={self.form!r}. Use "
                f"{' or '.join(map(repr, self.family.allowed_forms))}."
            )
        for name in self.layers:
            if name in (shape.name for shape in self.family.shapes):
                raise ValueError(f"A shape of {self.family.display_name} has the name {name!r}.")

    @property
    def layers(self) -> dict[str, Edge]:
        """The coordinate of each layer, and the edge at which the layer vanishes."""
        used = {FRAILTY: self.frailty, CURE: self.cure}
        return {name: edge for name, (_, edge) in _LAYERS.items() if used[name]}

    @cached_property
    def coordinates(self) -> list[Coordinate]:
        """The family's coordinates, then those of the layers."""
        return [*self.family.coordinates, *(_LAYERS[name][0] for name in self.layers)]

    @property
    def edges(self) -> tuple[Edge, ...]:
        """The family's edges, then those of the layers."""
        return *self.family.named_edges, *self.layers.values()
