"""Saving the user's own functions, classes and constants, and finding them again."""

import contextlib
import importlib
import pickle
import sys
import types
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from lindreg._data.table import outer_frames
from lindreg._results.plain import State, decode, encode


class Undefined(ValueError):
    """A saved formula needs a name that is not there."""


def pack_code(value: object) -> State | None:
    """Carry a function or a class itself, if possible, for a worker that cannot import it."""
    try:
        import cloudpickle
    except ImportError:
        from joblib.externals import cloudpickle
    try:
        return {"python": list(sys.version_info[:2]), "bytes": cloudpickle.dumps(value)}
    except (pickle.PicklingError, TypeError, RecursionError):
        return None


def unpack_code(state: State | None) -> Any:
    """Undo `pack_code`; None where that cannot be done, as under another version of Python."""
    if state is None or state["python"] != list(sys.version_info[:2]):
        return None
    try:
        return pickle.loads(state["bytes"])
    except (ImportError, AttributeError):
        return None


def pack_name(name: str, value: object, with_code: bool) -> State:
    """Save one of the caller's names: a constant by value, and code by where it came from."""
    if isinstance(value, types.ModuleType):
        return {"module": value.__name__, "attribute": None}
    with contextlib.suppress(TypeError):
        return {"value": encode(value)}
    code = pack_code(value) if with_code else None
    if not (callable(value) or code):
        raise TypeError(
            f"The formula's {name!r} is a {type(value).__name__}, which cannot be saved by value. "
            "Use a number, an array or a dict, or put its use in a function."
        )
    own = getattr(value, "__qualname__", getattr(value, "__name__", "<object>"))
    module = getattr(value, "__module__", None)
    if isinstance(value, np.ufunc):
        module = next((m.__name__ for m in (np, special) if getattr(m, own, None) is value), None)
    return {
        "module": None if module == "__main__" or "<" in own else module,
        "attribute": own,
        "code": code,
    }


def find_name(name: str, saved: State, code: str, namespace: Mapping[str, Any]) -> Any:
    """Undo `pack_name`, for the term `code`."""
    if "value" in saved:
        return decode(saved["value"])
    if name in namespace:
        return namespace[name]
    if (own := unpack_code(saved.get("code"))) is not None:
        return own
    if saved["module"]:
        try:
            module = importlib.import_module(saved["module"])
            return module if saved["attribute"] is None else getattr(module, saved["attribute"])
        except (ImportError, AttributeError):
            pass  # It may have moved, and be defined where the fit is loaded.
    for frame in outer_frames():
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in ("pickle", "joblib", "copy"):
            for scope in (frame.f_locals, frame.f_globals):
                # A constant of that name would be the loader's own, with any value.
                if callable(scope.get(name)) or isinstance(scope.get(name), types.ModuleType):
                    return scope[name]
    raise Undefined(
        f"The saved formula's term {code!r} needs {name!r}, which is not defined here. Define or "
        f"import it before loading, or pass lindreg.load(path, namespace={{{name!r}: ...}})."
    )
