"""Extrapolate a trial to a lifetime, for a cost-effectiveness model.

The veterans' lung cancer trial is cut at 300 days, as at an interim analysis.
"""

import numpy as np

import lindreg

trial = lindreg.datasets.load("veteran")
trial = trial.assign(
    arm=trial.trt.map({1: "standard", 2: "test"}),
    died=(trial.status == 1) & (trial.time <= 300),
    days=trial.time.clip(upper=300),
    sex="male",
    year=1970,  # The data have no dates, so this one is assumed.
)
arms, far = ["standard", "test"], np.linspace(0, 1200, 201)
table = lindreg.LifeTable(lindreg.datasets.load("us_life_table"), by=["sex"], unit="days")

# Each family is a law of the hazard in excess of the population's.
changing = ("RoystonParmar", {"knots": 1, "ancillary": {"gamma1": "~ arm"}})
fits = lindreg.fit_all(
    "days ~ arm + karno",
    trial,
    ["standard", "LGSE", "LEP", changing],
    status="died",
    background=table,
)
print(lindreg.compare(fits, folds=5)[["df", "aic", "cv_llf", "cv_se"]])

# Models that agree on the data part after it. The average holds that disagreement.
averaged = lindreg.average(fits)
shown = {name: fits[name] for name in ("Weibull", "LogNormal", "LogLogistic", "Gompertz", "LGSE")}
averaged.plot_survival(times=far, others=shown, all_cause=True).savefig("trial_families.png")
averaged.plot_survival("arm", times=far, all_cause=True, at_risk=True).savefig("trial_arms.png")

# Life is discounted at 3.5% a year, and the test arm's effect wanes during the second year.
life = {
    "which": "mean",
    "all_cause": True,
    "discount": np.log(1.035) / 365.25,
    "waning": ({"arm": "standard"}, 365, 730),
}
print("\nDiscounted life-years:")
print((averaged.standardize("arm", arms, **life) / 365.25).round(2))
print((averaged.standardize("arm", arms, contrast="difference", **life) / 365.25).round(2))

# For a probabilistic sensitivity analysis: the same at draws of the fit and its parameters.
patient = {"arm": "test", "karno": 60, "age": 60, "sex": "male", "year": 1970}
years = averaged.predict(patient, params=averaged.sample_params(1000, rng=0), **life) / 365.25
print(f"\nOne patient's, over 1,000 draws: {years.quantile([0.025, 0.5, 0.975]).round(1).tolist()}")
