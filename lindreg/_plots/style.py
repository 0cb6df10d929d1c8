"""Figures, colours and labels."""

from itertools import cycle
from typing import Any

# Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)))
GREY = "#555555"


def pyplot() -> Any:
    """Import matplotlib, or say how to get it."""
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("Plots need matplotlib: install the extra, lindreg[plot].") from error
    return plt


def axes(ax: Any, height: float = 4.2) -> Any:
    """Return the given axes, or those of a new figure."""
    plt = pyplot()
    return plt.subplots(figsize=(6.4, height), layout="constrained")[1] if ax is None else ax


def colours() -> Any:
    """Cycle through the colours."""
    return cycle(COLOURS)


def dashes() -> Any:
    """Cycle through the line styles."""
    return cycle(_DASHES)


def text(label: Any) -> str:
    """Keep a user's label from being read as mathematics."""
    return str(label).replace("$", r"\$")


def finish(ax: Any, x: str, y: str, title: str | None = None, legend: bool = True) -> Any:
    """Label the axes and return their figure."""
    ax.set(xlabel=text(x), ylabel=text(y))
    if title:
        ax.set_title(title, loc="left", fontsize="medium")
    ax.spines[["top", "right"]].set_visible(False)
    if legend and ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small")
    return ax.figure
