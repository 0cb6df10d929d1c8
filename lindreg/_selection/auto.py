"""One call for prediction: shrunk slopes, smooths, and an average of several laws.

Each law is fitted twice: straight in the covariates, and with smooths of their ranks, which no
outlier or skew can lead astray. All slopes share one ridge and all curves one penalty, since a
study can rarely afford to estimate a strength for each. Both are chosen by marginal likelihood. The
fits are then stacked on their leave-one-out likelihoods, which one Newton step for each unit
approximates.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from lindreg._catalog.lep import LEP
from lindreg._catalog.lgse import LGSE
from lindreg._catalog.splines import RoystonParmar
from lindreg._data import prepare
from lindreg._data.factors import Values
from lindreg._data.formula import Formula, sum_of
from lindreg._data.smooths import SMOOTHS
from lindreg._data.syntax import syntax
from lindreg._data.table import callers_namespace, library_of
from lindreg._estimation.estimate import estimate
from lindreg._estimation.terms import Penalty, regularisation, variances
from lindreg._families.parts import SCALE
from lindreg._families.specification import CURE, Specification
from lindreg._fit import Fit
from lindreg._inference.repeat import FAILURES
from lindreg._inference.sandwich import Covariance
from lindreg._likelihood.blocks import Block, Groups
from lindreg._likelihood.evaluation import Evaluation
from lindreg._likelihood.sample import RIGHT
from lindreg._messages import warn
from lindreg._models.base import LifetimeModel
from lindreg._models.options import DATA_KEYWORDS, refuse_unknown
from lindreg._results.averaged import AveragedFit
from lindreg._results.results import LifetimeResults
from lindreg._selection.fit_all import labelled_items
from lindreg._selection.stacking import stacking_weights
from lindreg._types import Array, Frame

# A smooth has this many knots, and needs a column with this many distinct values.
_KNOTS, _DISTINCT = 5, 10
# There are no smooths if they would add more columns than this, or than this many for each event.
_MOST_CURVES, _CURVES_PER_EVENT = 200, 2.0
# A text column is an identifier if it has this many levels for each row, and over so many.
_IDENTIFIER, _MANY_LEVELS = 0.5, 20
# The baseline spline has one interior knot, and a second from this many events.
_EVENTS_FOR_TWO_KNOTS = 100
# Those likelihoods are noisy and flatter wide fits, so this many pseudo-rows favour equal weights.
_TO_ALL = 30.0
# How a covariate is written in each of the two formulas, by its role.
_WRITTEN = {
    "smooth": ("{}", f"s(percentile_rank({{}}), df={_KNOTS})"),
    "slope in its rank": ("{}", "percentile_rank({})"),
    "levels": ("re({})",) * 2,
    "slope": ("{}",) * 2,
    "as written": ("{}",) * 2,
}
_OWN_FUNCTIONS = (*SMOOTHS, "percentile_rank")
# These are chosen here, law by law.
_OWN_KEYWORDS = ("form", "fixed", "knots", "ancillary", "drop_cols")


def _laws(events: float) -> dict[str, tuple[type[LifetimeModel], dict[str, Any]]]:
    knots = 1 + (events >= _EVENTS_FOR_TWO_KNOTS)
    splines = [(RoystonParmar, {"knots": knots, "form": form}) for form in ("ph", "po", "probit")]
    return labelled_items([*splines, (LGSE, {"form": "po"}), (LEP, {"form": "ph"})])


def _role(values: Values, is_plain: bool) -> str:
    """Say how a covariate enters."""
    if values.levels is not None:
        count = len(np.unique(values.data))
        if count > max(_IDENTIFIER * len(values.data), _MANY_LEVELS):
            return "left out: an identifier"
        return "levels" if count > 1 else "left out: constant"
    distinct = len(np.unique(values.data[:, 0]))
    if is_plain and distinct == 1:
        return "left out: constant"
    return "smooth" if is_plain and distinct >= _DISTINCT else "slope"


def _rewritten(
    formula: str, data: Frame, keywords: dict[str, Any], namespace: Mapping[str, Any]
) -> tuple[list[str], pd.Series, float]:
    """Return the formulas to fit, how each covariate enters them, and the number of events."""
    arguments = {**dict.fromkeys((*DATA_KEYWORDS, "frailty")), "missing": "drop", **keywords}
    ancillary = {CURE: keywords["cure"]} if keywords.get("cure") else {}
    own = {k: arguments[k] for k in (*DATA_KEYWORDS, "frailty")} | {
        "ancillary": ancillary,
        "cure": keywords.get("cure"),
    }
    terms, reader, reading = prepare.covariates(formula, data, own, namespace)
    roles, codes = {}, {":".join(term): term for term in terms if term}
    for name, term in codes.items():
        expression, roles[name] = reader.expressions[term[0]], "as written"
        if len(term) == 1 and syntax(name).outer_call not in SMOOTHS and len(reading.outcome):
            values = reading.rows.values(name, expression, learn=True)
            roles[name] = _role(values, values.data.size == len(values.data))
    events = float(reading.outcome.counts @ (reading.outcome.kind != RIGHT))
    curves = (_KNOTS - 2) * list(roles.values()).count("smooth")
    if curves > min(_MOST_CURVES, _CURVES_PER_EVENT * events):
        roles = {name: role.replace("smooth", "slope in its rank") for name, role in roles.items()}
    response = Formula.parse(formula).response[0]
    used = {k: x for k, x in roles.items() if x in _WRITTEN}
    rights = (
        sum_of([_WRITTEN[role][k].format(name) for name, role in used.items()]) for k in (0, 1)
    )
    formulas = [f"{response} ~ {right}" for right in dict.fromkeys(rights)]
    return formulas, pd.Series(roles, name="term", dtype=object), events


def _specification(model: LifetimeModel, made: Collection[str]) -> Specification:
    """Give the terms that were `made` here one ridge and one penalty on their curves."""
    study, design = model._study, model._study.designs[SCALE]
    ridge, curves = variances(study.moments)[SCALE] * ~design.penalised, np.zeros(len(design.names))
    for term in (term for term in design.smooths if term.name in made):
        own = slice(term.start, term.stop)
        if design.factors[term.factors[0]].is_categorical:
            # A factor as a whole then has the prior variance of one standardised column.
            ridge[own] = variances(study.moments)[SCALE][own].sum()
        else:
            curves[own] = design.penalised[own]
    terms = [t for t in model._spec.terms if isinstance(t, Penalty) and t.label not in made]
    shapes = {k: x for k, x in variances(study.moments).items() if k != SCALE}
    terms += [Penalty.of("curves", {SCALE: curves}, None)] * bool(curves.any())
    alpha = None if ridge.any() or shapes else 0.0
    return replace(model._spec, terms=(*terms, *regularisation(alpha, {SCALE: ridge, **shapes})))


def _left_out(fit: Fit) -> Array:
    """Approximate each unit's log-likelihood under a fit without it."""
    blocks = fit.study.memory("auto_fit").blocks
    evaluation = Evaluation(fit.layout, fit.estimate.theta)

    def own(block: Block | Groups) -> Array:
        weights = block.row_weights
        scores = evaluation.scores(block) / weights[:, None]
        copies = weights if block.frequency is None else weights / block.frequency
        return evaluation.unweighted(block) - copies * (
            (scores @ fit.estimate.inverse_information) * scores
        ).sum(axis=1)

    return blocks.by_row(own)


