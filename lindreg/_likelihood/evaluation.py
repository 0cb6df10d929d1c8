"""The log-likelihood of a block, with derivatives in the internal parameters."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from lindreg._families.specification import FRAILTY, Sums
from lindreg._laws.base import Law
from lindreg._laws.episodes import Carried
from lindreg._laws.frailty import FRAILTIES
from lindreg._likelihood.blocks import Block, Groups, History
from lindreg._likelihood.censoring import contribution, unless_too_deep
from lindreg._likelihood.layout import Designs, Layout, Predictors
from lindreg._likelihood.sample import EXACT
from lindreg._likelihood.source import Blocks
from lindreg._likelihood.tape import Tape
from lindreg._math import jet
from lindreg._math.special import LOG_ZERO
from lindreg._types import Array, Numbers, Value

#: Past this size, sums have overflowed.
HUGE = 1e200


class Evaluation:
    """The log-likelihood at one parameter vector; its methods are applied to blocks."""

    def __init__(self, layout: Layout, theta: Array):
        self.layout, self.theta = layout, theta
        #: The baseline law, without and with derivatives, if all rows share it.
        self.baselines: dict[bool, Law] = {}

    def unweighted(self, block: Block | Groups) -> Array:
        """Return each unit's log-likelihood."""
        return _Pass(self, False).terms(block)

    def terms(self, block: Block | Groups) -> Array:
        """Return each unit's weighted log-likelihood."""
        value = self.unweighted(block)
        return value if block.weights is None else value * block.weights

    def value(self, block: Block | Groups) -> float:
        """Return the block's log-likelihood."""
        return self.terms(block).sum()

    def laws(self, block: Block) -> tuple[Law, Law]:
        """Return the subjects' whole laws at exit and at entry."""
        return _Pass(self, False).laws(block)

    def conditional_laws(self, block: Block) -> tuple[Law, Law]:
        """Return the same for those who can fail and have frailty 1."""
        return _Pass(self, False).at_both_ends(block)[:2]

    def totals(self, groups: Groups) -> "Totals":
        """Return the sums on which the groups' frailties depend."""
        return _Pass(self, False).totals(groups)

    def scores(self, block: Block | Groups) -> Array:
        """Return each unit's weighted gradient."""
        own = _Pass(self, True)
        scores = own.tape.gradients(own.terms(block), len(block))
        return scores if block.weights is None else scores * block.weights[:, None]

    def score_products(self, block: Block | Groups) -> Array:
        """Sum the outer products of the units' gradients."""
        scores = self.scores(block)
        return (scores.T if block.frequency is None else scores.T / block.frequency) @ scores

    def sharpness(self, block: Block | Groups) -> Array:
        """Sum the subjects' curvatures in log time, and their squares."""
        if isinstance(block, Groups):
            return np.sum([self.sharpness(member) for member in block.members], axis=0)
        law, entered = (own.moved(jet.variable(0.0, 0)) for own in self.laws(block))
        curvature = np.maximum(-contribution(law, entered, block).second[0, 0], 0.0)
        weighted = curvature if block.weights is None else curvature * block.weights
        return np.array([weighted.sum(), weighted @ curvature])

    def sums(self, block: Block | Groups) -> Array:
        """Return the value and its derivatives, as `Tape.sums` arranges them."""
        own = _Pass(self, True)
        return own.tape.sums(own.terms(block), block.weights)


class Totals(NamedTuple):
    """For each group at frailty 1: the log hazards of its events, and its cumulative hazards."""

    log_hazards: Value
    at_exit: Value
    at_entry: Value


