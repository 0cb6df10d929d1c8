"""Compare ``fit()`` with the best of many local fits from random starts, on simulated studies.

The starts vary the slopes too, and the studies take turns to have delayed entry or intervals.

python tests/benchmarks/search.py [--studies 180] [--starts 20] [--models LGSE ...]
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
    spreads = dict.fromkeys(("x", "u", "group"), rng.choice([0.05, 0.15, 0.5]))
    return [draws.get(k, fit.params[k] + spreads.get(k, 0.6) * rng.normal()) for k in names]


def observed(name, seed):
    """Add two covariates with no effect, and observe the times in one of three ways."""
    data, rng = awkward_study(seed, SIZES[seed % 3]), np.random.default_rng([seed, 1])
    data = data.assign(u=rng.normal(size=len(data)), group=rng.permutation(len(data)) % 2)
    width, keywords = data.time.quantile(0.2), {}
    if seed // 3 % 3 == 1:
        keywords["entry"] = data.time * rng.choice([0, 0.3, 0.6], len(data))
    elif seed // 3 % 3 == 2:
        data["time"] = data.time.where(~data.status, data.time // width * width)
        keywords["upper"] = (data.time + width).where(data.status)
    return model(name, data, "time ~ x + u + group", **keywords)


def shortfall(name, seed, starts):
    """Return how far the search ends below the best regular local maximum."""
    m = observed(name, seed)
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
                best = max(best, local.llf if local.regular else -np.inf)
    return best - fit.llf


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=180)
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
