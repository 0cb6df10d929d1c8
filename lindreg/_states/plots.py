"""Fitted state probabilities over the Aalen-Johansen estimate."""

from typing import Any

import numpy as np
import pandas as pd

from lindreg._data.columns import time_list
from lindreg._data.table import Table
from lindreg._plots import style
from lindreg._plots.groups import stand_ins
from lindreg._prediction.predictor import Predictor
from lindreg._prediction.quantities import Ask
from lindreg._states.occupancy import Occupancy
from lindreg._states.process import Process
from lindreg._states.study import StateStudy
from lindreg._types import Array, Figure, PerRow

_MOST_CURVES, _POINTS = 8, 120


def _groups(study: StateStudy, by: PerRow) -> tuple[Array, list[str]]:
    if by is None:
        return np.zeros(len(study.weights), int), ["Fitted"]
    if not isinstance(by, str):
        raise TypeError("by must be the name of a column.")
    frame: Any = study.variables if study.frame is None else study.frame
    codes, levels = pd.factorize(Table(frame)[by], sort=True, use_na_sentinel=False)
    if len(levels) > _MOST_CURVES:
        raise ValueError(f"That would be more than {_MOST_CURVES} curves. Use fewer groups.")
    return codes, [f"{by} = {level}" for level in levels]


def plot_states(
    study: StateStudy, process: Process, by: PerRow, times: PerRow, alpha: float | None
) -> Figure:
    """Draw a panel for each state, with a curve for each group."""
    stays, states, (codes, labels) = study.stays("A plot"), study.graph.states, _groups(study, by)
    last = stays.stop.max() if times is None else time_list(times).max()
    x = process.given + (last - process.given) * np.linspace(0, 1, _POINTS) ** 1.5
    occupancy, batches = Occupancy(process, "probability", x), process.read(study.variables)[1]
    risks = Predictor(process.fits[0], "linear").linked(batches[0], Ask(0.0))[0]
    columns = min(len(states), 2 if len(states) == 4 else 3)
    rows = -(-len(states) // columns)
    figure, grid = style.pyplot().subplots(
        rows,
        columns,
        figsize=(3.3 * columns, 2.9 * rows + 0.6),
        layout="constrained",
        squeeze=False,
    )
    for k, label in enumerate(labels):
        rows_of_group = np.flatnonzero(codes == k)
        own, weights = stand_ins(risks[rows_of_group], study.weights[rows_of_group])
        average = occupancy.average([batch.take(rows_of_group[own]) for batch in batches], weights)
        table = average.table(*occupancy.link, alpha or 0.05).reshape(4, len(states), -1)
        group = stays.take(np.isin(stays.subject, stays.subject[stays.firsts[codes == k]]))
        steps, p = group.aalen_johansen(
            len(states), np.eye(len(states))[process.start], process.given
        )
        end, pen = min(last, group.stop.max()), style.pen(k, 0)
        shown = np.r_[steps[steps < end], end]
        for j, ax in enumerate(grid.flat[: len(states)]):
            style.curve(ax, x, table[:, j], pen, label, alpha is not None)
            heights = p[np.maximum(np.searchsorted(steps, shown, "right") - 1, 0), j]
            ax.step(shown, heights, where="post", color=pen[0], linewidth=0.8)
    for state, ax in zip(states, grid.flat, strict=False):
        style.finish(ax, study.names["time"], "Probability", style.text(state, 30), legend=False)
        ax.set(xlim=(process.given, last), ylim=(0, None))
    for ax in grid.flat[len(states) :]:
        ax.remove()
    grid[0, 0].plot([], [], color=style.GREY, linewidth=0.8, label="Aalen-Johansen")
    style.band_entry(grid[0, 0], alpha)
    entries = grid[0, 0].get_legend_handles_labels()
    figure.legend(
        *entries, frameon=False, fontsize="small", loc="outside lower center", ncols=columns + 1
    )
    return figure
