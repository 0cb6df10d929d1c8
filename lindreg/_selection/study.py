"""The simulation study that papers on new families print."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lindreg._bayes.diagnostics import array_stats
from lindreg._bayes.posterior import posterior
from lindreg._bayes.priors import Prior
from lindreg._distributions.continuous import keyword, law_of
from lindreg._estimation.estimate import estimating
from lindreg._estimation.space import Space
from lindreg._estimation.tasks import Task, attempt
from lindreg._families.checking import check_once
from lindreg._fit import Fit, regularised
from lindreg._inference.criteria import CRITERIA, minimising
from lindreg._inference.parameters import dist_params
from lindreg._inference.repeat import FAILURES, check_count, each
from lindreg._laws.base import Law
from lindreg._likelihood.source import MemorySource
from lindreg._messages import check_alpha, check_choice
from lindreg._models.base import LifetimeModel
from lindreg._prediction.progressive import Progressive
from lindreg._prediction.simulate import draw
from lindreg._types import Array, Seed

# A posterior in a simulation has this many draws.
_DRAWS = 2000


class _Plan(NamedTuple):
    """How each sample is drawn and fitted."""

    template: Any
    law: Law
    censoring: float | Progressive
    estimators: Sequence[str]
    priors: Any
    alpha: float

    def sample(self, size: int, rng: np.random.Generator) -> MemorySource:
        life, limit, censoring = draw(self.law, size, rng), np.full(size, np.inf), self.censoring
        if isinstance(censoring, Progressive):
            limit = censoring._limits(life, rng)
        elif censoring:
            log_q = -rng.exponential((1 - censoring) / censoring, size)
            limit = np.exp(self.law.quantile(np.log(-np.expm1(log_q)), log_q))
        rows = self.template._study.sample.take(np.zeros(size, int))
        return MemorySource(
            replace(rows, time=np.minimum(life, limit), kind=(life > limit).astype(np.int8))
        )

    def fitting(self, estimator: str, source: MemorySource, rng: np.random.Generator) -> Task[Fit]:
        spec, study = self.template._spec, self.template._study.on(source)
        if estimator == "bayes":
            return Fit(
                spec,
                study,
                posterior(spec, source, self.template.exog_names, _DRAWS, self.priors, rng),
            )
        if estimator in CRITERIA:
            spec = replace(spec, criterion=estimator)
            return Fit(spec, study, (yield from minimising(spec, source)))
        spec = regularised(spec, study, 0.0) if estimator == "regularized" else spec
        return Fit(spec, study, (yield from estimating(spec, source)))


def _replicate(plan: _Plan, task: tuple[int, int]) -> Task[Array]:
    """Return by estimator and parameter the estimate, its limits, and the kind of fit."""
    rng = np.random.default_rng(task[1])
    source, found = plan.sample(task[0], rng), []
    for estimator in plan.estimators:
        fit = yield from attempt(plan.fitting(estimator, source, rng), FAILURES)
        if isinstance(fit, Exception):
            found.append(
                np.tile(
                    [np.nan, np.nan, np.nan, 1.0, 0.0],
                    (len(plan.template.family.paper_parameters), 1),
                )
            )
        else:
            table = dist_params(fit, plan.alpha).to_numpy(float)[:, [0, 2, 3]]
            found.append(
                np.column_stack(
                    [table, np.tile([bool(fit.caveat), bool(fit.estimate.limit)], (len(table), 1))]
                )
            )
    return np.array(found)


def _checked_sizes(model: Any, sizes: Any, censoring: Any) -> list[int]:
    scheme = isinstance(censoring, Progressive)
    if not (scheme or isinstance(censoring, Real) and 0 <= float(censoring) < 1):
        raise ValueError(
            f"censoring must be a share from 0 to below 1, or a Progressive, not {censoring!r}."
        )
    counts = np.atleast_1d(censoring.size if scheme and sizes is None else sizes).tolist()
    if not counts or not all(
        isinstance(n, int) and n > len(model.family.shapes) + 1 for n in counts
    ):
        raise ValueError(
            f"sizes must be whole numbers above the number of parameters, not {sizes!r}."
        )
    if scheme and set(counts) != {censoring.size}:
        raise ValueError(
            f"The scheme is for {censoring.size} units, so sizes must be "
            f"[{censoring.size}], not {sizes!r}."
        )
    return counts


def _checked_estimators(estimators: Any, censored: bool) -> list[str]:
    names = (
        ["ml"]
        if estimators is None
        else [estimators]
        if isinstance(estimators, str)
        else list(estimators)
    )
    for name in names or [None]:
        check_choice("estimator", name, ("ml", "regularized", "bayes", *CRITERIA))
        if censored and name in CRITERIA and name != "spacings":
            raise ValueError(
                f"{name} takes only complete samples. Use 'spacings', or no censoring."
            )
    return list(dict.fromkeys(names))


def _summary(truth: float, draws: Array) -> dict[str, float]:
    estimates, lower, upper, irregular, at_limit = draws.T
    errors = pd.Series(estimates[np.isfinite(estimates) & (irregular == 0)] - truth)
    covered, rmse = (lower <= truth) & (truth <= upper), np.sqrt((errors**2).mean())
    return {
        "truth": truth,
        "bias": errors.mean(),
        "bias_se": errors.sem(),
        "rmse": rmse,
        "rmse_se": (errors**2).sem() / (2 * rmse),
        "coverage": covered.mean(),
        "coverage_se": np.sqrt(covered.var() / len(covered)),
        "irregular": irregular.mean(),
        "at_limit": at_limit.mean(),
    }


def simulation_study(
    model: type[LifetimeModel],
    truth: Mapping[str, float],
    sizes: Sequence[int] | None = None,
    nrep: int = 200,
    censoring: float | Progressive = 0.0,
    *,
    estimators: Sequence[str] | None = None,
    priors: Mapping[str, Any] | None = None,
    alpha: float = 0.05,
    rng: Seed = None,
    n_jobs: int | None = 1,
) -> pd.DataFrame:
    """Draw samples from a family, refit each, and summarise the estimates of its parameters.

    Parameters
    ----------
    model : model class
    truth : dict
        All the paper's parameters. A redundant one is held at its value.
    sizes : list of int
        The sample sizes; with a `Progressive` scheme, by default its own.
    nrep : int
        The number of samples of each size.
    censoring : float or Progressive
        The expected share that is right-censored, by a hazard proportional to the family's; or a
        scheme.
    estimators : list of str, optional
        Any of "ml", "regularized", "bayes" and the criteria of ``fit_by``, side by side on the same
        samples. The index then has the estimator too. The criteria have no intervals.
    priors : dict, optional
        As for ``fit_bayes``.
    alpha : float
        The intervals of ``dist_params`` have level ``1 - alpha``.
    rng : int or numpy.random.Generator, optional
        The seed. The result is the same for any `n_jobs`.
    n_jobs : int
        The number of processes; -1 uses all cores.

    Returns
    -------
    DataFrame
        By size and parameter: ``bias`` and ``rmse`` over the regular fits with a finite estimate;
        ``coverage`` over all samples, a missing interval counting as a miss; the Monte Carlo error
        of each in ``_se``; and the shares of fits that are ``irregular`` and ``at_limit``.

    Examples
    --------
    >>> import lindreg
    >>> study = lindreg.simulation_study(lindreg.Lindley, {"theta": 0.5}, [20, 80], 50, rng=0)
    >>> study.rmse.is_monotonic_decreasing
    True
    """
    check_alpha(alpha)
    check_count(nrep, "nrep", 2)
    law, family = law_of(model, truth), model.family
    check_once(family)
    counts = _checked_sizes(model, sizes, censoring)
    names = _checked_estimators(estimators, bool(censoring))
    with np.errstate(all="ignore"):
        if law.log_cured > -np.inf:
            raise ValueError(
                "Under these parameters some never fail, which simulation_study cannot censor."
            )

    given = {keyword(name): float(value) for name, value in truth.items()}
    values = {p.name: given[keyword(p.name)] for p in family.paper_parameters}
    fixed = {name: values[name] for name in family.redundant[:1]}
    template = model(np.arange(1.0, 21.0), fixed=fixed)
    seeds = np.random.default_rng(rng).integers(2**63, size=(len(counts), nrep)).tolist()
    tasks = [(n, seed) for n, own in zip(counts, seeds, strict=True) for seed in own]
    if "bayes" in names:
        # Faults in the priors, or a missing extra, must not pass for failed replicates.
        array_stats()
        with np.errstate(all="ignore"):
            Prior(Space(template._layout, template._study.moments), template.exog_names, priors)
    plan = _Plan(template, law, censoring, names, priors, alpha)
    found = each(
        partial(_replicate, plan), tasks, n_jobs, "Simulating", 1 if "bayes" in names else 20
    )
    draws = np.reshape(found, (len(counts), nrep, len(names), -1, 5))
    rows = {
        (n, estimator, name): _summary(value, own[:, k, j])
        for n, own in zip(counts, draws, strict=True)
        for k, estimator in enumerate(names)
        for j, (name, value) in enumerate(values.items())
        if name not in fixed
    }
    index = pd.MultiIndex.from_tuples(list(rows), names=["n", "estimator", "parameter"])
    table = pd.DataFrame(list(rows.values()), index)
    table.loc[table.index.isin(list(CRITERIA), level=1), ["coverage", "coverage_se"]] = np.nan
    return table.droplevel("estimator") if estimators is None else table
