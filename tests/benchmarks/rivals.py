"""Time the posterior, smooths, state probabilities and life tables beside their peers.

    python tests/benchmarks/rivals.py [bayes] [smooths] [states] [tables]

A peer that is not installed is skipped: PyMC, emcee, SurPyval, scikit-survival, and R's flexsurv.
"""

import importlib.util
import sys
import time
import timeit
import tracemalloc
import warnings

import numpy as np
import pandas as pd
from speed import has_survreg, run_r

import lindreg

FLEXSURV_STATES = """
library(flexsurv)
fits <- lapply(1:3, function(k) flexsurvreg(
  Surv(start, stop, to == c("progression", "death", "death")[k]) ~ age,
  data = data[data$state == c("mgus", "mgus", "progression")[k], ], dist = "weibull"))
trans <- rbind(c(NA, 1, 2), c(NA, NA, 3), c(NA, NA, NA))
took <- system.time(p <- pmatrix.fs(fits, trans, t = seq(3, 300, 3), newdata = data.frame(age = 70),
                                    ci = TRUE, B = 100))
cat(sprintf('{"seconds": %f, "value": %f}', took[3], p[[100]][1, 3]))
"""
FLEXSURV_TABLES = """
library(flexsurv)
data$arm <- factor(data$arm)
rates <- transform(data, agedays = age * 365.25, date = as.Date(paste0(year, "-01-01")))
fit <- flexsurvreg(Surv(time, status) ~ arm + age, data = rates, dist = "weibull", bhazard = rate)
took <- system.time(p <- suppressMessages(standsurv(
  fit, newdata = rates, at = list(list(arm = "0"), list(arm = "1")), type = "survival", t = 1:50,
  contrast = "difference", ci = TRUE, ratetable = survexp.us, scale.ratetable = 365.25,
  rmap = list(age = agedays, sex = sex, year = date))))
cat(sprintf('{"seconds": %f, "value": %f}', took[3], p$contrast2_1[10]))
"""


def seconds(call, repeat=5):
    return min(timeit.repeat(call, number=1, repeat=repeat))


def report(name, own, peer=None):
    print(f"{name:52}{own:9.3f} s" + (f"  {own / peer:8.1f} x" if peer else ""), flush=True)


def installed(name):
    found = has_survreg() if name == "R" else importlib.util.find_spec(name)
    if not found:
        print(f"{name}: skipped, not installed")
    return found


def study(rows, columns, curved=0, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rows, columns))
    eta = x @ np.linspace(-0.3, 0.3, columns) + 0.4 * np.sin(2 * x[:, :curved]).sum(axis=1)
    life, limit = np.exp(eta) * rng.weibull(1.5, rows), rng.exponential(3, rows)
    data = pd.DataFrame(x).add_prefix("x")
    return data.assign(time=np.minimum(life, limit), status=(life <= limit) * 1)


def to_1000_effective(sample):
    """Time a first call, with all its set-up, and scale it up if it gave too few draws."""
    from arviz_stats.base import array_stats

    start = time.perf_counter()
    chains = sample()
    took = time.perf_counter() - start
    return took * max(1000 / min(array_stats.ess(own) for own in chains), 1)


def bayes():
    import arviz_stats  # noqa: F401  Imports are not timed.

    data = study(200, 2)
    x, t, failed = (
        np.column_stack([np.ones(200), data.x0, data.x1]),
        data.time.values,
        data.status.values,
    )

    def own(model=lindreg.Weibull, rows=data):
        fit = model.from_formula("time ~ x0 + x1", rows, status="status").fit_bayes(rng=0)
        return fit.draws.to_numpy().T.reshape(len(fit.params), 4, -1)

    def with_pymc():
        with pymc.Model():
            b, c = pymc.Normal("b", 0, 5, shape=3), pymc.Normal("c", 0, 2)
            z = pymc.math.exp(c) * (np.log(t) - x @ b)
            pymc.Potential("l", (failed * (c + z) - pymc.math.exp(z)).sum())
            found = pymc.sample(500, tune=500, chains=4, cores=2, progressbar=False, random_seed=0)
        return [*found.posterior["b"].values.transpose(2, 0, 1), found.posterior["c"].values]

    def with_emcee():
        def density(p):
            z = np.exp(p[:, 3:]) * (np.log(t) - p[:, :3] @ x.T)
            return (failed * (p[:, 3:] + z) - np.exp(z)).sum(axis=1) - (p**2).sum(axis=1) / 50

        sampler = emcee.EnsembleSampler(32, 4, density, vectorize=True)
        sampler.run_mcmc(np.random.default_rng(0).normal(0, 0.1, (32, 4)), 2000)
        return sampler.get_chain(discard=300).T

    report("fit_bayes, Weibull, 200 rows", base := to_1000_effective(own))
    report("fit_bayes, LGLW, 50 rows", to_1000_effective(lambda: own(lindreg.LGLW, data[:50])))

    if installed("surpyval"):
        from surpyval import WeibullAFT

        # It samples a regression only through PyMC. Its own exact engine takes three parameters.
        for method, z in (("laplace", x[:, 1:]), ("grid", x[:, 1:2])):
            took = seconds(
                lambda z=z, method=method: WeibullAFT.fit_bayes(t, z, 1 - failed, method=method), 1
            )
            report(f"SurPyval's {method}, {z.shape[1] + 2} parameters", took, base)
    if installed("emcee"):
        import emcee

        report("emcee, vectorised, on a hand-written density", to_1000_effective(with_emcee), base)
    if installed("pymc"):
        import pymc

        report("PyMC", to_1000_effective(with_pymc), base)
        report("PyMC, with its compiled code cached", to_1000_effective(with_pymc), base)


