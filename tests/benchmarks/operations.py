"""Time quantiles, fit_all and an average, and measure the memory that prediction needs.

python tests/benchmarks/operations.py
"""

import time
import tracemalloc

import numpy as np

import lindreg
from lindreg import distributions

LAWS = {
    "lgse": distributions.lgse(a=2, b=1.5, c=1.2, theta=0.8),
    "agld": distributions.agld(theta=1.5, alpha=2, k=3.5),
    "lep": distributions.lep(alpha=0.98, lam=0.39, theta=0.96),
    "lglw": distributions.lglw(alpha=0.7, beta=2, theta=1, gamma=3, c=1.6),
}


def timed(label, function, *arguments, **keywords):
    start = time.perf_counter()
    result = function(*arguments, **keywords)
    print(f"{label}: {time.perf_counter() - start:.2f} s", flush=True)
    return result


def main():
    rng = np.random.default_rng(0)
    for name, law in LAWS.items():
        timed(f"A million quantiles of {name}", law.ppf, rng.random(10**6))

    mgus2, formula = lindreg.datasets.load("mgus2"), "futime ~ age + sex + hgb"
    fits = timed("fit_all on mgus2", lindreg.fit_all, formula, mgus2, status="death")
    everything = timed("The same, all 48", lindreg.fit_all, formula, mgus2, "all", status="death")
    timed("Their average", lindreg.average, everything)

    rows, times = mgus2.dropna().sample(200_000, replace=True, random_state=0), range(6, 301, 6)
    tracemalloc.start()
    output = fits["LGSE"].predict(rows, "survival", times).to_numpy().nbytes
    peak = tracemalloc.get_traced_memory()[1]
    print(f"Survival of 200,000 rows at 50 times: peak memory {peak / output:.2f} x the output")


if __name__ == "__main__":
    main()
