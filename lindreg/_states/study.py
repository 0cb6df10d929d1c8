"""What a multi-state model knows of its data, and how that is saved."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lindreg._likelihood.sample import EXACT, RIGHT, Sample
from lindreg._results.plain import decode, encode
from lindreg._states.graph import Graph
from lindreg._states.stays import Stays
from lindreg._types import Array


@dataclass(frozen=True, eq=False)
class StateStudy:
    """The states and their names in the data; and the stays, until they are removed."""

    graph: Graph
    clock: str
    #: The column behind each keyword, and behind "time".
    names: dict[str, str]
    censored: Any
    #: The columns that describe the stays, and so change along a history.
    reserved: list[Hashable]
    subjects: float = 0.0
    dropped: int = 0
    stored_stays: Stays | None = None
    #: Each subject's first stay: the columns that the models read, and all others, never saved.
    variables: pd.DataFrame | None = None
    frame: pd.DataFrame | None = None

    @property
    def competing(self) -> bool:
        """Whether it was given as competing risks."""
        return "state" not in self.names

    @property
    def keys(self) -> list[Hashable]:
        """The key of each transition: its cause, or its two states."""
        states = self.graph.states
        return [
            states[j] if self.competing else (states[i], states[j]) for i, j in self.graph.pairs
        ]

    def name(self, key: Any) -> str:
        """Name a transition in a message."""
        return f"Cause {key}" if self.competing else f"Transition {key[0]} -> {key[1]}"

    def stays(self, purpose: str = "This") -> Stays:
        """Return the stays."""
        if self.stored_stays is None:
            raise ValueError(
                f"{purpose} needs the data, which were removed when the fit was saved."
            )
        return self.stored_stays

    @property
    def weights(self) -> Array:
        """How many subjects each first stay stands for."""
        stays = self.stays("Predicting without exog")
        return stays.counts[stays.firsts]

    def follow_up(self) -> Sample:
        """Describe each subject by its first entry, its last time, and whether that is censored."""
        stays = self.stays("censoring='study'")
        order, first = stays.in_order()
        last = stays.take(order[np.roll(first, -1)][np.argsort(order[first])])
        kind = np.where(last.to < self.graph.living, RIGHT, EXACT)
        return Sample(last.stop, kind, {}, entry=stays.start[stays.firsts], frequency=last.counts)

    def written(self, stays: Stays, rows: pd.DataFrame) -> pd.DataFrame:
        """Lay out the stays of some rows as the fitted data were."""
        labels = np.array([*self.graph.states, self.censored], object)
        own = {"id": stays.subject + 1, "state": labels[stays.state], "entry": stays.start}
        own = {k: x for k, x in own.items() if k in self.names or not self.competing}
        own.update(time=stays.stop, to=labels[stays.to])
        return rows.iloc[stays.subject].assign(**{self.names.get(k, k): x for k, x in own.items()})

    def with_rows(
        self, stays: Stays, variables: pd.DataFrame, frame: pd.DataFrame, dropped: int
    ) -> "StateStudy":
        """Add the stays that are fitted."""
        subjects = float(stays.counts[stays.firsts].sum())
        own = {"stored_stays": stays, "variables": variables, "frame": frame}
        return replace(self, subjects=subjects, dropped=int(dropped), **own)

    def packed(self, remove_data: bool) -> dict[str, Any]:
        """Make it plain."""
        own = {
            k: getattr(self, k)
            for k in ("clock", "names", "censored", "reserved", "subjects", "dropped")
        }
        rows: Any = self.variables
        kept = self.stored_stays is not None and not remove_data
        return {
            **{name: encode(value) for name, value in own.items()},
            "graph": encode([*self.graph]),
            "stored_stays": [np.asarray(x) for x in self.stays()] if kept else None,
            "variables": encode((rows.index, dict(rows.reset_index(drop=True).items())))
            if kept
            else None,
        }

    @classmethod
    def unpacked(cls, state: dict[str, Any]) -> "StateStudy":
        """Undo `packed`."""
        own = {name: decode(value) for name, value in state.items()}
        if own["stored_stays"]:
            index, columns = own["variables"]
            own["variables"] = pd.DataFrame(columns, pd.RangeIndex(len(index))).set_axis(index)
            own["stored_stays"] = Stays(*own["stored_stays"])
        return cls(Graph(*own.pop("graph")), **own)
