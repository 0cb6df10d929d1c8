"""The Lindley distribution, and its one-parameter relatives."""

import math
from collections.abc import Mapping

from lindreg._catalog.common import (
    THETA,
    lindley_law,
    weight_and_rest,
)
from lindreg._families.base import Family
from lindreg._families.parts import (
    LogOdds,
)
from lindreg._laws.base import Law
from lindreg._laws.mixture import GapLaw
from lindreg._models.base import LifetimeModel
from lindreg._types import Value


class _Lindley(Family):
    shapes = (THETA,)
    scale = None

    def baseline_law(self, *coordinates: Value) -> Law:
        (log_theta,) = coordinates
        return lindley_law(-log_theta, 0.0, LogOdds(-log_theta))


class Lindley(LifetimeModel):
    """The Lindley distribution.

    ``S(t) = (1 + theta*t/(1 + theta)) * exp(-theta*t)``.

    The shape is ``log_theta``. It has no free scale, so no intercept, and its fit depends on the
    unit of time.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Lindley (1958), Journal of the Royal Statistical Society B 20, 102-107. Ghitany, Atieh and
    Nadarajah (2008), Mathematics and Computers in Simulation 78, 493-506.
    """

    family = _Lindley()


class _Polynomial(Family):
    """A density proportional to ``(theta**m + t**k) exp(-theta t)``."""

    shapes = (THETA,)
    scale = None
    _k: float
    _m: float

    def baseline_law(self, *coordinates: Value) -> Law:
        (log_theta,) = coordinates
        odds = LogOdds(math.lgamma(self._k + 1) - (self._k + self._m) * log_theta)
        return GapLaw(-log_theta, 0.0, self._k, *weight_and_rest(odds))

    def has_two_modes(self, at: Mapping[str, float]) -> bool:
        return self._k > 2


class _Akash(_Polynomial):
    _k, _m = 2.0, 0.0


class Akash(LifetimeModel):
    """The Akash distribution.

    ``f(t)`` is proportional to ``(1 + t**2) * exp(-theta*t)``.

    The shape is ``log_theta``. It has no free scale, so no intercept, and its fit depends on the
    unit of time.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Shanker (2015), International Journal of Probability and Statistics 4(3), 65-75.
    """

    family = _Akash()


class _Pranav(_Polynomial):
    _k, _m = 3.0, 1.0


class Pranav(LifetimeModel):
    """The Pranav distribution.

    ``f(t)`` is proportional to ``(theta + t**3) * exp(-theta*t)``.

    The shape is ``log_theta``. It has no free scale, so no intercept, and its fit depends on the
    unit of time.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Shukla (2018), Biometrics and Biostatistics International Journal 7(3), 244-254.
    """

    family = _Pranav()


class _Suja(_Polynomial):
    _k, _m = 4.0, 0.0


class Suja(LifetimeModel):
    """The Suja distribution.

    ``f(t)`` is proportional to ``(1 + t**4) * exp(-theta*t)``.

    The shape is ``log_theta``. It has no free scale, so no intercept, and its fit depends on the
    unit of time.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Shanker (2017), International Journal of Probability and Statistics 6(2), 11-19.
    """

    family = _Suja()


class _RamAwadh(_Polynomial):
    _k, _m = 5.0, 1.0


class RamAwadh(LifetimeModel):
    """The Ram Awadh distribution.

    ``f(t)`` is proportional to ``(theta + t**5) * exp(-theta*t)``.

    The shape is ``log_theta``. It has no free scale, so no intercept, and its fit depends on the
    unit of time.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Shukla (2018), as given in Rashid, Yaseen and Jamshaid, A generalization of Lindley
    distribution with properties and application, Pakistan Academy of Sciences.
    """

    family = _RamAwadh()
