"""Fitted survival, hazard and density curves, beside the data."""

from collections.abc import Hashable, Mapping
from itertools import product
from typing import Any

import numpy as np

from lindreg._data.columns import time_list
from lindreg._fit import Fit
from lindreg._inference.comparable import check_same_rows
from lindreg._likelihood.sample import EXACT
from lindreg._plots import empirical, style
from lindreg._plots.groups import Group, curve, groups_of
from lindreg._prediction.population import Population
from lindreg._prediction.predict import checked, scope
from lindreg._prediction.quantities import QUANTITIES, Ask
from lindreg._prediction.subjects import Conditions
from lindreg._prediction.uncertainty import Members
from lindreg._types import Array, Axes, Figure, Frame, PerRow

_LABELS = {
    "": {"survival": "Survival probability", "hazard": "Hazard", "pdf": "Density"},
    "relative": {
        "survival": "Relative survival",
        "hazard": "Excess hazard",
        "pdf": "Relative density",
    },
    "all-cause": {
        "survival": "All-cause survival",
        "hazard": "All-cause hazard",
        "pdf": "All-cause density",
    },
}


def time_grid(fit: Fit, times: PerRow, from_zero: bool, count: int = 201) -> Array:
    """Check the times to draw at; by default they span the data."""
    if times is not None:
        return np.sort(time_list(times))
    last = empirical.last_time(fit.study.memory("A plot without times").sample)
    return np.linspace(0.0, last, count)[int(not from_zero) :]


def time_label(fit: Fit) -> str:
    """Name the time axis."""
    response = fit.study.description.response
    return "Time" if response in ("time", "y", "lower", "stop") else f"Time ({response})"


def _draw_data(ax: Axes, group: Group, which: str, colour: str, bins: Any) -> str | None:
    """Draw what the data alone say, where they can, and return its name for the legend."""
    thin: dict[str, Any] = {"color": colour, "linewidth": 0.9, "alpha": 0.8}
    sample = group.sample
    assert sample is not None
    if which == "hazard":
        if smooth := empirical.smoothed_hazard(sample):
            ax.plot(*smooth, **thin)
        return "Smoothed empirical hazard" if smooth else None
    steps = empirical.steps(sample)
    levels, end = np.r_[1.0, steps.survival], empirical.last_time(sample)
    if which == "survival" and steps.name == "Turnbull":
        # Within a stretch the data do not say when the fall came, so it is drawn as a slope.
        corners = np.r_[group.start, np.column_stack([steps.starts, steps.ends]).ravel(), end]
        ax.plot(corners, levels.repeat(2), **thin)
    elif which == "survival":
        some = np.unique(np.linspace(0, len(levels) - 1, 5000).astype(int))
        x = np.r_[group.start, steps.ends][some]
        ax.step(np.append(x, end), np.append(levels[some], levels[-1]), where="post", **thin)
    elif steps.name != "Turnbull":
        count = int(np.clip(np.sqrt((sample.kind == EXACT).sum()), 5, 30)) if bins is None else bins
        mass, edges = np.histogram(steps.ends, count, (group.start, end), weights=-np.diff(levels))
        weighted = (sample.kind != EXACT).any() or sample.entry is not None
        label, widths = "Data" + " (Kaplan-Meier weights)" * bool(weighted), np.diff(edges)
        ax.bar(
            edges[:-1],
            mass / widths,
            widths,
            align="edge",
            color="#DDDDDD",
            edgecolor="white",
            label=label,
        )
    return steps.name if which == "survival" else None


