"""Plots of estimates: time ratios and a profile likelihood."""

from typing import Any

import numpy as np
import pandas as pd

from lindreg._plots import style


def forest(ratios: pd.DataFrame, alpha: float, ax: Any) -> Any:
    """Draw time ratios with their intervals, on a log axis."""
    if ratios.empty:
        raise ValueError("The model has no covariates, so there are no time ratios to plot.")
    ax = style.axes(ax, height=1.2 + 0.4 * len(ratios))
    from matplotlib import ticker

    rows, known = np.arange(len(ratios)), ratios["se"].notna().to_numpy()
    shown = ratios[known]
    ax.axvline(1.0, color=style.GREY, linewidth=0.8, linestyle="--")
    ax.hlines(
        rows[known], shown["ci_lower"], shown["ci_upper"], color=style.COLOURS[0], linewidth=1.8
    )
    ax.plot(shown["estimate"], rows[known], "o", color=style.COLOURS[0])
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    narrow = high / low < 8
    ax.xaxis.set_major_locator(
        ticker.MaxNLocator(6, steps=[1, 2, 5, 10])
        if narrow
        else ticker.LogLocator(subs=(1, 2, 5) if high / low < 1e3 else (1,))
    )
    ax.xaxis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    ax.xaxis.set_minor_locator(ticker.NullLocator())
    ax.set_yticks(rows, map(style.text, ratios.index))
    ax.set_ylim(len(ratios) - 0.5, -0.5)
    for row, (estimate, _, lower, upper) in enumerate(ratios.to_numpy()):
        label = f"{estimate:.3f} ({lower:.3f} to {upper:.3f})" if known[row] else "no Wald interval"
        ax.annotate(
            label, (1.02, row), xycoords=ax.get_yaxis_transform(), va="center", fontsize="small"
        )
    return style.finish(
        ax, f"Time ratio, with {100 * (1 - alpha):g}% interval (above 1: longer life)", ""
    )


def profile(
    curve: pd.DataFrame, name: str, estimate: float, ends: Any, drop: float, alpha: float, ax: Any
) -> Any:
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
    level = f"{100 * (1 - alpha):g}%"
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
