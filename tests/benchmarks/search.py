"""Compare ``fit()`` with the best of many local fits from random starts, on simulated studies.

python tests/benchmarks/search.py [--studies 240] [--starts 20] [--models LGSE ...]
"""

import argparse
import sys
import warnings
from pathlib import Path

import joblib
import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

sys.path.insert(0, str(Path(__file__).parent.parent))
from support import MAIN, awkward_study, model

SIZES = (30, 120, 500)


def random_start(names, fit, rng):
    draws = {
        "weight": rng.beta(0.6, 0.6),
        "bend": rng.beta(0.6, 0.6),
        "Q": rng.lognormal(0.2, 0.9),
        "k": rng.lognormal(1.5, 1.5),
    }
    return [draws.get(name, fit.params[name] + 0.6 * rng.normal()) for name in names]


def shortfall(name, seed, starts):
    """Return how far the search ends below the best regular local maximum."""
    m = model(name, awkward_study(seed, SIZES[seed % 3]), "time ~ x")
    rng, best = np.random.default_rng(seed), -np.inf
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        fit = m.fit()
        for _ in range(starts):
            start = random_start(m.exog_names, fit, rng)
            try:
                local = m.fit(start_params=start)
            except ValueError as error:
                if "not finite" not in str(error):
                    raise
            else:
                best = max(best, local.llf if local.mle_retvals["converged"] else -np.inf)
    return best - fit.llf


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=240)
    parser.add_argument("--starts", type=int, default=20)
    parser.add_argument("--models", nargs="+", default=MAIN)
    options = parser.parse_args()
    for name in options.models:
        seeds = range(options.studies)
        gaps = joblib.Parallel(-1)(
            joblib.delayed(shortfall)(name, s, options.starts) for s in seeds
        )
        missed = [seed for seed in seeds if gaps[seed] > 1e-3]
        print(f"{name}: {len(missed)} of {options.studies} studies missed", flush=True)
        for seed in missed:
            print(f"  seed {seed}, n = {SIZES[seed % 3]}: {gaps[seed]:.3f} below", flush=True)


if __name__ == "__main__":
    main()
