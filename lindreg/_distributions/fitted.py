"""A fit's distribution, frozen."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from lindreg._distributions.continuous import FamilyDistribution, keyword
from lindreg._families.base import SCALE
from lindreg._families.catalog import FAMILIES
from lindreg._families.restriction import base_of
from lindreg._fit import Fit
from lindreg._inference.parameters import paper_values
from lindreg._prediction.batches import Subjects

_IN_SCIPY: dict[str, Callable[..., Any]] = {
    "Exponential": lambda scale, theta: stats.expon(scale=scale / theta),
    "Weibull": lambda scale, sigma, c: stats.weibull_min(c, scale=scale * sigma),
    "Gamma": lambda scale, alpha, beta: stats.gamma(alpha, scale=scale / beta),
    "LogNormal": lambda scale, mu, sigma: stats.lognorm(sigma, scale=scale * np.exp(mu)),
}


def frozen(fit: Fit, exog: Any, offset: Any) -> Any:
    """Use the paper's parameters where they are finite, and otherwise those of ``params``."""
    layout, theta, family = fit.layout, fit.estimate.theta, fit.family
    predictors = layout.at_mean_row(theta)
    centre = predictors[0]
    if exog is None:
        shift = 0.0 if offset is None else offset
        if np.asarray(shift).dtype.kind not in "fiu" or not np.isfinite(shift).all():
            raise ValueError(f"Without exog, offset must be a finite number, not {offset!r}.")
        eta = centre + shift
    else:
        batch = Subjects(fit.study, exog, offset).complete("get_distribution")
        predictors = layout.predictors(theta, batch.z)
        eta = predictors[0] + batch.offset
        if len(eta) == 1:
            eta, predictors = eta[0], [np.ravel(x)[0] for x in predictors]
    at, base = {**layout.named(predictors), SCALE: centre}, base_of(family)
    paper, _ = paper_values(family, at)
    named = type(FAMILIES.get(base._name)) is type(base) and fit.estimate.limit is None
    if named and all(np.all(np.abs(x) < 230) for x in paper.values()):
        shapes = {keyword(p.name): p.unlink(paper[p.name]) for p in base._parameters}
        scale = np.exp(eta - centre)
        if base._name in _IN_SCIPY:
            return _IN_SCIPY[base._name](scale, **shapes)
        return FamilyDistribution(base, name=base._name)(**shapes, scale=scale)
    shapes = {c.label: at[c.name] for c in family._coordinates}
    return FamilyDistribution(family, natural=True, name=base._name)(**shapes, scale=np.exp(eta))
