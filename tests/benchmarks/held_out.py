"""Choose a model on half of a study, and score it on the other half.

    python tests/benchmarks/held_out.py [--splits 2]

The score is the unseen rows' log-likelihood, less a plain Weibull's.
"""

import argparse
import sys
import warnings
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

import lindreg

sys.path.insert(0, str(Path(__file__).parent.parent))
from support import awkward_study

load = lindreg.datasets.load
STUDIES = [
    (load("veteran"), "time ~ karno + celltype"),
    (load("lung").assign(status=lambda d: d.status == 2), "time ~ age + sex"),
    (load("mgus2").assign(status=lambda d: d.death), "futime ~ age + sex"),
    (load("rats"), "time ~ rx"),
    *((awkward_study(seed, 300), "time ~ x") for seed in range(5)),
]


def gains(data, formula, split):
    order = np.random.default_rng(split // 2).permutation(len(data))
    seen, unseen = data.iloc[order[split % 2 :: 2]], data.iloc[order[1 - split % 2 :: 2]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fits, usual = (
            lindreg.fit_all(formula, seen, k, status="status") for k in ("all", "standard")
        )
    rules = {
        "best AIC of the standard families": usual[lindreg.compare(usual).index[0]],
        "best AIC of all": fits[lindreg.compare(fits).index[0]],
        "average of all, by AIC": lindreg.average(fits, "aic"),
        "average of all, by stacking": lindreg.average(fits),
    }
    weibull = fits["Weibull"].evaluate(unseen)["llf"]
    return {name: rule.evaluate(unseen)["llf"] - weibull for name, rule in rules.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--splits", type=int, default=2)
    splits = range(parser.parse_args().splits)
    tasks = (joblib.delayed(gains)(*study, split) for study in STUDIES for split in splits)
    table = pd.DataFrame(joblib.Parallel(-1)(tasks))
    summary = {"median": table.median(), "over 5 behind": (table < -5).sum(), "worst": table.min()}
    print(f"{len(table)} halves\n{pd.DataFrame(summary).round(1).to_string()}")


if __name__ == "__main__":
    main()
