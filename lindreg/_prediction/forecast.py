"""The number of further failures in a fleet.

Given the parameters and the frailties, units fail independently, and their count is close to the
binomial with its mean and variance. The forecast mixes such binomials over scenarios: over the
fits, over each one's estimation error, and over the frailty of each group.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from lindreg._data.columns import number_list, time_list
from lindreg._data.study import Study
from lindreg._families.specification import FRAILTY
from lindreg._fit import Fit
from lindreg._laws.frailty import FRAILTIES
from lindreg._likelihood.sample import RIGHT
from lindreg._messages import check_alpha
from lindreg._prediction.batches import Batch, InGroups, Where
from lindreg._prediction.mixing import Mixed
from lindreg._prediction.predict import scope, subjects_of, titled
from lindreg._prediction.predictor import Predictor, summed_gradient
from lindreg._prediction.quantities import Ask
from lindreg._prediction.subjects import Conditions, Subjects, variables
from lindreg._prediction.uncertainty import Members, total_variance
from lindreg._types import Array, Frame, PerRow

# Each fit has this many equally likely scenarios.
_SCENARIOS = 200
_LEVELS = (np.arange(_SCENARIOS) + 0.5) / _SCENARIOS


class Fleet(NamedTuple):
    """The running units as the caller gave them."""

    exog: Frame
    age: Any
    counts: Any
    conditions: Conditions


def _running(study: Study, fleet: Fleet) -> tuple[Fleet, Any]:
    """Fill in the fitted units where none are given; also return which of the rows are running."""
    exog, age, counts, conditions = fleet
    roles, bare = study.description.roles, not variables([study])
    if exog is None and "id" in roles:
        raise ValueError(
            "With id=, give the units in exog; their covariates are taken as constant."
        )
    one_batch = (
        np.ndim(age) == np.ndim(counts) == 0 and isinstance(age, Real) and isinstance(counts, Real)
    )
    if exog is None and one_batch and not bare:
        raise ValueError("One age and one count describe new units: give their covariates in exog.")
    if exog is None and bare and (one_batch or np.ndim(age) == 1):
        exog = pd.DataFrame(index=age.index if isinstance(age, pd.Series) else range(np.size(age)))
    if exog is not None:
        if age is None:
            raise ValueError("forecast needs the units' age=; 0 for new ones.")
        if (
            conditions.group is None
            and roles.get("groups") in Subjects(study, exog, conditions).table.names
        ):
            conditions = conditions._replace(group=roles["groups"])
        return Fleet(exog, age, counts, conditions), slice(None)
    sample, rows = study.memory("forecast").sample, study.rows("forecast")
    own = {"freq_weights=": sample.counts, "offset=": sample.offset, "time=": sample.time}
    own["groups="] = None if sample.group is None else rows.units["groups"][sample.group].to_numpy()
    running = sample.kind == RIGHT
    if rows.unstarted is not None and age is None and counts is None and conditions.offset is None:
        fitted = rows.variables.assign(**{k: x for k, x in own.items() if x is not None})
        exog = pd.concat([fitted[running], rows.unstarted]).fillna({"freq_weights=": 1.0})
        own = {k: None if x is None else exog[k].to_numpy() for k, x in own.items()}
        running = slice(None)
        conditions = conditions._replace(offset=own["offset="])
    age = own["time="] if age is None else age
    counts = own["freq_weights="] if counts is None else counts
    return Fleet(exog, age, counts, conditions._replace(group=own["groups="])), running


def _hazards(fit: Fit, batch: Batch, ask: Ask) -> tuple[Array, Array | None]:
    """Return the units' cumulative hazards over the horizon; for a posterior, by scenario."""
    predictor, draws = Predictor(fit, "cumhazard"), fit.estimate.draws
    if draws is None:
        return np.exp(predictor.linked(batch, ask)), None
    draws = draws[(_LEVELS * len(draws)).astype(int)]
    return np.vstack(
        [np.exp(predictor.linked(batch, ask, Where(fit, theta))) for theta in draws]
    ), draws


def _given_frailties(fit: Fit, batch: InGroups, ask: Ask, draws: Array | None) -> Iterator[Array]:
    """Yield each scenario's hazards, with the groups' frailties from a fixed Latin hypercube."""
    _, first, owner = np.unique(batch.group, return_index=True, return_inverse=True)
    levels = np.random.default_rng(0).permuted(np.tile(_LEVELS, (len(first), 1)), axis=1)
    unit = replace(batch.own, frailty=np.ones(len(batch.rows)))
    law = FRAILTIES[str(fit.spec.frailty)]
    for k in range(_SCENARIOS):
        if draws is not None or k == 0:
            theta = fit.estimate.theta if draws is None else draws[k]
            hazards = np.exp(Predictor(fit, "cumhazard").linked(unit, ask, Where(fit, theta))[0])
            events, spent = (x[first] for x in batch.shown(fit, theta))
            variance = theta[fit.layout.position(FRAILTY)]
        yield hazards * (
            law.quantile(levels[:, k], events, spent, variance)[owner] if variance else 1
        )


