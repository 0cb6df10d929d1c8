"""A fit's distribution, frozen."""

from dataclasses import replace
from typing import cast

import numpy as np

from lindreg._data.study import Study
from lindreg._distributions.continuous import FamilyDistribution, RowDistribution, keyword
from lindreg._families.parts import SCALE
from lindreg._families.restriction import base_of
from lindreg._fit import Fit
from lindreg._inference.parameters import paper_values
from lindreg._laws.blend import blend
from lindreg._prediction.batches import Plain, Where
from lindreg._prediction.predict import subjects_of
from lindreg._prediction.subjects import Conditions, Subjects
from lindreg._prediction.uncertainty import Members, points
from lindreg._types import Frame, Frozen, PerRow

# Past this logarithm, a paper's parameter may overflow in its own formulas.
_LARGEST = 230


def frozen(fit: Fit, exog: Frame, offset: PerRow) -> Frozen:
    """Use the paper's parameters where they are finite, and otherwise those of ``params``."""
    layout, theta, spec = fit.layout, fit.estimate.theta, fit.spec
    predictors = layout.at_mean_row(theta)
    centre = predictors.get(SCALE, 0.0)
    if exog is None:
        shift = 0.0 if offset is None else offset
        if np.asarray(shift).dtype.kind not in "fiu" or not np.isfinite(shift).all():
            raise ValueError(f"Without exog, offset must be a finite number, not {offset!r}.")
        eta = layout.linear(predictors, shift)
    else:
        batch = _rows(fit.study, exog, offset)
        predictors = layout.predictors(theta, batch.z)
        eta = layout.linear(predictors, batch.offset)
        if len(eta) == 1:
            eta, predictors = eta[0], {name: np.ravel(x)[0] for name, x in predictors.items()}
    at, base = {**layout.named(predictors), SCALE: centre}, base_of(spec.family)
    paper, _ = paper_values(spec.family, at)
    plain = spec.form == "aft" and not spec.layers and fit.estimate.limit is None
    if plain and all(np.all(np.abs(x) < _LARGEST) for x in paper.values()):
        shapes = {keyword(p.name): p.unlink(paper[p.name]) for p in base.paper_parameters}
        own = base.in_scipy or FamilyDistribution(base, name=base.display_name)
        return own(**shapes, scale=np.exp(eta - centre))
    shapes = {c.label: at[c.name] for c in spec.coordinates}
    if spec.form != "aft":
        shapes["effect"], eta = eta, centre
    own = FamilyDistribution(spec.family, replace(spec, terms=()), name=base.display_name)
    return own(**shapes, scale=np.exp(eta))


def _rows(study: Study, exog: Frame, offset: PerRow) -> Plain:
    batch = Subjects(study, exog, Conditions(offset)).complete("get_distribution")
    assert isinstance(batch, Plain)
    return batch


def frozen_mixture(members: Members, exog: Frame, offset: PerRow) -> Frozen:
    """Freeze the law of an average or a posterior; its one shape is the number of the row."""
    members = points(members)

    def read(study: Study) -> Plain:
        if exog is None:
            return Plain.mean_row(study, 0.0 if offset is None else cast(float, offset))
        return _rows(study, exog, offset)

    batches = subjects_of(members, read)
    with np.errstate(all="ignore"):
        laws = [batch.law(Where.of(fit)) for (_, fit), batch in zip(members, batches, strict=True)]
    rows = batches[0].rows
    own = RowDistribution(blend([weight for weight, _ in members], laws), name="mixture")
    return own(row=rows if len(rows) > 1 else 0)
