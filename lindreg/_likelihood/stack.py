"""The log-likelihoods of many small samples with one design, as one array."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lindreg._families.parts import SCALE
from lindreg._likelihood.blocks import make_blocks
from lindreg._likelihood.censoring import contribution
from lindreg._likelihood.layout import Layout
from lindreg._likelihood.sample import Sample
from lindreg._math import jet
from lindreg._math.jet import Jet
from lindreg._types import Array


class Sums(NamedTuple):
    """Log-likelihoods and their derivatives, with the samples along the first axis."""

    value: Array
    gradient: Array
    hessian: Array


class Stack:
    """Samples that differ only in their outcomes. Rows are independent and have no weights."""

    def __init__(self, layout: Layout, samples: Sequence[Sample]):
        self.layout, self.count, self.rows = layout, len(samples), len(samples[0])
        z = {SCALE: layout.bases[SCALE].transform(samples[0].designs[SCALE])}
        self._slots = list(layout.slots.values())
        self._designs = [
            np.ones((1, self.rows)) if (x := layout.design(name, z)) is None else x
            for name in layout.slots
        ]
        self._blocks = make_blocks(Sample.joined(samples), {}, 1.0)

    def __call__(self, which: Array, theta: Array) -> Sums:
        """Evaluate the samples with these numbers, each at its own row of `theta`."""
        terms, count, size = self._terms(which, theta), len(which), self.layout.size
        slots, designs = self._slots, self._designs
        gradient, half = np.zeros((count, size)), np.zeros((count, size, size))
        for i, d in terms.first.items():
            gradient[:, slots[i]] = d.reshape(count, -1) @ designs[i].T
        for (i, j), d in terms.second.items():
            i, j = sorted((i, j), key=lambda k: len(designs[k]))
            products = (d.reshape(count, 1, -1) * designs[i]) @ designs[j].T
            half[:, slots[i], slots[j]] = products / 2 if i == j else products
        return Sums(
            terms.value.reshape(count, -1).sum(axis=1), gradient, half + half.swapaxes(1, 2)
        )

    def _terms(self, which: Array, theta: Array) -> Jet:
        """Return the rows' terms, one sample after another."""
        linear = [theta[:, slot] @ x for slot, x in zip(self._slots, self._designs, strict=True)]
        places = np.full((self.count, self.rows), -1)
        places[which] = np.arange(len(which) * self.rows).reshape(len(which), -1)
        parts = []
        for block in self._blocks:
            own = places.take(block.rows)
            if len(which) < self.count:
                block, own = block.take(np.flatnonzero(own >= 0)), own[own >= 0]
            if len(block):
                variables = (jet.variable(x.take(own), i) for i, x in enumerate(linear))
                law = self.layout.law(
                    dict(zip(self.layout.slots, variables, strict=True)), block.offset
                )
                parts.append((own, contribution(law, law, block)))
        return jet.assemble(len(which) * self.rows, parts)
