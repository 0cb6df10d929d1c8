"""The families as SciPy distributions, in the papers' own parameters.

Each is a `scipy.stats.rv_continuous`, with ``lam`` for lambda. The exponential, Weibull, gamma,
generalized gamma and lognormal are in `scipy.stats`.

Examples
--------
>>> from lindreg.distributions import lgse
>>> round(float(lgse(a=2, b=1.5, c=1.2, theta=0.8).mean()), 4)
2.6347
"""

from lindreg._distributions.continuous import FamilyDistribution
from lindreg._families.catalog import FAMILIES
from lindreg._models import catalog as _models

__all__ = [
    "agld",
    "akash",
    "beta_generalized_lindley",
    "beta_lindley",
    "exponential_power",
    "exponentiated_lindley",
    "generalized_exponential",
    "generalized_exponential_extension",
    "generalized_lindley",
    "led",
    "lep",
    "lglw",
    "lgse",
    "lindley",
    "lindley_exponential",
    "lindley_geometric",
    "lned",
    "lsed",
    "power_lindley",
    "pranav",
    "quasi_lindley",
    "ram_awadh",
    "suja",
    "three_parameter_lindley",
    "two_parameter_lindley",
    "weibull_extension",
    "weighted_lindley",
]


def _declare(family: str, name: str) -> FamilyDistribution:
    distribution = FamilyDistribution(FAMILIES[family], name=name)
    title, law = (getattr(_models, family).__doc__ or ",\n\n").split("\n\n")[:2]
    distribution.__doc__ = (
        f"{title.partition(',')[0]}.\n\n{law}\n\n"
        "    Parameters\n    ----------\n"
        f"    {distribution.shapes} : array_like\n"
        "        The paper's parameters, with ``lam`` for lambda.\n\n"
        "    See Also\n    --------\n"
        "    scipy.stats.rv_continuous : The methods, and ``loc`` and ``scale``.\n"
    )
    return distribution


lgse = _declare("LGSE", "lgse")
agld = _declare("AGLD", "agld")
lep = _declare("LEP", "lep")
lglw = _declare("LGLW", "lglw")
lsed = _declare("LSED", "lsed")
led = _declare("LED", "led")
power_lindley = _declare("PowerLindley", "power_lindley")
lindley = _declare("Lindley", "lindley")
generalized_lindley = _declare("GeneralizedLindley", "generalized_lindley")
weighted_lindley = _declare("WeightedLindley", "weighted_lindley")
akash = _declare("Akash", "akash")
pranav = _declare("Pranav", "pranav")
suja = _declare("Suja", "suja")
ram_awadh = _declare("RamAwadh", "ram_awadh")
quasi_lindley = _declare("QuasiLindley", "quasi_lindley")
two_parameter_lindley = _declare("TwoParameterLindley", "two_parameter_lindley")
three_parameter_lindley = _declare("ThreeParameterLindley", "three_parameter_lindley")
exponentiated_lindley = _declare("ExponentiatedLindley", "exponentiated_lindley")
beta_lindley = _declare("BetaLindley", "beta_lindley")
beta_generalized_lindley = _declare("BetaGeneralizedLindley", "beta_generalized_lindley")
lindley_geometric = _declare("LindleyGeometric", "lindley_geometric")
lindley_exponential = _declare("LindleyExponential", "lindley_exponential")
exponential_power = _declare("ExponentialPower", "exponential_power")
weibull_extension = _declare("WeibullExtension", "weibull_extension")
generalized_exponential = _declare("GeneralizedExponential", "generalized_exponential")
generalized_exponential_extension = _declare(
    "GeneralizedExponentialExtension", "generalized_exponential_extension"
)
lned = power_lindley
