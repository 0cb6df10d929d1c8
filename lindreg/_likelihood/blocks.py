"""Rows cut into blocks of one kind, on the log scale, with standardised designs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from lindreg._likelihood.basis import Basis
from lindreg._likelihood.sample import INTERVAL, RIGHT, Sample
from lindreg._types import Array


@dataclass(frozen=True, eq=False)
class Block:
    """Rows that are censored alike, and either all or none truncated.

    Times are logarithms less the offset. Rows run along the last axis of every array.
    """

    kind: int
    z: Mapping[str, Array]
    #: Positions in the whole sample, or in the partition.
    rows: Array
    y: Array
    #: The logarithm of the time itself, for the density's Jacobian.
    log_time: Array
    width: Array | None
    entry: Array | None
    weights: Array | None
    frequency: Array | None

    def __len__(self) -> int:
        return len(self.y)

    def arrays(self) -> dict[str, Array]:
        """Return the per-row vectors that are present."""
        values = {f.name: getattr(self, f.name) for f in fields(self)}
        return {name: x for name, x in values.items() if isinstance(x, np.ndarray)}

    def take(self, rows: Array) -> "Block":
        """Select rows by position."""
        arrays: Any = {name: x[rows] for name, x in self.arrays().items()}
        return replace(self, z={k: z.take(rows, axis=1) for k, z in self.z.items()}, **arrays)


def make_blocks(
    sample: Sample, bases: Mapping[str, Basis], unit: float, first: int = 0
) -> list[Block]:
    """Split a chunk that starts at row `first`; its weights are divided by `unit`."""
    group = sample.kind if sample.entry is None else sample.kind + 4 * (sample.entry > 0)
    weights = sample.weights
    blocks = []
    for code in np.flatnonzero(np.bincount(group)):
        rows, kind = np.flatnonzero(group == code), int(code % 4)
        time = sample.time[rows]
        log_time = y = np.log(time)
        offset = 0.0 if sample.offset is None else sample.offset[rows]
        width = entry = None
        if sample.offset is not None:
            y = log_time - offset
        if kind == INTERVAL and sample.upper is not None:
            width = np.log1p((sample.upper[rows] - time) / time)
        if code >= 4 and sample.entry is not None:
            entry = np.log(sample.entry[rows]) - offset
        z = {}
        for name, basis in bases.items():
            x = sample.designs[name]
            centred = np.empty((x.shape[1], len(rows)))
            for j, column in enumerate(centred):
                np.subtract(x[:, j].take(rows), basis.centre[j], out=column)
            z[name] = basis.from_centred(centred)
        own = None if weights is None else weights[rows] / unit
        frequency = None if sample.frequency is None else sample.frequency[rows]
        blocks.append(Block(kind, z, rows + first, y, log_time, width, entry, own, frequency))
    return blocks


def merge(blocks: Iterable[Block], most: int) -> list[Block]:
    """Join small blocks of the same kind into blocks of about `most` rows.

    The rows are numbered anew, so that a second thinning is independent of the first.
    """
    groups: dict[tuple[int, bool], list[Block]] = {}
    for block in blocks:
        groups.setdefault((block.kind, block.entry is None), []).append(block)
    merged = []
    for group in groups.values():
        arrays: Any = {k: np.concatenate([b.arrays()[k] for b in group]) for k in group[0].arrays()}
        z = {k: np.concatenate([b.z[k] for b in group], axis=1) for k in group[0].z}
        arrays["rows"] = np.arange(len(arrays["rows"]))
        whole = replace(group[0], z=z, **arrays)
        if len(whole):
            parts = np.array_split(np.arange(len(whole)), -(-len(whole) // most))
            merged += [whole.take(part) for part in parts] if len(parts) > 1 else [whole]
    return merged


@dataclass(frozen=True)
class Thinning:
    """A rule that keeps about `size` rows, with weights that undo its preferences.

    It prefers rows that say more than most: rare events, rare levels, outlying covariates and
    outlying times. It uses no random state.
    """

    #: None keeps every row as it is.
    size: int | None
    #: Internal least-squares coefficients of log time, and the residuals' spread.
    coefficients: Array
    spread: float
    #: The sum of the weights of the rows to be thinned, and the share of them that failed.
    weight: float
    failed: float

    def __call__(self, block: Block) -> Block:
        """Thin one block."""
        if self.size is None:
            return block
        designs = list(block.z.values())
        leverage = sum(np.einsum("ij,ij->j", z, z) for z in designs) / sum(map(len, designs))
        residual = ((block.y - self.coefficients @ designs[0]) / self.spread) ** 2
        alike = 1 - self.failed if block.kind == RIGHT else self.failed
        weights = np.ones(len(block)) if block.weights is None else block.weights
        share = (0.5 + 0.25 / alike) / self.weight
        appeal = 0.45 + 0.45 * leverage + 0.02 * residual * residual
        chance = np.minimum(self.size * share * weights * appeal, 1.0)
        # The golden ratio spreads the choice evenly over any order or period in the rows.
        spin = (block.rows + 1) * 0.6180339887498949
        keep = np.flatnonzero(spin - np.floor(spin) < chance)
        scaled = weights[keep] / chance[keep] * (self.size / self.weight)
        return replace(block.take(keep), weights=scaled)