class _Pass:
    """One evaluation of one block."""

    def __init__(self, evaluation: Evaluation, derivatives: bool):
        self.layout, self.theta = evaluation.layout, evaluation.theta
        self.baselines, self.derivatives = evaluation.baselines, derivatives
        self.tape = Tape(self.layout.size)
        # These are numbered alike in every pass, so that passes can share a baseline.
        self._single: Predictors = {}

    def predictors(self, z: Designs) -> Predictors:
        """Return the linear predictors, as variables if derivatives are wanted."""
        layout = self.layout
        values = layout.predictors(self.theta, z)
        if self.derivatives:
            for name, slot in layout.slots.items():
                if name not in self._single:
                    design = layout.design(name, z)
                    values[name] = self.tape.variable(values[name], slot, design)
                    if design is None:
                        self._single[name] = values[name]
            values.update(self._single)
        return values

    def conditional(self, z: Designs, offset: Numbers) -> tuple[Law, Predictors]:
        """Return the law of some rows before frailty and cure, and their predictors."""
        layout, predictors = self.layout, self.predictors(z)
        baseline = self.baselines.get(self.derivatives) or layout.baseline(predictors)
        if layout.shares_baseline:
            self.baselines[self.derivatives] = baseline
        return layout.conditional(predictors, offset, baseline), predictors

    def at_both_ends(self, block: Block) -> tuple[Law, Law, Predictors]:
        """Return the subjects' laws before frailty and cure, at exit and at entry."""
        law, predictors = self.conditional(block.z, block.offset)
        entered, history = law, block.history
        if history is None:
            return law, entered, predictors
        if block.entry is not None:
            z = {name: x.take(history.first, axis=1) for name, x in history.z.items()}
            entered, _ = self.conditional(z, jet.take(history.offset, history.first))
        if self.layout.spec.form != "aft":
            past = self._log_survival(history) - law.logsf(block.log_time)
            return Carried.of(law, past, 0.0), entered, predictors
        lag = block.log_time - self._log_age(history) - self.layout.linear(predictors, block.offset)
        return Carried.of(law.moved(lag), 0.0, lag), entered, predictors

    def _log_age(self, history: History) -> Value:
        """Add up time at each episode's pace: Nelson's cumulative exposure."""
        spans = history.stop - history.start
        spans[history.first] = history.stop[history.first]
        eta = self.layout.linear(self.predictors(history.z), history.offset)
        return jet.log(self.tape.pool([(jet.exp(-eta) * spans, history.owner)], len(history.first)))

    def _log_survival(self, history: History) -> Value:
        """Add up the episodes' cumulative hazards, the first one's from time 0."""
        law, _ = self.conditional(history.z, history.offset)
        start, later = history.start.copy(), np.ones(len(history.start))
        start[history.first], later[history.first] = history.stop[history.first], 0.0
        before = law.logsf(np.log(start)) * later
        terms = law.logsf(np.log(history.stop)) - before + unless_too_deep(before)
        return self.tape.pool([(terms, history.owner)], len(history.first))

    def laws(self, block: Block) -> tuple[Law, Law]:
        """Return the subjects' whole laws at exit and at entry."""
        law, entered, predictors = self.at_both_ends(block)
        whole = self.layout.layered(law, predictors)
        return whole, whole if entered is law else self.layout.layered(entered, predictors)

    def totals(self, groups: Groups) -> Totals:
        """Sum over the members of each group."""
        hazards, at_exit, at_entry = [], [], []
        for block in groups.members:
            law, entered, _ = self.at_both_ends(block)
            u, owner = block.log_time, np.asarray(block.group)
            at_exit.append((-law.logsf(u), owner))
            if block.kind == EXACT:
                hazards.append((law.log_rate(u) - u, owner))
            if block.entry is not None and block.recurrent is not None:
                at_exit.append((entered.logsf(block.entry), owner))
            elif block.entry is not None:
                at_entry.append((-entered.logsf(block.entry), owner))
        return Totals(*(self.tape.pool(own, len(groups)) for own in (hazards, at_exit, at_entry)))

    def terms(self, block: Block | Groups) -> Value:
        """Return the log-likelihood of each subject or group."""
        if isinstance(block, Block):
            return contribution(*self.laws(block), block)
        totals, frailty = self.totals(block), FRAILTIES[str(self.layout.spec.frailty)]
        variance = self._single.get(FRAILTY, self.theta[self.layout.position(FRAILTY)])
        value = totals.log_hazards + frailty.log_moment(block.events, totals.at_exit, variance)
        value = value + np.where(jet.value_of(totals.at_exit) > -LOG_ZERO, -np.inf, 0.0)
        if all(member.entry is None for member in block.members):
            return value
        observable = frailty.log_moment(0, totals.at_entry, variance)
        return value - observable + unless_too_deep(observable)


def log_likelihood(layout: Layout, blocks: Blocks, theta: Array) -> float:
    """Return the log-likelihood alone."""
    return float(blocks.total(Evaluation(layout, theta).value))


def evaluate(layout: Layout, blocks: Blocks, theta: Array) -> tuple[float, Array, Array]:
    """Return the log-likelihood, its gradient and its Hessian."""
    sums = blocks.total(Evaluation(layout, theta).sums)
    return float(sums[-1, 0]), sums[-2], sums[:-2] + sums[:-2].T


def finite(sums: Sums) -> Sums | None:
    """Pass sums on, unless any has overflowed or is NaN."""
    value, gradient, hessian = sums
    return sums if abs(value) + blas.dasum(gradient) + blas.dasum(hessian.ravel()) < HUGE else None