def auto_fit(formula: str, data: Frame, **keywords: Any) -> AveragedFit:
    """Fit the recommended predictor, with no settings and no randomness.

    Numeric columns enter both straight and as smooths of their ranks, and all effects are shrunk.
    The laws are splines on the hazard, odds and probit scales, LGSE and LEP. Constant columns and
    identifiers are left out, and a level that was never seen predicts as the average one.

    Parameters
    ----------
    formula : str
        The outcome and the covariates, such as ``"time ~ ."``. Interactions, and any ``s`` or
        ``re`` of your own, are kept as written.
    data : DataFrame or dict
        In memory.
    **keywords
        As for `LifetimeModel.from_formula`: ``status``, ``entry``, ``upper``, weights and so on.

    Returns
    -------
    AveragedFit
        Its ``summary()`` says what it used.

    Examples
    --------
    >>> import lindreg
    >>> data = lindreg.datasets.load("veteran")
    >>> fit = lindreg.auto_fit("time ~ .", data, status="status")
    >>> fit.terms["karno"], fit.predict(data, "survival", times=[90, 180]).shape
    ('smooth', (137, 2))
    """
    if library_of(data) == "dask":
        raise NotImplementedError(
            "auto_fit does not work with Dask: it needs each unit's score. Fit a sample."
        )
    if chosen := [name for name in _OWN_KEYWORDS if keywords.get(name) is not None]:
        raise TypeError(
            f"auto_fit chooses its own laws, so it takes no {chosen[0]}=. Use fit_all and average."
        )
    refuse_unknown(
        keywords.keys()
        - {*DATA_KEYWORDS, *_OWN_KEYWORDS, "cure", "cure_type", "frailty", "eval_env"},
        DATA_KEYWORDS,
    )
    namespace = dict(callers_namespace(keywords.pop("eval_env", 0)))
    for name in _OWN_FUNCTIONS:
        if callable(namespace.pop(name, None)) and re.search(rf"(?<![\w.]){name}\(", formula):
            raise ValueError(f"auto_fit writes lindreg's own {name}(), so rename your function.")
    formulas, roles, events = _rewritten(formula, data, keywords, namespace)
    made = {code for text in formulas for term in Formula.parse(text).terms for code in term}
    made -= set(roles.index)
    fits, errors, studies = {}, [], [{}, {}]  # type: ignore[var-annotated]
    for (k, text), (law, (model_class, own)) in product(enumerate(formulas), _laws(events).items()):
        try:
            model = model_class.from_formula(
                text, data, **keywords, **own, eval_env=namespace, _studies=studies[k]
            )
            spec = _specification(model, made)
            fit = Fit(spec, model._study, estimate(spec, model._source(ridge=True)))
        except FAILURES as error:
            errors.append(error)
        else:
            fits[law + ", on ranks" * k] = model._results(
                Covariance(model._study, None, None).applied(fit), None, True, False
            )
    if not fits:
        raise errors[-1]
    return _stacked(fits, roles)


def _stacked(fits: dict[str, LifetimeResults], roles: pd.Series) -> AveragedFit:
    chosen = {name: fit for name, fit in fits.items() if fit.regular}
    if not chosen:
        chosen = {name: fit for name, fit in fits.items() if not fit._fit.estimate.failure} or fits
        warn(
            f"auto_fit: no law is regular on these data. {next(iter(chosen.values())).caveat}",
            ConvergenceWarning,
        )
    source = next(iter(fits.values()))._fit.study.memory("auto_fit")
    counts = source.blocks.by_row(lambda b: b.row_weights)
    shares = stacking_weights(
        np.nan_to_num([_left_out(fit._fit) for fit in chosen.values()], nan=-np.inf),
        counts,
        _TO_ALL,
    )
    return AveragedFit(
        fits, dict.fromkeys(fits, 0.0) | dict(zip(chosen, shares, strict=True)), roles
    )
