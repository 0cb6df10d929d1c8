"""A fitted parameter vector, with what is known of its precision."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lindreg._estimation.climber import Climber
from lindreg._estimation.maximum import Maximum, global_maximum, local_maximum
from lindreg._estimation.space import Space
from lindreg._families.base import SCALE, Family
from lindreg._families.nesting import equivalent
from lindreg._likelihood.layout import Layout
from lindreg._likelihood.moments import Moments
from lindreg._likelihood.sample import LEFT
from lindreg._likelihood.source import Source
from lindreg._likelihood.threads import serial_blas
from lindreg._types import Array

SPIKE = (
    "The likelihood has no regular maximum above these values: every path from them runs into "
    "the spike, where it grows without bound. They are the best of the sub-models or the start. "
    "Use LGSE, GeneralizedLindley or GeneralizedGamma, or fix alpha or c."
)
STOPPED = (
    "The search stopped before it reached a maximum, so estimates and errors are unreliable. "
    "Raise maxiter, or try a family with fewer parameters."
)
IRREGULAR = (
    "Its support ends at a fitted time, so the coefficients have no Wald errors, and profile "
    "intervals are too narrow. In a small sample, prefer a family with fewer shapes."
)
OUT_OF_RANGE = (
    "The likelihood still rises at the end of the range searched for {}, so this is not its "
    "maximum. Change the unit of time, or choose a family that suits times like these."
)
COLLAPSED = (
    "The likelihood grows without bound as the spread of the times shrinks to nothing: the model "
    "can fit the event times exactly. Use fewer terms, or give tied times as intervals (upper=)."
)


class EstimationError(ValueError):
    """The rows cannot determine this model."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """Internal parameters and their covariance.

    The covariance is conditional on the `held` parameters, which are on an edge or undetermined,
    and says nothing along the `lost` directions, its columns, where the maximum is at infinity.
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

    def is_lost(self, gradients: Array) -> Array:
        """Tell which functions, given by a row each, change along a lost direction."""
        change = np.linalg.norm(gradients @ self.lost, axis=-1)
        return change > 1e-5 * np.linalg.norm(gradients, axis=-1)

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


def check_support(layout: Layout, moments: Moments) -> None:
    """Refuse rows that cannot bear this many parameters."""
    size = int(layout.active.sum())
    if moments.events < size or moments.subjects <= size:
        raise EstimationError(
            f"{layout.family._name} has {size} parameters here, more than the data can bear: "
            f"{moments.subjects:g} rows with {moments.events:g} events. Use fewer terms, merge "
            "rare levels, or choose a simpler family."
        )
    if moments.counts[LEFT] == moments.subjects:
        raise EstimationError("Every row is left-censored, so nothing bounds the times from below.")


def estimate(
    family: Family,
    source: Source,
    start: Array | None = None,
    maxiter: int = 300,
    callback: Callable[[Array], Any] | None = None,
) -> Estimate:
    """Fit a family to rows: globally, or locally from internal parameters `start`."""
    with serial_blas(), np.errstate(all="ignore"), source.progress():
        layout = Layout(family, source.bases)
        check_support(layout, source.moments)
        climber = Climber(Space(layout, source.moments), source.blocks, maxiter, callback)
        found = global_maximum(climber) if start is None else local_maximum(climber, start)
        if found is None:
            where = "at start_params" if start is not None else "anywhere that was tried"
            raise EstimationError(
                f"The log-likelihood of {family._name} is not finite {where}. Check any fixed "
                "values against the unit of time."
            )
        return _described(climber, found, source.unit)


