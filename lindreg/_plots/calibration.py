"""Predicted against observed risk."""

from collections.abc import Sequence

import numpy as np

from lindreg._likelihood.sample import EXACT, Sample
from lindreg._math.kaplan_meier import hazards
from lindreg._plots import style
from lindreg._prediction.evaluate import Unseen, survival, within_follow_up
from lindreg._prediction.quantities import SURVIVAL, Ask
from lindreg._prediction.uncertainty import critical_value, wald_table
from lindreg._types import Array, Axes, Figure

# The rows are cut into groups of about this many events, within these numbers of groups.
_EVENTS, _FEWEST, _MOST = 20, 3, 10


def _observed(sample: Sample, time: float, alpha: float) -> Array:
    """Return Kaplan-Meier's survival to a time, with Greenwood's error and limits."""
    event, weights = sample.kind == EXACT, sample.row_weights
    steps, hazard = hazards(sample.time, event, weights)
    steps, hazard = steps[steps <= time], hazard[steps <= time]
    at_risk = np.array([sample.counts[sample.time >= t].sum() for t in steps])
    survival = np.prod(1 - hazard) if sample.time.max() >= time or 1 in hazard else np.nan
    with np.errstate(all="ignore"):
        se = survival * np.sqrt(np.sum(hazard / (at_risk * (1 - hazard))))
    return wald_table(np.array(survival), np.array(se), SURVIVAL, Ask(time), critical_value(alpha))


def calibration(parts: Sequence[Unseen], time: float, alpha: float, ax: Axes | None) -> Figure:
    """Draw Kaplan-Meier's risk by a time in groups of rows with like predicted risks."""
    style.pyplot()
    sample = Sample.joined([part.samples[0] for part in parts])
    if len(at := within_follow_up(time, sample)) > 1:
        raise ValueError("plot_calibration takes one time.")
    risk = 1 - survival(parts, at)[0]
    events = np.sum((sample.kind == EXACT) & (sample.time <= time))
    cuts = np.quantile(
        risk, np.linspace(0, 1, np.clip(events // _EVENTS, _FEWEST, _MOST) + 1)[1:-1]
    )
    codes = np.searchsorted(cuts, risk)
    groups = [codes == k for k in np.unique(codes)]
    x = [np.average(risk[own], weights=sample.row_weights[own]) for own in groups]
    y, _, high, low = 1 - np.array([_observed(sample.take(own), at[0], alpha) for own in groups]).T
    ax, top = style.axes(ax), min(1.0, 1.1 * np.nanmax([*x, *high, 1e-3]))
    ax.plot(x, y, "o-", color=style.COLOURS[0], label="Groups of rows")
    ax.vlines(
        x, low, high, color=style.COLOURS[0], linewidth=1, label=f"{style.level(alpha)} interval"
    )
    ax.plot([0, 1], [0, 1], color=style.GREY, linewidth=0.9, linestyle="--", label="Perfect")
    ax.set(xlim=(0, top), ylim=(0, top), aspect="equal")
    return style.finish(ax, f"Predicted risk by time {at[0]:g}", "Observed risk (Kaplan-Meier)")
