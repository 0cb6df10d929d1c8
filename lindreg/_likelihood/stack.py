"""The log-likelihood at many parameter vectors, each with its own rows, as one array.

On a small study the time goes to NumPy's overhead for each call, which a stack shares. Arrays have
the vectors along the first axis and the rows along the last. A study with fewer rows than the
others is padded with copies of its first, at weight 0.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from lindreg._families.specification import Sums
from lindreg._likelihood.blocks import Block, Groups
from lindreg._likelihood.censoring import contribution
from lindreg._likelihood.evaluation import Evaluation
from lindreg._likelihood.layout import Layout
from lindreg._likelihood.source import HeldBlocks
from lindreg._math import jet
from lindreg._types import Array, Index, Numbers, Value

# Rows times vectors that are handled at a time, to stay in the cache.
_CELLS = 12_000


class _Layer:
    """The blocks of one kind, from each study that has one."""

    def __init__(self, layout: Layout, blocks: Sequence[Block | None]):
        present = [block for block in blocks if block is not None]
        self.places = np.where([b is not None for b in blocks], 1, 0).cumsum() - 1
        self.places[[block is None for block in blocks]] = -1
        self.kind, self.width = present[0].kind, max(map(len, present))
        padded = [np.arange(self.width) * (np.arange(self.width) < len(b)) for b in present]
        pairs = list(zip(present, padded, strict=True))
        self.arrays = {
            name: np.array([getattr(block, name)[rows] for block, rows in pairs])
            for name in _outcomes(present[0])
        }
        weights = np.zeros((len(present), self.width, 1))
        for own, block in zip(weights, present, strict=True):
            own[: len(block), 0] = 1.0 if block.weights is None else block.weights
        #: Each linear predictor's design, or None; and that, transposed, times the weights.
        self.designs: list[Array | None] = []
        self.weighted = []
        for name in layout.slots:
            design = None
            if layout.design(name, present[0].z) is not None:
                design = np.array([np.take(layout.design(name, b.z), r, 1) for b, r in pairs])  # type: ignore[arg-type]
            self.designs.append(design)
            self.weighted.append(weights if design is None else design.swapaxes(1, 2) * weights)
        self.weights = weights

    def terms(self, layout: Layout, theta: Array, own: Index, derivatives: bool) -> Value:
        """Return each row's log-likelihood, for the studies `own` at the rows of `theta`."""
        predictors = {}
        for i, (name, slot) in enumerate(layout.slots.items()):
            design, value = self.designs[i], theta[:, slot]
            if design is not None:
                value = (value[:, None] @ design[own])[:, 0]
            predictors[name] = jet.variable(value, i) if derivatives else value
        arrays: Any = {name: x[own] for name, x in self.arrays.items()}
        block = Block(self.kind, {}, self.places, **arrays)
        law = layout.law(predictors, block.offset)
        return contribution(law, law, block)

    def sums(self, layout: Layout, theta: Array, own: Index) -> Array:
        """Return rows that hold half of the Hessian, then the gradient, then the value."""
        terms, slots = self.terms(layout, theta, own, True), list(layout.slots.values())
        out, shape = np.zeros((len(theta), layout.size + 2, layout.size)), terms.value.shape
        weighted = [x[own] for x in self.weighted]

        def rows(d: Numbers) -> Array:
            return (d if np.shape(d) == shape else np.broadcast_to(d, shape))[:, None]

        out[:, -1:, :1] = rows(terms.value) @ self.weights[own]
        for i, d in terms.first.items():
            out[:, -2:-1, slots[i]] = rows(d) @ weighted[i]
        for (i, j), d in terms.second.items():
            i, j = (j, i) if self.designs[j] is None else (i, j)
            design = self.designs[i]
            products = (rows(d) if design is None else design[own] * rows(d)) @ weighted[j]
            out[:, slots[i], slots[j]] = products / 2 if i == j else products
        return out


def _outcomes(block: Block) -> tuple[str, ...]:
    names = ("log_time", "width", "entry", "cutoff", "offset", "background")
    return tuple(name for name in names if getattr(block, name) is not None)


class Stack:
    """Small studies with the same columns, under one model."""

    def __init__(self, layout: Layout, studies: Sequence[HeldBlocks]):
        self.layout, self.studies = layout, list(studies)
        self.places = {id(study): k for k, study in enumerate(studies)}
        kinds: dict[Hashable, list[Any]] = {}
        for k, study in enumerate(studies):
            for block in study.blocks:
                assert isinstance(block, Block)
                kinds.setdefault((block.kind, _outcomes(block)), [None] * len(studies))[k] = block
        self._layers = [_Layer(layout, blocks) for blocks in kinds.values()]

    def _parts(self, which: Array) -> Iterator[tuple[_Layer, Array, Index]]:
        """Yield a layer, some of the vectors, and their studies' places in that layer."""
        for layer in self._layers:
            places = layer.places[which]
            vectors, step = np.flatnonzero(places >= 0), max(_CELLS // layer.width, 1)
            for first in range(0, len(vectors), step):
                some = vectors[first : first + step]
                yield layer, some, places[some] if len(layer.weights) > 1 else slice(None)

    def sums(self, which: Array, theta: Array) -> list[Sums]:
        """Evaluate the studies with these numbers, each at its own row of `theta`."""
        out = np.zeros((len(theta), self.layout.size + 2, self.layout.size))
        for layer, some, own in self._parts(which):
            out[some] += layer.sums(self.layout, theta[some], own)
        hessians = out[:, :-2] + out[:, :-2].swapaxes(1, 2)
        return list(zip(out[:, -1, 0].tolist(), out[:, -2], hessians, strict=True))


def terms_at(layout: Layout, thetas: Array, block: Block | Groups) -> Iterator[Array]:
    """Yield each unit's unweighted log-likelihood, for some rows of `thetas` at a time."""
    if isinstance(block, Groups) or block.history is not None:
        yield from (Evaluation(layout, theta).unweighted(block)[None] for theta in thetas)
        return
    layer, step = _Layer(layout, [block]), max(2 * _CELLS // len(block), 1)
    for first in range(0, len(thetas), step):
        yield layer.terms(layout, thetas[first : first + step], slice(None), derivatives=False)


def values_at(layout: Layout, thetas: Array, block: Block | Groups) -> Array:
    """Return a block's log-likelihood at each row of `thetas`."""
    weights = np.ones(len(block)) if block.weights is None else block.weights
    return np.concatenate([own @ weights for own in terms_at(layout, thetas, block)])
