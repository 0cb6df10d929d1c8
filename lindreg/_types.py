"""Type aliases used across the package."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

#: A number, an array of them, or a `Jet` that carries their derivatives along.
Value: TypeAlias = Any
