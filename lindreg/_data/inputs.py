"""The per-row inputs of a model, and the pairs of options that do not work together."""

from collections.abc import Collection
from typing import NamedTuple


class Input(NamedTuple):
    """What a keyword's values are, their field in `Sample`, and the summary's note."""

    kind: str
    field: str | None = None
    note: str = ""


INPUTS = {
    "status": Input("status"),
    "entry": Input("time", "entry", "Times are left-truncated at entry."),
    "upper": Input("end", "upper"),
    "freq_weights": Input("weight", "frequency"),
    "sampling_weights": Input(
        "weight",
        "sampling",
        "With sampling weights, the log-likelihood, AIC and BIC are pseudo-values.",
    ),
    "offset": Input(
        "real", "offset", "The model has an offset; the second table is for an offset of 0."
    ),
    "background": Input(
        "rate",
        "background",
        "The model is of the hazard in excess of the background: predictions are of relative "
        "survival.",
    ),
    "right_truncation": Input("end", "cutoff", "Times are right-truncated."),
    "id": Input("label", "subject"),
    "groups": Input("label", "group"),
}

#: Each pair, with the reason. Options are keywords, or "Dask" for the data.
REFUSED = {
    (
        "groups",
        "upper",
    ): "a shared frailty has a closed form only for exact and right-censored times",
    ("groups", "cure"): "a shared frailty has no closed form when some members are cured",
    ("groups", "background"): "a shared frailty has no closed form with a background hazard",
    ("groups", "right_truncation"): "a shared frailty has no closed form under right truncation",
    ("id", "upper"): "the covariates between a subject's last visit and its event are not known",
    ("id", "right_truncation"): "the covariates from the event to the cut-off are not known",
    ("background", "upper"): "the background is known at the exit only, not over an interval",
    ("background", "right_truncation"): "the background is not known up to the cut-off",
    ("cure", "right_truncation"): "the cured never enter right-truncated data",
    ("Dask", "id"): "a subject's rows may lie in different partitions",
    ("Dask", "groups"): "a group's rows may lie in different partitions",
}


def refuse_pairs(options: Collection[str]) -> None:
    """Refuse the first pair of these options that cannot work."""
    for pair, reason in REFUSED.items():
        if all(option in options for option in pair):
            first, second = (name if name == "Dask" else f"{name}=" for name in pair)
            raise ValueError(f"{first} does not work with {second}: {reason}.")
