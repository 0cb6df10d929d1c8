"""Rows cut into blocks of one kind, on the log scale, with standardised designs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from lindreg._likelihood.basis import Basis
from lindreg._likelihood.sample import INTERVAL, RIGHT, Sample
from lindreg._types import Array

_COPIED = ("offset", "background", "frequency", "group", "recurrent")


@dataclass(frozen=True, eq=False)
class History:
    """All the episodes of a block's subjects, in the order of time."""

    z: Mapping[str, Array]
    offset: Array | None
    start: Array
    stop: Array
    #: Each episode's subject, by position in the block, and each subject's first episode.
    owner: Array
    first: Array


@dataclass(frozen=True, eq=False)
class Block:
    """Subjects that are censored and truncated alike.

    Times are logarithms. Subjects run along the last axis of every array; one with a `history`
    has the covariates of its last episode.
    """

    kind: int
    z: Mapping[str, Array]
    #: Positions among the subjects of the whole sample, or of the partition.
    rows: Array
    log_time: Array
    width: Array | None = None
    entry: Array | None = None
    cutoff: Array | None = None
    offset: Array | None = None
    background: Array | None = None
    weights: Array | None = None
    frequency: Array | None = None
    group: Array | None = None
    recurrent: Array | None = None
    history: History | None = None

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def row_weights(self) -> Array:
        """A weight for every subject."""
        return np.ones(len(self)) if self.weights is None else self.weights

    def arrays(self) -> dict[str, Array]:
        """Return the per-row vectors that are present."""
        values = {f.name: getattr(self, f.name) for f in fields(self)}
        return {name: x for name, x in values.items() if isinstance(x, np.ndarray)}

    def take(self, rows: Array) -> "Block":
        """Select subjects that have no history."""
        arrays: Any = {name: x[rows] for name, x in self.arrays().items()}
        return replace(self, z={k: z.take(rows, axis=1) for k, z in self.z.items()}, **arrays)


@dataclass(frozen=True, eq=False)
class Groups:
    """Whole groups that share a frailty; each member's `group` is a position among them."""

    members: list[Block]
    rows: Array
    events: Array
    weights: Array | None
    frequency: Array | None

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def row_weights(self) -> Array:
        """A weight for every group."""
        return np.ones(len(self)) if self.weights is None else self.weights


def make_blocks(
    sample: Sample, bases: Mapping[str, Basis], mean_weight: float, first: int = 0
) -> list[Block]:
    """Split a chunk that starts at row `first`; its weights are divided by `mean_weight`."""
    subjects = sample.by_subject()
    code, weights = subjects.kind, subjects.weights
    if subjects.entry is not None:
        code = code + 4 * (subjects.entry > 0)
    if subjects.cutoff is not None:
        code = code + 8 * (subjects.cutoff < np.inf)
    blocks = []
    for value in np.flatnonzero(np.bincount(code)):
        rows, kind = np.flatnonzero(code == value), int(value % 4)
        own = {k: x[rows] for k, x in subjects.columns().items() if x is not None}
        time, history, positions = own["time"], None, rows + first
        if sample.subject is not None:
            history = _history(sample, bases, code == value)
            positions = np.unique(sample.subject)[rows]
        blocks.append(
            Block(
                kind,
                _standardised(subjects, bases, rows),
                positions,
                np.log(time),
                width=np.log1p((own["upper"] - time) / time) if kind == INTERVAL else None,
                entry=np.log(own["entry"]) if value & 4 else None,
                cutoff=np.log(own["cutoff"]) if value & 8 else None,
                weights=None if weights is None else weights[rows] / mean_weight,
                history=history,
                **{name: own.get(name) for name in _COPIED},
            )
        )
    return blocks


def _standardised(sample: Sample, bases: Mapping[str, Basis], rows: Array) -> dict[str, Array]:
    z = {}
    for name, basis in bases.items():
        x = sample.designs[name].T
        if x.flags.c_contiguous:
            centred = x.take(rows, axis=1) - basis.centre[:, None]
        else:
            # `take` would first copy the whole of a chunk of a larger design.
            centred = np.empty((len(x), len(rows)))
            for column, centre, out in zip(x, basis.centre, centred, strict=True):
                np.subtract(column.take(rows), centre, out=out)
        z[name] = basis.from_centred(centred)
    return z


def _history(sample: Sample, bases: Mapping[str, Basis], chosen: Array) -> History:
    assert sample.entry is not None
    order, owner, _, _ = sample.episodes
    rows, owner = order[chosen[owner]], (chosen.cumsum() - 1)[owner[chosen[owner]]]
    return History(
        _standardised(sample, bases, rows),
        None if sample.offset is None else sample.offset[rows],
        sample.entry[rows],
        sample.time[rows],
        owner,
        np.flatnonzero(np.diff(owner, prepend=-1)),
    )


def make_groups(blocks: list[Block]) -> Groups:
    """Join the blocks of a chunk, which holds a run of whole groups."""
    codes = np.concatenate([np.asarray(block.group) for block in blocks])
    rows = np.arange(codes.min(), codes.max() + 1)

    def shared(name: str) -> Array | None:
        if getattr(blocks[0], name) is None:
            return None
        values = np.empty(len(rows))
        values[codes - rows[0]] = np.concatenate([getattr(block, name) for block in blocks])
        return values

    failed = np.concatenate([np.full(len(block), block.kind != RIGHT) for block in blocks])
    events = np.bincount(codes[failed] - rows[0], minlength=len(rows))
    members = [replace(block, group=block.group - rows[0]) for block in blocks]
    return Groups(members, rows, events, shared("weights"), shared("frequency"))


def merge(blocks: Iterable[Block], most: int) -> list[Block]:
    """Join small blocks of the same kind into blocks of about `most` rows.

    The rows are numbered anew, so that a second thinning is independent of the first.
    """
    groups: dict[tuple, list[Block]] = {}
    for block in blocks:
        groups.setdefault((block.kind, *block.arrays()), []).append(block)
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
        y = block.log_time if block.offset is None else block.log_time - block.offset
        residual = ((y - self.coefficients @ designs[0]) / self.spread) ** 2
        alike = 1 - self.failed if block.kind == RIGHT else self.failed
        weights = block.row_weights
        share = (0.5 + 0.25 / alike) / self.weight
        appeal = 0.45 + 0.45 * leverage + 0.02 * residual * residual
        chance = np.minimum(self.size * share * weights * appeal, 1.0)
        # The golden ratio spreads the choice evenly over any order or period in the rows.
        spin = (block.rows + 1) * 0.6180339887498949
        keep = np.flatnonzero(spin - np.floor(spin) < chance)
        scaled = weights[keep] / chance[keep] * (self.size / self.weight)
        return replace(block.take(keep), weights=scaled)
