"""Time the forms, cure, frailty, episodes and rival families beside their fastest peer.

    python tests/benchmarks/peers.py [--rows 1e5] [--cases frailty ...] [--growth]

A peer that is not installed is left out. With --growth, lindreg alone also runs on ten times the
rows. Memory is the peak of Python's allocations during a fit.
"""

import argparse
import importlib.util
import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd
from speed import make_data, terms

import lindreg


def with_groups(data):
    """Stretch the lives of each five rows alike."""
    group = np.arange(len(data)) // 5
    frailty = np.random.default_rng(1).gamma(2, 0.5, len(data))[group]
    return data.assign(time=data.time * frailty**-0.7, group=group)


def with_episodes(data):
    """Give each subject two rows, between which one covariate changes."""
    half = data[: len(data) // 2].assign(subject=lambda d: d.index, start=0.0)
    change = half.time * np.random.default_rng(1).uniform(0.2, 0.8, len(half))
    rows = half.assign(time=change, status=0), half.assign(start=change, x0=half.x0 + 1)
    return pd.concat(rows).sort_values(["subject", "start"], ignore_index=True)


def ours(name, **keywords):
    def run(data, columns):
        formula = f"time ~ {' + '.join(columns)}"
        fit = getattr(lindreg, name).from_formula(formula, data, status="status", **keywords).fit()
        return fit.llf if fit.bse.notna().any() else np.nan

    return run


def lifelines_fitter(name):
    def run(data, columns):
        import lifelines

        options = {"baseline_estimation_method": "spline", "n_baseline_knots": 4}
        fitter = getattr(lifelines, name)(**(options if name == "CoxPHFitter" else {}))
        rows = data[["time", "status", *columns]]
        if name == "GeneralizedGammaRegressionFitter":
            regressors = {"mu_": " + ".join(columns), "sigma_": "1", "lambda_": "1"}
            return fitter.fit(rows, "time", "status", regressors=regressors).log_likelihood_
        return fitter.fit(rows, "time", "status").log_likelihood_

    return run


def surpyval_fitter(case):
    def run(data, columns):
        import surpyval

        x, z, c = data.time.to_numpy(), data[columns].to_numpy(), 1 - data.status.to_numpy()
        if case == "frailty":
            return -surpyval.WeibullFrailty.fit(
                x=x, Z=z, c=c, groups=data.group.to_numpy()
            ).neg_ll()
        if case == "episodes":
            return -surpyval.WeibullAFT.fit_tvc(
                data.subject.to_numpy(), data.start.to_numpy(), x, c, z
            ).neg_ll()
        if case == "spline":
            return -surpyval.RoystonParmarPH.fit(x=x, Z=z, c=c).neg_ll()
        return -surpyval.AFT(getattr(surpyval, case)).fit(x=x, Z=z, c=c).neg_ll()

    return run


#: Each case: how its data are changed, our fit, and the peers' by package.
CASES = {
    **{
        f"{name} {label}": (None, ours(name, **keywords), {})
        for name in ("Weibull", "LGSE")
        for label, keywords in {
            "aft": {},
            "ph": {"form": "ph"},
            "po": {"form": "po"},
            "cure": {"cure": "~ 1"},
        }.items()
    },
    "loglogistic": (
        None,
        ours("LogLogistic"),
        {
            "lifelines": lifelines_fitter("LogLogisticAFTFitter"),
            "surpyval": surpyval_fitter("LogLogistic"),
        },
    ),
    "gengamma": (
        None,
        ours("ExtendedGeneralizedGamma"),
        {
            "lifelines": lifelines_fitter("GeneralizedGammaRegressionFitter"),
            "surpyval": surpyval_fitter("GeneralizedGamma"),
        },
    ),
    "spline": (
        None,
        ours("RoystonParmar"),
        {"lifelines": lifelines_fitter("CoxPHFitter"), "surpyval": surpyval_fitter("spline")},
    ),
    "frailty": (
        with_groups,
        ours("Weibull", frailty="gamma", groups="group"),
        {"surpyval": surpyval_fitter("frailty")},
    ),
    "episodes": (
        with_episodes,
        ours("Weibull", entry="start", id="subject"),
        {"surpyval": surpyval_fitter("episodes")},
    ),
}


def measure(run, rows, change, memory=False):
    """Return the shortest time within about five seconds, the log-likelihood, and the peak."""
    data = make_data(rows, False)
    columns, data, seconds = terms(data).split(" + "), (change or pd.DataFrame)(data), []
    while len(seconds) < 9 and sum(seconds) < 5:
        start = time.perf_counter()
        llf = run(data, columns)
        seconds.append(time.perf_counter() - start)
    if not memory:
        return min(seconds), llf, np.nan
    tracemalloc.start()
    run(data, columns)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds), llf, peak / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=float, default=1e5)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--growth", action="store_true")
    options = parser.parse_args()
    rows = int(options.rows)
    for name in options.cases:
        change, run, peers = CASES[name]
        seconds, llf, peak = measure(run, rows, change, memory=True)
        print(f"{name}: {seconds:.3f} s, {peak:.0f} MB, llf {llf:.2f}", flush=True)
        if options.growth:
            more, _, larger = measure(run, 10 * rows, change, memory=True)
            print(
                f"  ten times the rows: {more / seconds:.1f} times the time, {larger / peak:.1f} "
                "the memory"
            )
            continue
        for package in filter(importlib.util.find_spec, peers):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                theirs, llf, _ = measure(peers[package], rows, change)
            print(
                f"  {package}: {theirs:.2f} s, {theirs / seconds:.1f} times ours, llf {llf:.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
