"""Record what a release computes and saves: run it with that release installed.

python tests/saved/record.py COMMIT
"""

import json
import sys
from pathlib import Path

import numpy as np

import lindreg

VETERAN = lindreg.datasets.load("veteran").assign(
    w=lambda d: 1 + d.index % 3,
    g=lambda d: d.index // 4,
    entry=lambda d: d.time * (d.index % 2) / 9,
)
FORMULA, NEW = "Surv(time, status) ~ karno + celltype", VETERAN.iloc[[0, 50, 100]]
MODELS = {
    **{name: (name, {}) for name in ("LGSE", "AGLD", "LEP", "LGLW", "RoystonParmar")},
    "odds": ("LGSE", {"form": "po", "entry": "entry"}),
    "cure": ("Weibull", {"cure": "~ 1", "freq_weights": "w"}),
    "groups": ("Weibull", {"frailty": "gamma", "groups": "g", "form": "ph"}),
    "survey": ("LogNormal", {"sampling_weights": "w", "ancillary": {"spread": "~ trt"}}),
}


def fits():
    models = {
        label: getattr(lindreg, name).from_formula(FORMULA, VETERAN, **keywords)
        for label, (name, keywords) in MODELS.items()
    }
    found = {label: model.fit() for label, model in models.items()}
    found["ridge"] = models["LGLW"].fit_regularized(2.0)
    found["average"] = lindreg.average([found[k] for k in ("LGSE", "AGLD", "RoystonParmar")])
    return found


def numbers(fit):
    parts = [
        fit.get_prediction(NEW, which, **at).summary_frame()
        for which, at in (
            ("median", {}),
            ("survival", {"times": [30, 200]}),
            ("hazard", {"times": 90, "given": 20}),
            ("rmst", {"times": 300}),
        )
    ]
    parts.append(fit.standardize("karno", [40, 80], "rmst", 300, contrast="difference"))
    parts.append(fit.standardize("karno", [40, 80], "hazard", 50, contrast="ratio"))
    parts += [fit.params, fit.bse, fit.llf] if hasattr(fit, "llf") else [fit.weights]
    return np.hstack([np.ravel(part) for part in parts]).tolist()


if __name__ == "__main__":
    folder, found = Path(__file__).parent / sys.argv[1], fits()
    folder.mkdir()
    (folder / "results.json").write_text(json.dumps({k: numbers(f) for k, f in found.items()}))
    for label in ("groups", "ridge", "average"):
        found[label].save(folder / f"{label}.pickle")
    found["average"].save(folder / "average_without_rows.pickle", remove_data=True)
