"""The probability plot."""

from collections.abc import Callable

import numpy as np
from scipy import special

from lindreg._laws.blend import blend
from lindreg._messages import check_choice
from lindreg._plots import empirical, style
from lindreg._plots.curves import time_label
from lindreg._plots.groups import curve, groups_of
from lindreg._prediction.population import Population
from lindreg._prediction.quantities import SURVIVAL, Ask
from lindreg._prediction.uncertainty import Members
from lindreg._types import Array, Axes, Figure, PerRow

_SHARES = np.r_[
    1e-6, 1e-5, 1e-4, np.array([1, 2, 5, 10, 20, 50, 100, 200, 300, 500, 700, 900, 990, 999]) / 1000
]
_MOST_POINTS = 2000


def _paper(members: Members, name: str, paper: str) -> tuple[Callable[[Array], Array], str]:
    """Return the height at which each probability is drawn, and the paper's name."""
    check_choice("paper", paper, ("weibull", "lognormal", "own"))
    if paper == "weibull":
        return lambda p: np.log(-np.log1p(-p)), "Weibull"
    if paper == "lognormal":
        return special.ndtri, "lognormal"
    laws = [fit.layout.law(fit.layout.at_mean_row(fit.estimate.theta)) for _, fit in members]
    law = blend([weight for weight, _ in members], laws)
    return lambda p: law.quantile(np.log(p), np.log1p(-p)), name


def probability(
    members: Members, by: PerRow, paper: str, alpha: float | None, ax: Axes | None
) -> Figure:
    """Draw the share failed against log time, on a scale that makes a family straight."""
    style.pyplot()
    fit = members[0][1]
    groups = groups_of(fit, by, None)
    points = []
    own = fit.family.display_name if len(members) == 1 else "Average"
    for group in groups:
        assert group.sample is not None
        steps = empirical.steps(group.sample)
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
        times.min() / 1.6, empirical.last_time(fit.study.memory().sample) * 1.3, 120
    )
    population = Population.of(members, None, "A plot")
    with np.errstate(all="ignore"):
        (height, name), ax = _paper(members, own, paper), style.axes(ax)
        for i, (group, (x, p)) in enumerate(zip(groups, points, strict=True)):
            at, (colour, _) = grid[grid > group.start], style.pen(i, 0)
            found = curve(population, group, "survival", at)
            survival, _, *ends = found.table(SURVIVAL, Ask(at), 0.05 if alpha is None else alpha)
            label = style.entry(group.label or own)
            ax.plot(at, height(1 - survival), color=colour, linewidth=1.6, label=label)
            ax.plot(x, height(p), "os^Dv"[i % 5], color=colour, markersize=4.5, markeredgewidth=0)
            if alpha is not None:
                ax.fill_between(
                    at,
                    *height((1 - np.array(ends)).clip(1e-12, 1 - 1e-12)),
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
    ax.plot([], [], "o", color=style.GREY, markersize=4.5, markeredgewidth=0, label=steps.name)
    style.band_entry(ax, alpha)
    return style.finish(ax, time_label(fit), f"Failed, % ({name} paper)")
