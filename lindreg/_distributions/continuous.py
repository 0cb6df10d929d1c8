"""A family as a `scipy.stats.rv_continuous`."""

import re
from collections.abc import Callable, Mapping
from functools import reduce, wraps
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from lindreg._distributions.fitting import fit_parameters
from lindreg._distributions.integrals import Lifetime
from lindreg._families.base import Family
from lindreg._families.parts import EFFECT, SCALE
from lindreg._families.specification import Specification
from lindreg._laws.base import Law
from lindreg._likelihood.layout import Layout
from lindreg._messages import listing
from lindreg._prediction.simulate import draw
from lindreg._types import Numbers


def keyword(name: str) -> str:
    """Spell a paper's parameter as a keyword argument that Python and SciPy allow."""
    return {"lambda": "lam", "scale": "scale_", "loc": "loc_"}.get(name, name)


def _collapsed(values: Numbers) -> Numbers:
    """Undo SciPy's broadcasting of a parameter that is the same everywhere."""
    array = np.asarray(values, float)
    return np.float64(array.flat[0]) if array.size and (array == array.flat[0]).all() else array


def _or_by_name(method: Callable[..., Any]) -> Callable[..., Any]:
    """Also take the shapes as keywords, which is how `scipy.stats.make_distribution` gives them."""

    @wraps(method)
    def either(self: Any, *args: Any, **named: Any) -> Any:
        shapes = [named.pop(name) for name in (self.shapes or "").split(", ") if name in named]
        return method(self, *args, *shapes, **named)

    return either


class LawDistribution(stats.rv_continuous):
    """A distribution whose functions all come from a `Law`."""

    def _law(self, *shapes: Numbers) -> Law:
        raise NotImplementedError

    @_or_by_name
    def _logpdf(self, x: Numbers, *shapes: Numbers) -> Numbers:
        with np.errstate(all="ignore"):
            return self._law(*shapes).log_time_density(np.log(x))

    @_or_by_name
    def _logsf(self, x: Numbers, *shapes: Numbers) -> Numbers:
        with np.errstate(all="ignore"):
            return self._law(*shapes).log_tail(np.log(x), upper=True)

    @_or_by_name
    def _logcdf(self, x: Numbers, *shapes: Numbers) -> Numbers:
        with np.errstate(all="ignore"):
            return self._law(*shapes).log_tail(np.log(x), upper=False)

    @_or_by_name
    def _pdf(self, x: Numbers, *shapes: Numbers) -> Numbers:
        with np.errstate(over="ignore"):
            return np.exp(self._logpdf(x, *shapes))

    @_or_by_name
    def _sf(self, x: Numbers, *shapes: Numbers) -> Numbers:
        return np.exp(self._logsf(x, *shapes))

    @_or_by_name
    def _cdf(self, x: Numbers, *shapes: Numbers) -> Numbers:
        return np.exp(self._logcdf(x, *shapes))

    @_or_by_name
    def _ppf(self, q: Numbers, *shapes: Numbers) -> Numbers:
        with np.errstate(all="ignore"):
            return np.exp(self._law(*shapes).quantile(np.log(q), np.log1p(-q)))

    @_or_by_name
    def _isf(self, q: Numbers, *shapes: Numbers) -> Numbers:
        with np.errstate(all="ignore"):
            return np.exp(self._law(*shapes).quantile(np.log1p(-q), np.log(q)))

    @_or_by_name
    def _rvs(self, *shapes: Any, size: Any = None, random_state: Any = None) -> Any:
        with np.errstate(all="ignore"):
            law, shape, (zeros,) = self._law(*shapes).flattened(np.zeros(size))
        return draw(law, len(zeros), random_state).reshape(shape)

    @_or_by_name
    def _munp(self, n: Numbers, *shapes: Numbers) -> Numbers:
        with np.errstate(all="ignore"):
            law, shape, (order, *_) = self._law(*shapes).flattened(n, *shapes)
            return np.exp(np.broadcast_to(law.log_moment(order), order.shape)).reshape(shape)

    @_or_by_name
    def _entropy(self, *shapes: Numbers) -> float:
        with np.errstate(all="ignore"):
            return Lifetime(self._law(*shapes)).entropy()


class RowDistribution(LawDistribution):
    """The given laws of some rows; the one shape is the row's number."""

    def __init__(self, law: Law, **options: Any):
        self._rows = law
        super().__init__(**{"a": 0.0, "shapes": "row", **options})

    def _updated_ctor_param(self) -> dict[str, Any]:
        return {**super()._updated_ctor_param(), "law": self._rows}

    @_or_by_name
    def _argcheck(self, *shapes: Numbers) -> Numbers:
        return np.asarray(shapes[0]) >= 0

    def _law(self, *shapes: Numbers) -> Law:
        return self._rows.take(np.asarray(shapes[0], int))


