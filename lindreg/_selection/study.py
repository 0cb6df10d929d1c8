"""The simulation study that papers on new families print."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lindreg._distributions.continuous import keyword, law_of
from lindreg._estimation.estimate import estimate
from lindreg._families.checking import check_once
from lindreg._fit import Fit
from lindreg._inference.parameters import dist_params
from lindreg._inference.repeat import FAILURES, check_count, each
from lindreg._laws.base import Law
from lindreg._likelihood.source import MemorySource
from lindreg._messages import check_alpha
from lindreg._prediction.simulate import draw
from lindreg._types import Array, Seed


def _replicate(
    template: Any, law: Law, censoring: float, alpha: float, task: tuple[int, int]
) -> Array:
    """Return each parameter's estimate and limits, then whether the fit is irregular or a limit."""
    size, rng = task[0], np.random.default_rng(task[1])
    life, limit = draw(law, size, rng), np.full(size, np.inf)
    if censoring:
        with np.errstate(all="ignore"):
            log_q = -rng.exponential((1 - censoring) / censoring, size)
            limit = np.exp(law.quantile(np.log(-np.expm1(log_q)), log_q))
    sample = replace(
        template._study.sample.take(np.zeros(size, int)),
        time=np.minimum(life, limit),
        kind=(life > limit).astype(np.int8),
    )
    source, spec = MemorySource(sample), template._spec
    try:
        fit = Fit(spec, template._study.on(source), estimate(spec, source))
    except FAILURES:
        return np.tile([np.nan, np.nan, np.nan, 1.0, 0.0], (len(spec.family.paper_parameters), 1))
    table = dist_params(fit, alpha)[["estimate", "ci_lower", "ci_upper"]]
    return table.assign(irregular=bool(fit.caveat), limit=bool(fit.estimate.limit)).to_numpy(float)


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
    model: Any,
    truth: Mapping[str, float],
    sizes: Sequence[int],
    nrep: int = 200,
    censoring: float = 0.0,
    *,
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
        The sample sizes.
    nrep : int
        The number of samples of each size.
    censoring : float
        The expected share that is right-censored, by a hazard proportional to the family's.
    alpha : float
        The Wald intervals of ``dist_params`` have level ``1 - alpha``.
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
    """
    check_alpha(alpha)
    check_count(nrep, "nrep", 2)
    law, family = law_of(model, truth), model.family
    check_once(family)
    if not 0 <= censoring < 1:
        raise ValueError(f"censoring must be a share from 0 to below 1, not {censoring!r}.")
    with np.errstate(all="ignore"):
        if law.log_cured > -np.inf:
            raise ValueError(
                "Under these parameters some never fail, which simulation_study cannot censor."
            )
    counts = np.atleast_1d(sizes).tolist()
    if not counts or not all(isinstance(n, int) and n > len(family.shapes) + 1 for n in counts):
        raise ValueError(
            f"sizes must be whole numbers above the number of parameters, not {sizes!r}."
        )
    values = {
        p.name: truth.get(p.name, truth.get(keyword(p.name))) for p in family.paper_parameters
    }
    fixed = {name: values[name] for name in family.redundant[:1]}
    template = model(np.arange(1.0, 21.0), fixed=fixed)
    seeds = np.random.default_rng(rng).integers(2**63, size=(len(counts), nrep)).tolist()
    tasks = [(n, seed) for n, own in zip(counts, seeds, strict=True) for seed in own]
    draws = each(partial(_replicate, template, law, censoring, alpha), tasks, n_jobs, "Simulating")
    rows = {
        (n, name): _summary(float(value), own[:, j])  # type: ignore[arg-type]
        for n, own in zip(counts, np.reshape(draws, (len(counts), nrep, -1, 5)), strict=True)
        for j, (name, value) in enumerate(values.items())
        if name not in fixed
    }
    return pd.DataFrame(rows).T.rename_axis(["n", "parameter"])
