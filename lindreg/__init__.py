"""Survival regression with the Lindley family of lifetime distributions.

Examples
--------
>>> import lindreg
>>> data = lindreg.datasets.load("mgus2")
>>> fit = lindreg.LGSE.from_formula("futime ~ age + sex + hgb", data, status="death").fit()
>>> round(fit.llf, 2)
-5448.0
"""

from lindreg import datasets, distributions, properties
from lindreg._families.base import Family, Shape
from lindreg._models.base import LifetimeModel
from lindreg._models.catalog import (
    AGLD,
    LED,
    LEP,
    LGLW,
    LGSE,
    LNED,
    LSED,
    Akash,
    BetaGeneralizedLindley,
    BetaLindley,
    Exponential,
    ExponentialPower,
    ExponentiatedLindley,
    Gamma,
    GeneralizedExponential,
    GeneralizedExponentialExtension,
    GeneralizedGamma,
    GeneralizedLindley,
    Lindley,
    LindleyExponential,
    LindleyGeometric,
    LogNormal,
    PowerLindley,
    Pranav,
    QuasiLindley,
    RamAwadh,
    Suja,
    ThreeParameterLindley,
    TwoParameterLindley,
    Weibull,
    WeibullExtension,
    WeightedLindley,
)
from lindreg._models.comparison import compare, fit_all, vuong_test
from lindreg._results.results import LifetimeResults
from lindreg._results.saving import load

__version__ = "0.1.0"

__all__ = [
    "AGLD",
    "Akash",
    "BetaGeneralizedLindley",
    "BetaLindley",
    "Exponential",
    "ExponentialPower",
    "ExponentiatedLindley",
    "Family",
    "Gamma",
    "GeneralizedExponential",
    "GeneralizedExponentialExtension",
    "GeneralizedGamma",
    "GeneralizedLindley",
    "LED",
    "LEP",
    "LGLW",
    "LGSE",
    "LNED",
    "LSED",
    "LifetimeModel",
    "LifetimeResults",
    "Lindley",
    "LindleyExponential",
    "LindleyGeometric",
    "LogNormal",
    "PowerLindley",
    "Pranav",
    "QuasiLindley",
    "RamAwadh",
    "Shape",
    "Suja",
    "ThreeParameterLindley",
    "TwoParameterLindley",
    "Weibull",
    "WeibullExtension",
    "WeightedLindley",
    "compare",
    "datasets",
    "distributions",
    "fit_all",
    "load",
    "properties",
    "vuong_test",
]
