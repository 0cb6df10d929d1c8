"""A specification, a study and an estimate: all that inference and prediction work from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lindreg._data.study import Study
from lindreg._estimation.record import Estimate
from lindreg._estimation.verdict import caveat_of_estimate, caveat_of_rows
from lindreg._families.base import Family
from lindreg._families.parts import SCALE
from lindreg._families.specification import Specification
from lindreg._likelihood.layout import Layout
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
        return Layout(self.spec, self.study.bases)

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

    @property
    def lost_message(self) -> str:
        """Say which coefficients have no finite maximum, if any have none."""
        if not self.estimate.has_lost_coefficients:
            return ""
        lost = self.estimate.is_lost(self.layout.to_public)
        return (
            f"No finite maximum exists for {', '.join(np.array(self.names)[lost])}, as when a "
            "level has no events. The values shown are arbitrary and have no Wald errors or "
            "p-values. Merge such levels, use fit_regularized(alpha=...), or use lr_test_terms() "
            "and profile intervals."
        )

    @cached_property
    def caveat(self) -> str | None:
        """Why the data do not support it, if they do not."""
        source = self.study.stored_source
        found = caveat_of_estimate(self.estimate) or self.lost_message
        if found or source is None:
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

    def terms(self) -> list[tuple[str, str, range]]:
        """List each design's terms: the predictor, the term's name and its columns there."""
        return [
            (name, term.name, range(term.start, term.stop))
            for name, design in self.study.designs.items()
            for term in design.columned_terms
            if term.factors or name != SCALE or self.family.scale is not None
        ]

    def positions(self, predictor: str, columns: range) -> list[int]:
        """Locate columns of a design in ``params``."""
        first = self.layout.position(predictor) - (self.family.scale is None)
        return [first + j for j in columns]

    def require_likelihood(self, purpose: str, maximum: bool = True) -> None:
        """Refuse what needs a true likelihood of independent rows, or its `maximum`."""
        if "sampling_weights" in self.study.description.roles:
            reason = "with sampling weights the log-likelihood is only a pseudo-likelihood"
        elif self.cov_type == "cluster":
            reason = "with clustered rows the log-likelihood ignores their dependence"
        elif self.spec.penalty and maximum:
            reason = "a regularised fit is not at the maximum of its likelihood"
        else:
            return
        raise ValueError(f"{purpose} is not valid here: {reason}. Use Wald tests or bootstrap().")