def _draw_numbers_at_risk(ax: Axes, groups: list[Group]) -> None:
    """Write them under the ticks of the time axis."""
    ticks = [t for t in ax.get_xticks() if ax.get_xlim()[0] <= t <= ax.get_xlim()[1]]
    rows: list[tuple[str, list[Any], str]] = [("At risk", [], "black")] * (len(groups) > 1)
    for group, colour in zip(groups, style.colours(), strict=False):
        if group.sample is None:
            raise ValueError(
                "at_risk=True counts lives in the fitted rows: no exog, no recurrent events."
            )
        counts = [f"{n:,.0f}" for n in empirical.at_risk(group.sample, np.array(ticks))]
        rows.append((group.label or "At risk", counts, colour if group.label else "black"))
    for i, (label, counts, colour) in enumerate(rows):
        common: dict[str, Any] = {
            "textcoords": "offset points",
            "fontsize": "small",
            "color": colour,
            "va": "top",
        }
        # The legend has the column's name; here there is room only for its value.
        values = ", ".join(part.partition(" = ")[2] or part for part in label.split(", "))
        name = style.text(values, 16).split("\n")[0]
        ax.annotate(name, (0, 0), (-18, -38 - 12 * i), "axes fraction", ha="right", **common)
        for t, count in zip(ticks, counts, strict=False):
            ax.annotate(
                count, (t, 0), (0, -38 - 12 * i), ax.get_xaxis_transform(), ha="center", **common
            )


def _fit_heights(ax: Axes, which: str, values: list[Array]) -> None:
    """Spend the axis on where the curves are."""
    values = [own[np.isfinite(own)] for own in values if np.isfinite(own).any()]
    if which == "survival":
        lowest = min((np.min(line.get_ydata(), initial=1.0) for line in ax.lines), default=0.0)
        fall = max(1.4 * (1 - lowest), 1e-6) if lowest > 0.7 else 1.0
        ax.set_ylim(1 - fall, 1 + 0.02 * fall)
    elif values:
        # One curve that explodes far out, or at 0, must not flatten the rest.
        usual = 4 * np.median([np.quantile(own, 0.9) for own in values])
        ax.set_ylim(0, min(ax.get_ylim()[1], usual) if which == "hazard" and usual > 0 else None)


def plot(
    laws: Mapping[Hashable, Members],
    which: str,
    by: PerRow,
    exog: Frame,
    times: PerRow,
    alpha: float | None,
    ax: Axes | None,
    conditions: Conditions = Conditions(),  # noqa: B008
    bins: Any = None,
    at_risk: bool = False,
) -> Figure:
    """Draw a curve for each predictive law and group; the first law has the band."""
    style.pyplot()
    leading, *rest = laws.values()
    first = leading[0][1]
    groups = groups_of(first, by, exog)
    grid = time_grid(first, times, which == "survival", 101 if len(leading) > 1 else 201)
    for other in rest if exog is None else ():
        check_same_rows(first.study, other[0][1].study)
    populations = {
        k: Population.of(own, exog, "A plot", checked(own, which, conditions))
        for k, own in laws.items()
    }
    ax, several, values, data = style.axes(ax), len(groups) > 1, [], None
    for group, colour in zip(groups, style.colours(), strict=False):
        if group.sample is not None and empirical.shows_the_law(group.sample, conditions.all_cause):
            data = _draw_data(ax, group, which, colour if several else style.GREY, bins) or data
    for (g, group), (k, (name, population)) in product(
        enumerate(groups), enumerate(populations.items())
    ):
        if (at := grid[grid >= group.start]).size:
            found = curve(population, group, which, at)
            table = found.table(QUANTITIES[which].link, Ask(at), 0.05 if alpha is None else alpha)
            line = style.pen(g, k if rest else g) if several else style.pen(k, k)
            label = ", ".join(
                filter(None, (str(name) if rest or not group.label else "", group.label))
            )
            style.curve(ax, at, table, line, label, band=alpha is not None and k == 0)
            values.append(found.value)
    ax.set_xlim(0 if times is None else grid[0], grid[-1])
    _fit_heights(ax, which, values)
    if data:
        ax.plot([], [], color=style.GREY, linewidth=0.9, label=data)
    style.band_entry(ax, alpha)
    if at_risk:
        _draw_numbers_at_risk(ax, groups)
    return style.finish(ax, time_label(first), _LABELS[scope(leading, conditions)][which])
