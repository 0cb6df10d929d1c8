"""Saving and loading. A saved fit is a pickle of one call: ``lindreg.load(plain state)``."""

import copy
import os
import pickle
import shutil
import uuid
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lindreg._estimation.record import Estimate
from lindreg._estimation.space import Space
from lindreg._families import registry
from lindreg._families.checking import fingerprint
from lindreg._families.restriction import fixed_of
from lindreg._fit import Fit
from lindreg._likelihood.evaluation import log_likelihood
from lindreg._likelihood.layout import Layout
from lindreg._results.code import pack_code, unpack_code
from lindreg._results.migration import from_format_1, from_format_2
from lindreg._results.plain import State
from lindreg._results.state import pack_study, term_from, term_state, unpack_study
from lindreg._types import File, Reduced

FORMAT = 3
_ARRAYS = ("theta", "covariance", "inverse_information", "held", "flat")
_FACTS = ("llf", "limit", "failure", "iterations", "evaluations", "unnamed", "strengths")

#: How to rebuild each other thing that can be saved, from its state and its loaded fits.
KINDS: dict[str, Callable[[State, dict[str, Any]], Any]] = {}


def _class_state(model_class: Any, with_code: bool) -> State:
    """Name a model class: by its generator and base, as a built-in one, or as a user's."""
    if origin := vars(model_class).get("_origin"):
        return {"generator": origin[0], "of": _class_state(origin[1], with_code)}
    name, module = model_class.__name__, model_class.__module__
    if registry.BUILT_IN.get(name) is model_class:
        return {"name": name, "module": ""}
    code = pack_code(model_class) if with_code else None
    return {
        "name": name,
        "module": module,
        "fingerprint": fingerprint(model_class.family),
        "code": code,
    }


def model_state(model: Any, with_code: bool) -> State:
    """Make a model plain. Only `with_code` does it carry the user's own functions and classes."""
    spec = model._spec
    options = {
        "form": spec.form,
        "frailty": spec.frailty,
        "cure": spec.cure,
        "family": spec.family.learnt,
    }
    return {
        "lindreg format": FORMAT,
        "model": _class_state(type(model), with_code),
        "options": {**options, "fixed": dict(fixed_of(spec.family))},
        "study": pack_study(model._study, with_code),
        "fit": None,
    }


def _internal_names(layout: Layout) -> list[str]:
    return [
        f"{name} {j}" for name, span in layout.spans.items() for j in range(span.stop - span.start)
    ]


def fit_state(results: Any, with_code: bool) -> State:
    """Make a fit plain."""
    fit: Fit = results._fit
    estimate = {key: getattr(fit.estimate, key) for key in (*_ARRAYS, *_FACTS)}
    own = {
        "params": dict(zip(fit.names, fit.params.tolist(), strict=True)),
        "names": _internal_names(fit.layout),
        "estimate": {**estimate, "llf": float(fit.estimate.llf)},
        "edges": [edge.id for edge in fit.estimate.edges],
        "terms": [term_state(term) for term in fit.spec.terms],
        "draws": fit.estimate.draws,
        "criterion": fit.spec.criterion,
        "caveat": fit.caveat,
        "cov_type": fit.cov_type,
        "clusters": fit.clusters,
        "groups": results._groups,
        "use_correction": results._use_correction,
        "use_t": results.use_t,
        "llnull": results._llnull,
    }
    return {**model_state(results.model, with_code), "fit": own}


def composite_state(
    kind: str, fits: Mapping[Any, Any], with_code: bool, remove_data: bool
) -> State:
    """Make plain the labelled fits of one of the `KINDS`."""
    own = {label: copy.copy(fit) for label, fit in fits.items()}
    for fit in own.values() if remove_data else ():
        fit._drop_rows()
    states = [(label, fit_state(fit, with_code)) for label, fit in own.items()]
    return {"lindreg format": FORMAT, "kind": kind, "fits": states}


class _Saved:
    """Pickles as the one call that loads a state."""

    def __init__(self, state: State):
        self.state = state

    def __reduce__(self) -> Reduced:
        return load, (self.state,)


def write(state: State, target: File) -> None:
    """Write to an open file, or replace a path only once the new file is whole."""
    content = pickle.dumps(_Saved(state), protocol=4)
    if hasattr(target, "write"):
        target.write(content)
        return
    path = Path(os.path.realpath(target))
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
    try:
        with open(temporary, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, temporary)
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


class _Unpickler(pickle.Unpickler):
    """Stops short of the saved call to `load`, so that its namespace can be passed on."""

    def find_class(self, module: str, name: str) -> Any:
        return dict if (module, name) == ("lindreg", "load") else super().find_class(module, name)


# Another kind of file is read as instructions, and can fail in any of these ways.
_NOT_A_PICKLE = (
    pickle.UnpicklingError,
    EOFError,
    ValueError,
    ImportError,
    LookupError,
    AttributeError,
    OverflowError,
)


def _read(source: Any) -> Any:
    if not hasattr(source, "read"):
        with open(source, "rb") as file:
            return _read(file)
    try:
        return _Unpickler(source).load()
    except _NOT_A_PICKLE as error:
        name = getattr(source, "name", "The file")
        raise ValueError(
            f"{name} is not a whole file written by save() or pickle: {error}"
        ) from error


