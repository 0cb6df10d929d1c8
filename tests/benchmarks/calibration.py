"""Measure the coverage of 95% intervals and the size of 5% tests, by simulation.

    python tests/benchmarks/calibration.py [--studies wald profile ...] [--scale 1]

Prints Markdown tables of percentages. Every sample has its own seed, so the figures do not
depend on the number of processes.
"""

import argparse
import time
import warnings
import zlib
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd
from scipy import optimize, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning
from tqdm.auto import tqdm

import lindreg
from lindreg import distributions

SIZES, SLOPE, CENSORED = (50, 200, 1000), 0.5, 0.3
# With 19 replicates, p <= 0.05 has probability exactly 5% if the bootstrap is right.
REPLICATES = 19


class Truth(NamedTuple):
    law: Any
    weight: float


TRUTHS = {
    ("LGSE", "inside"): Truth(distributions.lgse(a=1, b=1.2, c=1, theta=2 / 3), 0.6),
    ("LGSE", "edge"): Truth(stats.weibull_min(1.2), 0.0),
    ("AGLD", "inside"): Truth(distributions.agld(theta=1, alpha=0.375, k=4), 0.6),
    ("AGLD", "edge"): Truth(stats.gamma(3), 1.0),
    ("LEP", "inside"): Truth(distributions.lep(alpha=1, lam=1, theta=1), 1 - 1 / (1 + np.log(2))),
    ("LEP", "edge"): Truth(stats.weibull_min(1.2), 0.0),
    ("LGLW", "inside"): Truth(distributions.lglw(alpha=0.5, beta=1.5, theta=1, gamma=1, c=2), 0.6),
    ("LGLW", "edge"): Truth(stats.gengamma(0.7, 1.5), 0.0),
}
#: The sub-model on an edge against which each family is tested.
NULLS = {
    "LGSE": ("Weibull", stats.weibull_min(1.2)),
    "AGLD": ("Exponential", stats.expon()),
    "LEP": ("Weibull", stats.weibull_min(1.2)),
    "LGLW": ("GeneralizedGamma", stats.gengamma(0.7, 1.5)),
}


def law_of(family, truth):
    return NULLS[family][1] if truth == "null" else TRUTHS[family, truth].law


def mean_censoring_time(family, truth):
    rng = np.random.default_rng(0)
    life = law_of(family, truth).rvs(10**5, random_state=rng)
    life *= np.exp(SLOPE * rng.normal(size=len(life)))
    return optimize.brentq(lambda mean: 1 - np.exp(-life / mean).mean() - CENSORED, 0.01, 1e3)


def draw(family, truth, n, censoring, rng):
    """Draw a study in which x has an effect and group has none."""
    x = rng.normal(size=n)
    life = law_of(family, truth).rvs(n, random_state=rng) * np.exp(SLOPE * x)
    limit = rng.exponential(censoring, n)
    outcome = {"time": np.minimum(life, limit), "status": life <= limit, "limit": limit}
    return pd.DataFrame({**outcome, "x": x, "group": np.arange(n) % 2})


def model(family, data, terms="x + group"):
    return getattr(lindreg, family).from_formula(f"time ~ {terms}", data, status="status")


def fit(family, data, terms="x + group"):
    return model(family, data, terms).fit()


def covers(interval, value):
    """An interval that is NaN counts as a miss."""
    lower, upper = interval
    return lower <= value <= upper


def weight_name(family):
    return "bend" if family == "LEP" else "weight"


def wald(family, truth, data, rng):
    found, (law, weight) = fit(family, data), TRUTHS[family, truth]
    intervals, row = found.conf_int(), {"x": [1.0], "group": [0]}
    late, median = law.ppf([0.75, 0.5]) * np.exp(SLOPE)

    def predicted(*arguments):
        return found.get_prediction(row, *arguments).summary_frame().iloc[0, -2:]

    return {
        "slope": covers(intervals.loc["x"], SLOPE),
        "survival": covers(predicted("survival", late), 0.25),
        "median": covers(predicted("median"), median),
        "weight": covers(intervals.loc[weight_name(family)], weight),
        "no weight interval": intervals.loc[weight_name(family)].isna().any(),
        "no slope interval": intervals.loc["x"].isna().any(),
    }


def profile(family, truth, data, rng):
    found, name = fit(family, data), weight_name(family)
    intervals = found.conf_int(method="profile", names=["x", name])
    return {
        "slope": covers(intervals.loc["x"], SLOPE),
        "weight": covers(intervals.loc[name], TRUTHS[family, truth].weight),
    }


def bayes(family, truth, data, rng):
    found = model(family, data).fit_bayes(2000, rng=rng)
    late, median = TRUTHS[family, truth].law.ppf([0.75, 0.5]) * np.exp(SLOPE)

    def predicted(*arguments):
        return found.get_prediction({"x": [1.0], "group": [0]}, *arguments).conf_int().iloc[0]

    return {
        "slope": covers(found.conf_int().loc["x"], SLOPE),
        "survival": covers(predicted("survival", late), 0.25),
        "median": covers(predicted("median"), median),
    }


def regularized(family, truth, data, rng):
    found = model(family, data).fit_regularized()
    return {"slope": covers(found.conf_int().loc["x"], SLOPE), "irregular": not found.regular}


