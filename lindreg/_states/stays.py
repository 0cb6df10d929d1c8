"""Reading and checking stays in states, and the Aalen-Johansen estimate from them."""

import difflib
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lindreg._data.table import Table
from lindreg._messages import listing
from lindreg._states.graph import Graph
from lindreg._types import Array

MOST_STATES = 25
EVENT_FREE = "event_free"
# What studies commonly call a censored row.
_USUAL = ("0", "false", "censored", "censor", "cens", "alive", "none", "")


class Stays(NamedTuple):
    """A value for each stay, in the order of the data. States are numbers, and censored is -1."""

    state: Array
    to: Array
    start: Array
    stop: Array
    subject: Array
    counts: Array

    def take(self, rows: Array) -> "Stays":
        """Select stays."""
        return Stays(*(x[rows] for x in self))

    def in_order(self) -> tuple[Array, Array]:
        """Order the stays by subject and time, and mark each subject's first in that order."""
        order = np.lexsort((self.stop, self.start, self.subject))
        return order, np.diff(self.subject[order], prepend=-1) != 0

    @property
    def firsts(self) -> Array:
        """The position of each subject's first stay."""
        order, first = self.in_order()
        return np.sort(order[first])

    def check(self, table: Table, states: list[Hashable]) -> None:
        """Refuse stays that no history can have."""
        labels = np.array([*states, "censored"], object)
        problem = "A stay leads to the state that it is in"
        remedy = "Mark it as censored if nothing happened, or give the new stay a state of its own."
        table.refuse(self.state == self.to, problem, remedy, labels[self.state])
        order, first = self.in_order()
        rows, before, after = table.take(order[~first]), order[:-1][~first[1:]], order[~first]
        rows.refuse(
            self.start[after] < self.stop[before],
            "A stay starts before the subject's last one ends",
            "Each must start at or after the end of the last: check the times and id=.",
            self.start[after],
            self.stop[before],
        )
        moved, watched = self.to[before] >= 0, self.start[after] == self.stop[before]
        reached = np.where(moved, self.to[before], self.state[before])
        rows.refuse(
            (moved | watched) & (self.state[after] != reached),
            "A stay is in another state than the one that the subject's last stay led to",
            "Correct the state, or add the stay that is missing.",
            labels[self.state[after]],
            labels[reached],
        )

    def origins(self, graph: Graph) -> Array:
        """Return when each stay's state was entered: at 0 if nothing leads to it, else as seen."""
        order, first = self.in_order()
        state, to, start, stop = (x[order] for x in self[:4])
        moved = ~first & (np.roll(to, 1) >= 0)
        new = first | moved | (state != np.roll(state, 1))
        entered = np.where(moved, np.roll(stop, 1), start)[new][new.cumsum() - 1]
        return np.where(np.isin(state, [j for _, j in graph.pairs]), entered, 0.0)[order.argsort()]

    def aalen_johansen(self, size: int, shares: Array, given: float) -> tuple[Array, Array]:
        """Return the times of transitions after `given`, and the probabilities from each time on.

        `shares` are those at `given`, which is the first of the times.
        """
        events = self.take((self.to >= 0) & (self.stop > given))
        times, step = np.unique(events.stop, return_inverse=True)
        at_risk = np.zeros((len(times) + 1, size))
        for ends, sign in ((self.start, 1), (self.stop, -1)):
            np.add.at(
                at_risk, (np.searchsorted(times, ends, "right"), self.state), sign * self.counts
            )
        rates = events.counts / at_risk.cumsum(axis=0)[step, events.state]
        order, p = np.argsort(step), [shares]
        for own in np.split(order, np.flatnonzero(np.diff(step[order])) + 1)[: len(times)]:
            flow = p[-1][events.state[own]] * rates[own]
            gains, losses = (np.bincount(x[own], flow, size) for x in (events.to, events.state))
            p.append(p[-1] + gains - losses)
        return np.r_[given, times], np.array(p).clip(0.0, 1.0)


