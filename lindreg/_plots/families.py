"""Plots for choosing a family: its shapes, and the data's total time on test."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from lindreg._data.arrays import from_times
from lindreg._data.columns import time_list
from lindreg._distributions.continuous import law_of
from lindreg._likelihood.sample import EXACT
from lindreg._math.kaplan_meier import kaplan_meier
from lindreg._messages import check_choice
from lindreg._plots import style
from lindreg._prediction.quantities import QUANTITIES, Ask
from lindreg._types import Axes, Figure, PerRow


def plot_ttt(time: ArrayLike, status: PerRow = None, *, ax: Axes | None = None) -> Figure:
    """Draw the scaled total time on test (Aarset, 1987), which shows the hazard's shape.

    The curve is concave where the hazard rises, convex where it falls, and the diagonal for an
    exponential. Under censoring it uses the Kaplan-Meier curve, up to the last event.

    Parameters
    ----------
    time : array_like
    status : array_like, optional
        1 for an event and 0 for right censoring; by default all are events.
    ax : matplotlib Axes, optional

    Returns
    -------
    Figure

    Examples
    --------
    >>> import lindreg
    >>> figure = lindreg.plot_ttt(lindreg.datasets.load("aarset").time)
    """
    style.pyplot()
    sample = from_times(time, status=status).memory("plot_ttt").sample
    times, survival = kaplan_meier(sample.time, sample.kind == EXACT)
    if len(times) < 2:
        raise ValueError("plot_ttt needs events at two times or more.")
    total = np.append(0.0, np.cumsum(np.diff(times, prepend=0.0) * np.r_[1.0, survival[:-1]]))
    failed, some = 1 - np.r_[1.0, survival], np.unique(np.linspace(0, len(times), 2000).astype(int))
    ax = style.axes(ax)
    ax.plot(
        failed[some] / failed[-1],
        total[some] / total[-1],
        color=style.COLOURS[0],
        linewidth=1.8,
        label="Data",
    )
    ax.plot(
        [0, 1], [0, 1], color=style.GREY, linewidth=0.9, linestyle="--", label="Constant hazard"
    )
    ax.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
    return style.finish(ax, "Share of the failures", "Scaled total time on test")


def plot_shapes(
    model: type,
    parameters: Sequence[Mapping[str, float]],
    which: str = "pdf",
    *,
    times: PerRow = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw a family's density, hazard or survival at several values of its parameters.

    Parameters
    ----------
    model : model class
    parameters : list of dict
        Each has all the paper's parameters, and gives one curve.
    which : {"pdf", "hazard", "survival"}
    times : array_like, optional
        By default up to where 97% have failed, under the middle one of the curves.
    ax : matplotlib Axes, optional

    Returns
    -------
    Figure

    Examples
    --------
    >>> import lindreg
    >>> figure = lindreg.plot_shapes(lindreg.Lindley, [{"theta": 0.5}, {"theta": 2}], "hazard")
    """
    style.pyplot()
    names = {"pdf": "Density", "hazard": "Hazard", "survival": "Survival probability"}
    check_choice("which", which, names)
    sets = [parameters] if isinstance(parameters, Mapping) else list(parameters)
    if not 0 < len(sets) <= 12:
        raise ValueError(f"parameters must have from 1 to 12 dicts, not {len(sets)}.")
    laws, (_, linked, link, *_) = [law_of(model, own) for own in sets], QUANTITIES[which]
    assert linked is not None
    with np.errstate(all="ignore"):
        if times is None:
            shares = [-0.97 * np.expm1(law.log_cured) for law in laws]
            ends = [
                law.quantile(np.log(p), np.log1p(-p)) for law, p in zip(laws, shares, strict=True)
            ]
            times = np.linspace(0, np.exp(np.median(ends)), 301)[1:]
        ask = Ask(grid := np.sort(time_list(times)))
        curves = np.array([link.back(linked(law, ask), ask) for law in laws])
    ax = style.axes(ax)
    for i, (own, values) in enumerate(zip(sets, curves, strict=True)):
        (colour, dash), label = style.pen(i, i), ", ".join(f"{k} = {v:g}" for k, v in own.items())
        ax.plot(grid, values, color=colour, linestyle=dash, linewidth=1.8, label=style.entry(label))
    # A pole at 0 must not flatten the rest.
    later = curves[:, len(grid) // 25 :]
    ax.set(
        xlim=(0, grid[-1]),
        ylim=(0, 1.02 if which == "survival" else 1.15 * later[np.isfinite(later)].max()),
    )
    return style.finish(ax, "Time", names[which])
