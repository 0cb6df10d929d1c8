"""Time a bootstrap test of 200 rows on one core, beside as many fits by R's survreg.

    python tests/benchmarks/refits.py [--replicates 999]

It also profiles single fits. The profiler inflates the share of small functions.
"""

import argparse
import cProfile
import pstats
import time

import pandas as pd
from speed import has_survreg, make_data, run_r, terms

import lindreg

SURVREG = """
formula <- as.formula(paste("Surv(time, status) ~", arguments[2]))
cat(system.time(for (i in seq_len(as.numeric(arguments[3]))) survreg(formula, data))[["elapsed"]])
"""
#: Functions whose times do not overlap.
PARTS = {"likelihood": ("tasks.py", "_answers"), "formula": ("base.py", "from_formula")}
PROFILED = [("Weibull", 1000), ("LGSE", 1000), ("LGSE", 10**5), ("AGLD", 10**5), ("LGLW", 10**5)]


def shares(model, rows):
    data = make_data(rows, False)
    with cProfile.Profile() as profile:
        for _ in range(99 if rows <= 1000 else 9):
            model.from_formula(f"time ~ {terms(data)}", data, status="status").fit()
    found = pstats.Stats(profile).strip_dirs()
    seconds = {(file, name): row[3] for (file, _, name), row in found.stats.items()}
    parts = pd.Series({label: seconds[key] for label, key in PARTS.items()}) / found.total_tt
    parts["the rest"] = 1 - parts.sum()
    return parts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=999)
    count, data = parser.parse_args().replicates, make_data(200, False)
    pair = lindreg.fit_all(f"time ~ {terms(data)}", data, ["LGSE", "Weibull"], status="status")
    start = time.perf_counter()
    pair["LGSE"].compare_lr_test(pair["Weibull"], count, rng=0)
    seconds = time.perf_counter() - start
    print(f"{count} replicates of Weibull within LGSE: {seconds:.1f} s")
    if has_survreg():
        theirs = run_r(SURVREG, data, 2 * count)
        print(f"{2 * count} survreg fits: {theirs:.1f} s, {theirs / seconds:.2f} times ours")
    for name, rows in PROFILED:
        parts = shares(getattr(lindreg, name), rows)
        print(f"{name} on {rows:,} rows:", ", ".join(f"{k} {v:.0%}" for k, v in parts.items()))


if __name__ == "__main__":
    main()
