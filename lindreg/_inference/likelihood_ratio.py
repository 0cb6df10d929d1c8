"""Likelihood-ratio tests."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from lindreg._estimation.estimate import estimate, refitting
from lindreg._estimation.record import Estimate, EstimationError
from lindreg._estimation.tasks import Task
from lindreg._families.nesting import depends_on_unit, laws_of, shares_shape, size, submodels
from lindreg._families.parts import SCALE
from lindreg._families.specification import CURE, Specification
from lindreg._fit import Fit, coefficient_name
from lindreg._inference.comparable import check_same_rows, nested_on_edge
from lindreg._inference.repeat import bootstrap_pvalue, check_count, each, replicates
from lindreg._likelihood.sample import Sample
from lindreg._likelihood.source import MemorySource, Selection, Source
from lindreg._messages import warn
from lindreg._prediction.resimulation import Resimulation
from lindreg._report import Report
from lindreg._types import Seed

_PURPOSE = "A likelihood-ratio test"
_COLUMNS = ["llf", "statistic", "df", "pvalue", "method"]
_ROUNDING = 1e-9


class LRTest(tuple):
    """The tuple ``(statistic, pvalue, df)``, which also has these as attributes.

    Attributes
    ----------
    method : str
        How the p-value was found.
    failed : int
        The number of bootstrap replicates that could not be fitted.
    """

    method: str
    failed: int

    def __new__(cls, values: Iterable[float], method: str = "", failed: int = 0) -> "LRTest":
        test = super().__new__(cls, values)
        test.method, test.failed = method, failed
        return test

    statistic = property(lambda self: self[0])
    pvalue = property(lambda self: self[1])
    df = property(lambda self: self[2])

    def __repr__(self) -> str:
        numbers = f"statistic={self[0]:.6g}, pvalue={self[1]:.4g}, df={self[2]}"
        return f"LRTest({numbers}, method={self.method!r})"


def statistic(full: float, restricted: float) -> float:
    """Return twice the gain in log-likelihood, which a true maximum makes nonnegative."""
    if full < restricted - 1e-5 - 1e-10 * abs(full):
        raise EstimationError(
            f"The restricted model fits better (llf {restricted:.4f} against {full:.4f}), so the "
            "full fit is not at its global maximum. Refit it without start_params."
        )
    # Fits that end at the same law differ by the search's rounding.
    return 2 * (full - restricted) if full - restricted > _ROUNDING else 0.0


def _replicate(
    simulate: Resimulation, fit: Fit, alike: bool, rng: np.random.Generator
) -> Task[float]:
    """Fit both models to outcomes drawn under the null."""
    null, (drawn, rows) = simulate.fit, simulate(rng)
    sources = [MemorySource(drawn, null.study.bases)] * 2
    if not alike:
        own = fit.study.memory(_PURPOSE).sample.take(rows)
        group = None if own.group is None else own.group if drawn.group is None else drawn.group
        drawn = replace(drawn, designs=own.designs, offset=own.offset, group=group)
        sources[1] = MemorySource(drawn, fit.study.bases)
    truth = null.layout.parts(null.estimate.theta)
    restricted = yield from refitting(null.spec, sources[0], truth, llf_only=True)
    guess = null.layout.parts(restricted.theta) if alike else None
    full = yield from refitting(fit.spec, sources[1], guess, llf_only=True)
    return statistic(full.llf, restricted.llf)


def _same_covariates(a: Sample, b: Sample) -> bool:
    """Tell whether two models of the same outcomes can share their standardised rows."""
    if a.designs.keys() != b.designs.keys():
        return False
    pairs = [(a.offset, b.offset), (a.group, b.group)]
    pairs += [(x, b.designs[name]) for name, x in a.designs.items()]
    return all(np.array_equal(np.asarray(x), np.asarray(y)) for x, y in pairs)


def _test(
    fit: Fit, null: Fit, on_edge: bool, bootstrap: int, rng: Seed, n_jobs: int | None
) -> LRTest:
    observed, df = statistic(fit.estimate.llf, null.estimate.llf), fit.size - null.size
    if not bootstrap:
        method = "chi-square, approximate: null on an edge" if on_edge else "chi-square"
        return LRTest((observed, float(stats.chi2.sf(observed, df)), df), method)
    purpose = "A bootstrap test"
    simulate = Resimulation(null, purpose)
    own = fit.study.memory(purpose).sample
    if own.group is not None and own.frequency is not None and not null.spec.frailty:
        raise ValueError(
            f"{purpose} of a frailty does not work with freq_weights. Repeat the groups."
        )
    alike = _same_covariates(own, null.study.memory(purpose).sample)
    replicate = partial(_replicate, simulate, fit.for_refits(), alike)
    results = replicates(replicate, fit.study.memory(purpose), bootstrap, rng, n_jobs)
    pvalue, failed = bootstrap_pvalue(observed, results)
    method = f"parametric bootstrap, {bootstrap - failed} replicates" + (
        f" ({failed} failed)" if failed else ""
    )
    return LRTest((observed, float(pvalue), df), method, failed)


def compare(fit: Fit, null: Fit, bootstrap: int, rng: Seed, n_jobs: int | None) -> LRTest:
    """Test one fit against another within it."""
    check_count(bootstrap, "bootstrap", 0)
    null.require(_PURPOSE)
    check_same_rows(fit.study, null.study)
    on_edge = nested_on_edge(null, fit)
    if on_edge is None or null.size >= fit.size:
        if nested_on_edge(fit, null) is None:
            remedy = "Compare them by AIC, or with lindreg.vuong_test."
        elif null.size == fit.size:
            remedy = "They are the same model."
        else:
            remedy = "Swap them: call the method on the larger fit."
        raise ValueError(
            f"The restricted {null.family.display_name} model is not nested in this "
            f"{fit.family.display_name} model. {remedy}"
        )
    return _test(fit, null, on_edge, bootstrap, rng, n_jobs)


def _estimate(task: tuple[Specification, Source, Selection | None]) -> Estimate:
    spec, source, keep = task
    return estimate(spec, source if keep is None else source.select(keep))


def _refit_all(tasks: Mapping[str, Any], source: Source, n_jobs: int | None) -> dict[str, Estimate]:
    jobs = n_jobs if isinstance(source, MemorySource) else 1
    found = dict(zip(tasks, each(_estimate, list(tasks.values()), jobs, "Refitting"), strict=True))
    for name, own in found.items():
        if own.failure:
            warn(f"The restricted fit for {name}: {own.failure}", ConvergenceWarning)
    return found


def _all_columns(fit: Fit) -> dict[str, list[int | None]]:
    return {name: list(range(len(design.names))) for name, design in fit.study.designs.items()}


def test_submodels(fit: Fit, bootstrap: int, rng: Seed, n_jobs: int | None) -> pd.DataFrame:
    """Fit each family within this one, with the same formulas where it has their shapes."""
    check_count(bootstrap, "bootstrap", 0)

    study, source, generator = fit.study, fit.study.source(_PURPOSE), np.random.default_rng(rng)
    if bootstrap:
        study.memory("A bootstrap test")
    tasks, on_edge, firsts, aliases = {}, {}, {}, {}  # type: ignore[var-annotated]
    for model, edge in sorted(
        submodels(fit.family).items(), key=lambda item: -size(item[0].family)
    ):
        family, name = model.family, model.__name__
        if size(family) < size(fit.family) and (family.scale or study.bases[SCALE].has_constant):
            shared = [
                k
                for k in study.designs
                if k in (SCALE, CURE) or shares_shape(family, fit.family, k)
            ]
            keep = {k: _all_columns(fit)[k] for k in shared}
            own = source if len(keep) == len(study.designs) else source.select(keep)
            name += " (other)" * (name in tasks)
            tasks[name], on_edge[name] = (replace(fit.spec, family=family), own, None), edge
            aliases[name] = firsts.setdefault(laws_of(family), name)
    rows = []
    for name, found in _refit_all(tasks, source, n_jobs).items():
        null = Fit(tasks[name][0], study.on(tasks[name][1]), found)
        test = _test(fit, null, on_edge[name], bootstrap, generator, n_jobs)
        rows.append((found.llf, test.statistic, test.df, test.pvalue, test.method, test.failed))
    table = pd.DataFrame(rows, list(tasks), [*_COLUMNS, "failed"])
    bound = [name for name, (spec, _, _) in tasks.items() if depends_on_unit(spec.family)]
    return Report.of(table if bootstrap else table[_COLUMNS], aliases, bound)


def test_terms(fit: Fit, n_jobs: int | None) -> pd.DataFrame:
    """Refit without each term's columns in turn."""

    source, tasks, notes = fit.study.source(_PURPOSE), {}, {}
    for predictor, design in fit.study.designs.items():
        for term in (term for term in design.columned_terms if term.factors):
            keep = _all_columns(fit)
            rest = keep[predictor] = [*range(term.start), *range(term.stop, len(design.names))]
            # In "0 + group" the levels carry the intercept, which the null model keeps.
            basis = fit.study.bases[predictor]
            if not rest or basis.has_constant and basis.to_public[term.start : term.stop, 0].any():
                if not basis.has_constant:
                    raise ValueError(f"Without {term.name!r} the model would have no terms at all.")
                rest.insert(0, None)
            name = coefficient_name(fit.layout, predictor, term.name)
            tasks[name] = fit.spec, source, keep
            inside = any(set(term.factors) < set(other.factors) for other in design.terms)
            notes[name] = (
                len(design.names) - len(rest),
                "chi-square" + ", with its interactions kept" * inside,
            )
    rows = []
    for name, found in _refit_all(tasks, source, n_jobs).items():
        observed, (df, method) = statistic(fit.estimate.llf, found.llf), notes[name]
        rows.append((found.llf, observed, df, stats.chi2.sf(observed, df), method))
    return pd.DataFrame(rows, list(tasks), _COLUMNS)


def null_estimate(fit: Fit) -> Estimate:
    """Fit the same family with no covariates."""
    if fit.study.moments.widths == {SCALE: 1} and fit.study.bases[SCALE].has_constant:
        return fit.estimate
    return _estimate((fit.spec, fit.study.source("llnull"), {SCALE: [None]}))
