"""The prior: a weak default on every parameter, of which a user's priors replace parts.

The sampler works on the whole line: on y, the internal parameters with each closed shape linked.
By default the entries of y are independent. Since the designs are standardised, that is free of
the covariates' units and reference levels. A prior on a coefficient replaces that coefficient's
marginal. One on a paper's parameter replaces the default of a coordinate that it determines.
"""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy import stats

from lindreg._estimation.space import Space
from lindreg._estimation.terms import SHAPE_SPREAD, is_share, normal_prior
from lindreg._families.parts import SCALE, Parameter
from lindreg._families.restriction import fixed_of, usual_pin
from lindreg._likelihood.layout import Layout
from lindreg._math import jet
from lindreg._messages import listing, nearest
from lindreg._types import Array, Frozen, Numbers, Value

# The spread of a parameter that the data always determine, about its least-squares start.
_VAGUE = 5.0
# The spread of a slope per standard deviation; in an accelerated model, times that of log time.
_SLOPE = 2.5
# The normal that is closest to the log odds of a uniform share.
_LOGISTIC = 1.8
# Parameters set coordinates only if their Jacobian is above this.
_SINGULAR = 1e-12
FLAT = "flat"


class Line:
    """The map between the internal parameters and y."""

    def __init__(self, layout: Layout):
        self.layout, self.shapes = layout, layout.single_shapes

    def theta(self, y: Array) -> Array:
        """Undo the links, for a row of y each; y has zeros where a parameter is not active."""
        theta = y.copy()
        for j, c in self.shapes.items():
            theta[:, j] = c.unlink(y[:, j])
        return theta

    def linked(self, theta: Array) -> tuple[Array, Array]:
        """Return y, and its slope in each parameter."""
        y, slope = theta.copy(), np.ones(len(theta))
        for j, c in self.shapes.items():
            own = c.link(jet.variable(theta[j], 0))
            y[j], slope[j] = own.value, own.first[0]
        return y, slope

    def at_mean_row(self, y: Array, varied: Sequence[str]) -> dict[str, Value]:
        """Return the log scale and the coordinates, with derivatives in the `varied` ones' y."""
        layout = self.layout
        own = layout.predictors(y, layout.mean_row)
        own.update({name: jet.variable(own[name], i) for i, name in enumerate(varied)})
        return {
            SCALE: own.get(SCALE, 0.0),
            **{k: c.unlink(own[k]) for k, c in layout.coordinates.items()},
        }


def defaults(space: Space) -> tuple[Array, Array, list[int]]:
    """Return the mean and the spread of each entry of y, and list those that are uniform shares."""
    layout, moments, shares = space.layout, space.moments, []
    spread = np.sqrt(moments.products[-1, -1] / moments.weight)
    main = _SLOPE * (max(spread, 0.1) if layout.spec.form == "aft" else 1.0)
    means, spreads, start = np.zeros(layout.size), np.full(layout.size, SHAPE_SPREAD), space.start()
    spreads[layout.spans[SCALE]] = (
        main if layout.bases[SCALE].has_constant else _VAGUE * (1 + abs(moments.mean[-1]) + spread)
    )
    if layout.bases[SCALE].has_constant:
        means[0], spreads[0] = start[0], _VAGUE * max(spread, 1.0)
    for name, c in layout.coordinates.items():
        j = layout.position(name)
        means[j], spreads[j] = (
            (0.0, _LOGISTIC) if is_share(c) else normal_prior(layout, c) or (start[j], _VAGUE)
        )
        shares += [j] * (is_share(c) and name not in layout.bases)
    return means, spreads, shares


def _log_density(prior: Frozen, x: Array) -> Numbers:
    return 0.0 if prior == FLAT else prior.logpdf(x)


def _checked(name: str, prior: Frozen, low: float, high: float) -> Frozen:
    if prior is None or isinstance(prior, str) and prior == FLAT:
        return FLAT
    if not (hasattr(prior, "logpdf") and hasattr(prior, "support")) or isinstance(
        prior, stats.rv_continuous
    ):
        raise TypeError(
            f"The prior of {name} must be a continuous SciPy distribution with its "
            f"parameters, such as stats.gamma(2, scale=1), or 'flat'; not {prior!r}."
        )
    start, end = prior.support()
    if np.ndim(start) or not start < end:
        raise ValueError(f"The prior of {name} must be one distribution, with valid parameters.")
    if not max(start, low) < min(end, high):
        raise ValueError(
            f"The prior of {name} has no mass in its range: it lies on [{start:g}, {end:g}], and "
            f"{name} in [{low:g}, {high:g}]."
        )
    return prior


