"""Which options work together, and which outputs understand each option.

An output lists the options that it understands, and refuses any other. So a new option is refused
everywhere until it has been added here. The manual's table and the tests read these same tables.
"""

from collections.abc import Callable, Collection, Mapping
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

#: Pairs of options that no model can have, with the reason.
REFUSED = {
    (
        "groups",
        "upper",
    ): "a shared frailty has a closed form only for exact and right-censored rows",
    ("groups", "cure"): "a shared frailty has no closed form when some members are cured",
    ("groups", "background"): "a shared frailty has no closed form with a background hazard",
    ("groups", "life table"): "a shared frailty has no closed form with a background hazard",
    ("groups", "right_truncation"): "a shared frailty has no closed form under right truncation",
    ("id", "upper"): "the covariates between a subject's last visit and its event are not known",
    ("id", "right_truncation"): "the covariates from the event to the cut-off are not known",
    ("background", "upper"): "a column of rates is known at the exit only; use a LifeTable",
    ("background", "right_truncation"): "the background is not known up to the cut-off",
    ("life table", "right_truncation"): "the chance of being seen would depend on other causes",
    ("cure", "right_truncation"): "the cured never enter right-truncated data",
    ("Dask", "id"): "a subject's rows may lie in different partitions",
    ("Dask", "groups"): "a group's rows may lie in different partitions",
}

_LABELS = {
    "Dask": "Dask",
    "life table": "background=LifeTable",
    "recurrent": "recurrent events",
    "cluster": "cov_type='cluster'",
    "regularized": "a regularised fit",
    "smooth": "s() or re()",
    "average": "an average",
    "posterior": "fit_bayes",
    "criterion": "fit_by",
}

# The options that were there when each output below was last thought through.
_LAW = ("form", "cure", "frailty", "offset", "ancillary", "fixed", "smooth")
_DESIGN = (
    *("entry", "upper", "right_truncation", "id", "groups", "recurrent", "background"),
    *("life table", "freq_weights", "sampling_weights", "cluster", "Dask"),
)
_ESTIMATION = ("regularized", "posterior", "criterion")
OPTIONS = (*_LAW, *_DESIGN, *_ESTIMATION, "average")

_PSEUDO = {
    "sampling_weights": "sampling weights make a pseudo-likelihood. Use Wald tests or bootstrap()",
    "cluster": "the likelihood ignores that the rows are clustered. Use Wald tests or bootstrap()",
}
_NOT_A_MAXIMUM = {
    "posterior": "a posterior is not a maximum of the likelihood. Use its intervals, or fit()",
    "criterion": "the fit is not at the maximum of the likelihood. Use bootstrap()",
}
_PENALISED = {
    "regularized": "it is not at the maximum of its likelihood. Use Wald tests or bootstrap()",
    "smooth": "a penalised fit is not at the maximum of its likelihood. Use wald_test_terms()",
}
ONE_FIT = {"average": "each of its fits has its own. Use one of .fits"}
_RECURRENT = {"recurrent": "a subject's spells are not lives that each end once"}
_RATES = {"background": "a column of rates is known at the exit only. Use a LifeTable"}
_HIDDEN = "the data do not show the law that is modelled"
_NO_ERRORS = {"criterion": "this estimator has no formula for its errors. Use bootstrap()"}
_LIKELIHOOD = {**_PSEUDO, **_NOT_A_MAXIMUM, **_PENALISED, **ONE_FIT}
_CLOSED_FORM = "the frailty's posterior has no closed form there"


class Output(NamedTuple):
    """The options that an output understands, and why it refuses the others."""

    understood: frozenset[str]
    reasons: Mapping[str, str]


def _all_but(*refusals: Mapping[str, str]) -> Output:
    reasons = {option: why for own in refusals for option, why in own.items()}
    return Output(frozenset({*_LAW, *_DESIGN, *_ESTIMATION, "average"} - reasons.keys()), reasons)


def _each(names: str, *refusals: Mapping[str, str]) -> dict[str, Output]:
    return dict.fromkeys(names.split(), _all_but(*refusals))


