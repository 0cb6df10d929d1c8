"""A fitted parameter vector, with what is known of its precision."""

from dataclasses import dataclass

import numpy as np

from lindreg._families.parts import Edge
from lindreg._types import Array

# A function whose gradient has more than this share along a lost direction is not determined.
_LOST = 1e-5


class EstimationError(ValueError):
    """The rows cannot determine this model."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """Internal parameters and their covariance.

    The covariance is conditional on the `held` parameters, which are on an edge or undetermined,
    and says nothing along the `lost` directions, its columns, where the likelihood is flat.
    """

    theta: Array
    llf: float
    covariance: Array
    #: The same unless `covariance` is a sandwich.
    inverse_information: Array
    held: Array
    lost: Array
    limit: str | None
    remark: str
    #: Why it is not a maximum, if it is not.
    failure: str
    iterations: int
    evaluations: int
    #: The named edges that it lies on. A `limit` that is none of them has no name.
    edges: tuple[Edge, ...] = ()

    @classmethod
    def at(cls, theta: Array) -> "Estimate":
        """Wrap parameters that were given and not estimated."""
        none = np.zeros((len(theta), len(theta)))
        return cls(
            theta, np.nan, none, none, np.ones(len(theta), bool), none[:, :0], None, "", "", 0, 0
        )

    @property
    def converged(self) -> bool:
        """Whether it is a maximum."""
        return not self.failure

    @property
    def ends_on_data(self) -> bool:
        """Whether it is a limit law whose support ends at a row, where Wald theory fails."""
        return any(edge.ends for edge in self.edges) and bool(self.lost.size)

    @property
    def has_lost_coefficients(self) -> bool:
        """Whether some coefficients have no finite maximum."""
        return bool(self.lost.size) and not self.ends_on_data

    def is_lost(self, gradients: Array) -> Array:
        """Tell which functions, given by a row each, change along a lost direction."""
        change = np.linalg.norm(gradients @ self.lost, axis=-1)
        return change > _LOST * np.linalg.norm(gradients, axis=-1)

    def variance(self, gradients: Array) -> Array:
        """Apply the delta method to a row of gradients each."""
        gradients = np.where(self.held, 0.0, gradients)
        variance = np.maximum(((gradients @ self.covariance) * gradients).sum(axis=-1), 0.0)
        return np.where(self.is_lost(gradients), np.nan, variance)

    def joint(self, contrasts: Array) -> Array:
        """Return the covariance of linear contrasts; NaN for any that is not determined."""
        sizes = np.abs(contrasts)
        touched = sizes[:, self.held].sum(axis=1) > 1e-12 * sizes.sum(axis=1)
        unknown = touched | self.is_lost(contrasts)
        out = contrasts @ self.covariance @ contrasts.T
        return np.where(unknown[:, None] | unknown, np.nan, out)
