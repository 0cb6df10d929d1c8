"""Pieces of error messages, and warnings that point at the caller's line."""

import difflib
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

_PACKAGE = str(Path(__file__).parent)


def listing(values: Iterable[Any], most: int = 8) -> str:
    """Quote the first few values."""
    items = list(values)
    shown = ", ".join(repr(v) if type(v) is str else str(v) for v in items[:most])
    return shown + (f", ... ({len(items)} in all)" if len(items) > most else "")


def nearest(name: object, choices: Iterable[Any]) -> str:
    """Suggest the choice that a misspelt name was meant to be, or list the choices."""
    known = {str(choice).lower(): str(choice) for choice in choices}
    close = difflib.get_close_matches(str(name).lower(), known, n=1)
    if close:
        return f"Did you mean {known[close[0]]!r}?"
    return f"Choose from {listing(known.values(), 15)}." if known else "There are none."


def check_choice(what: str, value: object, choices: Iterable[Any]) -> None:
    """Refuse a value that is not one of the choices."""
    options = list(choices)
    if value not in options:
        raise ValueError(f"Unknown {what} {value!r}. {nearest(value, options)}")


def check_alpha(alpha: float) -> None:
    """Refuse a significance level outside (0, 1)."""
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must lie between 0 and 1 (0.05 gives 95% intervals), not {alpha}.")


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first frame outside this package."""
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


class optional(property):
    """A property that some fits cannot give. Its refusal is also an `AttributeError`.

    So `hasattr` and `inspect.getmembers` pass over it, and a direct use still shows the cause.
    """

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        try:
            return super().__get__(instance, owner)
        except NotImplementedError as error:
            raise _NotOffered(*error.args) from None
        except ValueError as error:
            raise NotAvailable(*error.args) from None


class _NotOffered(NotImplementedError, AttributeError):
    pass


class NotAvailable(ValueError, AttributeError):
    """The refusal of an attribute, which `hasattr` takes for its absence."""


def progress_bar(label: str, **keywords: Any) -> Any:
    """Make a bar that appears after two seconds, and only in a terminal or a notebook."""
    from tqdm.auto import tqdm  # Most programs never need it, and it slows the import.

    return tqdm(desc=label, delay=2, disable=None, leave=False, **keywords)