def load(path: File | State, namespace: Mapping[str, Any] | None = None) -> Any:
    """Load a fit that was written by its ``save`` method or by `pickle`.

    A saved fit is a pickle, and holds formulas that are run as code: load only files from a
    source that you trust.

    Parameters
    ----------
    path : str, path or binary file
    namespace : mapping, optional
        The formula's own functions by name. By default they are imported from their modules, or
        looked up where `load` is called.

    Returns
    -------
    LifetimeResults, AveragedFit or MultiStateResults

    Examples
    --------
    >>> import io
    >>> import lindreg
    >>> data = lindreg.datasets.load("veteran")
    >>> fit = lindreg.Weibull.from_formula("Surv(time, status) ~ karno", data).fit()
    >>> fit.save(file := io.BytesIO())
    >>> lindreg.load(io.BytesIO(file.getvalue())).llf == fit.llf
    True
    """
    state = path if isinstance(path, dict) else _read(path)
    if not isinstance(state, dict) or "lindreg format" not in state:
        raise ValueError(f"{path} does not hold a lindreg fit.")
    if state["lindreg format"] > FORMAT:
        raise ValueError(
            f"This fit was saved in format {state['lindreg format']} by a later lindreg; this one "
            f"reads up to format {FORMAT}. Upgrade lindreg."
        )
    if "kind" in state:
        return KINDS[state["kind"]](
            state, {name: load(own, namespace) for name, own in state["fits"]}
        )
    if state["lindreg format"] == 1:
        state = from_format_1(state)
    if state["lindreg format"] == 2:
        state = from_format_2(state)
    study, saved = unpack_study(state["study"], namespace or {}), state["fit"]
    for model_class in _classes(state["model"]):
        model = model_class._from_study(study, state["options"])
        if saved is None:
            return model
        if model._layout.size == len(saved["estimate"]["theta"]):
            fit = _fit(model, saved)
            if not state["model"].get("module") or _gives_its_llf(fit):
                return model._results(
                    fit, *(saved[k] for k in ("groups", "use_correction", "use_t", "llnull"))
                )
    raise ValueError(_CHANGED.format(state["model"].get("name")))


def _fit(model: Any, saved: State) -> Fit:
    layout, spec, values = model._layout, model._spec, saved["estimate"]
    names = _internal_names(layout)
    order = [saved.get("names", names).index(name) for name in names]
    arrays = {key: values[key][order] for key in _ARRAYS}
    arrays.update(
        {key: arrays[key].take(order, axis=1) for key in ("covariance", "inverse_information")}
    )
    if (ids := saved.get("edges")) is None:
        space = Space(layout, model._study.moments)
        near = (
            e
            for e, j, end in space.edges()
            if np.isclose(space.x(arrays["theta"])[j], end, 1e-12, 0)
        )
        ids = [edge.id for edge in near][:1]
    edges = tuple(edge for edge in spec.edges if edge.id in ids)
    draws = None if saved.get("draws") is None else saved["draws"][:, order]
    estimate = Estimate(**arrays, **{key: values[key] for key in _FACTS}, edges=edges, draws=draws)
    spec = replace(
        spec, terms=tuple(map(term_from, saved["terms"])), criterion=saved.get("criterion")
    )
    clusters = saved.get(
        "clusters", None if saved["groups"] is None else int(saved["groups"].max()) + 1
    )
    fit = Fit(spec, model._study, estimate, saved["cov_type"], clusters)
    return fit.with_caveat(saved["caveat"]) if "caveat" in saved else fit


def _gives_its_llf(fit: Fit) -> bool:
    if (source := fit.study.stored_source) is None:
        return True
    llf = source.mean_weight * log_likelihood(fit.layout, source.blocks, fit.estimate.theta)
    return bool(np.isclose(llf, fit.estimate.llf, 1e-8, 1e-4))


# Every pickle names this one public path, wherever the function may move.
load.__module__ = "lindreg"


_CHANGED = (
    "The model {!r} that is defined here does not have the family that this fit was saved with. "
    "Restore that definition before loading, or refit."
)


def _classes(state: State) -> list[Any]:
    """List the classes that a saved model could be, the likeliest first."""
    if "generator" in state:
        return [registry.GENERATORS[state["generator"]](own) for own in _classes(state["of"])]
    name, module = state["name"], state["module"]
    if not module:
        return [registry.BUILT_IN[name]]
    namesakes = sorted(registry.OWN.get(name, []), key=lambda own: own.__module__ == module)[::-1]

    def matches(own: Any) -> bool:
        if "fingerprint" not in state or not hasattr(own, "family"):
            return hasattr(own, "family")
        found, saved = fingerprint(own.family), state["fingerprint"]
        return found.shape == saved.shape and np.allclose(found, saved, 1e-7, 1e-10, equal_nan=True)

    if found := [*filter(matches, namesakes)] or [*filter(None, [unpack_code(state.get("code"))])]:
        return found
    raise ValueError(
        _CHANGED.format(name)
        if namesakes
        else f"This fit is of the model {name!r}, which is not defined here. Define it, or import "
        f"it from {module!r}, before loading."
    )
