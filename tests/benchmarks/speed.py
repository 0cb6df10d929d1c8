"""Time ``from_formula(...).fit()`` with standard errors, beside R's survreg and lifelines.

    python tests/benchmarks/speed.py [--rows 1e3 1e5 1e6 1e7] [--models LGSE ...] [--seed 0]

Each measurement runs in a process of its own, on the same data. Peak memory needs Linux.
"""

import argparse
import importlib.util
import json
import shutil
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
import pandas as pd

import lindreg

MODELS = ["Weibull", "LGSE", "LEP", "AGLD", "LGLW"]
COVARIATES, LEVELS, PEERS_UP_TO = 10, 20, 10**6

R_PREAMBLE = """
library(survival)
arguments <- commandArgs(TRUE)
data <- read.csv(arguments[1])
"""
SURVREG = """
seconds <- c()
while (length(seconds) < 3 || sum(seconds) < as.numeric(arguments[3])) {
  start <- Sys.time()
  fit <- survreg(as.formula(paste("Surv(time, status) ~", arguments[2])), data)
  sqrt(diag(vcov(fit)))
  seconds <- c(seconds, as.numeric(Sys.time() - start, units = "secs"))
}
cat(sprintf('{"seconds": %f, "llf": %f}', min(seconds), fit$loglik[2]))
"""


def make_data(rows, factor, seed=0):
    """Draw from an LGSE with weight 0.6 and power 1.2, with about 30% censored."""
    rng = np.random.default_rng(seed)
    data = {f"x{j}": rng.normal(size=rows) for j in range(COVARIATES)}
    eta = sum(b * x for b, x in zip(np.linspace(-0.3, 0.3, COVARIATES), data.values(), strict=True))
    if factor:
        level = rng.integers(LEVELS, size=rows)
        data["site"] = np.array([f"site {i}" for i in range(LEVELS)], object)[level]
        eta += level / 50
    life = rng.gamma(1 + (rng.random(rows) < 0.6)) ** (1 / 1.2) * np.exp(eta)
    limit = rng.exponential(4.2 * np.exp(eta.mean()), rows)
    return pd.DataFrame({"time": np.minimum(life, limit), "status": (life <= limit) * 1, **data})


def terms(data):
    return " + ".join(data.columns[2:])


def window(rows):
    """Seconds for which to repeat a fit, so that one busy spell cannot cover all its runs."""
    return 1 if rows <= 10**4 else 5 if rows < 10**6 else 15


def resident(field):
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024


def measure(name, rows, factor, seed):
    """Run in the child process: the shortest time, and the first run's peak above the input."""
    data = make_data(rows, factor, seed)
    if name == "lifelines":
        from lifelines import WeibullAFTFitter

        def run():
            fit = WeibullAFTFitter().fit(data, "time", "status", formula=terms(data))
            return fit.log_likelihood_, fit.standard_errors_, None
    else:

        def run():
            model = getattr(lindreg, name).from_formula(
                f"time ~ {terms(data)}", data, status="status"
            )
            fit = model.fit()
            return fit.llf, fit.bse, fit

    linux, seconds, peak = Path("/proc/self/clear_refs").exists(), [], None
    verdicts = []
    if linux:
        Path("/proc/self/clear_refs").write_text("5")  # Resets this process's high-water mark.
        before = resident("VmRSS")
    while len(seconds) < 3 or sum(seconds) < window(rows):
        start = time.perf_counter()
        llf, _, fit = run()
        seconds.append(time.perf_counter() - start)
        if fit is not None:
            verdicts.append(timeit.timeit(lambda fit=fit: fit.regular, number=1))
        del fit
        if linux and peak is None:
            peak = resident("VmHWM") - before
    verdict = min(verdicts) / min(seconds) if verdicts else None
    return {"seconds": min(seconds), "llf": float(llf), "peak": peak, "verdict / fit": verdict}


def child(command):
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout)


def has_survreg():
    probe = ["Rscript", "-e", "library(survival)"]
    return shutil.which("Rscript") and subprocess.run(probe, capture_output=True).returncode == 0


def run_r(code, data, number):
    """Run code with the data, whose terms and `number` are its second and third arguments."""
    with tempfile.TemporaryDirectory() as folder:
        script, table = Path(folder, "fit.R"), Path(folder, "data.csv")
        script.write_text(R_PREAMBLE + code)
        data.to_csv(table, index=False)
        return child(["Rscript", script, table, terms(data), str(number)])


def survreg(rows, factor, seed=0):
    return run_r(SURVREG, make_data(rows, factor, seed), window(rows))


def case(rows, factor, models, peers, seed=0):
    found, names = {}, peers * (rows <= PEERS_UP_TO) + models
    # Short fits take turns, so that a busy spell on the machine does not fall on one alone.
    for name in names * (4 if rows <= 10**4 else 1):
        command = [sys.executable, __file__, "--measure", json.dumps([name, rows, factor, seed])]
        new = survreg(rows, factor, seed) if name == "survreg" else child(command)
        found[name] = min(found.get(name, new), new, key=lambda run: run["seconds"])
    table = pd.DataFrame(found).T.astype(float)
    design = 8 * rows * (1 + COVARIATES + factor * (LEVELS - 1))
    peak = table.pop("peak")
    if rows >= 10**5:
        table["peak / design"] = peak / design
    for peer in (peer for peer in peers if peer in found):
        table[f"x {peer}"] = found[peer]["seconds"] / table["seconds"]
    print(f"\n{rows:,} rows" + f", with a {LEVELS}-level string factor" * factor)
    decimals = {**dict.fromkeys(table.columns, 2), "seconds": 4, "llf": 3}
    print(table.round(decimals).to_string(na_rep=""), flush=True)
    return table["seconds"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", nargs="+", type=float, default=[1e3, 1e5, 1e6, 1e7])
    parser.add_argument("--models", nargs="+", default=MODELS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        print(json.dumps(measure(*json.loads(options.measure))))
        return
    installed = {"survreg": has_survreg(), "lifelines": importlib.util.find_spec("lifelines")}
    peers = [peer for peer, found in installed.items() if found and not options.no_peers]
    for peer in (peer for peer, found in installed.items() if not found):
        print(f"{peer}: skipped, not installed")
    settings = options.models, peers, options.seed
    seconds = {int(rows): case(int(rows), False, *settings) for rows in options.rows}
    if 10**6 in seconds:
        case(10**6, True, *settings)
    if {10**6, 10**7} <= seconds.keys():
        print("\nGrowth in time from 1e6 to 1e7 rows")
        print((seconds[10**7] / seconds[10**6]).dropna().round(1).to_string())


if __name__ == "__main__":
    main()
