"""The inverse families that the literature names."""

from lindreg._catalog.classical import Weibull
from lindreg._catalog.generators import Inverse
from lindreg._catalog.lgse import LGSE, PowerLindley
from lindreg._catalog.one_parameter import Lindley
from lindreg._families import registry
from lindreg._models.base import LifetimeModel


class _Named(LifetimeModel):
    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        assert isinstance(cls.family, Inverse)
        registry.GENERATED["inverse", cls.family.model] = cls


class InverseWeibull(_Named):
    """The inverse Weibull, or Frechet.

    ``F(t) = exp(-(sigma*t)**-c)``.

    It is ``inverse(Weibull)``: the paper's parameters and the shapes are those of 1/T. The
    intercept is -log(sigma).

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    It is SciPy's ``invweibull``, the Frechet law.
    """

    family = Inverse(Weibull)


class InverseLindley(_Named):
    """The inverse Lindley.

    ``F(t) = (1 + theta/((1 + theta)*t)) * exp(-theta/t)``.

    It is ``inverse(Lindley)``: the paper's parameters and the shapes are those of 1/T. It has
    no free scale, so no intercept.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Sharma, Singh, Singh and Agiwal (2015), The inverse Lindley distribution: a stress-strength
    reliability model with application to head and neck cancer data.
    """

    family = Inverse(Lindley)


class InversePowerLindley(_Named):
    """The inverse power Lindley.

    ``F(t) = (1 + theta*y/(1 + theta)) * exp(-theta*y)``, with ``y = t**-b``.

    It is ``inverse(PowerLindley)``: the paper's parameters and the shapes are those of 1/T. It
    has no free scale, so no intercept.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Sharma, Singh, Singh and Merovci (2015), The generalized inverse Lindley distribution,
    Communications in Statistics - Theory and Methods.
    """

    family = Inverse(PowerLindley)


class InverseLGSE(_Named):
    """The inverse LGSE.

    ``F(t) = (1 + theta*y/(1 + theta)) * exp(-theta*y)``, with ``y = (a*t)**-(b*c)``.

    It is ``inverse(LGSE)``: the paper's parameters and the shapes are those of 1/T. The
    intercept is minus that of `LGSE`.

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Alkarni (2015), Extended inverse Lindley distribution, SpringerPlus 4, 690.
    """

    family = Inverse(LGSE)
