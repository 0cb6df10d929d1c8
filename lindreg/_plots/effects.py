"""The effect of one covariate, with the others at typical values: on quantiles, and as a ratio."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lindreg._data import columns
from lindreg._data.columns import number_list
from lindreg._families.parts import SCALE
from lindreg._families.specification import CURE
from lindreg._fit import Fit
from lindreg._laws.forms import FORMS
from lindreg._likelihood.sample import RIGHT
from lindreg._math import jet
from lindreg._plots import style
from lindreg._plots.curves import time_label
from lindreg._prediction.intervals import Prediction
from lindreg._prediction.population import Population
from lindreg._prediction.predict import Question, Request
from lindreg._prediction.quantities import LOG, Ask
from lindreg._prediction.subjects import Conditions, Subjects, check_column, variables
from lindreg._prediction.uncertainty import Delta, Drawn, Members, Uncertain
from lindreg._types import Array, Axes, Figure, PerRow

_MOST_POINTS, _MOST_LEVELS = 2000, 60


def _typical(column: pd.Series, weights: Array) -> Hashable:
    """Return a column's median, or its commonest label."""
    codes, levels = pd.factorize(column, sort=columns.is_number(column))
    counts = np.bincount(codes[codes >= 0], weights[codes >= 0])
    return levels[
        np.searchsorted(counts.cumsum(), counts.sum() / 2)
        if columns.is_number(column)
        else counts.argmax()
    ]


def _varied(
    members: Members, column: Hashable, values: ArrayLike | None, purpose: str
) -> tuple[pd.DataFrame, bool]:
    """Return rows that differ only in a column, and whether it is a category."""
    studies = [fit.study for _, fit in members]
    check_column(studies, column)
    known = {k: study.rows(purpose).variables[k] for study in studies for k in variables([study])}
    factors = (f for study in studies for d in study.designs.values() for f in d.factors.values())
    levels = any(f.is_categorical and column in f.expression.columns.values() for f in factors)
    grid: Any = (
        pd.factorize(known[column], sort=True)[1]
        if values is None
        else number_list(values, "values")
    )
    discrete = not columns.is_number(known[column]) or levels and len(grid) < 100
    if not discrete and (values is None or len(grid) == 2):
        grid = np.linspace(np.min(grid), np.max(grid), 100)
    weights = studies[0].memory(purpose).sample.row_weights
    rows = {name: _typical(own, weights) for name, own in known.items()}
    return pd.DataFrame({**rows, column: grid if values is None else np.unique(grid)}), discrete


