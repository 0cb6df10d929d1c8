"""Whether two fits are on the same rows, and whether one model lies within the other."""

import numpy as np

from lindreg._data.study import Study
from lindreg._families.base import SCALE
from lindreg._families.nesting import on_edge_within, shares_shape
from lindreg._fit import Fit
from lindreg._likelihood.sample import Sample
from lindreg._likelihood.source import MemorySource
from lindreg._types import Array


def _sample(study: Study) -> Sample | None:
    return study.stored_source.sample if isinstance(study.stored_source, MemorySource) else None


def check_same_rows(a: Study, b: Study, in_order: bool = True) -> None:
    """Refuse fits whose log-likelihoods cannot be compared."""
    x, y = a.moments, b.moments
    same = np.allclose(
        np.r_[x.counts, x.weight, x.signature], np.r_[y.counts, y.weight, y.signature], 1e-10, 1e-9
    )
    first, second = _sample(a), _sample(b)
    if same and in_order and first and second:
        same = np.array_equal(first.time, second.time) and np.array_equal(first.kind, second.kind)
    if not same:
        raise ValueError(
            f"The fits are not on the same rows: {x.rows} rows with {x.events:g} events against "
            f"{y.rows} with {y.events:g}. Their times, censoring, weights and order must match; "
            "if missing values differ, drop them before fitting both."
        )


def _spanned(columns: Array, z: Array, weights: Array | None) -> bool:
    """Tell whether the rows of `columns` are combinations of the orthonormal rows of `z`."""
    weighted = z / z.shape[1] if weights is None else z * (weights / weights.sum())
    for _ in range(2):
        columns = columns - (columns @ weighted.T) @ z
    return bool(np.sqrt((columns**2).mean(axis=1)).max() < 1e-5)


def _design_within(small: Fit, big: Fit, name: str) -> bool:
    inner, outer = _sample(small.study), _sample(big.study)
    if inner and outer:
        z = big.study.bases[name].transform(outer.designs[name])
        if not _spanned(small.study.bases[name].transform(inner.designs[name]), z, outer.weights):
            return False
        if name != SCALE:
            return True
        own, other = (0.0 if s.offset is None else s.offset for s in (inner, outer))
        gap = np.broadcast_to(own - other, (1, len(inner)))
        return _spanned(gap, z[int(big.family.scale is None) :], outer.weights)

    # Without the rows, columns are known by their names, means and spreads.
    def described(study: Study) -> dict[str, Array]:
        moments, span = study.moments, study.moments.span(name)
        facts = np.column_stack([moments.mean, moments.products.diagonal() / moments.weight])
        return {"": facts[-1], **dict(zip(study.designs[name].names, facts[span], strict=True))}

    known = described(big.study)
    return all(
        k in known and np.allclose(v, known[k], 1e-9, 1e-12)
        for k, v in described(small.study).items()
    )


def nested_on_edge(small: Fit, big: Fit) -> bool | None:
    """Tell whether `small` is `big` restricted to an edge; None if it is no restriction of it."""
    for name in small.study.designs:
        shared = (
            name == SCALE
            or name in big.study.designs
            and shares_shape(small.family, big.family, name)
        )
        if not (shared and _design_within(small, big, name)):
            return None
    return on_edge_within(small.family, big.family)
