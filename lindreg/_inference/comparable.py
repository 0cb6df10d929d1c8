"""Whether two fits are on the same rows, and whether one model lies within the other."""

import numpy as np

from lindreg._data.study import Study
from lindreg._families.nesting import equivalent, on_edge_within, shares_shape
from lindreg._families.parts import SCALE
from lindreg._families.specification import CURE
from lindreg._fit import Fit
from lindreg._types import Array


def check_same_rows(a: Study, b: Study, in_order: bool = True) -> None:
    """Refuse fits whose log-likelihoods cannot be compared."""
    x, y = a.moments, b.moments
    same = np.allclose(
        np.r_[x.counts, x.weight, x.signature], np.r_[y.counts, y.weight, y.signature], 1e-10, 1e-9
    )
    first, second = a.sample, b.sample
    if same and in_order and first and second:
        same = np.array_equal(first.time, second.time) and np.array_equal(first.kind, second.kind)
    excess = ["background" in s.description.roles or bool(s.description.life_table) for s in (a, b)]
    if (
        not same
        and any(excess)
        and np.array_equal(x.counts, y.counts)
        and np.isclose(x.signature[0], y.signature[0])
    ):
        raise ValueError(
            "The fits are not on the same rows and background. An excess-hazard likelihood leaves "
            "out the background's own survival, so give every fit the same background=."
        )
    if not same:
        raise ValueError(
            f"The fits are not on the same rows: {x.rows} rows with {x.events:g} events against "
            f"{y.rows} with {y.events:g}. Their times, censoring, weights and order must match; "
            "if missing values differ, drop them before fitting both."
        )


def _spanned(columns: Array, z: Array) -> bool:
    """Tell whether the rows of `columns` are combinations of the standardised rows of `z`."""
    for _ in range(2):
        columns = columns - np.linalg.solve(z @ z.T, z @ columns.T).T @ z
    return bool(np.sqrt((columns**2).mean(axis=1)).max() < 1e-5)


def _design_within(small: Fit, big: Fit, name: str) -> bool:
    inner, outer = small.study.sample, big.study.sample
    if inner and outer:
        z = big.study.bases[name].transform(outer.designs[name])
        if not _spanned(small.study.bases[name].transform(inner.designs[name]), z):
            return False
        if name != SCALE:
            return True
        own, other = (0.0 if s.offset is None else s.offset for s in (inner, outer))
        gap = np.broadcast_to(own - other, (1, len(inner)))
        return _spanned(gap, z[int(big.family.scale is None or big.spec.form != "aft") :])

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


def _same_action(small: Fit, big: Fit) -> bool:
    """Tell whether the small model's covariates act as the big model's can."""
    plain = small.study.moments.widths[SCALE] == 1 and "offset" not in small.study.description.roles
    forms = {small.spec.form, big.spec.form}
    if len(forms) == 1 or plain and small.study.bases[SCALE].has_constant:
        return True
    simple = (
        len(small.study.designs.keys() - {CURE}) == 1
        and "offset" not in small.study.description.roles
    )
    # Covariates that change act on the age under one form, and on the present under the other.
    simple = simple and not ("id" in small.options and small.family.shapes)
    return simple and forms == set(equivalent(small.family).coinciding_forms)


def _layer_added(small: Fit, big: Fit) -> bool | None:
    """Tell whether the big model has a layer that the small one lacks; None if they conflict."""
    pairs = (small.spec.frailty, big.spec.frailty), (small.spec.cure, big.spec.cure)
    if any(own and own != other for own, other in pairs):
        return None
    if small.spec.frailty:
        shared = ["groups" in fit.study.description.roles for fit in (small, big)]
        a, b = small.study.sample, big.study.sample
        if (
            shared[0] != shared[1]
            or a
            and b
            and not np.array_equal(np.asarray(a.group), np.asarray(b.group))
        ):
            return None
    return any(other and not own for own, other in pairs)


def nested_on_edge(small: Fit, big: Fit) -> bool | None:
    """Tell whether `small` is `big` restricted to an edge; None if it is no restriction of it."""
    added = _layer_added(small, big)
    if added is None or not _same_action(small, big):
        return None
    for name in small.study.designs:
        alike = name in (SCALE, CURE) or shares_shape(small.family, big.family, name)
        if not (alike and name in big.study.designs and _design_within(small, big, name)):
            return None
    on_edge = on_edge_within(small.family, big.family)
    return None if on_edge is None else on_edge or added
