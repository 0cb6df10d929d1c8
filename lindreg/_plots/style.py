"""Figures, colours and labels."""

import textwrap
from collections.abc import Iterator
from itertools import cycle
from types import ModuleType
from typing import Any
from weakref import WeakSet

from lindreg._types import Array, Axes, Figure

# Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)))
GREY = "#555555"
# The figures made here, whose size may be changed.
_OWN: WeakSet[Any] = WeakSet()


def pyplot() -> ModuleType:
    """Import matplotlib, or say how to get it."""
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("Plots need matplotlib: install the extra, lindreg[plot].") from error
    return plt


def axes(ax: Axes | None, height: float = 4.2) -> Axes:
    """Return the given axes, or those of a new figure."""
    plt = pyplot()
    if ax is None:
        ax = plt.subplots(figsize=(6.4, height), layout="constrained")[1]
        _OWN.add(ax.figure)
    return ax


def colours() -> Iterator[str]:
    """Cycle through the colours."""
    return cycle(COLOURS)


def pen(colour: int, dash: int) -> tuple[str, Any]:
    """Return a colour and a line style by number."""
    return COLOURS[colour % len(COLOURS)], _DASHES[dash % len(_DASHES)]


def band_entry(ax: Axes, alpha: float | None) -> None:
    """Explain the bands in the legend, if there are any."""
    if alpha is None:
        return
    label = f"{level(alpha)} pointwise interval"
    ax.fill_between([], [], [], color=GREY, alpha=0.18, linewidth=0, label=label)


def curve(ax: Axes, x: Array, table: Array, line: tuple[str, Any], label: str, band: bool) -> None:
    """Draw estimates and, as a band, the limits in the last two rows of their table."""
    colour, dash = line
    ax.plot(x, table[0], color=colour, linestyle=dash, linewidth=1.8, label=entry(label))
    if band:
        ax.fill_between(x, *table[-2:], color=colour, alpha=0.18, linewidth=0)


def text(label: object, width: int = 60) -> str:
    """Keep a user's label from being read as mathematics, and from crowding out the plot."""
    lines = textwrap.wrap(str(label), width, max_lines=3, placeholder="...") or [""]
    return "\n".join(lines).replace("$", r"\$")


def entry(label: object) -> str:
    """Do the same for a legend, which would skip a label that starts with an underscore."""
    return " " * str(label).startswith("_") + text(label, 38)


def finish(ax: Any, x: str, y: str, title: str | None = None, legend: bool = True) -> Figure:
    """Label the axes and return their figure."""
    ax.set(xlabel=text(x), ylabel=text(y, 45))
    if title:
        ax.set_title(title, loc="left", fontsize="medium")
    ax.spines[["top", "right"]].set_visible(False)
    labels = ax.get_legend_handles_labels()[1]
    if not (legend and labels):
        return ax.figure
    lines = [line for label in labels for line in label.split("\n")]
    if ax.figure in _OWN and (len(lines) > 5 or max(map(len, lines)) > 30):
        # A long legend goes beside the axes, in a figure that is made larger to hold it.
        columns, (width, height) = 1 + len(lines) // 32, ax.figure.get_size_inches()
        width += columns * (0.6 + 0.065 * max(map(len, lines)))
        ax.figure.set_size_inches(width, max(height, 0.8 + 0.19 * len(lines) / columns))
        box = ax.figure.legend(
            frameon=False, fontsize="small", loc="outside right upper", ncols=columns
        )
    else:
        # Where the best place would take long to find, or cannot exist, the layout must not care.
        points = sum(len(line.get_xdata()) for line in ax.lines)
        box = ax.legend(
            frameon=False, fontsize="small", loc="best" if points < 50_000 else "upper right"
        )
        box.set_in_layout(False)
    for own in box.get_texts():
        own.set_text(own.get_text().removeprefix(" "))
    return ax.figure


def log_axis(axis: Any) -> None:
    """Label a logarithmic axis with plain numbers, neither too few nor too many."""
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    subs = (1, 2, 5) if high / low < 1e3 else (1,)
    axis.set_major_locator(
        ticker.MaxNLocator(6, steps=[1, 2, 5, 10])
        if high / low < 8
        else ticker.LogLocator(subs=subs)
    )
    axis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    axis.set_minor_locator(ticker.NullLocator())


def level(alpha: float) -> str:
    """Name the level of an interval."""
    return f"{100 * (1 - alpha):g}%"