def _plain(label: Hashable) -> Hashable:
    """Undo what a gap in a column of whole numbers does to them."""
    return int(label) if isinstance(label, float) and label.is_integer() else label


def _labels(column: pd.Series, name: Hashable) -> tuple[Array, list[Hashable]]:
    """Number a column's labels, in the order of its categories or else sorted; missing is -1."""
    codes, labels = pd.factorize(column)
    if len(labels) > MOST_STATES:
        raise ValueError(
            f"{name!r} has {len(labels):,} distinct values, and the limit is {MOST_STATES} states. "
            "If it is an identifier or a time, name the column of causes or states instead."
        )
    codes, labels = pd.factorize(column, sort=True)
    return codes, [_plain(label) for label in labels.tolist()]


def _check_censored(
    censored: Hashable, ends: list[Hashable], codes: Array, name: Hashable, table: Table
) -> None:
    """Refuse a label for censoring that the data lack, if they seem to use another."""
    texts = [str(label).strip().lower() for label in ends]
    alike = [*difflib.get_close_matches(str(_plain(censored)).strip().lower(), texts, cutoff=0.8)]
    suspects = alike if censored in ends else [*alike, *_USUAL]
    for k, label in enumerate(ends):
        same = texts[k] == str(_plain(censored)).strip().lower()
        if label != censored and texts[k] in suspects and (same or censored not in ends):
            table.refuse(
                codes == k,
                f"censored={censored!r}, but {name!r} has {label!r}, which would count as an event",
                f"Use one label for censoring, and pass it, as in censored={label!r}."
                if censored in ends
                else f"Pass censored={label!r}, or censored=None if it is an event.",
            )


def read_states(
    table: Table, state: pd.Series | None, to: pd.Series, censored: Hashable, names: tuple[Any, Any]
) -> tuple[list[Hashable], Array, Array]:
    """Return the states, and the number of each stay's own and of the next.

    Censored is -1, and missing is -2.
    """
    codes, ends = _labels(to, names[1])
    own, states = np.zeros(len(to), int), list[Hashable]([EVENT_FREE])
    if state is not None:
        own, states = _labels(state, names[0])
    unlabelled = censored is None or censored != censored
    if not unlabelled:
        _check_censored(censored, ends, codes, names[1], table)
    if state is None and EVENT_FREE in ends and censored != EVENT_FREE:
        remedy = f"Pass censored={EVENT_FREE!r}, or rename that cause."
        table.refuse(codes == ends.index(EVENT_FREE), f"A cause is called {EVENT_FREE!r}", remedy)
    # A column with a word for censored among numbers reads them as text.
    known, numbers = {str(label): k for k, label in enumerate(states)}, []
    for label in ends:
        if not unlabelled and label == censored:
            numbers.append(-1)
        elif str(label) in known:
            numbers.append(known[str(label)])
        else:
            numbers.append(len(states))
            states.append(label)
    if len(states) > MOST_STATES:
        raise ValueError(
            f"There are {len(states)} states ({listing(states)}); the limit is {MOST_STATES}."
        )
    return states, np.where(own < 0, -2, own), np.array([*numbers, -1 if unlabelled else -2])[codes]


def graph_of(stays: Stays, states: list[Hashable]) -> tuple[Graph, Stays]:
    """Find the transitions, and renumber the states: the living first, by how many start."""
    moves = stays.take(stays.to >= 0)
    if not len(moves.to):
        raise ValueError("There are no transitions: every row is censored. Check censored=.")
    first = stays.take(stays.firsts)
    starting = np.bincount(
        first.state, first.counts * (first.start == first.start.min()), len(states)
    )
    used = np.union1d(stays.state, moves.to)
    order = sorted(used, key=lambda k: (k not in moves.state, -starting[k]))
    numbers = np.full(len(states) + 1, -1)
    numbers[order] = np.arange(len(order))
    pairs = np.unique(np.column_stack([numbers[moves.state], numbers[moves.to]]), axis=0)
    graph = Graph([states[k] for k in order], [(i, j) for i, j in pairs.tolist()])
    return graph, stays._replace(state=numbers[stays.state], to=numbers[stays.to])
