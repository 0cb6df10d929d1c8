"""The probability plot and the life-stress plot."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from lindreg._data import columns
from lindreg._fit import Fit
from lindreg._likelihood.sample import RIGHT
from lindreg._messages import check_choice
from lindreg._plots import empirical, style
from lindreg._plots.curves import time_label
from lindreg._plots.groups import curve, groups_of
from lindreg._prediction.intervals import Prediction
from lindreg._prediction.population import Population, variance
from lindreg._prediction.predict import Question, Request, critical_value, number_list
from lindreg._prediction.standardize import check_column, interval
from lindreg._types import Array, PerRow

_SHARES = np.array(
    [
        1e-6,
        1e-5,
        1e-4,
        0.001,
        0.002,
        0.005,
        0.01,
        0.02,
        0.05,
        0.1,
        0.2,
        0.3,
        0.5,
        0.7,
        0.9,
        0.99,
        0.999,
    ]
)
_MOST_POINTS = 2000


def _paper(fit: Fit, paper: str) -> tuple[Callable[[Array], Array], str]:
    """Return the height at which each probability is drawn, and the paper's name."""
    check_choice("paper", paper, ("weibull", "lognormal", "own"))
    if paper == "weibull":
        return lambda p: np.log(-np.log1p(-p)), "Weibull"
    if paper == "lognormal":
        return special.ndtri, "lognormal"
    law = fit.layout.law(fit.layout.at_mean_row(fit.estimate.theta))
    return lambda p: law.quantile(np.log(p), np.log1p(-p)), fit.family.display_name


