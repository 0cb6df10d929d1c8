"""Where the rows are. All above this sees only sums over them."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from lindreg._likelihood.basis import Basis, CollinearError
from lindreg._likelihood.blocks import Block, Groups, Thinning, make_blocks, make_groups, merge
from lindreg._likelihood.moments import Moments
from lindreg._likelihood.sample import Sample
from lindreg._likelihood.threads import in_order
from lindreg._types import Array, Index, T

#: Rows handled at a time: small enough for the cache, large enough to share between threads.
CHUNK = 65536
# On fewer rows, threads lose more in waiting for each other than they gain.
_THREADED_ROWS = CHUNK
# On more rows, NumPy's overhead for each call is too small a part to be worth sharing.
_STACKED_ROWS = 2000

Selection = Mapping[str, Sequence[int | None]]


def add_up(terms: Iterable[T]) -> T:
    """Sum in order, so that the rounding is always the same."""
    return reduce(operator.add, terms)


class Blocks(ABC):
    """Standardised rows, as the search sees them."""

    rows: int
    #: Whether they are a subsample, and whether one can be drawn from them.
    thinned = False
    can_thin = True
    #: Whether they are few and simple enough to be evaluated at many points as one array.
    can_stack = False

    @abstractmethod
    def total(self, function: Callable[[Any], T]) -> T:
        """Add up a function over the blocks."""

    @abstractmethod
    def on_subsample(self, thin: Thinning, function: Callable[["HeldBlocks"], T]) -> T:
        """Run a function on a subsample, wherever the rows are."""


class HeldBlocks(Blocks):
    """Blocks in memory."""

    def __init__(self, blocks: Sequence[Block | Groups], thinned: bool = False):
        self.blocks, self.thinned = blocks, thinned
        self.rows = sum(map(len, blocks))
        self.can_thin = all(isinstance(b, Block) and b.history is None for b in blocks)
        self.can_stack = self.can_thin and self.rows <= _STACKED_ROWS

    def each(self, function: Callable[[Any], T]) -> list[T]:
        """Apply a function to each block."""
        # A group or a subject with episodes stands for several rows.
        many = self.rows > (_THREADED_ROWS if self.can_thin else _THREADED_ROWS // 2)
        return in_order(function, self.blocks, many)

    def total(self, function: Callable[[Any], T]) -> T:
        return add_up(self.each(function))

    def by_row(self, function: Callable[[Any], Array]) -> Array:
        """Gather a per-unit function, with units along its first axis, in the sample's order."""
        parts = self.each(function)
        out = np.empty((self.rows, *parts[0].shape[1:]))
        for block, part in zip(self.blocks, parts, strict=True):
            out[block.rows] = part
        return out

    def on_subsample(self, thin: Thinning, function: Callable[["HeldBlocks"], T]) -> T:
        return function(HeldBlocks(merge(self.each(thin), CHUNK // 2), thin.size is not None))


class Source(ABC):
    """The rows of a study."""

    @abstractmethod
    def summed(self, function: Callable[[Sample], T]) -> T:
        """Add up a function over chunks of the rows."""

    @abstractmethod
    def select(self, keep: Selection) -> "Source":
        """Return the same rows with other columns in the designs, as in `Sample.select`."""

    @abstractmethod
    def gathered(self, function: Callable[[Sample], T]) -> T:
        """Apply a function to the outcomes of all rows at once, wherever they are."""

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
    def mean_weight(self) -> float:
        """The mean sampling weight, by which the blocks' weights are divided."""
        return self.moments.weight / self.moments.subjects


class MemorySource(Source):
    """A sample in memory. Given `bases`, it keeps the mean row and the scaling of another."""

    def __init__(self, sample: Sample, bases: dict[str, Basis] | None = None):
        self.sample = sample.renumbered()
        if bases is not None:
            self.bases = bases

    @cached_property
    def _parts(self) -> list[Index]:
        """Cut the rows into chunks that keep subjects and groups whole."""
        units, size = self.sample.units, len(self.sample)
        if units is None:
            # Equal chunks keep the threads equally busy.
            count = max(-(-size // CHUNK), 1)
            return [slice(size * k // count, size * (k + 1) // count) for k in range(count)]
        order = np.argsort(units, kind="stable")
        cuts = np.unique(np.searchsorted(units[order], units[order[::CHUNK]]))
        return list(np.split(order, cuts[1:]))

    def _chunks(self, function: Callable[[Sample, Index], T]) -> list[T]:
        def run(part: Index) -> T:
            return function(self.sample.take(part), part)

        return in_order(run, self._parts, len(self.sample) > _THREADED_ROWS)

    def summed(self, function: Callable[[Sample], T]) -> T:
        if self.sample.subject is not None:
            # Deviations from the mean of the first rows do not add up over chunks.
            return function(self.sample)
        return add_up(self._chunks(lambda chunk, _: function(chunk)))

    def gathered(self, function: Callable[[Sample], T]) -> T:
        return function(self.sample)

    def select(self, keep: Selection) -> "MemorySource":
        return MemorySource(self.sample.select(keep))

    @cached_property
    def _by_chunk(self) -> list[list[Block]]:
        bases, mean_weight = self.bases, self.mean_weight

        def split(chunk: Sample, part: Index) -> list[Block]:
            if isinstance(part, slice):
                return make_blocks(chunk, bases, mean_weight, part.start)
            blocks = make_blocks(chunk, bases, mean_weight)
            return [b if b.history else replace(b, rows=part[b.rows]) for b in blocks]

        return self._chunks(split)

    @cached_property
    def subjects(self) -> HeldBlocks:
        """The standardised rows, with each subject on its own."""
        return HeldBlocks([block for part in self._by_chunk for block in part])

    @cached_property
    def blocks(self) -> HeldBlocks:
        if self.sample.group is None:
            return self.subjects
        return HeldBlocks([make_groups(part) for part in self._by_chunk])
