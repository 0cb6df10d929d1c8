"""Measure coverage and size beyond the four families' plain regressions, by simulation.

    python tests/benchmarks/beyond.py [study ...] [--scale 1]

Prints percentages of 95% intervals that cover, and of 5% tests that reject.
"""

import argparse
import warnings
from functools import partial

import joblib
import numpy as np
import pandas as pd
from calibration import covers
from scipy import integrate, stats

import lindreg


def censored(life, limit, **columns):
    return pd.DataFrame({"time": np.minimum(life, limit), "status": (life <= limit) * 1, **columns})


def smooth(rng):
    """A band for log median life along a curve, and the test of a covariate with no effect."""
    x, noise = rng.uniform(-2, 2, (2, 400))
    data = censored(
        np.exp(0.5 * np.sin(2 * x)) * rng.weibull(1.5, 400),
        rng.exponential(3, 400),
        x=x,
        noise=noise,
    )
    fit = lindreg.Weibull.from_formula("Surv(time, status) ~ s(x) + s(noise)", data).fit()
    grid = np.linspace(-1.9, 1.9, 30)
    band = fit.get_prediction({"x": grid, "noise": 0 * grid}, "median").conf_int()
    truth = np.exp(0.5 * np.sin(2 * grid)) * np.log(2) ** (1 / 1.5)
    inside = (band.ci_lower <= truth) & (truth <= band.ci_upper)
    return {"band": inside.mean(), "test": fit.wald_test_terms().table.pvalue["s(noise)"] <= 0.05}


def incidence(rng):
    x = rng.normal(size=300)
    lives = np.exp(np.outer([0.4, -0.2], x)) * [
        2 * rng.weibull(0.8, 300),
        3 * rng.weibull(1.6, 300),
    ]
    data = censored(lives.min(axis=0), rng.uniform(1, 5, 300), x=x).eval(
        "cause = status * (1 + @lives.argmin(0))"
    )
    fit = lindreg.CompetingRisks.from_formula(
        "time ~ x", data, cause="cause", censored=0, family=lindreg.Weibull
    ).fit()
    table = fit.get_prediction({"x": 1.0}, times=[0.5, 3]).conf_int().loc[0]
    laws = (
        stats.weibull_min(0.8, scale=2 * np.exp(0.4)),
        stats.weibull_min(1.6, scale=3 * np.exp(-0.2)),
    )
    found = {}
    for k, t in ((1, 0.5), (1, 3), (2, 0.5), (2, 3)):
        truth = (
            laws[k - 1].cdf(t)
            * laws[2 - k]
            .sf(laws[k - 1].ppf(np.linspace(0.0005, 0.9995, 1000) * laws[k - 1].cdf(t)))
            .mean()
        )
        found[f"cause {k} at {t}"] = covers(table.loc[k].loc[t], truth)
    return found


def _life_table():
    ages = np.arange(111)
    rates = 1e-4 * np.exp(0.085 * ages)
    t = np.linspace(0, 80, 16001)
    expected = np.exp(
        -integrate.cumulative_trapezoid(rates[np.minimum(60 + t.astype(int), 110)], t, initial=0)
    )
    alive = expected * np.exp(-((t / 12) ** 0.8))
    truth = integrate.trapezoid(alive[:4001], t[:4001]), integrate.trapezoid(expected - alive, t)
    return lindreg.LifeTable(pd.DataFrame({"age": ages, "rate": rates})), rates, truth


def life_table(rng):
    table, rates, (rmst, lost) = _life_table()
    age, knots = rng.uniform(45, 80, 400), np.arange(201)
    hazard = np.r_[0, np.r_[rates, np.full(89, rates[-1])].cumsum()]
    other = (
        np.interp(np.interp(age, knots, hazard) + rng.exponential(size=400), hazard, knots) - age
    )
    data = censored(np.minimum(other, 12 * rng.weibull(0.8, 400)), 10, age=age)
    fit = lindreg.Weibull.from_formula("Surv(time, status) ~ 1", data, background=table).fit()
    row = {"age": [60.0]}
    return {
        "RMST to 20": covers(
            fit.get_prediction(row, "rmst", 20, all_cause=True).conf_int().iloc[0], rmst
        ),
        "life lost": covers(fit.get_prediction(row, "life_lost").conf_int().iloc[0], lost),
    }


