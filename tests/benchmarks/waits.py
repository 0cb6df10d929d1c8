"""Time what users wait for on a small study, in fits of survreg's Weibull on the same rows.

    python tests/benchmarks/waits.py GBSG2.csv [--seed 0] [--only fit]

The file is the German Breast Cancer Study Group's trial, with the columns time, event, age, horTh,
pnodes and tsize, as in SurvSet. Refits use one core.
"""

import argparse
import timeit
import warnings

import pandas as pd
from speed import SURVREG, run_r

import lindreg

FORMULA, MAIN = "Surv(time, status) ~ age + horTh + pnodes + tsize", ("LGSE", "LEP", "AGLD", "LGLW")


def seconds(call, repeat=3):
    return min(timeit.repeat(call, number=1, repeat=repeat))


def operations(data, seed):
    """Yield a name, and a function that times it."""

    def fit(name):
        return getattr(lindreg, name).from_formula(FORMULA, data).fit()

    def contrast(results):
        arms = sorted(set(data.horTh))
        return results.standardize("horTh", arms, "rmst", 1825, contrast="difference")

    def average():
        found["average"] = lindreg.average(lindreg.fit_all(FORMULA, data, "all"))

    found = {}
    for name in MAIN:
        yield f"fit {name}", lambda name=name: seconds(lambda: fit(name), 7)
    for name, count in zip(MAIN, (200, 200, 40, 40), strict=True):
        call = lambda name=name, count=count: fit(name).bootstrap(count, rng=seed)  # noqa: E731
        yield f"replicate {name}", lambda call=call, count=count: seconds(call, 1) / count
    spline = fit("RoystonParmar")
    yield "RMST contrast, spline", lambda: seconds(lambda: contrast(spline))
    yield "average(fit_all('all'))", lambda: seconds(average, 1)
    yield "RMST contrast, average", lambda: seconds(lambda: contrast(found["average"]), 1)
    yield (
        "plot_survival, average",
        lambda: seconds(lambda: found["average"].plot_survival("horTh"), 1),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="")
    options = parser.parse_args()
    data = pd.read_csv(options.file).rename(columns={"event": "status"})
    data = data[["time", "status", "age", "horTh", "pnodes", "tsize"]]
    survreg = run_r(SURVREG, data, 2)["seconds"]
    print(f"survreg: {1e3 * survreg:.2f} ms")
    warnings.simplefilter("ignore")
    for name, timed in operations(data, options.seed):
        if options.only in name:
            print(f"{name:28}{timed() / survreg:9.2f}", flush=True)


if __name__ == "__main__":
    main()
