"""The paper's own parameters, with their intervals."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from lindreg._families.base import Family
from lindreg._families.parts import Parameter, Pin
from lindreg._families.restriction import Restricted, fixed_of, usual_pin
from lindreg._fit import Fit
from lindreg._math import jet
from lindreg._messages import nearest
from lindreg._prediction.quantities import IDENTITY, Ask
from lindreg._prediction.uncertainty import WALD_COLUMNS, Drawn, critical_value
from lindreg._types import Array, Value


def paper_values(family: Family, at: dict[str, Value]) -> tuple[dict[str, Value], str]:
    """Give the paper's parameters, linked, and name the redundant one that was pinned.

    The pin is the family's usual one, unless only another keeps the rest within floating point.
    """
    fixed = fixed_of(family)
    pins: list[Pin] = [(name, 0.0) for name in family.redundant] or [("", 0.0)]
    if isinstance(family, Restricted) and family.pin[0] in fixed:
        pins = [family.pin]
    with np.errstate(all="ignore"):
        options = [(family.to_paper(at, pin), pin[0]) for pin in pins]
    fitting = (
        o for o in options if all(np.all(np.abs(jet.value_of(x)) < 230) for x in o[0].values())
    )
    return next(fitting, options[0])


def at_the_limit(fit: Fit, at: dict[str, Value]) -> dict[str, Value]:
    """Put NaN in place of the coordinates that drop out of a limit law."""
    at = dict(at)
    for edge in (e for e in fit.family.named_edges if e.shape not in fit.layout.bases):
        c = fit.layout.coordinates[edge.shape]
        if np.isclose(jet.value_of(at[edge.shape]), c.upper if edge.upper else c.lower, 1e-9, 0):
            at.update({name: np.float64(np.nan) for name in edge.undetermined if name in at})
            break
    return at


class Linked(NamedTuple):
    """One of the paper's parameters at the mean row, on its link's scale."""

    parameter: Parameter
    value: float
    #: In the internal parameters; NaN if it has none.
    gradient: Array
    pinned: bool

    def error(self, fit: Fit) -> float:
        """Return the standard error on that scale; NaN if there is none."""
        error = np.sqrt(fit.estimate.variance(self.gradient))
        return float(error) if error > 0 else np.nan

    @property
    def own(self) -> tuple[float, float]:
        """The parameter itself, and its slope in the linked value."""
        with np.errstate(all="ignore"):
            value = self.parameter.unlink(jet.variable(np.float64(self.value), 0))
        return value.value, value.first[0]


def _linked(
    fit: Fit, read: Callable[[dict[str, Value]], Iterable[tuple[Parameter, Value, bool]]]
) -> dict[str, Linked]:
    """Differentiate parameters that `read` finds from the coordinates at the mean row."""
    layout, estimate = fit.layout, fit.estimate
    predictors = layout.at_mean_row(estimate.theta)
    free = [name for name, slot in layout.slots.items() if not estimate.held[slot].all()]
    predictors.update({k: jet.variable(predictors[k], i) for i, k in enumerate(free)})
    means, found = layout.mean_row, {}
    with np.errstate(all="ignore"):
        for parameter, y, pinned in read(layout.named(predictors)):
            gradient = np.full(layout.size, np.nan)
            if isinstance(y, jet.Jet) and np.isfinite(y.value):
                gradient = layout.gradient({free[i]: d for i, d in y.first.items()}, means, 1)[0]
            found[parameter.name] = Linked(parameter, float(jet.value_of(y)), gradient, pinned)
    return found


def paper_parameters(fit: Fit) -> dict[str, Linked]:
    """Return the paper's parameters by name."""

    def read(at: dict[str, Value]) -> list[tuple[Parameter, Value, bool]]:
        paper, pinned = paper_values(fit.family, at_the_limit(fit, at))
        held = pinned, *fixed_of(fit.family)
        return [(p, paper[p.name], p.name in held) for p in fit.family.paper_parameters]

    return _linked(fit, read)


def paper_draws(fit: Fit) -> tuple[pd.DataFrame, list[str]]:
    """Return the paper's parameters at each draw of a posterior, and name the pinned ones."""
    layout, family, draws = fit.layout, fit.family, np.asarray(fit.estimate.draws)
    pin, fixed = usual_pin(family), fixed_of(family)
    with np.errstate(all="ignore"):
        paper = family.to_paper(layout.named(layout.predictors(draws, layout.mean_row)), pin)
        values = {p.name: p.unlink(paper[p.name]) for p in family.paper_parameters}
    return pd.DataFrame({**values, **fixed}, range(len(draws))), [pin[0], *fixed]


def _table(
    fit: Fit, parameters: Mapping[str, Linked], alpha: float, fixed: Mapping[str, float]
) -> pd.DataFrame:
    z, rows = critical_value(alpha), []
    for name, linked in parameters.items():
        (value, slope), error = linked.own, linked.error(fit)
        with np.errstate(all="ignore"):
            ends = np.sort(linked.parameter.unlink(linked.value + np.array([-z, z]) * error))
        rows.append((fixed.get(name, value), abs(slope) * error, *ends, linked.pinned))
    return pd.DataFrame(rows, list(parameters), [*WALD_COLUMNS, "pinned"])


def dist_params(fit: Fit, alpha: float) -> pd.DataFrame:
    """Tabulate the paper's parameters at the mean row; under a posterior, their medians."""
    if fit.estimate.draws is None:
        return _table(fit, paper_parameters(fit), alpha, fixed_of(fit.family))
    draws, pinned = paper_draws(fit)
    table = Drawn.of(draws.to_numpy().T).table(IDENTITY, Ask(0.0), alpha)
    table[0], held = draws.median(), draws.columns.isin(pinned)
    table[1:, held] = np.nan
    return pd.DataFrame(table.T, draws.columns, WALD_COLUMNS).assign(pinned=held)


def limit_params(fit: Fit, alpha: float) -> pd.DataFrame | None:
    """Tabulate the limit law's own parameters, if the fit is on a named edge."""
    if not fit.estimate.edges:
        return None
    own, family = fit.estimate.edges[0].parameters, fit.family
    if own is None:
        table = dist_params(fit, alpha)
        return table[
            np.isfinite(table["estimate"]) & ((table["estimate"] != 0) | table["se"].notna())
        ]

    def read(at: dict[str, Value]) -> Iterator[tuple[Parameter, Value, bool]]:
        for name, y in own(family.expand(at) if isinstance(family, Restricted) else at).items():
            domain = {"mu": "real", "cured": "unit"}.get(name, "positive")
            yield Parameter(name, (), domain), y, not isinstance(y, jet.Jet)

    return _table(fit, _linked(fit, read), alpha, {})


def free_parameter(fit: Fit, name: str) -> Linked:
    """Find one of the paper's parameters that the fit estimates."""
    parameters = paper_parameters(fit)
    name = "lambda" if name == "lam" else name
    if name not in parameters:
        raise ValueError(
            f"There is no parameter {name!r}. {nearest(name, [*fit.names, *parameters])}"
        )
    if parameters[name].pinned:
        raise ValueError(
            f"{name} is pinned, not estimated. If it is redundant, hold another with fixed= in its "
            "place; otherwise leave it out of fixed=."
        )
    return parameters[name]
