"""Fitting a model to rows."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from lindreg._estimation.climber import MAXITER, Climber
from lindreg._estimation.description import described
from lindreg._estimation.maximum import maximum
from lindreg._estimation.record import Estimate, EstimationError
from lindreg._estimation.space import Space
from lindreg._estimation.strengths import open_penalties, tuned_maximum, with_strengths
from lindreg._estimation.tasks import Task, run
from lindreg._families.specification import Specification
from lindreg._likelihood.layout import Layout
from lindreg._likelihood.moments import Moments
from lindreg._likelihood.sample import LEFT
from lindreg._likelihood.source import Source
from lindreg._types import Array

_ANYWHERE = "anywhere that was tried"


def check_support(layout: Layout, moments: Moments, penalised: bool) -> None:
    """Refuse rows on which it is plain that the likelihood has no maximum."""
    size, name = int(layout.active.sum()), layout.family.display_name
    if not moments.events and size > 1:
        raise EstimationError(
            f"There are no events: all {moments.rows} rows are censored. Check the coding of "
            "'status', and event=. If nothing has failed, hold every shape with fixed= for a "
            "lower bound on life."
        )
    if moments.subjects < size and not penalised:
        raise EstimationError(too_few(layout, moments))
    if moments.counts[LEFT] == moments.subjects:
        raise EstimationError(
            f"Every row is left-censored, so nothing bounds the times of {name} from below."
        )


def too_few(layout: Layout, moments: Moments) -> str:
    """Say that the rows cannot bear the model."""
    return (
        f"{layout.family.display_name} has {layout.active.sum()} parameters here, more than the "
        f"data can bear: {moments.subjects:g} rows with {moments.events:g} events give no maximum. "
        "Hold shapes with fixed=, use fewer terms, or choose a simpler family."
    )


def not_finite(spec: Specification, where: str = _ANYWHERE) -> EstimationError:
    """Make the error of a search that found nothing."""
    return EstimationError(
        f"The log-likelihood of {spec.family.display_name} is not finite {where}. Check any fixed "
        "values against the unit of time."
    )


def estimating(
    spec: Specification,
    source: Source,
    start: Array | None = None,
    maxiter: int = MAXITER,
    callback: Callable[[Array], object] | None = None,
    guess: Mapping[str, Array] | None = None,
    llf_only: bool = False,
) -> Task[Estimate]:
    """Fit a model to rows: globally, or locally from internal parameters `start`.

    A `guess` only shortens the search's first climb. With `llf_only`, all else is rough.
    """
    layout, moments = Layout(spec, source.bases), source.moments
    check_support(layout, moments, bool(spec.terms))

    def climber_for(strengths: Mapping[str, float]) -> Climber:
        own = Layout(with_strengths(spec, strengths), source.bases) if strengths else layout
        return Climber(Space(own, moments), source.blocks, maxiter, callback, guess, llf_only)

    if penalties := open_penalties(spec):
        climber, found, strengths = yield from tuned_maximum(climber_for, penalties, start)
    else:
        climber, strengths = climber_for({}), {}
        found = yield from maximum(climber, start)
    if found is None:
        raise not_finite(spec, "at start_params" if start is not None else _ANYWHERE)
    result = yield from described(climber, found, source.mean_weight)
    size = layout.active.sum()
    scarce = (0 < moments.events < size or moments.subjects == size > 1) and maxiter >= MAXITER
    if scarce and (result.failure or result.flat.size) and not spec.terms:
        raise EstimationError(too_few(layout, moments))
    return replace(result, strengths=strengths) if strengths else result


def estimate(spec: Specification, source: Source, *options: Any) -> Estimate:
    """Carry out `estimating` for one fit."""
    with source.progress():
        return run(estimating(spec, source, *options))


def refitting(
    spec: Specification,
    source: Source,
    guess: Mapping[str, Array] | None = None,
    llf_only: bool = False,
) -> Task[Estimate]:
    """Fit with the full search, and raise if there is no maximum."""
    found = yield from estimating(spec, source, guess=guess, llf_only=llf_only)
    if found.failure:
        raise EstimationError(found.failure)
    return found
