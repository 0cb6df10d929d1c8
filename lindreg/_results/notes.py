"""The sentences under a summary's tables."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from lindreg._compatibility import refusal
from lindreg._data.inputs import INPUTS
from lindreg._families.nesting import equivalent
from lindreg._families.parts import SCALE, Edge
from lindreg._families.restriction import fixed_of
from lindreg._families.specification import CURE, FRAILTY
from lindreg._fit import Fit
from lindreg._inference.ratios import changing_effects
from lindreg._laws.forms import FORMS
from lindreg._likelihood.sample import INTERVAL, LEFT

_MEANINGS = {
    "power": "the log of the exponent of time, which for a Weibull is 0 at a constant hazard",
    "spread": "the log of the spread of log time",
    "weight": "the share of the second, longer-lived component",
    "bend": "0 at the Weibull, and otherwise how much faster than a power the clock runs",
    "Q": "the skew of log time: 0 at the lognormal and 1 at the Weibull",
    FRAILTY: "the variance of the factor on the hazard",
}
# Wald results need about so many events for each parameter, and so many in all near an edge.
_EVENTS_EACH, _EVENTS_NEAR_EDGES = 10, 150
_POSTERIOR = "Use fit_bayes(), whose intervals hold in small samples"


def notes(fit: Fit, llnull: float | None) -> list[str]:
    """Say how to read the tables, how far to trust them, and what was fitted to what."""
    parts = _on_tables(fit, llnull), _on_edges(fit), _on_trust(fit), _on_model(fit), _on_data(fit)
    return [note for part in parts for note in part]


def _on_tables(fit: Fit, llnull: float | None) -> Iterator[str]:
    form, slopes = FORMS[fit.spec.form], fit.terms(slopes=True)
    whose = (
        "limit law" if fit.estimate.edges and fit.estimate.edges[0].parameters else "distribution"
    )
    first = f"The second table has the {whose}'s own parameters{' at the mean row' * bool(slopes)}."
    kind = f"log {form.ratio} ratios" if form.ratio else "changes in the probit"
    yield first + f" Coefficients are {kind}: a positive one {form.meaning}." * bool(slopes)
    if changing := changing_effects(fit):
        yield (
            f"The effect of {', '.join(changing)} changes with time, so no one ratio describes it."
        )
    meanings = {
        **(_MEANINGS if fit.family.built_in else {FRAILTY: _MEANINGS[FRAILTY]}),
        **fit.family.meanings,
    }
    if said := [
        f"{c.label} is {meanings[c.name]}" for c in fit.spec.coordinates if c.name in meanings
    ]:
        yield "; ".join(said) + "."
    testable = fit.study.bases[SCALE].has_constant and not refusal(
        "A likelihood-ratio test", fit.options
    )
    if (
        slopes
        and testable
        and llnull is not None
        and (gain := 2 * (fit.estimate.llf - llnull)) >= 0
    ):
        df = sum(len(columns) for _, _, columns in slopes) - (
            not any(not t.factors for t in fit.study.designs[SCALE].terms)
        )
        yield (
            f"Likelihood-ratio test of all covariates: chi2 = {gain:.2f} on {df} df, p = "
            f"{stats.chi2.sf(gain, df):.3g}."
        )


def _on_edges(fit: Fit) -> Iterator[str]:
    estimate = fit.estimate
    if not estimate.limit:
        return
    edges = {edge.id: edge for edge in (*estimate.edges, *equivalent(fit.family).named_edges)}
    own = [edges[edge.id] for edge in estimate.edges]
    places = "".join(f" ({_place(fit, edge)})" for edge in estimate.edges)
    exact = "".join(f" with {edge.exact}" for edge in own if edge.exact)
    yield " ".join(
        [
            f"The maximum is on an edge{places}, at the {estimate.limit} limit{exact}: no member "
            "of the family fits better than that law. Errors are conditional on the edge.",
            *(edge.remark for edge in own if edge.remark and not fit.caveat),
        ]
    )
    steps = [edge.next_step for edge in own if edge.next_step] or ["a family with fewer shapes"]
    yield f"Next: try {'; and '.join(steps)}. To keep this family, use fit_bayes()."


def _place(fit: Fit, edge: Edge) -> str:
    c = fit.layout.coordinates[edge.shape]
    return (
        "no one cured"
        if c.name == CURE
        else f"{c.label} = {c.domain[edge.upper]:g}".replace("inf", "infinity")
    )


def _on_trust(fit: Fit) -> Iterator[str]:
    events, options = fit.study.moments.events, fit.options
    closed = any(c.is_closed for c in fit.layout.coordinates.values())
    if "posterior" in options:
        yield (
            "Estimates are posterior means, and in the second table medians; intervals have equal "
            "tails. The log-likelihood and the criteria are at the mean: compare fits by elpd_loo."
        )
    elif "criterion" in options:
        yield (
            f"The fit is by {str(fit.spec.criterion).replace('_', ' ')}; for errors, use "
            "bootstrap()."
        )
    elif events < _EVENTS_EACH * fit.df or closed and events < _EVENTS_NEAR_EDGES:
        remedy = "Use bootstrap()" if options & {"sampling_weights", "cluster"} else _POSTERIOR
        yield (
            f"With {events:.10g} events for {fit.df:.3g} parameters, Wald intervals and "
            f"p-values cannot be trusted. {remedy}."
        )
    elif closed and not fit.estimate.limit and not fit.spec.terms:
        yield "Wald intervals for shapes are rough; prefer conf_int(method='profile')."
    if options & {"regularized", "smooth"}:
        ridge = f", with a ridge of {fit.alpha:.4g}" if fit.alpha else ""
        yield (
            f"The fit is regularised{ridge}. The log-likelihood leaves the penalty out, and the "
            "criteria count effective parameters."
        )


def _on_model(fit: Fit) -> Iterator[str]:
    spec = fit.spec
    if fixed := fixed_of(fit.family):
        yield "Fixed: " + ", ".join(f"{k} = {v:g}" for k, v in fixed.items()) + "."
    if knots := fit.family.learnt.get("log_knots"):
        yield "The knots are at the times " + ", ".join(f"{t:.4g}" for t in np.exp(knots)) + "."
    elif fit.family.scale is None:
        yield "The model has no free scale, so no intercept: its fit depends on the unit of time."
    elif not fit.study.bases[SCALE].has_constant:
        yield "The design has no intercept, so the fit depends on the unit of time."
    elif spec.form != "aft":
        yield "The intercept is the log of the scale at the mean row."
    if spec.frailty:
        shared = ", shared within groups" * ("groups" in fit.study.description.roles)
        yield f"The frailty is {spec.frailty}{shared}; the coefficients are for a given frailty."
    if spec.cure:
        yield f"This is a {spec.cure} cure model: cure_ coefficients are log odds of never failing."


def _on_data(fit: Fit) -> Iterator[str]:
    moments, description = fit.study.moments, fit.study.description
    counts, roles = moments.counts, description.roles
    if counts[LEFT] or counts[INTERVAL]:
        yield f"{counts[LEFT]:.10g} events are left- and {counts[INTERVAL]:.10g} interval-censored."
    if description.missing:
        columns = ", ".join(f"{name} ({count})" for name, count in description.missing.items())
        yield f"Missing values dropped {description.dropped} rows: in {columns}."
    if description.recurrent:
        yield "Events recur on one clock; each spell up to an event counts as a subject."
    if description.life_table:
        yield (
            "The model is of the hazard in excess of a life table's: predictions are of relative "
            "survival, unless all_cause=True."
        )
    if description.idle:
        yield f"Rows left out as censored at time 0 or of weight 0: {description.idle}."
    if "id" in roles or "freq_weights" in roles:
        yield (
            f"The counts above are of the {moments.subjects:.10g} subjects that {moments.rows} "
            "rows describe."
        )
    for role, own in INPUTS.items():
        if role in roles and own.note and not (role == "entry" and "id" in roles):
            yield own.note
