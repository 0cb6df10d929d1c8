"""A fitted parameter vector, with what is known of its precision."""

from dataclasses import dataclass, field

import numpy as np

from lindreg._families.parts import Edge
from lindreg._types import Array

# A function whose gradient has more than this share along a flat direction is not determined.
_FLAT = 1e-5


class EstimationError(ValueError):
    """The rows cannot determine this model."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """Internal parameters and their covariance.

    The covariance is conditional on the `held` parameters, which are on an edge or undetermined,
    and says nothing along the `flat` directions, its columns, where the likelihood is flat.
    """

    theta: Array
    llf: float
    covariance: Array
    #: The same unless `covariance` is a sandwich.
    inverse_information: Array
    held: Array
    flat: Array
    limit: str | None
    #: Why it is not a maximum, if it is not.
    failure: str
    iterations: int
    evaluations: int
    #: The named edges that it lies on, and whether a shape also runs off to a limit with no name.
    edges: tuple[Edge, ...] = ()
    unnamed: bool = False
    #: The strengths that were chosen for penalties, by label.
    strengths: dict[str, float] = field(default_factory=dict)
    #: Draws from the posterior, a row each, if `theta` is their mean.
    draws: Array | None = None

    @classmethod
    def at(cls, theta: Array) -> "Estimate":
        """Wrap parameters that were given and not estimated."""
        draws, theta = (theta, theta.mean(axis=0)) if theta.ndim > 1 else (None, theta)
        none, held = np.zeros((len(theta), len(theta))), np.ones(len(theta), bool)
        return cls(theta, np.nan, none, none, held, none[:, :0], None, "", 0, 0, draws=draws)

    @property
    def converged(self) -> bool:
        """Whether it is a maximum."""
        return not self.failure

    @property
    def ends_on_data(self) -> bool:
        """Whether it is a limit law whose support ends at a row, where Wald theory fails."""
        return any(edge.ends for edge in self.edges) and bool(self.flat.size)

    @property
    def has_infinite_coefficients(self) -> bool:
        """Whether some coefficients have no finite maximum."""
        return bool(self.flat.size) and not self.ends_on_data

    def is_undetermined(self, gradients: Array) -> Array:
        """Tell which functions, given by a row each, change along a flat direction."""
        change = np.linalg.norm(gradients @ self.flat, axis=-1)
        return change > _FLAT * np.linalg.norm(gradients, axis=-1)

    def variance(self, gradients: Array) -> Array:
        """Apply the delta method to a row of gradients each."""
        gradients = np.where(self.held, 0.0, gradients)
        variance = np.maximum(((gradients @ self.covariance) * gradients).sum(axis=-1), 0.0)
        return np.where(self.is_undetermined(gradients), np.nan, variance)

    def contrast_errors(self, contrasts: Array) -> Array:
        """Return the standard errors of linear contrasts; NaN for any that is not determined."""
        variances = np.maximum(((contrasts @ self.covariance) * contrasts).sum(axis=1), 0.0)
        return np.where(self._unknown(contrasts), np.nan, np.sqrt(variances))

    def _unknown(self, contrasts: Array) -> Array:
        sizes = np.abs(contrasts)
        touched = sizes[:, self.held].sum(axis=1) > 1e-12 * sizes.sum(axis=1)
        return touched | self.is_undetermined(contrasts)

    def joint(self, contrasts: Array) -> Array:
        """Return the covariance of linear contrasts; NaN for any that is not determined."""
        unknown, out = self._unknown(contrasts), contrasts @ self.covariance @ contrasts.T
        return np.where(unknown[:, None] | unknown, np.nan, out)
