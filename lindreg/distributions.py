"""The families as SciPy distributions, in the papers' own parameters.

Each is a `scipy.stats.rv_continuous`, with ``lam`` for lambda. The exponential, Weibull, gamma,
generalized gamma and lognormal are in `scipy.stats`.

Examples
--------
>>> from lindreg.distributions import lgse
>>> round(float(lgse(a=2, b=1.5, c=1.2, theta=0.8).mean()), 4)
2.6347
"""

import lindreg._catalog  # noqa: F401
from lindreg._distributions.continuous import FamilyDistribution, snake_case
from lindreg._families.registry import BUILT_IN

_MODELS = {
    snake_case(name): model
    for name, model in {**BUILT_IN, "LNED": BUILT_IN["PowerLindley"]}.items()
    if not (model.family.in_scipy or model.family.own_keywords or name == "GeneralizedGamma")
}

__all__ = sorted(_MODELS)


def __getattr__(name: str) -> FamilyDistribution:
    if name not in _MODELS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _MODELS[name].distribution


def __dir__() -> list[str]:
    return __all__