def quantiles(
    members: Members, column: Hashable, q: PerRow, values: Any, alpha: float | None, ax: Any
) -> Any:
    """Draw quantiles of life against a covariate, over the subjects' outcomes."""
    style.pyplot()
    fit, (rows, _) = members[0][1], _varied(members, column, values, "plot_effect")
    if not columns.is_number(rows[column]):
        raise ValueError(
            f"plot_effect needs a numeric column, but {column!r} has labels. Use plot_term."
        )
    levels = number_list(q, "q")
    if ((levels <= 0) | (levels >= 1)).any():
        raise ValueError("q must lie strictly between 0 and 1.")
    ax = style.axes(ax)
    for i, level in enumerate(levels):
        request = Request(
            members, Question(rows, "quantile", q=float(level), conditions=Conditions(0.0))
        )
        table = Prediction(request).summary_frame(alpha or 0.05).to_numpy().T
        label = f"{100 * level:g}% failed" + " (relative)" * bool(request.scope)
        style.curve(
            ax, rows[column].to_numpy(float), table, style.pen(i, i), label, alpha is not None
        )
    sample = fit.study.memory().sample
    x = fit.study.rows().column(column, "column").to_numpy(float)
    some = sample.last_rows[:: 1 + len(sample.last_rows) // _MOST_POINTS]
    for name, failed, marker, fill in (
        ("Failed", True, "o", style.GREY),
        ("Censored", False, "^", "none"),
    ):
        if (own := some[(sample.kind[some] != RIGHT) == failed]).size:
            marks = {"color": style.GREY, "markerfacecolor": fill, "markersize": 4.5}
            ax.plot(x[own], sample.time[own], marker, label=name, **marks)
    ax.set_yscale("log")
    style.log_axis(ax.yaxis)
    style.band_entry(ax, alpha)
    return style.finish(ax, str(column), time_label(fit))


def _log_ratios(fit: Fit, column: Hashable, rows: pd.DataFrame) -> tuple[str, Array]:
    """Name the predictor that a column acts on; give its contrasts with the fitted mean."""
    name = next((k for k, design in fit.study.designs.items() if column in design.variables), SCALE)
    x = fit.study.rows().column(column, "column")
    weights = fit.study.memory().sample.row_weights
    some = slice(None, None, 1 + len(x) // (10 * _MOST_POINTS))
    fitted = rows.iloc[np.zeros(len(x[some]), int)].copy()
    fitted[column] = x[some].to_numpy()
    z, centre = (
        Subjects(fit.study, own, Conditions(0.0)).plain().z[name] for own in (rows, fitted)
    )
    contrasts = np.zeros((len(rows), fit.layout.size))
    contrasts[:, fit.layout.spans[name]] = z.T - np.average(centre, axis=1, weights=weights[some])
    return name, contrasts


def _ratio(
    members: Members, column: Hashable, rows: pd.DataFrame, discrete: bool
) -> tuple[Uncertain, str]:
    """Return the ratio at each row, and what it is a ratio of."""
    fit = members[0][1]
    if len(members) > 1:
        # Fits of different forms share no ratio, so compare their cumulative hazards at one time.
        sample = fit.study.memory("plot_term").sample
        at = np.median(sample.time[sample.kind != RIGHT])[None]
        population = Population.of(members, rows, "plot_term", Conditions(0.0))
        each = replace(population, weights=np.eye(len(rows))).average(
            "survival", at.repeat(len(rows))
        )
        logs = each.apply(lambda own: jet.log(-jet.log(own)))
        x = fit.study.rows().column(column, "column")
        shares = (
            (rows[column].to_numpy()[:, None] == x.to_numpy()).sum(axis=1)
            if discrete
            else np.histogram(x, len(rows))[0]
        )
        centred = logs.linear(lambda own: own - np.average(own, axis=0, weights=shares))
        return centred.apply(jet.exp), f"Cumulative hazard ratio at time {at[0]:.3g}"
    name, contrasts = _log_ratios(fit, column, rows)
    word = FORMS[fit.spec.form].ratio if name == SCALE else "cure odds" if name == CURE else name
    if fit.estimate.draws is None:
        logs = Delta(contrasts @ fit.estimate.theta, contrasts, fit.estimate.variance)
    else:
        logs = Drawn.of(contrasts @ fit.estimate.draws.T)
    return logs.apply(jet.exp), f"{word.capitalize()} ratio" if word else "exp(change in probit)"


def term(members: Members, column: Hashable, alpha: float | None, ax: Axes | None) -> Figure:
    """Draw a covariate's effect as a ratio to its mean, with a band and a rug."""
    style.pyplot()
    rows, discrete = _varied(members, column, None, "plot_term")
    if discrete and len(rows) > _MOST_LEVELS:
        raise ValueError(
            f"{column!r} has {len(rows)} levels, and plot_term draws up to {_MOST_LEVELS}."
        )
    ratio, name = _ratio(members, column, rows, discrete)
    table, ax = ratio.table(LOG, Ask(0.0), alpha or 0.05), style.axes(ax)
    if discrete:
        ax.plot(np.arange(len(rows)), table[0], "o", color=style.COLOURS[0])
        if alpha is not None:
            label = f"{style.level(alpha)} interval"
            ax.vlines(np.arange(len(rows)), *table[2:], color=style.COLOURS[0], label=label)
        labels = [style.text(level, 14) for level in rows[column]]
        ax.set_xticks(np.arange(len(rows)), labels, rotation=90 * (len(rows) > 6))
        ax.set_xlim(-0.5, len(rows) - 0.5)
    else:
        style.curve(
            ax, rows[column].to_numpy(), table, style.pen(0, 0), "Estimate", alpha is not None
        )
        x = members[0][1].study.rows().column(column, "column").to_numpy(float)
        x, edge = x[:: 1 + len(x) // _MOST_POINTS], ax.get_xaxis_transform()
        ax.vlines(x, 0, 0.025, color=style.GREY, linewidth=0.5, alpha=0.6, transform=edge)
        style.band_entry(ax, alpha)
    ax.axhline(1.0, color=style.GREY, linewidth=0.8, linestyle="--")
    ax.set_yscale("log")
    style.log_axis(ax.yaxis)
    return style.finish(ax, str(column), f"{name}, to the mean")
