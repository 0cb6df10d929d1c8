"""Type aliases used across the package."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

#: A number, or an array of them.
Numbers: TypeAlias = Any

#: `Numbers`, or a `Jet` that carries their derivatives along.
Value: TypeAlias = Any

#: What selects rows of an array.
Index: TypeAlias = Array | slice

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
