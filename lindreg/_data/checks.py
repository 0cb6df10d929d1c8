"""What only all the rows together can show: how many were lost, and what the columns can bear."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lindreg._data.design import Design
from lindreg._data.study import Description, Rows, Study
from lindreg._estimation.terms import variances
from lindreg._families.parts import SCALE
from lindreg._families.specification import CURE
from lindreg._likelihood.basis import Basis, CollinearError
from lindreg._likelihood.moments import Moments
from lindreg._likelihood.source import Source
from lindreg._messages import listing, warn
from lindreg._types import Array

# Dropping more than this share of the rows is rarely what was meant.
_MANY_DROPPED = 0.2
# Penalised columns are standardised as if they had this much more variance, so that the basis
# exists whether or not they are collinear. It changes coordinates only.
_PADDING = 1e-3


def _padded(moments: Moments, padding: Mapping[str, Array]) -> dict[str, Basis]:
    bases = {}
    for name, own in padding.items():
        span = moments.span(name)
        try:
            bases[name] = Basis.of(
                moments.mean[span], moments.products[span, span] / moments.weight + np.diag(own)
            )
        except CollinearError as error:
            raise CollinearError(error.columns, name) from None
    return bases


def _collinear(error: CollinearError, designs: Mapping[str, Design]) -> str:
    *others, last = (designs[error.design].names[j] for j in error.columns)
    cause = f"a linear combination of {listing(others)}" if others else "constant"
    remedy = "Remove it, merge empty cells, or centre variables before multiplying them."
    if re.search(r"\b(cr|cc|te)\(", last):
        remedy = "Its columns add up to a constant: pass it constraints='center', or use s(...)."
    elif others:
        remedy += " Or use fit_regularized(alpha='auto')."
    return f"The design is collinear: {last!r} is {cause} in the rows that are used. {remedy}"


def _bases(moments: Moments, designs: Mapping[str, Design]) -> tuple[dict[str, Basis], str]:
    """Standardise the designs, and say why they need a ridge if they do."""
    penalised = {name: design.penalised for name, design in designs.items()}
    widest = max(np.count_nonzero(~own) for own in penalised.values())
    try:
        if moments.rows >= widest:
            return _padded(moments, {k: _PADDING * own for k, own in penalised.items()}), ""
        deficiency = (
            f"The design has {widest} columns, more parameters than {moments.rows} rows can bear. "
            "Use fewer terms, merge rare levels, or use fit_regularized(alpha='auto')."
        )
    except CollinearError as error:
        deficiency = _collinear(error, designs)
    try:
        return _padded(
            moments, {k: _PADDING * (own + penalised[k]) for k, own in variances(moments).items()}
        ), deficiency
    except CollinearError as error:
        raise ValueError(
            _collinear(error, designs) if moments.rows >= widest else deficiency
        ) from None


def checked_study(
    description: Description, designs: dict[str, Design], source: Source, rows: Rows | None
) -> Study:
    """Make the study, or refuse it."""
    moments = source.moments
    if description.dropped > _MANY_DROPPED * (description.dropped + moments.rows):
        columns = ", ".join(f"{name} ({count})" for name, count in description.missing.items())
        warn(
            f"Missing values drop {description.dropped} of {description.dropped + moments.rows} "
            f"rows: in {columns}. Leave such a column out, or fill it, as with "
            "x.fillna(x.median())."
        )
    source.bases, deficiency = _bases(moments, designs)
    if bare := [name for name in designs if name != SCALE and not source.bases[name].has_constant]:
        raise ValueError(
            f"{CURE if bare[0] == CURE else 'ancillary'}: the formula for {bare[0]} needs "
            "an intercept."
        )
    return Study(
        replace(description, deficiency=deficiency), designs, moments, source.bases, source, rows
    )
