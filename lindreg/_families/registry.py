"""The model classes by name."""

from typing import Any

#: The built-in models, in the order of their declaration.
BUILT_IN: dict[str, Any] = {}
#: The users' models by name, oldest first.
OWN: dict[str, list[Any]] = {}


def register(model_class: type) -> None:
    """Make a model class known."""
    if model_class.__module__.startswith("lindreg."):
        if model_class.__name__.isalnum():
            BUILT_IN[model_class.__name__] = model_class
    else:
        OWN.setdefault(model_class.__name__, []).append(model_class)


#: The generators by name, and the class that each has made of each model.
GENERATORS: dict[str, Any] = {}
GENERATED: dict[tuple[str, type], Any] = {}