def _one_fit(fit: Fit, batch: Batch, ask: Ask, counts: Array) -> tuple[float, float, Array]:
    """Return the expected count and its variance, and sums of p and p**2 in each scenario."""
    hazards, draws = _hazards(fit, batch, ask)
    expected = -np.expm1(-hazards) @ counts
    variance, error = expected.var(), 0.0
    if draws is None:
        slopes = counts * np.nan_to_num(hazards * np.exp(-hazards))
        partials = Predictor(fit, "cumhazard").partials(batch, ask)
        variance = fit.estimate.variance(summed_gradient(partials, slopes, fit.layout.size))[0]
        # The error of estimation is taken as common to all log hazards.
        error = np.sqrt(variance) / max(slopes.sum(), 1e-300)
    scenarios: Iterable[Array] = np.broadcast_to(hazards, (_SCENARIOS, len(counts)))
    if isinstance(batch, InGroups):
        scenarios = _given_frailties(fit, batch, ask, draws)
    chances = (
        -np.expm1(-own * np.exp(error * z))
        for own, z in zip(scenarios, special.ndtri(_LEVELS), strict=True)
    )
    return expected.mean(), variance, np.array([(counts @ p, counts @ p**2) for p in chances])


def _interval(sums: Array, weights: Array, most: float, alpha: float) -> list[float]:
    """Return quantiles of the mixture of binomials, by bisection."""
    if np.isnan(sums).any():
        return [np.nan, np.nan]
    mean, squares = np.moveaxis(np.maximum(sums, 1e-150), -1, 0)
    size, ends = np.ceil(mean**2 / squares - 1e-6).clip(1), []
    for level in (alpha / 2, 1 - alpha / 2):
        low, high = -1, int(np.ceil(most))
        while high - low > 1:
            middle = (low + high) // 2
            below = stats.binom.cdf(middle, size, np.minimum(mean / size, 1.0)).mean(axis=1)
            low, high = (middle, high) if weights @ below < level else (low, middle)
        ends.append(float(high))
    return ends


def _checked(subjects: Subjects, value: PerRow, name: str) -> Array:
    values = subjects.values(value, name)
    bad = ~((values >= 0) & (values < np.inf))
    subjects.table.refuse(bad, f"{name} must be finite and not negative", "Correct it.", values)
    return values


def forecast(
    members: Members, fleet: Fleet, horizon: PerRow, age_limit: PerRow, alpha: float
) -> pd.DataFrame:
    """Tabulate the expected failures by horizon, with prediction intervals."""
    check_alpha(alpha)
    grouped = [fit for _, fit in members if "groups" in fit.options]
    study = (grouped or [members[0][1]])[0].study
    (exog, age, counts, conditions), running = _running(study, fleet)
    first = Subjects(study, exog, conditions)
    ages = _checked(first, age, "age")
    counts = _checked(first, 1.0 if counts is None else counts, "counts")
    if isinstance(horizon, str | pd.Series):
        horizons = [_checked(first, horizon, "horizon")]
        labels = [getattr(horizon, "name", horizon) or "own"]
    else:
        horizons = list(time_list(horizon, "horizon"))
        labels = list(number_list(horizon, "horizon"))
    limits = np.inf if age_limit is None else _checked(first, age_limit, "age_limit")
    if not counts[running].sum():
        raise ValueError(
            "There are no running units to forecast for. Give them with exog= and age=."
        )

    def read(own: Study) -> Batch:
        group = conditions.group if "groups" in own.description.roles else None
        batch = Subjects(own, exog, conditions._replace(group=group), None, ages).complete(
            "forecast"
        )
        return (replace(batch, counts=counts) if isinstance(batch, InGroups) else batch).take(
            running
        )

    batches, weights, rows = subjects_of(members, read), np.array([w for w, _ in members]), []
    for step in horizons:
        ends = np.minimum(ages + step, limits)[None, running]
        with np.errstate(all="ignore"):
            found = [
                _one_fit(fit, batch, Ask(ends, ages[running]), counts[running])
                for (_, fit), batch in zip(members, batches, strict=True)
            ]
        expected, variances, sums = map(np.array, zip(*found, strict=True))
        se = np.sqrt(total_variance(weights, variances, expected - weights @ expected))
        mean = expected[0]
        if len(members) > 1:
            # As in `predict`, a unit's survival so far tells which fit it follows.
            with np.errstate(all="ignore"):
                y = Mixed(members, batches, "cdf", Ask(ends, ages[running])).linked(False)[0]
            mean = -np.expm1(-np.exp(y[0])) @ counts[running]
        rows.append((mean, float(se), *_interval(sums, weights, counts[running].sum(), alpha)))
    table = pd.DataFrame(
        rows, pd.Index(labels, name="horizon"), ["predicted", "se", "pi_lower", "pi_upper"]
    )
    words = scope(members, conditions)
    return titled(table, "failures", "excess (relative)" if words == "relative" else words)
