"""Type aliases used across the package."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
else:
    # matplotlib is an extra, and is imported only to draw.
    Axes = Figure = Any

Array: TypeAlias = NDArray[Any]

#: A number, or an array of them. NumPy's own types cannot follow formulas that take either.
Numbers: TypeAlias = Any

#: `Numbers`, or a `Jet` that carries their derivatives along.
Value: TypeAlias = Any

#: What selects rows of an array.
Index: TypeAlias = Array | slice

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None

#: A column's name, a number, or a value for each row.
PerRow: TypeAlias = str | ArrayLike | pd.Series | None

#: Rows of covariates. polars and Dask frames are taken too, without importing them.
Frame: TypeAlias = pd.DataFrame | pd.Series | Mapping[Any, Any] | Sequence[Any] | Array | None

#: The values that covariates wane to, and the times between which they do.
WaningOption: TypeAlias = tuple[Mapping[Any, Any], float, float]
#: A value for each row, with a column for each of several times or probabilities.
Predicted: TypeAlias = pd.Series | pd.DataFrame

__all__ = [
    "Array",
    "Axes",
    "Figure",
    "Frame",
    "Index",
    "Numbers",
    "PerRow",
    "Seed",
    "Predicted",
    "Value",
    "WaningOption",
]