#: The methods of results by name; and, in words, the parts of methods that ask for more.
OUTPUTS: dict[str, Output] = {
    **_each("predict get_prediction predict_path standardize get_distribution evaluate summary"),
    **_each("plot_survival plot_hazard plot_density plot_effect plot_hazard_ratio plot_term"),
    **_each("forecast simulate", _RECURRENT),
    **_each("sample_params", _NO_ERRORS),
    **_each("summary2 conf_int dist_params limit_params plot_coefficients", ONE_FIT),
    **_each("time_ratios hazard_ratios odds_ratios cov_params", ONE_FIT),
    **_each("t_test wald_test f_test wald_test_terms t_test_pairwise", ONE_FIT, _NO_ERRORS),
    **_each("compare_lr_test lr_test_submodels lr_test_terms profile plot_profile", _LIKELIHOOD),
    **_each("gof plot_diagnostics", ONE_FIT, _RATES, _RECURRENT),
    **_each("dfbeta", ONE_FIT, _NOT_A_MAXIMUM),
    **_each("bootstrap", ONE_FIT, {"posterior": _NOT_A_MAXIMUM["posterior"]}),
    "frailties": _all_but(
        ONE_FIT,
        dict.fromkeys(
            ("cure", "upper", "background", "life table", "right_truncation"), _CLOSED_FORM
        ),
    ),
    "plot_probability": _all_but(
        _RECURRENT, dict.fromkeys(("background", "life table", "right_truncation"), _HIDDEN)
    ),
    "plot_calibration": _all_but(
        _RECURRENT,
        dict.fromkeys(("background", "right_truncation", "id", "entry", "upper"), _HIDDEN),
    ),
    "vuong_test": _all_but(
        _LIKELIHOOD, {"groups": "the rows are not independent. Use compare(fits, folds=5)"}
    ),
    "A residual": _all_but(ONE_FIT, _RATES, _RECURRENT),
    "A likelihood-ratio test": _all_but(_LIKELIHOOD),
    "A profile likelihood": _all_but(_LIKELIHOOD),
    "A parametric bootstrap": _all_but(_PSEUDO, _NOT_A_MAXIMUM, ONE_FIT, _RATES, _RECURRENT),
    "Cross-validation": _all_but(_NOT_A_MAXIMUM),
    "fit_bayes": _all_but(
        {"sampling_weights": "a pseudo-likelihood gives no posterior. Use fit() and bootstrap()"}
    ),
    "fit_by": _all_but(
        _RATES,
        _RECURRENT,
        dict.fromkeys(
            ("groups", "sampling_weights"),
            "the criteria are for independent, equally weighted rows",
        ),
        {"smooth": "a penalty needs a likelihood", "Dask": "the criteria sort all rows"},
    ),
    "A transition": _all_but(
        dict.fromkeys(
            ("upper", "right_truncation"), "each transition must be seen when it happens"
        ),
        dict.fromkeys(("background", "life table"), "death from other causes is a transition here"),
        dict.fromkeys(
            ("groups", "sampling_weights"), "the transitions' estimates would be dependent"
        ),
        {"Dask": "the stays of a subject must be checked together. Call compute()"},
    ),
    "Averaging": _all_but(_NOT_A_MAXIMUM, ONE_FIT),
}


def label(option: str) -> str:
    """Name an option as a user writes it."""
    return _LABELS.get(option, f"{option}=")


def refuse_pairs(options: Collection[str]) -> None:
    """Refuse the first pair of these options that cannot work."""
    for (first, second), reason in REFUSED.items():
        if first in options and second in options:
            raise ValueError(f"{label(first)} does not work with {label(second)}: {reason}.")


def refusal(output: str, options: Collection[str]) -> str | None:
    """Say why an output does not work with these options, if it does not."""
    understood, reasons = OUTPUTS[output]
    for option in sorted(set(options) - understood):
        why = reasons.get(option, "it has not been worked out for that option")
        return f"{output} does not work with {label(option)}: {why}."
    return None


def require(output: str, options: Collection[str]) -> None:
    """Refuse an output that does not understand one of these options."""
    if message := refusal(output, options):
        raise ValueError(message)


Method = TypeVar("Method", bound=Callable[..., Any])


def output(method: Method) -> Method:
    """Make a method of results check its entry in `OUTPUTS` against the fit's options."""

    @wraps(method)
    def checked(self: Any, *args: Any, **kwargs: Any) -> Any:
        require(method.__name__, self._options)
        return method(self, *args, **kwargs)

    return cast(Method, checked)
