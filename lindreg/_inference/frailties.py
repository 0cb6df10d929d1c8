"""What the data say of each group's frailty."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lindreg._families.specification import FRAILTY
from lindreg._fit import Fit
from lindreg._laws.frailty import FRAILTIES
from lindreg._likelihood.source import MemorySource
from lindreg._messages import check_alpha
from lindreg._prediction.batches import group_totals


def frailties(fit: Fit, alpha: float) -> pd.DataFrame:
    """Tabulate the posterior of each frailty, with the parameters taken as known."""
    check_alpha(alpha)
    if not fit.spec.frailty:
        raise ValueError("frailties() is for a model that was fitted with frailty=.")
    source, theta = fit.study.memory("frailties"), fit.estimate.theta
    sample = source.sample
    if sample.group is None:
        source = MemorySource(replace(sample, group=sample.subject_codes), source.bases)
    events, hazard = group_totals(fit, source, theta)
    law, variance = FRAILTIES[fit.spec.frailty], theta[fit.layout.position(FRAILTY)]
    columns = np.ones((3, len(events)))
    if variance > 0:
        with np.errstate(all="ignore"):
            above, own = (law.log_moment(events + k, hazard, variance) for k in (1, 0))
            ends = (
                law.quantile(np.array(p), events, hazard, variance)
                for p in (alpha / 2, 1 - alpha / 2)
            )
            columns = np.array([np.exp(above - own), *ends])
    return pd.DataFrame(
        columns.T, fit.study.unit_labels("frailties"), ["estimate", "ci_lower", "ci_upper"]
    )
