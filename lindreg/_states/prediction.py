"""State predictions by row, with their errors."""

from functools import cached_property

import numpy as np
import pandas as pd

from lindreg._prediction.predict import with_level
from lindreg._prediction.uncertainty import critical_value, wald_table
from lindreg._states.occupancy import Occupancy
from lindreg._types import Array, Frame


class StatePrediction:
    """Predictions with errors, from `MultiStateResults.get_prediction`.

    Intervals are symmetric in log(-log p) for the first state, in log(-log(1 - p)) for the others,
    and in the logit of the share of the time for a time in a state.
    """

    def __init__(self, occupancy: Occupancy, exog: Frame):
        self._occupancy = occupancy
        self._labels, self._batches = occupancy.process.read(exog)
        self._values = self._by_row(occupancy.values(self._batches))

    def _by_row(self, values: Array) -> Array:
        out = np.full((len(self._labels), len(values)), np.nan)
        out[self._batches[0].rows] = values.T
        return out

    @cached_property
    def _errors(self) -> Array:
        return self._by_row(self._occupancy.errors(self._batches))

    @property
    def predicted(self) -> pd.DataFrame:
        """The predictions, with columns (state, times)."""
        return pd.DataFrame(self._values, self._labels, self._occupancy.index, copy=True)

    @property
    def se(self) -> pd.DataFrame:
        """Their standard errors, in the same shape."""
        return pd.DataFrame(self._errors, self._labels, self._occupancy.index, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the columns ``ci_lower`` and ``ci_upper`` of `summary_frame`."""
        return self.summary_frame(alpha)[["ci_lower", "ci_upper"]]

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Tabulate ``predicted``, ``se``, ``ci_lower`` and ``ci_upper`` by (row, state, times)."""
        table = wald_table(self._values, self._errors, *self._occupancy.link, critical_value(alpha))
        index = with_level(self._labels, self._occupancy.index)
        return pd.DataFrame(
            table.reshape(4, -1).T, index, ["predicted", "se", "ci_lower", "ci_upper"]
        )
