"""The per-row inputs of a model."""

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