def regularized_bootstrap(family, truth, data, rng):
    found = model(family, data).fit_regularized()
    interval = found.conf_int(method="bootstrap", nrep=REPLICATES, rng=rng)
    return {"slope": covers(interval.loc["x"], SLOPE)}


def gof_intervals(family, truth, data, rng):
    lower = data.time // 0.4 * 0.4
    data = data.assign(lower=lower, upper=np.where(data.status, lower + 0.4, np.inf))
    # An event counts only if its row was followed to the end of that interval.
    data.loc[data.upper > data.limit, "upper"] = np.inf
    found = getattr(lindreg, family).from_formula("lower ~ x", data, upper="upper").fit()
    return dict(found.gof(REPLICATES, rng=rng).pvalue[["ks", "ad", "cvm"]] <= 0.05)


def slope_test(family, truth, data, rng):
    found = fit(family, data)
    return {
        "LR": found.compare_lr_test(fit(family, data, "x")).pvalue <= 0.05,
        "Wald": found.pvalues["group"] <= 0.05,
    }


def edge_test(family, truth, data, rng, bootstrap=0):
    null = fit(NULLS[family][0], data)
    return {"LR": fit(family, data).compare_lr_test(null, bootstrap, rng=rng).pvalue <= 0.05}


def edge_bootstrap(family, truth, data, rng):
    return edge_test(family, truth, data, rng, REPLICATES)


def gof_bootstrap(family, truth, data, rng):
    return dict(fit(family, data).gof(REPLICATES, rng=rng).pvalue[["ks", "ad", "cvm"]] <= 0.05)


def grid(counts, truths=("inside", "edge"), sizes=SIZES):
    return [(f, truth, n, count) for f, count in counts.items() for truth in truths for n in sizes]


#: The cells of each study, with numbers of samples that share the time between the families.
STUDIES = {
    bayes: grid({"LGSE": 300, "AGLD": 300, "LGLW": 300}, sizes=[50])
    + grid({"LEP": 1200}, sizes=[50]),
    wald: grid({"LGSE": 750, "AGLD": 300, "LEP": 500, "LGLW": 125}),
    profile: grid({"LGSE": 250, "AGLD": 60, "LEP": 125, "LGLW": 25}),
    slope_test: grid({"LGSE": 250, "AGLD": 75, "LEP": 150, "LGLW": 25}),
    edge_test: grid({"LGSE": 750, "AGLD": 200, "LEP": 300, "LGLW": 60}, ["null"]),
    edge_bootstrap: grid({"LGSE": 500}, ["null"], (50, 200)) + grid({"AGLD": 60}, ["null"], [50]),
    gof_bootstrap: grid({"LGSE": 200, "AGLD": 40, "LEP": 100, "LGLW": 15}, ["inside"], [50]),
    gof_intervals: grid({"LGSE": 110}, ["inside"], [200]),
    regularized: grid(dict.fromkeys(NULLS, 250), sizes=[50]),
    regularized_bootstrap: grid(dict.fromkeys(NULLS, 55), sizes=[50]),
}


def sample(study, family, truth, n, censoring, number):
    """Run one sample. One whose own fit is refused or warns is counted, and not used."""
    rng = np.random.default_rng([zlib.crc32(f"{family} {truth} {n}".encode()), number])
    with warnings.catch_warnings():
        warnings.simplefilter("error", ConvergenceWarning)
        warnings.filterwarnings("ignore", r"\d+ of \d+ bootstrap replicates failed")
        try:
            return study(family, truth, draw(family, truth, n, censoring, rng), rng)
        except (ConvergenceWarning, ValueError) as error:
            return str(error)


def cell(parallel, study, family, truth, n, count):
    setting = study, family, truth, n, mean_censoring_time(family, truth)
    results = parallel(joblib.delayed(sample)(*setting, i) for i in range(count))
    errors = [result for result in results if isinstance(result, str)]
    for error in sorted(set(errors)):
        tqdm.write(f"{study.__name__}, {family}, {truth}, n = {n}: {error}")
    shares = 100 * pd.DataFrame([r for r in results if not isinstance(r, str)]).mean()
    used = count - len(errors)
    return {
        **{"family": family, "truth": truth, "n": n, "samples": used, "failed": len(errors)},
        "MC error": f"{100 * np.sqrt(0.05 * 0.95 / used):.1f}",
        **{name: f"{share:.1f}" for name, share in shares.items()},
    }


def main():
    studies = {study.__name__: study for study in STUDIES}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="+", choices=studies, default=list(studies))
    parser.add_argument("--families", nargs="+", choices=NULLS, default=list(NULLS))
    parser.add_argument("--sizes", nargs="+", type=int, choices=SIZES, default=SIZES)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the sample counts")
    options = parser.parse_args()
    with joblib.Parallel(-1) as parallel:
        for name in options.studies:
            start, study = time.perf_counter(), studies[name]
            rows = [
                cell(parallel, study, family, truth, n, max(round(count * options.scale), 2))
                for family, truth, n, count in tqdm(STUDIES[study], name, disable=None)
                if family in options.families and n in options.sizes
            ]
            if rows:
                print(f"\n{name}, in {time.perf_counter() - start:.0f} s\n")
                for line in (rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)):
                    print("| " + " | ".join(map(str, line)) + " |", flush=True)


if __name__ == "__main__":
    main()
