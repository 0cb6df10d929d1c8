"""Measure the coverage of 95% intervals in the study designs, in reports, and for an average.

    python tests/benchmarks/designs.py [--studies frailty ...] [--scale 1]

Prints each study's mean results with their Monte Carlo errors. Every sample has its own seed.
"""

import argparse
import warnings

import joblib
import numpy as np
import pandas as pd

import lindreg
from lindreg import Weibull

N, SLOPE, POWER = 200, 0.5, 1.5


def covers(interval, value):
    lower, upper = interval
    return 100.0 * (lower <= value <= upper)


def slope(data, formula="time ~ x", truth=SLOPE, **keywords):
    fit = Weibull.from_formula(formula, data, **keywords).fit()
    return {"covered": covers(fit.conf_int().loc["x"], truth), "estimate": fit.params["x"]}


def censored(life, limit, **columns):
    return pd.DataFrame({"time": np.minimum(life, limit), "status": life <= limit, **columns})


def frailty(rng):
    """Groups of three share a gamma frailty of variance 0.5."""
    group, x = np.arange(3 * N) // 3, rng.normal(size=3 * N)
    hazard = rng.exponential(size=3 * N) / rng.gamma(2, 0.5, N)[group]
    data = censored(
        np.exp(SLOPE * x) * hazard ** (1 / POWER), rng.exponential(4, 3 * N), x=x, g=group
    )
    return slope(data, status="status", frailty="gamma", groups="g")


def step_stress(rng):
    """The stress rises from 0 to 1 at a time of each unit's own, and ages it e times as fast."""
    change, age = rng.uniform(0.2, 1.2, N), rng.weibull(POWER, N)
    life = np.where(age < change, age, change + (age - change) / np.e)
    first = censored(life, change, start=0.0, x=0.0)
    second = censored(life, change + 0.4, start=change, x=1.0)[life > change]
    data = pd.concat([first, second]).rename_axis("unit").reset_index()
    return slope(data, truth=-1.0, status="status", entry="start", id="unit")


def background(rng):
    """Other causes have a constant hazard of each subject's own."""
    x, rate = rng.normal(size=N), rng.uniform(0.05, 0.4, N)
    life = np.minimum(np.exp(SLOPE * x) * rng.weibull(POWER, N), rng.exponential(1 / rate))
    return slope(
        censored(life, rng.exponential(4, N), x=x, rate=rate), status="status", background="rate"
    )


def right_truncation(rng):
    x, cutoff = rng.normal(size=5 * N), rng.uniform(0.5, 4, 5 * N)
    data = pd.DataFrame(
        {"time": np.exp(SLOPE * x) * rng.weibull(POWER, 5 * N), "x": x, "c": cutoff}
    )
    return slope(data[data.time <= data.c][:N], right_truncation="c")


def ten_failures(rng):
    """Fifty units run until the tenth fails: the lower bound on B10, and the next failures."""
    life = np.sort(rng.weibull(POWER, 50))
    fit = Weibull(np.minimum(life, life[9]), status=life <= life[9]).fit()
    b10, truth = fit.get_prediction([[1.0]], "quantile", q=0.1), (-np.log(0.9)) ** (1 / POWER)
    bounds = {
        m: b10.summary_frame(side="lower", method=m).iloc[0, -2:] for m in ("wald", "profile")
    }
    interval = fit.forecast(horizon=0.2).iloc[0, -2:]
    later = np.sum(life[10:] <= life[9] + 0.2)
    return {
        **{m: covers(ends, truth) for m, ends in bounds.items()},
        "forecast": covers(interval, later),
    }


def average(rng):
    """The truth is an LGSE, which is not among the standard families that are averaged."""
    law, x = lindreg.distributions.lgse(a=1, b=1.2, c=1, theta=2 / 3), rng.normal(size=N)
    data = censored(law.rvs(N, random_state=rng) * np.exp(SLOPE * x), rng.uniform(0, 8, N), x=x)
    mixed = lindreg.average(lindreg.fit_all("time ~ x", data, "standard", status="status"))
    levels = np.array([0.75, 0.25, 0.05])
    ends = mixed.get_prediction({"x": [0.0]}, "survival", law.isf(levels)).conf_int().to_numpy()
    return {f"S = {level}": covers(own, level) for level, own in zip(levels, ends, strict=True)}


STUDIES = {
    frailty: 1000,
    step_stress: 1000,
    background: 1000,
    right_truncation: 1000,
    ten_failures: 1000,
    average: 200,
}


def sample(study, number):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return study(np.random.default_rng(number))


def main():
    studies = {study.__name__: study for study in STUDIES}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="+", choices=studies, default=list(studies))
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the sample counts")
    options = parser.parse_args()
    for study in map(studies.get, options.studies):
        seeds = range(max(round(STUDIES[study] * options.scale), 2))
        table = pd.DataFrame(joblib.Parallel(-1)(joblib.delayed(sample)(study, i) for i in seeds))
        results = (f"{name} {own.mean():.4g} ({own.sem():.2g})" for name, own in table.items())
        print(f"{study.__name__}, {len(table)} samples: {', '.join(results)}", flush=True)


if __name__ == "__main__":
    main()
