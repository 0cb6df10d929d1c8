"""Survival regression with the Lindley family of lifetime distributions.

Examples
--------
>>> import lindreg
>>> data = lindreg.datasets.load("mgus2")
>>> fit = lindreg.LGSE.from_formula("futime ~ age + sex + hgb", data, status="death").fit()
>>> round(fit.llf, 2)
-5448.0
"""

from lindreg import datasets, distributions, interop, properties
from lindreg._catalog.agld import AGLD
from lindreg._catalog.classical import Exponential, Gamma, GeneralizedGamma, LogNormal, Weibull
from lindreg._catalog.generators import exponentiated, inverse, marshall_olkin, transmuted
from lindreg._catalog.inverses import (
    InverseLGSE,
    InverseLindley,
    InversePowerLindley,
    InverseWeibull,
)
from lindreg._catalog.lep import LEP, ExponentialPower, WeibullExtension
from lindreg._catalog.lglw import LGLW, GeneralizedLindley, WeightedLindley
from lindreg._catalog.lgse import (
    LED,
    LGSE,
    LNED,
    LSED,
    PowerLindley,
    QuasiLindley,
    ThreeParameterLindley,
    TwoParameterLindley,
)
from lindreg._catalog.one_parameter import Akash, Lindley, Pranav, RamAwadh, Suja
from lindreg._catalog.rivals import ExtendedGeneralizedGamma, Gompertz, LogLogistic
from lindreg._catalog.splines import RoystonParmar
from lindreg._catalog.transformed import (
    BetaGeneralizedLindley,
    BetaLindley,
    ExponentiatedLindley,
    GeneralizedExponential,
    GeneralizedExponentialExtension,
    LindleyExponential,
    LindleyGeometric,
)
from lindreg._catalog.xlindley import XLindley
from lindreg._data.life_table import LifeTable
from lindreg._families.base import Family
from lindreg._families.checking import check_family
from lindreg._families.parts import Shape
from lindreg._models.base import LifetimeModel
from lindreg._plots.families import plot_shapes, plot_ttt
from lindreg._prediction.progressive import Progressive
from lindreg._results.averaged import AveragedFit
from lindreg._results.posterior import PosteriorResults
from lindreg._results.results import LifetimeResults
from lindreg._results.saving import load
from lindreg._selection.auto import auto_fit
from lindreg._selection.average import average
from lindreg._selection.compare import compare
from lindreg._selection.fit_all import fit_all
from lindreg._selection.stress_strength import stress_strength
from lindreg._selection.study import simulation_study
from lindreg._selection.vuong import vuong_test
from lindreg._states.models import CompetingRisks, MultiState
from lindreg._states.results import MultiStateResults

__version__ = "0.2.0"

__all__ = [
    "AGLD",
    "Akash",
    "AveragedFit",
    "BetaGeneralizedLindley",
    "BetaLindley",
    "CompetingRisks",
    "Exponential",
    "ExponentialPower",
    "ExponentiatedLindley",
    "ExtendedGeneralizedGamma",
    "Family",
    "Gamma",
    "GeneralizedExponential",
    "GeneralizedExponentialExtension",
    "GeneralizedGamma",
    "GeneralizedLindley",
    "Gompertz",
    "InverseLGSE",
    "InverseLindley",
    "InversePowerLindley",
    "InverseWeibull",
    "LED",
    "LEP",
    "LGLW",
    "LGSE",
    "LNED",
    "LSED",
    "LifeTable",
    "LifetimeModel",
    "LifetimeResults",
    "Lindley",
    "LindleyExponential",
    "LindleyGeometric",
    "LogLogistic",
    "LogNormal",
    "MultiState",
    "MultiStateResults",
    "PosteriorResults",
    "PowerLindley",
    "Pranav",
    "Progressive",
    "QuasiLindley",
    "RamAwadh",
    "RoystonParmar",
    "Shape",
    "Suja",
    "ThreeParameterLindley",
    "TwoParameterLindley",
    "Weibull",
    "WeibullExtension",
    "WeightedLindley",
    "XLindley",
    "auto_fit",
    "average",
    "check_family",
    "compare",
    "datasets",
    "distributions",
    "exponentiated",
    "fit_all",
    "interop",
    "inverse",
    "load",
    "marshall_olkin",
    "plot_shapes",
    "plot_ttt",
    "properties",
    "simulation_study",
    "stress_strength",
    "transmuted",
    "vuong_test",
]
