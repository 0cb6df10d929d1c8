"""Predictions by row from a mixture of fits."""

import numpy as np
from scipy import special

from lindreg._laws.blend import blend
from lindreg._prediction.batches import Batch
from lindreg._prediction.population import Mixture
from lindreg._prediction.predict import Question, Request
from lindreg._prediction.predictor import Predictor
from lindreg._prediction.quantities import QUANTITIES, Ask
from lindreg._types import Array, Numbers


def linked(mixture: Mixture, question: Question, errors: bool) -> tuple[Request, Array, Array]:
    """Return the mixture's linked predictions and, if they are wanted, their errors."""
    if question.which == "linear":
        raise ValueError("An average of fits has no linear predictor.")
    requests = [Request(fit, question) for _, fit in mixture]
    first, function = requests[0], QUANTITIES[question.which].linked
    assert function is not None
    y, error = np.full((2, len(first.subjects), len(first.at)), np.nan)
    for parts in zip(*(request.subjects.batches() for request in requests), strict=True):
        rows = parts[0].rows
        for part in parts[1:]:
            rows = np.intersect1d(rows, part.rows)
        at, given = first.arguments(rows)
        rows = rows[~(np.isnan(given) | np.isnan(at[0]))]
        batches = [part.take(np.searchsorted(part.rows, rows)) for part in parts]
        laws = [batch.law(fit) for (_, fit), batch in zip(mixture, batches, strict=True)]
        at, given = first.arguments(rows)
        with np.errstate(all="ignore"):
            own = function(blend([weight for weight, _ in mixture], laws), Ask(at, given))
            y[rows] = (own := np.broadcast_to(own, (len(at), len(rows)))).T
            if errors and rows.size:
                error[rows] = _error(mixture, batches, first.predictor, own, at, given).T
    return first, y, error


def _error(
    mixture: Mixture, batches: list[Batch], predictor: Predictor, y: Array, at: Array, given: Array
) -> Array:
    """Add each fit's own variance to its squared distance from the mixture.

    Each fit counts by its probability given the survival that the quantity is conditional on.
    """
    value, which = predictor.unlink(y, at, given), predictor.which
    if which in ("median", "quantile", "cumhazard"):
        # The mixture is linear in the cdf, so the errors of these follow from that one's.
        time = at if which == "cumhazard" else np.where(np.isfinite(value), value, np.nan)
        cdf = at if which != "cumhazard" else -np.expm1(-value)
        se = _spread(mixture, batches, "cdf", cdf, time, given)
        density = 1 - cdf if which == "cumhazard" else _density(mixture, batches, time, given)
        return se / density / np.abs(predictor.slope(y, at, given))
    se = _spread(mixture, batches, which, value, at, given)
    return np.where(se == 0, 0.0, se / np.abs(predictor.slope(y, at, given)))


def _shares(mixture: Mixture, batches: list[Batch], which: str, at: Array, given: Array) -> Array:
    time = (
        np.maximum(at, given)
        if which in ("hazard", "mean_residual_life")
        else given + 0 * np.isnan(at)
    )
    pairs = zip(mixture, batches, strict=True)
    return special.softmax(
        [np.log(w) + b.law(fit).log_tail(np.log(time), upper=True) for (w, fit), b in pairs], axis=0
    )


def _density(mixture: Mixture, batches: list[Batch], at: Array, given: Array) -> Numbers:
    pairs = zip(mixture, batches, _shares(mixture, batches, "pdf", at, given), strict=True)
    return sum(
        share * np.exp(Predictor(fit, "pdf").linked(batch, at, given))
        for (_, fit), batch, share in pairs
    )


def _spread(
    mixture: Mixture, batches: list[Batch], which: str, value: Array, at: Array, given: Array
) -> Array:
    total = np.zeros(np.broadcast_shapes(np.shape(at), np.shape(given)))
    for (_, fit), batch, share in zip(
        mixture, batches, _shares(mixture, batches, which, at, given), strict=True
    ):
        own = Predictor(fit, which)
        y = own.linked(batch, at, given)
        se = own.slope(y, at, given) * own.linked_error(batch, at, given)
        total += np.where(share > 0, share * (se**2 + (own.unlink(y, at, given) - value) ** 2), 0.0)
    return np.sqrt(total)
