"""The XLindley, a relative of the Lindley from after the four papers."""

import numpy as np

from lindreg._catalog.common import THETA, lindley_law
from lindreg._families.base import Family
from lindreg._families.parts import LogOdds
from lindreg._laws.base import Law
from lindreg._math import jet
from lindreg._models.base import LifetimeModel
from lindreg._types import Value


class _XLindley(Family):
    shapes = (THETA,)
    scale = None

    def baseline_law(self, *coordinates: Value) -> Law:
        (log_theta,) = coordinates
        odds = -log_theta - jet.log_add(log_theta, np.log(2.0))
        return lindley_law(-log_theta, 0.0, LogOdds(odds))


class XLindley(LifetimeModel):
    """The XLindley distribution.

    ``f(t)`` is proportional to ``(2 + theta + t) * exp(-theta*t)``.

    The shape is ``log_theta``. It has no free scale, so no intercept, and its fit depends on the
    unit of time.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Chouia and Zeghdoudi (2021), Journal of Statistical Theory and Applications 20, 318-327.
    """

    family = _XLindley()
