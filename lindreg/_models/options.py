"""From a constructor's keywords to what the data layer reads and what the likelihood uses."""

from collections.abc import Iterable, Mapping
from typing import Any

from lindreg._data.inputs import INPUTS
from lindreg._families.base import Family
from lindreg._families.restriction import restrict
from lindreg._families.specification import CURE, Specification
from lindreg._likelihood.source import Source
from lindreg._messages import nearest

_CLUSTER = "Use fit(cov_type='cluster', cov_kwds={'groups': ...})."
_ELSEWHERE = {
    "weights": "Use freq_weights for repeated rows, or sampling_weights for survey weights.",
    "strata": "Use ancillary to let a shape differ between groups.",
    "cluster": _CLUSTER,
    "groups": _CLUSTER,
    "cov_type": "It belongs to fit().",
    "knots": "It belongs to RoystonParmar.",
}
#: The keywords that choose rows and columns, and those that choose the model.
DATA_KEYWORDS = (*INPUTS, "event", "subset", "missing", "drop_cols")
_MODEL_KEYWORDS = ("fixed", "ancillary", "form", "cure", "cure_type", "frailty")

Options = dict[str, Any]


def refuse_unknown(unknown: Iterable[str], known: Iterable[str]) -> None:
    """Refuse keywords that do not exist, and say what was probably meant."""
    if names := list(unknown):
        hint = _ELSEWHERE.get(names[0]) or nearest(names[0], known)
        raise TypeError(f"Unknown keyword {names[0]!r}. {hint}")


def model_options(family: Family, arguments: Mapping[str, Any]) -> Options:
    """Gather what defines the model, as plain values."""
    own = {k: v for k, v in arguments["unknown"].items() if k in family.own_keywords}
    refuse_unknown(arguments["unknown"].keys() - own, (*DATA_KEYWORDS, *_MODEL_KEYWORDS))
    if arguments["groups"] is not None and arguments["frailty"] is None:
        raise TypeError(f"groups= needs frailty=, such as 'gamma'. For robust errors: {_CLUSTER}")
    if arguments["cure"] is None and arguments["cure_type"] != "mixture":
        raise ValueError("cure_type needs a formula for the cured share, such as cure='~ 1'.")
    return {
        "fixed": arguments["fixed"],
        "form": family.allowed_forms[0] if arguments["form"] is None else arguments["form"],
        "frailty": arguments["frailty"],
        "cure": None if arguments["cure"] is None else arguments["cure_type"] or "mixture",
        "family": own,
    }


def specification(family: Family, options: Options, source: Source | None) -> Specification:
    """Apply the options to a family. Without rows, it is only fit to check the options."""
    Specification(family, options["form"])
    own = restrict(
        family.adapted(options["form"], options["family"], source.gathered if source else None),
        options["fixed"],
    )
    return Specification(own, options["form"], options["frailty"], options["cure"])


def data_keywords(spec: Specification, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Gather the data keywords, with all further formulas under ``ancillary`` by predictor."""
    family, given = spec.family, {} if arguments["ancillary"] is None else arguments["ancillary"]
    if not isinstance(given, Mapping):
        raise TypeError("ancillary must map shapes to formulas, as in {'power': '~ sex'}.")
    shapes = {spelling: c.name for c in family.coordinates for spelling in (c.label, c.name)}
    for name in given:
        if name not in shapes:
            raise ValueError(
                f"ancillary: {name!r} is not a free shape of {family.display_name}. "
                f"{nearest(name, dict.fromkeys(shapes.values()))} The main formula is on the scale."
            )
    formulas = {shapes[name]: text for name, text in given.items()}
    ancillary = {c.name: formulas[c.name] for c in family.coordinates if c.name in formulas}
    if spec.cure:
        ancillary[CURE] = arguments["cure"]
    keywords = {name: arguments.get(name) for name in DATA_KEYWORDS}
    return {
        **keywords,
        "ancillary": ancillary,
        "cure": spec.cure,
        "form": spec.form,
        "frailty": spec.frailty,
    }
