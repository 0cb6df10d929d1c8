"""Where the rows are. All above this sees only sums over them."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property, reduce
from typing import Any

import numpy as np

from lindreg._likelihood.basis import Basis, CollinearError
from lindreg._likelihood.blocks import Block, Thinning, make_blocks, merge
from lindreg._likelihood.moments import Moments
from lindreg._likelihood.sample import Sample
from lindreg._likelihood.threads import in_order
from lindreg._types import Array

#: Rows handled at a time: small enough for the cache, large enough to share between threads.
CHUNK = 65536

Selection = Mapping[str, Sequence[int | None]]


def add_up(terms: Iterable[Any]) -> Any:
    """Sum in order, so that the rounding is always the same."""
    return reduce(operator.add, terms)


class Blocks(ABC):
    """Standardised rows, as the search sees them."""

    rows: int

    @abstractmethod
    def total(self, function: Callable[[Block], Any]) -> Any:
        """Add up a function over the blocks."""

    @abstractmethod
    def on_subsample(self, thin: Thinning, function: Callable[["HeldBlocks"], Any]) -> Any:
        """Run a function on a subsample, wherever the rows are."""


class HeldBlocks(Blocks):
    """Blocks in memory."""

    def __init__(self, blocks: list[Block]):
        self.blocks = blocks
        self.rows = sum(map(len, blocks))

    def each(self, function: Callable[[Block], Any]) -> list[Any]:
        """Apply a function to each block."""
        return in_order(function, self.blocks, self.rows > CHUNK // 2)

    def total(self, function: Callable[[Block], Any]) -> Any:
        return add_up(self.each(function))

    def by_row(self, function: Callable[[Block], Array]) -> Array:
        """Gather a per-row function, with rows along its first axis, in the sample's order."""
        parts = self.each(function)
        out = np.empty((self.rows, *parts[0].shape[1:]))
        for block, part in zip(self.blocks, parts, strict=True):
            out[block.rows] = part
        return out

    def on_subsample(self, thin: Thinning, function: Callable[["HeldBlocks"], Any]) -> Any:
        return function(HeldBlocks(merge(self.each(thin), CHUNK // 2)))


class Source(ABC):
    """The rows of a study."""

    @abstractmethod
    def summed(self, function: Callable[[Sample], Any]) -> Any:
        """Add up a function over chunks of the rows."""

    @abstractmethod
    def select(self, keep: Selection) -> "Source":
        """Return the same rows with other columns in the designs, as in `Sample.select`."""

    @property
    @abstractmethod
    def blocks(self) -> Blocks:
        """The standardised rows."""

    def progress(self) -> AbstractContextManager[None]:
        """Show the progress of a fit, if passes over these rows are slow."""
        return nullcontext()

    @cached_property
    def moments(self) -> Moments:
        """Counts, means and cross-products."""
        return self.summed(Moments.of)

    @cached_property
    def bases(self) -> dict[str, Basis]:
        """The standardisation of each design."""
        moments, bases = self.moments, {}
        for name in moments.widths:
            span = moments.span(name)
            try:
                bases[name] = Basis.of(
                    moments.mean[span], moments.products[span, span] / moments.weight
                )
            except CollinearError as error:
                raise CollinearError(error.columns, name) from None
        return bases

    @property
    def unit(self) -> float:
        """The mean sampling weight, by which the blocks' weights are divided."""
        return self.moments.weight / self.moments.subjects


class MemorySource(Source):
    """A sample in memory."""

    def __init__(self, sample: Sample):
        self.sample = sample

    def _chunks(self, function: Callable[[Sample, int], Any]) -> list[Any]:
        def run(first: int) -> Any:
            return function(self.sample.take(slice(first, first + CHUNK)), first)

        return in_order(run, range(0, max(len(self.sample), 1), CHUNK), len(self.sample) > CHUNK)

    def summed(self, function: Callable[[Sample], Any]) -> Any:
        return add_up(self._chunks(lambda chunk, _: function(chunk)))

    def select(self, keep: Selection) -> "MemorySource":
        return MemorySource(self.sample.select(keep))

    @cached_property
    def blocks(self) -> HeldBlocks:  # type: ignore[override]
        bases, unit = self.bases, self.unit
        parts = self._chunks(lambda chunk, first: make_blocks(chunk, bases, unit, first))
        return HeldBlocks([block for part in parts for block in part])