class FamilyDistribution(LawDistribution):
    """Its shapes are the paper's parameters.

    Given a `natural` model they are its shapes as in ``params``, and under proportional hazards or
    odds the linear predictor, ``effect``.
    """

    def __init__(self, family: Family, natural: Specification | None = None, **options: Any):
        self._family, self._natural = family, natural
        if natural:
            names = [c.label for c in natural.coordinates] + ["effect"] * (natural.form != "aft")
        else:
            names = [keyword(p.name) for p in family.paper_parameters]
        super().__init__(**{"a": 0.0, "shapes": ", ".join(names) or None, **options})

    def _updated_ctor_param(self) -> dict[str, Any]:
        return {**super()._updated_ctor_param(), "family": self._family, "natural": self._natural}

    @_or_by_name
    def _argcheck(self, *shapes: Numbers) -> Numbers:
        if self._natural:
            pairs = zip(self._natural.coordinates, shapes, strict=False)
            checks = [np.isfinite(x) & (c.domain[0] <= x) & (x <= c.domain[1]) for c, x in pairs]
            checks += map(np.isfinite, shapes[len(checks) :])
        else:
            checks = [
                p.allows(x) for p, x in zip(self._family.paper_parameters, shapes, strict=True)
            ]
        return reduce(np.logical_and, checks, np.True_)

    def _shape_info(self) -> list[Any]:
        """Describe the shapes to `scipy.stats.fit`."""
        from scipy.stats._distn_infrastructure import _ShapeInfo

        return [
            _ShapeInfo(
                keyword(p.name),
                False,
                p.range,
                (p.domain == "nonnegative" or "unit" in p.domain, "unit" in p.domain),
            )
            for p in self._family.paper_parameters
        ]

    def _law(self, *shapes: Numbers) -> Law:
        values = [_collapsed(x) for x in shapes]
        if self._natural:
            layout = Layout(self._natural, {})
            named = dict(zip([*layout.coordinates, EFFECT], values, strict=False))
            return layout.law({SCALE: 0.0, **named})
        names = [p.name for p in self._family.paper_parameters]
        return self._family.paper_law(dict(zip(names, values, strict=True)))

    def fit(
        self, data: ArrayLike | stats.CensoredData, *args: Any, **kwds: Any
    ) -> tuple[float, ...]:
        """Estimate the paper's parameters by maximum likelihood, with the global search.

        Parameters
        ----------
        data : array_like or scipy.stats.CensoredData
            Lifetimes.
        *args
            Starting values, which the search does not need and ignores.
        **kwds
            ``f0``, ``f<name>`` or ``fix_<name>`` holds a shape. ``loc`` and ``scale`` are held
            at ``floc`` and ``fscale``, by default 0 and 1. ``method="MM"`` or an ``optimizer``
            selects SciPy's generic method, which frees them if these are None.

        Returns
        -------
        tuple of float
            The shapes, then ``loc`` and ``scale``. A redundant shape is pinned at 1. At a limit
            law, the shapes are finite values next to it.
        """
        if self._natural or kwds.get("method", "mle").lower() != "mle" or "optimizer" in kwds:
            return super().fit(data, *args, **{"floc": 0, "fscale": 1, **kwds})
        fixed = {}
        for i, parameter in enumerate(self._family.paper_parameters):
            name = keyword(parameter.name)
            given = [
                v
                for key in (f"f{i}", f"f{name}", f"fix_{name}")
                if (v := kwds.pop(key, None)) is not None
            ]
            if len(given) > 1:
                raise ValueError(f"The shape {name} is fixed more than once.")
            if given:
                fixed[parameter.name] = given[0]
        loc, scale = kwds.pop("floc", None) or 0.0, kwds.pop("fscale", None)
        if unknown := set(kwds) - {"method", "loc", "scale"}:
            raise TypeError(f"Unknown arguments: {sorted(unknown)}.")
        if len(fixed) == len(self._family.paper_parameters):
            raise ValueError("All parameters are fixed. There is nothing to estimate.")
        scale = 1.0 if scale is None else scale
        return *fit_parameters(self._family, data, fixed, loc, scale), loc, scale


class OwnDistribution:
    """A model class's family as a SciPy distribution, made when it is first asked for."""

    def __get__(self, instance: object, model: type) -> FamilyDistribution:
        family = getattr(model, "family", None)
        if not isinstance(family, Family) or family.own_keywords:
            raise AttributeError(f"{model.__name__} has a distribution only once it is fitted.")
        if "_distribution" not in vars(model):
            own = FamilyDistribution(family, name=snake_case(model.__name__))
            title, law, *_ = f"{model.__doc__ or model.__name__}\n\n".split("\n\n")
            own.__doc__ = (
                f"{title}\n\n{law}\n\n    Parameters\n    ----------\n    {own.shapes} : "
                "array_like\n        The paper's parameters, with ``lam`` for lambda.\n\n"
                "    See Also\n    --------\n"
                "    scipy.stats.rv_continuous : The methods, and ``loc`` and ``scale``.\n"
            )
            model._distribution = own  # type: ignore[attr-defined]
        return vars(model)["_distribution"]


def snake_case(name: str) -> str:
    """Spell a class name as SciPy spells a distribution's."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()


def law_of(model: Any, parameters: Mapping[str, float]) -> Law:
    """Return a model class's law of log T, after checking the paper's parameters."""
    if not isinstance(family := getattr(model, "family", None), Family) or family.own_keywords:
        raise TypeError(f"This needs a model class with a distribution of its own, not {model!r}.")
    given, wanted = {keyword(k): v for k, v in parameters.items()}, family.paper_parameters
    if set(given) != {keyword(p.name) for p in wanted}:
        raise ValueError(
            f"{model.__name__} has the parameters {listing(p.name for p in wanted)}, not "
            f"{listing(parameters)}."
        )
    for p in wanted:
        if not p.allows(given[keyword(p.name)]):
            raise ValueError(
                f"{p.name} must be finite and {p.domain}, not {given[keyword(p.name)]}."
            )
    with np.errstate(all="ignore"):
        return family.paper_law({p.name: np.float64(given[keyword(p.name)]) for p in wanted})