def probability(fit: Fit, by: PerRow, paper: str, alpha: float | None, ax: Any) -> Any:
    """Draw the share failed against log time, on a scale that makes a family straight."""
    style.pyplot()
    groups, mixture = groups_of(fit, by, None), [(1.0, fit)]
    z, points = None if alpha is None else critical_value(alpha), []
    for group in groups:
        if (steps := empirical.steps(group.sample)) is None:
            raise ValueError(
                "plot_probability does not work with background= or right_truncation=."
            )
        # An exact time is drawn half-way up its step; an inspection shows the level itself.
        before = np.where(
            steps.starts == steps.ends, np.r_[1.0, steps.survival][:-1], steps.survival
        )
        share = 1 - (steps.survival + before) / 2
        shown = np.flatnonzero((share > 1e-7) & (share < 1 - 1e-7))
        if len(shown) > _MOST_POINTS:
            shown = shown[np.unique(np.geomspace(1, len(shown), _MOST_POINTS).astype(int) - 1)]
        points.append((steps.ends[shown], share[shown]))
    times, shares = map(np.concatenate, zip(*points, strict=True))
    if not times.size:
        raise ValueError("plot_probability needs failures to draw.")
    grid = np.geomspace(
        times.min() / 1.6, empirical.last_time(fit.study.memory("").sample) * 1.3, 120
    )
    population = Population(mixture, None, "A plot")
    with np.errstate(all="ignore"):
        (height, name), ax = _paper(fit, paper), style.axes(ax)
        for i, (group, (x, p)) in enumerate(zip(groups, points, strict=True)):
            at, (colour, _) = grid[grid > group.start], style.pen(i, 0)
            survival, gradient = curve(population, group, "survival", at)
            label = style.entry(group.label or fit.family.display_name)
            ax.plot(at, height(1 - survival), color=colour, linewidth=1.6, label=label)
            ax.plot(x, height(p), "os^Dv"[i % 5], color=colour, markersize=4.5, markeredgewidth=0)
            if z is not None:
                ends = interval("survival", survival, np.sqrt(variance(mixture, gradient)), z)
                ax.fill_between(
                    at,
                    *height((1 - ends).clip(1e-12, 1 - 1e-12)),
                    color=colour,
                    alpha=0.15,
                    linewidth=0,
                )
        wanted = np.array([shares.min() / 2.5, min(2 * shares.max(), 1 - (1 - shares.max()) / 3)])
        limits, levels = height(wanted), height(_SHARES)
    low, high = np.where(np.isfinite(limits), limits, np.log(grid[[0, -1]]))
    ticks: list[int] = []
    for j in np.flatnonzero((levels >= low) & (levels <= high)).tolist():
        ticks += [j] * bool(not ticks or levels[j] - levels[ticks[-1]] > (high - low) / 18)
    ax.set_yticks(levels[ticks], [f"{100 * share:g}" for share in _SHARES[ticks]])
    ax.set(xscale="log", xlim=grid[[0, -1]], ylim=(low, high))
    style.log_axis(ax.xaxis)
    ax.grid(color="#E5E5E5", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.plot(
        [], [], "o", color=style.GREY, markersize=4.5, markeredgewidth=0, label=steps and steps.name
    )
    if alpha is not None:
        style.band_entry(ax, alpha)
    return style.finish(ax, time_label(fit), f"Failed, % ({name} paper)")


def _typical(column: pd.Series, weights: Array) -> Any:
    """Return a column's median, or its commonest label."""
    codes, levels = pd.factorize(column, sort=columns.is_number(column))
    counts = np.bincount(codes, weights)
    return levels[
        np.searchsorted(counts.cumsum(), counts.sum() / 2)
        if columns.is_number(column)
        else counts.argmax()
    ]


def effect(fit: Fit, column: Hashable, q: PerRow, values: Any, alpha: float | None, ax: Any) -> Any:
    """Draw quantiles of life against a covariate, with the others at typical values."""
    style.pyplot()
    check_column([(1.0, fit)], column)
    sample, variables = (
        fit.study.memory("plot_effect").sample,
        fit.study.rows("plot_effect").variables,
    )
    if not columns.is_number(variables[column]):
        raise ValueError(
            f"plot_effect needs a numeric column, but {column!r} has labels. Use standardize."
        )
    x, levels = variables[column].to_numpy(float), number_list(q, "q")
    if ((levels <= 0) | (levels >= 1)).any():
        raise ValueError("q must lie strictly between 0 and 1.")
    grid = np.unique(x if values is None else number_list(values, "values")).astype(float)
    factors = (f for design in fit.study.designs.values() for f in design.factors.values())
    discrete = any(
        f.levels is not None and column in f.expression.columns.values() for f in factors
    )
    if not (discrete and len(grid) < 100) and (values is None or len(grid) == 2):
        grid = np.linspace(grid[0], grid[-1], 100)
    others = {name for design in fit.study.designs.values() for name in design.variables} - {column}
    rows = pd.DataFrame(
        {column: grid, **{k: _typical(variables[k], empirical.weights_of(sample)) for k in others}}
    )
    ax = style.axes(ax)
    for i, level in enumerate(levels):
        request = Request(fit, Question(rows, "quantile", q=float(level), offset=0.0))
        y, error = request.fill(request.predictor.linked, request.predictor.linked_error)
        table, (colour, dash) = (
            Prediction(request, y, error).summary_frame(alpha or 0.05),
            style.pen(i, i),
        )
        ax.plot(
            grid,
            table["predicted"],
            color=colour,
            linestyle=dash,
            linewidth=1.8,
            label=f"{100 * level:g}% failed",
        )
        if alpha is not None:
            ax.fill_between(
                grid, table["ci_lower"], table["ci_upper"], color=colour, alpha=0.15, linewidth=0
            )
    some = np.arange(0, len(x), 1 + len(x) // _MOST_POINTS)
    for name, chosen, marker, fill in (
        ("Failed", True, "o", style.GREY),
        ("Censored", False, "^", "none"),
    ):
        if (own := some[(sample.kind[some] != RIGHT) == chosen]).size:
            ax.plot(
                x[own],
                sample.time[own],
                marker,
                color=style.GREY,
                markerfacecolor=fill,
                markersize=4.5,
                label=name,
            )
    ax.set_yscale("log")
    style.log_axis(ax.yaxis)
    if alpha is not None:
        style.band_entry(ax, alpha)
    return style.finish(ax, str(column), time_label(fit))
