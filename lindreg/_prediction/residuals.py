"""Residuals. Under the model, a row's cumulative hazard since entry is a unit exponential."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lindreg._families.base import Family
from lindreg._likelihood.blocks import Block
from lindreg._likelihood.layout import Layout
from lindreg._likelihood.sample import EXACT, INTERVAL, LEFT, RIGHT
from lindreg._likelihood.source import MemorySource
from lindreg._types import Array


@dataclass(frozen=True, eq=False)
class Residuals:
    """The range in which each row's cumulative hazard at failure is known to lie."""

    low: Array
    high: Array
    kind: Array

    @classmethod
    def of(cls, family: Family, source: MemorySource, theta: Array) -> "Residuals":
        """Compute them at internal parameters `theta`."""
        layout = Layout(family, source.bases)

        def ends(block: Block) -> Array:
            predictors = layout.predictors(theta, block.z)
            law, eta = layout.law(predictors), predictors[0]
            before = 0.0 if block.entry is None else law.log_tail(block.entry - eta, upper=True)
            low = high = before - law.log_tail(block.y - eta, upper=True)
            if block.kind == INTERVAL:
                high = before - law.log_tail(block.y + block.width - eta, upper=True)
            elif block.kind != EXACT:
                low, high = (0 * low, high) if block.kind == LEFT else (low, low + np.inf)
            return np.maximum(np.column_stack([low, high]), 0.0)

        low, high = source.blocks.by_row(ends).T
        return cls(low, high, source.sample.kind)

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
