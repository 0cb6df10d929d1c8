"""AGLD: an exponential mixed with a gamma."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lindreg._catalog.classical import Exponential
from lindreg._catalog.common import (
    COARSE_WEIGHT,
    exponential_limit,
    gamma_limit,
    lindley_law,
    log_odds,
    weight_and_rest,
)
from lindreg._catalog.lgse import (
    LED,
    QuasiLindley,
    ThreeParameterLindley,
    TwoParameterLindley,
)
from lindreg._catalog.one_parameter import Akash, Lindley, Pranav, RamAwadh, Suja
from lindreg._families.base import Family
from lindreg._families.parts import (
    SCALE,
    At,
    Edge,
    LogOdds,
    Paper,
    Parameter,
    Pin,
    Shape,
    Submodel,
    plain,
)
from lindreg._laws.base import Law
from lindreg._laws.cure import Cured
from lindreg._laws.mixture import GapLaw
from lindreg._math import jet
from lindreg._models.base import LifetimeModel
from lindreg._types import Value

_K = Shape("k", "nonnegative", grid=(0.3, 1, 2, 3.5, 6, 10, 17, 30, 55, 110, 250), limits=(0, 1e8))


def _cured(at: At) -> Paper:
    return {**exponential_limit(at), "cured": log_odds(at)}


def _gamma(at: At) -> Paper:
    return gamma_limit(at, jet.log1p(at["k"]))


_CURED = Edge(
    "k",
    True,
    "exponential with a cured fraction",
    remark="The second component lies past all follow-up, so the mean and the upper quantiles "
    "are infinite.",
    parameters=_cured,
    next_step="Exponential or Weibull with cure='~ 1'",
)
_EXPONENTIAL = Edge(
    "weight",
    False,
    "exponential",
    ("k",),
    parameters=exponential_limit,
    next_step="Exponential, or Weibull or LGSE, whose hazards can also fall",
)


class _AGLD(Family):
    # The smallest weight lets the gamma component find a few late outliers.
    shapes = (_K, replace(COARSE_WEIGHT, grid=(0, 0.004, *COARSE_WEIGHT.grid[1:])))
    paper_parameters = (
        Parameter("theta", (SCALE,)),
        Parameter("alpha", ("weight",), "nonnegative"),
        Parameter("k", ("k",)),
    )
    named_edges = (
        _EXPONENTIAL,
        _EXPONENTIAL._replace(shape="k", undetermined=("weight",)),
        Edge("weight", True, "gamma", parameters=_gamma, next_step="Gamma, or GeneralizedGamma"),
        _CURED,
    )
    meanings = {"k": "the second component's gamma shape less 1, so a large k puts it late"}
    prunable = True
    proper_limits = {"k": (0, 1e6)}
    shape_priors = {"k": (1.0, 1.0)}
    submodels = {
        LED: Submodel({"k": 1}),
        QuasiLindley: Submodel({"k": 1}),
        TwoParameterLindley: Submodel({"k": 1}),
        ThreeParameterLindley: Submodel({"k": 1}),
        Lindley: Submodel({"k": 1, "alpha": 1}),
        Akash: Submodel({"k": 2, "alpha": 1}),
        Pranav: Submodel({"k": 3}, exact=False),
        Suja: Submodel({"k": 4, "alpha": 6}),
        RamAwadh: Submodel({"k": 5}, exact=False),
        Exponential: Submodel({"alpha": 0}, on_edge=True),
    }

    def baseline_law(self, *coordinates: Value) -> Law:
        k, weight = coordinates
        share = plain(weight)
        at_the_edge = np.abs(jet.value_of(k) / self.coordinates[0].upper - 1) < 1e-9
        if np.all(at_the_edge & (jet.value_of(share) < 1)):
            return Cured.of(lindley_law(0.0, 0.0, 0.0), share, 1 - share)
        return GapLaw(0.0, 0.0, k, *weight_and_rest(weight))

    def to_paper(self, at: At, pin: Pin) -> Paper:
        log_k = jet.log(at["k"])
        odds = log_odds(at)
        # At either end of the weight, alpha is 0 or infinite whatever k is.
        log_alpha = jet.where(
            np.isinf(jet.value_of(odds)), odds, odds - at["k"] * at[SCALE] - log_k
        )
        return {"theta": -at[SCALE], "alpha": log_alpha, "k": log_k}

    def from_paper(self, p: At) -> Sequence[Value]:
        k = np.exp(p["k"])
        return -p["theta"], k, LogOdds(p["alpha"] + p["k"] - k * p["theta"])

    def has_two_modes(self, at: Mapping[str, float]) -> bool:
        return 2 < at["k"] < 1e7 and 0 < at["weight"] < 1

    def narrowness(self, at: Mapping[str, float]) -> float:
        # With an outlying covariate, the gamma component can close in on that one row.
        return 1.0 if at["k"] > 1e4 and 0 < at["weight"] < 1 else 0.0


class AGLD(LifetimeModel):
    """A generalization of the Lindley distribution.

    ``S(t) = (1 - w) * exp(-theta*t) + w * Q(k + 1, theta*t)``, with ``w = alpha*k / (theta**k +
    alpha*k)`` and Q the regularised upper incomplete gamma function.

    The shapes are ``k`` and ``weight`` (w), and the intercept is -log(theta). Its limits are the
    exponential (weight 0), the gamma (weight 1) and a cured fraction (k infinite).

    See Also
    --------
    LifetimeModel : The arguments, which all models share.

    References
    ----------
    Rashid, Yaseen and Jamshaid, A generalization of Lindley distribution with properties and
    application, Pakistan Academy of Sciences.

    Examples
    --------
    >>> import lindreg
    >>> data = lindreg.datasets.load("veteran")
    >>> lindreg.AGLD.from_formula("Surv(time, status) ~ karno", data).exog_names
    ['Intercept', 'karno', 'k', 'weight']
    """

    family = _AGLD()
