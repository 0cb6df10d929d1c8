"""Saving and loading. A saved fit is a pickle of one call: ``lindreg.load(plain state)``."""

import os
import pickle
import shutil
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lindreg._estimation.estimate import Estimate
from lindreg._families.restriction import fixed_of
from lindreg._results.state import State, pack, pack_study, unpack, unpack_study

FORMAT = 1

#: Model classes by name; the users' own by module and name.
_MODELS: dict[tuple[str, str], Any] = {}


def _key(model_class: type) -> tuple[str, str]:
    built_in = model_class.__module__.startswith("lindreg.")
    return "" if built_in else model_class.__module__, model_class.__name__


def register(model_class: type) -> None:
    """Make a model class known to `load`."""
    _MODELS[_key(model_class)] = model_class


def model_state(model: Any) -> State:
    """Make a model plain."""
    module, name = _key(type(model))
    return {
        "lindreg format": FORMAT,
        "model": name,
        "module": module,
        "fixed": dict(fixed_of(model._family)),
        "study": pack_study(model._study),
        "fit": None,
    }


def fit_state(results: Any) -> State:
    """Make a fit plain."""
    fit = {
        "estimate": pack(results._fit.estimate),
        "cov_type": results.cov_type,
        "groups": results._groups,
        "use_correction": results._use_correction,
        "use_t": results.use_t,
        "llnull": results._llnull,
    }
    return {**model_state(results.model), "fit": fit}


def write(results: Any, target: Any) -> None:
    """Write to an open file, or replace a path only once the new file is whole."""
    content = pickle.dumps(results, protocol=4)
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


def _read(source: Any) -> Any:
    if not hasattr(source, "read"):
        with open(source, "rb") as file:
            return _read(file)
    try:
        return _Unpickler(source).load()
    except (pickle.UnpicklingError, EOFError, ValueError) as error:
        name = getattr(source, "name", "The file")
        raise ValueError(
            f"{name} is not a whole file written by save() or pickle: {error}"
        ) from error


def load(path: Any, namespace: Mapping[str, Any] | None = None) -> Any:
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
    LifetimeResults
    """
    state = path if isinstance(path, dict) else _read(path)
    if not isinstance(state, dict) or "lindreg format" not in state:
        raise ValueError(f"{path} does not hold a lindreg fit.")
    if state["lindreg format"] > FORMAT:
        raise ValueError(
            f"This fit was saved in format {state['lindreg format']} by a later lindreg; this one "
            f"reads up to format {FORMAT}. Upgrade lindreg."
        )
    study = unpack_study(state["study"], namespace or {})
    model = _model_class(state["module"], state["model"])._from_study(study, state["fixed"])
    fit = state["fit"]
    if fit is None:
        return model
    estimate = unpack(Estimate, fit["estimate"])
    options = {key: fit[key] for key in ("cov_type", "groups", "use_correction", "use_t", "llnull")}
    return model._results(estimate, **options)


# Every pickle names this one public path, wherever the function may move.
load.__module__ = "lindreg"


def _model_class(module: str, name: str) -> Any:
    namesakes = [value for key, value in _MODELS.items() if key[0] and key[1] == name]
    found = _MODELS.get((module, name), namesakes[-1] if module and namesakes else None)
    if found is None:
        raise ValueError(
            f"This fit is of the model {name!r}, which is not defined here. Define it, or import "
            f"it from {module!r}, before loading."
        )
    return found
