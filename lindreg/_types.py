"""Type aliases used across the package."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, BinaryIO, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
else:
    # matplotlib is an extra, and is imported only to draw.
    Axes = Figure = Any

T = TypeVar("T")
Item = TypeVar("Item")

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

#: A frozen SciPy distribution, which has no public class.
Frozen: TypeAlias = Any
#: Linear constraints as statsmodels takes them: in words, as a matrix R, or as (R, q).
Constraint: TypeAlias = (
    str | Mapping[str, float] | ArrayLike | pd.DataFrame | tuple[ArrayLike, ArrayLike]
)
#: The bins of a histogram.
Bins: TypeAlias = int | ArrayLike | None
File: TypeAlias = str | PathLike[str] | BinaryIO
#: What ``__reduce__`` gives to pickle: a function, and its arguments.
Reduced: TypeAlias = tuple[Callable[..., object], tuple[object, ...]]

__all__ = [
    "Array",
    "Axes",
    "Figure",
    "Bins",
    "Constraint",
    "File",
    "Frame",
    "Frozen",
    "Reduced",
    "Index",
    "Item",
    "T",
    "Numbers",
    "PerRow",
    "Seed",
    "Predicted",
    "Value",
    "WaningOption",
]