def stress_strength(rng):
    fits = (lindreg.Weibull(scale * rng.weibull(2, 40)).fit() for scale in (2, 1))
    return {"P": covers(lindreg.stress_strength(*fits)[["ci_lower", "ci_upper"]], 0.8)}


def shapes(rng):
    """Each p-value of a shape, at 300 rows and 20% events, where that shape's parameter is 0."""
    laws = {
        "Weibull": stats.expon(),
        "Gamma": stats.expon(),
        "Gompertz": stats.expon(),
        "LogNormal": stats.lognorm(1),
        "LogLogistic": stats.fisk(1),
        "ExtendedGeneralizedGamma": stats.lognorm(1),
        "RoystonParmar": stats.weibull_min(1.3),
    }
    found = {}
    for name, law in laws.items():
        x = rng.normal(size=300)
        data = censored(
            law.rvs(300, random_state=rng) * np.exp(0.3 * x),
            rng.uniform(0.5, 1.5, 300) * law.ppf(0.2),
            x=x,
        )
        fit = getattr(lindreg, name).from_formula("Surv(time, status) ~ x", data).fit()
        if not fit.regular:
            continue
        printed = (
            fit.summary2().tables[1].iloc[:, 3].drop(["Intercept", "x"], errors="ignore").dropna()
        )
        found.update({f"{name} {shape}": p <= 0.05 for shape, p in printed.items()})
        drawn = fit.predict(
            {"x": [0.0]}, "survival", law.ppf(0.15), params=fit.sample_params(400, rng=rng)
        )
        wald = fit.get_prediction({"x": [0.0]}, "survival", law.ppf(0.15))
        found[f"{name}: draws' spread over the error"] = drawn.std() / wald.se.item()
    return found


def ranks(model, rng):
    """Simulation-based calibration: the ranks among the draws of a truth from the prior."""
    priors = {"Intercept": stats.norm(0, 1), "x": stats.norm(0, 0.5)}
    template = model.from_formula(
        "time ~ x", censored(np.arange(1.0, 41), 99, x=rng.normal(size=40))
    )
    for name in template.exog_names[2:]:
        priors[name] = (
            stats.beta(2, 2)
            if name == "weight"
            else stats.uniform(0.3, 1.2)
            if name == "Q"
            else stats.norm(0, 0.4)
        )
    truth = pd.Series({name: prior.rvs(random_state=rng) for name, prior in priors.items()})
    x = rng.normal(size=40)
    life = template.predict(truth, pd.DataFrame({"x": x, "u": rng.random(40)}), "quantile", q="u")
    data = censored(np.asarray(life), 6.0, x=x)
    draws = model.from_formula("Surv(time, status) ~ x", data).fit_bayes(1000, priors, rng).draws
    return (draws < truth).mean().to_dict()


STUDIES = {
    "smooth": (smooth, 500),
    "incidence": (incidence, 1000),
    "life_table": (life_table, 1000),
    "stress_strength": (stress_strength, 1000),
    "shapes": (shapes, 600),
    "ranks_LGSE": (partial(ranks, lindreg.LGSE), 300),
    "ranks_LGLW": (partial(ranks, lindreg.LGLW), 300),
}


def sample(study, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return study(np.random.default_rng(seed))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the sample counts")
    options = parser.parse_args()
    for name in options.studies:
        study, count = STUDIES[name][0], round(STUDIES[name][1] * options.scale)
        found = pd.DataFrame(
            joblib.Parallel(-1)(joblib.delayed(sample)(study, k) for k in range(count))
        )
        print(f"\n{name}: {count} samples, Monte Carlo error {100 * np.sqrt(0.0475 / count):.1f}")
        if name.startswith("ranks"):
            print(
                "p-values of uniform ranks\n",
                found.apply(lambda x: stats.kstest(x, "uniform").pvalue).round(3).to_string(),
            )
        else:
            print((100 * found.astype(float).mean()).round(1).to_string(), flush=True)


if __name__ == "__main__":
    main()
