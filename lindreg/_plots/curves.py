"""Fitted survival, hazard and density curves, beside the data."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lindreg._fit import Fit
from lindreg._inference.comparable import check_same_rows
from lindreg._likelihood.sample import EXACT, RIGHT, Sample
from lindreg._math.kaplan_meier import kaplan_meier
from lindreg._plots import style
from lindreg._prediction.batches import Batch, Subjects
from lindreg._prediction.predict import critical_value, number_list
from lindreg._prediction.predictor import Predictor
from lindreg._prediction.standardize import interval
from lindreg._types import Array

_MOST_CURVES, _MOST_ROWS = 12, 2000
_LABELS = {"survival": "Survival probability", "hazard": "Hazard", "pdf": "Density"}


class Group(NamedTuple):
    """Rows that share a curve, and their outcomes if those can be drawn."""

    label: str
    rows: Array
    sample: Sample | None


def _groups(fit: Fit, by: Any, exog: Any) -> list[Group]:
    if exog is not None:
        if by is not None:
            raise ValueError(
                "Give by= for groups of the fitted rows or exog= for new rows, not both."
            )
        groups = [
            Group(str(label), np.array([i]), None)
            for i, label in enumerate(Subjects(fit.study, exog).labels[: _MOST_CURVES + 1])
        ]
    else:
        sample = fit.study.memory("A plot without exog").sample
        column = np.zeros(len(sample)) if by is None else fit.study.rows("by").column(by, "by")
        codes, levels = pd.factorize(column, sort=True, use_na_sentinel=False)
        prefix = f"{by} = " if isinstance(by, str) else ""
        groups = [
            Group(
                "" if by is None else f"{prefix}{level}",
                np.flatnonzero(codes == i),
                sample.take(codes == i),
            )
            for i, level in enumerate(levels[: _MOST_CURVES + 1])
        ]
    if len(groups) > _MOST_CURVES:
        raise ValueError(
            f"That would be more than {_MOST_CURVES} curves. Use fewer rows or groups."
        )
    return groups


def _start(group: Group) -> float:
    """With delayed entry, the data show survival only from the first entry on."""
    entry = None if group.sample is None else group.sample.entry
    return 0.0 if entry is None else float(entry.min())


def _curve(fit: Fit, batch: Batch, group: Group, which: str, times: Array) -> tuple[Array, Array]:
    """Return the curve of a group as a whole, and its standard error."""
    batch = batch.take(group.rows)
    own = None if group.sample is None else group.sample.weights
    weights = np.ones(len(group.rows)) if own is None else own
    if len(weights) > _MOST_ROWS:
        # Evenly spaced quantiles of the linear predictor stand in for a large group.
        order = np.argsort(Predictor(fit, "linear").predictors(batch)[0])
        shares = (np.arange(_MOST_ROWS) + 0.5) / _MOST_ROWS * weights.sum()
        batch = batch.take(order[np.searchsorted(weights[order].cumsum(), shares)])
        weights = np.ones(_MOST_ROWS)
    value, gradient = Predictor(fit, "survival" if which == "survival" else "pdf").average(
        batch, weights, times, _start(group)
    )
    with np.errstate(all="ignore"):
        if which == "hazard":
            survival, change = Predictor(fit, "survival").average(
                batch, weights, times, _start(group)
            )
            value = value / survival
            gradient = (gradient - value[:, None] * change) / survival[:, None]
        return value, np.sqrt(fit.estimate.variance(gradient))


def _draw_data(ax: Any, group: Group, which: str, colour: str, bins: Any) -> bool:
    """Draw the Kaplan-Meier curve, or a histogram of its steps, where there is one."""
    sample = group.sample
    if sample is None or which == "hazard" or (sample.kind > RIGHT).any():
        return False
    times, survival = kaplan_meier(sample.time, sample.kind == EXACT, sample.weights, sample.entry)
    if which == "survival":
        x, y = np.r_[_start(group), times, sample.time.max()], np.r_[1.0, survival]
        ax.step(x, np.append(y, y[-1]), where="post", color=colour, linewidth=0.9, alpha=0.8)
        return True
    span = (_start(group), sample.time.max())
    count = int(np.clip(np.sqrt((sample.kind == EXACT).sum()), 5, 30))
    mass, edges = np.histogram(
        times, count if bins is None else bins, span, weights=-np.diff(np.r_[1.0, survival])
    )
    label = "Data" + " (Kaplan-Meier weights)" * bool(
        (sample.kind != EXACT).any() or sample.entry is not None
    )
    ax.bar(
        edges[:-1],
        mass / np.diff(edges),
        np.diff(edges),
        align="edge",
        color="#DDDDDD",
        edgecolor="white",
        label=label,
    )
    return True


def plot(
    fits: Mapping[str, Fit],
    which: str,
    by: Any,
    exog: Any,
    times: Any,
    alpha: float | None,
    ax: Any,
    bins: Any = None,
) -> Any:
    """Draw a curve for each fit and group; the first fit has the band."""
    style.pyplot()
    first, *rest = fits.values()
    groups, z = _groups(first, by, exog), None if alpha is None else critical_value(alpha)
    for other in rest if exog is None else ():
        check_same_rows(first.study, other.study)
    if times is None:
        last = first.study.memory("A plot without times").sample.time.max()
        grid = np.linspace(0.0, last, 201)[int(which != "survival") :]
    else:
        grid = np.sort(number_list(times, "times")).astype(float)
        if grid[0] < 0 or grid[-1] == np.inf:
            raise ValueError("times must be finite and not negative.")
    batches = [Subjects(fit.study, exog).complete("A plot") for fit in fits.values()]
    ax, colours, drew = style.axes(ax), style.colours(), False
    for group, group_dash in zip(groups, style.dashes(), strict=False):
        colour, at = next(colours), grid[grid >= _start(group)]
        drew |= _draw_data(ax, group, which, colour if len(groups) > 1 else style.GREY, bins)
        for (name, fit), batch, dash in zip(fits.items(), batches, style.dashes(), strict=False):
            colour = next(colours) if len(groups) == 1 and fit is not first else colour
            value, se = _curve(fit, batch, group, which, at)
            label = ", ".join(
                part for part in (name if rest or not group.label else "", group.label) if part
            )
            ax.plot(
                at,
                value,
                color=colour,
                linestyle=dash if rest else group_dash,
                linewidth=1.8,
                label=style.text(label),
            )
            if z is not None and fit is first:
                ax.fill_between(
                    at, *interval(which, value, se, z), color=colour, alpha=0.18, linewidth=0
                )
    if drew and which == "survival":
        ax.plot([], [], color=style.GREY, linewidth=0.9, label="Kaplan-Meier")
    if alpha is not None:
        ax.fill_between(
            [],
            [],
            [],
            color=style.GREY,
            alpha=0.18,
            linewidth=0,
            label=f"{100 * (1 - alpha):g}% pointwise interval",
        )
    ax.set_xlim(0 if times is None else grid[0], grid[-1])
    ax.set_ylim(0, 1.02 if which == "survival" else None)
    response = first.study.description.response
    return style.finish(
        ax, "Time" if response in ("time", "y") else f"Time ({response})", _LABELS[which]
    )