def smooths():
    data = study(1000, 20, 3)
    own = seconds(lambda: lindreg.auto_fit("time ~ .", data, status="status"), 2)
    report("auto_fit, 1,000 rows and 20 covariates", own)
    if installed("sksurv"):
        from sksurv.ensemble import RandomSurvivalForest
        from sksurv.util import Surv

        forest = RandomSurvivalForest(200, min_samples_leaf=15, n_jobs=-1)
        y = Surv.from_arrays(data.status > 0, data.time)
        report("a forest of 200 trees", seconds(lambda: forest.fit(data.iloc[:, :20], y), 2), own)
    for rows in (10**5, 10**6):
        data, times = study(rows, 5, 5), []
        for term in ("cr(x{}, df=9, constraints='center')", "x{}", "s(x{})"):
            formula = "Surv(time, status) ~ " + " + ".join(map(term.format, range(5)))

            def fit(formula=formula, data=data):
                return lindreg.Weibull.from_formula(formula, data).fit()

            times.append(seconds(fit, 2))
        report(f"five smooths, {rows:,} rows; in fits of 5 slopes", times[2], times[1])
        report("  in unpenalised fits of as many columns", times[2], times[0])
        tracemalloc.start()
        fit()
        print(f"  peak bytes for each row: {tracemalloc.get_traced_memory()[1] / rows:.0f}")
        tracemalloc.stop()


def states():
    stays, times = lindreg.datasets.load("mgus2_stays").dropna(), np.arange(3, 301, 3)
    rows, keys = (
        pd.DataFrame({"age": np.linspace(70, 40, 1000)}),
        {"state": "state", "to": "to", "id": "id"},
    )
    for clock in ("reset", "forward"):
        fit = lindreg.MultiState.from_formula(
            "stop ~ age", stays, entry="start", clock=clock, family=lindreg.Weibull, **keys
        ).fit()

        def table(count, fit=fit):
            return fit.get_prediction(rows[:count], times=times).summary_frame()

        report(f"{clock} clock: one row, 100 times, intervals", own := seconds(lambda: table(1)))
        report("  1,000 distinct rows", seconds(lambda: table(1000), 2), own)
    if installed("surpyval"):
        from surpyval import WeibullPH
        from surpyval.multistate import ParametricMultiStateRegression

        spells = stays.assign(to=stays.to.astype(object).where(stays.to != "censored", None))
        peer = ParametricMultiStateRegression.fit_from_df(
            spells, "stop", ["age"], "to", "state", "start", "id", model=WeibullPH
        )
        took = seconds(lambda: [peer.cb(times, [70.0], state) for state in fit.states], 2)
        report("SurPyval's intervals for the three states", took, own)
    if installed("R"):
        found = run_r(FLEXSURV_STATES, stays, 0)
        report("flexsurv's pmatrix.fs, 100 draws", found["seconds"], own)
        print(f"  P(death by 300): {found['value']:.5f} against {table(1).predicted.iloc[-1]:.5f}")


def tables():
    rng = np.random.default_rng(0)
    us = lindreg.datasets.load("us_life_table")
    data = pd.DataFrame(
        {"age": rng.uniform(40, 80, 1000), "sex": rng.choice(["male", "female"], 1000)}
    )
    data = data.assign(year=rng.integers(1990, 2005, 1000), arm=np.arange(1000) % 2)
    life = 6 * np.exp(0.4 * data.arm) * rng.weibull(0.8, 1000)
    data = data.assign(time=np.minimum(life, 8), status=(life < 8) * 1)
    attained = data.assign(age=(data.age + data.time) // 1, year=(data.year + data.time) // 1)
    data["rate"] = attained.astype({"age": int, "year": int}).merge(us, "left").rate
    table = lindreg.LifeTable(us, by=["sex"])
    fit = lindreg.Weibull.from_formula(
        "Surv(time, status) ~ arm + age", data, background=table
    ).fit()

    def contrast(which="survival", times=range(1, 51)):
        return fit.standardize("arm", [0, 1], which, times, contrast="difference", all_cause=True)

    report("all-cause contrast, 1,000 rows, 50 years", own := seconds(contrast))
    report("  of the restricted mean", seconds(lambda: contrast("rmst", 50)))
    if installed("R"):
        found = run_r(FLEXSURV_TABLES, data, 0)
        report("flexsurv's standsurv", found["seconds"], own)
        print(f"  at 10 years: {found['value']:.5f} against {contrast().estimate.iloc[9]:.5f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or ("bayes", "smooths", "states", "tables"):
        globals()[name]()
