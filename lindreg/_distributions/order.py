"""The distribution of an order statistic."""

from typing import Any

import numpy as np
from scipy import special, stats

from lindreg._math.special import log_beta_cdf
from lindreg._types import Frozen, Numbers


class OrderStatistic(stats.rv_continuous):
    """The i-th smallest of n draws from a frozen distribution, whose cdf there is beta."""

    def __init__(self, parent: Frozen, i: int, n: int, **options: Any):
        self._parent, self._i, self._n = parent, i, n
        low, high = parent.support()
        super().__init__(**{"a": low, "b": high, "name": "order_statistic", **options})
        self._below, self._above = float(i), float(n - i + 1)

    def _updated_ctor_param(self) -> dict[str, Any]:
        return {**super()._updated_ctor_param(), "parent": self._parent, "i": self._i, "n": self._n}

    def _logpdf(self, x: Numbers) -> Numbers:
        out = self._parent.logpdf(x) - special.betaln(self._below, self._above)
        for count, tail in ((self._below, self._parent.logcdf), (self._above, self._parent.logsf)):
            with np.errstate(invalid="ignore"):
                out = out + (count - 1) * tail(x) if count > 1 else out
        return out

    def _pdf(self, x: Numbers) -> Numbers:
        return np.exp(self._logpdf(x))

    def _logcdf(self, x: Numbers) -> Numbers:
        with np.errstate(all="ignore"):
            return log_beta_cdf(
                self._parent.logcdf(x), self._parent.logsf(x), self._below, self._above
            )

    def _logsf(self, x: Numbers) -> Numbers:
        with np.errstate(all="ignore"):
            return log_beta_cdf(
                self._parent.logsf(x), self._parent.logcdf(x), self._above, self._below
            )

    def _cdf(self, x: Numbers) -> Numbers:
        return np.exp(self._logcdf(x))

    def _sf(self, x: Numbers) -> Numbers:
        return np.exp(self._logsf(x))

    def _ppf(self, q: Numbers) -> Numbers:
        return self._parent.ppf(special.betaincinv(self._below, self._above, q))

    def _isf(self, q: Numbers) -> Numbers:
        return self._parent.isf(special.betaincinv(self._above, self._below, q))
