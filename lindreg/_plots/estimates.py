"""Plots of estimates: ratios, the hazard ratio over time, and a profile likelihood."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from lindreg._laws.forms import Form
from lindreg._plots import style
from lindreg._plots.curves import time_grid, time_label
from lindreg._plots.groups import few
from lindreg._prediction.predict import Question
from lindreg._prediction.quantities import LOG
from lindreg._prediction.standardize import Standardized
from lindreg._prediction.uncertainty import Members
from lindreg._types import Array, Axes, Figure


def forest(ratios: pd.DataFrame, form: Form, alpha: float, ax: Axes | None) -> Figure:
    """Draw ratios with their intervals, on a log axis."""
    if ratios.empty:
        raise ValueError(
            f"The model has no covariates, so there are no {form.ratio} ratios to plot."
        )
    ax = style.axes(ax, height=1.2 + 0.4 * len(ratios))

    steps = ratios["per"] if "per" in ratios else np.ones(len(ratios))
    labels = [
        f"{k}, per {per:g}" if per != 1 else k for k, per in zip(ratios.index, steps, strict=True)
    ]
    ratios = ratios.iloc[:, :4]
    rows, known = np.arange(len(ratios)), ratios["se"].notna().to_numpy()
    shown = ratios[known]
    ax.axvline(1.0, color=style.GREY, linewidth=0.8, linestyle="--")
    ax.hlines(
        rows[known], shown["ci_lower"], shown["ci_upper"], color=style.COLOURS[0], linewidth=1.8
    )
    # Without any errors, as from fit_by, the estimates still stand.
    points = known | ~known.any()
    ax.plot(ratios["estimate"][points], rows[points], "o", color=style.COLOURS[0])
    ax.set_xscale("log")
    style.log_axis(ax.xaxis)
    ax.set_yticks(rows, [style.text(label, 30) for label in labels])
    ax.set_ylim(len(ratios) - 0.5, -0.5)
    for row, (estimate, _, lower, upper) in enumerate(ratios.to_numpy()):
        label = (
            f"{estimate:#.4g} ({lower:#.4g} to {upper:#.4g})" if known[row] else "no Wald interval"
        )
        ax.annotate(
            label, (1.02, row), xycoords=ax.get_yaxis_transform(), va="center", fontsize="small"
        )
    return style.finish(
        ax,
        f"{form.ratio.capitalize()} ratio, with {style.level(alpha)} interval (above 1 "
        f"{form.meaning})",
        "",
    )


def profile(
    curve: pd.DataFrame,
    name: str,
    estimate: float,
    ends: Array,
    drop: float,
    alpha: float,
    ax: Axes | None,
) -> Figure:
    """Draw a profile log-likelihood, its cut-off and its interval."""
    ax = style.axes(ax)
    ax.plot(
        curve["value"],
        -curve["statistic"] / 2,
        color=style.COLOURS[0],
        linewidth=1.8,
        label="Profile",
    )
    ax.plot([estimate], [0.0], "o", color=style.COLOURS[0], clip_on=False, label="Estimate")
    level = style.level(alpha)
    ax.axhline(
        -drop, color=style.COLOURS[1], linestyle="--", linewidth=1.2, label=f"{level} cut-off"
    )
    span = curve["value"].min(), curve["value"].max()
    ax.axvspan(
        *np.clip(ends, *span),
        color=style.COLOURS[0],
        alpha=0.1,
        linewidth=0,
        label=f"{level} interval",
    )
    ax.set_xlim(span)
    ax.set_ylim(max(ax.get_ylim()[0], -6 * drop), 0.15 * drop)
    return style.finish(ax, name, "Profile log-likelihood, from the maximum")


def hazard_ratio(
    members: Members,
    column: Hashable,
    values: Any,
    question: Question,
    alpha: float | None,
    ax: Any,
) -> Any:
    """Draw the population's hazard with a column at each later value, over that at the first."""
    style.pyplot()
    if not pd.api.types.is_list_like(values) or not 2 <= len(values := list(values)) <= 12:
        raise ValueError("values must list from 2 to 12 values of the column, the reference first.")
    fit = members[0][1]
    grid = time_grid(fit, question.times, from_zero=False)
    own = Standardized(members, question._replace(times=grid), column, values, "ratio")
    own.populations = [few(population, grid[len(grid) // 2]) for population in own.populations]
    ax = style.axes(ax)
    for i, (value, ratio) in enumerate(zip(values[1:], own.averages(), strict=True)):
        table = ratio.table(LOG, own.ask, 0.05 if alpha is None else alpha)
        label = f"{column} = {value} against {values[0]}"
        style.curve(ax, grid, table, style.pen(i, i), label, band=alpha is not None)
    ax.axhline(1.0, color=style.GREY, linewidth=0.8, linestyle="--")
    ax.set(yscale="log", xlim=(0 if question.times is None else grid[0], grid[-1]))
    low, high = ax.get_ylim()
    ax.set_ylim(max(min(low, 0.9), 1e-3), min(max(high, 1.1), 1e3))
    style.log_axis(ax.yaxis)
    style.band_entry(ax, alpha)
    kind = {"": "Hazard", "relative": "Excess hazard", "all-cause": "All-cause hazard"}[own.scope]
    return style.finish(ax, time_label(fit), f"{kind} ratio in the population")
