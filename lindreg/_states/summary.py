"""What the summary of a multi-state model says."""

from typing import Any

from lindreg._results import summary
from lindreg._results.rendering import Content
from lindreg._states.study import StateStudy

_SIGNS = {
    "aft": "a positive coefficient delays it",
    "ph": "coefficients are log hazard ratios",
    "po": "coefficients are log odds ratios",
    "probit": "coefficients are probits",
}


def content(results: Any, study: StateStudy, alpha: float) -> Content:
    """Gather each transition's coefficients and smooths under its name."""
    tables, notes = [], []
    for key, fit in results.transitions.items():
        own = summary.content(fit, summary.frames(fit, None, alpha), None, None).tables
        for table in own[::2]:
            tables.append([table[0], [study.name(key), *[""] * (len(table[0]) - 1)], *table[1:]])
        limit = f" at its {fit.limit} limit" if fit.limit else ""
        notes.append(
            f"{study.name(key)}: {fit._label}{limit}, {fit._fit.study.moments.events:g} events, "
            f"AIC {fit.aic:.2f}; {_SIGNS[fit._fit.spec.form]}."
        )
    notes.append("Each of .transitions has a summary of its own, with the parameters of its law.")
    facts = [
        ["Dep. Variable:", study.names["time"], "Log-Likelihood:", f"{results.llf:.3f}"],
        [
            "No. Subjects:" if "id" in study.names or study.competing else "No. Stays:",
            f"{study.subjects:.10g}",
            "AIC:",
            f"{results.aic:.2f}",
        ],
        ["No. Dropped:", str(study.dropped), "BIC:", f"{results.bic:.2f}"],
        ["No. States:", str(len(study.graph.states)), "Clock:", study.clock],
    ]
    title = f"{'Competing Risks' if study.competing else 'Multi-State'} Regression Results"
    return Content(
        title, facts, tables, notes, f"Caveat: {results.caveat}" if results.caveat else ""
    )
