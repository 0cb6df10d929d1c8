"""How one parameter vector gives each row its law."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from lindreg._families.parts import EFFECT, SCALE, At, Coordinate
from lindreg._families.specification import CURE, FRAILTY, Specification
from lindreg._laws.base import Law
from lindreg._laws.cure import cured
from lindreg._laws.forms import FORMS, Hazards
from lindreg._laws.frailty import FRAILTIES, Frail
from lindreg._likelihood.basis import Basis
from lindreg._math import jet
from lindreg._types import Array, Numbers, Value

#: The linear predictors by name.
Predictors = dict[str, Value]
Designs = Mapping[str, Array]


class Layout:
    """The internal parameters: standardised coefficients of the main formula, then of each shape.

    A shape without a design has one parameter, the coordinate itself. A family with no scale
    keeps the place of the intercept, at zero, so that it shares its rows with its parents.
    """

    def __init__(self, spec: Specification, bases: Mapping[str, Basis]):
        self.spec, self.family, self.bases = spec, spec.family, bases
        self.coordinates = {c.name: c for c in spec.coordinates}
        self.spans: dict[str, slice] = {}
        self.size = 0
        for name in (SCALE, *self.coordinates):
            width = len(bases[name].mean) if name in bases else 1
            self.spans[name] = slice(self.size, self.size + width)
            self.size += width
        #: The internal parameters that are estimated.
        self.active = np.arange(self.size) >= (self.family.scale is None)
        #: The parameters of each linear predictor.
        self.slots = dict(self.spans)
        if spec.form != "aft":
            self.slots.update({SCALE: slice(0, 1), EFFECT: slice(1, self.spans[SCALE].stop)})
            if self.family.scale is None:
                del self.slots[SCALE]
        self._shapes = [c.name for c in self.family.coordinates]
        #: Whether all rows have one baseline law.
        self.shares_baseline = not any(name in bases for name in self._shapes)
        #: What layouts share if one function of the parameters and the rows serves both.
        self.model = id(self.family), spec.form, spec.frailty, spec.cure, self.size, *bases
        #: Where a parameter's finite limit stands in for infinity, and the law is another formula.
        self.stand_ins = [
            (self.position(e.shape), c.upper if e.upper else c.lower)
            for e in spec.edges
            if (c := self.coordinates[e.shape]).domain[e.upper] != (c.upper if e.upper else c.lower)
        ]

    def position(self, name: str) -> int:
        """Locate a shape, or the value at the mean row of a regressed one."""
        return self.spans[name].start

    @cached_property
    def single_shapes(self) -> dict[int, Coordinate]:
        """The shapes that are not regressed, and so are parameters themselves, by position."""
        return {self.position(k): c for k, c in self.coordinates.items() if k not in self.bases}

    @cached_property
    def mean_row(self) -> dict[str, Array]:
        """The standardised designs of the mean row, as of one row."""
        return {name: basis.mean[:, None] for name, basis in self.bases.items()}

    def parts(self, theta: Array) -> dict[str, Array]:
        """Split parameters by the scale or the shape that they belong to."""
        return {name: theta[span] for name, span in self.spans.items()}

    def design(self, name: str, z: Designs) -> Array | None:
        """Return a predictor's standardised design; None if it is a single parameter."""
        if self.spec.form != "aft" and name in (SCALE, EFFECT):
            return z[SCALE][1:] if name == EFFECT else None
        return z[name] if name in self.bases else None

    def predictors(self, theta: Array, z: Designs) -> Predictors:
        """Return the linear predictors of some rows; under each row of a matrix `theta` in turn."""
        out = {}
        for name, slot in self.slots.items():
            design = self.design(name, z)
            if theta.ndim == 1:
                out[name] = theta[slot.start] if design is None else theta[slot].dot(design)
            elif design is None:
                out[name] = theta[:, slot.start].repeat(z[SCALE].size // len(z[SCALE]))
            else:
                out[name] = (theta[:, slot] @ design).ravel()
        return out

    def at_mean_row(self, theta: Array) -> Predictors:
        """Return the linear predictors at the mean row."""
        return self.predictors(theta, {name: basis.mean for name, basis in self.bases.items()})

    def named(self, predictors: At) -> dict[str, Value]:
        """Turn linear predictors into the log scale and the coordinates."""
        shapes = {
            name: c.unlink(predictors[name]) if name in self.bases else predictors[name]
            for name, c in self.coordinates.items()
        }
        return {SCALE: predictors.get(SCALE, 0.0), **shapes}

    def linear(self, predictors: At, offset: Numbers = None) -> Value:
        """Return the predictor through which the main formula acts."""
        effect = predictors[SCALE if self.spec.form == "aft" else EFFECT]
        return effect if offset is None else effect + offset

    def baseline(self, predictors: At) -> Law:
        """Return the family's law of log T0."""
        at = self.named(predictors)
        return self.family.baseline_law(*(at[name] for name in self._shapes))

    def conditional(self, predictors: At, offset: Numbers, baseline: Law | None = None) -> Law:
        """Return the law of log T for one who can fail and has frailty 1."""
        law = baseline or self.baseline(predictors)
        if self.spec.form != "aft":
            law = law.moved(predictors.get(SCALE, 0.0))
        return FORMS[self.spec.form].apply(law, self.linear(predictors, offset))

    def layered(self, law: Law, predictors: At, frailty: Numbers = None) -> Law:
        """Add the frailty, which is averaged out unless it is given, and then the cure."""
        spec = self.spec
        if frailty is not None:
            law = Hazards.of(law, np.log(frailty))
        elif spec.frailty and not jet.is_constant(predictors[FRAILTY], 0.0):
            law = Frail.of(law, FRAILTIES[spec.frailty], predictors[FRAILTY])
        return cured(law, spec.cure, predictors[CURE]) if spec.cure else law

    def law(
        self,
        predictors: At,
        offset: Numbers = None,
        frailty: Numbers = None,
        baseline: Law | None = None,
    ) -> Law:
        """Return the whole law of log T for each row."""
        return self.layered(self.conditional(predictors, offset, baseline), predictors, frailty)

    def gradient(self, partials: Mapping[str, Numbers], z: Designs, rows: int) -> Array:
        """Chain per-row derivatives in the predictors to the parameters, a row each."""
        out = np.zeros((self.size, rows))
        for name, d in partials.items():
            design = self.design(name, z)
            out[self.slots[name]] = d if design is None else design * d
        return out.T

    def _matrix(self, attribute: str) -> Array:
        matrix = np.eye(self.size)
        for name in self.bases.keys() & self.spans:
            matrix[self.spans[name], self.spans[name]] = getattr(self.bases[name], attribute)
        return matrix

    @cached_property
    def intercept(self) -> int | None:
        """The column of the main design that is constant, if there is one."""
        basis = self.bases[SCALE]
        columns = np.flatnonzero(basis.to_public[:, 0])
        return int(columns[0]) if basis.has_constant and len(columns) == 1 else None

    @cached_property
    def to_public(self) -> Array:
        """The matrix from internal parameters to ``params``."""
        matrix = self._matrix("to_public")
        if self.spec.form != "aft":
            matrix[self.intercept, 1:] = 0.0
        return matrix[self.active] * self.active

    @cached_property
    def to_internal(self) -> Array:
        """The matrix from ``params`` to internal parameters."""
        matrix = self._matrix("to_internal")
        if self.spec.form != "aft":
            matrix[0, np.arange(self.size) != self.intercept] = 0.0
        return matrix[:, self.active] * self.active[:, None]
