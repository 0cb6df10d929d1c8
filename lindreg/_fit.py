"""A specification, a study and an estimate: all that inference and prediction work from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lindreg._compatibility import require
from lindreg._data.study import Study
from lindreg._estimation.doubts import Doubt
from lindreg._estimation.record import Estimate
from lindreg._estimation.strengths import with_strengths
from lindreg._estimation.terms import RIDGE, Penalty, regularisation, variances
from lindreg._estimation.verdict import caveat_of_estimate, caveat_of_rows
from lindreg._families.base import Family
from lindreg._families.parts import SCALE
from lindreg._families.restriction import fixed_of
from lindreg._families.specification import CURE, Specification
from lindreg._likelihood.layout import Layout
from lindreg._likelihood.objective import degrees
from lindreg._types import Array


def coefficient_name(layout: Layout, predictor: str, column: str) -> str:
    """Name a column or term of a design as ``params`` does."""
    if predictor == SCALE:
        return column
    return f"{layout.coordinates[predictor].link_label}_{column}"


def parameter_names(layout: Layout, study: Study) -> list[str]:
    """Name the entries of ``params``."""
    names: list[str] = []
    for name in layout.spans:
        if name in study.designs:
            names += [
                coefficient_name(layout, name, column) for column in study.designs[name].names
            ]
        else:
            names.append(layout.coordinates[name].label)
    return [name for name, active in zip(names, layout.active, strict=True) if active]


@dataclass(frozen=True, eq=False)
class Fit:
    """The estimate's covariance is of the kind `cov_type`."""

    spec: Specification
    study: Study
    estimate: Estimate
    cov_type: str = "nonrobust"
    #: The number of clusters behind that covariance, if it has any and the number is known.
    clusters: int | None = None

    @property
    def family(self) -> Family:
        """The family, with any parameters that are fixed."""
        return self.spec.family

    @cached_property
    def layout(self) -> Layout:
        """The meaning of the internal parameters."""
        return Layout(with_strengths(self.spec, self.estimate.strengths), self.study.bases)

    @cached_property
    def names(self) -> list[str]:
        """The names of ``params``."""
        return parameter_names(self.layout, self.study)

    @cached_property
    def params(self) -> Array:
        """The estimate in public coordinates."""
        return self.layout.to_public @ self.estimate.theta

    @property
    def size(self) -> int:
        """The number of identifiable parameters."""
        return len(self.names)

    @cached_property
    def degrees(self) -> Array:
        """The effective degrees of freedom of each entry of ``params``; 1 without a penalty."""
        return degrees(self.layout, self.estimate.theta, self.estimate.inverse_information)

    @property
    def df(self) -> float:
        """The number of parameters that the criteria count."""
        return float(self.degrees.sum()) if self.spec.terms else self.size

    def clipped(self, values: Array) -> Array:
        """Keep values, with a row for each entry of ``params``, within each one's range."""
        values = values.copy()
        for c in self.layout.single_shapes.values():
            row = self.names.index(c.label)
            values[row] = values[row].clip(*c.domain)
        return values

    @property
    def infinite_message(self) -> str:
        """Say which coefficients have no finite maximum, if any have none."""
        if not self.estimate.has_infinite_coefficients:
            return ""
        flat = self.estimate.is_undetermined(self.layout.to_public)
        return Doubt.INFINITE.say(", ".join(np.array(self.names)[flat]))

    @cached_property
    def caveat(self) -> str | None:
        """Why the data do not support it, if they do not."""
        source = self.study.stored_source
        found = caveat_of_estimate(self.estimate) or self.infinite_message
        if found or source is None or self.estimate.draws is not None:
            return found or None
        return caveat_of_rows(self.layout, self.estimate, source)

    def for_refits(self) -> "Fit":
        """Keep only the numbers, so that no frame or user's function has to go to a worker."""
        study = replace(self.study, description=replace(self.study.description, outcome={}))
        return replace(self, study=replace(study, designs={}, stored_rows=None))

    def with_caveat(self, caveat: str | None) -> "Fit":
        """Set the caveat, which was found while the rows were there."""
        vars(self)["caveat"] = caveat
        return self

    def with_names(self, names: list[str]) -> "Fit":
        """Set the names of ``params``, which were found while the designs were there."""
        vars(self)["names"] = names
        return self

    def terms(self, slopes: bool = False) -> list[tuple[str, str, range]]:
        """List each design's terms: the predictor, the term's name and its columns there.

        With `slopes`, intercepts are left out.
        """
        return [
            (name, term.name, range(term.start, term.stop))
            for name, design in self.study.designs.items()
            for term in design.columned_terms
            if term.factors or not slopes and (name != SCALE or self.family.scale is not None)
        ]

    def positions(self, predictor: str, columns: range) -> list[int]:
        """Locate columns of a design in ``params``."""
        first = self.layout.position(predictor) - (self.family.scale is None)
        return [first + j for j in columns]

    @cached_property
    def options(self) -> frozenset[str]:
        """The options that it was made with, as `lindreg._compatibility` names them."""
        spec, study, description = self.spec, self.study, self.study.description
        used = {
            "form": spec.form != "aft",
            "cure": spec.cure,
            "frailty": spec.frailty,
            "ancillary": study.designs.keys() - {SCALE, CURE},
            "fixed": fixed_of(spec.family),
            "smooth": any(design.smooths for design in study.designs.values()),
            "recurrent": description.recurrent,
            "life table": description.life_table,
            "cluster": self.cov_type == "cluster",
            "Dask": study.stored_source is not None and study.sample is None,
            "regularized": self.alpha is not None and self.estimate.draws is None,
            "posterior": self.estimate.draws is not None,
            "criterion": spec.criterion,
        }
        roles = description.roles.keys() - {"time", "status"}
        return frozenset({*roles, *(name for name, value in used.items() if value)})

    def require(self, output: str) -> None:
        """Refuse an output that does not understand one of its options."""
        require(output, self.options)

    @property
    def alpha(self) -> float | None:
        """The strength of its ridge, if it is regularised."""
        terms = self.layout.spec.terms
        return next(
            (t.strength for t in terms if isinstance(t, Penalty) and t.label == RIDGE), None
        )

    def at(self, theta: Array) -> "Fit":
        """Return the same model at given parameters, or at a row of `theta` for each draw."""
        return replace(
            self, estimate=replace(Estimate.at(theta), strengths=self.estimate.strengths)
        )


def smooth_penalties(layout: Layout, study: Study) -> tuple[Penalty, ...]:
    """Return the penalty of each smooth and random intercept, with its strength left open."""
    return tuple(
        Penalty.of(coefficient_name(layout, name, label), {name: marked.astype(float)}, None)
        for name, design in study.designs.items()
        for label, marked in design.penalties()
    )


def regularised(spec: Specification, study: Study, alpha: float | None) -> Specification:
    """Add priors on the shapes, and a ridge on the slopes that have no penalty of their own."""
    weights = {k: own * ~study.designs[k].penalised for k, own in variances(study.moments).items()}
    return replace(spec, terms=(*spec.terms, *regularisation(alpha, weights)))