def _described(climber: Climber, found: Maximum, unit: float) -> Estimate:
    space, point = climber.space, found.point
    # The last step was taken unseen, so the point's Hessian is from just before it.
    if again := climber(point.x):
        point = replace(again, converged=point.converged, iterations=point.iterations)
    layout, box, x = space.layout, space.box, point.x
    labels = {layout.position(name): c for name, c in layout.coordinates.items()}
    edge = space.edge_at(x)
    held = ~box.free | (x <= box.lower) | (x >= box.upper)
    held[space.undetermined(x)] = True
    information = -point.hessian

    # A support that ends past all the rows leaves the likelihood flat in the edge's coordinate.
    pull = abs(point.gradient[layout.position(edge.shape)]) if edge else 0.0
    regular = edge is None or not (edge.ends and pull > 1e-6)
    lost = _lost_directions(layout, information, held, regular)
    named = [j for _, j, _ in space.edges()]
    escaped = [j for j in labels if x[j] in (box.lower[j], box.upper[j]) and j not in named]
    while True:
        covariance, flat = _inverse(information, held, lost, labels)
        if flat is None:
            break
        held[flat] = True
        if not labels[flat].is_closed or labels[flat].name in layout.bases:
            escaped.append(flat)

    limit, remark = None, ""
    if edge:
        twins = [e for e in equivalent(layout.family)._edges if e[:2] == edge[:2]]
        limit, remark = (twins[0] if twins else edge).law, edge.remark if regular else IRREGULAR
    elif escaped and not found.in_spike:
        start = space.start()
        limit = ", ".join(
            f"{labels[j].label} -> {labels[j].domain[bool(x[j] > start[j])]:g}" for j in escaped
        )
        remark = "The likelihood levels off there, and the fit stands in for a law with no name."
    theta = space.theta(x)
    failure = SPIKE if found.in_spike else "" if point.converged else STOPPED
    if not failure and np.isnan(covariance).any():
        failure = STOPPED
    sharpness = information.diagonal()[layout.spans[SCALE]].max() / climber.weight
    pushed = [
        j
        for j, c in labels.items()
        if abs(point.gradient[j]) > 0.05
        and ((x[j] == box.upper[j] and c.kind != "unit") or (x[j] == box.lower[j] and c.is_log))
    ]
    if not (edge and edge.ends) and not found.in_spike:
        if sharpness > 1e15 or (pushed and space.spread < 1e-7):
            failure = COLLAPSED
        elif pushed:
            failure, limit = OUT_OF_RANGE.format(labels[pushed[0]].label), None
    stretch = space.stretch(x)
    covariance = covariance * np.outer(stretch, stretch)
    return Estimate(
        theta,
        point.value * unit,
        covariance,
        covariance,
        held,
        lost,
        limit,
        remark,
        failure,
        point.iterations,
        climber.evaluations,
    )


def _lost_directions(layout: Layout, information: Array, held: Array, regular: bool) -> Array:
    """Find combinations of coefficients about which the data say nothing at the estimate."""
    directions = []
    for name in layout.bases:
        rows = np.arange(layout.size)[layout.spans[name]]
        rows = rows[~held[rows]]
        values, vectors = np.linalg.eigh(information[np.ix_(rows, rows)])
        floor = max(1e-7 * values.max(initial=0.0), 0.0 if name == SCALE else 1e-4)
        flat = np.abs(values) < floor if regular else np.full(len(values), name == SCALE)
        for vector in vectors.T[flat]:
            directions.append(np.zeros(layout.size))
            directions[-1][rows] = vector
    return np.reshape(directions, (-1, layout.size)).T


def _inverse(
    information: Array, held: Array, lost: Array, shapes: dict
) -> tuple[Array, int | None]:
    """Invert the information where it is determined, or name a shape in which it is flat."""
    size = len(held)
    own = [j for j in shapes if not held[j] and not lost[j].any()]
    rest = [j for j in np.flatnonzero(~held) if j not in own]
    basis = np.eye(size)[:, rest]
    if lost.size:
        left, values, _ = np.linalg.svd(basis - lost @ (lost.T @ basis), full_matrices=False)
        basis = left[:, values > 0.5]
    inner = basis.T @ information @ basis
    if np.linalg.eigvalsh(inner).min(initial=1.0) <= 0:
        return np.full((size, size), np.nan), None
    conditional = basis @ np.linalg.solve(inner, basis.T)
    # How the maximum in the coefficients moves with each shape, and the profile's curvature.
    paths = np.eye(size)[:, own] - conditional @ information[:, own]
    profile = paths.T @ information @ paths
    # A weight may be barely determined and still be an estimate. A logarithm with an error of
    # 30 is on its way to infinity.
    floors = np.array([1e-9 if shapes[j].is_closed else 1e-3 for j in own]) ** 0.5
    excess = _unit_diagonal(profile / np.outer(floors, floors) - np.eye(len(own)))
    if not np.isfinite(excess).all():
        return np.full((size, size), np.nan), None
    if own and np.any(np.linalg.eigvalsh(excess) <= 0):
        values, vectors = np.linalg.eigh(profile)
        return conditional, own[int(np.argmax(np.abs(vectors[:, 0])))]
    return conditional + paths @ np.linalg.solve(profile, paths.T), None


def _unit_diagonal(matrix: Array) -> Array:
    root = np.sqrt(np.abs(matrix.diagonal()) + 1e-300)
    return matrix / np.outer(root, root)
