"""A Dask DataFrame as a source of rows. Partitions are read anew on each pass and return sums."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from lindreg._data.design import Design
from lindreg._data.reader import Reader
from lindreg._data.table import Table
from lindreg._likelihood.basis import Basis
from lindreg._likelihood.blocks import Block, Thinning, make_blocks, merge
from lindreg._likelihood.sample import Sample
from lindreg._likelihood.source import CHUNK, Blocks, HeldBlocks, Selection, Source, add_up
from lindreg._likelihood.threads import serial_blas
from lindreg._messages import progress_bar
from lindreg._types import T


class Partitions:
    """The needed columns of a frame, as tasks."""

    def __init__(self, frame: Any, reader: Reader, subset: str | None):
        frame = frame if subset is None else frame[frame[subset]]
        try:
            self.tasks = frame[reader.variables].to_delayed()
        except ValueError:
            # Dask's optimiser fails on a choice of columns after categorize().
            self.tasks = frame.to_delayed()
        self.bar: Any = None

    def map(self, function: Callable[[pd.DataFrame, int], Any]) -> list[Any]:
        """Make a task for each partition, which is also given its number."""
        return [as_task(function)(task, number) for number, task in enumerate(self.tasks)]

    def compute(self, *tasks: Any) -> tuple[Any, ...]:
        """Run one pass on the user's scheduler."""
        import dask

        results = dask.compute(*tasks)
        if self.bar is not None:
            self.bar.update()
        return results


def as_task(function: Callable[..., Any]) -> Any:
    """Make a function into a task of Dask's, with the numerical settings of a fit."""
    import dask

    def lindreg_pass(*args: Any) -> Any:
        with serial_blas(), np.errstate(all="ignore"):
            return function(*args)

    return dask.delayed(lindreg_pass, pure=False)


@dataclass(frozen=True, eq=False)
class Recipe:
    """How a worker turns a partition into chunks of rows."""

    reader: Reader
    designs: Mapping[str, Design]
    selections: tuple[Selection, ...] = ()

    def chunks(self, frame: pd.DataFrame) -> Iterator[Sample]:
        for first in range(0, max(len(frame), 1), CHUNK):
            sample = self.reader.read(Table(frame, rows=slice(first, first + CHUNK))).sample(
                self.designs
            )
            for keep in self.selections:
                sample = sample.select(keep)
            yield sample


class PartitionedSource(Source):
    """Rows that stay with the workers."""

    def __init__(self, partitions: Partitions, recipe: Recipe):
        self.partitions, self.recipe = partitions, recipe

    def summed(self, function: Callable[[Sample], T]) -> T:
        recipe = self.recipe
        tasks = self.partitions.map(lambda frame, _: add_up(map(function, recipe.chunks(frame))))
        return add_up(self.partitions.compute(*tasks))

    def select(self, keep: Selection) -> "PartitionedSource":
        selections = (*self.recipe.selections, keep)
        return PartitionedSource(self.partitions, replace(self.recipe, selections=selections))

    @cached_property
    def blocks(self) -> Blocks:
        make = partial(_blocks, self.recipe, self.bases, self.mean_weight)
        return _PartitionedBlocks(self.partitions, make, self.moments.rows)

    def gathered(self, function: Callable[[Sample], T]) -> T:
        recipe = self.recipe

        def outcomes(frame: pd.DataFrame, _: int) -> list[Sample]:
            return [replace(chunk, designs={}) for chunk in recipe.chunks(frame)]

        def run(*parts: list[Sample]) -> Any:
            return function(Sample.joined([chunk for part in parts for chunk in part]))

        return self.partitions.compute(as_task(run)(*self.partitions.map(outcomes)))[0]

    @contextmanager
    def progress(self) -> Iterator[None]:
        with progress_bar("Fitting", unit=" passes") as bar:
            self.partitions.bar = bar
            try:
                yield
            finally:
                self.partitions.bar = None


def _blocks(
    recipe: Recipe, bases: Mapping[str, Basis], mean_weight: float, frame: pd.DataFrame, number: int
) -> Iterator[Block]:
    for i, sample in enumerate(recipe.chunks(frame)):
        # The positions only have to differ between partitions, for the thinning's sake.
        yield from make_blocks(sample, bases, mean_weight, number * 1_000_003 + i * CHUNK)


class _PartitionedBlocks(Blocks):
    def __init__(self, partitions: Partitions, make: Callable[..., Iterator[Block]], rows: int):
        self.partitions, self.make, self.rows = partitions, make, rows

    def total(self, function: Callable[[Block], T]) -> T:
        make = self.make
        tasks = self.partitions.map(lambda frame, number: sum(map(function, make(frame, number))))
        return add_up(self.partitions.compute(*tasks))

    def on_subsample(self, thin: Thinning, function: Callable[[HeldBlocks], T]) -> T:
        """Gather the subsample on one worker, and run the function there."""
        make = self.make

        def run(*parts: list[Block]) -> Any:
            blocks = merge((b for part in parts for b in part), CHUNK // 2)
            return function(HeldBlocks(blocks, thin.size is not None))

        parts = self.partitions.map(lambda frame, number: list(map(thin, make(frame, number))))
        return self.partitions.compute(as_task(run)(*parts))[0]