class Prior:
    """The log prior density of y, up to a constant."""

    def __init__(self, space: Space, names: list[str], priors: Mapping[str, Any] | str | None):
        layout = self.layout = space.layout
        self.line, (self.means, self.spreads, self.shares) = Line(layout), defaults(space)
        if isinstance(priors, str) and priors == FLAT:
            priors = dict.fromkeys(names, FLAT)
        if not isinstance(priors := {} if priors is None else priors, Mapping):
            raise TypeError(
                "priors must map parameters' names to SciPy distributions, or be 'flat'."
            )
        paper = {p.name: p for p in layout.family.paper_parameters}
        #: Priors on shapes by position, on coefficients with their rows, and on the paper's own.
        self.on_shapes: dict[int, Any] = {}
        self.on_coefficients: list[tuple[Array, Any]] = []
        self.on_paper: list[tuple[Parameter, Any]] = []
        #: The entries of y that have a flat prior with no bounds, by the name that was given.
        self.unbounded: dict[str, int] = {}
        for given, prior in priors.items():
            name = "lambda" if given == "lam" and given not in names else given
            if name in names:
                self._add(name, layout.to_public[names.index(name)], prior)
            elif name in paper:
                self._add_paper(paper[name], prior)
            else:
                raise ValueError(
                    f"priors: there is no parameter {name!r}. {nearest(name, [*names, *paper])}"
                )
        self.held = (
            self._matched(self.line.linked(space.theta(space.start()))[0]) if self.on_paper else []
        )
        for (parameter, prior), name in zip(self.on_paper, self.held, strict=True):
            if prior == FLAT and "unit" not in parameter.domain:
                self.unbounded[parameter.name] = layout.position(name)
        replaced = [*self.on_shapes, *map(layout.position, self.held)]
        self.own = np.setdiff1d(np.flatnonzero(layout.active), replaced)

    def _add(self, name: str, row: Array, prior: Frozen) -> None:
        j = int(np.argmax(np.abs(row)))
        c = self.line.shapes.get(j)
        prior = _checked(name, prior, *(c.domain if c else (-np.inf, np.inf)))
        if c is None:
            self.on_coefficients.append((row, prior))
        else:
            self.on_shapes[j] = prior
        if prior == FLAT and not (c and c.is_bounded):
            self.unbounded[name] = j

    def _add_paper(self, parameter: Parameter, prior: Frozen) -> None:
        family, name = self.layout.family, parameter.name
        if name in (usual_pin(family)[0], *fixed_of(family)):
            raise ValueError(
                f"priors: {name} is pinned, so it has no posterior. If it is redundant, "
                "hold another with fixed= in its place."
            )
        self.on_paper.append((parameter, _checked(name, prior, *parameter.range)))

    def _matched(self, y: Array) -> list[str]:
        """Choose for each paper's parameter a coordinate that it takes the place of."""
        layout, y = self.layout, np.nan_to_num(y, posinf=0.3, neginf=-0.3)[None] + 0.1
        rows = np.abs([np.zeros(layout.size), *(row for row, _ in self.on_coefficients)]).sum(
            axis=0
        )
        free = [
            k
            for k in layout.spans
            if layout.active[j := layout.position(k)] and j not in self.on_shapes and not rows[j]
        ]
        choices = [
            [k for k in dict.fromkeys((*p.holds, *free)) if k in free] for p, _ in self.on_paper
        ]
        for held in product(*choices):
            if len(set(held)) == len(held) and self._paper(y, held)[1][0] > np.log(_SINGULAR):
                return list(held)
        raise ValueError(
            f"priors: {listing(p.name for p, _ in self.on_paper)} and the other priors "
            "speak of the same parameter twice. Leave one out."
        )

    def _paper(self, y: Array, held: Sequence[str]) -> tuple[list[Array], Array]:
        """Return the paper's parameters that have priors, and the log of their Jacobian."""
        family = self.layout.family
        paper = family.to_paper(self.line.at_mean_row(y, held), usual_pin(family))
        values, jacobian = [], np.zeros((len(y), len(held), len(held)))
        for k, (parameter, _) in enumerate(self.on_paper):
            own = parameter.unlink(paper[parameter.name])
            values.append(jet.value_of(own))
            for i, d in getattr(own, "first", {}).items():
                jacobian[:, k, i] = d
        return values, np.linalg.slogdet(np.nan_to_num(jacobian))[1]

    def __call__(self, y: Array) -> Array:
        """Evaluate it at each row of `y`."""
        terms = -0.5 * ((y - self.means) / self.spreads) ** 2
        terms[:, self.shares] = -jet.softplus(y[:, self.shares]) - jet.softplus(-y[:, self.shares])
        for name, factor in self.layout.family.prior_factors.items():
            if name in self.layout.coordinates:
                j = self.layout.position(name)
                terms[:, j] += factor(y[:, j])
        total = terms[:, self.own].sum(axis=1)
        for j, prior in self.on_shapes.items():
            x = self.line.shapes[j].unlink(jet.variable(y[:, j], 0))
            total += _log_density(prior, x.value) + np.log(x.first[0])
        if self.on_coefficients:
            rows = np.array([row for row, _ in self.on_coefficients])
            # Standardised first, since the coefficients can be of any size.
            sizes = np.linalg.norm(rows * self.spreads, axis=1)
            scaled, gaps = rows * self.spreads / sizes[:, None], (y - self.means) @ rows.T / sizes
            total += 0.5 * (gaps * np.linalg.solve(scaled @ scaled.T, gaps.T).T).sum(axis=1)
            total += sum(_log_density(prior, y @ row) for row, prior in self.on_coefficients)
        if self.on_paper:
            values, log_jacobian = self._paper(y, self.held)
            total += log_jacobian + sum(
                _log_density(p, x) for (_, p), x in zip(self.on_paper, values, strict=True)
            )
        return total
