"""Maximum likelihood for one sample, in the paper's parameters."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from lindreg._data.arrays import from_times
from lindreg._estimation.estimate import estimate
from lindreg._families.base import Family
from lindreg._families.restriction import restrict
from lindreg._families.specification import Specification
from lindreg._inference.parameters import paper_values
from lindreg._likelihood.evaluation import log_likelihood
from lindreg._likelihood.layout import Layout
from lindreg._messages import warn
from lindreg._types import Array


def _ends(data: ArrayLike | stats.CensoredData) -> tuple[Array, Array]:
    """Return the lower and upper end of each observation."""
    if not isinstance(data, stats.CensoredData):
        values = np.asarray(data, float).ravel()
        if not np.isfinite(values).all():
            raise ValueError("The data contain values that are not finite.")
        return values, values
    left, right, interval = data._left, data._right, data._interval
    lower = [data._uncensored, np.full(len(left), np.nan), right, interval[:, 0]]
    upper = [data._uncensored, left, np.full(len(right), np.inf), interval[:, 1]]
    return np.concatenate(lower), np.concatenate(upper)


def fit_parameters(
    family: Family,
    data: ArrayLike | stats.CensoredData,
    fixed: Mapping[str, float],
    loc: float,
    scale: float,
) -> list[float]:
    """Fit, and step in from a limit law just far enough for the parameters to be finite."""
    family = restrict(family, fixed)
    lower, upper = ((x - loc) / scale for x in _ends(data))
    study = from_times(lower, upper=upper)
    source = study.memory("fit")
    spec = Specification(family)
    found, layout = estimate(spec, source), Layout(spec, study.bases)
    if found.failure:
        warn(found.failure, ConvergenceWarning)
    for distance in (0.0, *np.logspace(-12, -1, 34)):
        theta = found.theta.copy()
        for name, c in layout.coordinates.items():
            j = layout.position(name)
            if c.is_closed:
                theta[j] = np.clip(theta[j], c.domain[0] + distance, c.domain[1] - distance)
        paper, _ = paper_values(family, layout.named(layout.at_mean_row(theta)))
        with np.errstate(over="ignore"):
            values = [
                fixed.get(p.name, float(p.unlink(paper[p.name]))) for p in family.paper_parameters
            ]
        pairs = zip(family.paper_parameters, values, strict=True)
        if all(
            p.allows(x) and (x == 0 and paper[p.name] in (0, -np.inf) or 1e-290 < abs(x) < 1e290)
            for p, x in pairs
        ):
            break
    else:
        raise ValueError(
            f"The estimates of {family.display_name} overflow in the paper's parameters. Rescale "
            f"the times, or use lindreg.{family.display_name}(times).fit().get_distribution()."
        )
    loss = found.llf - log_likelihood(layout, source.blocks, theta)
    if loss > 0.005:
        warn(
            f"The maximum is at the {found.limit} limit, which finite parameters reach only "
            f"slowly: these are {loss:.3g} below it in log-likelihood. For the limit itself, use "
            f"lindreg.{family.display_name}(times).fit().get_distribution()."
        )
    return values
