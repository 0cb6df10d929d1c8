"""Fitting many families to one study."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from lindreg import _catalog
from lindreg._estimation.estimate import estimate
from lindreg._estimation.record import Estimate, EstimationError
from lindreg._families.nesting import laws_of
from lindreg._families.registry import BUILT_IN
from lindreg._families.specification import Specification
from lindreg._inference.repeat import FAILURES, each
from lindreg._inference.sandwich import Covariance
from lindreg._likelihood.source import Source
from lindreg._messages import check_choice
from lindreg._models.base import LifetimeModel
from lindreg._results.results import LifetimeResults
from lindreg._types import Frame

Item = tuple[type[LifetimeModel], dict[str, Any]]

_PAPERS = [
    name
    for module in _catalog.OF_THE_PAPERS
    for name, m in BUILT_IN.items()
    if m.__module__ == module.__name__
]
_STANDARD = [
    *["Exponential", "Weibull", "Gamma", "LogNormal", "LogLogistic", "Gompertz"],
    "ExtendedGeneralizedGamma",
    *[("RoystonParmar", {"knots": k, "form": form}) for form in ("ph", "po") for k in (1, 2, 3)],
]
_LISTS: dict[str, list[Any]] = {
    "standard": _STANDARD,
    "all": [
        *_STANDARD,
        *_PAPERS,
        *(name for name in BUILT_IN if name.startswith("Inverse")),
        *((name, {"cure": "~ 1"}) for name in ("Weibull", "LogNormal", "LogLogistic", "LGSE")),
    ],
}


class Fits(dict):
    """Fits by name; `failures` has the error of each family that has no fit."""

    failures: dict[str, Exception]

    def __missing__(self, name: str) -> Any:
        if name in self.failures:
            raise KeyError(f"{name} could not be fitted: {self.failures[name]}")
        raise KeyError(name)


def labelled_items(families: Any) -> dict[str, Item]:
    """Label each model with its keywords."""
    pair = isinstance(families, tuple) and len(families) == 2 and isinstance(families[1], Mapping)
    listed = [families] if pair or isinstance(families, str | type) else families
    items: dict[str, Item] = {}
    for entry in (
        own for x in listed for own in (_LISTS.get(x, [x]) if isinstance(x, str) else [x])
    ):
        model, keywords = (
            entry if isinstance(entry, tuple | list) and len(entry) == 2 else (entry, {})
        )
        if isinstance(model, str):
            check_choice("family", model, (*BUILT_IN, "LNED", *_LISTS))
            model = BUILT_IN["PowerLindley" if model == "LNED" else model]
        if not (
            isinstance(model, type)
            and issubclass(model, LifetimeModel)
            and isinstance(keywords, Mapping)
        ):
            raise TypeError(
                f"families must be model classes or their names, each perhaps with a dict of "
                f"keywords, not {entry!r}."
            )
        shown = ", ".join(
            f"{k}={v!r}" if len(repr(v)) < 40 else f"{k}=..." for k, v in keywords.items()
        )
        name = f"{model.__name__}({shown})" if shown else model.__name__
        if name in items and (items[name][0] is not model or "..." in shown):
            name = f"{name} ({len(items) + 1})"
        items[name] = model, dict(keywords)
    return items


def same_model(model: LifetimeModel) -> Hashable:
    """Identify the models whose estimates are the same."""
    spec = model._spec
    return laws_of(spec.family), spec.form, spec.frailty, spec.cure, id(model._study)


def _attempt(task: tuple[Specification, Source]) -> Estimate | Exception:
    try:
        return estimate(*task)
    except FAILURES as error:
        return error


def fit_all(
    formula: str,
    data: Frame,
    families: Iterable[Any] | None = None,
    *,
    cov_type: str = "nonrobust",
    cov_kwds: Mapping[str, Any] | None = None,
    n_jobs: int | None = 1,
    **keywords: Any,
) -> dict[str, LifetimeResults]:
    """Fit several families to the same rows.

    Parameters
    ----------
    formula, data, **keywords
        As for `LifetimeModel.from_formula`.
    families : str or list, optional
        By default the 31 families of the four papers. "standard" is the usual rivals: exponential,
        Weibull, gamma, lognormal, log-logistic, Gompertz, extended generalized gamma, and splines
        with 1 to 3 knots in both forms. "all" is both lists, the inverse families and four cure
        models. A list may hold these words, model classes, their names, and pairs of a model and
        its own keywords, as in ``(Weibull, {"cure": "~ 1"})``.
    cov_type, cov_kwds
        As for `LifetimeModel.fit`.
    n_jobs : int
        The number of processes; -1 uses all cores.

    Returns
    -------
    dict
        The fits by class name and keywords. A family that fails is left out: its error is in the
        dict's ``failures`` attribute, and `compare` shows it. If all fail, the first is raised.

    Examples
    --------
    >>> import lindreg
    >>> data = lindreg.datasets.load("veteran")
    >>> fits = lindreg.fit_all("Surv(time, status) ~ karno", data, ["LGSE", "LogNormal"])
    >>> list(fits)
    ['LGSE', 'LogNormal']
    """
    fits, models, studies = Fits(), {}, {}  # type: ignore[var-annotated]
    fits.failures = {}
    for name, (model_class, own) in labelled_items(
        _PAPERS if families is None else families
    ).items():
        try:
            models[name] = model_class.from_formula(
                formula, data, **{**keywords, **own}, _studies=studies
            )
            models[name]._source()
        except ValueError as error:
            fits.failures[name] = error
            models.pop(name, None)
    covariances = {name: Covariance(m._study, cov_type, cov_kwds) for name, m in models.items()}
    tasks = {same_model(m): (m._spec, m._study.source("fit")) for m in models.values()}
    jobs = n_jobs if all(m._study.sample is not None for m in models.values()) else 1
    found = dict(zip(tasks, each(_attempt, list(tasks.values()), jobs, "Fitting"), strict=True))
    for name, model in models.items():
        if isinstance(own_estimate := found[same_model(model)], Exception):
            fits.failures[name] = own_estimate
        else:
            fits[name] = model._finish(own_estimate, covariances[name], use_t=False)
    if not fits:
        raise next(iter(fits.failures.values()), EstimationError("families is empty."))
    return fits
