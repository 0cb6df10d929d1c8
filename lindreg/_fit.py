"""A family, a study and an estimate: all that inference and prediction work from."""

from dataclasses import dataclass
from functools import cached_property

from lindreg._data.study import Study
from lindreg._estimation.estimate import Estimate
from lindreg._families.base import SCALE, Family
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

    family: Family
    study: Study
    estimate: Estimate
    cov_type: str = "nonrobust"

    @cached_property
    def layout(self) -> Layout:
        """The meaning of the internal parameters."""
        return Layout(self.family, self.study.bases)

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

    def terms(self) -> list[tuple[str, str, range]]:
        """List each design's terms: the predictor, the term's name and its columns there."""
        return [
            (name, term.name, range(term.start, term.stop))
            for name, design in self.study.designs.items()
            for term in design.terms
            if term.factors or name != SCALE or self.family.scale is not None
        ]

    def positions(self, predictor: str, columns: range) -> list[int]:
        """Locate columns of a design in ``params``."""
        first = self.layout.position(predictor) - (self.family.scale is None)
        return [first + j for j in columns]

    def require_likelihood(self, purpose: str) -> None:
        """Refuse what needs a true likelihood of independent rows."""
        if "sampling_weights" in self.study.description.roles:
            reason = "with sampling weights the log-likelihood is only a pseudo-likelihood"
        elif self.cov_type == "cluster":
            reason = "with clustered rows the log-likelihood ignores their dependence"
        else:
            return
        raise ValueError(f"{purpose} is not valid here: {reason}. Use Wald tests or bootstrap().")
