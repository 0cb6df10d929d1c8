"""The paper's own parameters and the ratios, with Wald intervals."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from lindreg._families.base import Family
from lindreg._families.parts import SCALE, Parameter, Pin
from lindreg._families.restriction import Restricted, fixed_of, usual_pin
from lindreg._families.specification import CURE
from lindreg._fit import Fit
from lindreg._laws.forms import FORMS
from lindreg._math import jet
from lindreg._math.special import MAX_EXPONENT
from lindreg._messages import listing, nearest, warn
from lindreg._prediction.quantities import IDENTITY, LOG, Ask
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
    means, found = {name: basis.mean[:, None] for name, basis in layout.bases.items()}, {}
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
    means = {name: basis.mean[:, None] for name, basis in layout.bases.items()}
    with np.errstate(all="ignore"):
        paper = family.to_paper(
            layout.named(layout.predictors(draws, means)), pin := usual_pin(family)
        )
        values = {p.name: p.unlink(paper[p.name]) for p in family.paper_parameters}
    return pd.DataFrame({**values, **fixed_of(family)}, range(len(draws))), [
        pin[0],
        *fixed_of(family),
    ]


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


def changing_effects(fit: Fit) -> list[str]:
    """Name the main formula's terms whose columns also act on a shape, and so have no one ratio."""
    designs = fit.study.designs
    shaping = {name for k, d in designs.items() if k not in (SCALE, CURE) for name in d.variables}
    return [
        term.name
        for term in designs[SCALE].columned_terms
        if any(
            shaping & {*designs[SCALE].factors[k].expression.columns.values()} for k in term.factors
        )
    ]


def ratios(fit: Fit, form: str, alpha: float, df: float | None) -> pd.DataFrame:
    """Tabulate exp(coefficient) for the covariates of the main formula, smooths apart."""
    own = FORMS[fit.spec.form].ratio
    if form != fit.spec.form or not own:
        remedy = (
            f"Use {own}_ratios(), or refit with form={form!r}." if own else "Use standardize()."
        )
        raise ValueError(
            f"Under form={fit.spec.form!r} the coefficients are not log "
            f"{FORMS[form].ratio or 'hazard'} ratios. {remedy}"
        )
    smooths, changing = (
        {term.name for term in fit.study.designs[SCALE].smooths},
        changing_effects(fit),
    )
    terms = {
        position: name
        for predictor, name, columns in fit.terms(slopes=True)
        if predictor == SCALE and name not in smooths
        for position in fit.positions(predictor, columns)
    }
    contrasts = fit.layout.to_public[list(terms)]
    b, se = contrasts @ fit.estimate.theta, fit.estimate.contrast_errors(contrasts)
    z = critical_value(alpha, df)
    with np.errstate(all="ignore"):
        size = np.abs(b) + z * se
        per = np.where(size > MAX_EXPONENT, 10 ** -np.ceil(np.log10(size)), 1.0)
        b, se = b * per, se * per
        values = np.array([np.exp(b), np.exp(b) * se, np.exp(b - z * se), np.exp(b + z * se)])
        if fit.estimate.draws is not None:
            draws = np.exp(per[:, None] * (contrasts @ fit.estimate.draws.T))
            values = Drawn.of(draws).table(LOG, Ask(0.0), alpha)
    if changing:
        # A ratio of scales still means something; one of hazards or odds holds at one arbitrary
        # time.
        kept = "is that of the scale alone" if form == "aft" else "is left out"
        warn(
            f"The effect of {listing(changing)} changes with time, since it also acts on a shape, "
            f"so its ratio {kept}. Use standardize(contrast='ratio') or plot_hazard_ratio()."
        )
        values[:, np.isin(list(terms.values()), changing) & (form != "aft")] = np.nan
    table = pd.DataFrame(values.T, [fit.names[i] for i in terms], WALD_COLUMNS)
    return table.assign(per=per) if (per != 1).any() else table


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
