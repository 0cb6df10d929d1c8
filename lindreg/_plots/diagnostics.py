"""Four views of the residuals."""

import numpy as np
import pandas as pd
from scipy import special

from lindreg._fit import Fit
from lindreg._math.kaplan_meier import kaplan_meier
from lindreg._plots import style
from lindreg._prediction.predict import Question, predict
from lindreg._prediction.residuals import Residuals
from lindreg._types import Figure

_MOST_POINTS = 20_000


def panel(fit: Fit) -> Figure:
    """Draw the Cox-Snell, P-P, Q-Q and deviance plots."""
    plt, source = style.pyplot(), fit.study.memory("plot_diagnostics")
    residuals = Residuals.of(fit.spec, source, fit.estimate.theta)
    hazard, survival = kaplan_meier(residuals.coxsnell, residuals.event, residuals.weights)
    # Half-way up each step, so that the last one stays finite.
    middle = (survival + np.r_[1.0, survival[:-1]]) / 2
    if len(hazard) > _MOST_POINTS:
        # Evenly spaced ranks, and all of both tails.
        ends = np.r_[:200, len(hazard) - 200 : len(hazard)]
        some = np.union1d(ends, np.linspace(0, len(hazard) - 1, _MOST_POINTS).astype(int))
        hazard, middle = hazard[some], middle[some]
    figure, axes = plt.subplots(2, 2, figsize=(8, 7), layout="constrained")
    dots = {"markersize": 3, "alpha": 0.6, "markeredgewidth": 0, "rasterized": len(hazard) > 5000}
    views = (
        (
            hazard,
            -np.log(middle),
            "Cox-Snell residual",
            "Kaplan-Meier cumulative hazard",
            "A  Cox-Snell",
        ),
        (
            -np.expm1(-hazard),
            1 - middle,
            "Fitted probability",
            "Kaplan-Meier probability",
            "B  P-P",
        ),
        (
            -special.ndtri(middle),
            -special.ndtri_exp(-hazard),
            "Normal quantile",
            "Quantile residual",
            "C  Q-Q",
        ),
    )
    for ax, (x, y, across, up, title) in zip(axes.flat, views, strict=False):
        ax.plot(x, y, "o", color=style.COLOURS[0], **dots)
        ax.axline((0, 0), slope=1, color=style.GREY, linewidth=0.9, linestyle="--")
        ax.locator_params(nbins=5)
        style.finish(ax, across, up, title)

    ax, name = axes[1, 1], "Linear predictor"
    x = predict([(1.0, fit)], Question(which="linear")).iloc[source.sample.last_rows]
    if np.ptp(x) < 1e-12:
        x, name = pd.Series(np.arange(len(x))), "Row"
    kinds = (("Event", residuals.event, "o"), ("Censored", ~residuals.event, "^"))
    deviance, step = residuals.deviance, 1 + len(x) // _MOST_POINTS
    for (label, rows, marker), colour in zip(kinds, style.COLOURS, strict=False):
        if rows.any():
            ax.plot(
                x.to_numpy()[rows][::step],
                deviance[rows][::step],
                marker,
                color=colour,
                label=label,
                **dots,
            )
    ax.axhline(0, color=style.GREY, linewidth=0.9, linestyle="--")
    style.finish(ax, name, "Deviance residual", "D  Deviance", legend=False)
    ax.legend(
        frameon=False,
        fontsize="small",
        markerscale=2,
        ncols=2,
        loc="lower right",
        bbox_to_anchor=(1, 0.98),
    )
    return figure
