"""The log-likelihood at many parameter vectors, each with its own rows, as one array.

On a small study the time goes to NumPy's overhead for each call, which a stack shares. Arrays have
the vectors along the first axis and the rows along the last. A study with fewer rows than the
others is padded with copies of its first, at weight 0.
"""

from collections.abc import Hashable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from lindreg._families.specification import Sums
from lindreg._likelihood.blocks import Block, Groups
from lindreg._likelihood.censoring import contribution
from lindreg._likelihood.evaluation import HUGE, Evaluation
from lindreg._likelihood.layout import Layout
from lindreg._likelihood.source import Blocks, HeldBlocks
from lindreg._math import jet
from lindreg._types import Array, Index, Value

# Rows times vectors that are handled at a time, to stay in the cache.
_CELLS = 12_000


class _Layer:
    """The blocks of one kind, from each study that has one."""

    def __init__(self, layout: Layout, blocks: Sequence[Block | None]):
        present = [block for block in blocks if block is not None]
        self.layout, self.kind, self.width = layout, present[0].kind, max(map(len, present))
        #: Each study's place in the arrays, or -1.
        self.places = np.full(len(blocks), -1)
        self.places[[block is not None for block in blocks]] = range(len(present))
        lengths, steps = np.array([[len(block)] for block in present]), np.arange(self.width)
        padded = lengths.cumsum()[:, None] - lengths + steps * (steps < lengths)

        def stacked(parts: list[Array]) -> Array:
            return np.concatenate(parts, axis=-1).take(padded, axis=-1)

        names = _outcomes(present[0])
        self.arrays = {k: stacked([getattr(block, k) for block in present]) for k in names}
        self.weights = stacked([block.row_weights for block in present]) * (steps < lengths)
        z = {k: stacked([block.z[k] for block in present]) for k in present[0].z}
        #: Each linear predictor's rows in `designs`; a single parameter has the first, of ones.
        self.spans, rows = [], [np.ones((1, *padded.shape))]
        for name in layout.slots:
            design, first = layout.design(name, z), sum(map(len, rows))
            self.spans.append(None if design is None else slice(first, first + len(design)))
            rows += [] if design is None else [design]
        #: By study, row of a design and subject.
        self.designs = np.ascontiguousarray(np.concatenate(rows).swapaxes(0, 1))

    def terms(self, theta: Array, own: Index, designs: Array, derivatives: bool) -> Value:
        """Return each row's log-likelihood, for the studies `own` at the rows of `theta`."""
        predictors = {}
        for i, (name, slot) in enumerate(self.layout.slots.items()):
            span, value = self.spans[i], theta[:, slot]
            if span and len(designs) == 1:
                value = value @ designs[0, span]
            elif span:
                value = (value[:, None] @ designs[:, span])[:, 0]
            predictors[name] = jet.variable(value, i) if derivatives else value
        arrays: dict[str, Any] = {name: x[own] for name, x in self.arrays.items()}
        block = Block(self.kind, {}, self.places, **arrays)
        law = self.layout.law(predictors, block.offset)
        return contribution(law, law, block)

    def sums(self, theta: Array, own: Index) -> Array:
        """Return rows that hold half of the Hessian, then the gradient, then the value."""
        designs, weights, size = self.designs[own], self.weights[own], self.layout.size
        terms, slots = self.terms(theta, own, designs, True), list(self.layout.slots.values())
        # Each sum is a block of one product with the designs: its place, what is summed, the design
        # that multiplies that from the left, and the one from the right.
        parts = [(slice(-1, None), slice(0, 1), terms.value, None, None)]
        parts += [(slice(-2, -1), slots[i], d, None, self.spans[i]) for i, d in terms.first.items()]
        for (i, j), d in terms.second.items():
            i, j = (j, i) if self.spans[j] is None else (i, j)
            parts.append((slots[i], slots[j], d / 2 if i == j else d, self.spans[i], self.spans[j]))
        ends = [0, *accumulate(a.stop - a.start if a else 1 for *_, a, _ in parts)]
        left = np.empty((len(theta), ends[-1], self.width))
        for (_, _, d, span, _), (a, b) in zip(parts, pairwise(ends), strict=True):
            if span:
                np.multiply(designs[:, span], (d * weights)[:, None], out=left[:, a:b])
            else:
                np.multiply(d, weights, out=left[:, a])
        products, out = left @ designs.swapaxes(1, 2), np.zeros((len(theta), size + 2, size))
        for (rows, columns, _, _, span), (a, b) in zip(parts, pairwise(ends), strict=True):
            out[:, rows, columns] = products[:, a:b, span or slice(0, 1)]
        return out


def _outcomes(block: Block) -> tuple[str, ...]:
    names = ("log_time", "width", "entry", "cutoff", "offset", "background")
    return tuple(name for name in names if getattr(block, name) is not None)


class Stack:
    """Small studies with the same columns, under one model."""

    def __init__(self, layout: Layout):
        self.layout = layout
        self._places: dict[Blocks, int] = {}
        self._layers: list[_Layer] = []

    def _numbers(self, studies: Sequence[Blocks]) -> Array:
        """Number studies, and take in any that are new."""
        places, known = self._places, len(self._places)
        numbers = [places.setdefault(study, len(places)) for study in studies]
        if len(places) > known:
            kinds: dict[Hashable, list[Block | None]] = {}
            for study, k in places.items():
                assert isinstance(study, HeldBlocks)
                for block in study.blocks:
                    assert isinstance(block, Block)
                    kind = block.kind, _outcomes(block)
                    kinds.setdefault(kind, [None] * len(places))[k] = block
            self._layers = [_Layer(self.layout, blocks) for blocks in kinds.values()]
        return np.array(numbers)

    def sums(self, studies: Sequence[Blocks], theta: Array) -> list[Sums | None]:
        """Evaluate each study at its own row of `theta`; None where anything is not finite."""
        numbers, size = self._numbers(studies), self.layout.size
        out = np.zeros((len(theta), size + 2, size))
        for layer in self._layers:
            places = layer.places[numbers]
            vectors, step = np.flatnonzero(places >= 0), max(_CELLS // layer.width, 1)
            for first in range(0, len(vectors), step):
                some = vectors[first : first + step]
                own = places[some] if len(layer.weights) > 1 else slice(None)
                out[some] += layer.sums(theta[some], own)
        finite = (np.abs(out).max(axis=(1, 2)) < HUGE).tolist()
        hessians = out[:, :-2] + out[:, :-2].swapaxes(1, 2)
        sums = zip(out[:, -1, 0].tolist(), out[:, -2], hessians, strict=True)
        return [own if is_finite else None for own, is_finite in zip(sums, finite, strict=True)]


def terms_at(layout: Layout, thetas: Array, block: Block | Groups) -> Iterator[Array]:
    """Yield each unit's unweighted log-likelihood, for some rows of `thetas` at a time."""
    if isinstance(block, Groups) or block.history is not None:
        yield from (Evaluation(layout, theta).unweighted(block)[None] for theta in thetas)
        return
    layer, step = _Layer(layout, [block]), max(2 * _CELLS // len(block), 1)
    for first in range(0, len(thetas), step):
        yield layer.terms(thetas[first : first + step], slice(None), layer.designs, False)


def values_at(layout: Layout, thetas: Array, block: Block | Groups) -> Array:
    """Return a block's log-likelihood at each row of `thetas`."""
    weights = block.row_weights
    return np.concatenate([own @ weights for own in terms_at(layout, thetas, block)])
