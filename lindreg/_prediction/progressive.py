"""Progressive censoring."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from lindreg._types import Array


@dataclass(frozen=True, init=False)
class Progressive:
    """A progressive type-II scheme, for ``censoring=`` in ``simulate`` and `simulation_study`.

    After the i-th failure, ``removals[i]`` of the running units are withdrawn at random, and become
    rows that are censored then. So the test has ``len(removals) + sum(removals)`` units.

    Parameters
    ----------
    removals : list of int
        The number withdrawn after each failure.
    end : float, optional
        The time at which the test stops at the latest, which makes the scheme a hybrid one.

    Examples
    --------
    >>> import lindreg
    >>> fit = lindreg.LGSE(lindreg.datasets.load("relief").time).fit()
    >>> scheme = lindreg.Progressive([2] * 5 + [0] * 5)
    >>> int(fit.simulate(censoring=scheme, rng=0).status.sum())
    10
    """

    removals: tuple[int, ...]
    end: float | None

    def __init__(self, removals: Sequence[int], end: float | None = None):
        values = np.asarray(removals)
        whole = values.dtype.kind in "iuf" and values.ndim == 1 and values.size
        if not (whole and (np.isfinite(values) & (values >= 0) & (values == values.round())).all()):
            raise ValueError(
                f"removals must be a list of whole numbers, at least 0, not {removals!r}."
            )
        if end is not None and not (isinstance(end, Real) and end > 0):
            raise ValueError(f"end must be a positive time, not {end!r}.")
        object.__setattr__(self, "removals", tuple(values.astype(int).tolist()))
        object.__setattr__(self, "end", end)

    @property
    def size(self) -> int:
        """The number of units on test."""
        return len(self.removals) + sum(self.removals)

    def _limits(self, life: Array, rng: np.random.Generator) -> Array:
        """Return the time at which each unit with this life would be withdrawn."""
        if len(life) != self.size or np.isnan(life).any():
            raise ValueError(
                f"This scheme has {len(self.removals)} failures and {sum(self.removals)} removals, "
                f"so it needs {self.size} complete rows, not {np.sum(~np.isnan(life))}."
            )
        limit = np.full(len(life), np.inf if self.end is None else float(self.end))
        # Those withdrawn are the first still running in one random order.
        gone = np.zeros(len(life), bool)
        failing = iter(np.argsort(life))
        leaving = iter(rng.permutation(len(life)))
        for count in self.removals:
            failed = next(unit for unit in failing if not gone[unit])
            gone[failed] = True
            for _ in range(count):
                unit = next(own for own in leaving if not gone[own])
                gone[unit], limit[unit] = True, min(life[failed], limit[unit])
        if np.isinf(np.minimum(life, limit)).any():
            raise ValueError("Under this fit some never fail, so Progressive needs end=.")
        return limit
