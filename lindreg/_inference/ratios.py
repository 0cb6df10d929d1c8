"""Time, hazard and odds ratios."""

import numpy as np
import pandas as pd

from lindreg._families.parts import SCALE
from lindreg._families.specification import CURE
from lindreg._fit import Fit
from lindreg._laws.forms import FORMS
from lindreg._math.special import MAX_EXPONENT
from lindreg._messages import listing, warn
from lindreg._prediction.quantities import LOG, Ask
from lindreg._prediction.uncertainty import WALD_COLUMNS, Drawn, critical_value


def changing_effects(fit: Fit) -> list[str]:
    """Name the main formula's terms whose columns also act on a shape, and so have no one ratio."""
    designs = fit.study.designs
    shaping = {name for k, d in designs.items() if k not in (SCALE, CURE) for name in d.variables}
    return [
        term.name
        for term in designs[SCALE].columned_terms
        if any(
            shaping & {*designs[SCALE].factors[k].expression.columns.values()} for k in term.factors
        )
    ]


def ratios(fit: Fit, form: str, alpha: float, df: float | None) -> pd.DataFrame:
    """Tabulate exp(coefficient) for the covariates of the main formula, smooths apart."""
    own = FORMS[fit.spec.form].ratio
    if form != fit.spec.form or not own:
        remedy = (
            f"Use {own}_ratios(), or refit with form={form!r}." if own else "Use standardize()."
        )
        raise ValueError(
            f"Under form={fit.spec.form!r} the coefficients are not log "
            f"{FORMS[form].ratio or 'hazard'} ratios. {remedy}"
        )
    smooths = {term.name for term in fit.study.designs[SCALE].smooths}
    changing = changing_effects(fit)
    terms = {
        position: name
        for predictor, name, columns in fit.terms(slopes=True)
        if predictor == SCALE and name not in smooths
        for position in fit.positions(predictor, columns)
    }
    contrasts = fit.layout.to_public[list(terms)]
    b, se = contrasts @ fit.estimate.theta, fit.estimate.contrast_errors(contrasts)
    z = critical_value(alpha, df)
    with np.errstate(all="ignore"):
        size = np.abs(b) + z * se
        per = np.where(size > MAX_EXPONENT, 10 ** -np.ceil(np.log10(size)), 1.0)
        b, se = b * per, se * per
        values = np.array([np.exp(b), np.exp(b) * se, np.exp(b - z * se), np.exp(b + z * se)])
        if fit.estimate.draws is not None:
            draws = np.exp(per[:, None] * (contrasts @ fit.estimate.draws.T))
            values = Drawn.of(draws).table(LOG, Ask(0.0), alpha)
    if changing:
        # A ratio of scales still means something; one of hazards or odds holds at one arbitrary
        # time.
        kept = "is that of the scale alone" if form == "aft" else "is left out"
        warn(
            f"The effect of {listing(changing)} changes with time, since it also acts on a shape, "
            f"so its ratio {kept}. Use standardize(contrast='ratio') or plot_hazard_ratio()."
        )
        values[:, np.isin(list(terms.values()), changing) & (form != "aft")] = np.nan
    table = pd.DataFrame(values.T, [fit.names[i] for i in terms], WALD_COLUMNS)
    return table.assign(per=per) if (per != 1).any() else table
