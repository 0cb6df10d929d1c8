"""The predictive law of a multi-state model, and where it starts."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lindreg._fit import Fit
from lindreg._prediction.batches import Batch, in_common
from lindreg._prediction.subjects import Subjects
from lindreg._states.graph import Graph
from lindreg._types import Array, Frame


@dataclass(frozen=True, eq=False)
class Process:
    """A fit for each transition, and where and when the subject starts."""

    graph: Graph
    fits: list[Fit]
    clock: str
    start: int
    given: float

    def __post_init__(self) -> None:
        if not (isinstance(self.given, Real) and 0 <= self.given < np.inf):
            raise ValueError(f"given must be one finite time, at least 0, not {self.given!r}.")

    def origin(self, state: int) -> float:
        """Return a state's clock at the start. One that nothing leads to has run since time 0."""
        return self.given if self.clock == "forward" or not self.graph.is_entered(state) else 0.0

    def read(
        self, exog: Frame, overrides: Mapping[Hashable, Any] | None = None, purpose: str = ""
    ) -> tuple[pd.Index, list[Batch]]:
        """Return the labels of rows, and the complete ones as each fit sees them.

        Given a `purpose`, all must be complete.
        """
        read = [Subjects(fit.study, exog, overrides=overrides) for fit in self.fits]
        batches = [own.complete(purpose) if purpose else own.whole() for own in read]
        return read[0].labels, in_common(batches)

    def variance(self, parts: Array) -> Array:
        """Turn gradients into variances. The fits are independent, as the likelihood factorises."""
        own = np.split(parts, np.cumsum([fit.layout.size for fit in self.fits])[:-1], axis=-1)
        return np.sum([f.estimate.variance(g) for f, g in zip(self.fits, own, strict=True)], axis=0)
