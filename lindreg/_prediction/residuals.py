"""Residuals. Under the model, a row's cumulative hazard since entry is a unit exponential."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from lindreg._families.specification import FRAILTY, Specification
from lindreg._laws.base import Law
from lindreg._laws.expected import AllCause
from lindreg._laws.frailty import FRAILTIES, Frail
from lindreg._likelihood.blocks import Block
from lindreg._likelihood.evaluation import Evaluation
from lindreg._likelihood.layout import Layout
from lindreg._likelihood.sample import EXACT, INTERVAL, LEFT, RIGHT, Sample
from lindreg._likelihood.source import MemorySource
from lindreg._math import jet
from lindreg._types import Array


@dataclass(frozen=True, eq=False)
class Residuals:
    """The range in which each subject's cumulative hazard at failure is known to lie."""

    low: Array
    high: Array
    kind: Array
    weights: Array | None

    @classmethod
    def of(cls, spec: Specification, source: MemorySource, theta: Array) -> "Residuals":
        """Compute them at internal parameters `theta`, from the marginal laws."""
        evaluation = Evaluation(Layout(spec, source.bases), theta)
        subjects = source.sample.by_subject()
        whole = partial(_as_selected, evaluation, subjects, _others_entries(evaluation, source))

        def ends(block: Block) -> Array:
            law, entered = whole(block)

            def left(own: Law, u: Array) -> Array:
                """Return the log probability of failing after `u`, and before any cut-off."""
                above = own.log_tail(u, upper=True)
                if block.cutoff is None:
                    return above
                return above + jet.log1mexp(own.log_tail(block.cutoff, upper=True) - above)

            start = np.full(len(block), -np.inf) if block.entry is None else block.entry
            before = 0.0 if block.entry is None and block.cutoff is None else left(entered, start)
            low = high = before - left(law, block.log_time)
            if block.kind == INTERVAL:
                high = before - left(law, block.log_time + block.width)
            elif block.kind != EXACT:
                low, high = (0 * low, high) if block.kind == LEFT else (low, low + np.inf)
            return np.maximum(np.column_stack([low, high]), 0.0)

        low, high = source.subjects.by_row(ends).T
        return cls(low, high, subjects.kind, subjects.weights)

    @property
    def event(self) -> Array:
        """Whether the row is known to have failed."""
        return self.kind != RIGHT

    @property
    def coxsnell(self) -> Array:
        """The cumulative hazard at exit; for an interval, its mean there."""
        width = np.where(self.event, self.high - self.low, 0.0)
        return self.low + (1 - 1 / special.exprel(width))

    @property
    def martingale(self) -> Array:
        """Events observed less events expected."""
        return self.event - self.coxsnell

    @property
    def deviance(self) -> Array:
        """The martingale residual made more nearly symmetric."""
        m = self.martingale
        squared = -2 * (m + special.xlogy(self.event, self.coxsnell))
        return np.sign(m) * np.sqrt(np.maximum(squared, 0.0))

    @property
    def quantile(self) -> Array:
        """The normal score of the fitted probability; for a censored row, of its median."""
        middle = np.log1p(0.5 * np.expm1(self.low - self.high)) - self.low
        return -special.ndtri_exp(middle)


def _others_entries(evaluation: Evaluation, source: MemorySource) -> Array | None:
    """Return the hazard that the rest of each subject's group lived through to be in the data."""
    subjects = source.sample.by_subject()
    if subjects.group is None or not subjects.starts.any():
        return None

    def own(block: Block) -> Array:
        entered = evaluation.conditional_laws(block)[1]
        return np.zeros(len(block)) if block.entry is None else -entered.log_tail(block.entry, True)

    hazards = source.subjects.by_row(own)
    return np.bincount(subjects.group, hazards)[subjects.group] - hazards


def _as_selected(
    evaluation: Evaluation, subjects: Sample, others: Array | None, block: Block
) -> Sequence[Law]:
    """Return the laws at exit and at entry of subjects such as came to be in the data."""
    layout = evaluation.layout
    if others is not None:
        frailty = FRAILTIES[str(layout.spec.frailty)], evaluation.theta[layout.position(FRAILTY)]
        return [
            Frail.of(law, *frailty, 0.0, others[block.rows])
            for law in evaluation.conditional_laws(block)
        ]
    expected = None if subjects.rates is None else subjects.take(block.rows).expected()
    return [
        law if expected is None else AllCause(0.0, 0.0, law, expected)
        for law in evaluation.laws(block)
    ]
